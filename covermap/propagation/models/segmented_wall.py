"""Manojlovic's model, whose exponent changes at the break point and at the first wall or floor."""

from functools import partial
from typing import Any

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.paths import Paths
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.features import Feature, PathLoss
from covermap.propagation.link import Link, Values
from covermap.propagation.models.multi_wall import FLOOR_DB, floors_db
from covermap.propagation.models.walls_and_floors import (
    FLOORS,
    INCIDENCE,
    INDOOR,
    WALLS,
    WallPathModel,
    floor_features,
    has_drawn_walls,
    link_of,
    oblique_db,
    one_metre_db,
    refuse_counts,
    total_loss,
    wall_features,
)

_BRICK_DB = 9.9267  # 15 cm of it
_N1, _N2, _N3, _N4 = 1.0, 2.0, 5.5, 3.0
_STRETCHES = {
    "n1": "in the open, within the break point",
    "n2": "after a wall within the break point",
    "n3": "in the open, beyond the break point",
    "n4": "after a wall beyond the break point",
}


def _decades(slant_m: Values, wall_m: Values, breakpoint_m: Values) -> tuple[Values, ...]:
    """The decades of distance from 1 m that each of the four exponents covers."""
    wall_m, breakpoint_m = np.minimum(np.maximum(wall_m, 1), slant_m), np.maximum(breakpoint_m, 1)
    near_m = np.minimum(wall_m, breakpoint_m)
    after, early = np.log10(slant_m / wall_m), wall_m <= breakpoint_m
    return np.log10(near_m), after * early, np.log10(wall_m / near_m), after * ~early


def _first_wall_m(paths: Paths) -> Floats:
    """The distance along the ray to its first wall. At least the ray's length if it has none."""
    if not has_drawn_walls(paths):  # counted walls are taken to be evenly spaced
        return paths.slant_m / (1 + sum(paths.wall_counts.values()))
    walls, first_m = paths.walls, np.full(paths.x_m.size, np.inf)
    crosses = np.diff(walls.first) > 0
    first_m[crosses] = walls.along_m[walls.first[:-1][crosses]]
    return first_m.reshape(paths.x_m.shape)


def _first_floor_m(paths: Paths) -> Floats:
    """The distance along the ray to the site's ceiling or floor. Infinite if it crosses neither."""
    site, elevation_m = paths.site, paths.scene.floor_elevation_m
    slab = site.floor + (np.asarray(paths.floor) > site.floor)
    to_slab_m = elevation_m(slab) - elevation_m(site.floor) - site.height_m
    climb_m = paths.rise_m + paths.rx_height_m - site.height_m
    crosses = (paths.floors_crossed > 0) & (climb_m != 0)
    share = np.divide(to_slab_m, climb_m, out=np.full(climb_m.shape, np.inf), where=crosses)
    return paths.slant_m * share


def _count(
    paths: Paths,
    variant: str,
    *,
    n1: float = _N1,
    n2: float = _N2,
    n3: float = _N3,
    n4: float = _N4,
    breakpoint_m: Values | None = None,
    wall_db: float | None = None,
    floor_db: float | None = None,
    **counts: Any,
) -> PathLoss:
    refuse_counts(counts)
    link = link_of(paths)
    if breakpoint_m is None:  # each antenna's reflection is off its own floor
        breakpoint_m = 4 * paths.site.height_m * paths.rx_height_m / link.wavelength_m
    first_m = np.minimum(_first_wall_m(paths), _first_floor_m(paths))
    decades = _decades(paths.slant_m, first_m, breakpoint_m)
    exponents = {
        f"exponent {where}": Feature("exponent", float(n), "", np.asarray(10 * n * span))
        for where, n, span in zip(_STRETCHES.values(), (n1, n2, n3, n4), decades, strict=True)
    }
    walls = wall_features(paths, lambda material: wall_db, oblique=True)
    floors = floor_features(paths, partial(floors_db, floor_db=floor_db), oblique=True)
    return total_loss(one_metre_db(link), exponents | walls | floors)


@register(
    "segmented-wall",
    title="Segmented wall",
    source="Manojlovic, at 2.4 GHz; extended here to several walls and floors",
    confidence="single-source",
    parameters={
        **{n: Parameter(f"exponent {where}", "non-negative") for n, where in _STRETCHES.items()},
        "breakpoint_m": Parameter("else 4 times both heights over the wavelength"),
        "walls": WALLS,
        "wall_db": Parameter("of each wall; else its material's, or 9.9267 dB", "non-negative"),
        "wall_m": Parameter("along the ray to the first wall or floor; else evenly spaced"),
        "incidence_deg": INCIDENCE,
        "floors": FLOORS,
        "floor_db": FLOOR_DB,
    },
    spread_db=9.0,
    over_paths=WallPathModel(_count),
    **INDOOR,
)
def segmented_wall(
    link: Link,
    *,
    n1: Values = _N1,
    n2: Values = _N2,
    n3: Values = _N3,
    n4: Values = _N4,
    breakpoint_m: Values | None = None,
    walls: Values = 0.0,
    wall_db: Values | None = None,
    wall_m: Values | None = None,
    incidence_deg: Values = 0.0,
    floors: Values = 0.0,
    floor_db: Values | None = None,
) -> Values:
    """L = free space at 1 m + 10 n log(end / start) for each stretch + each crossing / cos."""
    slant_m = 10**link.log_slant_m
    if breakpoint_m is None:
        breakpoint_m = 4 * link.tx_height_m * link.rx_height_m / link.wavelength_m
    if wall_m is None:
        wall_m = slant_m / (1 + walls + floors)
    decades = _decades(slant_m, np.where(walls + floors > 0, wall_m, np.inf), breakpoint_m)
    spreading_db = sum(10 * n * span for n, span in zip((n1, n2, n3, n4), decades, strict=True))
    walls_db = walls * (_BRICK_DB if wall_db is None else wall_db)
    crossed_db = oblique_db(link, walls_db, incidence_deg, floors_db(floors, floor_db))
    return one_metre_db(link) + spreading_db + crossed_db
