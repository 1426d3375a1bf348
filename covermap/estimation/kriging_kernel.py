"""Kriging's inner loop: one block's system applied to its places, 64 at a time.

BLAS would be as fast, but its rounding depends on how many places come together, and a map's values
must not depend on its tiles.
"""

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.estimation.covariance_kernel import Constants, fill_covariance
from covermap.estimation.points import ROWS, Y

_LANES = 64


def in_fours(matrix: Floats) -> Floats:
    rows, columns = matrix.shape
    padded = np.zeros((rows + -rows % 4, columns + -columns % 4), np.float32)
    padded[:rows, :columns] = matrix
    return padded


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def krige_block(
    sums: Floats,
    places: Ints,
    weights: Floats,
    points: Floats,
    features: Floats,
    origin: Floats,
    constants: Constants,
    known: Floats,
    explained: Floats,
    to_mean: Floats,
    trend_error: Floats,
) -> None:
    """Add one block's weight, mean and change of variance to `sums`, for each of its places."""
    lanes = np.zeros((ROWS, _LANES), np.float32)
    inputs = np.zeros((trend_error.shape[1], _LANES), np.float32)
    results, mean = np.empty((4, _LANES), np.float32), np.empty(_LANES, np.float32)
    change = np.empty(_LANES)
    for start in range(0, len(places), _LANES):
        batch = places[start : start + _LANES]
        for row in range(ROWS):
            shift = origin[row] if row <= Y else 0.0
            for lane, place in enumerate(batch):
                lanes[row, lane] = points[row, place] - shift
        for term in range(len(features)):
            for lane, place in enumerate(batch):
                inputs[known.shape[1] + term, lane] = features[term, place]
        fill_covariance(inputs, known, lanes, constants)
        change[:] = 0
        for row in range(0, len(explained), 4):
            _multiply(results, explained, row, inputs, row + 4)  # it is lower triangular
            _add_squares(change, results, -1.0)
        for row in range(0, len(trend_error), 4):
            _multiply(results, trend_error, row, inputs, len(inputs))
            _add_squares(change, results, 1.0)
        _multiply_one(mean, to_mean, inputs)
        for lane, place in enumerate(batch):
            weight = weights[start + lane]
            sums[place, 0] += weight
            sums[place, 1] += weight * mean[lane]
            sums[place, 2] += weight * change[lane]


@njit(inline="always", fastmath=True)
def _multiply(out: Floats, matrix: Floats, row: int, inputs: Floats, columns: int) -> None:
    """Four rows of `matrix @ inputs`, four columns at a time to keep the weights in registers."""
    for r in range(4):
        for lane in range(_LANES):
            out[r, lane] = 0
    for k in range(0, columns, 4):
        a0, a1, a2, a3 = _four(matrix, row, k)
        b0, b1, b2, b3 = _four(matrix, row + 1, k)
        c0, c1, c2, c3 = _four(matrix, row + 2, k)
        d0, d1, d2, d3 = _four(matrix, row + 3, k)
        for lane in range(_LANES):
            v0, v1 = inputs[k, lane], inputs[k + 1, lane]
            v2, v3 = inputs[k + 2, lane], inputs[k + 3, lane]
            out[0, lane] += a0 * v0 + a1 * v1 + a2 * v2 + a3 * v3
            out[1, lane] += b0 * v0 + b1 * v1 + b2 * v2 + b3 * v3
            out[2, lane] += c0 * v0 + c1 * v1 + c2 * v2 + c3 * v3
            out[3, lane] += d0 * v0 + d1 * v1 + d2 * v2 + d3 * v3


@njit(inline="always", fastmath=True)
def _multiply_one(out: Floats, matrix: Floats, inputs: Floats) -> None:
    """The first row of `matrix @ inputs`."""
    out[:] = 0
    for k in range(0, len(inputs), 4):
        a0, a1, a2, a3 = _four(matrix, 0, k)
        for lane in range(_LANES):
            v0, v1 = inputs[k, lane], inputs[k + 1, lane]
            v2, v3 = inputs[k + 2, lane], inputs[k + 3, lane]
            out[lane] += a0 * v0 + a1 * v1 + a2 * v2 + a3 * v3


@njit(inline="always")
def _four(matrix: Floats, row: int, k: int) -> tuple[float, float, float, float]:
    return matrix[row, k], matrix[row, k + 1], matrix[row, k + 2], matrix[row, k + 3]


@njit(inline="always", fastmath=True)
def _add_squares(total: Floats, rows: Floats, sign: float) -> None:
    for lane in range(_LANES):
        a, b, c, d = rows[0, lane], rows[1, lane], rows[2, lane], rows[3, lane]
        total[lane] += sign * (a * a + b * b + c * c + d * d)
