"""One band of a map on matplotlib axes, with its key, its sites and the names of places."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from pandas import DataFrame

from covermap.core.errors import InputError
from covermap.coverage.bands import Band
from covermap.coverage.extra_bands import ALL_BANDS
from covermap.coverage.stored import StoredMap
from covermap.environment.geography.street_map import StreetMap, street_map_of
from covermap.exports.colours import GROUND, INK, band_caption, colour, palette
from covermap.exports.map_points import MapPoints
from covermap.exports.plot_layers import (
    MARK_COLOURS,
    OUTLINED_BANDS,
    Bitmap,
    PlotLayers,
    read_bands,
    reading_dots,
)
from covermap.exports.report.streets import (
    can_draw,
    draw_lines,
    draw_names,
    percent_per_point,
    text_style,
)
from covermap.exports.view import EM_PCT, Pin, View, pin_boxes, short_name, site_pins

_SITE_LABEL_PT = 8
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


class _KeptSite(NamedTuple):
    id: str
    x_m: float
    y_m: float
    floor: int
    located: bool = True


def draw_stored(stored: StoredMap, band: str, ax: Axes | None = None) -> Figure:
    """With the sites and streets that are kept beside the GeoTIFF, if any are."""
    view, crs = View(*stored.raster.bounds), stored.raster.crs.to_wkt()
    kept = MapPoints.beside(stored.raster.name)
    fetched = kept.street_map if kept else None
    street_map = None if stored.indoors else street_map_of(fetched, crs, view.bounds)
    bands, none_far = read_bands(stored.raster), np.zeros((1, 1), bool)
    layers = PlotLayers(view, bands, none_far, view.extent, street_map=street_map)
    axes = draw_map(layers, band, stored.site_ids, ax)
    pins = site_pins(_kept_sites(stored, kept.sites), view, stored.floor or 0) if kept else []
    return label_map(axes, layers, crs, pins, stored.short_credits)


def _kept_sites(stored: StoredMap, sites: DataFrame) -> list[_KeptSite]:
    if not stored.indoors:
        x_m, y_m = stored.proj(sites["lon"].tolist(), sites["lat"].tolist())
        sites = sites.assign(x_m=x_m, y_m=y_m, floor=0)
    return [_KeptSite(*row) for row in sites[["site", "x_m", "y_m", "floor"]].to_numpy()]


def label_map(
    axes: Axes, layers: PlotLayers, crs: Any, pins: Sequence[Pin], credits: Sequence[str]
) -> Figure:
    """Mark the sites, name places where the sites leave room, and give the whole figure."""
    pins = [pin if can_draw(pin.label) else replace(pin, label=f"Site {pin.mark}") for pin in pins]
    _mark_sites(axes, pins)
    street_map = layers.street_map or StreetMap()
    if street_map.credits or credits:
        scale = _SITE_LABEL_PT * percent_per_point(axes) / EM_PCT
        taken = pin_boxes(pins, layers.view, scale)
        draw_names(axes, street_map, layers.view, crs, taken, credits)
    return axes.figure.figure  # axes may lie in a subfigure


def check_band(name: str, bands: dict[str, Any]) -> None:
    if not isinstance(name, str) or name not in bands:
        raise InputError(f"band must be one of {', '.join(bands)}, not {name!r:.60}.")


def draw_map(
    layers: PlotLayers,
    name: str,
    site_ids: list[str],
    ax: Axes | None,
    readings: DataFrame | None = None,
) -> Axes:
    check_band(name, layers.bands)
    band, view = ALL_BANDS[name], layers.view
    if ax is None:
        size_in = 7, float(np.clip(5.6 / view.aspect + 0.8, 2.5, 6.4))
        ax = _MapFigure(figsize=size_in, facecolor="white", layout="constrained").add_subplot()
    _draw_band(ax, layers, name, readings)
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


def _draw_band(axes: Axes, layers: PlotLayers, name: str, readings: DataFrame | None) -> None:
    """Draw a band, then any relief, hatching, roads, walls, edge of coverage and readings."""
    view, cells = layers.view, dict[str, Any](extent=layers.extent, origin="upper")
    _paint(axes, layers.picture(name), "nearest")
    _paint(axes, layers.relief, "nearest")
    if layers.is_hatched:
        far = layers.extrapolated.astype(float)
        hatching = axes.contourf(far, [0.5, 1.5], colors="none", hatches=["//"], **cells)
        hatching.set(edgecolor=MARK_COLOURS["hatch"], linewidth=0, hatch_linewidth=0.5)
    _paint(axes, layers.floor_picture, "antialiased")
    draw_lines(axes, layers.lines())
    if name in OUTLINED_BANDS and (width_pt := layers.edge_width_pt):
        edge = MARK_COLOURS["edge"]
        axes.contour(layers.bands["p_covered"], [0.5], colors=edge, linewidths=width_pt, **cells)
    for xy_m, shade, width_pt in () if readings is None else reading_dots(readings):
        axes.scatter(xy_m[:, 0], xy_m[:, 1], s=width_pt**2, c=shade, linewidths=0)
    axes.set(xlim=(view.west, view.east), ylim=(view.south, view.north))


def _paint(axes: Axes, picture: Bitmap | None, interpolation: str) -> None:
    if picture:
        pixels, extent = picture.colours[picture.indexes], picture.extent
        axes.imshow(
            pixels, extent=extent, origin="upper", interpolation=interpolation, aspect="auto"
        )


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
        text.set(parse_math=False, family=text_style()["family"])


def _mark_sites(axes: Axes, pins: Sequence[Pin]) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    style: dict[str, Any] = {"size": _SITE_LABEL_PT, "bbox": box, **text_style()}
    for pin in pins:
        place = pin.left_pct / 100, 1 - pin.top_pct / 100
        axes.plot(*place, "^", color=INK, mec="white", ms=9, transform=axes.transAxes)
        if pin.label:
            offset, ha, va = _SIDES[pin.side]
            axes.annotate(
                pin.label, place, offset, "axes fraction", "offset points", ha=ha, va=va, **style
            )
