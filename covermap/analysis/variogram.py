"""The empirical variogram of the residuals, and the variogram that the model expects.

The model is not fitted to this curve, so their agreement is a check on it.
"""

from dataclasses import dataclass

import numpy as np
from pandas import DataFrame
from scipy.linalg import orth
from scipy.spatial.distance import pdist, squareform

from covermap.core.arrays import Floats
from covermap.core.tasks import checkpoint
from covermap.estimation.fitted import FittedModel
from covermap.estimation.linear_algebra import one_thread
from covermap.estimation.points import locate

MAX_SITES, MAX_MEANS_A_SITE, MIN_MEANS_A_SITE = 6, 1000, 15
LAGS, MIN_PAIRS = 14, 20
SHORTEST_LAG_M = {False: 5.0, True: 0.5}  # by whether the model is indoors
_PAIRS_FOR_EDGES = 200_000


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
    counts = heard["site"].value_counts()
    samples = {
        site: heard[heard["site"] == site].sample(min(count, MAX_MEANS_A_SITE), random_state=0)
        for site, count in counts[counts >= MIN_MEANS_A_SITE].head(MAX_SITES).items()
    }
    if not samples:
        return []
    apart_m = {site: pdist(rows[["x_m", "y_m"]]) for site, rows in samples.items()}
    edges_m = _edges_m(np.concatenate([*apart_m.values()]), SHORTEST_LAG_M[model.scene.indoors])
    sums = np.zeros((4, LAGS + 1))
    with one_thread():
        for site, rows in samples.items():
            checkpoint()
            lag = np.searchsorted(edges_m, apart_m[site])
            figures = None, apart_m[site], *_semivariances(model, site, rows)
            sums += [np.bincount(lag, each, LAGS + 1) for each in figures]
    return [
        Lag(distance_m / pairs, int(pairs), empirical / pairs, fitted / pairs)
        for pairs, distance_m, empirical, fitted in sums.T[:LAGS].tolist()
        if pairs >= MIN_PAIRS
    ]


def _edges_m(apart_m: Floats, least_m: float) -> Floats:
    """Where each lag ends. The longest pairs join only the survey's corners, and are left out."""
    some_m = apart_m[:: 1 + len(apart_m) // _PAIRS_FOR_EDGES]
    shortest_m, longest_m = np.quantile(some_m, [0.001, 0.8]).clip(least_m)
    return np.geomspace(shortest_m, longest_m, LAGS)


def _semivariances(model: FittedModel, site: int, rows: DataFrame) -> tuple[Floats, Floats]:
    """The measured and the expected semivariance of each pair of rows, in the order of `pdist`."""
    excess_db, trend = _trend(model, site, rows)
    residual_db = excess_db - trend @ (trend.T @ excess_db)
    # Detrending removes some variance, so the same projection is applied to the model's covariance.
    covariance = _covariance(model, site, rows[["x_m", "y_m"]].to_numpy())
    with_trend = covariance @ trend
    with_trend -= trend @ (trend.T @ with_trend) / 2
    covariance -= np.hstack([trend, with_trend]) @ np.hstack([with_trend, trend]).T
    half_variance = covariance.diagonal() / 2
    covariance -= half_variance
    covariance -= half_variance[:, None]
    return pdist(residual_db[:, None], "sqeuclidean") / 2, -squareform(covariance, checks=False)


def _trend(model: FittedModel, site: int, rows: DataFrame) -> tuple[Floats, Floats]:
    """The readings less the prior, and an orthonormal basis of the trend's terms."""
    paths = model.setting.paths_to(site, rows)
    budget = model.prior.budget(paths)
    offsets = (rows["device"] == device for device in rows["device"].unique())
    parts_db = (feature.loss_db for feature in budget.features.values())
    columns = np.broadcast_arrays(np.log10(paths.slant_m), *offsets, *parts_db)
    return rows["level_dbm"].to_numpy() - budget.level_dbm, orth(np.column_stack(columns))


def _covariance(model: FittedModel, site: int, xy_m: Floats) -> Floats:
    """The prior covariance of readings at these places, including the nugget."""
    if kriging := model.classical.get(site):
        covariance, nugget = kriging.covariance(xy_m, xy_m), kriging.variogram[2]
    else:
        radio, (group, member) = model.sites[site], model.membership(site)
        x_m, y_m = xy_m.T
        points = locate(x_m, y_m, (radio.x_m, radio.y_m), 0, 0, 0, model.setting.floor_layout)
        fitted, scale = group.kriging.covariance, group.learned.site_scale[member]
        fields = (*fitted.ground, *(fitted.polar if radio.located else ()))
        covariance = fitted.between(points, points)
        sill = sum((scale * field.sigma_db) ** 2 for field in fields)
        covariance *= sill / covariance.diagonal().mean()
        nugget = scale**2 * fitted.noise(group.inverse_count)
    covariance.flat[:: len(xy_m) + 1] += nugget
    return covariance
