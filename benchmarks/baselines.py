"""What an engineer could script instead. Each learns one site from metres east and north of it."""

import warnings
from collections.abc import Callable

import numpy as np
from pandas import DataFrame, Series, concat
from pykrige import OrdinaryKriging
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from covermap.core.arrays import Floats

Predictor = Callable[[Floats], Floats]
Baseline = Callable[[Floats, Floats], Predictor]


def log_distance(xy_m: Floats, level_dbm: Floats) -> Predictor:
    line = make_pipeline(FunctionTransformer(_decades), LinearRegression())
    return line.fit(xy_m, level_dbm).predict


def inverse_distance(xy_m: Floats, level_dbm: Floats) -> Predictor:
    nearest = KNeighborsRegressor(min(12, len(xy_m)), weights=lambda gap_m: (gap_m + 1e-6) ** -2)
    return nearest.fit(xy_m, level_dbm).predict


def ordinary_kriging(xy_m: Floats, level_dbm: Floats) -> Predictor:
    # A variogram through a handful of readings often makes the system singular.
    with warnings.catch_warnings(action="ignore"):
        kriging = OrdinaryKriging(*xy_m.T, level_dbm, "exponential", pseudo_inv=len(xy_m) < 50)
    return lambda at_m: np.asarray(kriging.execute("points", *at_m.T)[0])


def regression_kriging(xy_m: Floats, level_dbm: Floats) -> Predictor:
    trend = log_distance(xy_m, level_dbm)
    residual = ordinary_kriging(xy_m, level_dbm - trend(xy_m))
    return lambda at_m: trend(at_m) + residual(at_m)


def random_forest(xy_m: Floats, level_dbm: Floats) -> Predictor:
    forest = RandomForestRegressor(60, min_samples_leaf=2, max_features=0.5, random_state=0)
    pipeline = make_pipeline(FunctionTransformer(_place_range_and_bearing), forest)
    return pipeline.fit(xy_m, level_dbm).predict


BASELINES: dict[str, Baseline] = {
    "log distance": log_distance,
    "inverse distance": inverse_distance,
    "PyKrige": ordinary_kriging,
    "log distance + PyKrige": regression_kriging,
    "random forest": random_forest,
}


def predict_by_site(baseline: Baseline, train: DataFrame, test: DataFrame) -> Series:
    known, parts = train.groupby("site"), []
    for site, rows in test.groupby("site"):
        own = known.get_group(site)
        predict = baseline(_xy_m(own), own["level_dbm"].to_numpy())
        parts.append(Series(predict(_xy_m(rows)), rows.index))
    return concat(parts).loc[test.index]


def _xy_m(rows: DataFrame) -> Floats:
    return rows[["east_m", "north_m"]].to_numpy()


def _decades(xy_m: Floats) -> Floats:
    return np.log10(np.linalg.norm(xy_m, axis=1, keepdims=True).clip(5))


def _place_range_and_bearing(xy_m: Floats) -> Floats:
    bearing = xy_m / np.linalg.norm(xy_m, axis=1, keepdims=True).clip(1)
    return np.hstack([xy_m, _decades(xy_m), bearing])
