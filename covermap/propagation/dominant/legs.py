"""The losses of a route's straight legs, and of the turns between them."""

import math
from typing import Any, NamedTuple

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.environment.indoor.rays import merge_duplicate_crossings
from covermap.environment.segments import SegmentIndex, cross_segments

# numba options for functions that allocate nothing. They turn off reference counting, which on the
# graph's arrays costs as much as evaluating a leg.
NO_REFCOUNT: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False}


class VisibilityGraph(NamedTuple):
    """The walls, the nodes (corners and one site) and the losses that the route search uses."""

    grid: SegmentIndex
    kind: Ints  # of each segment
    kinds: int
    wall_db: Floats  # of each segment
    site_wall_db: Floats  # the same for a leg from the site, with 0 for the walls it is mounted on
    is_floor_plan: bool  # if so, one wall may be drawn with several lines
    most_lines: int  # that a leg to or from a corner may cross
    nodes_m: Floats  # x, y and the unit vector into the corner; the site is the last
    slope_db: float  # per decade of distance
    turn_db_rad: float


class LegCrossings(NamedTuple):
    """Scratch arrays for the segments that one leg crosses."""

    segment: Ints
    at_m: Floats
    cos: Floats


@njit(cache=True, nogil=True)
def empty_crossings(count: int) -> LegCrossings:
    return LegCrossings(np.empty(count, np.int64), np.empty(count), np.empty(count))


@njit(**NO_REFCOUNT)
def walls_on(graph: VisibilityGraph, node: int, x_m: float, y_m: float, met: LegCrossings) -> int:
    """List and count the walls from a node to a place, or return -1 if they fill `met`."""
    from_x_m, from_y_m, ends_m = graph.nodes_m[node, 0], graph.nodes_m[node, 1], graph.grid.ends_m
    count = cross_segments(graph.grid, from_x_m, from_y_m, x_m, y_m, met.segment, met.at_m)
    if count == len(met.segment):
        count = -1
    elif count > 1 and graph.is_floor_plan:
        east_m, north_m = x_m - from_x_m, y_m - from_y_m
        for i in range(count):
            wall = met.segment[i]
            run_m, up_m = ends_m[wall, 2] - ends_m[wall, 0], ends_m[wall, 3] - ends_m[wall, 1]
            lengths_m2 = math.sqrt((east_m**2 + north_m**2) * (run_m**2 + up_m**2))
            met.cos[i] = abs(east_m * up_m - north_m * run_m) / lengths_m2
        count = merge_duplicate_crossings(
            met.segment, met.at_m, met.cos, 0, count, ends_m, graph.kind
        )
    return count


@njit(**NO_REFCOUNT)
def leg_db(graph: VisibilityGraph, node: int, x_m: float, y_m: float, met: LegCrossings) -> float:
    """The loss of a leg's walls, which is infinite if they fill `met`."""
    count = walls_on(graph, node, x_m, y_m, met)
    wall_db = graph.site_wall_db if node == len(graph.nodes_m) - 1 else graph.wall_db
    total_db = np.inf if count < 0 else 0.0
    for i in range(count):
        total_db += wall_db[met.segment[i]]
    return total_db


@njit(cache=True, nogil=True)
def add_leg(
    by_kind_db: Floats, graph: VisibilityGraph, node: int, x_m: float, y_m: float, met: LegCrossings
) -> None:
    wall_db = graph.site_wall_db if node == len(graph.nodes_m) - 1 else graph.wall_db
    for i in range(walls_on(graph, node, x_m, y_m, met)):
        by_kind_db[graph.kind[met.segment[i]]] += wall_db[met.segment[i]]


@njit(cache=True, nogil=True)
def angle_rad(east: float, north: float, to_east: float, to_north: float) -> float:
    return math.atan2(abs(east * to_north - north * to_east), east * to_east + north * to_north)


@njit(cache=True, nogil=True)
def is_taut(
    east: float, north: float, to_east: float, to_north: float, in_east: float, in_north: float
) -> bool:
    """Whether the corner is inside the bend. If not, a shorter route turns no more."""
    side = east * in_north - north * in_east
    return (
        side * (east * to_north - north * to_east) > 0
        and side * (to_east * in_north - to_north * in_east) > 0
    )


@njit(cache=True, nogil=True)
def spreading_db(slope_db: float, length_m: float, drop_m: float) -> float:
    """The spreading loss beyond the first metre, over the route's unfolded length."""
    return slope_db / 2 * math.log10(max(length_m, 1.0) ** 2 + drop_m**2)
