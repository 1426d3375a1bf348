"""Cholesky factors of small matrices, and solves with them, many right-hand sides at a time.

LAPACK is several times slower at this size, and its rounding depends on how many right-hand sides
come together, while a map's values must not depend on its tiles.

A factor L is held transposed, as the upper triangle of a matrix from `in_lanes`, with a row and a
column of zeros added until the size is a multiple of `ROWS_AT_ONCE`.
"""

import math

from covermap.core.arrays import Floats
from covermap.core.compiled import kernel, kernel_part
from covermap.core.lanes import Lanes, lane_count, load, repeat, store

ROWS_AT_ONCE = 4


@kernel_part
def _remainders(
    factor: Floats, row: int, x: Floats, column: int, first: int, solved: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four rows of `x`, less what its solved rows account for. Nearly all the time goes here."""
    a, b = load(x, row, column), load(x, row + 1, column)
    c, d = load(x, row + 2, column), load(x, row + 3, column)
    for k in range(first, solved):
        known = load(x, k, column)
        a -= repeat(factor, k, row) * known
        b -= repeat(factor, k, row + 1) * known
        c -= repeat(factor, k, row + 2) * known
        d -= repeat(factor, k, row + 3) * known
    return a, b, c, d


@kernel
def substitute(
    factor: Floats,
    pivots: Floats,
    size: int,
    x: Floats,
    column: int,
    first: int,
    end: int,
    is_factor: bool,
) -> None:
    """Solve L y = x in place, for the lanes of `x` at `column`, whose rows before `first` are zero.

    `pivots` has the reciprocals of L's diagonal. Rows from `size` to `end` are a border, which
    only has the solved rows taken from it. If `x` is the factor itself, this computes those of its
    columns, and their pivots, which on entry are the least that each square on the diagonal can be.
    """
    for row in range(first, end, ROWS_AT_ONCE):
        a, b, c, d = _remainders(factor, row, x, column, first, min(row, size))
        for k in range(row, row + ROWS_AT_ONCE):
            store(x, k, column, a)
            if k < size:
                if is_factor and k >= column:
                    pivots[k] = 1 / math.sqrt(max(x[k, k], pivots[k]))
                a *= pivots[k]
                store(x, k, column, a)
                # What this gives past the fourth row is never used.
                b -= repeat(factor, k, k + 1) * a
                c -= repeat(factor, k, k + 2) * a
                d -= repeat(factor, k, k + 3) * a
            a, b, c = b, c, d


@kernel
def factorise(matrix: Floats, pivots: Floats, size: int, columns: int) -> None:
    """Replace a covariance's upper triangle by its factor. Columns past `size` are solved too."""
    width = lane_count(matrix)
    for column in range(0, columns, width):
        substitute(matrix, pivots, size, matrix, column, 0, min(column + width, size), True)


@kernel
def solve_columns(factor: Floats, pivots: Floats, x: Floats, columns: int, is_lower: bool) -> None:
    """Solve L y = x in place. It takes a third of the time if `x` is lower triangular."""
    for column in range(0, columns, lane_count(x)):
        substitute(factor, pivots, len(x), x, column, column if is_lower else 0, len(x), False)
