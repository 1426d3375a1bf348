"""The covered share of a map and its 90% interval, by conditional simulation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from covermap.core.arrays import Floats
from covermap.coverage.bands import BANDS, Band, best_server
from covermap.coverage.reception import Reception
from covermap.coverage.stored import PathLike, StoredMap, open_map
from covermap.estimation.conditional_simulation import Contenders, simulate_coverage
from covermap.estimation.fitted import FittedModel
from covermap.propagation.criterion import Criterion

STRATA, DRAWS = 400, 1000
# At each place only this many sites are simulated: those most likely to cover it.
CONTENDERS = 4
# Even a cell that looks certain may be sampled, since a site other than its best could reach it.
_MIN_SD = 0.02
# Further digits are the simulation's noise, which would turn “none” into “under 1%”.
_DECIMALS = 5


@dataclass(frozen=True)
class Share:
    """The mean of the simulated shares, and the interval that holds 90% of them."""

    expected: float
    low: float
    high: float


def covered_share(
    model: FittedModel, geotiff: PathLike | StoredMap, strata: int = STRATA, draws: int = DRAWS
) -> Share | None:
    """The share of the map that at least one site covers. None for a map without cells.

    Only a sample of cells is simulated, and two steps remove most of the sampling error. The mean
    of `p_covered`, which is known for every cell, is a control variate: the sample supplies only
    the departure from it. And the sample has two independent halves, whose covariance estimates
    the variance of the whole area's share.
    """
    with open_map(geotiff) as stored:
        criterion = stored.criterion
        totals = [(len(p), p.sum(), _sampling_weight(p).sum()) for _, _, p in _cells(stored)]
        cells, expected_cells, total_weight = np.sum(totals, axis=0)
        if not cells:
            return None
        x_m, y_m, sampled_p = _sample(stored, total_weight, strata)
    weights = total_weight / (_sampling_weight(sampled_p) * strata * cells)
    mapped, drawn = chances_of_coverage(model, x_m, y_m, criterion, draws)
    departures = weights[:, None] * (drawn - mapped[:, None])
    halves = departures.reshape(strata, 2, draws).sum(axis=0)

    shares = expected_cells / cells + halves.mean(axis=0)
    mean, variance = shares.mean(), shares.var(ddof=1)
    shrink = np.sqrt(max(np.cov(halves)[0, 1], 0) / variance) if variance else 0.0
    ends = mean + shrink * (np.quantile(shares, [0.05, 0.95]) - mean)
    # Where nearly all draws agree, a few far ones can pull the mean outside the interval.
    figures = np.clip([mean, min(ends[0], mean), max(ends[1], mean)], 0, 1)
    return Share(*figures.round(_DECIMALS).tolist())


def chances_of_coverage(
    model: FittedModel, x_m: Floats, y_m: Floats, threshold: Criterion | float, draws: int
) -> tuple[Floats, Floats]:
    """At each place, the best site's `p_covered`, and each draw's chance that any site covers."""
    bands = BANDS["p_covered"], Band("contenders", "", "1", None, "", _contenders)
    found, _ = best_server(model, x_m, y_m, None, threshold, bands=bands)
    site, margin_sigmas, sigma_db = found["contenders"].T
    contenders = Contenders(site.T.astype(np.intp), margin_sigmas.T, sigma_db.T)
    return found["p_covered"], simulate_coverage(model, x_m, y_m, contenders, draws)


def _contenders(at: Reception) -> Floats:
    """By place and rank, a site, its margin in sigmas (-inf if it is culled) and its sigma."""
    margin = np.full(at.levels_dbm.shape, -np.inf)
    counts = np.isfinite(at.levels_dbm)
    np.divide(at.levels_dbm - at.required_dbm, at.sigmas_db, out=margin, where=counts)
    row = np.argsort(-margin, axis=0, kind="stable")[:CONTENDERS]
    ranked = np.full((3, CONTENDERS, len(at.x_m)), [[[0.0]], [[-np.inf]], [[0.0]]])
    figures = (np.take_along_axis(each, row, axis=0) for each in (margin, at.sigmas_db))
    ranked[:, : len(row)] = at.culling.sites[row], *figures
    return ranked.T


def _sampling_weight(p_covered: Floats) -> Floats:
    """The standard deviation of a cell's covered indicator, plus a minimum."""
    return np.sqrt(p_covered * (1 - p_covered)) + _MIN_SD


def _cells(stored: StoredMap) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The x, y and `p_covered` of the map's cells, block by block."""
    for window, (p_covered,) in stored.blocks("p_covered"):
        rows, columns = np.nonzero(~np.isnan(p_covered))
        x_m, y_m = stored.centres_m(window)
        yield x_m[columns], y_m[rows], p_covered[rows, columns].astype(float)


def _sample(stored: StoredMap, total_weight: float, strata: int) -> Floats:
    """Two cells from each stratum of equal total weight, so most fall where coverage is unsure."""
    within = np.random.default_rng(0).random((strata, 2))
    marks = (np.arange(strata)[:, None] + within).ravel() * total_weight / strata
    sample, passed = np.empty((3, len(marks))), 0.0
    for x_m, y_m, p_covered in _cells(stored):
        edges = np.cumsum(np.append(passed, _sampling_weight(p_covered)))
        here = (edges[0] <= marks) & (marks < edges[-1])
        cell = np.searchsorted(edges, marks[here], side="right") - 1
        sample[:, here], passed = (x_m[cell], y_m[cell], p_covered[cell]), edges[-1]
    return sample
