"""Models and stored maps for the tests of grids, exports and workers."""

import numpy as np
import pandas as pd
import shapely
from pyproj import Geod
from rasterio.windows import Window

from covermap import CoverageModel
from covermap.core.notes import Caveats
from covermap.coverage.grid import Grid
from covermap.coverage.tiles import Tile
from covermap.environment.frame import Frame
from covermap.exports.geotiff import write_cog
from covermap.propagation.criterion import Criterion

HOME = (47.0, 8.0)
AWKWARD_NAMES = ("=1+1", "<b>x</b>", "Ålesund/Øst", 'a,"b" &amp; c')
PLACES = {
    "home": HOME,
    "equator": (0.0, 30.0),
    "greenwich": (51.5, 0.0),
    "antimeridian": (-16.8, 180.0),
    "arctic": (78.2, 15.6),
    "south-west": (-54.8, -68.3),
}


def offset(east_m, north_m, origin=HOME):
    """Latitude and longitude by geodesic, independently of the product's frame."""
    east_m, north_m, lat, lon = np.broadcast_arrays(east_m, north_m, *origin)
    bearing_deg = np.degrees(np.arctan2(east_m, north_m))
    lon, lat, _ = Geod(ellps="WGS84").fwd(lon, lat, bearing_deg, np.hypot(east_m, north_m))
    return lat, lon


def model_of(east_m=(0,), origin=HOME, prior="free-space", terrain=None, **columns):
    """Sites in a row from west to east, named A, B and so on."""
    lat, lon = offset(east_m, 0, origin)
    sites = {"id": list("ABCDEF")[: len(east_m)], "lat": lat, "lon": lon}
    radio = {"frequency_mhz": 900, "height_m": 30, "power_dbm": 30, "gain_dbi": 0}
    return CoverageModel(pd.DataFrame(sites | radio | columns), prior=prior, terrain=terrain)


def survey_of(origin=HOME, count=60):
    """Simulated readings of site A, within a square 2 km wide."""
    rng = np.random.default_rng(1)
    east_m, north_m = rng.uniform(-1000, 1000, (2, count))
    lat, lon = offset(east_m, north_m, origin)
    level_dbm = 10 - 32 * np.log10(np.hypot(east_m, north_m)) + 6 * np.sin(east_m / 300)
    return pd.DataFrame({"lat": lat, "lon": lon, "site": "A", "level_dbm": level_dbm})


def store(path, level_dbm, origin=HOME, best_site=0, sigma_db=6.0, p_covered=0.25):
    """Store given levels as a map of 100 m cells centred on `origin`, covered from -100 dBm."""
    rows, columns = level_dbm.shape
    grid = Grid(
        frame=Frame(*origin),
        area=shapely.box(-50 * columns, -50 * rows, 50 * columns, 50 * rows),
        cell_m=100.0,
        west_cells=-columns // 2,
        north_cells=rows // 2,
        shape=(rows, columns),
        criterion=Criterion.of(-100.0),
        site_ids=AWKWARD_NAMES,
    )
    bands = np.broadcast_arrays(level_dbm, sigma_db, p_covered, best_site, level_dbm + 110)
    values = np.where(np.isnan(level_dbm), np.nan, bands).astype(np.float32)
    write_cog(grid, [Tile(Window(0, 0, columns, rows), values, Caveats())], path)
    return path


def marked_levels():
    """A covered map with a 3 by 3 hole, whose marked middle is 1,050 m east and 1,450 m north."""
    level_dbm = np.full((40, 60), -80.0)
    level_dbm[4:7, 39:42] = -110
    level_dbm[5, 40] = -123
    return level_dbm
