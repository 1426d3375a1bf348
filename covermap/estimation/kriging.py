"""Universal kriging of any number of places from any number of readings.

The trend comes from the whole survey. What is left is kriged block by block, each block from its
near readings and aggregates of the far ones, with one factorisation for all of its places.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Flags, Floats, Ints
from covermap.estimation.aggregation_tree import FEW_SITES, Aggregates, AggregationTree
from covermap.estimation.covariance import Covariance
from covermap.estimation.kriging_kernel import in_fours, krige_block
from covermap.estimation.likelihood import Coefficients
from covermap.estimation.linear_algebra import one_thread, square_root, whitener
from covermap.estimation.observations import Observations, design_matrix
from covermap.estimation.points import SCALE, SITE, X, Y
from covermap.estimation.quadtree import Quadtree

# Up to this many readings are kriged exactly, as one block.
EXACT_UP_TO = 400
# Nodes in a block's system: the site's own, and other sites'.
OWN_NODES, OTHER_NODES = 144, 96
# A block is split while more readings of a site than this lie within 1.6 half widths of its centre.
CROWD, CROWD_AMONG_MANY = 40, 110
# Nodes behind a covariance between places, for the site and again for the others.
JOINT_NODES = 800
CACHED_BLOCKS, CACHED_AMONG_MANY = 2048, 768  # a few hundred megabytes


@dataclass(frozen=True)
class _System:
    """Weights on a place's covariances with `points`, followed by its features."""

    points: Floats
    mean: Floats
    explained: Floats  # the squares of these rows' results sum to the variance that is removed
    trend_error: Floats  # and these to the variance that the trend's uncertainty adds


class Kriging:
    def __init__(
        self, observations: Observations, covariance: Covariance, trend: Coefficients
    ) -> None:
        self.observations, self.covariance, self.trend = observations, covariance, trend
        self._sites = len(np.unique(observations.site))
        # Built on demand, and left behind when the model is sent to a worker.
        self._tree = lru_cache(1)(self._grow_tree)
        self._quadtree = lru_cache(None)(self._grow_quadtree)
        kept = CACHED_AMONG_MANY if self._sites > FEW_SITES else CACHED_BLOCKS
        self._block = lru_cache(kept)(self._solve_block)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kriging, (self.observations, self.covariance, self.trend)

    def predict(self, site: int, points: Floats, features: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of trend and fields together, at points of one site."""
        sums = np.zeros((points.shape[1], 3))
        quadtree, constants = self._quadtree(site), self.covariance.constants(np.float32)
        with one_thread():
            for node, places, weights in quadtree.blocks(points[X], points[Y]):
                system, origin = self._block(site, node), quadtree.boxes[node]
                krige_block(sums, places, weights, points, features, origin, constants, *system)
        weight, mean, change = sums.T
        variance = self.covariance.sill * points[SCALE] ** 2 + change / weight
        return mean / weight, np.maximum(variance, 0)

    def joint(self, site: int, points: Floats, features: Floats) -> Floats:
        """The covariance between points of one site that is left after the readings."""
        aggregates = self._tree().around(site, _box(points[[X, Y]], 1.0), JOINT_NODES, JOINT_NODES)
        system = self._solve(site, aggregates)
        covariances = self.covariance.between(system.points, points)
        explained = system.explained @ covariances
        trend_error = system.trend_error @ np.vstack([covariances, features])
        matrix = self.covariance.between(points, points)
        matrix += trend_error.T @ trend_error - explained.T @ explained
        if len(self.observations) > JOINT_NODES:
            # Nodes this coarse get the correlations about right, but overstate the variances.
            shrink = np.sqrt(self.predict(site, points, features)[1] / matrix.diagonal())
            matrix *= shrink[:, None] * shrink
        return matrix

    def with_trend(self, site: int, points: Floats, features: Floats, sums: Floats) -> Floats:
        """The covariance of weighted sums of the trend's coefficients with the level at points."""
        aggregates = self._tree().around(site, _box(points[[X, Y]], 1.0), OWN_NODES, OTHER_NODES)
        _, design, columns = self._unexplained_design(site, aggregates)
        inputs = np.vstack([self.covariance.between(aggregates.points, points), features])
        return sums @ self.trend.covariance[:, columns] @ design.T @ inputs

    def _grow_tree(self) -> AggregationTree:
        known = self.observations
        coefficients = self.trend.mean.reshape(-1, len(known.features))
        trend_db = np.einsum("nt,tn->n", coefficients[known.site], known.features)
        return AggregationTree(
            replace(known, residual_db=known.residual_db - trend_db), self.covariance
        )

    def _grow_quadtree(self, site: int) -> Quadtree:
        xy_m, owner = self.observations.points[[X, Y]], self.observations.site
        if len(owner) <= EXACT_UP_TO:
            return Quadtree(_box(xy_m, 1.0), lambda centres, _: np.zeros(len(centres), bool))
        own, others = KDTree(xy_m.T[owner == site]), KDTree(xy_m.T[owner != site])

        # Readings of many sites at one spot count as one place.
        crowd = CROWD_AMONG_MANY if self._sites > FEW_SITES else CROWD
        others_crowd = crowd * max(1, self._sites - FEW_SITES)

        def is_crowded(centres: Floats, half_m: float) -> Flags:
            def count(tree: KDTree) -> Ints:
                return tree.query_ball_point(centres, 1.6 * half_m, p=np.inf, return_length=True)

            # Other sites matter less, so their readings may be aggregated within the short range.
            others_matter = half_m > self.covariance.shortest.range_m
            return (count(own) > crowd) | (others_matter and count(others) > others_crowd)

        return Quadtree(_box(xy_m, 4.0), is_crowded)

    def _solve_block(self, site: int, node: int) -> tuple[Floats, ...]:
        """A block's system in the compiled loop's form: single precision, rows in fours."""
        box = self._quadtree(site).boxes[node]
        exact = len(self.observations) <= EXACT_UP_TO
        nodes = (2 * EXACT_UP_TO,) * 2 if exact else (OWN_NODES, OTHER_NODES)
        system = self._solve(site, self._tree().around(site, box, *nodes))
        points = system.points.copy()
        points[[X, Y]] -= box[:2, None]
        matrices = system.explained, system.mean[None], system.trend_error
        return points.astype(np.float32), *map(in_fours, matrices)

    def _solve(self, site: int, aggregates: Aggregates) -> _System:
        matrix, design, columns = self._unexplained_design(site, aggregates)
        trend_db = design[len(matrix) :] @ self.trend.mean[columns]
        trend_error = design @ square_root(self.trend.covariance[np.ix_(columns, columns)])
        return _System(
            points=aggregates.points,
            mean=np.concatenate([matrix.T @ (matrix @ aggregates.residual_db), trend_db]),
            explained=matrix,
            trend_error=trend_error.T,
        )

    def _unexplained_design(self, site: int, aggregates: Aggregates) -> tuple[Floats, Floats, Ints]:
        """The nodes' whitener, and the part of the trend's design that they do not interpolate."""
        count, terms = len(aggregates.residual_db), len(aggregates.features)
        matrix = whitener(aggregates.covariance) if count else np.empty((0, 0))
        # One more row for each term stands for the place's own feature.
        design, columns = design_matrix(
            np.concatenate([aggregates.points[SITE].astype(np.intp), np.full(terms, site)]),
            np.hstack([aggregates.features, np.eye(terms)]),
        )
        if len(columns) > FEW_SITES * terms:
            # Among many sites the others' trends are taken as known, which saves most of the work.
            own = columns // terms == site
            design, columns = design[:, own], columns[own]
        design[:count] = -matrix.T @ (matrix @ design[:count])
        return matrix, design, columns


def _box(xy_m: Floats, widen: float) -> Floats:
    """The centre and half width of a square around the places."""
    if not xy_m.size:
        return np.array([0.0, 0.0, 1.0])
    low, high = xy_m.min(axis=1), xy_m.max(axis=1)
    return np.append((low + high) / 2, widen * max(np.max(high - low) / 2, 1.0))
