"""Every method's predictions for the readings of one group of sites, with their blocks hidden."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from pandas import DataFrame

from covermap.analysis.baselines import LevelPrediction, baselines
from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.digest import digest
from covermap.core.tasks import checkpoint
from covermap.estimation.fitting import assemble
from covermap.estimation.group import Group
from covermap.estimation.linear_algebra import one_thread
from covermap.estimation.setting import Setting

METHODS = ("covermap", "untuned prior", "tuned prior", "inverse distance", "PyKrige")
FOLDS, BLOCKS_ACROSS = 4, 8


@dataclass(frozen=True, kw_only=True)
class BlockedSurvey:
    """A group and its local means, with the fold of each."""

    group: Group
    means: DataFrame
    fold: Ints  # -1 for a mean that is left out to save time
    is_scored: Flags
    block_m: float

    @classmethod
    def of(
        cls, group: Group, means: DataFrame, least_block_m: float, used: int, scored: int
    ) -> Self:
        """With at most so many means, chosen at random, `used` in the fits and `scored`."""
        fold, is_scored = np.full(len(means), -1), np.zeros(len(means), bool)
        is_used = random_subset(len(means), used)
        fold[is_used], block_m = assign_folds(means[is_used], least_block_m)
        is_scored[is_used] = random_subset(is_used.sum(), scored)
        return cls(group=group, means=means, fold=fold, is_scored=is_scored, block_m=block_m)

    @property
    def folds(self) -> Ints:
        return np.unique(self.fold[self.fold >= 0])

    def fingerprint(self, setting: Setting) -> str:
        """A hash of all that the predictions depend on. The group's holds what the prior gave."""
        sites = [setting.sites[index] for index in self.group.design.sites]
        kind = str(setting.prior), setting.method, setting.rx_height_m
        return digest(self.group.fingerprint, sites, kind, self.fold, self.is_scored)


def random_subset(count: int, most: int) -> Flags:
    return np.random.default_rng(0).permutation(count) < most


def assign_folds(means: DataFrame, least_block_m: float = 10.0) -> tuple[Ints, float]:
    """Each local mean's fold, assigned at random by square block, and the blocks' side."""
    xy_m = means[["x_m", "y_m"]].to_numpy()
    low, high = np.quantile(xy_m, [0.01, 0.99], axis=0)
    block_m = max(float(np.max(high - low)) / BLOCKS_ACROSS, least_block_m)
    _, block = np.unique((xy_m - low) // block_m, axis=0, return_inverse=True)
    return np.random.default_rng(0).permutation(block.max() + 1)[block] % FOLDS, block_m


def predict_held_out(setting: Setting, survey: BlockedSurvey) -> Floats:
    """For each of `METHODS`, the level and the sigma at each local mean that is scored."""
    means = survey.means.reset_index(drop=True)
    range_m, found = np.empty(len(means)), np.full((len(METHODS), 2, len(means)), np.nan)
    for site, rows in means.groupby("site"):
        range_m[rows.index] = setting.paths_to(site, rows).slant_m
    means = means.assign(prior_dbm=survey.group.learned.prior_dbm, range_m=range_m)
    with one_thread():
        for method, rows, (level_dbm, sigma_db) in _predictions(setting, survey, means):
            levels_dbm, sigmas_db = found[METHODS.index(method)]
            levels_dbm[rows], sigmas_db[rows] = level_dbm, sigma_db
    return found[..., survey.is_scored]


def _predictions(
    setting: Setting, survey: BlockedSurvey, means: DataFrame
) -> Iterator[tuple[str, Ints, LevelPrediction]]:
    group, no_means = survey.group, means.iloc[:0]
    for site, rows in means[survey.is_scored].groupby("site"):
        alone = Group.fit(setting, np.array([site]), no_means)
        untuned = assemble(setting, no_means, [alone]).estimate_rows(site, rows)
        yield "untuned prior", rows.index, LevelPrediction(untuned.level_dbm, untuned.sigma_db)
    for held in survey.folds:
        kept = np.flatnonzero((survey.fold >= 0) & (survey.fold != held))
        at = np.flatnonzero(survey.is_scored & (survey.fold == held))
        known, hidden = means.iloc[kept], means.iloc[at]
        refitted = group.given_only(setting, known, kept)
        ours = assemble(setting, known, [refitted]).estimate_observed(
            hidden, group.kriging.observations[at], group.learned.prior_dbm[at]
        )
        yield "covermap", at, LevelPrediction(ours.level_dbm, ours.sigma_db)
        yield from _baselines(known[known["heard"] > 0], hidden)


def _baselines(heard: DataFrame, hidden: DataFrame) -> Iterator[tuple[str, Ints, LevelPrediction]]:
    offset_db = float((heard["level_dbm"] - heard["prior_dbm"]).mean()) if len(heard) else 0.0
    for site, rows in hidden.groupby("site"):
        checkpoint()
        own = heard[heard["site"].to_numpy() == site]
        for method, found in baselines(own, rows, offset_db).items():
            yield method, rows.index, found
