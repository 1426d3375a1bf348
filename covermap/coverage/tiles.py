"""The bands over one window of a grid, and over the whole grid as an xarray Dataset."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from rasterio.windows import Window

from covermap.core.arrays import Flags, Floats
from covermap.core.digest import digest
from covermap.core.notes import Caveats, Note, warn_about
from covermap.core.tasks import in_turn
from covermap.core.version import __version__
from covermap.coverage.bands import best_server
from covermap.coverage.extrapolation import extrapolated_cells
from covermap.coverage.grid import Grid, check_size, lay_out_grid
from covermap.coverage.options import GridOptions
from covermap.environment.scene import Scene
from covermap.estimation.cell_table import TileCells
from covermap.estimation.fitted import FittedModel
from covermap.estimation.linear_algebra import one_thread
from covermap.estimation.stage_cache import StageCache, TileStages

if TYPE_CHECKING:
    import xarray as xr

MAX_CELLS_IN_MEMORY = 50_000_000  # 1 GB in five bands

_Bands = tuple[dict[str, Floats], Caveats]


@dataclass(frozen=True)
class Tile:
    """`values` is float32 by band, row and column, as in `Grid.bands`; NaN is off the map."""

    window: Window
    values: Floats
    caveats: Caveats


def compute_tile(
    model: FittedModel, grid: Grid, window: Window, stages: StageCache | None = None
) -> Tile:
    x_m, y_m, inside = grid.cells(window)
    places = x_m[inside], y_m[inside], None
    bands_from = partial(
        best_server, model, *places, grid.criterion, cell_m=grid.cell_m, bands=grid.bands
    )
    with one_thread():
        if stages is None:
            bands, caveats = bands_from()
        else:
            bands, caveats = _with_stages(bands_from, stages, grid, window, inside)
    values = np.full((len(bands), *inside.shape), np.nan, np.float32)
    for layer, band in zip(values, bands.values(), strict=True):
        layer[inside] = band
    return Tile(window, values, caveats)


def _with_stages(
    bands_from: Callable[..., _Bands], stages: StageCache, grid: Grid, window: Window, inside: Flags
) -> _Bands:
    corner = grid.west_cells + window.col_off, grid.north_cells - window.row_off
    cells = TileCells(grid.cell_m, *corner, inside.shape, digest(np.packbits(inside)))
    kept = TileStages(stages, cells, spares_faint=not grid.extra_bands)  # one may count any site
    while True:
        bands, caveats = bands_from(stages=kept)
        floor_dbm = bands["level_dbm"] - np.maximum(bands["sinr_db"], 0)
        if kept.holds_under(np.flatnonzero(inside), floor_dbm):
            break
    for of_site in kept.caveats.values():
        caveats.merge(of_site)
    return bands, caveats


def map_in_memory(model: FittedModel, options: GridOptions) -> "xr.Dataset":
    """The map that the options describe, with the mask `extrapolated` as a band or a coordinate."""
    grid = lay_out_grid(model, options, max_cells=MAX_CELLS_IN_MEMORY, in_memory=True)
    model = model.on_floor(grid.floor)
    dataset = compute_dataset(model, grid)
    if "extrapolated" in dataset.data_vars:
        return dataset
    far = extrapolated_cells(model, grid.x_m, grid.y_m, dataset["best_site"].to_numpy())
    return dataset.assign_coords(extrapolated=(("y", "x"), far))


def compute_dataset(model: FittedModel, grid: Grid) -> "xr.Dataset":
    """The whole map in memory. The caveats about its paths are raised as one warning."""
    check_size(grid.area, grid.cell_m, MAX_CELLS_IN_MEMORY)
    model = model.on_floor(grid.floor)
    values = np.empty((len(grid.bands), *grid.shape), np.float32)
    caveats = Caveats()
    for tile in in_turn(partial(compute_tile, model, grid), zip(grid.tiles())):
        values[:, *tile.window.toslices()] = tile.values
        caveats.merge(tile.caveats)
    warn_about(caveats.notes())
    return _as_dataset(values, grid, model.scene, [*model.notes, *grid.notes, *caveats.notes()])


def _as_dataset(values: Floats, grid: Grid, scene: Scene, notes: list[Note]) -> "xr.Dataset":
    """Label an array of band, row and column."""
    import rioxarray  # noqa: F401  (gives xarray its .rio; a stored map needs neither)
    import xarray as xr

    dataset = xr.Dataset(
        {
            band.name: (("y", "x"), values[index], {"long_name": band.title, "units": band.unit})
            for index, band in enumerate(grid.bands)
        },
        coords={"x": grid.x_m, "y": grid.y_m},
        attrs={
            **({} if grid.threshold_dbm is None else {"threshold_dbm": grid.threshold_dbm}),
            "criterion": str(grid.criterion),
            "site_ids": list(grid.site_ids),
            "notes": [note.text for note in notes],
            "credits": list(scene.credits),
            "short_credits": list(dict.fromkeys(each["short_credit"] for each in scene.sources)),
            "covermap_version": __version__,
        },
    )
    dataset.rio.write_crs(grid.crs, inplace=True)
    dataset.rio.write_transform(grid.transform, inplace=True)
    return dataset.rio.write_coordinate_system(inplace=True)
