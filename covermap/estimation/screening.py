"""Lets a Gaussian model use readings that are not Gaussian: censored ones and outliers.

Each is replaced by a stand-in value and variance, set from what all the other readings predict
at its place. For unheard readings this is expectation propagation (Minka 2001).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pandas import DataFrame
from scipy.spatial import KDTree
from scipy.special import ndtr

from covermap.core.arrays import Flags, Floats
from covermap.estimation.covariance import Covariance
from covermap.estimation.floors import places_apart_m
from covermap.estimation.observations import Observations
from covermap.estimation.points import SCALE

# Standard deviations from its neighbours beyond which a reading is down-weighted.
# A street in line of sight of the mast can stand five above those beside it, and is real.
OUTLIER_BEYOND = 6.0
# Well clear of the floor, a packet can only have been lost by chance, as in a collision.
_CLEAR_OF_FLOOR_DB = 12.0
_FIRST_GUESS_DB, _FIRST_VARIANCE = -4.0, 36.0
_STEP = 0.7
_DEVIATIONS = np.linspace(-6, 6, 97)
_BATCH = 8192


@dataclass(frozen=True)
class Screen:
    """What was really observed at each local mean, in dB from the prior."""

    heard_db: Floats
    floor_db: Floats
    heard: Floats
    unheard: Floats
    scatter_db: float
    chance_loss: float  # the share of packets lost however strong the signal
    stuck: bool  # readings that never vary say nothing about how the signal does

    @classmethod
    def of(cls, means: DataFrame, prior_dbm: Floats) -> "Screen":
        names = ("level_dbm", "floor_dbm", "heard", "unheard", "scatter_db")
        level_dbm, floor_dbm, heard, unheard, scatter_db = (means[n].to_numpy(float) for n in names)
        repeats = scatter_db[heard > 1]
        pooled_db = float(np.sqrt(np.mean(repeats**2))) if len(repeats) else 0.0
        stuck = bool(np.sum(heard > 0) > 2 and np.ptp(level_dbm[heard > 0]) < 1e-6)
        heard_db, floor_db = level_dbm - prior_dbm, floor_dbm - prior_dbm
        chance = _chance_loss(means, heard_db, floor_db) if unheard.any() else 0.0
        return cls(heard_db, floor_db, heard, unheard, pooled_db, chance, stuck)

    @cached_property
    def censored(self) -> Flags:
        return self.unheard > 0

    def first_guess(self, points: Floats, features: Floats) -> Observations:
        silent = self.heard == 0
        return Observations(
            points=points,
            features=features,
            residual_db=np.where(silent, self.floor_db + _FIRST_GUESS_DB, self.heard_db),
            inverse_count=np.where(self.censored, 0, 1 / np.maximum(self.heard, 1)),
            extra_variance=np.where(self.censored, _FIRST_VARIANCE, 0.0),
        )

    def revise(
        self, known: Observations, covariance: Covariance, miss_db: Floats, variance: Floats
    ) -> Observations:
        """New stand-ins, given each observation's leave-one-out residual and its variance."""
        scale = known.points[SCALE]
        variance = np.maximum(variance - known.extra_variance, (scale * covariance.nugget_db) ** 2)
        residual_db = known.residual_db.copy()
        extra = _outlier_variance(miss_db, variance, ~self.censored)
        censored = np.flatnonzero(self.censored)
        for start in range(0, len(censored), _BATCH):
            at = censored[start : start + _BATCH]
            expected_db, spread = residual_db[at] - miss_db[at], variance[at]
            fading_db = np.maximum(scale[at] * covariance.fading_db, self.scatter_db)
            mean_db, narrowed = self._posterior(at, expected_db, spread, fading_db)
            # The stand-in that, joined with the others' prediction, gives that posterior.
            precision = np.maximum(1 / narrowed - 1 / spread, 0.02 / spread)
            pull = mean_db * (precision + 1 / spread) - expected_db / spread
            old = 1 / known.extra_variance[at]
            extra[at] = 1 / (_STEP * precision + (1 - _STEP) * old)
            residual_db[at] = (_STEP * pull + (1 - _STEP) * old * residual_db[at]) * extra[at]
        return replace(known, residual_db=residual_db, extra_variance=extra)

    def _posterior(
        self, at: np.ndarray, expected_db: Floats, variance: Floats, fading_db: Floats
    ) -> tuple[Floats, Floats]:
        """The mean and variance of the local mean, once its own packets are counted too."""
        heard_weight = self.heard[at] / fading_db**2
        narrowed = 1 / (1 / variance + heard_weight)
        pull = expected_db / variance + heard_weight * np.nan_to_num(self.heard_db[at])
        level_db = (narrowed * pull)[:, None] + np.sqrt(narrowed)[:, None] * _DEVIATIONS
        too_weak = ndtr((self.floor_db[at, None] - level_db) / fading_db[:, None])
        lost = self.chance_loss + (1 - self.chance_loss) * too_weak
        log_weight = self.unheard[at, None] * np.log(lost) - _DEVIATIONS**2 / 2
        weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
        weight /= weight.sum(axis=1, keepdims=True)
        mean_db = (weight * level_db).sum(axis=1)
        spread = (weight * (level_db - mean_db[:, None]) ** 2).sum(axis=1)
        return mean_db, np.maximum(spread, 0.01 * narrowed)


def _chance_loss(means: DataFrame, heard_db: Floats, floor_db: Floats) -> float:
    """The share of packets lost at and beside strong readings, starting from one in a hundred."""
    (xy_m,), judged = places_apart_m(means), np.arange(len(means))
    packets = (means["heard"] + means["unheard"]).to_numpy()
    for rows in means.groupby("site").indices.values():
        # A lone packet that was heard says nothing of loss, so the nearest other place is used.
        lone = rows[packets[rows] == 1] if len(rows) > 1 else rows[:0]
        judged[lone] = rows[KDTree(xy_m[rows]).query(xy_m[lone], 2)[1][:, 1]]
    strong = judged[heard_db > np.maximum(floor_db, floor_db[judged]) + _CLEAR_OF_FLOOR_DB]
    shares = means["unheard"].to_numpy()[strong] / np.maximum(packets[strong], 1)
    return float((shares.sum() + 0.1) / (len(shares) + 10))


def _outlier_variance(miss_db: Floats, variance: Floats, judged: Flags) -> Floats:
    """Extra variance that grows faster than the residual, so that gross outliers count least."""
    if judged.sum() < 5:
        return np.zeros(len(miss_db))
    score = np.abs(miss_db) / np.sqrt(variance)
    # Judged against the survey's own roughness, which the covariance may not have learned yet.
    roughness = max(1.0, 1.4826 * float(np.median(score[judged])))
    return judged * 4 * miss_db**2 * np.maximum(score / (OUTLIER_BEYOND * roughness) - 1, 0)
