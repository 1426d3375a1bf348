"""Square lattices in the frame: the squares that hold some places, and values between nodes."""

import numpy as np

from covermap.core.arrays import Floats, Ints

_CORNERS = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])


class Lattice:
    """The nodes at the corners of every square that holds one of some places.

    Nodes lie on multiples of `spacing_m`, so a place has the same four whatever its company.
    """

    def __init__(self, x_m: Floats, y_m: Floats, spacing_m: float) -> None:
        x, y = x_m / spacing_m, y_m / spacing_m
        column, row = np.floor(x), np.floor(y)
        self._east, self._north = x - column, y - row
        squares, self._square = number_squares(column, row)
        nodes, corners = number_squares(*(squares.T[:, None] + _CORNERS[..., None]).reshape(2, -1))
        self._corners = corners.reshape(4, -1)
        self.x_m, self.y_m = nodes.T * spacing_m

    def between(self, values: Floats) -> Floats:
        """At each place, the bilinear interpolation of a value for each node."""
        south_west, south_east, north_west, north_east = values[self._corners]
        eastward, northward = south_east - south_west, north_west - south_west
        twist, square = north_east - north_west - eastward, self._square
        rise = eastward[square] + self._north * twist[square]
        return np.asarray(south_west[square] + self._north * northward[square] + self._east * rise)

    def span(self, values: Floats) -> Floats:
        """For each place, the range of the values at its four nodes. NaN if any is."""
        return np.asarray(np.ptp(values[self._corners], axis=0)[self._square])


def number_squares(column: Floats | Ints, row: Floats | Ints) -> tuple[Ints, Ints]:
    """From each place's column and row: the distinct pairs, and each place's index among them."""
    first, rows = np.array([column.min(), row.min()], np.intp), int(np.ptp(row)) + 1
    code = ((column - first[0]) * rows + (row - first[1])).astype(np.intp)
    if code.max() < 4 * code.size:  # as in a tile, where counting is much quicker than sorting
        used = np.bincount(code) > 0
        codes, index = np.flatnonzero(used), (used.cumsum() - 1)[code]
    else:
        codes, index = np.unique(code, return_inverse=True)
    return first + np.column_stack(np.divmod(codes, rows)), index
