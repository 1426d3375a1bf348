"""Fits the covariance: the most probable one, given the readings and broad priors.

With a handful of readings the priors do the work; with thousands they hardly matter.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from covermap.core.arrays import Floats
from covermap.estimation.components import HYPERPRIORS
from covermap.estimation.covariance import Covariance
from covermap.estimation.likelihood import cost_gradient, regress, whiten
from covermap.estimation.observations import Observations
from covermap.estimation.vecchia import VecchiaBlock

_NAMES = list(HYPERPRIORS)
_IS_SHARE = np.array([prior.is_share for prior in HYPERPRIORS.values()])

# How far a site's shadowing may be rougher or smoother than its neighbours', in natural log.
SITE_SCALE_SD = 0.15
SCORE_RANGE = (-5.0, 6.5)


@dataclass(frozen=True)
class Hyperparameters:
    """The covariance and each site's scale, as standard deviations from the priors' medians."""

    extent_m: float
    scores: Floats
    median_scale: float = 1.0  # of the sites

    @classmethod
    def a_priori(cls, extent_m: float, sites: int, median_scale: float = 1.0) -> "Hyperparameters":
        return cls(extent_m, np.zeros(len(_NAMES) + sites), median_scale)

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(dict(zip(_NAMES, self._values.tolist(), strict=True)))

    @cached_property
    def site_scale(self) -> Floats:
        return self.median_scale * np.exp(SITE_SCALE_SD * self.scores[len(_NAMES) :])

    def fit(
        self,
        observations: Observations,
        blocks: list[VecchiaBlock],
        trend_prior: Floats,
        slack: float = 1,
    ) -> "Hyperparameters":
        """Maximise the log posterior with L-BFGS-B from these values. `slack` stops it sooner."""
        observations, blocks = _only_those_in(blocks, observations)

        def objective(scores: Floats) -> tuple[float, Floats]:
            return replace(self, scores=scores).cost(observations, blocks, trend_prior)

        bounds = [SCORE_RANGE] * len(self.scores)
        options = {"maxfun": 60, "gtol": 0.03, "ftol": 2e-6 * slack, "maxcor": 20}
        best = minimize(objective, self.scores, jac=True, bounds=bounds, options=options)
        return replace(self, scores=best.x)

    def cost(
        self, observations: Observations, blocks: list[VecchiaBlock], trend_prior: Floats
    ) -> tuple[float, Floats]:
        """Minus the log posterior, and its gradient by the scores."""
        site = observations.site
        observations = observations.scaled(self.site_scale[site])
        whitened = list(whiten(blocks, observations, self.covariance))
        trend, cost = regress(whitened, trend_prior)
        by_parameter, by_scale = cost_gradient(whitened, self.covariance, trend, len(site))
        by_parameter *= np.where(_IS_SHARE, self._values * (1 - self._values), 1) * self._prior[1]
        by_site = np.bincount(site, by_scale, len(self.site_scale)) * SITE_SCALE_SD
        gradient = np.concatenate([by_parameter, by_site]) + self.scores
        return cost + float(self.scores @ self.scores) / 2, gradient

    @cached_property
    def _prior(self) -> Floats:
        """A row of medians and a row of standard deviations."""
        priors = HYPERPRIORS.values()
        medians = [p.median * (self.extent_m if p.per_extent else 1) for p in priors]
        return np.array([medians, [prior.sd for prior in priors]])

    @cached_property
    def _values(self) -> Floats:
        median, sd = self._prior
        shift = sd * self.scores[: len(_NAMES)]
        values = median * np.exp(shift)
        values[_IS_SHARE] = expit(logit(median[_IS_SHARE]) + shift[_IS_SHARE])
        return values


def _only_those_in(
    blocks: list[VecchiaBlock], observations: Observations
) -> tuple[Observations, list[VecchiaBlock]]:
    """Drop the readings that are in none of the blocks, so that they cost nothing."""
    used = np.unique(np.concatenate([block.index for block in blocks]))
    kept = [
        VecchiaBlock(np.searchsorted(used, block.index), block.parents, block.depth)
        for block in blocks
    ]
    return observations[used], kept
