"""A tree of readings in which every branch is the weighted mean of its leaves.

Kriging one place needs its near readings singly, but the far ones only as a few aggregates. So a
hundred nodes can stand for a million readings, and none of them is left out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import kernel, kernel_part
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
_OWN, _MATE, _OTHER = range(3)
# Other masts share only the fields on the ground, so their aggregates need not look as narrow.
_FINEST = 0.0, 0.03, 0.1


@dataclass(frozen=True)
class Aggregates:
    """Some nodes of the tree, ready to krige from."""

    points: Floats
    features: Floats
    residual_db: Floats
    covariance: Floats


class NodeChoice(NamedTuple):
    """What `choose` needs in order to pick the nodes that stand for all readings, for one site."""

    nodes: Floats
    child: Ints
    kinship: Ints  # of each root
    own: int  # the most nodes of the site itself
    others: int  # and of its mast's other sites, and again of the rest
    finest: tuple[float, float, float]  # by kinship, the apparent width below which none is split
    chosen: Ints
    widths: Floats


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
        count = 2 * len(site) - len(starts)
        self._nodes, self._child = np.empty((count, len(leaves))), np.full(count, -1)
        spans = np.empty((2, count), np.intp)
        spans[:, : len(starts)] = starts, np.append(starts, len(site))[1:]
        _grow(self._nodes, self._child, leaves, order, *spans, len(starts))

    def cut(self, site: int, own: int, others: int, *, is_fine: bool) -> NodeChoice:
        """For up to so many nodes of this site and of the rest.

        Sites on the same mast matter most, so they have nodes of their own. Many other sites take
        whatever nodes these leave unused. Unless it `is_fine`, a box far from the other sites'
        readings takes fewer.
        """
        is_own, masts = self._sites == site, self._nodes[: len(self._sites), MAST]
        is_mate = (masts[:, None] == masts[is_own]).any(axis=1)
        kinship = np.where(is_own, _OWN, np.where(is_mate, _MATE, _OTHER))
        finest = (0.0, 0.0, 0.0) if is_fine else _FINEST
        room = own + 2 * others + len(kinship)
        chosen, widths = np.empty(room, np.intp), np.empty(room)
        return NodeChoice(self._nodes, self._child, kinship, own, others, finest, chosen, widths)

    def around(self, site: int, box: Floats, own: int, others: int) -> Aggregates:
        """The nodes of such a cut that are finest near `box`: x, y, half width."""
        cut = self.cut(site, own, others, is_fine=True)
        nodes = np.ascontiguousarray(self._nodes[cut.chosen[: choose(cut, box, 1.0)]].T)
        points = nodes[:ROWS]
        matrix = self._covariance.between(points, points)
        # The diagonal so far is that of a mean of very many leaves. A mean of few varies more.
        within = self._covariance.sill * points[SCALE] ** 2 - matrix.diagonal()
        matrix.flat[:: len(matrix) + 1] += nodes[PURITY] * within + nodes[NOISE]
        return Aggregates(points, nodes[FEATURES:], nodes[RESIDUAL], matrix)


@kernel
def _grow(
    nodes: Floats, child: Ints, leaves: Floats, order: Ints, low: Ints, high: Ints, roots: int
) -> None:
    """Fill in the nodes, and each one's first child. Its leaves are `order[low:high]`."""
    made = roots
    for node in range(len(nodes)):
        if high[node] - low[node] > 1:
            middle = low[node] + _bisect(leaves, order[low[node] : high[node]])
            low[made], high[made] = low[node], middle
            low[made + 1], high[made + 1] = middle, high[node]
            child[node], made = made, made + 2
    for node in range(len(nodes) - 1, -1, -1):
        if child[node] < 0:
            for row in range(len(leaves)):
                nodes[node, row] = leaves[row, order[low[node]]]
        else:
            _merge(nodes[node], nodes[child[node]], nodes[child[node] + 1])


@kernel_part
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


@kernel_part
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


@kernel
def choose(cut: NodeChoice, box: Floats, share: float) -> int:
    """Put this share of the most nodes for a box at the start of `cut.chosen`, and count them."""
    count, own, others = 0, int(share * cut.own), int(share * cut.others)
    for kinship in range(_OTHER + 1):
        chosen, widths, roots = cut.chosen[count:], cut.widths[count:], 0
        for root in range(len(cut.kinship)):
            if cut.kinship[root] == kinship:
                chosen[roots], widths[roots] = root, _apparent_width(cut.nodes[root], box)
                roots += 1
        most = own if kinship == _OWN else others
        if kinship == _OTHER and roots > FEW_SITES:
            most += own + others - count
        # Where there are very many sites, the farthest are left out.
        while roots > most // 2:
            farthest, roots = 0, roots - 1
            for k in range(roots + 1):
                farthest = k if widths[k] < widths[farthest] else farthest
            chosen[farthest], widths[farthest] = chosen[roots], widths[roots]
        count += _refine(cut, box, chosen, widths, roots, most, cut.finest[kinship])
    return count


@kernel_part
def _refine(
    cut: NodeChoice, box: Floats, heap: Ints, widths: Floats, roots: int, most: int, finest: float
) -> int:
    """Split the aggregate that subtends most from the box, until there are `most` nodes."""
    for size in range(roots):
        _settle(cut, box, heap, widths, size + 1, size, heap[size])
    size = roots
    while 0 < size < most and widths[0] >= finest:
        first = cut.child[heap[0]]
        _settle(cut, box, heap, widths, size, 0, first)
        _settle(cut, box, heap, widths, size + 1, size, first + 1)
        size += 1
    return size


@kernel_part
def _settle(
    cut: NodeChoice, box: Floats, heap: Ints, widths: Floats, size: int, gap: int, node: int
) -> None:
    """Put a node in a heap that has the widest first, by moving the gap to where it belongs."""
    width = _apparent_width(cut.nodes[node], box) if cut.child[node] >= 0 else -1.0
    while gap > 0 and widths[(gap - 1) // 2] < width:
        above = (gap - 1) // 2
        heap[gap], widths[gap], gap = heap[above], widths[above], above
    while 2 * gap + 1 < size:
        below = 2 * gap + 1
        below += below + 1 < size and widths[below + 1] > widths[below]
        if widths[below] <= width:
            break
        heap[gap], widths[gap], gap = heap[below], widths[below], below
    heap[gap], widths[gap] = node, width


@kernel_part
def _apparent_width(node: Floats, box: Floats) -> float:
    east_m = max(abs(node[X] - box[0]) - box[2], 0.0)
    north_m = max(abs(node[Y] - box[1]) - box[2], 0.0)
    return (node[SPREAD] + 1.0) / (east_m**2 + north_m**2 + (box[2] / 4) ** 2)
