"""A scene in plan view, as wall segments: one floor of a building, or the footprints' edges."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.core.errors import InputError
from covermap.environment.buildings import cells_of_boxes
from covermap.environment.indoor.rays import SAME_M, TOUCH_M
from covermap.environment.spokes import starts_of

if TYPE_CHECKING:
    from covermap.environment.indoor import FloorPlan
    from covermap.environment.obstacles import Obstacles
    from covermap.environment.scene import Scene

_LEAST_BEND_RAD = math.radians(1)  # a flatter joint is a straight wall
_MAX_CELLS_A_SIDE = 2048


class SegmentIndex(NamedTuple):
    """Segments, listed by the square cells that they may touch, in rows from south to north."""

    ends_m: Floats
    west_m: float
    south_m: float
    cell_m: float
    columns: int
    rows: int
    listed: Ints  # segments, cell after cell
    first_listed: Ints  # of each cell, and one past the last


class Corners(NamedTuple):
    """Diffracting corners: where walls end or meet with more than 180° of open space round them."""

    at_m: Floats  # x, y
    face_rad: Floats  # the direction of the face where the open space starts, anticlockwise from x
    open_rad: Floats  # how far anticlockwise it reaches: 3 pi / 2 at a street corner
    segment: Ints  # the one that makes that face


@dataclass(frozen=True, eq=False)
class Segments:
    ends_m: Floats  # x0, y0, x1, y1
    owner: Ints  # the wall's row in the floor plan, or the footprint's in its layer
    kind: Ints  # an index into `kinds`
    kinds: tuple[str, ...]  # materials, or kinds of building
    height_m: Floats  # infinite for a wall that reaches the ceiling
    passable: bool  # a floor plan's walls are, and buildings are not

    def __len__(self) -> int:
        return len(self.ends_m)

    @cached_property
    def grid(self) -> SegmentIndex:
        return grid_of(self.ends_m)

    @cached_property
    def corners(self) -> Corners:
        return _corners(self.ends_m)


def has_shapes(scene: "Scene") -> bool:
    if scene.indoors:
        return scene.floor_plan is not None and len(scene.floor_plan.walls) > 0
    return "buildings" in scene.obstacles


def require_shapes(scene: "Scene") -> None:
    if not has_shapes(scene):
        wanted = "a floor plan with walls" if scene.indoors else "building footprints"
        why = scene.world.why_no("buildings")
        raise InputError(
            f"A model that follows rays needs {wanted}.{why} Give that, or choose another."
        )


def segments_of(scene: "Scene", floor: int = 0) -> Segments:
    """A floor's walls, or the footprints' edges. The result is cached, so it can key a cache."""
    require_shapes(scene)
    if scene.floor_plan is not None:
        return _of_plan(scene.floor_plan, int(floor))
    return _of_buildings(scene.obstacles["buildings"])


@lru_cache(maxsize=64)
def _of_plan(plan: "FloorPlan", floor: int) -> Segments:
    walls, rows = plan.walls, np.flatnonzero(plan.walls.floor == floor)
    ends_m, material = walls.ends_m[rows].astype(float), walls.material[rows].astype(np.int64)
    return Segments(ends_m, rows, material, plan.materials, np.full(len(rows), np.inf), True)


@lru_cache(maxsize=4)
def _of_buildings(layer: "Obstacles") -> Segments:
    footprints = layer.footprints
    owner = np.repeat(np.arange(len(footprints.kind)), np.diff(footprints.first_edge))
    real = (footprints.edges_m[:, :2] != footprints.edges_m[:, 2:]).any(axis=1)
    ends_m, owner = footprints.edges_m[real], owner[real]
    kind = footprints.kind[owner].astype(np.int64)
    return Segments(ends_m, owner, kind, layer.kinds, footprints.discs_m[owner, 3], False)


def grid_of(ends_m: Floats) -> SegmentIndex:
    if not len(ends_m):
        return SegmentIndex(
            ends_m, 0.0, 0.0, 1.0, 1, 1, np.empty(0, np.int32), np.zeros(2, np.int32)
        )
    low = np.minimum(ends_m[:, :2], ends_m[:, 2:]) - SAME_M
    high = np.maximum(ends_m[:, :2], ends_m[:, 2:]) + SAME_M
    corner_m, extent_m = low.min(axis=0), high.max(axis=0) - low.min(axis=0)
    cell_m = max(math.sqrt(extent_m.prod() / len(ends_m)), extent_m.max() / _MAX_CELLS_A_SIDE)
    first, last = (((side - corner_m) // cell_m).astype(int) for side in (low, high))
    columns, rows = (last.max(axis=0) + 1).tolist()
    segment, column, row = cells_of_boxes(first, last)
    cell = row * columns + column
    listed = segment[np.argsort(cell, kind="stable")].astype(np.int32)
    starts = starts_of(np.bincount(cell, minlength=rows * columns)).astype(np.int32)
    west_m, south_m = corner_m.tolist()
    return SegmentIndex(ends_m, west_m, south_m, float(cell_m), columns, rows, listed, starts)


def _corners(ends_m: Floats) -> Corners:
    """Find the corners. A wall that runs through a joint counts both ways, so a T has none."""
    joints_m = np.unique(ends_m.reshape(-1, 2), axis=0)
    lines = shapely.STRtree(shapely.linestrings(ends_m.reshape(-1, 2, 2)))
    joint, segment = lines.query(shapely.points(joints_m), "dwithin", SAME_M)
    run_m = ends_m[segment, 2:] - ends_m[segment, :2]
    to_end_m = np.concatenate([ends_m[segment, 2:], ends_m[segment, :2]])
    joint, segment, run_m = np.tile(joint, 2), np.tile(segment, 2), np.concatenate([run_m, -run_m])
    leaves = np.hypot(*(to_end_m - joints_m[joint]).T) > SAME_M
    joint, segment, angle = joint[leaves], segment[leaves], np.arctan2(*run_m[leaves].T[::-1])

    order = np.lexsort((angle, joint))
    joint, segment, angle = joint[order], segment[order], angle[order]
    is_last = joint != np.append(joint[1:], -1)
    following = np.where(is_last, np.searchsorted(joint, joint), np.arange(len(joint)) + 1)
    gap = angle[following] + 2 * np.pi * is_last - angle
    wide = gap > np.pi + _LEAST_BEND_RAD
    return Corners(joints_m[joint[wide]], angle[wide], gap[wide], segment[wide])


@njit(cache=True, nogil=True, error_model="numpy")
def cross_segments(
    grid: SegmentIndex,
    x_m: float,
    y_m: float,
    to_x_m: float,
    to_y_m: float,
    met: Ints,
    at_m: Floats,
) -> int:
    """Fill `met` and `at_m` with what a line crosses and how far along, nearest first; count them.

    It stops when `met` is full, so an array of length 1 just tests whether the line is clear. A
    segment on which the line starts or ends is not crossed, and a joint is crossed once.
    """
    length_m = math.hypot(to_x_m - x_m, to_y_m - y_m)
    if not 0 < length_m < np.inf:
        return 0
    east, north = (to_x_m - x_m) / length_m, (to_y_m - y_m) / length_m
    x, y = x_m - grid.west_m, y_m - grid.south_m
    across = _span_m(x, east, grid.columns * grid.cell_m)
    along = _span_m(y, north, grid.rows * grid.cell_m)
    enter_m, leave_m = max(across[0], along[0], 0.0), min(across[1], along[1], length_m)
    if enter_m >= leave_m:
        return 0
    column = min(max(int((x + enter_m * east) / grid.cell_m), 0), grid.columns - 1)
    row = min(max(int((y + enter_m * north) / grid.cell_m), 0), grid.rows - 1)
    next_x_m = ((column + (east > 0)) * grid.cell_m - x) / east if east else np.inf
    next_y_m = ((row + (north > 0)) * grid.cell_m - y) / north if north else np.inf
    step_x_m, step_y_m = abs(grid.cell_m / east), abs(grid.cell_m / north)
    ends_m, count, from_m = grid.ends_m, 0, TOUCH_M
    while from_m < leave_m and 0 <= column < grid.columns and 0 <= row < grid.rows:
        until_m, cell = min(next_x_m, next_y_m, length_m - TOUCH_M), row * grid.columns + column
        for entry in range(grid.first_listed[cell], grid.first_listed[cell + 1]):
            segment = grid.listed[entry]
            x0, y0 = ends_m[segment, 0] - x_m, ends_m[segment, 1] - y_m
            x1, y1 = ends_m[segment, 2] - x_m, ends_m[segment, 3] - y_m
            left0_m, left1_m = east * y0 - north * x0, east * y1 - north * x1
            if (left0_m > TOUCH_M) == (left1_m > TOUCH_M):
                continue
            here_m = (x0 * y1 - y0 * x1) / (left1_m - left0_m)
            if not from_m <= here_m < until_m:  # another cell reports it
                continue
            if count == len(met):
                if here_m >= at_m[count - 1]:
                    continue
                count -= 1
            place = count
            while place > 0 and at_m[place - 1] > here_m:
                met[place], at_m[place] = met[place - 1], at_m[place - 1]
                place -= 1
            met[place], at_m[place] = segment, here_m
            count += 1
        if count == len(met):
            break
        from_m = max(from_m, min(next_x_m, next_y_m))
        if next_x_m < next_y_m:
            column, next_x_m = column + (1 if east > 0 else -1), next_x_m + step_x_m
        else:
            row, next_y_m = row + (1 if north > 0 else -1), next_y_m + step_y_m
    return count


@njit(cache=True, nogil=True, error_model="numpy")
def _span_m(start_m: float, heading: float, size_m: float) -> tuple[float, float]:
    """The range of distance along a line for which one coordinate is from 0 to `size_m`."""
    if heading == 0:
        return (0.0, np.inf) if 0 <= start_m < size_m else (np.inf, 0.0)
    first_m, second_m = -start_m / heading, (size_m - start_m) / heading
    return min(first_m, second_m), max(first_m, second_m)
