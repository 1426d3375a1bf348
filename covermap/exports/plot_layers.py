"""What a picture of a map shows, whether it is drawn in the report or by matplotlib."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import rasterio
import shapely
from pandas import DataFrame
from PIL import Image

from covermap.core.arrays import Flags, Floats, Ints
from covermap.coverage.extra_bands import ALL_BANDS
from covermap.coverage.extrapolation import extrapolated_cells
from covermap.environment.geography.street_map import StreetMap
from covermap.estimation.fitted import FittedModel
from covermap.exports.colours import INK, Pixels, colour_index, palette
from covermap.exports.hillshade import brightness
from covermap.exports.view import View

if TYPE_CHECKING:
    from covermap.environment.indoor import FloorPlan
    from covermap.environment.terrain import Terrain

MAX_CELLS_ACROSS = 900
RELIEF_CELLS_ACROSS = 600
MAX_DOTS = 20_000
MARK_COLOURS = {"edge": "white", "heard": "white", "unheard": "#56b4e9", "hatch": "#cccccc99"}
OUTLINED_BANDS = ("level_dbm", "p_covered")  # those that show the edge of coverage

_PLAN_PX, _PLAN_OPACITY = 1600, 0.6
_WATER = "#8fd8ff"
# By class, a road's width in points and its opacity.
_ROADS = {
    "path": (0.3, 0.25),
    "minor": (0.4, 0.33),
    "tertiary": (0.6, 0.45),
    "secondary": (0.85, 0.55),
    "major": (1.2, 0.65),
}

Extent = tuple[float, float, float, float]  # west, east, south, north


class Bitmap(NamedTuple):
    """A north-up raster of `indexes` into at most 256 `colours`."""

    indexes: Ints
    colours: Pixels
    extent: Extent


class Stroke(NamedTuple):
    colour: str
    width_pt: float
    opacity: float


class Lines(NamedTuple):
    """Shapely lines in the map's metres, and the strokes to draw them with, the lowest first."""

    shapes: Any
    strokes: tuple[Stroke, ...]


class Dots(NamedTuple):
    xy_m: Floats  # a row for each
    colour: str
    width_pt: float


@dataclass(frozen=True)
class PlotLayers:
    """What the pictures of one map share: the bands at screen size, and what lies over them."""

    view: View
    bands: dict[str, Floats]
    extrapolated: Flags
    extent: Extent
    relief: Bitmap | None = None
    floor_picture: Bitmap | None = None
    walls: Lines | None = None
    street_map: StreetMap | None = None

    @classmethod
    def read(cls, raster: rasterio.DatasetReader, view: View, model: FittedModel) -> Self:
        bands, (west, south, east, north) = read_bands(raster), raster.bounds
        extent = west, east, south, north
        far = extrapolated_cells(model, *centres_m(extent, bands["best_site"]), bands["best_site"])
        return cls(view, bands, far, extent).with_background(model)

    def with_background(self, model: FittedModel) -> Self:
        """A copy with the model's shaded relief, or the plan of its floor."""
        terrain, plan = model.scene.terrain, model.scene.floor_plan
        return replace(
            self,
            relief=None if terrain is None else _relief(terrain, self.view),
            floor_picture=None if plan is None else _floor_picture(plan, model.floor),
            walls=None if plan is None else _walls(plan, model.floor),
        )

    def picture(self, name: str) -> Bitmap:
        """A band's colours, the last of which is clear."""
        values, colours = self.bands[name], palette(ALL_BANDS[name])[:255]
        index = np.minimum(colour_index(ALL_BANDS[name], values), len(colours) - 1)
        if name == "best_site" and "p_covered" in self.bands:  # a simulated field has none
            # Faint enough that no site's uncovered ground looks like a paler site's covered ground.
            index += len(colours) * (self.bands["p_covered"] < 0.5)
            colours = np.vstack([colours, (colours * (1, 1, 1, 0.12)).round().astype(np.uint8)])
        index[np.isnan(values)] = len(colours)
        return Bitmap(index, np.pad(colours, ((0, 1), (0, 0))), self.extent)

    def lines(self) -> Iterator[Lines]:
        """The water and roads, or the walls."""
        if self.street_map:
            yield from street_lines(self.street_map)
        if self.walls:
            yield self.walls

    @property
    def edge_width_pt(self) -> float | None:
        """That of the edge of coverage, which must stand out among roads. None if there is none."""
        chance = self.bands.get("p_covered")
        if chance is None or min(chance.shape) < 2:
            return None
        if not ((chance < 0.5).any() and (chance > 0.5).any()):
            return None
        return 1.0 if self.street_map and self.street_map.roads else 0.55

    @property
    def is_hatched(self) -> bool:
        return min(self.extrapolated.shape) > 1 and bool(self.extrapolated.any())


def read_bands(raster: rasterio.DatasetReader) -> dict[str, Floats]:
    """Every band, at no more than the size of a screen."""
    shrink = max(1.0, max(raster.shape) / MAX_CELLS_ACROSS)
    shape = [max(1, round(cells / shrink)) for cells in raster.shape]
    values = raster.read(out_shape=(raster.count, *shape))
    return dict(zip(raster.descriptions, values, strict=True))


def centres_m(extent: Extent, cells: Any) -> tuple[Floats, Floats]:
    """The x of each column of a north-up raster, and the y of each row."""
    (west, east, south, north), (rows, columns) = extent, cells.shape
    # Every other point is an edge between cells.
    x_m, y_m = np.linspace(west, east, 2 * columns + 1), np.linspace(north, south, 2 * rows + 1)
    return x_m[1::2], y_m[1::2]


def street_lines(street_map: StreetMap, *, solid: bool = False) -> Iterator[Lines]:
    """Light lines with a dark edge show on both ends of a colour scale, and add no hue to it.

    They are translucent, unless they are to be `solid` because no colours lie under them.
    """

    def edged(shapes: Any, colour: str, width_pt: float, opacity: float) -> Lines:
        edge = Stroke(INK, width_pt + min(width_pt, 0.6), min(opacity / 2, 0.3))
        return Lines(shapes, (edge, Stroke(colour, width_pt, opacity)))

    yield edged(street_map.water, _WATER, 0.6, 0.9)
    for name, (width_pt, opacity) in _ROADS.items():
        if name in street_map.roads:
            style = (2 * width_pt, 1.0) if solid else (width_pt, opacity)
            yield edged(street_map.roads[name], "white", *style)


def reading_dots(readings: DataFrame) -> Iterator[Dots]:
    """The places where nothing was heard, and then those where any site was."""
    if readings.empty:
        return
    heard = readings.groupby(["x_m", "y_m"])["heard"].sum() > 0
    places = thinned(heard.reset_index())
    # Dots shrink as they multiply, and never hide much more than a tenth of the map.
    width_pt = float(np.sqrt(min(np.clip(6000 / len(places), 2.5, 14), 20_000 / len(places))))
    for was_heard, mark in ((False, "unheard"), (True, "heard")):
        xy_m = places.loc[places["heard"] == was_heard, ["x_m", "y_m"]].to_numpy()
        yield Dots(xy_m, MARK_COLOURS[mark], width_pt)


def thinned(rows: DataFrame) -> DataFrame:
    return rows.sample(MAX_DOTS, random_state=0) if len(rows) > MAX_DOTS else rows


def _relief(terrain: "Terrain", view: View) -> Bitmap:
    """Translucent white on lit slopes and black on shaded ones leaves the colours readable."""
    step_m = view.width_m / RELIEF_CELLS_ACROSS
    x_m, y_m = np.meshgrid(
        np.arange(view.west + step_m / 2, view.east, step_m),
        np.arange(view.north - step_m / 2, view.south, -step_m),
    )
    lit = brightness(terrain.elevation_m(x_m.ravel(), y_m.ravel()).reshape(x_m.shape), step_m)
    most = 64  # the opacity of the steepest slopes, out of 255
    colours = [(*[255 * (light > 0)] * 3, abs(light)) for light in range(-most, most + 1)]
    index = np.rint(90 * (lit - 1)).clip(-most, most).astype(np.intp) + most
    return Bitmap(index, np.array(colours, np.uint8), view.extent)


def _floor_picture(plan: "FloorPlan", floor: int) -> Bitmap | None:
    """The floor's picture in black whose opacity is its darkness, so that white is clear."""
    if (picture := plan.pictures.get(floor)) is None:
        return None
    with Image.open(io.BytesIO(picture.content)) as image:
        image.thumbnail((_PLAN_PX, _PLAN_PX))
        light, opaque = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA")) / 255, -1, 0)
    index = (255 * _PLAN_OPACITY * (1 - light) * opaque).astype(np.intp)
    blacks = np.pad(np.arange(256, dtype=np.uint8)[:, None], ((0, 0), (3, 0)))
    west, south, east, north = picture.bounds_m
    return Bitmap(index, blacks, (west, east, south, north))


def _walls(plan: "FloorPlan", floor: int) -> Lines:
    ends_m = plan.walls.on_floor(floor).ends_m.reshape(-1, 2, 2)
    return Lines(shapely.linestrings(ends_m), (Stroke("white", 1.7, 0.45), Stroke(INK, 0.9, 1.0)))
