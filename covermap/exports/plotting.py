"""A map as a matplotlib figure, drawn as the report draws it."""

import json
import math
import os
from dataclasses import replace

import numpy as np
import rioxarray  # noqa: F401  (gives xarray its .rio)
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import Dataset

from covermap.core.errors import InputError
from covermap.coverage.bands import BANDS
from covermap.coverage.extra_bands import ALL_BANDS
from covermap.coverage.floors import choose_floor
from covermap.coverage.options import GridOptions
from covermap.coverage.stored import PathLike, open_map
from covermap.coverage.tiles import map_in_memory
from covermap.environment.geography.street_map import StreetMap, street_map_of
from covermap.estimation.fitted import FittedModel
from covermap.exports.colours import INK
from covermap.exports.export import find_map
from covermap.exports.map_figure import check_band, draw_map, draw_stored, label_map
from covermap.exports.map_points import readings_on_floor
from covermap.exports.plot_layers import MAX_CELLS_ACROSS, PlotLayers
from covermap.exports.view import View, site_pins

# A Dataset does not say whether it is of a building's floor, so a small one gets no town names.
_TOWNS_FROM_M = 1000


def plot_map(
    source: Dataset | PathLike, band: str = "level_dbm", *, ax: Axes | None = None
) -> Figure:
    """Draw one band of a map, on the fixed colour scale of the report and the tiles.

    Outdoors, towns are named. A stored map also shows its sites, and any roads and water that were
    fetched for it.

    Parameters
    ----------
    source : xarray.Dataset or path
        What `CoverageModel.grid` or `simulate_field` gave, or a slice of it; or a stored map's
        GeoTIFF or folder.
    band : str, default "level_dbm"
        Any band that the map has.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    CovermapError
        If `source` is not a map, or lacks the band.

    Examples
    --------
    >>> import pandas as pd
    >>> from covermap import CoverageModel
    >>> sites = pd.DataFrame({"id": ["Tower"], "lat": 52.0, "lon": 5.0, "frequency_mhz": 868})
    >>> coverage = CoverageModel(sites, prior="free-space").grid(radius_km=2, cell_m=100)
    >>> plot_map(coverage, "p_covered").axes[0].get_xlabel()
    'x, km'
    """
    if isinstance(source, str | os.PathLike):
        with open_map(find_map(source)) as stored:
            return draw_stored(stored, band, ax)
    if not isinstance(source, Dataset):
        raise InputError(
            f"plot_map takes the whole Dataset of a map, or its path, not {type(source).__name__}."
        )
    layers, site_ids = _layers_of(source), source.attrs.get("site_ids", [])
    if isinstance(site_ids, str):  # as in a simulated field
        site_ids = json.loads(site_ids)
    crs = source.rio.crs and source.rio.crs.to_wkt()
    if crs and layers.view.width_m >= _TOWNS_FROM_M:
        layers = replace(layers, street_map=street_map_of(None, crs, layers.view.bounds))
    return label_map(draw_map(layers, band, site_ids, ax), layers, crs, [], _credits_of(source))


def plot_model(model: FittedModel, band: str, ax: Axes | None, options: GridOptions) -> Figure:
    """Map the model and draw one band, with its sites, its readings, and the relief or walls."""
    check_band(band, ALL_BANDS)
    if band not in BANDS:
        options = replace(options, extra_bands=[band])
    model, _ = choose_floor(model, options.floor)
    dataset = map_in_memory(model, options)
    layers = _layers_of(dataset).with_background(model)
    scene, view = model.scene, layers.view
    if not scene.indoors:
        fetched = StreetMap.fetched(scene, view.bounds)
        layers = replace(layers, street_map=street_map_of(fetched, scene.frame.crs, view.bounds))
    axes = draw_map(layers, band, dataset.attrs["site_ids"], ax, readings_on_floor(model))
    if scene.indoors:
        axes.set_title(f"Floor {model.floor}", loc="right", size=10, color=INK)
    pins = site_pins(model.sites, view, model.floor)
    return label_map(axes, layers, scene.frame.crs, pins, _credits_of(dataset))


def _credits_of(dataset: Dataset) -> list[str]:
    # NetCDF gives a list of one back as a string.
    return np.atleast_1d(dataset.attrs.get("short_credits", [])).tolist()


def _layers_of(dataset: Dataset) -> PlotLayers:
    if set(dataset.dims) != {"x", "y"} or not all(dataset.sizes.values()):
        raise InputError("A map needs cells on x and y. If it was sliced, y runs north to south.")
    step = math.ceil(max(dataset.sizes.values()) / MAX_CELLS_ACROSS)
    west, south, east, north = dataset.rio.bounds(recalc=True)
    view = View(min(west, east), min(south, north), max(west, east), max(south, north))
    shown = dataset.thin(step).sortby("x").sortby("y", ascending=False).transpose("y", "x")
    bands = {name: shown[name].to_numpy() for name in ALL_BANDS if name in shown.data_vars}
    far = shown["extrapolated"].to_numpy() == 1 if "extrapolated" in shown else np.zeros((1, 1))
    return PlotLayers(view, bands, far.astype(bool), view.extent)
