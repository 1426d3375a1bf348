"""The empirical variogram of the residuals, and the variogram that the model expects.

The model is not fitted to this curve, so their agreement is a check on it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.linalg import orth
from scipy.spatial.distance import cdist

from covermap.core.arrays import Floats
from covermap.estimation.fitted import FittedModel
from covermap.estimation.linear_algebra import one_thread
from covermap.estimation.points import locate
from covermap.estimation.summary import describe_fit

MAX_SITES, MAX_MEANS_A_SITE, MIN_MEANS_A_SITE = 6, 1000, 15
LAGS, MIN_PAIRS = 14, 20
SHORTEST_LAG_M = {False: 5.0, True: 0.5}  # by whether the model is indoors


@dataclass(frozen=True)
class Lag:
    """Semivariances, in dB², over the pairs of readings about `distance_m` apart."""

    distance_m: float
    pairs: int
    empirical_db2: float
    fitted_db2: float


def variogram(model: FittedModel) -> list[Lag]:
    """The lags, from pairs of heard readings of one site, pooled over the best surveyed sites."""
    heard = model.readings[(model.readings["heard"] > 0) & (model.readings["floor"] == model.floor)]
    counts, fits = heard["site"].value_counts(), describe_fit(model)["sites"]
    parts = []
    with one_thread():
        for site, count in counts[counts >= MIN_MEANS_A_SITE].head(MAX_SITES).items():
            rows = heard[heard["site"] == site].sample(min(count, MAX_MEANS_A_SITE), random_state=0)
            parts.append(_pairs(model, site, rows, fits[site]))
    return _lags(np.hstack(parts), SHORTEST_LAG_M[model.scene.indoors]) if parts else []


def _pairs(model: FittedModel, site: int, rows: DataFrame, fit: dict[str, Any]) -> Floats:
    """Rows of distance, measured semivariance and expected semivariance, a column for each pair."""
    xy_m = rows[["x_m", "y_m"]].to_numpy()
    apart_m = cdist(xy_m, xy_m)
    excess_db, trend = _trend(model, site, rows)

    def detrended(values: Floats) -> Floats:
        return values - trend @ (trend.T @ values)

    # Detrending removes some variance, so the same projection is applied to the model's covariance.
    residual_db = detrended(excess_db)
    covariance = detrended(detrended(_covariance(model, site, xy_m, fit)).T)
    a, b = np.triu_indices(len(rows), 1)
    expected = (covariance[a, a] + covariance[b, b]) / 2 - covariance[a, b]
    return np.array([apart_m[a, b], (residual_db[a] - residual_db[b]) ** 2 / 2, expected])


def _trend(model: FittedModel, site: int, rows: DataFrame) -> tuple[Floats, Floats]:
    """The readings less the prior, and an orthonormal basis of the trend's terms."""
    paths = model.setting.paths_to(site, rows)
    budget = model.prior.budget(paths)
    offsets = (rows["device"] == device for device in rows["device"].unique())
    parts_db = (feature.loss_db for feature in budget.features.values())
    columns = np.broadcast_arrays(np.log10(paths.slant_m), *offsets, *parts_db)
    return rows["level_dbm"].to_numpy() - budget.level_dbm, orth(np.column_stack(columns))


def _covariance(model: FittedModel, site: int, xy_m: Floats, fit: dict[str, Any]) -> Floats:
    """The prior covariance of readings at these places, including the nugget."""
    if kriging := model.classical.get(site):
        return kriging.covariance(xy_m, xy_m) + kriging.variogram[2] * np.eye(len(xy_m))
    radio, (group, _) = model.sites[site], model.membership(site)
    x_m, y_m = xy_m.T
    points = locate(x_m, y_m, (radio.x_m, radio.y_m), 0, 0, 0, model.setting.floor_layout)
    fields = group.kriging.covariance.between(points, points)
    noise = model.joint(site, x_m[:1], y_m[:1])[1][0]
    sill = sum(part["sigma_db"] ** 2 for part in fit["covariance"]) - noise
    return fields * sill / fields.diagonal().mean() + noise * np.eye(len(xy_m))


def _lags(pairs: Floats, least_m: float) -> list[Lag]:
    # The longest pairs join only the survey's corners, and are unrepresentative.
    shortest_m, longest_m = np.quantile(pairs[0], [0.001, 0.8]).clip(least_m)
    lag = np.searchsorted(np.geomspace(shortest_m, longest_m, LAGS), pairs[0])
    lags = []
    for index in np.flatnonzero(np.bincount(lag)[:LAGS] >= MIN_PAIRS):
        these = pairs[:, lag == index]
        distance_m, empirical, fitted = these.mean(axis=1).tolist()
        lags.append(Lag(distance_m, these.shape[1], empirical, fitted))
    return lags
