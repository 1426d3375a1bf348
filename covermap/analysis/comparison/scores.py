"""A model's error statistics, its least-squares tuning, and the test for a tie."""

from dataclasses import dataclass

import numpy as np
from pandas import Series

from covermap.analysis.comparison.trials import TrialData
from covermap.core.arrays import Flags, Floats, Ints

# However many readings there are, no engineer would choose a model for less than this.
NEGLIGIBLE_DB = 0.1


@dataclass(frozen=True)
class ErrorStatistics:
    """Statistics of predicted less measured loss, so that rmse² = bias² + spread².

    Attributes
    ----------
    bias_db : float
        The mean error. It is negative for an optimistic model.
    rmse_db : float
        The root mean square error.
    spread_db : float
        The errors' standard deviation.
    rank_correlation : float or None
        Spearman's, between predicted and measured loss. None if either is constant.
    """

    bias_db: float
    rmse_db: float
    spread_db: float
    rank_correlation: float | None

    @classmethod
    def of(cls, predicted_db: Floats, measured_db: Floats) -> "ErrorStatistics":
        error_db = predicted_db - measured_db
        correlation = None
        if np.ptp(predicted_db) and np.ptp(measured_db):
            ranks = Series(predicted_db).rank(), Series(measured_db).rank()
            correlation = float(np.corrcoef(*ranks)[0, 1])
        rmse_db = np.sqrt(np.mean(error_db**2))
        return cls(float(error_db.mean()), float(rmse_db), float(error_db.std()), correlation)


@dataclass(frozen=True)
class Tuning:
    """The least-squares correction to a model's loss: offset + slope · log10(distance / km).

    Attributes
    ----------
    offsets_db : ndarray
        An offset for each group of readings: one site and device, or a whole plain table.
    slope_db_decade : float
        The slope that all groups share, in dB per decade of distance.
    """

    offsets_db: Floats
    slope_db_decade: float

    @classmethod
    def fit(cls, readings: TrialData, predicted_db: Floats, known: Flags) -> "Tuning":
        group, decades = readings.group[known], readings.decades[known]
        shortfall_db = (readings.loss_db - predicted_db)[known]
        count = np.bincount(group, minlength=len(readings.group_names))

        def group_means(values: Floats) -> Floats:
            """A group with no known readings is taken to be like the others."""
            sums = np.bincount(group, values, len(count))
            return np.where(count > 0, sums / count.clip(1), values.mean())

        centred = decades - group_means(decades)[group]
        slope = centred @ shortfall_db / (centred @ centred) if np.ptp(centred) > 1e-6 else 0.0
        return cls(group_means(shortfall_db - slope * decades), float(slope))

    def added_db(self, readings: TrialData) -> Floats:
        return self.offsets_db[readings.group] + self.slope_db_decade * readings.decades


def held_out_db(readings: TrialData, predicted_db: Floats) -> Floats:
    """Each reading's cross-validated loss: the prediction as tuned on the other folds."""
    tuned_db = predicted_db.copy()
    for fold in np.unique(readings.fold):
        hidden = readings.fold == fold
        tuned_db[hidden] += Tuning.fit(readings, predicted_db, ~hidden).added_db(readings)[hidden]
    return tuned_db


def is_tied(error_db: Floats, best_error_db: Floats, block: Ints) -> bool:
    """Whether a mean square error is within one standard error of the best one.

    The errors are paired, and summed by block because neighbouring errors are correlated.
    """
    if np.sqrt(np.mean(error_db**2)) - np.sqrt(np.mean(best_error_db**2)) <= NEGLIGIBLE_DB:
        return True
    excess = error_db**2 - best_error_db**2
    by_block = np.bincount(block, excess - excess.mean())
    return bool(excess.sum() <= np.sqrt(by_block @ by_block))
