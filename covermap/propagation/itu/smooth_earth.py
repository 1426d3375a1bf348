"""Diffraction round a smooth earth (ITU-R P.526, section 3), and troposcatter (ITU-R P.1812)."""

from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.constants import EARTH_RADIUS_M, LIGHT_M_PER_US
from covermap.propagation.link import Values

EARTH_RADIUS_KM = EARTH_RADIUS_M / 1000
# A temperate climate. The ITU's maps of these two may not be redistributed.
DELTA_N = 45.0
REFRACTIVITY_N = 325.0
# P.1812's constant of the troposcatter loss, and its spread with time.
P1812_SCATTER_DB = 190.1, 10.125
# Relative permittivity, and conductivity in S/m.
_LAND = (22.0, 0.003)
_SEA = (80.0, 5.0)


class SmoothPath(NamedTuple):
    """Paths over a sphere. Both heights are above it, and more than 0."""

    frequency_ghz: Values
    length_km: Values
    heights_m: tuple[Values, Values]
    polarization: str = "vertical"


def effective_radius_km(delta_n: Values = DELTA_N) -> Values:
    return EARTH_RADIUS_KM * 157 / (157 - delta_n)


def sphere_db(path: SmoothPath, radius_km: Values, sea_share: Values = 0.0) -> Floats:
    """The spherical-earth loss. Within the horizon, that at grazing, scaled by the clearance."""
    tx_m, rx_m = path.heights_m
    grazed_km = 500 * (path.length_km / (np.sqrt(tx_m) + np.sqrt(rx_m))) ** 2
    sphere_km = np.minimum(grazed_km, radius_km)
    loss_db = _first_term_db(path, sphere_km, *_LAND)
    if np.any(sea_share):
        loss_db = loss_db + sea_share * (_first_term_db(path, sphere_km, *_SEA) - loss_db)
    within_db = np.maximum(1 - _clearance(path, radius_km), 0) * np.maximum(loss_db, 0)
    return np.where(grazed_km >= radius_km, loss_db, within_db)


def angular_distance_mrad(path: SmoothPath, radius_km: Values) -> Floats:
    """The angle between the two antennas' horizon rays, or 0 in line of sight."""
    horizons_km = sum(np.sqrt(radius_km / 500 * height_m) for height_m in path.heights_m)
    return np.asarray(1000 * np.maximum(path.length_km - horizons_km, 0) / radius_km)


def scatter_db(
    frequency_ghz: Values,
    length_km: Values,
    angle_mrad: Values,
    refractivity_n: Values = REFRACTIVITY_N,
    time_pct: Values = 50.0,
    constants_db: tuple[float, float] = P1812_SCATTER_DB,
) -> Floats:
    """The whole loss by troposcatter, for a path's angular distance."""
    constant_db, spread_db = constants_db
    return np.asarray(
        constant_db
        + 25 * np.log10(frequency_ghz)
        - 2.5 * np.log10(frequency_ghz / 2) ** 2
        - 0.15 * refractivity_n
        - spread_db * np.log10(50 / time_pct) ** 0.7
        + 20 * np.log10(length_km)
        + 0.573 * angle_mrad
    )


def blend_db(one_db: Values, other_db: Values) -> Floats:
    """-5 log(10^(-one / 5) + 10^(-other / 5)), safe from underflow."""
    scale = -np.log(10) / 5
    excess = np.log1p(np.exp(scale * np.abs(one_db - other_db)))  # np.logaddexp is not vectorised
    return np.asarray(np.minimum(one_db, other_db) + excess / scale)


def _clearance(path: SmoothPath, radius_km: Values) -> Floats:
    """The ray's height above the reflection point, over the clearance needed for zero loss."""
    length_km, (tx_m, rx_m) = path.length_km, path.heights_m
    imbalance = (tx_m - rx_m) / (tx_m + rx_m)
    bulge = 250 * length_km**2 / (radius_km * (tx_m + rx_m))
    scale = np.sqrt((bulge + 1) / (3 * bulge))
    sine = np.clip(1.5 * imbalance / (scale * (bulge + 1)), -1, 1)
    tangent = np.tan(np.arcsin(sine) / 6)  # of the half angle, since np.sin is not vectorised
    share = np.clip(0.5 + scale * 2 * tangent / (1 + tangent**2), 1e-12, 1 - 1e-12)
    spans_km = share * (1 - share) * length_km
    height_m = tx_m + share * (rx_m - tx_m) - 500 * spans_km * length_km / radius_km
    wavelength_m = LIGHT_M_PER_US / (1000 * path.frequency_ghz)
    return np.asarray(height_m / (17.456 * np.sqrt(spans_km * wavelength_m)))


def _first_term_db(
    path: SmoothPath,
    radius_km: Floats,
    permittivity: float,
    conductivity_s_m: float,
) -> Floats:
    """The first term of the residue series: one function of distance, and one of each height."""
    ghz = path.frequency_ghz
    conduction = 18 * conductivity_s_m / ghz
    size = np.cbrt(radius_km * ghz)
    admittance = 0.036 / (size * np.sqrt(np.hypot(permittivity - 1, conduction)))
    if path.polarization == "vertical":
        admittance = admittance * np.hypot(permittivity, conduction)
    k2 = admittance**2
    beta = (1 + k2 * (1.6 + 0.67 * k2)) / (1 + k2 * (4.5 + 1.53 * k2))

    x = 21.88 * beta * size / radius_km * path.length_km
    x_db = 10 * np.log10(x)
    gain_db = np.where(x >= 1.6, 11 + x_db - 17.6 * x, -2 * x_db - 5.6488 * x**1.425)
    least_db = 2 + 20 * np.log10(admittance)
    for height_m in path.heights_m:
        height_db = _height_gain_db(0.9575 * beta**2 * ghz / size * height_m)
        gain_db = gain_db + np.maximum(height_db, least_db)
    return -gain_db


def _height_gain_db(b: Floats) -> Floats:
    high = b > 2
    inner = np.where(high, b - 1.1, b * (1 + 0.1 * b**2))
    log = np.log10(inner)
    return np.where(high, 17.6 * np.sqrt(inner) - 5 * log - 8, 20 * log)
