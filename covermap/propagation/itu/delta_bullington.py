"""Diffraction over any terrain (ITU-R P.526, section 4.5), as P.452 and P.1812 apply it."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.propagation.itu.geometry import ItuGeometry
from covermap.propagation.link import Values
from covermap.propagation.models.diffraction import bullington_edge_db

# Relative permittivity, and conductivity in S/m.
_LAND = (22.0, 0.003)
_SEA = (80.0, 5.0)


def loss_db(geometry: ItuGeometry, polarization: str, radius_km: Values | None = None) -> Floats:
    """Bullington's loss, plus what his method misses over a smooth earth of the same size."""
    paths = geometry.paths

    def bullington_db(edge: Floats) -> Values:
        v_at_one_metre = np.copysign(np.sqrt(0.002 * paths.length_km * np.abs(edge)), edge)
        return bullington_edge_db(paths.link, "p526", v_at_one_metre)

    actual_db = bullington_db(geometry.edge(radius_km))
    if radius_km is None:
        radius_km = geometry.radius_km
    smooth_db = bullington_db(geometry.smooth_edge(radius_km))
    return actual_db + np.maximum(_sphere_db(geometry, polarization, radius_km) - smooth_db, 0)


def _sphere_db(geometry: ItuGeometry, polarization: str, radius_km: Values) -> Floats:
    """The spherical-earth loss. Within the horizon, that at grazing, scaled by the clearance."""
    tx_m, rx_m = geometry.diffraction_heights_m
    grazed_km = 500 * (geometry.paths.length_km / (np.sqrt(tx_m) + np.sqrt(rx_m))) ** 2
    sphere_km = np.minimum(grazed_km, radius_km)
    sphere_db = _first_term_db(geometry, polarization, sphere_km, *_LAND)
    if geometry.sea_share.any():
        sea_db = _first_term_db(geometry, polarization, sphere_km, *_SEA)
        sphere_db = sphere_db + geometry.sea_share * (sea_db - sphere_db)
    within_db = np.maximum(1 - _clearance(geometry, radius_km), 0) * np.maximum(sphere_db, 0)
    return np.where(grazed_km >= radius_km, sphere_db, within_db)


def _clearance(geometry: ItuGeometry, radius_km: Values) -> Floats:
    """The ray's height above the reflection point, over the clearance needed for zero loss."""
    length_km, (tx_m, rx_m) = geometry.paths.length_km, geometry.diffraction_heights_m
    imbalance = (tx_m - rx_m) / (tx_m + rx_m)
    bulge = 250 * length_km**2 / (radius_km * (tx_m + rx_m))
    scale = np.sqrt((bulge + 1) / (3 * bulge))
    sine = np.clip(1.5 * imbalance / (scale * (bulge + 1)), -1, 1)
    share = np.clip(0.5 + scale * np.sin(np.arcsin(sine) / 3), 1e-12, 1 - 1e-12)
    spans_km = share * (1 - share) * length_km
    height_m = tx_m + share * (rx_m - tx_m) - 500 * spans_km * length_km / radius_km
    return height_m / (17.456 * np.sqrt(spans_km * geometry.paths.link.wavelength_m))


def _first_term_db(
    geometry: ItuGeometry,
    polarization: str,
    radius_km: Floats,
    permittivity: float,
    conductivity_s_m: float,
) -> Floats:
    """The first term of the residue series: one function of distance, and one of each height."""
    ghz = geometry.paths.frequency_ghz
    conduction = 18 * conductivity_s_m / ghz
    size = np.cbrt(radius_km * ghz)
    admittance = 0.036 / (size * np.sqrt(np.hypot(permittivity - 1, conduction)))
    if polarization == "vertical":
        admittance = admittance * np.hypot(permittivity, conduction)
    k2 = admittance**2
    beta = (1 + k2 * (1.6 + 0.67 * k2)) / (1 + k2 * (4.5 + 1.53 * k2))

    x = 21.88 * beta * size / radius_km * geometry.paths.length_km
    x_db = 10 * np.log10(x)
    gain_db = np.where(x >= 1.6, 11 + x_db - 17.6 * x, -2 * x_db - 5.6488 * x**1.425)
    least_db = 2 + 20 * np.log10(admittance)
    for height_m in geometry.diffraction_heights_m:
        height_db = _height_gain_db(0.9575 * beta**2 * ghz / size * height_m)
        gain_db = gain_db + np.maximum(height_db, least_db)
    return -gain_db


def _height_gain_db(b: Floats) -> Floats:
    high = b > 2
    inner = np.where(high, b - 1.1, b * (1 + 0.1 * b**2))
    log = np.log10(inner)
    return np.where(high, 17.6 * np.sqrt(inner) - 5 * log - 8, 20 * log)
