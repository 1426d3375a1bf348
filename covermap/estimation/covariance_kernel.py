"""The compiled loops over pairs of points: their covariance, and its gradient.

Each takes one point at a time, against as many others as there are lanes. The components come as
tuples, whose lengths numba knows, so the loops over them are unrolled.
"""

from covermap.core.arrays import Floats
from covermap.core.compiled import kernel, kernel_part
from covermap.core.lanes import Lanes, is_zero, lane_count, load, repeat, sqrt, store, zeros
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

_TINY = 1e-12


@kernel_part
def _decay(apart: Lanes, per_length: float) -> Lanes:
    """exp(-apart * per_length) to 1e-8, as a short series squared five times."""
    t = min(apart * (per_length / 32), 20 / 32)
    e = 1.0 - t * (1.0 - t * (1 / 2 - t * (1 / 6 - t * (1 / 24 - t * (1 / 120)))))
    for _ in range(5):
        e *= e
    return e


@kernel_part
def _relate(a: Floats, i: int, b: Floats, j: int) -> tuple[Lanes, ...]:
    """How point i of `a` stands to the points of `b` from j on.

    Gives the metres between them, their squared separations across and along the radials, whether
    they are of one site, whether of two sites on one mast, and the product of their scales, which
    is zero between floors.
    """
    dx, dy = repeat(a, X, i) - load(b, X, j), repeat(a, Y, i) - load(b, Y, j)
    de, dn = repeat(a, EAST, i) - load(b, EAST, j), repeat(a, NORTH, i) - load(b, NORTH, j)
    dr = repeat(a, LOG_RANGE, i) - load(b, LOG_RANGE, j)
    floors = repeat(a, FLOOR, i) - load(b, FLOOR, j)
    same_site = repeat(a, SITE, i) == load(b, SITE, j)
    return (
        sqrt(repeat(a, SPREAD, i) + load(b, SPREAD, j) + dx * dx + dy * dy),
        repeat(a, SPREAD_ACROSS, i) + load(b, SPREAD_ACROSS, j) + de * de + dn * dn,
        repeat(a, SPREAD_ALONG, i) + load(b, SPREAD_ALONG, j) + dr * dr,
        same_site,
        (repeat(a, MAST, i) == load(b, MAST, j)) - same_site,
        repeat(a, SCALE, i) * load(b, SCALE, j) * (floors * floors < 0.25),
    )


@kernel_part
def _same_side(across: Lanes) -> Lanes:
    """One for signals that arrive together, a half at right angles, and a third head on."""
    return 2.0 / (2.0 + across)


@kernel
def fill_covariance(
    out: Floats, a: Floats, rows: int, b: Floats, columns: int, is_upper: bool, constants: Constants
) -> None:
    """Set `out[i, j]` to the covariance of point i of `a` with point j of `b`.

    Columns are filled in whole lanes. With `is_upper`, each stops soon after the diagonal.
    """
    ground, polar, mast_shared = constants
    width = lane_count(out)
    for j in range(0, columns, width):
        for i in range(min(j + width, rows) if is_upper else rows):
            distance_m, across, along, same_site, same_mast, scale = _relate(a, i, b, j)
            # The correlation that comes of being one site, or of sharing a mast.
            common = same_site + same_mast * mast_shared
            beyond_common, total = _same_side(across) - common, zeros(out)
            for variance, per_m, shared in ground:
                total += variance * (common + shared * beyond_common) * _decay(distance_m, per_m)
            if not is_zero(common):
                for variance, per_across, per_along in polar:
                    lengths = sqrt(across * per_across + along * per_along)
                    total += variance * common * _decay(lengths, 1.0)
            store(out, i, j, scale * total)


@kernel_part
def _add(sums: Floats, row: int, column: int, value: Lanes) -> None:
    store(sums, row, column, load(sums, row, column) + value)


@kernel
def sum_gradient(
    by_parameter: Floats,
    by_row: Floats,
    by_column: Floats,
    points: Floats,
    weights: Floats,
    constants: Constants,
) -> None:
    """Add to the rows of the first three, whose sums are what `Covariance.gradient` gives."""
    ground, polar, mast_shared = constants
    count, width = len(weights), lane_count(weights)
    for j in range(0, count, width):
        # The weights are symmetric, so a pair above the diagonal's lanes stands for two.
        for i in range(min(j + width, count)):
            distance_m, across, along, same_site, same_mast, scale = _relate(points, i, points, j)
            weight = load(weights, i, j) * scale * (2.0 if i < j else 1.0)
            common = same_site + same_mast * mast_shared
            beyond_common = _same_side(across) - common
            total, by_common, row = zeros(weights), zeros(weights), 0
            for variance, per_m, shared in ground:
                whole = weight * variance * _decay(distance_m, per_m)
                part = whole * (common + shared * beyond_common)
                _add(by_parameter, row, 0, 2.0 * part)
                _add(by_parameter, row + 1, 0, part * distance_m * per_m)
                _add(by_parameter, row + 2, 0, whole * beyond_common)
                total, by_common, row = total + part, by_common + whole * (1 - shared), row + 3
            if not is_zero(common):
                for variance, per_across, per_along in polar:
                    lengths = sqrt(across * per_across + along * per_along)
                    whole = weight * variance * _decay(lengths, 1.0)
                    slope = common * whole / (lengths + _TINY)
                    _add(by_parameter, row, 0, 2.0 * common * whole)
                    _add(by_parameter, row + 1, 0, slope * across * per_across)
                    _add(by_parameter, row + 2, 0, slope * along * per_along)
                    total, by_common, row = total + common * whole, by_common + whole, row + 3
                _add(by_parameter, row, 0, same_mast * by_common)
            # A pair's covariance is in proportion to the scale of each of its points.
            _add(by_row, i, 0, total)
            _add(by_column, 0, j, total)
