"""Power laws whose exponent stands for the walls, with at most a loss for the floors."""

from functools import partial
from typing import Any

import numpy as np

from covermap.environment.paths import Paths
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.features import PathLoss
from covermap.propagation.link import Link, Values
from covermap.propagation.models.walls_and_floors import (
    FLOORS,
    INDOOR,
    OFFICE_FLOORS_DB,
    WallPathModel,
    at_frequency,
    by_floors,
    floor_features,
    link_of,
    one_metre_db,
    refuse_counts,
    total_loss,
)

# By MHz: the loss at 1 m, the loss of each floor, and the exponent.
_MOTLEY_KEENAN = {900: (16.0, 10.0, 4.0), 1700: (5.0, 16.0, 3.5)}
_EXPONENT_BY_FLOORS = (2.76, 4.19, 5.04, 5.22)


@register(
    "alexander",
    title="Alexander",
    source="Alexander 1982, at 900 MHz among steel partitions",
    confidence="single-source",
    parameters={"exponent": Parameter("of distance, which stands for the walls")},
    spread_db=10.0,
    **INDOOR,
)
def alexander(link: Link, *, exponent: Values = 5.7) -> Values:
    """L = free space at 1 m + 10 n log r."""
    return one_metre_db(link) + 10 * exponent * link.log_slant_m


def _count_motley_keenan(paths: Paths, variant: str, **counts: Any) -> PathLoss:
    refuse_counts(counts)
    link, floor_db = link_of(paths), at_frequency(_MOTLEY_KEENAN, paths.site.frequency_mhz)[1]
    loss_db = motley_keenan(link, floors=paths.floors_crossed.astype(float))
    features = floor_features(paths, lambda floors: floors * floor_db)
    return PathLoss(np.maximum(loss_db, np.maximum(link.free_space_db, 0.0)), features)


@register(
    "motley-keenan",
    title="Motley-Keenan",
    source="Motley and Keenan 1988",
    confidence="single-source",
    parameters={"floors": FLOORS},
    valid={"frequency_mhz": (900, 1700)},
    spread_db=10.0,
    floored=True,
    over_paths=WallPathModel(_count_motley_keenan),
    **INDOOR,
)
def motley_keenan(link: Link, *, floors: Values = 0.0) -> Values:
    """L = S + F for each floor + 10 n log r."""
    clutter_db, floor_db, exponent = at_frequency(_MOTLEY_KEENAN, link.frequency_mhz)
    return clutter_db + floors * floor_db + 10 * exponent * link.log_slant_m


def _count_floor_attenuation(
    paths: Paths, variant: str, *, exponent: Values = _EXPONENT_BY_FLOORS[0], **counts: Any
) -> PathLoss:
    refuse_counts(counts)
    link = link_of(paths)
    if variant not in OFFICE_FLOORS_DB:
        floors = paths.floors_crossed.astype(float)
        return total_loss(floor_attenuation(link, variant, exponent=exponent, floors=floors), {})
    features = floor_features(paths, partial(by_floors, OFFICE_FLOORS_DB[variant]))
    return total_loss(floor_attenuation(link, variant, exponent=exponent), features)


@register(
    "floor-attenuation",
    title="Floor attenuation",
    source="Seidel and Rappaport 1992, at 914 MHz",
    variants=(*OFFICE_FLOORS_DB, "exponents"),
    confidence={**dict.fromkeys(OFFICE_FLOORS_DB, "single-source"), "exponents": "unconfirmed"},
    caveat="Its exponents through one, two and three floors are 4.19, 5.04 and 5.22.",
    parameters={"exponent": Parameter("on one floor"), "floors": FLOORS},
    spread_db=10.0,
    over_paths=WallPathModel(_count_floor_attenuation),
    **INDOOR,
)
def floor_attenuation(
    link: Link, variant: str, *, exponent: Values = _EXPONENT_BY_FLOORS[0], floors: Values = 0.0
) -> Values:
    """L = free space at 1 m + 10 n log r + a loss by floors crossed, or else n by floors."""
    if variant in OFFICE_FLOORS_DB:
        floors_db = by_floors(OFFICE_FLOORS_DB[variant], floors)
        return floors_db + alexander(link, exponent=exponent)
    exponent = np.where(floors > 0, by_floors(_EXPONENT_BY_FLOORS, floors), exponent)
    return alexander(link, exponent=exponent)
