"""One floor of a plan as a shape: its outline, its four sides, and what can be seen from where."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from scipy import ndimage

from covermap.core.arrays import Floats, Ints

if TYPE_CHECKING:
    from covermap.environment.indoor import FloorPlan

_WIDEST_OPENING_M = 3.0  # a gap in the outer wall that still leaves the building closed
_FACADE_M = 0.6  # a wall this near the outline is part of it
_CELL_M = 0.2
_MAX_CELLS_A_SIDE = 1000
_SIGHT_BY_CORNERS = (1.0, 0.5, 0.25)
_SIGHT_BY_QUARTER_TURNS = (1.0, 0.5, 0.25, 0.5)
_ROWS = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]])


@dataclass(frozen=True, eq=False)
class Storey:
    """One floor's outline and walls. Its sides are its minimum rectangle's, anticlockwise."""

    outline: Any
    walls_m: Floats  # wall, end, x or y
    is_door: Any

    @property
    def area_m2(self) -> float:
        return float(self.outline.area)

    def holds(self, x_m: Floats | float, y_m: Floats | float) -> Any:
        return shapely.intersects_xy(self.outline, x_m, y_m)

    def beyond_sides_m(self, x_m: float, y_m: float) -> Floats:
        """How far outside each side's line a point lies. Negative is inside."""
        (u_m, v_m), (width_m, depth_m) = self._aligned(x_m, y_m), self._box[2]
        return np.array([-v_m, u_m - width_m, v_m - depth_m, -u_m])

    def before_sides_m(self, gap_m: float) -> Floats:
        """The x and the y of a point `gap_m` outside the middle of each side."""
        origin_m, axes, size_m = self._box
        outward = np.array([[0, -1], [1, 0], [0, 1], [-1, 0]])
        return np.asarray((origin_m + (size_m / 2 + outward * (size_m / 2 + gap_m)) @ axes).T)

    def sight(self, site_m: tuple[float, float], x_m: Floats, y_m: Floats, own: bool) -> Floats:
        """Turkmani's S at each place. `own` says that the site is on this floor."""
        return np.asarray(_sight_of_cells(self, site_m, own)[self._free_cell(x_m, y_m)])

    @cached_property
    def _box(self) -> tuple[Floats, Floats, Floats]:
        """A corner of the rectangle, the directions of its two sides from there, their lengths."""
        corners_m = shapely.get_coordinates(shapely.oriented_envelope(self.outline))
        if not shapely.is_ccw(shapely.linearrings(corners_m)):
            corners_m = corners_m[::-1]
        sides_m = corners_m[[1, 3]] - corners_m[0]
        size_m = np.hypot(*sides_m.T)
        return corners_m[0], sides_m / size_m[:, None], size_m

    def _aligned(self, x_m: Any, y_m: Any) -> Floats:
        origin_m, axes, _ = self._box
        return np.moveaxis((np.stack([x_m, y_m], axis=-1) - origin_m) @ axes.T, -1, 0)

    @cached_property
    def _cell_m(self) -> float:
        return max(_CELL_M, float(self._box[2].max()) / _MAX_CELLS_A_SIDE)

    @cached_property
    def _shape(self) -> tuple[int, int]:
        """With a margin of one cell, so that the outside surrounds the building."""
        along, across = (self._box[2] // self._cell_m).astype(int) + 3
        return along, across

    def _cell(self, x_m: Any, y_m: Any) -> tuple[Ints, ...]:
        cells = np.floor(self._aligned(x_m, y_m) / self._cell_m).astype(int) + 1
        return tuple(np.clip(each, 0, n - 1) for each, n in zip(cells, self._shape, strict=True))

    def _free_cell(self, x_m: Any, y_m: Any) -> tuple[Ints, ...]:
        """The nearest cell in a room, so that a place on a wall takes the value of one side."""
        return tuple(each[self._cell(x_m, y_m)] for each in self._nearest_free)

    @cached_property
    def _nearest_free(self) -> Ints:
        taken = self._drawn(self.walls_m) | ~self._inside
        return np.asarray(ndimage.distance_transform_edt(taken, None, False, True))

    @cached_property
    def _inside(self) -> Any:
        origin_m, axes, _ = self._box
        centres_m = (np.moveaxis(np.indices(self._shape), 0, -1) - 0.5) * self._cell_m
        return self.holds(*np.moveaxis(origin_m + centres_m @ axes, -1, 0))

    def _drawn(self, walls_m: Floats) -> Any:
        """The cells that walls touch, with no diagonal gap for a ray to slip through."""
        if not len(walls_m):
            return np.zeros(self._shape, bool)
        lines = shapely.segmentize(shapely.linestrings(walls_m), self._cell_m / 2)
        points_m, line = shapely.get_coordinates(lines, return_index=True)
        along, across = self._cell(*points_m.T)
        drawn, joined = np.zeros(self._shape, bool), np.flatnonzero(np.diff(line) == 0)
        drawn[along, across] = drawn[along[joined], across[joined + 1]] = True
        return drawn

    @cached_property
    def _windows(self) -> list[Any]:
        """For each side, the cells that look out of it past no inner wall."""
        facade_cells = int(np.ceil(_FACADE_M / self._cell_m))
        core = ndimage.binary_erosion(self._inside, iterations=facade_cells)
        inner, found = self._drawn(self.walls_m) & core, []
        for side in range(4):
            wall, outside = (np.rot90(cells, -side) for cells in (inner, ~core))
            steps = np.arange(1, wall.shape[1] + 1)
            last_wall, last_outside = (
                np.maximum.accumulate(cells * steps, axis=1) for cells in (wall, outside)
            )
            # The strip along a facade looks out of that facade alone.
            looks_out = (last_outside > last_wall) & ~outside
            found.append(np.rot90(looks_out, side))
        nearest = tuple(ndimage.distance_transform_edt(~core | inner, None, False, True))
        return [cells[nearest] for cells in found]

    def _reached(self, site_m: tuple[float, float]) -> list[Any]:
        """The cells reached past doors alone with no corner, with one, and with two."""
        free = self._inside & ~self._drawn(self.walls_m[~self.is_door])
        reached = [_in_view(free, self._free_cell(*site_m))]
        runs = [ndimage.label(free, joins)[0] for joins in (_ROWS, _ROWS.T)]
        for _ in _SIGHT_BY_CORNERS[1:]:
            along, across = (np.isin(run, run[reached[-1]]) for run in runs)
            reached.append(along | across)
        return reached


@lru_cache(maxsize=16)
def _sight_of_cells(storey: Storey, site_m: tuple[float, float], own: bool) -> Floats:
    by_side = np.roll(_SIGHT_BY_QUARTER_TURNS, storey.beyond_sides_m(*site_m).argmax())
    sight = np.max([s * cells for s, cells in zip(by_side, storey._windows, strict=True)], axis=0)
    if own and storey.holds(*site_m):
        return np.select(storey._reached(site_m), _SIGHT_BY_CORNERS, sight)
    return np.asarray(sight)


def _in_view(free: Any, start: tuple[Ints, ...]) -> Any:
    """The free cells on rays from `start` to each cell of the border, up to the first wall."""
    border = np.ones(free.shape, bool)
    border[1:-1, 1:-1] = False
    seen, shares = np.zeros(free.shape, bool), np.linspace(0, 1, max(free.shape) + 1)
    cells = tuple(
        np.rint(origin + np.outer(ends - origin, shares)).astype(np.int32)
        for origin, ends in zip(start, np.nonzero(border), strict=True)
    )
    clear = np.logical_and.accumulate(free[cells], axis=1)
    seen[cells[0][clear], cells[1][clear]] = True
    return seen


@lru_cache(maxsize=64)
def storey_of(plan: "FloorPlan", floor: int) -> Storey:
    """A floor whose walls enclose nothing takes the plan's bounds for its outline."""
    walls = plan.walls.on_floor(floor)
    walls_m = walls.ends_m.reshape(-1, 2, 2)
    is_door = np.array(["door" in name.lower() for name in plan.materials], bool)[walls.material]
    outline = _outline(walls_m) if len(walls) else shapely.Polygon()
    if outline.area < 1:
        outline = shapely.box(*plan.bounds_m(floor)).buffer(_CELL_M, join_style="mitre")
    shapely.prepare(outline)
    return Storey(outline, walls_m, is_door)


def _outline(walls_m: Floats) -> Any:
    """What the walls enclose, or their convex hull if the outer wall is not drawn."""
    lines, reach_m = shapely.linestrings(walls_m), _WIDEST_OPENING_M / 2
    hull = shapely.convex_hull(shapely.multilinestrings(lines))
    thick = shapely.union_all(shapely.buffer(lines, reach_m, cap_style="square"))
    filled = shapely.union_all(
        shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(thick)))
    )
    enclosed = filled.buffer(-reach_m, join_style="mitre")
    return enclosed if enclosed.area > hull.area / 3 else hull
