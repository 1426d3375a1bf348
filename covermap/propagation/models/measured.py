"""Fits to measurement campaigns, most with a random part of their own."""

from typing import Any, NamedTuple

import numpy as np
from numpy import log10
from numpy.random import Generator

from covermap.core.array_checks import require
from covermap.core.arrays import Floats
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.link import Link, Values
from covermap.propagation.models.common import FITTED, draw_normal, shape_of, tally_outside
from covermap.propagation.models.indoor import FLOORS, floors_db

_FAMILY: dict[str, Any] = {"category": "measured", **FITTED}


class _Terrain(NamedTuple):
    a: float
    b: float
    c: float
    exponent_sigma: float
    shadow_db: float
    shadow_sigma_db: float  # how much shadow_db differs from cell to cell
    height_gain_db: float  # SUI's, in each decade of the receiver's height


_TERRAINS = {
    "terrain-b": _Terrain(4.0, 0.0065, 17.1, 0.75, 9.6, 3.0, 10.8),
    "terrain-a": _Terrain(4.6, 0.0075, 12.6, 0.57, 10.6, 2.3, 10.8),
    "terrain-c": _Terrain(3.6, 0.0050, 20.0, 0.59, 8.2, 1.6, 20.0),
}
_CELL = {"distance_m": (100, 8e3), "tx_height_m": (10, 80)}


def _draw_erceg(link: Link, variant: str, rng: Generator) -> Values:
    """Draw for one cell: its exponent and sigma once, and its shadowing at each place."""
    terrain = _TERRAINS[variant]
    exponent = terrain.exponent_sigma * _truncated_normal(rng, 1.5)
    sigma_db = terrain.shadow_db + terrain.shadow_sigma_db * _truncated_normal(rng, 2)
    shadow_db = sigma_db * _truncated_normal(rng, 2, shape_of(link))
    return erceg_greenstein(link, variant) + 10 * exponent * (link.log_distance_km + 1) + shadow_db


@register(
    "erceg-greenstein",
    title="Erceg-Greenstein",
    source="Erceg et al. 1999",
    variants=tuple(_TERRAINS),
    valid={"frequency_mhz": (1800, 2000), "rx_height_m": (2, 2), **_CELL},
    spread_db=9.6,
    draw=_draw_erceg,
    **_FAMILY,
)
def erceg_greenstein(link: Link, variant: str) -> Values:
    """L = FS(100 m) + 10 (a - b ht + c / ht) log(d / 100). A is hilly and wooded, C open."""
    terrain, ht = _TERRAINS[variant], link.tx_height_m
    exponent = terrain.a - terrain.b * ht + terrain.c / ht
    return _free_space_db(link, 100) + 10 * exponent * (link.log_distance_km + 1)


def _draw_sui(link: Link, variant: str, rng: Generator) -> Values:
    return draw_normal(link, rng, sui(link, variant), _TERRAINS[variant].shadow_db)


@register(
    "sui",
    title="Stanford University Interim",
    source="Erceg et al. 2001, IEEE 802.16.3c-01/29",
    variants=tuple(_TERRAINS),
    valid={"frequency_mhz": (1900, 3500), "rx_height_m": (2, 10), **_CELL},
    spread_db=9.6,
    draw=_draw_sui,
    **_FAMILY,
)
def sui(link: Link, variant: str) -> Values:
    """L = Erceg-Greenstein + 6 log(f / 2000) - c log(hr / 2)."""
    height_db = _TERRAINS[variant].height_gain_db * log10(link.rx_height_m / 2)
    return 6 * log10(link.frequency_mhz / 2000) - height_db + erceg_greenstein(link, variant)


def _draw_imt2000(link: Link, variant: str, rng: Generator, **parameters: Values) -> Values:
    median_db = imt2000(link, variant, **parameters)
    if variant != "indoor":
        return draw_normal(link, rng, median_db, 10.0)
    text = "IMT-2000's indoor shadowing was drawn with an unconfirmed spread"
    link.caveats.add(text, np.full(shape_of(link), 12.0), "dB")
    return draw_normal(link, rng, median_db, 12.0)


@register(
    "imt2000",
    title="IMT-2000",
    source="ITU-R M.1225, 1997",
    variants=("pedestrian", "vehicular", "indoor"),
    parameters={
        "building_loss_db": Parameter("for a pedestrian indoors", "non-negative"),
        "roof_height_m": Parameter("of the buildings under a vehicular cell's mast"),
        "floors": FLOORS,
    },
    valid={"frequency_mhz": (1800, 2200)},
    heights="non-negative",
    spread_db=10.0,
    draw=_draw_imt2000,
    **_FAMILY,
)
def imt2000(
    link: Link,
    variant: str,
    *,
    building_loss_db: Values = 0.0,
    roof_height_m: Values = 15.0,
    floors: Values = 0.0,
) -> Values:
    """The test environments: a base below the roofs, one above them, and an office."""
    if variant == "indoor":
        return 37 + floors_db(floors) + 30 * link.log_slant_m
    log_f = log10(link.frequency_mhz)
    if variant == "pedestrian":
        return 49 + 30 * log_f + building_loss_db + 40 * link.log_distance_km
    above_m = link.tx_height_m - roof_height_m
    require("tx_height_m", link.tx_height_m, above_m > 0, "above roof_height_m")
    tally_outside(link, "IMT-2000", "heights above the roofs", above_m, (0, 50), "m")
    return 80 + 21 * log_f - 18 * log10(above_m) + 40 * (1 - 0.004 * above_m) * link.log_distance_km


@register(
    "de-souza-lins",
    title="De Souza-Lins",
    source="de Souza and Lins 2008",
    confidence="single-source",
    caveat="The published coefficients are unconfirmed and belong to one site, so fit your own.",
    parameters={
        "b0": Parameter("the constant, in dB", "any"),
        "b1": Parameter("the coefficient of log d", "any"),
        "b2": Parameter("the coefficient of d, in dB/m", "any"),
        "b3": Parameter("the coefficient of log humidity", "any"),
        "humidity_percent": Parameter("the air's relative humidity"),
    },
    valid={"frequency_mhz": (2400, 2500), "distance_m": (0, 120)},
    heights="non-negative",
    spread_db=8.0,
    **_FAMILY,
)
def de_souza_lins(
    link: Link, *, b0: Values, b1: Values, b2: Values, b3: Values, humidity_percent: Values
) -> Values:
    """L = b0 + b1 log d + b2 d + b3 log RH, with d in metres."""
    require("humidity_percent", humidity_percent, humidity_percent <= 100, "at most 100")
    return b0 + b3 * log10(humidity_percent) + b1 * log10(link.distance_m) + b2 * link.distance_m


def _draw_herring(
    link: Link, variant: str, rng: Generator, *, exponent: Values | None = None
) -> Values:
    """Draw for one street, whose exponent is drawn once unless it is given."""
    if variant == "air-to-ground":
        return draw_normal(link, rng, herring(link, variant), 8.3)
    if exponent is None:
        exponent = rng.uniform(2, 5) + rng.normal(0, 0.22)
    return draw_normal(link, rng, herring(link, variant, exponent=exponent), 5.5)


@register(
    "herring",
    title="Herring",
    source="Herring, Holloway, Staelin and Bliss 2010, as given by Phillips 2012",
    variants=("air-to-ground", "ground-to-ground"),
    confidence={"air-to-ground": "single-source", "ground-to-ground": "unconfirmed"},
    caveat="The reference distance of ground-to-ground is doubtful: its 40 dB may be free space's "
    "loss at 1 m, which would add 5 dB to the median.",
    parameters={"exponent": Parameter("of distance, from ground to ground")},
    valid={"frequency_mhz": (2400, 2500), "distance_m": (10, 5e3)},
    heights="non-negative",
    spread_db=8.3,
    draw=_draw_herring,
    **_FAMILY,
)
def herring(link: Link, variant: str, *, exponent: Values = 3.5) -> Values:
    """L = free space + 30 from the air, and FS(1 km) + 40 + 10 n log D along the ground."""
    if variant == "air-to-ground":
        return link.free_space_db + 30
    return _free_space_db(link, 1000) + 40 + 10 * exponent * link.log_distance_km


def _free_space_db(link: Link, distance_m: float) -> Values:
    return Link(link.frequency_mhz, distance_m, 0.0, 0.0).free_space_db


def _truncated_normal(rng: Generator, limit: float, shape: tuple[int, ...] = ()) -> Floats:
    from scipy.special import ndtr, ndtri  # slow to import

    return np.asarray(ndtri(rng.uniform(ndtr(-limit), ndtr(limit), shape)))
