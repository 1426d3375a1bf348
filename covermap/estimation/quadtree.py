"""Divides the plane into blocks that each share one kriging system.

Blocks are small where readings are dense. Each fades out a little beyond its edge, where it is
blended with its neighbours, so the map has no seams. The blocks depend on the readings alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.compiled import kernel, kernel_part

# How far a block reaches beyond its edge, as a share of its half width.
OVERLAP = 0.1
_QUADRANTS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
_MAX_DEPTH = 24


class BlockPlaces(NamedTuple):
    """Block k matters to `places[starts[k] : starts[k + 1]]`, with those weights."""

    boxes: Floats
    starts: Ints
    places: Ints  # unsigned, which spares each use a check
    weights: Floats


class Quadtree:
    """`boxes` holds each node's x, y and half width."""

    def __init__(self, root: Floats, is_crowded: Callable[[Floats, float], Flags]) -> None:
        """`is_crowded` says which of the boxes with these centres and half width to split."""
        boxes, children = list[Floats](), list[Ints]()
        centres, half_m, made = root[None, :2], float(root[2]), 1
        while len(centres):
            split = is_crowded(centres, half_m) & (len(boxes) < _MAX_DEPTH)
            boxes.append(np.column_stack([centres, np.full(len(centres), half_m)]))
            children.append(np.where(split, made + 4 * (np.cumsum(split) - 1), -1))
            made, half_m = made + 4 * split.sum(), half_m / 2
            centres = (centres[split, None] + half_m * _QUADRANTS).reshape(-1, 2)
        self.boxes, self._child = np.concatenate(boxes), np.concatenate(children)

    def route(self, x_m: Floats, y_m: Floats) -> BlockPlaces:
        """Which of these places each block matters to."""
        room, found, waiting = -1, 2 * len(x_m), np.empty(4 * _MAX_DEPTH, np.intp)
        while found > room:  # seldom twice
            room = found
            visits, weights = np.empty((2, room), np.intp), np.empty(room)
            found = _visit(self.boxes, self._child, x_m, y_m, waiting, *visits, weights)
        blocks, places = visits[:, :found]
        starts = np.append(0, np.bincount(blocks, minlength=len(self.boxes)).cumsum())
        routes = BlockPlaces(self.boxes, starts, np.empty(found, np.uintp), np.empty(found))
        _sort(routes, starts.copy(), blocks, places, weights)
        return routes


@kernel
def _sort(routes: BlockPlaces, cursor: Ints, blocks: Ints, places: Ints, weights: Floats) -> None:
    for k in range(len(blocks)):
        at = cursor[blocks[k]]
        routes.places[at], routes.weights[at], cursor[blocks[k]] = places[k], weights[k], at + 1


@kernel
def _visit(
    boxes: Floats,
    child: Ints,
    x_m: Floats,
    y_m: Floats,
    waiting: Ints,
    blocks: Ints,
    places: Ints,
    weights: Floats,
) -> int:
    """List each place with each of its blocks, as far as there is room, and count them all."""
    found = 0
    for place in range(len(x_m)):
        # Beyond the root, a place belongs to the block at the nearest edge.
        x = min(max(x_m[place], boxes[0, 0] - boxes[0, 2]), boxes[0, 0] + boxes[0, 2])
        y = min(max(y_m[place], boxes[0, 1] - boxes[0, 2]), boxes[0, 1] + boxes[0, 2])
        waiting[0], count = 0, 1
        while count:
            node, count = waiting[count - 1], count - 1
            while child[node] >= 0:
                east_m, north_m = x - boxes[node, 0], y - boxes[node, 1]
                reach_m = OVERLAP * boxes[node, 2] / 2
                quadrant = (east_m >= 0) + 2 * (north_m >= 0)
                near = (abs(east_m) < reach_m) + 2 * (abs(north_m) < reach_m)
                for mirror in range(1, near + 1):  # the quadrants across the lines that are near
                    if near & mirror == mirror:
                        waiting[count], count = child[node] + (quadrant ^ mirror), count + 1
                node = child[node] + quadrant
            weight = _weight(boxes, node, x, y)
            if weight > 0:
                if found < len(places):
                    blocks[found], places[found], weights[found] = node, place, weight
                found += 1
    return found


@kernel_part
def _weight(boxes: Floats, node: int, x: float, y: float) -> float:
    """One well inside the box, a half on its edge, and nothing past the overlap."""
    half_m = boxes[node, 2]
    per_m = 1 / (2 * OVERLAP * half_m)
    east = 0.5 + (half_m - abs(x - boxes[node, 0])) * per_m
    north = 0.5 + (half_m - abs(y - boxes[node, 1])) * per_m
    return min(max(east, 0.0), 1.0) * min(max(north, 0.0), 1.0)
