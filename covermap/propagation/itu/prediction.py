"""The whole loss of P.452-18 and of P.1812, which blend the same four mechanisms.

The equations and constants are those that Ivica Stevanovic (OFCOM) and ITU-R Study Group 3 state
in the reference programs, eeveetza/p452 and eeveetza/Py1812.
"""

from dataclasses import dataclass

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.fan import SEA
from covermap.propagation.itu import delta_bullington, ducting, smooth_earth
from covermap.propagation.itu.gases import absorption_db_km
from covermap.propagation.itu.geometry import ItuGeometry
from covermap.propagation.itu.profiles import Profiles
from covermap.propagation.itu.smooth_earth import EARTH_RADIUS_KM, P1812_SCATTER_DB, blend_db
from covermap.propagation.link import Values

_BARE_KM = 0.05 - 1e-9  # P.452 keeps clutter at 50 m from an antenna, however that was rounded
_ANOMALOUS_RADIUS_KM = 3 * EARTH_RADIUS_KM
_P452_SCATTER_DB = 190.0, 10.1


@dataclass(frozen=True)
class Conditions:
    """The inputs that both Recommendations take."""

    time_pct: Values
    polarization: str
    delta_n: Values
    refractivity_n: Values
    latitude_deg: Values
    coasts_m: tuple[Values | None, Values | None]

    @property
    def radius_km(self) -> Values:
        return smooth_earth.effective_radius_km(self.delta_n)


def p452_db(
    paths: Profiles,
    conditions: Conditions,
    gains_dbi: Values,
    pressure_hpa: Values,
    temperature_k: Values,
) -> Floats:
    geometry = ItuGeometry(paths, conditions.radius_km, _BARE_KM)
    # Vapour goes from 7.5 g/m3 over land to 10 over sea. A parabola through three densities is
    # within 0.00001 dB/km of summing the lines for each path.
    scatter_db_km, land, half, sea = (
        absorption_db_km(paths.frequency_ghz, pressure_hpa, vapour_g_m3, temperature_k)
        for vapour_g_m3 in (3.0, 7.5, 8.75, 10.0)
    )
    wet = geometry.sea_share
    gases_db_km = land + wet * (sea - land) + 2 * wet * (1 - wet) * (2 * half - land - sea)

    clear_share = _fade_out(geometry.horizons.tx_slope / 0.3, 0.8)
    _, ground_db = _near_ground_db(geometry, conditions, clear_share, gases_db_km)
    coupling_db = 0.051 * np.exp(0.055 * gains_dbi)
    scatter_db = _scatter_db(geometry, conditions, _P452_SCATTER_DB)
    return blend_db(ground_db, scatter_db + coupling_db + scatter_db_km * paths.length_km)


def p1812_db(
    paths: Profiles, conditions: Conditions, location_pct: Values, location_sigma_db: Values
) -> Floats:
    geometry = ItuGeometry(paths, conditions.radius_km)
    clear_share = _fade_out(geometry.angular_distance_mrad / 0.3 - 1, 0.8)
    sight_db, ground_db = _near_ground_db(geometry, conditions, clear_share, 0.0)
    median_db = blend_db(ground_db, _scatter_db(geometry, conditions, P1812_SCATTER_DB))
    sigma_db = np.where(paths.zone[paths.last] == SEA, 0, location_sigma_db)
    return np.maximum(sight_db, median_db - _deviate(location_pct) * sigma_db)


def _near_ground_db(
    geometry: ItuGeometry, conditions: Conditions, clear_share: Floats, gases_db_km: Values
) -> tuple[Floats, Floats]:
    """The loss in line of sight, and its blend with diffraction and ducting."""
    paths, time_pct, (tx, rx) = geometry.paths, conditions.time_pct, geometry.ends
    anomalous_pct = ducting.anomalous_pct(geometry, conditions.latitude_deg)
    # 0 in median conditions, and 1 in those as rare as anomalous propagation.
    anomalous_weight = np.where(
        time_pct < 50, np.minimum(_deviate(time_pct) / _deviate(anomalous_pct), 1), 0
    )

    slant_km = paths.slant_km
    free_db = 92.4 + 20 * np.log10(paths.frequency_ghz * slant_km) + gases_db_km * slant_km
    focusing_db = 2.6 * (1 - np.exp(-0.1 * (tx.horizon_km + rx.horizon_km)))
    sight_db = free_db + focusing_db * np.log10(time_pct / 50)

    median_db = diffraction_db = delta_bullington.loss_db(geometry, conditions.polarization)
    if anomalous_weight.any():
        rare_db = delta_bullington.loss_db(geometry, conditions.polarization, _ANOMALOUS_RADIUS_KM)
        diffraction_db = median_db + anomalous_weight * (rare_db - median_db)

    rare_focusing_db = focusing_db * np.log10(np.minimum(time_pct, anomalous_pct) / 50)
    rare_clear_db = rare_focusing_db + (1 - geometry.sea_share) * diffraction_db
    clear_db = free_db + median_db + anomalous_weight * (rare_clear_db - median_db)

    duct_db = ducting.loss_db(geometry, time_pct, anomalous_pct, conditions.coasts_m)
    duct_db = 2.5 * np.logaddexp((duct_db + gases_db_km * paths.length_km) / 2.5, sight_db / 2.5)
    diffracted_db = sight_db + diffraction_db
    long_share = 1 - _fade_out(paths.length_km / 20 - 1, 0.5)
    blocked_db = diffracted_db - long_share * np.maximum(diffracted_db - duct_db, 0)
    return sight_db, blocked_db + clear_share * (clear_db - blocked_db)


def _scatter_db(
    geometry: ItuGeometry, conditions: Conditions, constants_db: tuple[float, float]
) -> Floats:
    paths, climate = geometry.paths, (conditions.refractivity_n, conditions.time_pct)
    return smooth_earth.scatter_db(
        paths.frequency_ghz, paths.length_km, geometry.angular_distance_mrad, *climate, constants_db
    )


def _fade_out(x: Floats, sharpness: float) -> Floats:
    return 0.5 - 0.5 * np.tanh(3 * sharpness * x)


def _deviate(percent: Values) -> Floats:
    """The normal deviate exceeded `percent` of the time, as the Recommendations approximate it."""
    t = np.sqrt(-2 * np.log(np.minimum(percent, 100 - percent) / 100))
    correction = (2.515516698 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    )
    return np.where(percent > 50, correction - t, t - correction)
