"""The terrain irregularity, Δh: the interdecile range of a profile about its straight line."""

import math

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit

MOST_POINTS = 245

# Positions and heights are in fixed point, since integer minima vectorise. A height's key ends in
# its point's number, so that no two are equal.
_FRACTION_BITS = np.uint64(32)
_ONE = 2.0**32
_NUMBER_BITS = 8


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def measure_irregularity_m(
    ground_m: Floats,
    start: float,
    end: float,
    step_m: float,
    points_m: Floats,
    next_m: Floats,
    keys: Ints,
    deciles: Ints,
) -> float:
    """Δh between two fractional sample numbers, short of the last sample.

    `points_m`, `next_m` and `keys` are scratch arrays. `deciles` holds the previous path's two
    deciles as a first guess, which affects the speed but never the result.
    """
    if end - start < 2:
        return 0.0
    tail = min(max(int(0.1 * (end - start + 8)), 4), 25)
    count = 10 * tail - 5
    last = count - 1
    # Fetching heights cannot be vectorised, so it is all that its loop does.
    origin, spacing = np.uint64(start * _ONE), np.uint64((end - start) / last * _ONE)
    for point in range(count):
        below = (origin + np.uint64(point) * spacing) >> _FRACTION_BITS
        points_m[point], next_m[point] = ground_m[below], ground_m[below + np.uint64(1)]
    for point in range(count):
        share = np.uint32(origin + np.uint64(point) * spacing) * (1 / _ONE)
        points_m[point] += (next_m[point] - points_m[point]) * share

    # Least squares, with half the weight on each end.
    total_m = -0.5 * (points_m[0] + points_m[last])
    moment_m = 0.25 * last * (points_m[0] - points_m[last])
    for point in range(count):
        total_m += points_m[point]
        moment_m += points_m[point] * (point - 0.5 * last)
    slope_m = 12 * moment_m / ((last * last + 2) * last)
    first_m = total_m / last - 0.5 * last * slope_m
    for point in range(count):
        residual_m = points_m[point] - (first_m + slope_m * point)
        keys[point] = np.int64(residual_m * _ONE) << _NUMBER_BITS | point

    deciles[0] = _select(keys, count, tail, deciles[0])
    deciles[1] = _select(keys, count, count + 1 - tail, deciles[1])
    range_m = ((deciles[1] >> _NUMBER_BITS) - (deciles[0] >> _NUMBER_BITS)) / _ONE
    return range_m / (1 - 0.8 * math.exp(-(end - start) * step_m / 50e3))


@njit(cache=True, nogil=True, forceinline=True)
def _select(keys: Ints, count: int, rank: int, guess: int) -> int:
    """The `rank`th smallest of distinct keys, by stepping from neighbour to neighbour."""
    below = 0
    for point in range(count):
        below += keys[point] < guess
    rising = below < rank
    direction, key = (1, guess - 1) if rising else (-1, guess)
    for _ in range(rank - below if rising else below - rank + 1):
        # Unsigned, the gaps to keys on the wrong side wrap round and are never the least.
        gap, flip = np.uint64(2**63), 0 if rising else -1
        origin = (key ^ flip) + 1
        for point in range(count):
            gap = min(gap, np.uint64((keys[point] ^ flip) - origin))
        key += direction * (int(np.int64(gap)) + 1)
    return key
