"""Kriging's inner loop: each block's system is built, factorised and applied to its places.

The system is the nodes' covariance, with a border of their residuals and of the trend's errors at
them. One solve with it then gives a place's level and both parts of its variance. It is in single
precision, about the block's centre.
"""

from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import kernel, kernel_part
from covermap.core.lanes import MOST_LANES, in_lanes, lane_count, load, repeat, store, zeros
from covermap.estimation.aggregation_tree import (
    FEATURES,
    NOISE,
    PURITY,
    RESIDUAL,
    NodeChoice,
    choose,
)
from covermap.estimation.cholesky_kernel import SPARE_COLUMNS, factorise, substitute
from covermap.estimation.covariance_kernel import Constants, fill_covariance
from covermap.estimation.points import EAST, FLOOR, LOG_RANGE, NORTH, ROWS, SCALE, SITE, X, Y
from covermap.estimation.quadtree import BlockPlaces

_OF_A_PLACE = X, Y, EAST, NORTH, LOG_RANGE, FLOOR  # the other rows are alike for one site


class Workspace(NamedTuple):
    """Room for one block at a time. Each matrix is from `in_lanes`."""

    points: Floats  # of the nodes
    system: Floats
    pivots: Floats
    places: Floats  # the points, and then the features, of one lane's worth of places
    solution: Floats  # for those places
    border: int

    @classmethod
    def of(cls, size: int, terms: int, border: int) -> "Workspace":
        return cls(
            points=in_lanes(ROWS, size, np.float32),
            system=in_lanes(size, size + border + 2 * MOST_LANES + SPARE_COLUMNS, np.float32),
            pivots=np.empty(size, np.float32),
            places=in_lanes(ROWS + terms, 1, np.float32),
            solution=in_lanes(size + border + 1, 1, np.float32),
            border=border,
        )


@kernel
def krige_blocks(
    sums: Floats,
    routes: BlockPlaces,
    node_shares: Floats,
    points: Floats,
    features: Floats,
    cut: NodeChoice,
    trend: Floats,
    sill: float,
    constants: Constants,
    room: Workspace,
) -> None:
    """Add each block's weight, mean and change of variance to the rows of `sums` for its places.

    `trend` has a row for each coefficient: its mean, and then its part in each independent error.
    """
    width, border = lane_count(room.solution), room.border
    for block in range(len(routes.boxes)):
        first, end, origin = routes.starts[block], routes.starts[block + 1], routes.boxes[block]
        if first == end:
            continue
        size = choose(cut, origin, node_shares[block])
        _build(room, cut.nodes, cut.chosen[:size], origin, trend, sill, constants)
        factorise(room.system, room.pivots, size, size + border)
        for start in range(first, end, width):
            batch = routes.places[start : min(start + width, end)]
            _gather(room.places, batch, points, features, origin)
            fill_covariance(room.solution, room.points, size, room.places, width, False, constants)
            _solve(room, size, trend, int(points[SITE, 0]) * len(features))
            for lane in range(len(batch)):
                place, weight = batch[lane], routes.weights[start + lane]
                sums[0, place] += weight
                sums[1, place] += weight * room.solution[size, lane]
                sums[2, place] += weight * room.solution[size + 1, lane]


@kernel_part
def _build(
    room: Workspace,
    nodes: Floats,
    chosen: Ints,
    origin: Floats,
    trend: Floats,
    sill: float,
    constants: Constants,
) -> None:
    system, size, terms = room.system, len(chosen), nodes.shape[1] - FEATURES
    for k in range(size):
        for row in range(ROWS):
            room.points[row, k] = nodes[chosen[k], row] - (origin[row] if row <= Y else 0.0)
    fill_covariance(system, room.points, size, room.points, size, True, constants)
    for k in range(size):
        node = nodes[chosen[k]]
        # The diagonal so far is that of a mean of very many leaves. A mean of few varies more.
        within = sill * node[SCALE] * node[SCALE] - system[k, k]
        room.pivots[k] = node[NOISE] + node[PURITY] * within
        system[k, k] += room.pivots[k]
        # Past the border, the zeros of `trend` clear what the last block left.
        for column in range(0, room.border + lane_count(system), lane_count(system)):
            error = zeros(trend)
            for term in range(terms):
                error += load(trend, int(node[SITE]) * terms + term, column) * node[FEATURES + term]
            store(system, k, size + column, error)
        system[k, size] = -node[RESIDUAL]


@kernel_part
def _gather(out: Floats, batch: Ints, points: Floats, features: Floats, origin: Floats) -> None:
    for row in _OF_A_PLACE:
        shift = origin[row] if row <= Y else 0.0
        for lane in range(len(batch)):
            out[row, lane] = points[row, batch[lane]] - shift
    for term in range(len(features)):
        for lane in range(len(batch)):
            out[ROWS + term, lane] = features[term, batch[lane]]


@kernel_part
def _solve(room: Workspace, size: int, trend: Floats, own: int) -> None:
    """From the places' covariances, leave their mean and change of variance just past them."""
    x, border = room.solution, room.border
    for column in range(border):
        total = zeros(x)
        for term in range(len(room.places) - ROWS):
            total += repeat(trend, own + term, column) * load(room.places, ROWS + term, 0)
        store(x, size + column, 0, total)
    substitute(room.system, room.pivots, size, x, 0, 0, size + border, False)
    change = zeros(x)
    for k in range(size):
        change -= load(x, k, 0) * load(x, k, 0)
    for k in range(size + 1, size + border):
        change += load(x, k, 0) * load(x, k, 0)
    store(x, size + 1, 0, change)
