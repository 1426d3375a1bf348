"""Scores a model on readings that it has not seen, beside what a user could do instead.

Whole blocks of the area are held out. Neighbouring readings are so alike that holding out single
ones would flatter any method.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame, Series
from scipy.special import ndtr

from covermap.analysis.baselines import Guess, baselines
from covermap.core.arrays import Floats, Ints
from covermap.core.constants import Z_90
from covermap.coverage.bands import required_dbm
from covermap.estimation.fitted import FittedModel
from covermap.estimation.fitting import fit_means
from covermap.estimation.local_means import NOISE_MARGIN_DB
from covermap.inputs.local import COUNT_PREFIX
from covermap.propagation.criterion import Criterion

FOLDS, BLOCKS_ACROSS, MIN_MEANS = 4, 8, 12
# A larger survey is sampled at random, so that checking it costs no more than checking this one.
MAX_REFITTED, MAX_SCORED = 20_000, 8_000
RELIABILITY_BINS = 10


@dataclass(frozen=True)
class Score:
    """Errors are the prediction less the reading. None stands for nothing to judge by."""

    method: str
    rmse_db: float | None
    bias_db: float | None
    inside_90: float | None
    misclassified: float | None


@dataclass(frozen=True, kw_only=True)
class Validation:
    """`held_out` has our `level_dbm` and `sigma_db`, and the truth: `measured_dbm`, `covered`.

    Its `threshold_dbm` is the level that the row's site needs there.
    """

    scores: list[Score]
    held_out: DataFrame
    block_m: float
    folds: int
    refitted_means: int

    def summary(self) -> dict[str, Any]:
        called = self.held_out.dropna(subset="covered")
        chance = ndtr((called["level_dbm"] - called["threshold_dbm"]) / called["sigma_db"])
        levels = self.held_out.dropna(subset="measured_dbm")
        return {
            "block_m": self.block_m,
            "folds": self.folds,
            "refitted_means": self.refitted_means,
            "local_means": len(self.held_out),
            "levels_scored": len(levels),
            "calls_scored": len(called),
            "scores": [asdict(score) for score in self.scores],
            "agreement": _agreement(levels),
            "brier": _mean((chance - called["covered"]) ** 2),
            "reliability": _reliability(chance, called["covered"]),
        }


def validate(model: FittedModel, threshold: Criterion | float) -> Validation | None:
    """None where there are too few readings, or they are too close together, to hold any out."""
    setting, means = model.setting, model.readings
    means = means[random_subset(len(means), MAX_REFITTED)]
    if (means["heard"] > 0).sum() < MIN_MEANS:
        return None
    fold, block_m = deal_folds(means, 2.0 if setting.scene.indoors else 10.0)
    if len(folds := np.unique(fold)) < 2:
        return None
    where = (means[name].to_numpy() for name in ("site", "x_m", "y_m", "height_m"))
    threshold_dbm = required_dbm(model, Criterion.of(threshold), *where)
    truth, scored = _truth(means, threshold_dbm), random_subset(len(means), MAX_SCORED)
    unfitted = fit_means(setting, means.iloc[:0])
    guesses = pd.concat(
        guess
        for held in folds
        for guess in _guesses(unfitted, means[fold != held], truth[scored & (fold == held)])
    )
    by_method = guesses.groupby("method", sort=False)
    return Validation(
        scores=[_score(str(method), rows) for method, rows in by_method],
        held_out=by_method.get_group("covermap"),
        block_m=block_m,
        folds=len(folds),
        refitted_means=len(means),
    )


def random_subset(count: int, most: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(count) < most


def deal_folds(means: DataFrame, least_block_m: float = 10.0) -> tuple[Ints, float]:
    xy_m = means[["x_m", "y_m"]].to_numpy()
    low, high = np.quantile(xy_m, [0.01, 0.99], axis=0)
    block_m = max(float(np.max(high - low)) / BLOCKS_ACROSS, least_block_m)
    _, block = np.unique((xy_m - low) // block_m, axis=0, return_inverse=True)
    return np.random.default_rng(0).permutation(block.max() + 1)[block] % FOLDS, block_m


def _truth(means: DataFrame, threshold_dbm: Floats) -> DataFrame:
    """What each local mean shows, or NaN. One that was mostly unheard shows no level."""
    measured_dbm = means["level_dbm"].where(means["heard"] >= means["unheard"])
    # Silence may be coverage where the threshold is under the floor. All of such a site's calls
    # are then left out, since judging only those that were heard would reward optimism.
    unknown = measured_dbm.isna() & (means["floor_dbm"] > threshold_dbm + NOISE_MARGIN_DB)
    can_tell = ~means["site"].isin(means["site"][unknown])
    covered = (measured_dbm >= threshold_dbm).astype(float).where(can_tell)
    places = means.filter(regex=f"^(site|x_m|y_m|floor|height_m|{COUNT_PREFIX}.*)$")
    return places.assign(measured_dbm=measured_dbm, covered=covered, threshold_dbm=threshold_dbm)


def _guesses(unfitted: FittedModel, known: DataFrame, hidden: DataFrame) -> Iterator[DataFrame]:
    """The hidden rows with each method's guess, site by site. Even the prior is chosen afresh."""
    refitted = fit_means(unfitted.setting, known)
    heard = _with_prior(refitted, known[known["heard"] > 0])
    offset_db = _mean(heard["level_dbm"] - heard["prior_dbm"]) or 0.0
    for site, rows in _with_prior(refitted, hidden).groupby("site"):
        ours, untuned = (fit.estimate_rows(site, rows) for fit in (refitted, unfitted))
        guesses = {
            "covermap": Guess(ours.level_dbm, ours.sigma_db),
            "untuned prior": Guess(untuned.level_dbm, untuned.sigma_db),
            **baselines(heard[heard["site"] == site], rows, offset_db),
        }
        for method, guess in guesses.items():
            yield rows.assign(method=method, **guess._asdict())


def _with_prior(model: FittedModel, rows: DataFrame) -> DataFrame:
    """The rows with their `range_m` from their site, and its untuned `prior_dbm` there."""
    range_m, prior_dbm = np.empty((2, len(rows)))
    for site, own in rows.groupby("site").indices.items():
        paths = model.setting.paths_to(site, rows.iloc[own])
        range_m[own] = paths.slant_m
        prior_dbm[own] = model.choice(site).prior.budget(paths).level_dbm
    return rows.assign(range_m=range_m, prior_dbm=prior_dbm)


def _score(method: str, rows: DataFrame) -> Score:
    error_db = rows["level_dbm"] - rows["measured_dbm"]
    mean_square = _mean(error_db**2)
    return Score(
        method,
        rmse_db=None if mean_square is None else mean_square**0.5,
        bias_db=_mean(error_db),
        inside_90=_mean((error_db.abs() - Z_90 * rows["sigma_db"]).dropna() <= 0),
        misclassified=_mean(((rows["level_dbm"] >= rows["threshold_dbm"]) - rows["covered"]).abs()),
    )


def _agreement(levels: DataFrame) -> list[dict[str, Any]]:
    """The mean measured level for each 10 dB of predicted level."""
    return [
        {
            "predicted_dbm": _mean(rows["level_dbm"]),
            "measured_dbm": _mean(rows["measured_dbm"]),
            "count": len(rows),
        }
        for _, rows in levels.groupby(levels["level_dbm"] // 10)
    ]


def _reliability(chance: Series, covered: Series) -> list[dict[str, Any]]:
    """How often places proved covered, for each band of the chance that they were given."""
    band = np.minimum(chance * RELIABILITY_BINS // 1, RELIABILITY_BINS - 1)
    return [
        {"p_covered": _mean(given), "observed": _mean(covered[given.index]), "count": len(given)}
        for _, given in chance.groupby(band)
    ]


def _mean(values: Series) -> float | None:
    return float(values.mean()) if values.count() else None
