"""Hillshading of terrain, lit from the north-west, for the report and for background tiles."""

from typing import TYPE_CHECKING

import numpy as np

from covermap.core.arrays import Floats
from covermap.exports.colours import Pixels

if TYPE_CHECKING:
    from covermap.environment.terrain import Terrain

_BRIGHTNESS = (0.2, 1.0, 1.4)
_CHANNELS = ((112, 233, 255), (122, 237, 255), (130, 238, 255))  # at each of those


def brightness(elevation_m: Floats, step_m: float) -> Floats:
    """Relative illumination of a north-up grid: 1 on level ground and where heights are NaN.

    The sun is 45° high, and the light is the cosine of its angle to the ground's normal.
    """
    southward, eastward = np.nan_to_num(np.gradient(elevation_m, step_m))
    return (1 + (eastward + southward) / np.sqrt(2)) / np.sqrt(1 + eastward**2 + southward**2)


def draw_hillshade(terrain: "Terrain", zoom: int, x: int, y: int) -> Pixels:
    """A Web Mercator tile in greys, clear where the terrain has no height."""
    # These are slow to import, and the report needs only `brightness`.
    from morecantile import Tile
    from rio_tiler.constants import WEB_MERCATOR_TMS

    from covermap.exports.web_tiles import TILE_PIXELS, WORLD_M

    left, _, right, top = WEB_MERCATOR_TMS.xy_bounds(Tile(x, y, zoom))
    pixel = (right - left) / TILE_PIXELS
    offsets = (np.arange(-1, TILE_PIXELS + 1) + 0.5) * pixel  # a margin, so that no seam shows
    lon, lat = np.meshgrid(
        (left + offsets) / WORLD_M * 360,
        np.degrees(np.arctan(np.sinh((top - offsets) / WORLD_M * 2 * np.pi))),
    )
    elevation_m = terrain.elevation_m(*terrain.frame.to_metres(lat, lon))
    lit = brightness(elevation_m, pixel * np.cos(np.radians(lat.mean())))
    channels = [np.interp(lit, _BRIGHTNESS, channel) for channel in _CHANNELS]
    return np.dstack([*channels, 255 * np.isfinite(elevation_m)])[1:-1, 1:-1].astype(np.uint8)
