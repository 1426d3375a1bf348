"""The compiled loops over pairs of points: their covariance, and its gradient.

The components come as tuples, whose lengths numba knows, so the loops over them are unrolled and
the loop over points vectorises.
"""

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.compiled import njit
from covermap.estimation.points import (
    EAST,
    FLOOR,
    LOG_RANGE,
    MAST,
    NORTH,
    SCALE,
    SITE,
    SPREAD,
    SPREAD_ACROSS,
    SPREAD_ALONG,
    X,
    Y,
)

Triples = tuple[tuple[float, float, float], ...]
# For each ground component: variance, 1 / range, and shared part. For each polar component:
# variance, 1 / across², and 1 / along². Then the share that the sites on one mast have in common.
Constants = tuple[Triples, Triples, float]

# Single-precision constants leave each loop in the precision of its arrays.
_ZERO, _ONE, _CUT_OFF, _STEP = np.array([0, 1, 20, -1 / 32], np.float32)
_T2, _T3, _T4, _T5 = np.array([1 / 2, 1 / 6, 1 / 24, 1 / 120], np.float32)
_TINY = 1e-12


@njit(inline="always", fastmath=True)
def _decay(lengths: float) -> float:
    """exp(-lengths) to 1e-8, as a short series squared five times: `exp` would not vectorise."""
    t = min(lengths, _CUT_OFF) * _STEP
    e = _ONE + t * (_ONE + t * (_T2 + t * (_T3 + t * (_T4 + t * _T5))))
    for _ in range(5):
        e *= e
    return e


@njit(inline="always", fastmath=True)
def _separation(a: Floats, i: int, b: Floats, j: int) -> tuple[float, float, float]:
    """Metres between two points, and their squared separations across and along the radials."""
    dx, dy = a[X, i] - b[X, j], a[Y, i] - b[Y, j]
    de, dn = a[EAST, i] - b[EAST, j], a[NORTH, i] - b[NORTH, j]
    dr = a[LOG_RANGE, i] - b[LOG_RANGE, j]
    return (
        np.sqrt(dx * dx + dy * dy + a[SPREAD, i] + b[SPREAD, j]),
        de * de + dn * dn + a[SPREAD_ACROSS, i] + b[SPREAD_ACROSS, j],
        dr * dr + a[SPREAD_ALONG, i] + b[SPREAD_ALONG, j],
    )


@njit(inline="always", fastmath=True, error_model="numpy")
def _same_side(across: float) -> float:
    """One for signals that arrive together, a half at right angles, and a third head on."""
    return _ONE / (_ONE + _T2 * across)


@njit(inline="always", fastmath=True)
def _scale(a: Floats, i: int, b: Floats, j: int) -> float:
    """The product of two points' scales, or zero if they are on different floors."""
    product = a[SCALE, i] * b[SCALE, j]
    return product if abs(a[FLOOR, i] - b[FLOOR, j]) < _T2 else _ZERO


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def fill_covariance(out: Floats, a: Floats, b: Floats, constants: Constants) -> None:
    """Set `out[i, j]` to the covariance of point i of `a` with point j of `b`."""
    ground, polar, mast_shared = constants
    for i in range(a.shape[1]):
        for j in range(b.shape[1]):
            distance_m, across, along = _separation(a, i, b, j)
            # The correlation that comes of being one site, or of sharing a mast.
            common = mast_shared if a[MAST, i] == b[MAST, j] else _ZERO
            common = _ONE if a[SITE, i] == b[SITE, j] else common
            beyond_common = _same_side(across) - common
            total = _ZERO
            for variance, per_m, shared in ground:
                total += variance * (common + shared * beyond_common) * _decay(distance_m * per_m)
            for variance, per_across, per_along in polar:
                total += (
                    variance * common * _decay(np.sqrt(across * per_across + along * per_along))
                )
            out[i, j] = _scale(a, i, b, j) * total


@njit(inline="always", fastmath=True, error_model="numpy")
def _radial(variance: float, across: float, along: float) -> tuple[float, float, float]:
    """A radial field's covariance, and its derivatives by the logarithms of its two lengths."""
    lengths = np.sqrt(across + along)
    covariance = variance * _decay(lengths)
    slope = covariance / (lengths + _TINY)
    return covariance, slope * across, slope * along


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def covariance_gradient(
    points: Floats, weights: Floats, constants: Constants
) -> tuple[Floats, Floats]:
    """See `Covariance.gradient`."""
    ground, polar, mast_shared = constants
    components = len(ground) + len(polar)
    by_parameter, by_scale = np.zeros(3 * components + 1), np.zeros(points.shape[1])
    terms = np.empty((len(by_parameter), points.shape[1]))
    for i in range(points.shape[1]):
        for j in range(points.shape[1]):
            distance_m, across, along = _separation(points, i, points, j)
            same_site = 1.0 if points[SITE, i] == points[SITE, j] else 0.0
            same_mast = (1.0 if points[MAST, i] == points[MAST, j] else 0.0) - same_site
            common = same_site + same_mast * mast_shared
            beyond_common = _same_side(across) - common
            weight, by_common = weights[i, j] * _scale(points, i, points, j), 0.0
            for k in range(len(ground)):
                variance, per_m, shared = ground[k]
                whole = weight * variance * _decay(distance_m * per_m)
                part = whole * (common + shared * beyond_common)
                terms[3 * k, j] = 2 * part
                terms[3 * k + 1, j] = part * distance_m * per_m
                terms[3 * k + 2, j] = whole * beyond_common
                by_common += whole * (1 - shared)
            for k in range(len(polar)):
                variance, per_across, per_along = polar[k]
                whole, by_across, by_along = _radial(
                    weight * variance, across * per_across, along * per_along
                )
                row = 3 * (len(ground) + k)
                terms[row, j] = 2 * common * whole
                terms[row + 1, j] = common * by_across
                terms[row + 2, j] = common * by_along
                by_common += whole
            terms[3 * components, j] = same_mast * by_common
        for row in range(len(by_parameter)):
            total = terms[row].sum()
            by_parameter[row] += total
            # A point's scale acts as every component's standard deviation does.
            by_scale[i] += total if row % 3 == 0 and row < 3 * components else 0.0
    return by_parameter, by_scale
