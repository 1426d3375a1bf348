"""A power law, and a loss for each wall and floor on the straight path."""

from functools import partial
from typing import Any

import numpy as np

from covermap.environment.paths import Paths
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.features import PathLoss
from covermap.propagation.link import Link, Values
from covermap.propagation.models.walls_and_floors import (
    FLOORS,
    INCIDENCE,
    INDOOR,
    WALLS,
    WallPathModel,
    floor_features,
    kind_of,
    link_of,
    oblique_db,
    office_floors_db,
    one_metre_db,
    refuse_counts,
    total_loss,
    wall_features,
)

LIGHT_WALL_DB = 3.4  # COST 231's
_MURCH_DB = {"concrete": 6.6, "plasterboard": 2.5}
_EXPONENT_BETWEEN_WALLS = 2.0
_EXPONENT_FOR_UNKNOWN_WALLS = 3.0  # ITU-R P.1238's for an office, walls and all

FLOOR_DB = Parameter("of each floor; else 16.2, 27.5 and 31.6 dB for one to three", "non-negative")
_COUNTS = {
    "walls": WALLS,
    "wall_db": Parameter("of each wall; else its material's, or 3.4 dB", "non-negative"),
    "floors": FLOORS,
    "floor_db": FLOOR_DB,
}


def floors_db(floors: Values, floor_db: Values | None) -> Values:
    return office_floors_db(floors) if floor_db is None else floors * floor_db


def _count_multi_wall(
    paths: Paths,
    variant: str,
    *,
    exponent: float | None = None,
    wall_db: float | None = None,
    floor_db: float | None = None,
    **counts: Any,
) -> PathLoss:
    refuse_counts(counts)
    walls = wall_features(paths, lambda material: wall_db)
    if exponent is None:
        exponent = _EXPONENT_BETWEEN_WALLS if walls else _EXPONENT_FOR_UNKNOWN_WALLS
    floors = floor_features(paths, partial(floors_db, floor_db=floor_db))
    return total_loss(multi_wall(link_of(paths), exponent=exponent), walls | floors)


@register(
    "multi-wall",
    title="Multi-wall",
    source="Seidel and Rappaport 1992, with walls and floors together",
    parameters={
        "exponent": Parameter("2, or 3 in a building whose walls are unknown"),
        **_COUNTS,
    },
    spread_db=8.0,
    over_paths=WallPathModel(_count_multi_wall),
    **INDOOR,
)
def multi_wall(
    link: Link,
    *,
    exponent: Values | None = None,
    walls: Values = 0.0,
    wall_db: Values | None = None,
    floors: Values = 0.0,
    floor_db: Values | None = None,
) -> Values:
    """L = free space at 1 m + 10 n log r + the walls + the floors."""
    slope_db = 10 * (_EXPONENT_BETWEEN_WALLS if exponent is None else exponent)
    walls_db = walls * (LIGHT_WALL_DB if wall_db is None else wall_db)
    return one_metre_db(link) + walls_db + floors_db(floors, floor_db) + slope_db * link.log_slant_m


def _count_partition(paths: Paths, variant: str, **parameters: Any) -> PathLoss:
    return _count_multi_wall(paths, variant, exponent=_EXPONENT_BETWEEN_WALLS, **parameters)


@register(
    "partition",
    title="Seidel-Rappaport partitions",
    source="Seidel and Rappaport 1992",
    parameters=_COUNTS,
    spread_db=8.0,
    over_paths=WallPathModel(_count_partition),
    **INDOOR,
)
def partition(
    link: Link,
    *,
    walls: Values = 0.0,
    wall_db: Values | None = None,
    floors: Values = 0.0,
    floor_db: Values | None = None,
) -> Values:
    """L = free space + the sum of count times loss, over the kinds of partition in the way."""
    return multi_wall(link, walls=walls, wall_db=wall_db, floors=floors, floor_db=floor_db)


def _count_murch(
    paths: Paths,
    variant: str,
    *,
    wall_db: float | None = None,
    floor_db: float | None = None,
    **counts: Any,
) -> PathLoss:
    refuse_counts(counts)
    walls = wall_features(
        paths,
        lambda name: _MURCH_DB.get(kind_of(name)) if wall_db is None else wall_db,
        oblique=True,
    )
    floors = floor_features(paths, partial(floors_db, floor_db=floor_db), oblique=True)
    return total_loss(murch(link_of(paths)), walls | floors)


@register(
    "murch",
    title="Murch",
    source="Murch, Sau and Cheung 1995",
    confidence="single-source",
    parameters={
        **_COUNTS,
        "wall_db": Parameter("of each wall; else its material's, or 6.6 dB", "non-negative"),
        "incidence_deg": INCIDENCE,
    },
    spread_db=8.0,
    over_paths=WallPathModel(_count_murch),
    **INDOOR,
)
def murch(
    link: Link,
    *,
    walls: Values = 0.0,
    wall_db: Values | None = None,
    incidence_deg: Values = 0.0,
    floors: Values = 0.0,
    floor_db: Values | None = None,
) -> Values:
    """L = free space at 1 m + 10 dB a decade to 10 m and 25 beyond + each crossing / cos."""
    spreading_db = 10 * link.log_slant_m + 15 * np.maximum(link.log_slant_m - 1, 0)
    walls_db = walls * (_MURCH_DB["concrete"] if wall_db is None else wall_db)
    crossed_db = oblique_db(link, walls_db, incidence_deg, floors_db(floors, floor_db))
    return one_metre_db(link) + spreading_db + crossed_db
