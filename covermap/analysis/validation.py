"""Spatial block cross-validation of a model, and of the baseline methods.

Whole blocks of the area are held out. Neighbouring readings are so strongly correlated that
holding out single ones would understate any method's error.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame, Series
from scipy.special import ndtr

from covermap.analysis.baselines import LevelPrediction, baselines
from covermap.core.arrays import Floats, Ints
from covermap.core.constants import Z_90
from covermap.coverage.bands import required_dbm
from covermap.estimation.fitted import FittedModel
from covermap.estimation.fitting import fit_means
from covermap.estimation.local_means import NOISE_MARGIN_DB
from covermap.inputs.local import COUNT_PREFIX
from covermap.propagation.criterion import Criterion

FOLDS, BLOCKS_ACROSS, MIN_MEANS = 4, 8, 12
# A larger survey is sampled at random, to bound the time that validation takes.
MAX_REFITTED, MAX_SCORED = 20_000, 8_000
RELIABILITY_BINS = 10


@dataclass(frozen=True)
class Score:
    """One method's held-out scores. An error is the prediction less the reading.

    A score is None if there was nothing to compute it from.
    """

    method: str
    rmse_db: float | None
    bias_db: float | None
    inside_90: float | None
    misclassified: float | None


@dataclass(frozen=True, kw_only=True)
class Validation:
    """Each method's scores, and Covermap's held-out predictions.

    `held_out` has the predicted `level_dbm` and `sigma_db`, and the observed `measured_dbm` and
    `covered`. Its `threshold_dbm` is the level that the row's site needs there.
    """

    scores: list[Score]
    held_out: DataFrame
    block_m: float
    folds: int
    refitted_means: int

    def summary(self) -> dict[str, Any]:
        classified = self.held_out.dropna(subset="covered")
        probability = ndtr(
            (classified["level_dbm"] - classified["threshold_dbm"]) / classified["sigma_db"]
        )
        levels = self.held_out.dropna(subset="measured_dbm")
        return {
            "block_m": self.block_m,
            "folds": self.folds,
            "refitted_means": self.refitted_means,
            "local_means": len(self.held_out),
            "levels_scored": len(levels),
            "calls_scored": len(classified),
            "scores": [asdict(score) for score in self.scores],
            "agreement": _agreement(levels),
            "brier": _mean((probability - classified["covered"]) ** 2),
            "reliability": _reliability(probability, classified["covered"]),
        }


def validate(model: FittedModel, threshold: Criterion | float) -> Validation | None:
    """Cross-validate the model. None if the readings are too few or too close together."""
    setting, means = model.setting, model.readings
    means = means[random_subset(len(means), MAX_REFITTED)]
    if (means["heard"] > 0).sum() < MIN_MEANS:
        return None
    fold, block_m = assign_folds(means, 2.0 if setting.scene.indoors else 10.0)
    if len(folds := np.unique(fold)) < 2:
        return None
    where = (means[name].to_numpy() for name in ("site", "x_m", "y_m", "height_m"))
    threshold_dbm = required_dbm(model, Criterion.of(threshold), *where)
    truth, scored = _truth(means, threshold_dbm), random_subset(len(means), MAX_SCORED)
    unfitted = fit_means(setting, means.iloc[:0])
    predictions = pd.concat(
        prediction
        for held in folds
        for prediction in _predict_held_out(
            unfitted, means[fold != held], truth[scored & (fold == held)]
        )
    )
    by_method = predictions.groupby("method", sort=False)
    return Validation(
        scores=[_score(str(method), rows) for method, rows in by_method],
        held_out=by_method.get_group("covermap"),
        block_m=block_m,
        folds=len(folds),
        refitted_means=len(means),
    )


def random_subset(count: int, most: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(count) < most


def assign_folds(means: DataFrame, least_block_m: float = 10.0) -> tuple[Ints, float]:
    """Each local mean's fold, assigned at random by square block, and the blocks' side."""
    xy_m = means[["x_m", "y_m"]].to_numpy()
    low, high = np.quantile(xy_m, [0.01, 0.99], axis=0)
    block_m = max(float(np.max(high - low)) / BLOCKS_ACROSS, least_block_m)
    _, block = np.unique((xy_m - low) // block_m, axis=0, return_inverse=True)
    return np.random.default_rng(0).permutation(block.max() + 1)[block] % FOLDS, block_m


def _truth(means: DataFrame, threshold_dbm: Floats) -> DataFrame:
    """Each local mean's level and whether it is covered, or NaN where that is not known.

    One that was mostly not heard has no level.
    """
    measured_dbm = means["level_dbm"].where(means["heard"] >= means["unheard"])
    # An unheard place may still be covered if the threshold is under the receiver's floor. None of
    # that site's rows is then classified, since scoring only the heard ones would reward optimism.
    unknown = measured_dbm.isna() & (means["floor_dbm"] > threshold_dbm + NOISE_MARGIN_DB)
    is_scorable = ~means["site"].isin(means["site"][unknown])
    covered = (measured_dbm >= threshold_dbm).astype(float).where(is_scorable)
    places = means.filter(regex=f"^(site|x_m|y_m|floor|height_m|{COUNT_PREFIX}.*)$")
    return places.assign(measured_dbm=measured_dbm, covered=covered, threshold_dbm=threshold_dbm)


def _predict_held_out(
    unfitted: FittedModel, known: DataFrame, hidden: DataFrame
) -> Iterator[DataFrame]:
    """Each method's predictions for the hidden rows, by site. The prior is chosen again too."""
    refitted = fit_means(unfitted.setting, known)
    heard = _with_prior(refitted, known[known["heard"] > 0])
    offset_db = _mean(heard["level_dbm"] - heard["prior_dbm"]) or 0.0
    for site, rows in _with_prior(refitted, hidden).groupby("site"):
        ours, untuned = (fit.estimate_rows(site, rows) for fit in (refitted, unfitted))
        predictions = {
            "covermap": LevelPrediction(ours.level_dbm, ours.sigma_db),
            "untuned prior": LevelPrediction(untuned.level_dbm, untuned.sigma_db),
            **baselines(heard[heard["site"] == site], rows, offset_db),
        }
        for method, prediction in predictions.items():
            yield rows.assign(method=method, **prediction._asdict())


def _with_prior(model: FittedModel, rows: DataFrame) -> DataFrame:
    """The rows with their `range_m` from their site, and its untuned `prior_dbm` there."""
    range_m, prior_dbm = np.empty((2, len(rows)))
    for site, own in rows.groupby("site").indices.items():
        paths = model.setting.paths_to(site, rows.iloc[own])
        range_m[own] = paths.slant_m
        prior_dbm[own] = model.prior.budget(paths).level_dbm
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


def _reliability(probability: Series, covered: Series) -> list[dict[str, Any]]:
    """A reliability diagram: the share found covered in each bin of predicted probability."""
    band = np.minimum(probability * RELIABILITY_BINS // 1, RELIABILITY_BINS - 1)
    return [
        {"p_covered": _mean(given), "observed": _mean(covered[given.index]), "count": len(given)}
        for _, given in probability.groupby(band)
    ]


def _mean(values: Series) -> float | None:
    return float(values.mean()) if values.count() else None
