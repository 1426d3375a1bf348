"""A map as a matplotlib figure, drawn as the report draws it."""

import io
import json
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  (gives xarray its .rio)
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from pandas import DataFrame
from xarray import Dataset

from covermap.core.errors import InputError
from covermap.coverage.bands import BANDS, Band
from covermap.coverage.extra_bands import ALL_BANDS
from covermap.coverage.floors import choose_floor
from covermap.coverage.options import GridOptions
from covermap.coverage.stored import PathLike, open_map
from covermap.coverage.tiles import map_in_memory
from covermap.estimation.fitted import FittedModel
from covermap.exports.colours import band_caption, colour, palette
from covermap.exports.export import find_map
from covermap.exports.map_points import readings_on_floor
from covermap.exports.report.plots import (
    GROUND,
    INK,
    MAX_CELLS_ACROSS,
    PlotLayers,
    draw_band,
    read_bands,
)
from covermap.exports.report.view import View, short_name, site_pins

_KM_FROM_M = 2000  # the width at which the axes change unit
# For each side of its pin, a label's offset in points and its alignment.
_SIDES = {
    "right": ((7, 0), "left", "center"),
    "left": ((-7, 0), "right", "center"),
    "above": ((0, 7), "center", "bottom"),
    "below": ((0, -7), "center", "top"),
}


class _MapFigure(Figure):
    """Shows in a notebook without pyplot, whose global state a library should leave alone."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", bbox_inches="tight")
        return picture.getvalue()


def plot_map(
    source: Dataset | PathLike, band: str = "level_dbm", *, ax: Axes | None = None
) -> Figure:
    """Draw one band of a map, on the fixed colour scale of the report and the tiles.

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
    if isinstance(source, Dataset):
        layers, site_ids = _layers_of(source), source.attrs.get("site_ids", [])
        if isinstance(site_ids, str):  # as in a simulated field
            site_ids = json.loads(site_ids)
    elif isinstance(source, str | os.PathLike):
        with open_map(find_map(source)) as stored:
            bands, site_ids = read_bands(stored.raster), stored.site_ids
            view = View(*stored.raster.bounds)
        layers = PlotLayers(view, bands, np.zeros((1, 1), bool), view.extent)
    else:
        raise InputError(
            f"plot_map takes the whole Dataset of a map, or its path, not {type(source).__name__}."
        )
    return _figure_of(_draw(layers, band, site_ids, ax))


def plot_model(model: FittedModel, band: str, ax: Axes | None, options: GridOptions) -> Figure:
    """Map the model and draw one band, with its sites, its readings, and the relief or walls."""
    _check_band(band, ALL_BANDS)
    if band not in BANDS:
        options = replace(options, extra_bands=[band])
    model, _ = choose_floor(model, options.floor)
    dataset = map_in_memory(model, options)
    layers = _layers_of(dataset).with_background(model)
    axes = _draw(layers, band, dataset.attrs["site_ids"], ax, readings_on_floor(model))
    _mark_sites(axes, model, layers.view)
    if model.scene.indoors:
        axes.set_title(f"Floor {model.floor}", loc="right", size=10, color=INK)
    return _figure_of(axes)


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


def _check_band(name: str, bands: dict[str, Any]) -> None:
    if not isinstance(name, str) or name not in bands:
        raise InputError(f"band must be one of {', '.join(bands)}, not {name!r:.60}.")


def _draw(
    layers: PlotLayers,
    name: str,
    site_ids: list[str],
    ax: Axes | None,
    readings: DataFrame | None = None,
) -> Axes:
    _check_band(name, layers.bands)
    band, view = ALL_BANDS[name], layers.view
    if ax is None:
        size_in = 7, float(np.clip(5.6 / view.aspect + 0.8, 2.5, 6.4))
        ax = _MapFigure(figsize=size_in, facecolor="white", layout="constrained").add_subplot()
    draw_band(ax, layers, name, readings)
    unit, unit_m = ("km", 1000) if view.width_m >= _KM_FROM_M else ("m", 1)
    ax.set(aspect="equal", facecolor=GROUND, xlabel=f"x, {unit}", ylabel=f"y, {unit}")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres / unit_m:g}"))
    ax.set_title(band_caption(band), loc="left", size=11, color=INK)
    ax.tick_params(length=0, colors=INK, labelsize=9)
    ax.spines[:].set_visible(False)
    if band.no_and_yes:
        _list_key(ax, band, dict(enumerate(band.no_and_yes)))
    elif band.display_range is None:
        present = np.isin(np.arange(len(site_ids)), layers.bands[name])
        _list_key(ax, band, {int(site): site_ids[site] for site in np.flatnonzero(present)})
    else:
        ramp = ScalarMappable(Normalize(*band.display_range), ListedColormap(palette(band) / 255))
        bar = ax.figure.colorbar(ramp, cax=ax.inset_axes((1.03, 0, 0.035, 1)))
        bar.ax.tick_params(length=0, colors=INK, labelsize=9)
        bar.ax.spines[:].set_visible(False)
    return ax


def _list_key(axes: Axes, band: Band, names: dict[int, str]) -> None:
    listed = list(names)[: len(palette(band))]
    legend = axes.legend(
        [Patch(color=tuple(shade)) for shade in colour(band, np.array(listed, float)) / 255],
        [short_name(names[value]) for value in listed],
        title=f"{len(listed)} of {len(names):,}" if len(names) > len(listed) else None,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=9,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _mark_sites(axes: Axes, model: FittedModel, view: View) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    style: dict[str, Any] = {"size": 8, "color": INK, "bbox": box, "parse_math": False}
    for pin in site_pins(model.sites, view, model.floor):
        place = pin.left_pct / 100, 1 - pin.top_pct / 100
        axes.plot(*place, "^", color=INK, mec="white", ms=9, transform=axes.transAxes)
        if pin.label:
            offset, ha, va = _SIDES[pin.side]
            axes.annotate(
                pin.label, place, offset, "axes fraction", "offset points", ha=ha, va=va, **style
            )


def _figure_of(axes: Axes) -> Figure:
    return axes.figure.figure  # axes may lie in a subfigure
