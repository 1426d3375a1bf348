"""A simulated map: what a receiver would read in every cell."""

import json
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  (adds `.rio`)
import xarray as xr
from rasterio.windows import Window

from covermap.core.arrays import Floats
from covermap.core.notes import warn_about
from covermap.coverage.grid import lay_out_grid
from covermap.coverage.options import GridOptions
from covermap.estimation.fitted import AnyModel, as_fitted
from covermap.propagation.noise import noise_notes
from covermap.propagation.options import DEFAULT_THRESHOLD_DBM
from covermap.simulation.channel import Channel
from covermap.simulation.shadowing import ShadowField
from covermap.simulation.world import World

MAX_CELLS = 9_000_000


def simulate_field(
    model: AnyModel,
    radius_km: float | None = None,
    cell_m: float | None = None,
    *,
    area: Any = None,
    floor: int | None = None,
    **channel: Any,
) -> xr.Dataset:
    """The strongest site's `level_dbm` and its index, `best_site`, on the cells of `model.grid`.

    Both are NaN where nothing is heard. The other keywords are those of `simulate_survey`, and
    with the same ones the field has the same shadows as the survey.
    """
    settings = Channel.of(channel)
    limit_dbm = settings.sensitivity_dbm
    options = GridOptions(
        radius_km=radius_km,
        cell_m=cell_m,
        area=area,
        floor=floor,
        threshold_dbm=DEFAULT_THRESHOLD_DBM if limit_dbm is None else limit_dbm,
    )
    grid = lay_out_grid(as_fitted(model), options, max_cells=MAX_CELLS)
    model = as_fitted(model).on_floor(grid.floor)
    world = World(model, settings)
    x_m, y_m, inside = grid.cells(Window(0, 0, *grid.shape[::-1]))
    x_m, y_m = x_m[inside], y_m[inside]

    def sample(shadows: ShadowField) -> Floats:
        return shadows.on_grid(
            world.model.setting.easting_m(grid.x_m, world.model.floor), grid.y_m
        )[inside]

    best_dbm, best_site = np.full((2, len(x_m)), np.nan)
    for site in range(len(model.sites)):
        paths = model.setting.paths(site, x_m, y_m, cell_m=grid.cell_m)
        level_dbm = world.reading_dbm(site, world.local_mean_dbm(site, paths, sample))
        best_dbm = np.fmax(best_dbm, level_dbm)
        best_site[level_dbm == best_dbm] = site

    bands = np.full((2, *grid.shape), np.nan, np.float32)
    bands[:, inside] = best_dbm, best_site
    about_sinr = noise_notes(model.sites)
    notes = [*(note for note in grid.notes if note not in about_sinr), *world.notes]
    warn_about(notes)
    field = xr.Dataset(
        {
            "level_dbm": (("y", "x"), bands[0], {"units": "dBm"}),
            "best_site": (("y", "x"), bands[1]),
        },
        coords={"x": grid.x_m, "y": grid.y_m},
        attrs={
            "simulated": "true",
            "simulation": json.dumps(world.describe()),
            "site_ids": json.dumps(grid.site_ids),
            "notes": json.dumps([[note.kind, note.text] for note in notes]),
        },
    )
    for band in field.values():
        band.rio.write_nodata(np.nan, inplace=True)
    return field.rio.write_crs(grid.crs).rio.write_transform(grid.transform)
