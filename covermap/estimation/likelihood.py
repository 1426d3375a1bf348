"""The marginal likelihood of a survey, with the trend's coefficients integrated out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import nnls

from covermap.core.arrays import Floats, Ints
from covermap.core.tasks import checkpoint
from covermap.estimation.components import HYPERPRIORS
from covermap.estimation.covariance import Covariance
from covermap.estimation.linear_algebra import whitener
from covermap.estimation.observations import Observations, design_matrix
from covermap.estimation.points import SCALE
from covermap.estimation.vecchia import VecchiaBlock


@dataclass(frozen=True)
class Coefficients:
    """A Gaussian distribution of the trend's coefficients: each site's terms in turn."""

    mean: Floats
    covariance: Floats

    def at_least(self, least: Floats) -> "Coefficients":
        """The same distribution, with its mean moved to the mode within these lower bounds."""
        bounded = np.flatnonzero(np.isfinite(least))
        shortfall = (least - self.mean)[bounded]
        if not np.any(shortfall > 0):
            return self
        # The dual problem, whose unknowns are the Lagrange multipliers of the bounds.
        factor = np.linalg.cholesky(self.covariance[np.ix_(bounded, bounded)])
        push = nnls(factor.T, np.linalg.solve(factor, shortfall))[0]
        return Coefficients(self.mean + self.covariance[:, bounded] @ push, self.covariance)


@dataclass(frozen=True)
class WhitenedBlock:
    """A Vecchia block, with its readings made independent."""

    members: VecchiaBlock
    observations: Observations
    whitener: Floats
    residual: Floats
    design: Floats
    columns: Ints

    @classmethod
    def whiten(
        cls, members: VecchiaBlock, observations: Observations, covariance: Covariance
    ) -> Self:
        part = observations[members.index]
        design, columns = design_matrix(part.site, part.features)
        values = np.column_stack([part.residual_db, design])
        matrix, whitened = whitener(part.covariance(covariance, is_upper=True), values)
        return cls(members, part, matrix, whitened[:, 0], whitened[:, 1:], columns)

    @property
    def own(self) -> slice:
        return slice(self.members.parents, None)

    def about_trend(self, trend: Coefficients) -> tuple[Floats, Floats]:
        """The whitened residuals about the trend, and the covariance of this block's terms."""
        residual = self.residual - self.design @ trend.mean[self.columns]
        return residual, trend.covariance[np.ix_(self.columns, self.columns)]


def whiten(
    blocks: Iterable[VecchiaBlock], observations: Observations, covariance: Covariance
) -> Iterator[WhitenedBlock]:
    for block in blocks:
        checkpoint()
        yield WhitenedBlock.whiten(block, observations, covariance)


@dataclass(frozen=True)
class NormalEquations:
    """All that the readings say about the trend."""

    information: Floats
    pull: Floats
    cost: float  # minus the log likelihood of a trend of zero, up to a constant

    @classmethod
    def of(cls, blocks: Iterable[WhitenedBlock], coefficients: int) -> Self:
        information, pull = np.zeros((coefficients, coefficients)), np.zeros(coefficients)
        cost = 0.0
        for block in blocks:
            design, residual = block.design[block.own], block.residual[block.own]
            information[np.ix_(block.columns, block.columns)] += design.T @ design
            pull[block.columns] += design.T @ residual
            cost += residual @ residual / 2 - np.log(block.whitener.diagonal()[block.own]).sum()
        return cls(information, pull, cost)

    @cached_property
    def informed(self) -> tuple[Ints, Floats, Floats]:
        """The coefficients that any reading bears on, with their information and pull."""
        index = np.flatnonzero(self.information.diagonal())
        return index, self.information[np.ix_(index, index)], self.pull[index]

    def solve(self, prior_covariance: Floats) -> tuple[Coefficients, float]:
        """The trend, and minus the log marginal likelihood, up to a constant."""
        index, information, pull = self.informed
        prior_rows = prior_covariance[index]
        # Written without the prior's inverse, as a term that all sites share makes it singular.
        gain = np.eye(len(index)) + prior_rows[:, index] @ information
        rows = np.linalg.solve(gain, prior_rows)
        covariance = prior_covariance - prior_rows.T @ information @ rows
        covariance[index], covariance[:, index] = rows, rows.T  # these have less rounding
        mean = pull @ rows
        cost = self.cost + (np.linalg.slogdet(gain)[1] - mean[index] @ pull) / 2
        return Coefficients(mean, (covariance + covariance.T) / 2), float(cost)


def regress(
    blocks: Iterable[WhitenedBlock], prior_covariance: Floats
) -> tuple[Coefficients, float]:
    """`NormalEquations.solve` for the readings in these blocks."""
    return NormalEquations.of(blocks, len(prior_covariance)).solve(prior_covariance)


def cost_gradient(
    blocks: Sequence[WhitenedBlock], covariance: Covariance, trend: Coefficients, count: int
) -> tuple[Floats, Floats]:
    """Derivatives of `regress`'s cost by each of `HYPERPRIORS`, and by each reading's scale.

    As in `Covariance.gradient`, they are by the logarithm of all but the shares.
    """
    by_parameter, by_scale = np.zeros(len(HYPERPRIORS)), np.zeros(count)
    for block in blocks:
        weights, part = _sensitivity(block, trend), block.observations
        by_field, by_point = covariance.gradient(part.points, weights)
        by_noise = 2 * weights.diagonal() * part.points[SCALE] ** 2
        by_parameter[:-2] += by_field
        by_parameter[-2] += by_noise.sum() * covariance.nugget_db**2
        by_parameter[-1] += by_noise @ part.inverse_count * covariance.fading_db**2
        by_scale[block.members.index] += by_point + by_noise * covariance.noise(part.inverse_count)
    return by_parameter, by_scale


def _sensitivity(block: WhitenedBlock, trend: Coefficients) -> Floats:
    """The derivative of the cost by each entry of the block's covariance matrix."""
    residual, spread = block.about_trend(trend)
    # These products take much of a fit's time, and a gradient needs few digits.
    matrix, sides = block.whitener.astype(np.float32), np.column_stack([residual, block.design])
    own_rows, moments = matrix[block.own], sides[block.own].copy()
    moments[:, 1:] = moments[:, 1:] @ spread
    # A parent acts on both sides of the conditional, and the block's own readings on one.
    sides[: block.members.parents] *= 2
    weights = own_rows.T @ own_rows
    weights -= own_rows.T @ moments.astype(np.float32) @ (sides.T.astype(np.float32) @ matrix)
    return (weights + weights.T) / 4


def leave_one_out(
    blocks: Iterable[WhitenedBlock], trend: Coefficients, count: int
) -> tuple[Floats, Floats]:
    """Each reading's leave-one-out residual, and the variance of that residual."""
    pull, precision, explained = np.zeros((3, count))
    for block in blocks:
        residual, spread = block.about_trend(trend)
        own_rows, index = block.whitener[block.own], block.members.index
        leverage = own_rows.T @ block.design[block.own]
        pull[index] += own_rows.T @ residual[block.own]
        precision[index] += np.square(own_rows).sum(axis=0)
        explained[index] += (leverage @ spread * leverage).sum(axis=1)
    # Exact for one block. Over several, the bound keeps the approximate variance positive.
    precision = np.maximum(precision - explained, 1e-3 * precision)
    return pull / precision, 1 / precision
