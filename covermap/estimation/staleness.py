"""How far a new fit has moved a site's kept levels, judged from a few, and whether that shows.

A tile is cut into square patches. Each is probed at its strongest and its weakest cell, where the
terms of the trend are at their extremes, and at the site's mast and readings, where the level has
its finest detail. The probes are compared with the kept values themselves, never with an earlier
fit, so small changes cannot add up unseen.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from covermap.core.arrays import Floats, Ints
from covermap.core.site import Site
from covermap.estimation.cell_table import CellTable, TileCells

PATCH_CELLS = 8
# The map is to be within 0.1 dB. The rest is an allowance for the cells between probes.
_TOLERANCE_DB = 0.07
# A site this far under a cell's floor is not the best, and is a fifth of the interference at
# most. Its tolerance grows as its share falls, up to a limit.
_FAINT_DB, _FAINT_TOLERANCE_DB = 7.0, 1.0
_MOST_REDONE, _FIRST_LOOK = 0.8, 32

Estimator = Callable[[Ints], Mapping[str, Floats]]  # the present levels and sigmas at some cells


def patches(tile: TileCells, row: Ints, column: Ints) -> Ints:
    """The number of each cell's patch. A ring of patches outside the tile is numbered too."""
    return (row // PATCH_CELLS + 1) * _shape(tile)[1] + column // PATCH_CELLS + 1


def survey_marks(tile: TileCells, x_m: Floats, y_m: Floats, hashes: Ints) -> dict[str, int]:
    """A hash of the local means in each patch that has any."""
    row, column = tile.row_and_column(x_m, y_m)
    rows, columns = tile.shape
    near = np.minimum(row, column) >= -PATCH_CELLS
    near &= (row < rows + PATCH_CELLS) & (column < columns + PATCH_CELLS)
    marks = np.zeros(np.prod(_shape(tile)), hashes.dtype)
    np.add.at(marks, patches(tile, row[near], column[near]), hashes[near])
    return {str(patch): int(marks[patch]) for patch in np.flatnonzero(marks)}


def landmarks(tile: TileCells, site: Site, x_m: Floats, y_m: Floats) -> Ints:
    """The cells around the mast, and those that hold the site's local means at these places."""
    east_m, north_m = (np.indices((3, 3)).reshape(2, -1) - 1) * tile.cell_m
    row, column = tile.row_and_column(np.r_[x_m, site.x_m + east_m], np.r_[y_m, site.y_m + north_m])
    within = (np.minimum(row, column) >= 0) & (row < tile.shape[0]) & (column < tile.shape[1])
    return (row * tile.shape[1] + column)[within]


def has_moved_widely(kept: CellTable, floor_dbm: Floats, estimate: Estimator) -> bool:
    """Whether so many of a few cells show a change that probing every patch would save nothing."""
    cells = kept.cells[np.linspace(0, kept.cells.size - 1, _FIRST_LOOK).astype(int)]
    was = kept.at(cells)
    moved = np.max([np.abs(now - was[name]) for name, now in estimate(cells).items()], axis=0)
    far, least_dbm = hidden_by_dbm(CellTable(cells, was | {"moved_db": moved}))
    return np.sum(least_dbm > floor_dbm[far]) > _MOST_REDONE / 2 * cells.size


def moved_db(
    tile: TileCells,
    kept: CellTable,
    marks: Mapping[str, int],
    landmarks: Ints,
    estimate: Estimator,
) -> Floats:
    """For each kept cell, the largest change at the probes of its patch and of the eight around.

    It is infinite where their `survey_marks` have changed, since a reading can move the level in a
    spot so small that no probe would find it.
    """
    patch, moved = patches(tile, *np.divmod(kept.cells, tile.shape[1])), np.zeros(_shape(tile))
    moved.flat[[int(number) for number, _ in marks.items() ^ kept.facts["marks"].items()]] = np.inf
    is_probe = np.isin(kept.cells, landmarks, kind="table")
    is_probe[_extremes(patch, kept.arrays["level_dbm"])] = True
    probes = np.flatnonzero(is_probe)
    for name, values in estimate(kept.cells[probes]).items():
        np.maximum.at(moved.ravel(), patch[probes], np.abs(values - kept.arrays[name][probes]))
    around = sliding_window_view(np.pad(moved, 1), (3, 3)).max(axis=(2, 3))
    return around.ravel()[patch].astype(np.float32)


def hidden_by_dbm(kept: CellTable) -> tuple[Ints, Floats]:
    """The cells that have moved past the tolerance, and the least floor under which it is unseen.

    A cell's floor is the lower of its best level and its interference with noise.
    """
    far = np.flatnonzero(kept.arrays["moved_db"] > _TOLERANCE_DB)
    moved, level_dbm = kept.arrays["moved_db"][far], kept.arrays["level_dbm"][far]
    floor_dbm = level_dbm + _FAINT_DB + 10 * np.log10(moved / _TOLERANCE_DB)
    return kept.cells[far], np.where(moved > _FAINT_TOLERANCE_DB, np.inf, floor_dbm)


def to_redo(tile: TileCells, cells: Ints, stale: Ints) -> Ints:
    """The cells that share a patch with a stale one, or all of them if that leaves few.

    A patch is always redone whole, so that its probes are as old as the rest of it.
    """
    own, theirs = (patches(tile, *np.divmod(each, tile.shape[1])) for each in (cells, stale))
    redone = np.isin(own, theirs, kind="table")
    return cells if redone.mean() > _MOST_REDONE else cells[redone]


def _shape(tile: TileCells) -> list[int]:
    return [-(-cells // PATCH_CELLS) + 2 for cells in tile.shape]


def _extremes(patch: Ints, values: Floats) -> Ints:
    """The positions of the highest and the lowest value in each patch."""
    found = np.full((2, patch.max() + 1), -1)
    for positions, signed in zip(found, (values, -values), strict=True):
        highest = np.full(positions.size, -np.inf)
        np.maximum.at(highest, patch, signed)
        at_top = np.flatnonzero(signed == highest[patch])
        positions[patch[at_top]] = at_top
    return found[found >= 0]
