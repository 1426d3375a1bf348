"""The loss on cells far finer than the layers that decide it, interpolated from a lattice."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.lattice import Lattice
from covermap.environment.paths import Paths
from covermap.propagation.features import PathLoss

# A cell is computed itself if the nodes round it differ by more than this, as at a shadow's edge.
MOST_SPAN_DB = 3.0
_LEAST_CELLS_APART = 1.5  # nodes any closer save nothing


def interpolated(loss_of: Callable[[Paths], PathLoss], paths: Paths, spacing_m: float) -> PathLoss:
    """`loss_of(paths)`, from nodes `spacing_m` apart if the places are a fine map's cells.

    Cells beside a doubtful node are computed themselves, so that their caveats count cells.
    """
    cell_m = paths.cell_m
    if cell_m is None or spacing_m < _LEAST_CELLS_APART * cell_m:
        return loss_of(paths)
    if paths.x_m.ndim != 1 or not paths.x_m.size or np.ndim(paths.rx_height_m):
        return loss_of(paths)
    lattice = Lattice(paths.x_m, paths.y_m, spacing_m)
    nodes = paths.to(lattice.x_m, lattice.y_m)
    coarse = loss_of(nodes)
    rows = [lattice.between(row) for row in _rows(coarse)]

    is_smooth = lattice.span(np.where(nodes.is_doubtful, np.nan, coarse.loss_db)) <= MOST_SPAN_DB
    if (rough := np.flatnonzero(~is_smooth)).size:
        cells = paths.to(paths.x_m[rough], paths.y_m[rough])
        for row, own in zip(rows, _rows(loss_of(cells)), strict=True):
            row[rough] = own
        paths.caveats.merge(cells.caveats)
    named = zip(coarse.features.items(), rows[1:], strict=True)
    return PathLoss(rows[0], {name: replace(each, loss_db=row) for (name, each), row in named})


def _rows(loss: PathLoss) -> list[Floats]:
    return [np.asarray(loss.loss_db), *(each.loss_db for each in loss.features.values())]
