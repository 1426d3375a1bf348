"""The posterior of one group of neighbouring sites: the second step of a fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Floats, Ints
from covermap.core.digest import digest
from covermap.core.tasks import checkpoint
from covermap.environment.paths import Paths
from covermap.estimation.design import GroupDesign, GroupSurvey
from covermap.estimation.kriging import Kriging
from covermap.estimation.learning import Learned, learn, relearn, screened
from covermap.estimation.likelihood import Coefficients, NormalEquations, whiten
from covermap.estimation.observations import Observations
from covermap.estimation.points import SCALE
from covermap.estimation.setting import Setting
from covermap.estimation.trend_prior import TrendPrior
from covermap.propagation.levels import Budget

_READINGS_AT_ONCE = 65_536


class LossPosterior(NamedTuple):
    """What is known of a site's wall and floor losses, and how readings at places bear on them."""

    names: list[str]
    covariance: Floats  # between the losses, in dB²
    with_level: Floats  # between each loss and the level at each place
    variance: Floats  # of a new reading at each place


@dataclass(frozen=True, kw_only=True)
class Group:
    """Sites that share a covariance and part of a trend, conditioned on their readings."""

    design: GroupDesign
    learned: Learned
    trend_prior: TrendPrior  # as the readings widened it
    kriging: Kriging
    inverse_count: float  # of a typical local mean, which is what a new reading is taken to be
    outliers: int  # how many local means were given little weight
    stuck: bool  # every reading has one level

    @classmethod
    def fit(cls, setting: Setting, sites: Ints, means: DataFrame) -> Self:
        """Both steps, for these sites' local means as `means_by_group` gives them."""
        survey = GroupDesign.of(setting, sites, means).observe(setting, means)
        return cls.condition(survey, learn(survey))

    @classmethod
    def condition(cls, survey: GroupSurvey, learned: Learned) -> Self:
        """Solve for the trend and prepare the kriging, with the hyperparameters fixed."""
        design, screen, known = survey.design, survey.screen, screened(survey, learned)
        trend_prior = survey.trend_prior
        trend = Coefficients(np.zeros(trend_prior.own.size), trend_prior.covariance)
        if len(known):
            blocks = whiten(survey.blocks, known, learned.covariance)
            equations = NormalEquations.of(blocks, trend_prior.own.size)
            trend_prior = trend_prior.widened(equations)
            trend, _ = equations.solve(trend_prior.covariance)
            # Add back the coefficients' prior means, and apply their bounds.
            usual, least = (
                np.tile(v, len(design.sites)) for v in (design.trend.usual, design.trend.least)
            )
            trend = replace(trend, mean=trend.mean + usual).at_least(least)
            known = replace(known, residual_db=learned.screened_dbm - survey.prior_dbm)
        heard = screen.heard[screen.heard > 0]
        return cls(
            design=design,
            learned=learned,
            trend_prior=trend_prior,
            kriging=Kriging(known, learned.covariance, trend),
            inverse_count=float(np.mean(1 / heard)) if len(heard) else 1.0,
            stuck=screen.stuck,
            outliers=int(np.sum((known.extra_variance > 0) & ~screen.censored)),
        )

    def given_only(self, setting: Setting, means: DataFrame, index: Ints) -> Self:
        """Fitted afresh to some of its local means, which are at `index` among them.

        Only their paths and their screening are kept, which tell next to nothing of the others.
        """
        design, known, learned = self.design, self.kriging.observations[index], self.learned[index]
        described = learned.prior_dbm, known.points, known.features
        survey = GroupSurvey.of(design, design.trend_prior(setting), means, *described)
        return self.condition(survey, relearn(survey, learned))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the group adds to its sites' priors."""
        design, kriging = self.design, self.kriging
        return digest(
            (design.sites, design.masts, design.trend, design.floor_layout),
            (kriging.observations, kriging.trend, sorted(kriging.covariance.values.items())),
            (self.learned.site_scale, self.inverse_count),
        )

    def predict(self, member: int, paths: Paths, budget: Budget) -> tuple[Floats, Floats]:
        """The level, and the variance of a new local-mean reading about it."""
        points, features = self._describe(member, paths, budget)
        correction_db, variance = self.kriging.predict(member, points, features)
        return budget.level_dbm + correction_db, variance + self._noise(points)

    def predict_observed(self, observed: Observations) -> tuple[Floats, Floats]:
        """The correction to the prior, and the variance, where paths were traced for readings."""
        site, found = observed.site, np.empty((2, len(observed)))
        points = observed.scaled(self.learned.site_scale[site]).points
        # A map is for the average device.
        features = observed.features * (1 - self.design.trend.is_device)[:, None]
        for member in np.unique(site).tolist():
            own = np.flatnonzero(site == member)
            for some in np.array_split(own, -(-len(own) // _READINGS_AT_ONCE)):
                checkpoint()
                found[:, some] = self.kriging.predict(member, points[:, some], features[:, some])
        return found[0], found[1] + self._noise(points)

    def joint(
        self, member: int, paths: Paths, budget: Budget, sigma_db: Floats | None
    ) -> tuple[Floats, Floats]:
        """The covariance of the level's errors between places, and a new reading's own variance."""
        points, features = self._describe(member, paths, budget)
        noise = self._noise(points)
        variance = None if sigma_db is None else np.maximum(sigma_db**2 - noise, 0)
        return self.kriging.joint(member, points, features, variance), noise

    def loss_posterior(self, member: int, paths: Paths, budget: Budget) -> LossPosterior:
        terms = self.design.trend.terms
        losses = {
            k: f.value for k, f in self.design.factors(member).items() if f.kind != "exponent"
        }
        in_db = np.zeros((len(losses), len(self.kriging.trend.mean)))
        for row, (term, value_db) in zip(in_db, losses.items(), strict=True):
            row[member * len(terms) + term] = value_db
        points, features = self._describe(member, paths, budget)
        return LossPosterior(
            [terms[k].name for k in losses],
            in_db @ self.kriging.trend.covariance @ in_db.T,
            self.kriging.with_trend(member, points, features, in_db),
            self.kriging.predict(member, points, features)[1] + self._noise(points),
        )

    def _describe(self, member: int, paths: Paths, budget: Budget) -> tuple[Floats, Floats]:
        points, features = self.design.describe(member, paths, budget)
        points[SCALE] = self.learned.site_scale[member]
        return points, features

    def _noise(self, points: Floats) -> Floats:
        return points[SCALE] ** 2 * self.kriging.covariance.noise(self.inverse_count)
