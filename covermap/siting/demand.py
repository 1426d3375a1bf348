"""The places that a network is to serve: a list of them, or the cells of an area."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pandas import DataFrame, concat

from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.coverage.extent import map_area
from covermap.coverage.floors import choose_floor
from covermap.coverage.grid import Grid, cut_into_cells
from covermap.estimation.fitted import FittedModel
from covermap.inputs.points import place_points
from covermap.propagation.criterion import Criterion
from covermap.siting.options import DemandOptions

DEFAULT_CELLS = 2500
MAX_PLACES = 50_000
MAX_PATHS = 2_000_000  # sites times places
_MAX_CELLS_IN_BOUNDS = 4_000_000


@dataclass(frozen=True)
class Demand:
    """`rows` has `x_m`, `y_m`, `height_m` and `floor`. Every place counts the same."""

    rows: DataFrame
    cell_m: float | None  # None for a list of places
    notes: tuple[Note, ...]

    @property
    def name(self) -> str:
        return "the places" if self.cell_m is None else "the area"

    def check_size(self, sites: int, max_paths: int) -> None:
        if len(self.rows) > MAX_PLACES or sites * len(self.rows) > max_paths:
            raise LimitError(
                f"{sites:,} sites and {len(self.rows):,} places are too many: the limits are "
                f"{MAX_PLACES:,} places, and {max_paths:,} for sites times places. "
                "Give fewer of either, or a larger cell_m."
            )


def lay_out_demand(model: FittedModel, where: DemandOptions, criterion: Criterion) -> Demand:
    """The places to serve. `criterion` only sets how far a default area reaches."""
    if where.places is not None:
        return _listed(model, where)
    if where.floor is None and model.scene.indoors:
        views = [model.on_floor(floor) for floor in model.floors]
    else:
        views = [choose_floor(model, where.floor)[0]]
    regions = [map_area(view, where, criterion) for view in views]
    cell_m, notes = where.cell_m, []
    if cell_m is None:
        area_m2 = sum(region.area for region in regions)
        cell_m = float(f"{math.sqrt(area_m2 / DEFAULT_CELLS):.2g}")
        notes.append(Note("assumed", f"No cell size was given. Cells are {cell_m:g} m wide."))
    if where.area is None and where.radius_km is None:
        text = "No area, radius or places were given, so the area is that of a default map."
        notes.append(Note("assumed", text))
    grids = (
        cut_into_cells(view, region, cell_m, criterion, _MAX_CELLS_IN_BOUNDS)
        for view, region in zip(views, regions, strict=True)
    )
    rows = concat([part for grid in grids for part in _cells(grid)])
    if rows.empty:
        raise InputError(f"No cell of {cell_m:g} m has its centre in the area. Lower cell_m.")
    return Demand(rows, float(cell_m), tuple(notes))


def _cells(grid: Grid) -> Iterator[DataFrame]:
    for window in grid.tiles():
        x_m, y_m, inside = grid.cells(window)
        yield DataFrame(
            {"x_m": x_m[inside], "y_m": y_m[inside], "height_m": np.nan, "floor": grid.floor or 0}
        )


def _listed(model: FittedModel, where: DemandOptions) -> Demand:
    assert where.places is not None
    if any(each is not None for each in (where.area, where.radius_km, where.cell_m)):
        raise InputError("Give either places, or an area, radius_km and cell_m; not both.")
    at = place_points(where.places, model.sites, model.scene.frame)
    if not len(at.x_m):
        raise InputError("The list of places is empty.")
    if at.floor is not None and where.floor is not None:
        raise InputError("The places have floors of their own. Leave floor out.")
    view, notes = choose_floor(model, where.floor) if at.floor is None else (model, [])
    columns = {
        "x_m": at.x_m,
        "y_m": at.y_m,
        "height_m": np.nan if at.height_m is None else at.height_m,
        "floor": view.floor if at.floor is None else at.floor,
    }
    return Demand(DataFrame(columns), None, tuple(notes))
