"""The first step of a fit: learn the hyperparameters from the readings.

This is the slow step. What it gives is enough to repeat the second, `Group.condition`, exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from covermap.core.arrays import Floats
from covermap.estimation.covariance import Covariance
from covermap.estimation.design import GroupSurvey
from covermap.estimation.hyperparameters import Hyperparameters
from covermap.estimation.likelihood import NormalEquations, WhitenedBlock, leave_one_out
from covermap.estimation.vecchia import VecchiaBlock, sample_blocks

# The covariance is learned from this many blocks of about a hundred readings; the trend from all.
SAMPLED_BLOCKS = 32
_ROUNDS, _CENSORED_SWEEPS = 3, 3


@dataclass(frozen=True, kw_only=True)
class Learned:
    """A group's hyperparameters, and the Gaussian stand-ins that screening gave its local means."""

    covariance: Covariance
    site_scale: Floats  # of each member: how much rougher its shadowing is than the group's
    # Each of the rest has a value for each local mean.
    prior_dbm: Floats  # what the hyperparameters were learned against
    screened_dbm: Floats  # its level or, if some of its readings were not heard, a stand-in
    extra_variance: Floats  # added to the noise of a censored reading or an outlier
    surprise: Floats  # its squared leave-one-out error, in variances


def learn(survey: GroupSurvey) -> Learned:
    """Take turns at screening the readings and fitting the covariance, until the first settles."""
    design, screen, known = survey.design, survey.screen, survey.observations
    hyperparameters = Hyperparameters.a_priori(
        design.extent_m, len(design.sites), design.spread_scale
    )
    surprise: Floats = np.empty(0)

    def whitened(blocks: list[VecchiaBlock]) -> Iterator[WhitenedBlock]:
        return (WhitenedBlock.whiten(block, known, hyperparameters.covariance) for block in blocks)

    if len(known):
        known = known.scaled(hyperparameters.site_scale[known.site])
        narrow, sample = design.trend_prior(), sample_blocks(survey.blocks, SAMPLED_BLOCKS)
        for turn in range(_ROUNDS):
            before = known.extra_variance
            for _ in range(_CENSORED_SWEEPS if screen.censored.any() else 1):
                some = list(whitened(sample))
                equations = NormalEquations.of(some, narrow.own.size)
                trend_prior = narrow.widened(equations).covariance
                trend, _ = equations.solve(trend_prior)
                every = some if len(sample) == len(survey.blocks) else whitened(survey.blocks)
                miss_db, variance = leave_one_out(every, trend, len(known))
                surprise = miss_db**2 / variance
                known = screen.revise(known, hyperparameters.covariance, miss_db, variance)
            settled = turn > 0 and np.array_equal(before > 0, known.extra_variance > 0)
            if turn == _ROUNDS - 1 or screen.stuck or (settled and not screen.censored.any()):
                break
            hyperparameters = hyperparameters.fit(known, sample, trend_prior)
            known = known.scaled(hyperparameters.site_scale[known.site])
    return Learned(
        covariance=hyperparameters.covariance,
        site_scale=hyperparameters.site_scale,
        prior_dbm=survey.prior_dbm,
        screened_dbm=survey.expected_dbm + known.residual_db,
        extra_variance=known.extra_variance,
        surprise=surprise,
    )
