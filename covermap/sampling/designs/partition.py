"""The first stage of Robinson's method: how far a site should reach at each bearing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.paths import Paths
from covermap.estimation.fitted import FittedModel
from covermap.propagation.antenna import pattern_db

BEARINGS = 120
MIN_PILOTS = 5
MIN_RANGE_M = 10.0
# A few pilot readings at one range cannot fix the slope, so it has an urban prior and bounds.
USUAL_SLOPE_DB, SLOPE_RANGE_DB = 30.0, (15.0, 60.0)
# Ridge weights: a reading's sd over the prior sd of the slope, and of a loss per metre.
_SLOPE_WEIGHT, _LOSS_WEIGHT = 6 / 15, 6 / 0.2
_RANGES = 128


@dataclass(frozen=True)
class PartitionModel:
    """level = P0 + antenna pattern - slope * log10(metres) - sum of loss * metres crossed."""

    p0_dbm: float
    slope_db: float  # a decade
    loss_db_m: Floats  # for each kind of obstacle, and never negative

    @classmethod
    def fit(cls, paths: Paths, level_dbm: Floats) -> Self:
        from scipy.optimize import lsq_linear

        features, beam_db = _features(paths)
        kinds = len(features) - 2
        weights = np.r_[0, _SLOPE_WEIGHT, [_LOSS_WEIGHT] * kinds]
        usual = np.r_[0, USUAL_SLOPE_DB, np.zeros(kinds)]
        least = np.r_[-np.inf, SLOPE_RANGE_DB[0], np.zeros(kinds)]
        most = np.r_[np.inf, SLOPE_RANGE_DB[1], np.full(kinds, np.inf)]
        system = np.vstack([features.T, np.diag(weights)])
        wanted = np.r_[level_dbm - beam_db, weights * usual]
        fitted = lsq_linear(system, wanted, (least, most), method="bvls").x
        return cls(fitted[0], fitted[1], fitted[2:])

    def level_dbm(self, paths: Paths) -> Floats:
        features, beam_db = _features(paths)
        return np.r_[self.p0_dbm, self.slope_db, self.loss_db_m] @ features + beam_db


def fit_pilots(model: FittedModel, site: int) -> PartitionModel | None:
    """The site's partition model, if it was heard at enough places."""
    readings = model.readings
    pilots = readings[(readings["site"] == site) & (readings["heard"] > 0)]
    if len(pilots) < MIN_PILOTS:
        return None
    paths = model.setting.paths_to(site, pilots)
    return PartitionModel.fit(paths, pilots["level_dbm"].to_numpy())


def predict_ranges_m(
    model: FittedModel,
    site: int,
    partition: PartitionModel | None,
    threshold_dbm: float,
    farthest_m: float,
) -> Floats:
    """Where coverage ends, in the middle of each of `BEARINGS` slices from the frame's north.

    Without a partition model the levels are the map's own.
    """
    radio = model.sites[site]
    bearing = (np.arange(BEARINGS)[:, None] + 0.5) * 2 * np.pi / BEARINGS
    range_m = np.geomspace(MIN_RANGE_M, max(farthest_m, 2 * MIN_RANGE_M), _RANGES)
    x_m = (radio.x_m + range_m * np.sin(bearing)).ravel()
    y_m = (radio.y_m + range_m * np.cos(bearing)).ravel()
    if partition is None:
        level_dbm = model.estimate(site, x_m, y_m).level_dbm
    else:
        level_dbm = partition.level_dbm(model.setting.paths(site, x_m, y_m))
    # The range that misplaces fewest samples: a null under the mast does not end the coverage.
    votes = np.where(level_dbm >= threshold_dbm, 1, -1).reshape(BEARINGS, -1)
    return range_m[votes.cumsum(axis=1).argmax(axis=1)]


def _features(paths: Paths) -> tuple[Floats, Floats | float]:
    decades, beam_db = np.log10(paths.slant_m), pattern_db(paths)
    crossed_m = [-metres for metres in paths.crossed_m.values()]
    return np.array(
        [np.ones_like(decades), -decades, *crossed_m]
    ), 0.0 if beam_db is None else beam_db
