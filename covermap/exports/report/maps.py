"""A report's maps, in SVG: a small PNG for each band, under shapes that all the maps share.

The browser does the drawing, so lines stay sharp in print, and nothing is drawn twice.
"""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from contourpy import ContourGenerator, contour_generator
from pandas import DataFrame
from PIL import Image

from covermap.core.arrays import Flags, Floats
from covermap.core.tasks import checkpoint
from covermap.coverage.extra_bands import ALL_BANDS
from covermap.exports.colours import band_caption, palette
from covermap.exports.plot_layers import (
    Bitmap,
    Lines,
    PlotLayers,
    Stroke,
    centres_m,
    reading_dots,
)

# Shapes have whole coordinates, of which a map is this many wide. It is styled as if 6 inches wide.
WIDTH = 3000
UNITS_PER_PT = WIDTH / (6 * 72)


@dataclass(frozen=True)
class Scale:
    """A legend: colours and tick labels, each evenly spaced over a band's display range."""

    title: str
    colours: list[str]
    ticks: list[str]


@dataclass(frozen=True)
class MapDrawing:
    """The layers as SVG's attributes. Paths are the text of a `d`, and empty if there is none."""

    layers: PlotLayers
    readings: DataFrame

    @property
    def height(self) -> float:
        return WIDTH / self.layers.view.aspect

    def image(self, picture: Bitmap) -> dict[str, Any]:
        checkpoint()
        west, east, south, north = picture.extent
        (left, top), (right, bottom) = self._units(np.array([[west, north], [east, south]]))
        box = {"x": left, "y": top, "width": right - left, "height": bottom - top}
        return {key: f"{value:.1f}" for key, value in box.items()} | {"href": _png_url(picture)}

    def lines(self) -> list[tuple[str, Sequence[Stroke]]]:
        paths = ((self._lines_path(each), each.strokes) for each in self.layers.lines())
        return [(path, strokes) for path, strokes in paths if path]

    def dots(self) -> list[tuple[str, str, float]]:
        """Each kind of reading as lines of no length, with their colour and width."""
        return [
            (self._path(xy_m.repeat(2, axis=0), np.tile([True, False], len(xy_m))), colour, width)
            for xy_m, colour, width in reading_dots(self.readings)
        ]

    def edge_of_coverage(self) -> str:
        return self._contour_path(self._contours(self.layers.bands["p_covered"]).lines(0.5))

    def extrapolated_area(self) -> str:
        return self._contour_path(self._contours(self.layers.extrapolated).filled(0.5, 1.5))

    def _contours(self, cells: Floats | Flags) -> ContourGenerator:
        x_m, y_m = centres_m(self.layers.extent, cells)
        form = "ChunkCombinedOffset"  # one array of points, and where each line starts in it
        return contour_generator(x_m, y_m, cells, line_type=form, fill_type=form)

    def _contour_path(self, contours: Any) -> str:
        (xy_m,), (offsets,) = contours
        return "" if xy_m is None else self._path(xy_m, np.isin(np.arange(len(xy_m)), offsets))

    def _lines_path(self, lines: Lines) -> str:
        xy_m, line = shapely.get_coordinates(shapely.get_parts(lines.shapes), return_index=True)
        return self._path(xy_m, np.diff(line, prepend=-1) != 0)

    def _path(self, xy_m: Floats, is_start: Flags) -> str:
        """Each point as a step from the last, which takes half the digits."""
        steps = np.diff(np.rint(self._units(xy_m)).astype(int), axis=0, prepend=0)
        pattern = "".join(np.where(is_start, "m%d %d", " %d %d").tolist())
        return (pattern % tuple(steps.ravel().tolist())).replace(" -", "-")

    def _units(self, xy_m: Floats) -> Floats:
        view = self.layers.view
        return (xy_m - (view.west, view.north)) * (WIDTH, -WIDTH) / view.width_m


def colour_scale(name: str) -> Scale:
    band = ALL_BANDS[name]
    low, high = band.display_range or (0.0, 1.0)
    steps = next((count for count in (5, 4, 3) if (high - low) / count % 5 == 0), 4)
    values = np.linspace(low, high, steps + 1)
    colours = [_hex(palette(band)[index]) for index in np.linspace(0, 255, 17).astype(int)]
    style = ".0%" if band.unit == "1" and high == 1 else "g"
    return Scale(band_caption(band), colours, [f"{value:{style}}" for value in values])


def site_colour(index: int) -> str:
    colours = palette(ALL_BANDS["best_site"])
    return _hex(colours[index % len(colours)])


def _hex(rgba: Any) -> str:
    return "#" + bytes(rgba[:3]).hex()


def _png_url(picture: Bitmap) -> str:
    image, file = Image.fromarray(picture.indexes.astype(np.uint8)), io.BytesIO()
    image.putpalette(picture.colours.tobytes(), "RGBA")
    image.save(file, "PNG", compress_level=2)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
