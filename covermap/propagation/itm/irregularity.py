"""The terrain irregularity, Δh: the interdecile range of a profile about its straight line."""

import math

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import kernel_part, njit

# The 245 points at most, rounded up. Loops of this fixed length are unrolled into whole vectors.
POINTS = 256

# Positions are in fixed point, and heights are ranked by integer keys, whose minima vectorise.
_FRACTION_BITS = np.uint64(32)
_ONE = 2.0**32
_LAST_KEY = 2**31 - 1


@njit(
    _nrt=False,
    error_model="numpy",
    fastmath={"reassoc", "contract"},
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)
def measure_irregularity_m(
    ground_m: Floats,
    start: float,
    end: float,
    step_m: float,
    scratch_m: Floats,
    keys: Ints,
    deciles: Ints,
) -> float:
    """Δh between two fractional sample numbers, short of the last sample.

    `scratch_m` has three times `POINTS`, and `keys` as many. `deciles` holds the keys of the
    previous path's two deciles as a first guess, which affects the speed but never the result.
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
        near_m, far_m = ground_m[below], ground_m[below + np.uint64(1)]
        scratch_m[POINTS + 2 * point], scratch_m[POINTS + 2 * point + 1] = near_m, far_m

    # Least squares, with half the weight on each end.
    total_m = moment_m = 0.0
    for point in range(POINTS):
        near_m, far_m = scratch_m[POINTS + 2 * point], scratch_m[POINTS + 2 * point + 1]
        share = np.uint32(np.uint32(origin) + np.uint32(point) * np.uint32(spacing)) * (1 / _ONE)
        scratch_m[point] = height_m = near_m + (far_m - near_m) * share if point < count else 0.0
        total_m += height_m
        moment_m += height_m * point
    total_m -= 0.5 * (scratch_m[0] + scratch_m[last])
    moment_m -= 0.5 * last * (scratch_m[last] + total_m)
    slope_m = 12 * moment_m / ((last * last + 2) * last)
    first_m = total_m / last - 0.5 * last * slope_m
    for point in range(POINTS):
        key = _key(scratch_m[point] - (first_m + slope_m * point), point)
        keys[point] = key if point < count else _LAST_KEY

    deciles[0] = _select(keys, tail, deciles[0])
    deciles[1] = _select(keys, count + 1 - tail, deciles[1])
    low, high = deciles[0] & (POINTS - 1), deciles[1] & (POINTS - 1)
    range_m = max(scratch_m[high] - scratch_m[low] - slope_m * (high - low), 0.0)
    return float(range_m / (1 - 0.8 * math.exp(-(end - start) * step_m / 50e3)))


@kernel_part
def _key(height_m: float, point: int) -> np.int32:
    """It rises with the height's first 16 bits, and ends in the point's number, so is unique."""
    bits = np.float32(height_m).view(np.int32)
    return np.int32((bits ^ (bits >> 31 & _LAST_KEY)) & -POINTS | point)


@kernel_part
def _select(keys: Ints, rank: int, guess: int) -> int:
    """The `rank`th smallest of distinct keys, by stepping from neighbour to neighbour."""
    below = np.int32(0)
    for point in range(POINTS):
        below = np.int32(below + (keys[point] < guess))
    rising = below < rank
    direction, key = (1, guess - 1) if rising else (-1, guess)
    for _ in range(rank - below if rising else below - rank + 1):
        # Unsigned, the gaps to keys on the wrong side wrap round and are never the least.
        gap, flip = np.uint32(2**32 - 1), 0 if rising else -1
        origin = (key ^ flip) + 1
        for point in range(POINTS):
            gap = min(gap, np.uint32((keys[point] ^ flip) - origin))
        key += direction * (int(gap) + 1)
    return key
