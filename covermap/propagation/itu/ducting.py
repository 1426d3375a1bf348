"""Ducting and layer reflection: P.452, section 4.4, and P.1812, section 4.5."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.propagation.itu.geometry import End, ItuGeometry
from covermap.propagation.link import Values

LN10 = np.log(10)


def anomalous_pct(geometry: ItuGeometry, latitude_deg: Values) -> Floats:
    """Beta 0: the share of time that refractivity falls by over 100 N-units/km near the ground."""
    inland = _inlandness(geometry)
    by_land = np.exp(-LN10 * geometry.zones.longest_land_km / (16 - 6.6 * inland))
    least = np.exp(-LN10 * 5 * (0.496 + 0.354 * inland))
    log_land = np.minimum(0.2 * np.log(by_land + least), 0)
    latitude_deg = np.abs(latitude_deg)
    polar = latitude_deg > 70
    over_sea_pct = np.where(polar, 4.17, 10 ** (1.67 - 0.015 * latitude_deg))
    return over_sea_pct * np.exp(log_land * np.where(polar, 1.3, 0.065 + 0.0176 * latitude_deg))


def loss_db(
    geometry: ItuGeometry,
    time_pct: Values,
    anomalous_pct: Floats,
    coasts_m: tuple[Values | None, Values | None],
) -> Floats:
    """Without gases. An end's distance to the coast, if None, is read from the zones."""
    ghz, (tx, rx), zones = geometry.paths.frequency_ghz, geometry.ends, geometry.zones
    long_wave_db = np.where(ghz < 0.5, 45.375 - 137 * ghz + 92.5 * ghz**2, 0)
    total_db = 102.45 + 20 * np.log10(ghz * (tx.horizon_km + rx.horizon_km)) + long_wave_db
    angle_mrad = geometry.arc_mrad
    found_km = zones.tx_coast_km, zones.rx_coast_km
    for end, given_m, coast_km in zip(geometry.ends, coasts_m, found_km, strict=True):
        to_sea_km = coast_km if given_m is None else given_m / 1000
        total_db = total_db + _shielding_db(end, ghz) + _sea_duct_db(geometry, end, to_sea_km)
        angle_mrad = angle_mrad + np.minimum(end.horizon_mrad, 0.1 * end.horizon_km)
    in_duct_db = 5e-5 * geometry.radius_km * np.cbrt(ghz) * angle_mrad
    return total_db + in_duct_db + _variability_db(geometry, time_pct, anomalous_pct)


def _inlandness(geometry: ItuGeometry) -> Floats:
    """Tau: from 0 by the sea to 1 deep inland."""
    return 1 - np.exp(-4.12e-4 * geometry.zones.longest_inland_km**2.41)


def _shielding_db(end: End, ghz: Values) -> Floats:
    above_mrad = np.maximum(end.horizon_mrad - 0.1 * end.horizon_km, 0)
    edge_db = 20 * np.log10(1 + 0.361 * above_mrad * np.sqrt(ghz * end.horizon_km))
    return edge_db + 0.264 * above_mrad * np.cbrt(ghz)


def _sea_duct_db(geometry: ItuGeometry, end: End, coast_km: Values) -> Values:
    """A low antenna by the shore couples better into a duct over the sea."""
    couples = (geometry.sea_share >= 0.75) & (coast_km <= np.minimum(end.horizon_km, 5))
    if not couples.any():
        return 0.0
    gain_db = 3 * np.exp(-0.25 * coast_km**2) * (1 + np.tanh(0.07 * (50 - end.altitude_m)))
    return np.where(couples, -gain_db, 0)


def _variability_db(geometry: ItuGeometry, time_pct: Values, anomalous_pct: Floats) -> Floats:
    """Beta, the share of time with ducting, is kept as a logarithm: mountains underflow it."""
    length_km, (tx, rx) = geometry.paths.length_km, geometry.ends
    tx_m, rx_m = geometry.ducting_heights_m
    reach = 500 / geometry.radius_km * (length_km / (np.sqrt(tx_m) + np.sqrt(rx_m))) ** 2
    exponent = np.maximum(-0.6 - 3.5e-9 * length_km**3.1 * _inlandness(geometry), -3.4)
    for_reach = np.minimum(exponent * np.log10(reach), 0)
    between_km = np.minimum(length_km - tx.horizon_km - rx.horizon_km, 40)
    for_roughness = (
        -4.6e-5 / LN10 * np.maximum(geometry.roughness_m - 10, 0) * (43 + 6 * between_km)
    )
    log_beta = np.log10(anomalous_pct) + for_reach + for_roughness

    decay = 1e-6 * (9.51 - 4.8 * log_beta + 0.198 * log_beta**2) * length_km**1.13
    gamma = 1.076 * (2.0058 - log_beta) ** -1.012 * np.exp(-decay)
    log_ratio = np.log10(time_pct) - log_beta
    return -12 + (1.2 + 3.7e-3 * length_km) * log_ratio + 12 * np.exp(LN10 * gamma * log_ratio)
