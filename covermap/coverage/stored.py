"""A finished map, read back from its GeoTIFF."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import Proj
from rasterio.windows import Window

from covermap.core.arrays import Flags, Floats
from covermap.core.errors import InputError
from covermap.core.tasks import checkpoint
from covermap.propagation.criterion import Criterion

PathLike = str | os.PathLike[str]

# GDAL would otherwise keep blocks until they fill a twentieth of the machine's memory.
GDAL_CACHE_BYTES = 64 * 2**20


class StoredMap:
    """The bands and metadata of an open map."""

    def __init__(self, raster: rasterio.DatasetReader) -> None:
        tags = raster.tags()
        self.raster = raster
        self.cell_m: float = raster.res[0]
        self.criterion = (
            Criterion.from_dict(json.loads(tags["criterion"]))
            if "criterion" in tags
            else Criterion.of(float(tags["threshold_dbm"]))
        )
        self.threshold_dbm = self.criterion.threshold_dbm
        self.site_ids: list[str] = json.loads(tags["site_ids"])
        self.floor = int(tags["floor"]) if "floor" in tags else None
        self.georeferenced = tags.get("georeferenced") != "no"
        self._sources: list[dict[str, str]] = json.loads(tags.get("sources", "[]"))

    @property
    def credits(self) -> tuple[str, ...]:
        """What the licences of the public data that made the map ask it to say."""
        return tuple(dict.fromkeys(source["credit"] for source in self._sources))

    @property
    def short_credits(self) -> tuple[str, ...]:
        """The same, short enough for the corner of a picture."""
        return tuple(dict.fromkeys(source["short_credit"] for source in self._sources))

    @property
    def indoors(self) -> bool:
        """Whether the map is of one floor, and its metres are those of the floor plan."""
        return self.floor is not None

    def require_earth(self, what: str, instead: str) -> None:
        if not self.georeferenced:
            raise InputError(
                f"{what} needs a map that is on the globe, and this one is in a building's own "
                f"metres. {instead}, or georeference the floor plan."
            )

    @cached_property
    def proj(self) -> Proj:
        self.require_earth("A place in latitude and longitude", "Give x_m and y_m")
        return Proj(self.raster.crs.to_wkt())

    def position(self, x_m: float, y_m: float) -> dict[str, float]:
        """A position as `x_m` and `y_m` indoors, and as `lat` and `lon` if georeferenced."""
        place = {"x_m": round(x_m, 3), "y_m": round(y_m, 3)} if self.indoors else {}
        if self.georeferenced:
            lon, lat = self.proj(x_m, y_m, inverse=True)
            place |= {"lat": round(lat, 7), "lon": round(lon, 7)}
        return place

    def centres_m(self, window: Window) -> tuple[Floats, Floats]:
        """The x of each of the window's columns, and the y of each of its rows."""
        bounds = self.raster.bounds
        rows, columns = (np.arange(*ends) + 0.5 for ends in window.toranges())
        return bounds.left + columns * self.cell_m, bounds.top - rows * self.cell_m

    def covered(self, level_dbm: Floats, p_covered: Floats) -> Flags:
        """Whether cells meet the criterion, which is where `p_covered` is at least 0.5."""
        return p_covered >= 0.5 if self.threshold_dbm is None else level_dbm >= self.threshold_dbm

    def read(self, window: Window, *bands: str) -> Floats:
        indexes = [self.raster.descriptions.index(band) + 1 for band in bands]
        return self.raster.read(indexes, window=window)

    def sample(self, x_m: Floats, y_m: Floats, *bands: str) -> Floats:
        """Each band in the cell at each place, or NaN. A block that holds any is read once."""
        bounds, (height, width) = self.raster.bounds, self.raster.shape
        column, row = (x_m - bounds.left) / self.cell_m, (bounds.top - y_m) / self.cell_m
        inside = np.flatnonzero((column >= 0) & (column < width) & (row >= 0) & (row < height))
        row, column = row[inside].astype(int), column[inside].astype(int)
        block_rows, block_columns = self.raster.block_shapes[0]
        block = row // block_rows * width + column // block_columns
        order = block.argsort()
        values = np.full((len(bands), len(x_m)), np.nan, np.float32)
        for these in filter(len, np.split(order, np.flatnonzero(np.diff(block[order])) + 1)):
            rows, columns = row[these], column[these]
            window = Window(columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1)
            cells = self.read(window, *bands)
            values[:, inside[these]] = cells[:, rows - window.row_off, columns - window.col_off]
        return values

    @property
    def box_keys(self) -> tuple[str, ...]:
        if self.indoors:
            return "min_x_m", "min_y_m", "max_x_m", "max_y_m"
        return "west", "south", "east", "north"

    def box(self, *ends: float) -> dict[str, float]:
        """Bounds in metres indoors, else in degrees. Across 180°, `west` is greater than `east`."""
        if not self.indoors:
            left, bottom, right, top = ends
            ends = self.proj.transform_bounds(left, bottom, right, top, direction="INVERSE")
        return dict(zip(self.box_keys, np.round(ends, 7).tolist(), strict=True))

    def blocks(self, *bands: str) -> Iterator[tuple[Window, Floats]]:
        for _, window in self.raster.block_windows():
            checkpoint()
            yield window, self.read(window, *bands)


@contextmanager
def open_map(path: PathLike | StoredMap) -> Iterator[StoredMap]:
    """Open a map, or pass on one that is open already and leave it so."""
    if isinstance(path, StoredMap):
        yield path
        return
    with (
        rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES),
        rasterio.open(Path(path), driver="GTiff") as raster,
    ):
        yield StoredMap(raster)


def point_values(
    geotiff_path: PathLike,
    lat: float | None = None,
    lon: float | None = None,
    *,
    x_m: float | None = None,
    y_m: float | None = None,
) -> dict[str, Any]:
    """Each band's value in the cell at a place, and `best_site_id`. All are None off the map."""
    with open_map(geotiff_path) as stored:
        bands = stored.raster.descriptions
        cell = stored.sample(*np.array(_place_m(stored, lat, lon, x_m, y_m))[:, None], *bands)
        found = zip(bands, cell.ravel().tolist(), strict=True)
        values: dict[str, Any] = dict.fromkeys([*bands, "best_site_id"])
        values |= {band: value for band, value in found if math.isfinite(value)}
        if values["best_site"] is not None:
            values["best_site"] = int(values["best_site"])
            values["best_site_id"] = stored.site_ids[values["best_site"]]
        return values


def _place_m(
    stored: StoredMap, lat: float | None, lon: float | None, x_m: float | None, y_m: float | None
) -> tuple[float, float]:
    if stored.indoors and x_m is not None and y_m is not None and lat is lon is None:
        return x_m, y_m
    if lat is None or lon is None or x_m is not None or y_m is not None:
        ways = ["x_m and y_m"] * stored.indoors + ["lat and lon"] * stored.georeferenced
        raise InputError(f"Give the place on this map as {', or as '.join(ways)}.")
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(
            f"lat must be from -90 to 90 and lon from -180 to 180, not {lat:g} and {lon:g}."
        )
    return stored.proj(lon, lat)
