"""Square and hexagonal grids, with the pitch at which a number of stops best fills the ground."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Floats
from covermap.estimation.fitted import FittedModel
from covermap.sampling.designs.snapping import Layout, snap, thin
from covermap.sampling.options import PlanOptions
from covermap.sampling.reachable import Reachable

# Columns are the steps from a node to two of its neighbours, at a pitch of 1.
SQUARE = np.eye(2)
HEXAGONAL = np.array([[1, 0.5], [0, np.sqrt(3) / 2]])

MIN_PITCH_M = 1.0
_PLACES, _PITCHES_TRIED, _SHRINK = 4000, 24, 0.97
_CORNERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])


def square(model: FittedModel, reachable: Reachable, options: PlanOptions, count: int) -> Layout:
    """The nodes of a square grid."""
    nodes_m, pitch_m = fit_grid(thin(reachable.xy_m, _PLACES, options.seed), SQUARE, count)
    return snap(nodes_m, reachable.xy_m, f"The square grid's pitch is {pitch_m:,.0f} m.")


def hexagonal(model: FittedModel, reachable: Reachable, options: PlanOptions, count: int) -> Layout:
    """The nodes of a hexagonal grid."""
    nodes_m, pitch_m = fit_grid(thin(reachable.xy_m, _PLACES, options.seed), HEXAGONAL, count)
    return snap(nodes_m, reachable.xy_m, f"The hexagonal grid's pitch is {pitch_m:,.0f} m.")


def fit_grid(xy_m: Floats, basis: Floats, count: int) -> tuple[Floats, float]:
    """The `count` nodes with the least mean squared distance from the places, and their pitch.

    Roads and ragged areas have no formula for the pitch, so a range of them is tried.
    """

    def spread_m2(grid: tuple[Floats, float]) -> float:
        return float(np.mean(KDTree(grid[0].T).query(xy_m.T)[0] ** 2))

    # If the places nearly coincide no grid fits, so they are used as they are.
    return min(_grids(xy_m, basis, count), key=spread_m2, default=(xy_m[:, :count], 0.0))


def _grids(xy_m: Floats, basis: Floats, count: int) -> Iterator[tuple[Floats, float]]:
    """The coarsest grids with at least `count` occupied cells, each cut to its fullest `count`."""
    centre_m = (xy_m.min(axis=1, keepdims=True) + xy_m.max(axis=1, keepdims=True)) / 2
    pitch_m, tried = 2 * np.ptp(xy_m, axis=1).max() / np.sqrt(count), 0
    while pitch_m >= MIN_PITCH_M and tried < _PITCHES_TRIED:
        steps_m, enough = pitch_m * basis, False
        for shift in product((0, 0.5), repeat=2):
            origin_m = centre_m + steps_m @ np.reshape(shift, (2, 1))
            nodes, places = _occupied_nodes(xy_m - origin_m, steps_m)
            if len(places) >= count:
                enough, fullest = True, np.sort(np.argsort(-places, kind="stable")[:count])
                yield origin_m + steps_m @ nodes[:, fullest], float(pitch_m)
        pitch_m, tried = pitch_m * _SHRINK, tried + enough


def _occupied_nodes(xy_m: Floats, steps_m: Floats) -> tuple[Floats, np.ndarray]:
    """The nodes that are nearest to some place, in whole steps, and to how many places."""
    exact = np.linalg.inv(steps_m) @ xy_m
    below = np.floor(exact)
    gaps_m = (steps_m @ (exact - below))[:, None] - (steps_m @ _CORNERS)[..., None]
    column, row = below + _CORNERS[:, np.square(gaps_m).sum(axis=0).argmin(axis=0)]
    nodes, places = np.unique(column + 1j * row, return_counts=True)
    return np.array([nodes.real, nodes.imag]), places
