"""Which of a site's kept levels a new fit has moved too far, judged from a few of them.

A tile is cut into square patches. Each is probed at its strongest and its weakest cell, where the
terms of the trend are at their extremes. The probes are compared with the kept values themselves,
never with an earlier fit, so small changes cannot add up unseen.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.ndimage import binary_dilation

from covermap.core.arrays import Flags, Floats, Ints
from covermap.estimation.cell_table import CellTable, TileCells

TOLERANCE_DB = 0.1
PATCH_CELLS = 8
_PROBE_TOLERANCE_DB = 0.07  # the rest is an allowance for the cells between probes


def survey_marks(tile: TileCells, x_m: Floats, y_m: Floats, hashes: Ints) -> dict[str, int]:
    """A hash of the local means in each patch that has any, and in a ring of patches outside."""
    row, column = (index // PATCH_CELLS + 1 for index in tile.row_and_column(x_m, y_m))
    rows, columns = (count + 2 for count in _patches(tile))
    near = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
    marks = np.zeros(rows * columns, hashes.dtype)
    np.add.at(marks, (row * columns + column)[near], hashes[near])
    return {str(patch): int(marks[patch]) for patch in np.flatnonzero(marks)}


def stale_cells(
    tile: TileCells,
    kept: CellTable,
    marks: Mapping[str, int],
    estimate: Callable[[Ints], Mapping[str, Floats]],
) -> Ints:
    """The cells in or beside a patch where a probe has moved, or whose `survey_marks` have changed.

    A reading can move the level in a spot so small that no probe would find it.
    """
    row, column = np.divmod(kept.cells, tile.shape[1])
    patch = row // PATCH_CELLS + 1, column // PATCH_CELLS + 1
    moved: Flags = np.zeros([count + 2 for count in _patches(tile)], bool)
    moved.flat[[int(number) for number, _ in marks.items() ^ kept.facts["marks"].items()]] = True

    probes = _extremes(np.ravel_multi_index(patch, moved.shape), kept.arrays["level_dbm"])
    for name, values in estimate(kept.cells[probes]).items():
        far = probes[np.abs(values - kept.arrays[name][probes]) > _PROBE_TOLERANCE_DB]
        moved[patch[0][far], patch[1][far]] = True
    return kept.cells[binary_dilation(moved, np.ones((3, 3)))[patch]]


def _patches(tile: TileCells) -> list[int]:
    return [-(-cells // PATCH_CELLS) for cells in tile.shape]


def _extremes(patch: Ints, values: Floats) -> Ints:
    """The positions of the highest and the lowest value in each patch."""
    found = np.full((2, patch.max() + 1), -1)
    for positions, signed in zip(found, (values, -values), strict=True):
        highest = np.full(positions.size, -np.inf)
        np.maximum.at(highest, patch, signed)
        at_top = np.flatnonzero(signed == highest[patch])
        positions[patch[at_top]] = at_top
    return np.unique(found[found >= 0])
