"""Cholesky factors of small matrices, and solves with them, many right-hand sides at a time.

LAPACK is several times slower at this size, and its rounding depends on how many right-hand sides
come together, while a map's values must not depend on its tiles.

A factor L is held transposed, as the upper triangle of a matrix from `in_lanes`. That needs
`SPARE_COLUMNS` more, which are read but make no difference.
"""

import math

from covermap.core.arrays import Floats
from covermap.core.compiled import kernel, kernel_part
from covermap.core.lanes import Lanes, lane_count, load, repeat, store, zeros

_AT_ONCE = 8
SPARE_COLUMNS = 2 * _AT_ONCE
Eight = tuple[Lanes, ...]


@kernel_part
def _less(rows: Eight, factor: Floats, k: int, row: int, solved: Lanes) -> Eight:
    """Eight rows of a solution, from `row` on, less what its row k accounts for."""
    return (
        rows[0] - repeat(factor, k, row) * solved,
        rows[1] - repeat(factor, k, row + 1) * solved,
        rows[2] - repeat(factor, k, row + 2) * solved,
        rows[3] - repeat(factor, k, row + 3) * solved,
        rows[4] - repeat(factor, k, row + 4) * solved,
        rows[5] - repeat(factor, k, row + 5) * solved,
        rows[6] - repeat(factor, k, row + 6) * solved,
        rows[7] - repeat(factor, k, row + 7) * solved,
    )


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
    for row in range(first, end, _AT_ONCE):
        zero = zeros(x)
        rows: Eight = zero, zero, zero, zero, zero, zero, zero, zero
        for k in range(first, min(row, size)):  # nearly all the time goes here
            rows = _less(rows, factor, k, row, load(x, k, column))
        for k in range(row, min(row + _AT_ONCE, end)):
            solved = load(x, k, column) + rows[0]
            store(x, k, column, solved)
            rows = rows[1:] + rows[:1]  # the one that comes round is not used again
            if k < size:
                if is_factor and k >= column:
                    pivots[k] = 1 / math.sqrt(max(x[k, k], pivots[k]))
                solved *= pivots[k]
                store(x, k, column, solved)
                rows = _less(rows, factor, k, k + 1, solved)


@kernel
def factorise(matrix: Floats, pivots: Floats, size: int, columns: int) -> None:
    """Replace a covariance's upper triangle by its factor. Columns past `size` are solved too."""
    width = lane_count(matrix)
    for column in range(0, columns, width):
        substitute(matrix, pivots, size, matrix, column, 0, min(column + width, size), True)


@kernel
def solve_lower(factor: Floats, pivots: Floats, x: Floats) -> None:
    """Solve L y = x in place, for a square `x` that is lower triangular."""
    for column in range(0, len(x), lane_count(x)):
        substitute(factor, pivots, len(x), x, column, column, len(x), False)
