"""One site's posterior covariance, with a rank-one update for each planned reading.

A reading's effect on the covariance does not depend on its value, so it is known in advance.
"""

from copy import copy
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtr, owens_t

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.coverage.bands import required_dbm
from covermap.estimation.fitted import FittedModel
from covermap.propagation.budget import one_way_budget
from covermap.propagation.criterion import Criterion
from covermap.sampling.roughness import roughness

# A target's chance of being misclassified is tabulated against the root of the variance explained.
_ROOTS = np.linspace(0, 1, 33)


class SitePosterior:
    """`stops` index the shortlisted places where the site is read. It serves all the targets.

    `level_dbm` is its mapped level at the stops, and then at the targets.
    """

    def __init__(
        self,
        model: FittedModel,
        site: int,
        stops: Ints,
        stops_m: Floats,
        targets_m: Floats,
        level_dbm: Floats,
        weight: Floats,
        criterion: Criterion,
    ) -> None:
        self.site, self.stops, self.weight = site, stops, weight
        places_m = np.hstack([stops_m, targets_m])
        (x_m, y_m), first, at = np.unique(places_m, axis=1, return_index=True, return_inverse=True)
        at_stop, at_target = np.split(at.ravel(), [len(stops)])
        covariance, noise = model.joint(site, x_m, y_m)
        level_dbm, total = level_dbm[first], covariance.diagonal() + noise
        needed_dbm = required_dbm(model, criterion, np.full(len(total), site), x_m, y_m, None)
        margin = (level_dbm - needed_dbm) / np.sqrt(total)
        above_floor = (level_dbm - _floor_dbm(model, site)) / np.sqrt(total)

        self.stop_margin, self.audible = margin[at_stop], ndtr(above_floor[at_stop])
        self.stop_required_dbm = needed_dbm[at_stop]
        self._information = _censored_information(above_floor[at_stop])
        self._noise = noise[at_stop]
        self._among = covariance[np.ix_(at_stop, at_stop)].astype(np.float32)
        self._to_targets = covariance[np.ix_(at_stop, at_target)].astype(np.float32)
        self._taken: list[Floats] = []
        self.variance = covariance.diagonal()[at_stop].copy()
        self._before = total[at_target]
        self._explained = np.zeros(len(at_target))
        self._variance_before = covariance.diagonal()[at_target]
        self._variance_weight = weight * roughness(model, site, targets_m, level_dbm[at_target])
        with np.errstate(divide="ignore"):
            slope = np.sqrt(1 - _ROOTS**2) / _ROOTS
        # Bect et al. 2012; Owen's T is the chance that the final map and the truth disagree.
        self._misclassification = 2 * owens_t(margin[at_target, None], slope)

    def copy(self) -> Self:
        twin = copy(self)
        twin._to_targets, twin._taken = self._to_targets.copy(), list(self._taken)
        return twin

    @property
    def target_variance(self) -> float:
        """The predictive variance of a new reading, summed over the targets by weight."""
        return float(self.weight @ (self._before - self._explained))

    @property
    def reducible(self) -> float:
        """The kriging variance summed over the targets, by weight and roughness."""
        return float(self._variance_weight @ (self._variance_before - self._explained))

    @property
    def misclassified(self) -> float:
        return float(
            self.weight @ _look_up_each(self._misclassification, self._explained / self._before)
        )

    def variance_gains(self) -> Floats:
        return _weighted_squares(self._to_targets, self._variance_weight) * self._precision()

    def boundary_gains(self) -> Floats:
        share = self._explained / self._before
        after = _misclassified_after(
            self._to_targets,
            self._precision(),
            self._before,
            share,
            self._misclassification,
            self.weight,
        )
        return self.misclassified - after

    def add_reading(self, stop: int) -> None:
        """Apply the rank-one update for a reading at `stop`, an index into `stops`."""
        root = np.sqrt(self._precision()[stop])
        to_stops = self._among[stop].astype(float)
        if self._taken:
            taken = np.array(self._taken)
            to_stops -= taken[:, stop] @ taken
        to_stops, to_targets = root * to_stops, root * self._to_targets[stop]
        _subtract_outer(self._to_targets, to_stops, to_targets)
        self._taken.append(to_stops)
        self.variance = np.maximum(self.variance - to_stops**2, 0)
        self._explained = np.minimum(self._explained + to_targets**2, self._before)

    def _precision(self) -> Floats:
        return self._information / (self.variance + self._noise)


def information_if_heard(
    model: FittedModel, site: int, level_dbm: Floats, variance: Floats
) -> Floats:
    """The share of a reading's information that is left after censoring at the noise floor."""
    return _censored_information((level_dbm - _floor_dbm(model, site)) / np.sqrt(variance))


def _floor_dbm(model: FittedModel, site: int) -> float:
    """The weakest level that can be read, as lost packets, the site list or its radio show."""
    means = model.readings
    learned_dbm = means["floor_dbm"].to_numpy()[means["site"].to_numpy() == site][:1]
    radio = model.sites[site]
    stated_dbm = radio.noise_floor_dbm, one_way_budget(radio).sensitivity_dbm
    known = [*learned_dbm[~np.isnan(learned_dbm)], *stated_dbm]
    return next((float(dbm) for dbm in known if dbm is not None), -1e3)


def _censored_information(above_floor: Floats) -> Floats:
    """The share of a reading's Fisher information that is left if it may be “not heard”."""
    z = np.clip(above_floor, -30, 30)
    log_density = -(z**2 + np.log(2 * np.pi)) / 2
    return ndtr(z) - z * np.exp(log_density) + np.exp(2 * log_density - log_ndtr(-z))


@njit(cache=True, nogil=True, fastmath=True)
def _weighted_squares(matrix: Floats, weight: Floats) -> Floats:
    sums = np.zeros(len(matrix))
    for i in range(len(matrix)):
        total = 0.0
        for j in range(len(weight)):
            total += weight[j] * matrix[i, j] ** 2
        sums[i] = total
    return sums


@njit(cache=True, nogil=True, fastmath=True)
def _subtract_outer(matrix: Floats, rows: Floats, columns: Floats) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            matrix[i, j] -= rows[i] * columns[j]


@njit(inline="always", fastmath=True)
def _look_up(table: Floats, target: int, share: float) -> float:
    steps = table.shape[1] - 1
    position = np.sqrt(min(share, 1.0)) * steps
    low = min(int(position), steps - 1)
    return table[target, low] + (position - low) * (table[target, low + 1] - table[target, low])


@njit(cache=True, nogil=True, fastmath=True)
def _look_up_each(table: Floats, shares: Floats) -> Floats:
    return np.array([_look_up(table, target, shares[target]) for target in range(len(shares))])


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _misclassified_after(
    to_targets: Floats,
    precision: Floats,
    before: Floats,
    share: Floats,
    table: Floats,
    weight: Floats,
) -> Floats:
    """The expected misclassified weight after a reading at each stop."""
    after, per_variance = np.zeros(len(precision)), 1 / before
    for stop in range(len(precision)):
        total = 0.0
        for target in range(len(weight)):
            more = to_targets[stop, target] ** 2 * precision[stop] * per_variance[target]
            total += weight[target] * _look_up(table, target, share[target] + more)
        after[stop] = total
    return after
