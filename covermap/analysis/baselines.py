"""Baseline methods for cross-validation: a tuned prior, alone or with interpolated residuals.

Inverse distance and PyKrige are given the tuned prior's residuals, as a careful user would give
them. Interpolating the levels themselves would make them easier to beat. The PyKrige baseline
is needed for every site in every fold, so it takes that library's method and not its solvers.
"""

from typing import NamedTuple

import numpy as np
from pandas import DataFrame
from scipy.spatial import KDTree

from covermap.core.arrays import Floats
from covermap.estimation.classical import ClassicalKriging
from covermap.estimation.floors import places_apart_m

NEIGHBOURS = 12
# With fewer readings than this, a least-squares slope and its residual spread are unreliable.
MIN_FOR_A_LINE = 6
# Readings all at one range say nothing of the slope. This is the least spread of log range.
MIN_SPREAD_DECADES = 0.1


class LevelPrediction(NamedTuple):
    """One method's predicted levels. `sigma_db` is NaN if it states no uncertainty."""

    level_dbm: Floats
    sigma_db: Floats | float = np.nan


def baselines(
    known: DataFrame, wanted: DataFrame, others_offset_db: float
) -> dict[str, LevelPrediction]:
    """Each baseline's prediction at one site's `wanted` places, from its `known` heard readings.

    Both tables have `x_m`, `y_m`, `range_m` and `prior_dbm`, and `known` has `level_dbm`. A method
    with too few readings falls back on a simpler one, and in the end on `others_offset_db`, by
    which the readings of other sites exceed their priors.
    """
    prior_dbm = wanted["prior_dbm"].to_numpy()
    if known.empty:
        shifted = LevelPrediction(prior_dbm + others_offset_db)
        return dict.fromkeys(("tuned prior", "inverse distance", "PyKrige"), shifted)

    known_m, wanted_m = places_apart_m(known, wanted)
    known_range_m, wanted_range_m = known["range_m"].to_numpy(), wanted["range_m"].to_numpy()
    excess_db = (known["level_dbm"] - known["prior_dbm"]).to_numpy()
    line = _fit_line(np.log10(known_range_m), excess_db)
    residual_db = excess_db - np.polyval(line, np.log10(known_range_m))
    tuned_dbm = prior_dbm + np.polyval(line, np.log10(wanted_range_m))
    enough = len(known) >= MIN_FOR_A_LINE
    tuned = kriged = LevelPrediction(
        tuned_dbm, residual_db.std(ddof=len(line)) if enough else np.nan
    )

    if ClassicalKriging.can_fit(known_m, residual_db, known_range_m):
        kriging = ClassicalKriging("ordinary", known_m, residual_db, known_range_m, quick=True)
        kriged_db, variance = kriging.solve(wanted_m[:, 0], wanted_m[:, 1], wanted_range_m)
        kriged = LevelPrediction(tuned_dbm + kriged_db, np.sqrt(variance))
    weighted = LevelPrediction(tuned_dbm + inverse_distance(known_m, residual_db, wanted_m))
    return {"tuned prior": tuned, "inverse distance": weighted, "PyKrige": kriged}


def inverse_distance(known_m: Floats, values: Floats, wanted_m: Floats) -> Floats:
    """The mean of the nearest values, weighted by the inverse square of distance (Shepard 1968)."""
    ranks = np.arange(min(NEIGHBOURS, len(values))) + 1
    distance_m, nearest = KDTree(known_m).query(wanted_m, ranks)
    return np.average(values[nearest], axis=1, weights=np.maximum(distance_m, 1.0) ** -2)


def _fit_line(decades: Floats, excess_db: Floats) -> Floats:
    """A slope and an offset, or an offset alone where the readings cannot show a slope."""
    has_slope = len(decades) >= MIN_FOR_A_LINE and decades.std() >= MIN_SPREAD_DECADES
    return np.polyfit(decades, excess_db, 1) if has_slope else excess_db.mean(keepdims=True)
