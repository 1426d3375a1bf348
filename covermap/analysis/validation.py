"""Spatial block cross-validation of a model, and of the baseline methods.

Whole blocks of the area are held out. Neighbouring readings are so strongly correlated that
holding out single ones would understate any method's error.
"""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame, Series
from scipy.special import ndtr

from covermap.analysis.held_out import METHODS, BlockedSurvey, predict_held_out
from covermap.core.arrays import Floats
from covermap.core.constants import Z_90
from covermap.core.digest import digest
from covermap.core.tasks import Tasks, in_turn
from covermap.core.version import __version__
from covermap.coverage.bands import required_dbm
from covermap.estimation.cell_table import CellTable
from covermap.estimation.fitted import FittedModel
from covermap.estimation.local_means import NOISE_MARGIN_DB
from covermap.estimation.setting import Setting
from covermap.estimation.stage_cache import FORMAT, ByteCache
from covermap.inputs.local import COUNT_PREFIX
from covermap.propagation.criterion import Criterion

MIN_MEANS = 12
# A larger survey is sampled at random, to bound the time that validation takes.
MAX_REFITTED, MAX_SCORED = 20_000, 8_000
_MOST_SHARES = 4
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
    block_m: float  # the median, where there are several neighbourhoods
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


def validate(
    model: FittedModel,
    threshold: Criterion | float,
    tasks: Tasks = in_turn,
    cache: ByteCache | None = None,
) -> Validation | None:
    """Cross-validate the model. None if the readings are too few or too close together.

    Each neighbourhood is one task, unless `cache` has its predictions from an earlier call.
    """
    surveys = _blocked_surveys(model)
    if sum((each.means["heard"] > 0).sum() for each in surveys) < MIN_MEANS:
        return None
    means = pd.concat(each.means[each.is_scored] for each in surveys)
    where = (means[name].to_numpy() for name in ("site", "x_m", "y_m", "height_m"))
    truth = _truth(means, required_dbm(model, Criterion.of(threshold), *where))
    predictions = np.concatenate(_predictions(model.setting, surveys, tasks, cache), axis=-1)
    by_method = {
        method: truth.assign(method=method, level_dbm=level_dbm, sigma_db=sigma_db)
        for method, (level_dbm, sigma_db) in zip(METHODS, predictions, strict=True)
    }
    return Validation(
        scores=[_score(method, rows) for method, rows in by_method.items()],
        held_out=by_method["covermap"],
        block_m=float(np.median([each.block_m for each in surveys])),
        folds=max(len(each.folds) for each in surveys),
        refitted_means=sum(int((each.fold >= 0).sum()) for each in surveys),
    )


def _blocked_surveys(model: FittedModel) -> list[BlockedSurvey]:
    """Of the groups that can be checked. They share the limits equally."""
    surveyed = [(group, means) for group, means in model.grouped_readings() if len(means)]
    least_block_m, shares = 2.0 if model.scene.indoors else 10.0, max(len(surveyed), 1)
    # A thinned survey is harder to predict, so a large network is given more time instead.
    used = MAX_REFITTED // min(shares, _MOST_SHARES)
    surveys = (
        BlockedSurvey.of(group, means, least_block_m, used, -(-MAX_SCORED // shares))
        for group, means in surveyed
    )
    return [each for each in surveys if len(each.folds) > 1]


def _predictions(
    setting: Setting, surveys: list[BlockedSurvey], tasks: Tasks, cache: ByteCache | None
) -> list[Floats]:
    """What `predict_held_out` gives for each survey."""
    work = partial(predict_held_out, setting)
    if cache is None:
        return list(tasks(work, zip(surveys)))
    keys = [f"check/{digest(FORMAT, __version__, each.fingerprint(setting))}" for each in surveys]
    found = [CellTable.parse(cache.get(key)).arrays.get("predictions") for key in keys]
    missing = [k for k, each in enumerate(found) if each is None]
    for k, each in zip(missing, tasks(work, ((surveys[k],) for k in missing)), strict=True):
        scored = np.flatnonzero(surveys[k].is_scored)
        cache.put(keys[k], CellTable(scored, {"predictions": each}).to_bytes())
        found[k] = each
    return [each for each in found if each is not None]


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
