"""Where a transmitter is, from how its level falls away, and whether the readings can tell.

    level = offset - slope · log10(distance) + shadowing + noise

The offset, the slope and the size of the errors are integrated out, which leaves a probability for
each candidate place. Shadowing is correlated, so a thousand readings in one street count as few.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, logsumexp

from covermap.core.arrays import Floats
from covermap.estimation.linear_algebra import one_thread

MIN_PLACES, MAX_PLACES = 12, 200
# A position is believed if a source makes the readings this much more probable than none does,
MIN_ODDS = 20.0
# and if its 90% radius is no more than this share of the survey's width.
MAX_RADIUS_SHARE = 0.35

_SLOPE_DB, _SLOPE_SD_DB = 30.0, 10.0  # a decade
_USUAL_ERROR_DB, _ERROR_WEIGHT = 7.0, 4  # the prior on the errors' size, worth so many readings
_FINEST_CELL_M = 5.0  # a GPS fix is no better
# The shadowing's range, as a share of the survey's width, and the noise's share of the variance.
_SHADOWINGS = tuple(product((0.03, 0.12, 0.5), (0.1, 0.4)))
_SEARCH_WIDTHS, _FIRST_CELLS, _SPLITS, _CELLS_SPLIT = 1.5, 33, 4, 40
_NINTHS = np.array(list(product((-1, 0, 1), repeat=2))) / 3


@dataclass(frozen=True)
class Fix:
    """The likeliest place. Where there is a `failure` it is only where the signal was strongest."""

    xy_m: Floats
    radius_m: float = np.nan  # holds the transmitter nine times in ten, if the model is right
    failure: str | None = None


def locate_transmitter(xy_m: Floats, level_dbm: Floats) -> Fix:
    xy_m, level_dbm, cell_m = _cell_means(xy_m, level_dbm)
    strongest_m = xy_m[level_dbm.argmax()]
    if len(xy_m) < MIN_PLACES:
        return Fix(strongest_m, failure=f"it was heard at fewer than {MIN_PLACES} places")
    width_m = float(np.hypot(*np.ptp(xy_m, axis=0)))
    with one_thread():
        evidence = _LocationLikelihood(xy_m, level_dbm, width_m, cell_m)
        centre_m = (xy_m.min(axis=0) + xy_m.max(axis=0)) / 2
        places_m, log_mass = _search(evidence.for_source_at, centre_m, _SEARCH_WIDTHS * width_m)
    log_total = logsumexp(log_mass)
    if log_total - evidence.for_no_source < np.log(MIN_ODDS):
        return Fix(strongest_m, failure="its level does not clearly fall away from any one place")
    mass = np.exp(log_mass - log_total)
    best_m = mass @ places_m
    away_m = np.linalg.norm(places_m - best_m, axis=1)
    spread_m = np.quantile(away_m, 0.9, weights=mass, method="inverted_cdf")
    # Beams and hills move the peak in ways that the model lacks, and nothing shows by how much
    # across ground that was not surveyed.
    unseen_m = np.linalg.norm(xy_m - best_m, axis=1).min()
    radius_m = float(np.linalg.norm([spread_m, unseen_m, cell_m]))
    if radius_m > MAX_RADIUS_SHARE * width_m:
        return Fix(strongest_m, failure="places far apart explain its readings equally well")
    return Fix(best_m, radius_m)


class _LocationLikelihood:
    """The log likelihood of the levels, up to a constant, averaged over kinds of shadowing."""

    def __init__(self, xy_m: Floats, level_dbm: Floats, width_m: float, cell_m: float) -> None:
        self._xy_m, self._cell_m = xy_m, cell_m
        apart, count = cdist(xy_m, xy_m) / width_m, len(xy_m)
        self._shadowings = []
        for reach, noise in _SHADOWINGS:
            correlation = (1 - noise) * np.exp(-apart / reach) + noise * np.eye(count)
            factor = cholesky(correlation, lower=True)
            whiten = solve_triangular(factor, np.eye(count), lower=True)
            offset = whiten.sum(axis=1)
            whiten -= np.outer(offset, offset @ whiten) / (offset @ offset)
            log_scale = -np.log(factor.diagonal()).sum() - np.log(offset @ offset) / 2
            self._shadowings.append((whiten, whiten @ level_dbm, log_scale))
        self.for_no_source = float(
            logsumexp([scale + self._log_fit(z @ z) for _, z, scale in self._shadowings])
        )

    def for_source_at(self, places_m: Floats) -> Floats:
        decades = np.log10(cdist(self._xy_m, places_m, "sqeuclidean") + self._cell_m**2) / 2
        stiffness, logs = (_USUAL_ERROR_DB / _SLOPE_SD_DB) ** 2, []
        for whiten, level, log_scale in self._shadowings:
            fall = -whiten @ decades
            miss = level[:, None] - _SLOPE_DB * fall
            precision, pull = np.sum(fall**2, axis=0) + stiffness, np.sum(fall * miss, axis=0)
            squares = np.sum(miss**2, axis=0) - pull**2 / precision
            slope_db, slope_sd_db = _SLOPE_DB + pull / precision, _USUAL_ERROR_DB / precision**0.5
            falls = log_ndtr(slope_db / slope_sd_db)  # the level must fall with distance
            occam = np.log(stiffness / precision) / 2
            logs.append(log_scale + occam + self._log_fit(squares) + falls)
        return logsumexp(logs, axis=0)

    def _log_fit(self, squares: Floats) -> Floats:
        freedom = len(self._xy_m) - 1 + _ERROR_WEIGHT
        return -freedom / 2 * np.log(squares + _ERROR_WEIGHT * _USUAL_ERROR_DB**2)


def _search(
    log_density: Callable[[Floats], Floats], centre_m: Floats, half_m: float
) -> tuple[Floats, Floats]:
    """Cells of a square and their log mass. The most probable are split in nine, repeatedly."""
    steps_m = (np.arange(_FIRST_CELLS) - _FIRST_CELLS // 2) * 2 * half_m / _FIRST_CELLS
    places_m = centre_m + np.array(list(product(steps_m, repeat=2)))
    side_m = np.full(len(places_m), steps_m[1] - steps_m[0])

    def weigh(places_m: Floats, side_m: Floats) -> Floats:
        return log_density(places_m) + 2 * np.log(side_m / (2 * half_m))

    log_mass = weigh(places_m, side_m)
    for _ in range(_SPLITS):
        kept, split = np.split(np.argsort(log_mass), [-_CELLS_SPLIT])
        parts_m = (places_m[split, None] + side_m[split, None, None] * _NINTHS).reshape(-1, 2)
        part_side_m = np.repeat(side_m[split] / 3, len(_NINTHS))
        places_m = np.vstack([places_m[kept], parts_m])
        side_m = np.append(side_m[kept], part_side_m)
        log_mass = np.append(log_mass[kept], weigh(parts_m, part_side_m))
    return places_m, log_mass


def _cell_means(xy_m: Floats, level_dbm: Floats) -> tuple[Floats, Floats, float]:
    """Means over the finest cells of which no more than `MAX_PLACES` hold readings."""
    cell_m = _FINEST_CELL_M
    while True:
        _, cell = np.unique(np.floor(xy_m / cell_m) @ [1, 1j], return_inverse=True)
        count = np.bincount(cell)
        if len(count) <= MAX_PLACES:
            x_m, y_m, mean_dbm = (np.bincount(cell, v) / count for v in (*xy_m.T, level_dbm))
            return np.column_stack([x_m, y_m]), mean_dbm, cell_m
        cell_m *= max(1.15, (len(count) / MAX_PLACES) ** 0.5)
