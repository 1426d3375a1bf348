"""Loss within a building, from counts of the walls and floors in the way."""

from functools import partial
from typing import Any

import numpy as np
from numpy import log10
from numpy.random import Generator

from covermap.core.array_checks import require
from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.environment.paths import Paths
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.features import PathLoss
from covermap.propagation.link import Link, Values
from covermap.propagation.models.common import draw_normal, tally_outside
from covermap.propagation.models.walls_and_floors import (
    FLOORS,
    INDOOR,
    WallPathModel,
    floor_features,
    kind_of,
    link_of,
    refuse_counts,
    total_loss,
    wall_features,
)

_LIGHT_WALL_DB, _HEAVY_WALL_DB = 3.4, 6.9
_HEAVY = ("brick", "single brick", "concrete", "marble", "metal")

# P.1238-11: A, B, G, sigma in dB, and the ranges of frequency in MHz and of distance in metres.
_SITE_GENERAL = {
    "office-nlos": (2.46, 29.53, 2.38, 5.04, (300, 82_000), (4, 30)),
    "office-los": (1.46, 34.62, 2.03, 3.76, (300, 83_500), (2, 27)),
    "corridor-nlos": (2.77, 29.27, 2.48, 7.63, (625, 83_500), (4, 94)),
    "corridor-los": (1.63, 28.12, 2.25, 4.07, (300, 83_500), (2, 160)),
    "industrial-nlos": (3.79, 21.01, 1.34, 9.05, (625, 70_280), (5, 108)),
    "industrial-los": (2.31, 24.52, 2.06, 2.69, (625, 70_280), (2, 101)),
}
# Earlier editions: dB in each decade of distance, for the first floor, and for each further one.
_CLASSIC = {
    "classic-residential": (28, 4, 4),
    "classic-office": (30, 15, 4),
    "classic-commercial": (22, 6, 3),
}


def floors_db(floors: Values) -> Values:
    """COST 231's loss through n floors, each of which adds less than the last."""
    return 18.3 * floors ** ((floors + 2) / (floors + 1) - 0.46)


def _classic_floors_db(variant: str, floors: Values) -> Values:
    _, first_db, further_db = _CLASSIC[variant]
    return np.where(floors > 0, first_db + further_db * (floors - 1), 0.0)


def _count_p1238(paths: Paths, variant: str, **counts: Any) -> PathLoss:
    """The site-general form is for one floor, so it borrows the classic office's floors."""
    refuse_counts(counts)
    classic = variant if variant in _CLASSIC else "classic-office"
    floors = floor_features(paths, partial(_classic_floors_db, classic))
    return total_loss(itu_p1238(link_of(paths), variant), floors)


def _draw_p1238(link: Link, variant: str, rng: Generator, **parameters: Values) -> Values:
    """The classic form has no confirmed spread, so it is drawn as its median."""
    sigma_db = _SITE_GENERAL[variant][3] if variant in _SITE_GENERAL else 0.0
    return draw_normal(link, rng, itu_p1238(link, variant, **parameters), sigma_db)


@register(
    "itu-p1238",
    title="ITU-R P.1238",
    source="ITU-R P.1238-11; the classic form of earlier editions, at 1.8 to 2 GHz",
    variants=(*_SITE_GENERAL, *_CLASSIC),
    confidence=dict.fromkeys(_SITE_GENERAL, "single-source"),
    parameters={"floors": FLOORS},
    valid={"frequency_mhz": (300, 83_500)},
    spread_db=8.0,
    draw=_draw_p1238,
    over_paths=WallPathModel(_count_p1238),
    **INDOOR,
)
def itu_p1238(link: Link, variant: str, *, floors: Values = 0.0) -> Values:
    """L = 10 A log r + B + 10 G log GHz; classically, 20 log MHz + N log r - 28 + the floors."""
    title, f = f"ITU-R P.1238 {variant}", link.frequency_mhz
    if variant in _CLASSIC:
        tally_outside(link, title, "frequencies", f, (1800, 2000), "MHz")
        slope_db, through_db = _CLASSIC[variant][0], _classic_floors_db(variant, floors)
        return 20 * log10(f) - 28 + through_db + slope_db * link.log_slant_m
    require("floors", floors, floors == 0, f"0 for {variant} (the classic variants cross floors)")
    a, b, g, _, band_mhz, range_m = _SITE_GENERAL[variant]
    tally_outside(link, title, "frequencies", f, band_mhz, "MHz")
    tally_outside(link, title, "distances", link.distance_m, range_m, "m")
    return b + 10 * g * log10(f / 1000) + 10 * a * link.log_slant_m


def _cost231_wall_db(material: str) -> float:
    return _HEAVY_WALL_DB if kind_of(material) in _HEAVY else _LIGHT_WALL_DB


def _count_cost231(
    paths: Paths, variant: str, *, constant_db: Values = 0.0, **counts: Any
) -> PathLoss:
    refuse_counts(counts)
    features = wall_features(paths, _cost231_wall_db) | floor_features(paths, floors_db)
    return total_loss(constant_db + link_of(paths).free_space_db, features)


@register(
    "cost231-multi-wall",
    title="COST-231 multi-wall",
    source="COST 231 final report, 1999",
    parameters={
        "light_walls": Parameter("plasterboard or thin partitions crossed", "non-negative"),
        "heavy_walls": Parameter("concrete or brick walls crossed", "non-negative"),
        "floors": FLOORS,
        "constant_db": Parameter("a fitted offset", "any"),
    },
    valid={"frequency_mhz": (800, 1900)},
    over_paths=WallPathModel(_count_cost231),
    spread_db=8.0,
    **INDOOR,
)
def cost231_multi_wall(
    link: Link,
    *,
    light_walls: Values = 0.0,
    heavy_walls: Values = 0.0,
    floors: Values = 0.0,
    constant_db: Values = 0.0,
) -> Values:
    """L = free space + 3.4 dB a light wall + 6.9 dB a heavy one + the floors."""
    walls_db = _LIGHT_WALL_DB * light_walls + _HEAVY_WALL_DB * heavy_walls
    return constant_db + walls_db + floors_db(floors) + link.free_space_db


class _Pairs(Parameter):
    """One list of pairs for all paths, laid end to end so that it does not broadcast with them."""

    def check(self, name: str, value: Any) -> Floats:
        pairs = np.asarray(super().check(name, value))
        if pairs.size % 2 or pairs.shape[1:] not in ((), (2,)):
            raise InputError(f"{name} must be pairs of count and dB each, as in [[2, 5], [1, 14]].")
        return pairs.ravel()


@register(
    "durgin-partition",
    title="Durgin partition",
    source="Durgin, Rappaport and Xu 1998",
    confidence="single-source",
    caveat="The published losses of each obstacle are unconfirmed, so give your own.",
    parameters={
        "partitions": _Pairs(
            "[count, dB each] for each kind of obstacle", "non-negative", per_sample=True
        )
    },
    valid={"distance_m": (30, 210)},
    spread_db=8.0,
    **INDOOR,
)
def durgin_partition(link: Link, *, partitions: Floats) -> Values:
    """L = free space + the sum of count times loss, over the kinds of obstacle in the way."""
    return link.free_space_db + np.reshape(partitions, (-1, 2)).prod(axis=1).sum(dtype=float)
