"""A report's pictures. Each is drawn on its own `Figure`, so reports can be made side by side."""

import base64
import io
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import rasterio
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from covermap.core.arrays import Flags, Floats
from covermap.coverage.extra_bands import ALL_BANDS
from covermap.coverage.extrapolation import extrapolated_cells
from covermap.environment.terrain import Terrain
from covermap.estimation.fitted import FittedModel
from covermap.exports.colours import caption, colour
from covermap.exports.hillshade import brightness
from covermap.exports.report.building import Drawing
from covermap.exports.report.view import View

PICTURE_PX = 1200
MAX_CELLS_ACROSS = 900
RELIEF_CELLS_ACROSS = 600
MAX_DOTS = 20_000
INK, ACCENT, RULE, GROUND = "#16212c", "#0b6e75", "#dde3e8", "#eef1f3"
MARK_COLOURS = {"edge": "white", "heard": "white", "unheard": "#56b4e9"}
HATCH_RGBA = (0.8, 0.8, 0.8, 0.6)


@dataclass(frozen=True)
class Scale:
    """A band's colours and round values, each evenly spaced over its fixed range."""

    title: str
    colours: list[str]
    ticks: list[str]


@dataclass(frozen=True)
class Sheet:
    """What all the maps of one report share: the bands at screen size, and the relief or plan."""

    view: View
    bands: dict[str, Floats]
    extrapolated: Flags
    extent: tuple[float, float, float, float]
    relief: Floats | None = None
    drawing: Drawing | None = None

    @classmethod
    def read(cls, geotiff: Path, view: View, model: FittedModel) -> Self:
        with rasterio.open(geotiff) as raster:
            bands, (west, south, east, north) = read_bands(raster), raster.bounds
        shape = bands["best_site"].shape
        # Every other point is an edge between cells.
        x_m = np.linspace(west, east, 2 * shape[1] + 1)[1::2]
        y_m = np.linspace(north, south, 2 * shape[0] + 1)[1::2]
        far = extrapolated_cells(model, x_m, y_m, bands["best_site"])
        return cls(view, bands, far, (west, east, south, north)).over(model)

    def over(self, model: FittedModel) -> Self:
        """With the model's relief, or the plan of its floor."""
        terrain, plan = model.scene.terrain, model.scene.floor_plan
        return replace(
            self,
            relief=None if terrain is None else _relief(terrain, self.view),
            drawing=None if plan is None else Drawing.of(plan, model.floor),
        )


def read_bands(raster: rasterio.DatasetReader) -> dict[str, Floats]:
    """Every band, at no more than the size of a screen."""
    shrink = max(1.0, max(raster.shape) / MAX_CELLS_ACROSS)
    shape = [max(1, round(cells / shrink)) for cells in raster.shape]
    values = raster.read(out_shape=(raster.count, *shape), masked=True).filled(np.nan)
    return dict(zip(raster.descriptions, values, strict=True))


def colour_scale(name: str) -> Scale:
    band = ALL_BANDS[name]
    low, high = band.display_range or (0.0, 1.0)
    steps = next((count for count in (5, 4, 3) if (high - low) / count % 5 == 0), 4)
    values = np.linspace(low, high, steps + 1)
    colours = [to_hex(shade) for shade in colormaps[band.colormap](np.linspace(0, 1, 17))]
    style = ".0%" if band.unit == "1" and high == 1 else "g"
    return Scale(caption(band), colours, [f"{value:{style}}" for value in values])


def site_colour(index: int) -> str:
    return to_hex(colour(ALL_BANDS["best_site"], np.array([index], float))[0] / 255)


def band_map(sheet: Sheet, name: str, readings: pd.DataFrame | None = None) -> str:
    figure = Figure(figsize=(6, 6 / sheet.view.aspect), dpi=PICTURE_PX / 6, facecolor=GROUND)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    draw_band(axes, sheet, name, readings)
    return embed(figure)


def draw_band(axes: Axes, sheet: Sheet, name: str, readings: pd.DataFrame | None = None) -> None:
    """A band in the colours of its tiles, under everything that helps to read it."""
    view, colours = sheet.view, colour(ALL_BANDS[name], sheet.bands[name]) / 255
    chance = sheet.bands.get("p_covered")  # a simulated field has none
    if name == "best_site" and chance is not None:
        # Faint enough that no site's uncovered ground looks like a paler site's covered ground.
        colours[..., 3] *= np.where(chance >= 0.5, 1, 0.12)
    _paint(axes, colours, sheet.extent)
    if sheet.relief is not None:
        # A thin veil, white on lit slopes and black on shaded ones, leaves the colours readable.
        veil = np.empty((*sheet.relief.shape, 4))
        veil[..., :3] = (sheet.relief > 1)[..., None]
        veil[..., 3] = np.clip(0.35 * np.abs(sheet.relief - 1), 0, 0.25)
        _paint(axes, veil, view.extent)
    _hatch_extrapolated(axes, sheet)
    if sheet.drawing is not None:
        sheet.drawing.draw(axes, INK)
    if name in ("level_dbm", "p_covered") and chance is not None:
        _outline_coverage(axes, sheet)
    if readings is not None and len(readings):
        _mark_readings(axes, readings)
    axes.set(xlim=(view.west, view.east), ylim=(view.south, view.north))


def _mark_readings(axes: Axes, readings: pd.DataFrame) -> None:
    # A place counts as heard if any site was heard there.
    heard = readings.groupby(["x_m", "y_m"])["heard"].sum() > 0
    places = thinned(heard.reset_index())
    size = float(np.clip(6000 / len(places), 2.5, 14))
    for was_heard, mark in ((False, "unheard"), (True, "heard")):
        dots = places[places["heard"] == was_heard]
        axes.scatter(dots["x_m"], dots["y_m"], s=size, c=MARK_COLOURS[mark], linewidths=0)


def _relief(terrain: Terrain, view: View) -> Floats:
    step_m = view.width_m / RELIEF_CELLS_ACROSS
    x_m, y_m = np.meshgrid(
        np.arange(view.west + step_m / 2, view.east, step_m),
        np.arange(view.north - step_m / 2, view.south, -step_m),
    )
    elevation_m = terrain.elevation_m(x_m.ravel(), y_m.ravel()).reshape(x_m.shape)
    return brightness(elevation_m, step_m)


def _paint(axes: Axes, colours: Floats, extent: tuple[float, float, float, float]) -> None:
    pixels = np.round(colours * 255).astype(np.uint8)
    axes.imshow(pixels, extent=extent, origin="upper", interpolation="nearest", aspect="auto")


def _hatch_extrapolated(axes: Axes, sheet: Sheet) -> None:
    far = sheet.extrapolated.astype(float)
    if min(far.shape) > 1 and far.any():
        where: dict[str, Any] = {"extent": sheet.extent, "origin": "upper"}
        hatching = axes.contourf(far, [0.5, 1.5], colors="none", hatches=["//"], **where)
        hatching.set(edgecolor=HATCH_RGBA, linewidth=0, hatch_linewidth=0.5)


def _outline_coverage(axes: Axes, sheet: Sheet) -> None:
    chance, edge = sheet.bands["p_covered"], MARK_COLOURS["edge"]
    if min(chance.shape) > 1 and (chance < 0.5).any() and (chance > 0.5).any():
        axes.contour(
            chance, [0.5], extent=sheet.extent, origin="upper", colors=edge, linewidths=0.55
        )


def thinned(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sample(MAX_DOTS, random_state=0) if len(rows) > MAX_DOTS else rows


def embed(figure: Figure) -> str:
    """The picture as a data URL."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="jpeg", pil_kwargs={"quality": 86, "subsampling": 0})
    return "data:image/jpeg;base64," + base64.b64encode(buffer.getvalue()).decode()
