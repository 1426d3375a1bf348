"""The first step of a fit: learn the hyperparameters from the readings.

This is the slow step. What it gives is enough to repeat the second, `Group.condition`, exactly.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.estimation.covariance import Covariance
from covermap.estimation.design import GroupSurvey
from covermap.estimation.hyperparameters import Hyperparameters
from covermap.estimation.likelihood import NormalEquations, leave_one_out, whiten
from covermap.estimation.observations import Observations
from covermap.estimation.vecchia import sample_blocks

# The covariance is learned from this many blocks of about a hundred readings; the trend from all.
SAMPLED_BLOCKS = 32
_HASTY_BLOCKS, _HASTY_SLACK = 8, 30
_ROUNDS, _CENSORED_SWEEPS = 3, 3
PER_MEAN = ["prior_dbm", "screened_dbm", "extra_variance", "surprise"]


@dataclass(frozen=True, kw_only=True)
class Learned:
    """A group's hyperparameters, and the Gaussian stand-ins that screening gave its local means."""

    covariance: Covariance
    site_scale: Floats  # of each member: how much rougher its shadowing is than the group's
    # Each of the next four, which `PER_MEAN` lists, has a value for each local mean.
    prior_dbm: Floats  # what the hyperparameters were learned against
    screened_dbm: Floats  # its level or, if some of its readings were not heard, a stand-in
    extra_variance: Floats  # added to the noise of a censored reading or an outlier
    surprise: Floats  # its squared leave-one-out error, in variances
    first_surprise: float  # its mean when the covariance was learned
    revised: int = 0  # how many local means have changed since the covariance was learned

    @property
    def misfit(self) -> float:
        """The size of the leave-one-out errors, as a multiple of their size at first."""
        return math.sqrt(mean_surprise(self.surprise) / self.first_surprise)

    def __getitem__(self, index: Ints) -> Self:
        return replace(self, **{name: getattr(self, name)[index] for name in PER_MEAN})


def learn(survey: GroupSurvey) -> Learned:
    """Take turns at screening the readings and fitting the covariance, until the first settles."""
    design, screen, known = survey.design, survey.screen, survey.observations
    found = Hyperparameters.a_priori(design.extent_m, len(design.sites), design.spread_scale)
    surprise: Floats = np.empty(0)
    for turn in range(_ROUNDS if len(known) else 0):
        before, known = known, known.scaled(found.site_scale[known.site])
        known, surprise, trend_prior = _screen(survey, known, found.covariance)
        if turn == _ROUNDS - 1 or screen.stuck or (turn > 0 and _is_settled(survey, before, known)):
            break
        found = found.fit(known, sample_blocks(survey.blocks, SAMPLED_BLOCKS), trend_prior)
    return _learned(survey, found.covariance, found.site_scale, known, surprise)


def relearn(survey: GroupSurvey, kept: Learned) -> Learned:
    """Learn the hyperparameters from the start, in haste, with the stand-ins of `kept`."""
    design, narrow = survey.design, survey.trend_prior
    found = Hyperparameters.a_priori(design.extent_m, len(design.sites), design.spread_scale)
    known = screened(survey, replace(kept, site_scale=found.site_scale))
    if not survey.screen.stuck:
        sample = sample_blocks(survey.blocks, _HASTY_BLOCKS)
        equations = NormalEquations.of(whiten(sample, known, found.covariance), narrow.own.size)
        found = found.fit(known, sample, narrow.widened(equations).covariance, _HASTY_SLACK)
    return replace(kept, covariance=found.covariance, site_scale=found.site_scale)


def screened(survey: GroupSurvey, learned: Learned) -> Observations:
    """The survey's observations, with these scales and stand-ins."""
    return replace(
        survey.observations.scaled(learned.site_scale[survey.observations.site]),
        residual_db=learned.screened_dbm - survey.expected_dbm,
        extra_variance=learned.extra_variance,
    )


def rescreen(survey: GroupSurvey, kept: Learned) -> Learned:
    """Screen other readings of the same sites, with the hyperparameters of `kept`."""
    known = survey.observations.scaled(kept.site_scale[survey.observations.site])
    surprise: Floats = np.empty(0)
    for _ in range(_ROUNDS if len(known) else 0):
        before = known
        known, surprise, _ = _screen(survey, known, kept.covariance)
        if _is_settled(survey, before, known):
            break
    found = _learned(survey, kept.covariance, kept.site_scale, known, surprise)
    return replace(found, first_surprise=kept.first_surprise)


def mean_surprise(surprise: Floats) -> float:
    return max(float(surprise.mean()), 1e-9) if len(surprise) else 1.0


def _screen(
    survey: GroupSurvey, known: Observations, covariance: Covariance
) -> tuple[Observations, Floats, Floats]:
    """The readings with new stand-ins, their surprise, and the trend's widened prior covariance."""
    screen, narrow = survey.screen, survey.trend_prior
    sample = sample_blocks(survey.blocks, SAMPLED_BLOCKS)
    for _ in range(_CENSORED_SWEEPS if screen.censored.any() else 1):
        some = list(whiten(sample, known, covariance))
        equations = NormalEquations.of(some, narrow.own.size)
        trend_prior = narrow.widened(equations).covariance
        trend, _ = equations.solve(trend_prior)
        is_all = len(sample) == len(survey.blocks)
        every = some if is_all else whiten(survey.blocks, known, covariance)
        miss_db, variance = leave_one_out(every, trend, len(known))
        known = screen.revise(known, covariance, miss_db, variance)
    return known, miss_db**2 / variance, trend_prior


def _is_settled(survey: GroupSurvey, before: Observations, after: Observations) -> bool:
    same_outliers = np.array_equal(before.extra_variance > 0, after.extra_variance > 0)
    return same_outliers and not survey.screen.censored.any()


def _learned(
    survey: GroupSurvey,
    covariance: Covariance,
    site_scale: Floats,
    known: Observations,
    surprise: Floats,
) -> Learned:
    return Learned(
        covariance=covariance,
        site_scale=site_scale,
        prior_dbm=survey.prior_dbm,
        screened_dbm=survey.expected_dbm + known.residual_db,
        extra_variance=known.extra_variance,
        surprise=surprise,
        first_surprise=mean_surprise(surprise),
    )
