"""How the places of a group of sites become points of the covariance and features of the trend."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Floats, Ints
from covermap.environment.paths import Paths
from covermap.estimation import spread
from covermap.estimation.neighbours import number_masts, survey_scale_m
from covermap.estimation.observations import Observations
from covermap.estimation.points import EAST, LOG_RANGE, NORTH, locate
from covermap.estimation.screening import Screen
from covermap.estimation.setting import Setting
from covermap.estimation.terms import Reference, Term
from covermap.estimation.trend import Trend, measure_terms
from covermap.estimation.trend_prior import TrendPrior
from covermap.estimation.vecchia import VecchiaBlock, vecchia_blocks
from covermap.propagation.features import Feature
from covermap.propagation.levels import Budget


@dataclass(frozen=True, kw_only=True)
class GroupDesign:
    """The regression design of sites that are fitted together. `member` counts within them."""

    setting: Setting
    sites: Ints
    masts: Ints
    trend: Trend
    extent_m: float
    means: int  # how many local means there are

    @classmethod
    def of(cls, setting: Setting, indices: Ints, means: DataFrame) -> Self:
        """For the sites at `indices`, with their local means."""
        reference, extent_m = measure_survey(setting, indices, means)
        terms: dict[Term, Floats | float] = {}
        for index in indices:
            nowhere = setting.paths(index, np.empty(0), np.empty(0))
            terms |= measure_terms(reference, nowhere, setting.prior.budget(nowhere))
        return cls(
            setting=setting,
            sites=indices,
            masts=number_masts([setting.sites[k] for k in indices], setting.scene.indoors),
            trend=Trend(tuple(terms), reference),
            extent_m=extent_m,
            means=len(means),
        )

    def describe(
        self,
        member: int,
        paths: Paths,
        device: np.ndarray | None = None,
        budget: Budget | None = None,
    ) -> tuple[Budget, Floats, Floats]:
        """The prior's budget, the points and the features of one site's paths."""
        budget, site = budget or self.setting.prior.budget(paths), paths.site
        floors = paths.floor, self.setting.floor_layout
        points = locate(
            paths.x_m, paths.y_m, (site.x_m, site.y_m), member, self.masts[member], *floors
        )
        if not site.located:
            # With one bearing and range for every place, the polar fields are part of the offset.
            points[[EAST, NORTH, LOG_RANGE]] = 0
        return budget, points, self.trend.features(paths, budget, device)

    def observe(self, means: DataFrame) -> "GroupSurvey":
        """`means` must run member by member, as `means_of` gives them."""
        parts = []
        for member, site in enumerate(self.sites):
            own = means if len(self.sites) == 1 else means[means["site"].to_numpy() == site]
            paths = self.setting.paths_to(site, own)
            budget, points, features = self.describe(member, paths, own["device"].to_numpy())
            parts.append((budget.level_dbm, points, features))
        prior_dbm, points, features = (np.hstack(part) for part in zip(*parts, strict=True))
        expected_dbm = prior_dbm + self.trend.usual @ features
        screen = Screen.of(means, expected_dbm)
        return GroupSurvey(
            self, prior_dbm, expected_dbm, screen, screen.first_guess(points, features)
        )

    @property
    def spread_scale(self) -> float:
        """What the prior's `spread_db`, if it has one, multiplies every deviation by."""
        return spread.spread_scale(self.setting.prior, self.means)

    def trend_prior(self) -> TrendPrior:
        """The distribution of the trend's coefficients before any reading."""
        setting, terms = self.setting, self.trend.terms
        sites = [setting.sites[index] for index in self.sites]
        scales = spread.term_scales(setting.prior, self.means, terms)
        unknown = spread.unknown_covariance(terms, sites, setting.prior, setting.scene)
        return TrendPrior.of(self.trend, sites, self.masts, scales, unknown)

    def factors(self, member: int) -> dict[int, Feature]:
        """The figures of a site's prior that readings rescale, by their places among the terms."""
        nowhere = self.setting.paths(self.sites[member], np.empty(0), np.empty(0))
        named = self.setting.prior.budget(nowhere).factors
        return {
            k: named[term.name] for k, term in enumerate(self.trend.terms) if term.name in named
        }


@dataclass(frozen=True)
class GroupSurvey:
    """A group's local means in its design: what both learning and conditioning start from."""

    design: GroupDesign
    prior_dbm: Floats
    expected_dbm: Floats  # the prior, with every term of the trend at its usual value
    screen: Screen
    observations: Observations  # relative to `expected_dbm`, and not yet screened

    @cached_property
    def blocks(self) -> list[VecchiaBlock]:
        return vecchia_blocks(self.observations)


def means_of(sites: Ints, means: DataFrame) -> DataFrame:
    """The local means of these sites, in their order."""
    return means.iloc[np.concatenate([np.flatnonzero(means["site"] == site) for site in sites])]


def measure_survey(setting: Setting, indices: Ints, means: DataFrame) -> tuple[Reference, float]:
    """The typical reading of the sites at `indices`, and the extent of their survey in metres."""
    sites = [setting.sites[index] for index in indices]
    xy_m = np.column_stack([means["x_m"].to_numpy(), means["y_m"].to_numpy()])
    masts_m = np.array([(site.x_m, site.y_m) for site in setting.sites])
    range_m = np.linalg.norm(xy_m - masts_m[means["site"].to_numpy()], axis=1)
    typical_m, extent_m = survey_scale_m(sites, xy_m, range_m, setting.scene.indoors)
    height_m = max(np.median(means["height_m"]) if len(means) else setting.rx_height_m, 0.1)
    return Reference(typical_m, height_m, tuple(sorted(set(means["device"])))), extent_m
