"""Rain fade on a terrestrial path: ITU-R P.838-3, and section 2.4.1 of ITU-R P.530-17."""

import math
from dataclasses import dataclass
from typing import NamedTuple

TILTS_DEG = {"vertical": 90.0, "horizontal": 0.0}
TIME_RANGE_PCT = (0.001, 1.0)
MAX_DISTANCE_KM = 60.0


class _GaussianSum(NamedTuple):
    """P.838's curve fit: a sum of Gaussians plus a line, in log10 of the frequency in GHz."""

    heights: tuple[float, ...]
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    slope: float
    intercept: float

    def at(self, frequency_ghz: float) -> float:
        x = math.log10(frequency_ghz)
        gaussians = zip(self.heights, self.centres, self.widths, strict=True)
        line = self.slope * x + self.intercept
        return line + sum(a * math.exp(-(((x - b) / c) ** 2)) for a, b, c in gaussians)


# Tables 1 to 4 of P.838-3.
_LOG_K_HORIZONTAL = _GaussianSum(
    (-5.33980, -0.35351, -0.23789, -0.94158),
    (-0.10008, 1.26970, 0.86036, 0.64552),
    (1.13098, 0.45400, 0.15354, 0.16817),
    -0.18961,
    0.71147,
)
_LOG_K_VERTICAL = _GaussianSum(
    (-3.80595, -3.44965, -0.39902, 0.50167),
    (0.56934, -0.22911, 0.73042, 1.07319),
    (0.81061, 0.51059, 0.11899, 0.27195),
    -0.16398,
    0.63297,
)
_ALPHA_HORIZONTAL = _GaussianSum(
    (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    0.67849,
    -1.95537,
)
_ALPHA_VERTICAL = _GaussianSum(
    (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    -0.053739,
    0.83433,
)


def rain_coefficients(
    frequency_ghz: float, polarization: str, elevation_deg: float = 0.0
) -> tuple[float, float]:
    """The k and alpha of the specific attenuation k R^alpha dB/km, for rain of R mm/h."""
    tilt = math.radians(TILTS_DEG[polarization])
    horizontal = (1 + math.cos(math.radians(elevation_deg)) ** 2 * math.cos(2 * tilt)) / 2
    k_h = horizontal * 10 ** _LOG_K_HORIZONTAL.at(frequency_ghz)
    k_v = (1 - horizontal) * 10 ** _LOG_K_VERTICAL.at(frequency_ghz)
    weighted = k_h * _ALPHA_HORIZONTAL.at(frequency_ghz) + k_v * _ALPHA_VERTICAL.at(frequency_ghz)
    return k_h + k_v, weighted / (k_h + k_v)


@dataclass(frozen=True)
class Rain:
    """`rate_mm_h` is the one-minute rate exceeded for 0.01% of an average year."""

    frequency_ghz: float
    distance_km: float
    rate_mm_h: float
    polarization: str
    elevation_deg: float = 0.0

    def fade_db(self, time_pct: float) -> float:
        """The fade exceeded for this share of an average year, within `TIME_RANGE_PCT`."""
        f, d, rate = self.frequency_ghz, self.distance_km, self.rate_mm_h
        k, alpha = rain_coefficients(f, self.polarization, self.elevation_deg)
        denominator = 0.477 * d**0.633 * rate ** (0.073 * alpha) * f**0.123
        denominator -= 10.579 * (1 - math.exp(-0.024 * d))
        effective_km = d / max(denominator, 0.4)
        c0 = 0.12 + 0.4 * math.log10(max(f / 10, 1)) ** 0.8
        c1 = 0.07**c0 * 0.12 ** (1 - c0)
        c2, c3 = 0.855 * c0 + 0.546 * (1 - c0), 0.139 * c0 + 0.043 * (1 - c0)
        return k * rate**alpha * effective_km * c1 * time_pct ** -(c2 + c3 * math.log10(time_pct))

    def outage_pct(self, margin_db: float) -> float:
        """The percentage of the year with a fade over the margin, clipped to `TIME_RANGE_PCT`."""
        from scipy.optimize import brentq  # slow to import

        rarest, commonest = TIME_RANGE_PCT
        if margin_db >= self.fade_db(rarest):
            return rarest
        if margin_db <= self.fade_db(commonest):
            return commonest
        return float(brentq(lambda pct: self.fade_db(pct) - margin_db, rarest, commonest))
