"""The first step of a fit: choose the priors, and learn the hyperparameters from the readings.

This is the slow step. What it gives is enough to repeat the second, `Group.condition`, exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Floats, Ints
from covermap.estimation.covariance import Covariance
from covermap.estimation.design import GroupDesign, GroupSurvey, measure_survey
from covermap.estimation.hyperparameters import Hyperparameters
from covermap.estimation.likelihood import WhitenedBlock, leave_one_out, regress
from covermap.estimation.prior_choice import PriorChoice, shortlist
from covermap.estimation.setting import Setting
from covermap.estimation.vecchia import FIRST_BLOCK, VecchiaBlock, sample_blocks

# The covariance is learned from this many blocks of about a hundred readings; the trend from all.
SAMPLED_BLOCKS = 32
# Another prior replaces the first choice only if it makes the readings this much more probable.
EVIDENCE_TO_SWITCH = 20.0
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


def choose_design(setting: Setting, sites: Ints, means: DataFrame) -> GroupDesign:
    """The design with the user's prior, or else with the one that the readings favour."""
    if setting.prior is not None:
        chosen = [PriorChoice(setting.prior, "you chose it")] * len(sites)
        return GroupDesign.of(setting, sites, means, chosen)
    typical_m = measure_survey(setting, sites, means)[0].range_m
    shortlists = (shortlist(setting.sites[site], typical_m, setting) for site in sites)
    first, *others = zip(*shortlists, strict=True)
    heard = means[means["unheard"].to_numpy() == 0]
    if heard.empty or not others:
        return GroupDesign.of(setting, sites, means, first)
    sample = heard.iloc[:: -(-len(heard) // FIRST_BLOCK)]
    designs = [GroupDesign.of(setting, sites, means, choices) for choices in (first, *others)]
    evidence = np.array([_log_evidence(design, sample) for design in designs])
    best, odds = designs[evidence.argmax()], np.exp(min(evidence.max() - evidence[0], 14))
    if odds < EVIDENCE_TO_SWITCH:
        return designs[0]
    times = "over a million" if odds > 1e6 else f"{odds:,.0f}"
    reasons = (f"it makes the readings {times} times as probable as {c.prior} does" for c in first)
    choices = (PriorChoice(c.prior, why) for c, why in zip(best.choices, reasons, strict=True))
    return replace(best, choices=tuple(choices))


def learn(survey: GroupSurvey) -> Learned:
    """Take turns at screening the readings and fitting the covariance, until the first settles."""
    design, screen, known = survey.design, survey.screen, survey.observations
    hyperparameters = Hyperparameters.a_priori(design.extent_m, len(design.sites))
    surprise: Floats = np.empty(0)

    def whitened(blocks: list[VecchiaBlock]) -> Iterator[WhitenedBlock]:
        return (WhitenedBlock.whiten(block, known, hyperparameters.covariance) for block in blocks)

    if len(known):
        trend_prior, sample = design.trend_prior(), sample_blocks(survey.blocks, SAMPLED_BLOCKS)
        for turn in range(_ROUNDS):
            before = known.extra_variance
            for _ in range(_CENSORED_SWEEPS if screen.censored.any() else 1):
                some = list(whitened(sample))
                trend, _ = regress(some, trend_prior)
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


def _log_evidence(design: GroupDesign, means: DataFrame) -> float:
    known = design.observe(means).observations
    covariance = Hyperparameters.a_priori(design.extent_m, len(design.sites)).covariance
    everything = VecchiaBlock(np.arange(len(known)), parents=0, depth=0)
    return -regress([WhitenedBlock.whiten(everything, known, covariance)], design.trend_prior())[1]
