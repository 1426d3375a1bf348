"""Ordinary and universal kriging as PyKrige does them, on input of a size it can handle.

PyKrige's memory grows with the square of the readings and with readings times places, so it gets a
bounded number of each. It knows nothing of unheard readings, so it gets only the heard.
"""

import warnings
from functools import partial
from typing import Literal

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from covermap.core.arrays import Floats
from covermap.estimation.linear_algebra import one_thread
from covermap.estimation.variogram_fit import fit_exponential

Kind = Literal["ordinary", "universal"]

MIN_READINGS, MAX_READINGS = 10, 600
_PLACES_AT_ONCE = 4096
_LEAST_NUGGET = 1.0  # dB²: no new reading is certain, though the fitted variogram may say so


class ClassicalKriging:
    """Kriges values about an unknown constant and, if universal, a slope with log range.

    If `quick`, PyKrige gives only the lags, and `fit_exponential` fits the variogram to them.
    """

    def __init__(
        self, kind: Kind, xy_m: Floats, value: Floats, range_m: Floats, *, quick: bool = False
    ) -> None:
        from pykrige import OrdinaryKriging, UniversalKriging  # slow to import

        self._universal = kind == "universal"
        x_m, y_m, value, decades = _thin(np.vstack([xy_m.T, value, np.log10(range_m)]))
        self.readings = len(value)
        self._known_m, self._decades = np.column_stack([x_m, y_m]), decades
        options = {"variogram_model": "exponential", "exact_values": False, "nlags": 12}
        if quick:
            options["variogram_parameters"] = [1.0, 1.0, 0.0]  # any, so that PyKrige fits none
        with warnings.catch_warnings(action="ignore"), one_thread():
            if self._universal:
                drift = {"drift_terms": ["specified"], "specified_drift": [decades]}
                self._kriging = UniversalKriging(x_m, y_m, value, **options, **drift)
            else:
                self._kriging = OrdinaryKriging(x_m, y_m, value, **options)
        parameters = self._kriging.variogram_model_parameters
        if quick:
            parameters = fit_exponential(self._kriging.lags, self._kriging.semivariance)
        # Without a nugget, readings close together make the system singular.
        parameters[2] = max(parameters[2], _LEAST_NUGGET)
        self._kriging.variogram_model_parameters = parameters

    @staticmethod
    def can_fit(xy_m: Floats, value: Floats, range_m: Floats) -> bool:
        places = len(np.unique(xy_m[:, 0] + 1j * xy_m[:, 1]))
        return bool(places >= MIN_READINGS and np.ptp(value) > 0.01 and np.ptp(range_m) > 1)

    @property
    def variogram(self) -> tuple[float, float, float]:
        """The partial sill, the distance at which it is all but reached, and the nugget."""
        return tuple(self._kriging.variogram_model_parameters.tolist())

    def predict(self, x_m: Floats, y_m: Floats, range_m: Floats) -> tuple[Floats, Floats]:
        """The value at each place, and the variance of a new reading about it."""
        result = np.empty((2, len(x_m)))
        with one_thread():
            for start in range(0, len(x_m), _PLACES_AT_ONCE):
                part = slice(start, start + _PLACES_AT_ONCE)
                drift = [np.log10(range_m[part])]
                extra = {"specified_drift_arrays": drift} if self._universal else {}
                result[:, part] = self._kriging.execute("points", x_m[part], y_m[part], **extra)
        return result[0], np.maximum(result[1], self.variogram[2])

    def solve(self, x_m: Floats, y_m: Floats, range_m: Floats) -> tuple[Floats, Floats]:
        """What `predict` gives, in a fifth of its time, for a few thousand places at most."""
        value, explained, trend_error = self._condition(np.column_stack([x_m, y_m]), range_m)
        sill, _, nugget = self.variogram
        variance = sill - (explained**2).sum(axis=0) + (trend_error**2).sum(axis=0)
        return value, variance.clip(0) + nugget

    def joint(self, x_m: Floats, y_m: Floats, range_m: Floats) -> tuple[Floats, Floats]:
        """The covariance of the kriging errors between places, and the nugget at each."""
        places_m = np.column_stack([x_m, y_m])
        _, explained, trend_error = self._condition(places_m, range_m)
        matrix = self.covariance(places_m, places_m)
        matrix += trend_error.T @ trend_error - explained.T @ explained
        np.fill_diagonal(matrix, matrix.diagonal().clip(0))
        return matrix, np.full(len(x_m), self.variogram[2])

    def covariance(self, a_m: Floats, b_m: Floats) -> Floats:
        """Between rows of x and y, before any reading and without the nugget."""
        sill, practical_range_m, _ = self.variogram
        return sill * np.exp(-3 * cdist(a_m, b_m) / practical_range_m)

    def _condition(self, places_m: Floats, range_m: Floats) -> tuple[Floats, Floats, Floats]:
        """PyKrige's system, with its variogram, solved by Cholesky factors.

        Gives the values, and the roots of the covariance that the readings remove and that the
        unknown drift adds. PyKrige itself inverts the system, and gives only variances.
        """
        drift, known_drift = (
            np.array([np.ones(len(decades)), decades][: 1 + self._universal])
            for decades in (np.log10(range_m), self._decades)
        )
        among = self.covariance(self._known_m, self._known_m)
        among.flat[:: self.readings + 1] += self.variogram[2]
        with one_thread():
            whiten = partial(solve_triangular, cholesky(among, lower=True), lower=True)
            explained = whiten(self.covariance(places_m, self._known_m).T)
            values, (basis, root) = whiten(self._kriging.Z), np.linalg.qr(whiten(known_drift.T))
            trend_error = solve_triangular(root.T, drift, lower=True) - basis.T @ explained
            return values @ explained + values @ basis @ trend_error, explained, trend_error


def _thin(rows: Floats) -> Floats:
    """Average columns (x, y and the rest) over the finest grid that leaves few enough."""
    cell_m = 1.0
    while True:
        cell = np.round(rows[:2] / cell_m).astype(np.int64)
        _, group, count = np.unique(
            (cell[0] << 32) + cell[1], return_inverse=True, return_counts=True
        )
        if len(count) <= MAX_READINGS:
            return np.array([np.bincount(group, row) / count for row in rows])
        cell_m *= max(1.1, np.sqrt(len(count) / MAX_READINGS))
