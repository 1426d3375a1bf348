"""Loss over smooth earth, combined with a figure for the terrain's diffraction."""

from typing import Any

import numpy as np
from numpy import log10

from covermap.core.array_checks import require
from covermap.core.constants import EARTH_RADIUS_M, STANDARD_K_FACTOR
from covermap.core.errors import InputError
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.link import Link, Values
from covermap.propagation.models.diffraction import K_FACTOR
from covermap.propagation.models.fourth_power import plane_earth_db

_EFFECTIVE_RADIUS_KM = 8495
_DELTA_H = Parameter(
    "the terrain's interdecile range of height: 15 flat, 200 hilly, 400 rugged", "non-negative"
)
_TERRAIN = {
    "diffraction_db": Parameter("the terrain's loss, if delta_h_m is not given", "non-negative"),
    "delta_h_m": _DELTA_H,
}
_EARTH = {"permittivity": Parameter("the ground's relative permittivity"), "k_factor": K_FACTOR}
_FAMILY: dict[str, Any] = {
    "category": "terrain",
    "confidence": "single-source",
    "spread_db": 10.0,
    "includes_ground": True,
}


@register(
    "delisle-terrain",
    title="Delisle terrain estimate",
    source="Delisle et al. 1985, after Longley and Rice 1968",
    kind="correction",
    category="terrain",
    confidence="unconfirmed",
    caveat="The arithmetic agrees with ITM's, but that Delisle's estimate is exactly this one "
    "could not be checked.",
    parameters={"delta_h_m": _DELTA_H},
)
def delisle_terrain(link: Link, *, delta_h_m: Values) -> Values:
    """The line through the loss of two horizon edges, found at two ranges beyond the horizon."""
    f = link.frequency_mhz
    smooth_tx_km, tx_km, tx_angle = _horizon(link.tx_height_m, delta_h_m)
    smooth_rx_km, rx_km, rx_angle = _horizon(link.rx_height_m, delta_h_m)
    horizons_km = tx_km + rx_km
    angle = np.maximum(tx_angle + rx_angle, -horizons_km / _EFFECTIVE_RADIUS_KM)

    def edges_db(range_km: Values) -> Values:
        between_km = range_km - horizons_km
        bend = 1.2915 * (angle + range_km / _EFFECTIVE_RADIUS_KM)
        tx_v, rx_v = (bend * np.sqrt(f / (1 / km + 1 / between_km)) for km in (tx_km, rx_km))
        return _edge_db(tx_v) + _edge_db(rx_v)

    step_km = np.cbrt(_EFFECTIVE_RADIUS_KM**2 / f)
    near_km = np.maximum(smooth_tx_km + smooth_rx_km, horizons_km + step_km / 2)
    near_db = edges_db(near_km)
    slope_db_km = (edges_db(near_km + step_km) - near_db) / step_km
    return np.maximum(near_db + slope_db_km * (link.distance_m / 1000 - near_km), 0)


@register(
    "edwards-durkin",
    title="Edwards-Durkin",
    source="Edwards and Durkin 1969",
    parameters=_TERRAIN,
    valid={"frequency_mhz": (30, 3000)},
    **_FAMILY,
)
def edwards_durkin(
    link: Link, *, diffraction_db: Values | None = None, delta_h_m: Values | None = None
) -> Values:
    """L = max(free space, 118.7 + 40 log D - 20 log(ht hr)) + the terrain's loss."""
    smooth_db = np.maximum(link.ground_free_space_db, plane_earth_db(link) - 1.3)
    return smooth_db + _terrain_db(link, diffraction_db, delta_h_m)


@register(
    "blomquist-ladell",
    title="Blomquist-Ladell",
    source="Blomquist and Ladell 1974",
    parameters=_TERRAIN | _EARTH,
    valid={"frequency_mhz": (30, 900)},
    **_FAMILY,
)
def blomquist_ladell(
    link: Link,
    *,
    diffraction_db: Values | None = None,
    delta_h_m: Values | None = None,
    permittivity: Values = 10.0,
    k_factor: Values = STANDARD_K_FACTOR,
) -> Values:
    """L = free space + the root of the summed squares of smooth earth's loss and the terrain's."""
    require("permittivity", permittivity, permittivity > 1, "above 1")
    wavelength_m = link.wavelength_m
    surface_m = wavelength_m * permittivity**2 / (np.pi * (permittivity - 1))
    tx_m = 4 * np.pi * link.tx_height_m**2 / wavelength_m + surface_m
    rx_m = 4 * np.pi * link.rx_height_m**2 / wavelength_m + surface_m
    per_m = np.cbrt(2 * np.pi / wavelength_m / (k_factor * EARTH_RADIUS_M) ** 2)
    x = per_m * link.distance_m
    curve_db = np.where(x < 0.53, -2.8 * x, 6.7 + 10 * log10(x) - 10.2 * x)
    gain_db = 10 * log10(tx_m * rx_m) - 60 - 20 * link.log_distance_km + curve_db
    terrain_db = _terrain_db(link, diffraction_db, delta_h_m)
    # A gain arises only at short range, where the small-angle form has no bound.
    return link.ground_free_space_db + np.sqrt(np.minimum(gain_db, 0) ** 2 + terrain_db**2)


@register(
    "allsebrook-parsons",
    includes=("clutter",),
    title="Allsebrook-Parsons",
    source="Allsebrook and Parsons 1977",
    parameters={
        **_TERRAIN,
        **_EARTH,
        "roof_height_m": Parameter("of the buildings beside the receiver"),
        "street_width_m": Parameter("of the street in whose middle the receiver stands"),
        "uhf_db": Parameter("an added loss, else 13 dB above 200 MHz", "non-negative"),
    },
    valid={"frequency_mhz": (75, 450)},
    **_FAMILY,
)
def allsebrook_parsons(
    link: Link,
    *,
    diffraction_db: Values | None = None,
    delta_h_m: Values | None = None,
    permittivity: Values = 10.0,
    k_factor: Values = STANDARD_K_FACTOR,
    roof_height_m: Values = 15.0,
    street_width_m: Values = 20.0,
    uhf_db: Values | None = None,
) -> Values:
    """L = Blomquist-Ladell + a knife edge at the last roof + a step at UHF."""
    f = link.frequency_mhz
    shadow = (roof_height_m - link.rx_height_m) / (548 * np.sqrt(street_width_m / 2000 / f))
    roof_db = 16 + 20 * log10(np.maximum(shadow, 10 ** (-16 / 20)))  # never a gain
    open_db = blomquist_ladell(
        link,
        diffraction_db=diffraction_db,
        delta_h_m=delta_h_m,
        permittivity=permittivity,
        k_factor=k_factor,
    )
    return open_db + (roof_db + (np.where(f > 200, 13.0, 0.0) if uhf_db is None else uhf_db))


def _terrain_db(link: Link, diffraction_db: Values | None, delta_h_m: Values | None) -> Values:
    if delta_h_m is None:
        return 0.0 if diffraction_db is None else diffraction_db
    if diffraction_db is not None:
        raise InputError("Give diffraction_db, or delta_h_m to estimate it from, and not both.")
    return delisle_terrain(link, delta_h_m=delta_h_m)


def _horizon(height_m: Values, delta_h_m: Values) -> tuple[Values, Values, Values]:
    """The horizon's distance in km over smooth and over rough earth, and its angle in radians."""
    smooth_km = np.sqrt(17 * height_m)
    rough_km = smooth_km * np.exp(-0.07 * np.sqrt(delta_h_m / np.maximum(height_m, 5)))
    angle = 0.0005 / smooth_km * (1.3 * (smooth_km / rough_km - 1) * delta_h_m - 4 * height_m)
    return smooth_km, rough_km, angle


def _edge_db(v: Values) -> Values:
    return np.where(v <= 2.4, 6.02 + 9.11 * v - 1.27 * v**2, 12.953 + 20 * log10(v))
