"""A tree of readings in which every branch is the weighted mean of its leaves.

Kriging one place needs its near readings singly, but the far ones only as a few aggregates. So a
hundred nodes can stand for a million readings, and none of them is left out.
"""

from dataclasses import dataclass

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.compiled import njit
from covermap.estimation.covariance import Covariance
from covermap.estimation.observations import Observations
from covermap.estimation.points import (
    EAST,
    LOG_RANGE,
    MAST,
    NORTH,
    ROWS,
    SCALE,
    SITE,
    SPREAD,
    SPREAD_ACROSS,
    SPREAD_ALONG,
    X,
    Y,
)

# A node is its point, followed by these. PURITY is the sum of its leaves' squared shares.
WEIGHT, NOISE, PURITY, RESIDUAL, FEATURES = range(ROWS, ROWS + 5)
FEW_SITES = 6


@dataclass(frozen=True)
class Aggregates:
    """Some nodes of the tree, ready to krige from."""

    points: Floats
    features: Floats
    residual_db: Floats
    covariance: Floats


class AggregationTree:
    def __init__(self, observations: Observations, covariance: Covariance) -> None:
        self._covariance = covariance
        noise = observations.noise(covariance)
        weight = 1 / (noise + covariance.shortest.sigma_db**2)
        tail = [weight, noise, np.ones_like(noise), observations.residual_db]
        leaves = np.vstack([observations.points, *tail, observations.features])
        site = observations.site
        order = np.argsort(site, kind="stable")
        self._sites, starts = np.unique(site[order], return_index=True)
        self._nodes, self._child = _grow(leaves, order, np.append(starts, len(site)))

    def around(self, site: int, box: Floats, own: int, others: int) -> Aggregates:
        """Up to so many nodes of this site and of the rest, finest near `box`: x, y, half width.

        Sites on the same mast matter most, so they have nodes of their own. Many other sites take
        whatever nodes these leave unused.
        """
        is_own, masts = self._sites == site, self._nodes[: len(self._sites), MAST]
        is_mate = ~is_own & np.isin(masts, masts[is_own])

        def cut(roots: Flags, count: int) -> Ints:
            return _cut(self._nodes, self._child, np.flatnonzero(roots), box, count)

        chosen = [cut(is_own, own), cut(is_mate, others)]
        spare = own + others - len(chosen[0]) - len(chosen[1])
        is_other = ~is_own & ~is_mate
        chosen.append(cut(is_other, others + spare * (is_other.sum() > FEW_SITES)))
        nodes = np.ascontiguousarray(self._nodes[np.concatenate(chosen)].T)
        points = nodes[:ROWS]
        matrix = self._covariance.between(points, points)
        # The diagonal so far is that of a mean of very many leaves. A mean of few varies more.
        within = self._covariance.sill * points[SCALE] ** 2 - matrix.diagonal()
        matrix.flat[:: len(matrix) + 1] += nodes[PURITY] * within + nodes[NOISE]
        return Aggregates(points, nodes[FEATURES:], nodes[RESIDUAL], matrix)


@njit(cache=True, nogil=True)
def _grow(leaves: Floats, order: Ints, starts: Ints) -> tuple[Floats, Ints]:
    """The nodes, one root a site first, and each one's first child (-1 for a leaf)."""
    roots = len(starts) - 1
    total = 2 * len(order) - roots
    low, high, child = np.empty(total, np.intp), np.empty(total, np.intp), np.full(total, -1)
    low[:roots], high[:roots], made = starts[:-1], starts[1:], roots
    for node in range(total):
        if high[node] - low[node] > 1:
            middle = low[node] + _bisect(leaves, order[low[node] : high[node]])
            low[made], high[made] = low[node], middle
            low[made + 1], high[made + 1] = middle, high[node]
            child[node], made = made, made + 2
    nodes = np.empty((total, len(leaves)))
    for node in range(total - 1, -1, -1):
        if child[node] < 0:
            for row in range(len(leaves)):
                nodes[node, row] = leaves[row, order[low[node]]]
        else:
            _merge(nodes[node], nodes[child[node]], nodes[child[node] + 1])
    return nodes, child


@njit(cache=True, nogil=True)
def _bisect(leaves: Floats, members: Ints) -> int:
    """Reorder `members` about the middle of their longer side; returns how many come before it."""
    west, east, south, north = np.inf, -np.inf, np.inf, -np.inf
    for leaf in members:
        west, east = min(west, leaves[X, leaf]), max(east, leaves[X, leaf])
        south, north = min(south, leaves[Y, leaf]), max(north, leaves[Y, leaf])
    axis, middle = (X, west + east) if east - west > north - south else (Y, south + north)
    before = 0
    for k in range(len(members)):
        if 2 * leaves[axis, members[k]] < middle:
            members[before], members[k] = members[k], members[before]
            before += 1
    return before if before else len(members) // 2


@njit(cache=True, nogil=True)
def _merge(aggregate: Floats, a: Floats, b: Floats) -> None:
    share = a[WEIGHT] / (a[WEIGHT] + b[WEIGHT])
    for row in range(len(aggregate)):
        aggregate[row] = share * a[row] + (1 - share) * b[row]
    aggregate[WEIGHT], aggregate[SITE], aggregate[MAST] = a[WEIGHT] + b[WEIGHT], a[SITE], a[MAST]
    for row in (NOISE, PURITY):
        aggregate[row] = share**2 * a[row] + (1 - share) ** 2 * b[row]
    apart = share * (1 - share)
    aggregate[SPREAD] += apart * ((a[X] - b[X]) ** 2 + (a[Y] - b[Y]) ** 2)
    aggregate[SPREAD_ACROSS] += apart * ((a[EAST] - b[EAST]) ** 2 + (a[NORTH] - b[NORTH]) ** 2)
    aggregate[SPREAD_ALONG] += apart * (a[LOG_RANGE] - b[LOG_RANGE]) ** 2


@njit(cache=True, nogil=True)
def _cut(nodes: Floats, child: Ints, roots: Ints, box: Floats, count: int) -> Ints:
    """Split the aggregate that subtends most from the box, until there are `count` nodes."""
    chosen, width = np.empty(count, np.intp), np.empty(count)
    seen = np.array([_apparent_width(nodes[root], box) for root in roots])
    # Where there are very many sites, the farthest are left out.
    size = min(len(roots), count // 2)
    chosen[:size] = roots[np.argsort(-seen, kind="mergesort")[:size]]
    for k in range(size):
        width[k] = _apparent_width(nodes[chosen[k]], box) if child[chosen[k]] >= 0 else -1
    while 0 < size < count:
        widest = int(np.argmax(width[:size]))
        if width[widest] < 0:
            break
        first = child[chosen[widest]]
        for k, node in ((widest, first), (size, first + 1)):
            chosen[k] = node
            width[k] = _apparent_width(nodes[node], box) if child[node] >= 0 else -1
        size += 1
    return chosen[:size]


@njit(cache=True, nogil=True)
def _apparent_width(node: Floats, box: Floats) -> float:
    east_m = max(abs(node[X] - box[0]) - box[2], 0.0)
    north_m = max(abs(node[Y] - box[1]) - box[2], 0.0)
    return (node[SPREAD] + 1.0) / (east_m**2 + north_m**2 + (box[2] / 4) ** 2)
