"""Clear-air flat fading on a line-of-sight path: sections 2.3.1 to 2.3.4 of ITU-R P.530-17."""

import math
from dataclasses import dataclass

MIN_DISTANCE_KM = 5.0  # P.530 takes shorter paths to have no multipath fading
MAX_FREQUENCY_GHZ = 45.0
MAX_OCCURRENCE_PCT = 2000.0  # past this, the curve for shallow fades is not monotonic


@dataclass(frozen=True, kw_only=True)
class Multipath:
    frequency_ghz: float
    distance_km: float
    altitudes_m: tuple[float, float]  # of the antennas, above sea level
    lat: float
    gradient_n_km: float  # dN1: of refractivity in the lowest 65 m, not exceeded for 1% of a year
    roughness_m: float  # the standard deviation of the area's terrain

    @property
    def occurrence_pct(self) -> float:
        """The multipath occurrence factor p0: the worst month's deep-fade asymptote at 0 dB."""
        climate = 10 ** (-4.4 - 0.0027 * self.gradient_n_km) * (10 + self.roughness_m) ** -0.46
        path = self.distance_km**3.4 * (1 + self._inclination_mrad) ** -1.03
        return climate * path * self.frequency_ghz**0.8 * 10 ** (-0.00076 * min(self.altitudes_m))

    def worst_month_pct(self, margin_db: float) -> float:
        return self._exceeded_pct(margin_db, 1.0)

    def year_pct(self, margin_db: float) -> float:
        swing = abs(math.cos(math.radians(2 * self.lat))) ** 0.7
        season_db = 10.5 - 5.6 * math.log10(1.1 + (swing if abs(self.lat) <= 45 else -swing))
        path_db = 1.7 * math.log10(1 + self._inclination_mrad) - 2.7 * math.log10(self.distance_km)
        # A ceiling, as in ITU-R P.2001: the year's outage is at least 1/12 of the worst month's.
        return self._exceeded_pct(margin_db, 10 ** (-min(season_db + path_db, 10.8) / 10))

    @property
    def _inclination_mrad(self) -> float:
        return abs(self.altitudes_m[1] - self.altitudes_m[0]) / self.distance_km

    def _exceeded_pct(self, depth_db: float, of_worst_month: float) -> float:
        """The percentage of time for which a fade depth is exceeded.

        Deep fades follow 10 dB per decade. Shallow ones are interpolated from there to 63% at 0 dB.
        """
        if self.distance_km < MIN_DISTANCE_KM:
            return 0.0
        line_pct = self.occurrence_pct * of_worst_month
        deep_db = 25 + 1.2 * math.log10(self.occurrence_pct)
        if depth_db >= deep_db:
            return min(line_pct * 10 ** (-depth_db / 10), 100.0)
        if (at_deep := line_pct * 10 ** (-deep_db / 10) / 100) >= 1:
            return 100.0
        q_deep = -20 * math.log10(-math.log1p(-at_deep)) / deep_db
        q_t = (q_deep - 2) / _scale(deep_db) - _offset(deep_db)
        q = 2 + _scale(depth_db) * (q_t + _offset(depth_db))
        return -100 * math.expm1(-(10 ** (-q * depth_db / 20)))


def _scale(depth_db: float) -> float:
    return (1 + 0.3 * 10 ** (-depth_db / 20)) * 10 ** (-0.016 * depth_db)


def _offset(depth_db: float) -> float:
    return 4.3 * (10 ** (-depth_db / 20) + depth_db / 800)
