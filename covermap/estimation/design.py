"""How the places of a group of sites become points of the covariance and features of the trend."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Floats, Ints
from covermap.core.tasks import checkpoint
from covermap.environment.paths import Paths
from covermap.estimation import spread
from covermap.estimation.floors import FloorLayout
from covermap.estimation.neighbours import number_masts, survey_scale_m
from covermap.estimation.observations import Observations
from covermap.estimation.points import EAST, LOG_RANGE, NORTH, ROWS, locate
from covermap.estimation.screening import Screen
from covermap.estimation.setting import Setting
from covermap.estimation.terms import Reference, Term
from covermap.estimation.trend import Trend, measure_terms
from covermap.estimation.trend_prior import TrendPrior
from covermap.estimation.vecchia import VecchiaBlock, vecchia_blocks
from covermap.propagation.features import Feature
from covermap.propagation.levels import Budget


class SurveyScale(NamedTuple):
    """A survey's typical reading, and its extent. Hyperparameters are learned against these."""

    range_m: float
    height_m: float
    extent_m: float

    @classmethod
    def of(cls, setting: Setting, indices: Ints, means: DataFrame) -> Self:
        xy_m = np.column_stack([means["x_m"].to_numpy(), means["y_m"].to_numpy()])
        sites = [setting.sites[index] for index in indices]
        masts_m = np.empty((indices.max() + 1, 2))
        masts_m[indices] = [(site.x_m, site.y_m) for site in sites]
        range_m = np.linalg.norm(xy_m - masts_m[means["site"].to_numpy()], axis=1)
        typical_m, extent_m = survey_scale_m(sites, xy_m, range_m, setting.scene.indoors)
        height_m = np.median(means["height_m"]) if len(means) else setting.rx_height_m
        return cls(typical_m, max(float(height_m), 0.1), extent_m)


@dataclass(frozen=True, kw_only=True)
class GroupDesign:
    """The regression design of sites that are fitted together. `member` counts within them.

    It holds no layers, so that a fitted group is small enough to send back from a worker.
    """

    sites: Ints
    masts: Ints
    trend: Trend
    scale: SurveyScale
    floor_layout: FloorLayout | None
    spread_scale: float  # what the prior's `spread_db`, if it has one, multiplies deviations by
    means: int  # how many local means there are
    prior_factors: tuple[Mapping[str, Feature], ...]  # of each member, by name

    @classmethod
    def of(
        cls, setting: Setting, indices: Ints, means: DataFrame, scale: SurveyScale | None = None
    ) -> Self:
        """For the sites at `indices`, with their local means, whose own scale is the default."""
        scale = scale or SurveyScale.of(setting, indices, means)
        reference = Reference(scale.range_m, scale.height_m, tuple(sorted(set(means["device"]))))
        terms, factors = dict[Term, Floats | float](), []
        for index in indices:
            nowhere = setting.paths(index, np.empty(0), np.empty(0))
            budget = setting.prior.budget(nowhere)
            terms |= measure_terms(reference, nowhere, budget)
            factors.append(budget.factors)
        return cls(
            sites=indices,
            masts=number_masts([setting.sites[k] for k in indices], setting.scene.indoors),
            trend=Trend(tuple(terms), reference),
            scale=scale,
            floor_layout=setting.floor_layout,
            spread_scale=spread.spread_scale(setting.prior, len(means)),
            means=len(means),
            prior_factors=tuple(factors),
        )

    @property
    def extent_m(self) -> float:
        return self.scale.extent_m

    def describe(
        self, member: int, paths: Paths, budget: Budget, device: np.ndarray | None = None
    ) -> tuple[Floats, Floats]:
        """The points and the features of one site's paths."""
        site, floors = paths.site, (paths.floor, self.floor_layout)
        points = locate(
            paths.x_m, paths.y_m, (site.x_m, site.y_m), member, self.masts[member], *floors
        )
        if not site.located:
            # With one bearing and range for every place, the polar fields are part of the offset.
            points[[EAST, NORTH, LOG_RANGE]] = 0
        return points, self.trend.features(paths, budget, device)

    def observe(self, setting: Setting, means: DataFrame) -> "GroupSurvey":
        """`means` must run member by member, as `means_by_group` gives them."""
        parts: list[tuple[Floats, Floats, Floats]]
        parts = [(np.empty(0), np.empty((ROWS, 0)), np.empty((len(self.trend.terms), 0)))]
        site = means["site"].to_numpy()
        for member in np.flatnonzero(np.isin(self.sites, site)).tolist():
            checkpoint()
            own = means[site == self.sites[member]]
            paths = setting.paths_to(self.sites[member], own)
            budget = setting.prior.budget(paths)
            described = self.describe(member, paths, budget, own["device"].to_numpy())
            parts.append((budget.level_dbm, *described))
        prior_dbm, points, features = (np.hstack(part) for part in zip(*parts, strict=True))
        return GroupSurvey.of(self, self.trend_prior(setting), means, prior_dbm, points, features)

    def trend_prior(self, setting: Setting) -> TrendPrior:
        """The distribution of the trend's coefficients before any reading."""
        terms, sites = self.trend.terms, [setting.sites[index] for index in self.sites]
        scales = spread.term_scales(setting.prior, self.means, terms)
        unknown = spread.unknown_covariance(terms, sites, setting.prior, setting.scene)
        return TrendPrior.of(self.trend, sites, self.masts, scales, unknown)

    def factors(self, member: int) -> dict[int, Feature]:
        """The figures of a site's prior that readings rescale, by their places among the terms."""
        named = self.prior_factors[member]
        return {
            k: named[term.name] for k, term in enumerate(self.trend.terms) if term.name in named
        }


@dataclass(frozen=True)
class GroupSurvey:
    """A group's local means in its design: what both learning and conditioning start from."""

    design: GroupDesign
    trend_prior: TrendPrior
    prior_dbm: Floats
    expected_dbm: Floats  # the prior, with every term of the trend at its usual value
    screen: Screen
    observations: Observations  # relative to `expected_dbm`, and not yet screened

    @classmethod
    def of(
        cls,
        design: GroupDesign,
        trend_prior: TrendPrior,
        means: DataFrame,
        prior_dbm: Floats,
        points: Floats,
        features: Floats,
    ) -> Self:
        expected_dbm = prior_dbm + design.trend.usual @ features
        screen = Screen.of(means, expected_dbm)
        observations = screen.first_guess(points, features)
        return cls(design, trend_prior, prior_dbm, expected_dbm, screen, observations)

    @cached_property
    def blocks(self) -> list[VecchiaBlock]:
        return vecchia_blocks(self.observations)


def means_by_group(groups: Iterable[Ints], means: DataFrame) -> Iterator[DataFrame]:
    """The local means of each group's sites, in their order."""
    rows, no_rows = means.groupby("site").indices, np.empty(0, np.intp)
    for sites in groups:
        yield means.iloc[np.concatenate([rows.get(site, no_rows) for site in sites])]
