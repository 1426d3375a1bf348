"""Made-up sites, terrain and obstacles, whose truth is known."""

import geopandas as gpd
import numpy as np
import rasterio
from affine import Affine
from pyproj import Transformer

from covermap.core.site import Site
from covermap.environment.frame import Frame
from covermap.environment.paths import Paths
from tests.internals import open_layers

FRAME = Frame(46.0, 8.0)


def make_site(frame=FRAME, **fields):
    place = {"id": "mast", "lat": frame.lat, "lon": frame.lon, "x_m": 0.0, "y_m": 0.0}
    radio = {"frequency_mhz": 900.0, "height_m": 30.0, "power_dbm": 30.0, "gain_dbi": 0.0}
    return Site(**place | radio | fields)


def write_raster(path, cells, crs, transform, *, unit=None, scale=1, offset=0, **profile):
    rows, columns = cells.shape
    layout = {"driver": "GTiff", "count": 1, "height": rows, "width": columns, "dtype": cells.dtype}
    with rasterio.open(path, "w", crs=crs, transform=transform, **layout | profile) as raster:
        raster.write(cells, 1)
        raster.units, raster.scales, raster.offsets = (
            [v] * raster.count for v in (unit, scale, offset)
        )
    return path


def write_terrain(path, height, frame=FRAME, *, crs=None, cell=(50, 50), size=600, **options):
    """A raster centred on the frame, of `height(x_m, y_m)` at the centres of its cells."""
    crs = crs or frame.crs
    to_raster = Transformer.from_crs(frame.crs, crs, always_xy=True)
    transform = (
        Affine.translation(*to_raster.transform(0, 0))
        * Affine.scale(cell[0], -cell[1])
        * Affine.translation(-size / 2, -size / 2)
    )
    centres = transform * np.meshgrid(np.arange(size) + 0.5, np.arange(size) + 0.5)
    x_m, y_m = to_raster.transform(*centres, direction="INVERSE")
    cells = (height(x_m, y_m) + np.zeros_like(x_m)).astype("float32")
    return write_raster(path, cells, crs, transform, **options)


def slope(x_m, y_m):
    return 500 + 0.05 * x_m - 0.02 * y_m


def hills(x_m, y_m):
    return 300 + 80 * np.sin(x_m / 700) * np.cos(y_m / 900)


def write_shapes(path, shapes, frame=FRAME, *, crs=4326, **properties):
    """Shapes that are given in the frame's metres."""
    gpd.GeoDataFrame(properties, geometry=list(shapes), crs=frame.crs).to_crs(crs).to_file(path)
    return path


def paths_through(x_m, y_m, *, rx_height_m=1.5, site=None, **layers):
    site = site or make_site(height_m=1.5)
    return Paths(open_layers(FRAME, [site], **layers), site, x_m, y_m, rx_height_m)
