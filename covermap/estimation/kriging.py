"""Universal kriging of any number of places from any number of readings.

The trend comes from the whole survey. What is left is kriged block by block, each block from its
near readings and aggregates of the far ones, with one factorisation for all of its places.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.lanes import MOST_LANES, padded
from covermap.estimation.aggregation_tree import AggregationTree
from covermap.estimation.block_layout import EXACT_UP_TO, BlockLayout, box_around
from covermap.estimation.covariance import Covariance
from covermap.estimation.kriging_kernel import Workspace, krige_blocks
from covermap.estimation.likelihood import Coefficients
from covermap.estimation.linear_algebra import carried_root, one_thread, square_root, whitened
from covermap.estimation.observations import Observations, design_matrix
from covermap.estimation.points import ROWS, SCALE, SITE, X, Y

# The most nodes in a block's system: the site's own, and other sites'.
OWN_NODES, OTHER_NODES = 144, 96
# The least and the most nodes of a site behind a covariance between places, by how many they are.
JOINT_NODES = EXACT_UP_TO, 800
_LEAST_FOR_CORRELATIONS = 48
# Among more sites than this, the errors of the others' trends count only as far as they go with the
# site's own.
EXACT_TRENDS_UP_TO = 4


class Kriging:
    def __init__(
        self, observations: Observations, covariance: Covariance, trend: Coefficients
    ) -> None:
        self.observations, self.covariance, self.trend = observations, covariance, trend
        self._terms = len(observations.features)

    def __reduce__(self) -> tuple[Any, ...]:
        """The trees are left behind when the model is sent to a worker."""
        return Kriging, (self.observations, self.covariance, self.trend)

    def predict(self, site: int, points: Floats, features: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of trend and fields together, at points of one site."""
        points, features = np.ascontiguousarray(points), np.ascontiguousarray(features)
        count, fields = len(self.observations), self.covariance
        is_exact = count <= EXACT_UP_TO
        nodes = (2 * count,) * 2 if is_exact else (OWN_NODES, OTHER_NODES)
        cut, trend = self._tree.cut(site, *nodes, is_fine=is_exact), self._trend_columns(site)
        room = Workspace.of(min(count, len(cut.chosen)), self._terms, trend.shape[1])
        room.places[:ROWS] = points[:, :1] if points.size else 0
        trend = padded(trend, np.float32, spare=2 * MOST_LANES)
        (quadtree, node_shares), sums = self._blocks[site], np.zeros((3, points.shape[1]))
        routes, shadowing = quadtree.route(points[X], points[Y]), (fields.sill, fields.constants)
        krige_blocks(sums, routes, node_shares, points, features, cut, trend, *shadowing, room)
        weight, mean, change = sums
        return mean / weight, np.maximum(fields.sill * points[SCALE] ** 2 + change / weight, 0)

    def joint(
        self, site: int, points: Floats, features: Floats, variance: Floats | None = None
    ) -> Floats:
        """The covariance between points of one site that is left after the readings.

        It saves time to give the `variance` that `predict` has found there.
        """
        count = points.shape[1]
        own = int(np.clip(count // 2, *JOINT_NODES))
        if variance is not None:  # then only the correlations among these places are needed
            own = min(own, _LEAST_FOR_CORRELATIONS + count)
        is_exact = len(self.observations) <= own
        nodes = (2 * own,) * 2 if is_exact else (own, own // 2)
        explained, design, columns = self._unexplained(site, points, features, *nodes)
        trend_error = square_root(self.trend.covariance[np.ix_(columns, columns)]).T @ design
        matrix = self.covariance.between(points, points)
        matrix += trend_error.T @ trend_error - explained.T @ explained
        if not is_exact:
            # Nodes this coarse get the correlations about right, but overstate the variances.
            variance = self.predict(site, points, features)[1] if variance is None else variance
            shrink = np.sqrt(variance / matrix.diagonal())
            matrix *= shrink[:, None] * shrink
        return matrix

    def with_trend(self, site: int, points: Floats, features: Floats, sums: Floats) -> Floats:
        """The covariance of weighted sums of the trend's coefficients with the level at points."""
        _, design, columns = self._unexplained(site, points, features, OWN_NODES, OTHER_NODES)
        return sums @ self.trend.covariance[:, columns] @ design

    def _unexplained(
        self, site: int, points: Floats, features: Floats, own: int, others: int
    ) -> tuple[Floats, Floats, Ints]:
        """One system for all the points, in double precision.

        Gives their whitened covariances with its nodes, the part of their design that the nodes do
        not interpolate, and which of the trend's coefficients those rows are for.
        """
        nodes = self._tree.around(site, box_around(points[[X, Y]]), own, others)
        count, terms = len(nodes.residual_db), self._terms
        # One more row for each term stands for the place's own feature.
        design, columns = design_matrix(
            np.concatenate([nodes.points[SITE].astype(np.intp), np.full(terms, site)]),
            np.hstack([nodes.features, np.eye(terms)]),
        )
        both = np.hstack([design[:count], self.covariance.between(nodes.points, points)])
        whitened_design, explained = np.hsplit(whitened(nodes.covariance, both), [len(columns)])
        interpolated = whitened_design.T @ explained
        return explained, design[count:].T @ features - interpolated, columns

    def _trend_columns(self, site: int) -> Floats:
        """The coefficients' means, and then independent errors that make up their covariance."""
        covariance, own = self.trend.covariance, slice(site * self._terms, (site + 1) * self._terms)
        with one_thread():
            if len(covariance) <= EXACT_TRENDS_UP_TO * self._terms:
                errors = square_root(covariance)
            else:
                errors = carried_root(covariance, own)
        return np.column_stack([self.trend.mean, errors])

    @cached_property
    def _tree(self) -> AggregationTree:
        known = self.observations
        coefficients = self.trend.mean.reshape(-1, self._terms)
        trend_db = np.einsum("nt,tn->n", coefficients[known.site], known.features)
        return AggregationTree(
            replace(known, residual_db=known.residual_db - trend_db), self.covariance
        )

    @cached_property
    def _blocks(self) -> BlockLayout:
        return BlockLayout(self.observations, self.covariance.shortest.range_m)
