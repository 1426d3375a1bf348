"""A smooth map of the plane, such as a change of projection, as a cubic on each square patch.

That is ten times as quick as PROJ. The patches are fixed by the frame, so a result depends on its
place alone. Where a cubic does not fit, as at a pole or a seam, the map itself is used.
"""

from collections.abc import Callable

import numpy as np

from covermap.core.arrays import Flags, Floats
from covermap.core.compiled import kernel

TOLERANCE = 1e-4  # in the units of the result, at the probes of a patch

_PATCH_M, _PATCHES = 16_384.0, 128  # a side: the patches reach as far as the frame does
_PROBES = np.linspace(0, 1, 6)
_POWERS = np.polynomial.polynomial.polyvander2d(*np.meshgrid(_PROBES, _PROBES), (3, 3))
_POWERS = _POWERS.reshape(-1, 16)
_LEAST_SQUARES = np.linalg.pinv(_POWERS)


class Warp:
    """`exact` gives a row of two values for each x and y. Threads may share one."""

    def __init__(self, exact: Callable[[Floats, Floats], Floats]) -> None:
        self._exact = exact
        self._cubics = np.zeros((_PATCHES, _PATCHES, 4, 4, 2))
        self._is_tried = np.zeros((_PATCHES, _PATCHES), bool)

    def __call__(self, x_m: Floats, y_m: Floats) -> Floats:
        x_m, y_m = np.array(x_m, float), np.array(y_m, float)  # one type, so one compilation
        values, untried = np.empty((len(x_m), 2)), np.zeros(self._is_tried.shape, bool)
        if _evaluate(self._cubics, self._is_tried, x_m, y_m, values, untried):
            return values
        if untried.any():
            for column, row in np.argwhere(untried):
                self._cubics[column, row] = self._fit(column, row)
                self._is_tried[column, row] = True
            _evaluate(self._cubics, self._is_tried, x_m, y_m, values, untried)
        if (left := np.isnan(values[:, 0])).any():
            values[left] = self._exact(x_m[left], y_m[left])
        return values

    def _fit(self, column: int, row: int) -> Floats:
        """The coefficients by power of x, power of y and result. NaN if they do not fit."""
        axes_m = ((each - _PATCHES // 2 + _PROBES) * _PATCH_M for each in (column, row))
        values = self._exact(*(axis_m.ravel() for axis_m in np.meshgrid(*axes_m)))
        cubic = _LEAST_SQUARES @ (values - values[0])
        cubic[0] += values[0]
        fits = np.abs(_POWERS @ cubic - values).max() <= TOLERANCE
        return cubic.reshape(4, 4, 2) if fits else np.full((4, 4, 2), np.nan)


@kernel
def _evaluate(
    cubics: Floats, is_tried: Flags, x_m: Floats, y_m: Floats, values: Floats, untried: Flags
) -> bool:
    """Fill `values`, with NaN where there is no cubic, and say whether all places have one."""
    is_whole = True
    for i in range(len(x_m)):
        x, y = x_m[i] / _PATCH_M + _PATCHES // 2, y_m[i] / _PATCH_M + _PATCHES // 2
        values[i, 0] = np.nan
        if 0 <= x < _PATCHES and 0 <= y < _PATCHES:
            column, row = np.uint32(x), np.uint32(y)
            if is_tried[column, row]:
                u, v = x - column, y - row
                for axis in range(2):
                    value = 0.0
                    for power in range(3, -1, -1):
                        of_y = 0.0
                        for other in range(3, -1, -1):
                            of_y = of_y * v + cubics[column, row, power, other, axis]
                        value = value * u + of_y
                    values[i, axis] = value
            else:
                untried[column, row] = True
        is_whole &= not np.isnan(values[i, 0])
    return is_whole
