"""A stored map as XYZ tiles in Web Mercator, or in a floor plan's own metres."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from morecantile import Tile
from pyproj import CRS
from rasterio import DatasetReader
from rasterio.transform import Affine
from rasterio.warp import transform_bounds
from rasterio.windows import Window
from rio_tiler.constants import WEB_MERCATOR_TMS

from covermap.core.errors import InputError
from covermap.coverage.bands import Band
from covermap.exports.colours import BandColourer, Pixels
from covermap.exports.projection import Sampler

TILE_PIXELS = 256
MAX_ZOOM = 24
WORLD_M = 2 * math.pi * 6_378_137
MAX_LAT = math.degrees(math.atan(math.sinh(math.pi)))
_WHOLE = Window(0, 0, TILE_PIXELS, TILE_PIXELS)
_PIXELS_PER_CELL = 1.1  # at the least, so that a cell slightly turned still gets a pixel


@dataclass(frozen=True)
class Footprint:
    """Where a map lies, in degrees. Across 180°, `west` is greater than `east`."""

    west: float
    south: float
    east: float
    north: float
    cell_m: float

    @classmethod
    def of(cls, raster: DatasetReader) -> Self:
        west, south, east, north = transform_bounds(raster.crs, "EPSG:4326", *raster.bounds)
        return cls(west, south, east, north, raster.res[0])

    def require_tiles(self) -> Self:
        if self.south >= MAX_LAT or self.north <= -MAX_LAT:
            raise InputError("Web Mercator tiles end at 85° of latitude. Use geotiff for this map.")
        return self

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The bounds for tile clients, which cannot wrap: across 180° they span all longitudes."""
        west, east = (self.west, self.east) if self.west < self.east else (-180.0, 180.0)
        return west, max(self.south, -MAX_LAT), east, min(self.north, MAX_LAT)

    @property
    def view(self) -> tuple[float, float, int]:
        """The longitude, latitude and zoom at which the map is a tile or two wide."""
        _, south, _, north = self.bounds
        width_deg = (self.east - self.west) % 360 or 360
        zoom = min(math.ceil(math.log2(360 / width_deg)), self.full_zoom)
        return (self.west + width_deg / 2 + 180) % 360 - 180, (south + north) / 2, zoom

    @property
    def full_zoom(self) -> int:
        """The first zoom that shows every cell."""
        widest = math.cos(math.radians(np.clip(0, self.south, self.north)))
        tiles = WORLD_M * widest * _PIXELS_PER_CELL / self.cell_m / TILE_PIXELS
        return min(math.ceil(math.log2(max(tiles, 1))), MAX_ZOOM)

    def tile_ranges(self, zoom: int) -> tuple[range, range]:
        """Columns and rows. Across 180° the columns run on, and are taken modulo 2**zoom."""
        _, south, _, north = self.bounds
        first = WEB_MERCATOR_TMS.tile(self.west, min(north, MAX_LAT - 1e-9), zoom)
        last = WEB_MERCATOR_TMS.tile(self.east, max(south, 1e-9 - MAX_LAT), zoom)
        columns = range(first.x, last.x + 1 + (2**zoom if self.west > self.east else 0))
        return columns[: 2**zoom], range(first.y, last.y + 1)


class TileRenderer:
    """Draws one band's Web Mercator tiles.

    `rio_tiler.Reader.tile` is not used: it warps at the map's resolution, which takes minutes at a
    low zoom.
    """

    def __init__(
        self, raster: DatasetReader, band: Band, threshold_dbm: float | None = None
    ) -> None:
        self._painter = BandColourer(band, threshold_dbm)
        self._footprint = Footprint.of(raster)
        self._sampler = Sampler(raster, self._painter.reads, CRS(3857))

    def draw(self, zoom: int, x: int, y: int) -> Pixels:
        columns, rows = self._footprint.tile_ranges(zoom)
        if y not in rows or not (x in columns or x + 2**zoom in columns):
            return np.zeros((TILE_PIXELS, TILE_PIXELS, 4), np.uint8)
        left, _, right, top = WEB_MERCATOR_TMS.xy_bounds(Tile(x, y, zoom))
        pixel_m = (right - left) / TILE_PIXELS
        transform = Affine(pixel_m, 0, left, 0, -pixel_m, top)
        return self._painter.paint(self._sampler.read(transform, _WHOLE))


def draw_local_tile(
    raster: DatasetReader, band: Band, zoom: int, x: int, y: int, threshold_dbm: float | None = None
) -> Pixels:
    """A tile of Leaflet's `CRS.Simple`: 2**zoom pixels a metre, and rows down from y = 0."""
    side_m = TILE_PIXELS / 2**zoom
    transform = Affine(2.0**-zoom, 0, x * side_m, 0, -(2.0**-zoom), -y * side_m)
    painter = BandColourer(band, threshold_dbm)
    return painter.paint(Sampler(raster, painter.reads, CRS(raster.crs)).read(transform, _WHOLE))
