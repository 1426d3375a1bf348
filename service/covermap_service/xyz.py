"""A stored map's XYZ tiles, as the API serves them."""

import rasterio

from covermap.coverage import ALL_BANDS, Band, StoredMap, open_map
from covermap.exports import TileRenderer, draw_local_tile, encode_png
from covermap_service.errors import NotFoundError


def render_tile(
    geotiff: str, band_name: str, z: int, x: int, y: int, threshold_dbm: float | None = None
) -> bytes:
    """A PNG in the band's fixed colours, clear wherever the map has no value."""
    require_tile(z, x, y)
    with rasterio.open(geotiff) as raster:
        renderer = TileRenderer(raster, band_of(raster, band_name), threshold_dbm)
        return encode_png(renderer.draw(z, x, y))


def render_local_tile(
    geotiff: str, band_name: str, z: int, x: int, y: int, threshold_dbm: float | None = None
) -> bytes:
    with open_map(geotiff) as stored:
        require_indoors(stored)
        band = band_of(stored.raster, band_name)
        return encode_png(draw_local_tile(stored.raster, band, z, x, y, threshold_dbm))


def require_tile(z: int, x: int, y: int) -> None:
    if max(x, y) >= 2**z:
        raise NotFoundError(f"There is no tile {z}/{x}/{y}: x and y are below {2**z} at that zoom.")


def require_indoors(stored: StoredMap) -> None:
    if not stored.indoors:
        raise NotFoundError("Only an indoor map has local tiles. Use this map's tiles.")


def band_of(raster: rasterio.DatasetReader, name: str) -> Band:
    if name not in raster.descriptions:
        raise NotFoundError(f"This map has no band {name}. Ask for a map with it in extra_bands.")
    return ALL_BANDS[name]
