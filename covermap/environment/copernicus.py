"""The Copernicus DEM, downloaded a one-degree tile at a time as it is read.

The ocean has no tiles, and some land is withheld from GLO-30. So a square is sea only if the lists
of both GLO-30 and GLO-90 lack it, and never because a request failed.
"""

import hashlib
import math
import os
import re
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
from affine import Affine
from pyproj import CRS
from rasterio.windows import Window

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.environment.downloads import cache_folder, fetch
from covermap.environment.elevation import ElevationFile, OpenFiles
from covermap.environment.frame import MAX_REACH_M, Frame
from covermap.environment.mosaic import centres, resample_m
from covermap.environment.rasters import wrap_longitude

DEFAULT_URL = "https://copernicus-dem-{resolution}m.s3.amazonaws.com"
ATTRIBUTION = (
    "Produced using Copernicus WorldDEM-30 and WorldDEM-90 © DLR e.V. 2010-2014 and © Airbus "
    "Defence and Space GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; "
    "all rights reserved."
)

_ROWS_A_DEGREE = 3600
_COLUMNS_A_DEGREE = {50: 3600, 60: 2400, 70: 1800, 80: 1200, 85: 720, 91: 360}  # below a latitude
_TILE_NAME = re.compile(r"Copernicus_DSM_COG_[13]0_[NS]\d\d_00_[EW]\d{3}_00_DEM")


@dataclass(frozen=True)
class Copernicus:
    """An elevation source: the part of the GLO-30 grid that is within reach of a frame."""

    name: ClassVar = "The Copernicus DEM"
    crs: ClassVar = CRS("EPSG:4326")
    notes: ClassVar = (
        Note(
            "info",
            "The terrain is Copernicus GLO-30, or GLO-90 where that is withheld. One-degree "
            "squares that neither lists are sea, at 0 m.",
        ),
        Note("info", ATTRIBUTION),
    )

    url: str
    folder: Path
    transform: Affine
    rows: int
    columns: int

    @classmethod
    def around(cls, frame: Frame) -> Self:
        url = (os.environ.get("COVERMAP_TERRAIN_URL") or DEFAULT_URL).rstrip("/")
        if not url.startswith(("http://", "https://")):
            raise InputError(f"COVERMAP_TERRAIN_URL must begin http:// or https://, not {url!r}.")
        # Each URL has its own cache, since the tiles that a partial mirror lacks are taken as sea.
        folder = cache_folder() / f"copernicus-{hashlib.sha256(url.encode()).hexdigest()[:8]}"
        reach_deg = MAX_REACH_M / 110_000
        north = min(math.ceil(frame.lat + reach_deg), 90)
        south = max(math.floor(frame.lat - reach_deg), -90)
        half_deg = math.ceil(min(reach_deg / math.cos(math.radians(max(north, -south))) + 1, 180))
        across = next(n for below, n in _COLUMNS_A_DEGREE.items() if abs(frame.lat) < below)
        transform = (
            Affine.translation(round(frame.lon) - half_deg, north)
            * Affine.scale(1 / across, -1 / _ROWS_A_DEGREE)
            * Affine.translation(-0.5, -0.5)
        )
        return cls(url, folder, transform, (north - south) * _ROWS_A_DEGREE, 2 * half_deg * across)

    def read_m(self, files: OpenFiles, window: Window, step: int = 1) -> Floats:
        columns, rows = centres(window, step)
        # A tile includes the cells on its northern and western edges.
        wests = np.floor(self.transform.c + self.transform.a * columns[0] + 1e-9).astype(int)
        souths = np.floor(self.transform.f + self.transform.e * rows[:, 0] - 1e-9).astype(int)
        heights_m = np.zeros((rows.size, columns.size))
        for south in np.unique(souths).tolist():
            for west in np.unique(wests).tolist():
                if path := self.tile(south, west):
                    down, across = souths == south, wests == west
                    heights_m[np.ix_(down, across)] = resample_m(
                        files, _inspect(path), self, columns[:, across], rows[down], reach=1
                    )
        return heights_m

    def tile(self, south: int, west: int) -> Path | None:
        """The cached tile with that corner, downloaded if need be. None for open sea."""
        west = (west + 180) % 360 - 180
        lat, lon = f"{'NS'[south < 0]}{abs(south):02}", f"{'EW'[west < 0]}{abs(west):03}"
        for resolution in (30, 90):
            url = self.url.replace("{resolution}", str(resolution))
            name = f"Copernicus_DSM_COG_{resolution // 3}_{lat}_00_{lon}_00_DEM"
            index = self.folder / f"tileList-{resolution}.txt"
            fetch(f"{url}/tileList.txt", index, f"the list of GLO-{resolution} tiles", _read_list)
            if name in _listed(index):
                path, check = self.folder / f"{name}.tif", partial(_check_tile, south, west)
                return fetch(f"{url}/{name}/{name}.tif", path, f"terrain tile {lat}{lon}", check)
        return None


def _read_list(path: Path) -> frozenset[str]:
    names = [line.rstrip("/") for line in path.read_text("ascii", "replace").split()]
    if not names or not all(map(_TILE_NAME.fullmatch, names)):
        raise InputError(f"{path} is not a list of Copernicus tiles. Delete it, and run again.")
    return frozenset(names)


_listed = lru_cache(maxsize=4)(_read_list)


@lru_cache(maxsize=256)
def _inspect(path: Path) -> ElevationFile:
    return ElevationFile.inspect(str(path), str(path), ("GTiff",))


def _check_tile(south: int, west: int, path: Path) -> None:
    tile = ElevationFile.inspect(str(path), path.name, ("GTiff",))
    tile.check_end()
    lon, lat = tile.transform * (tile.columns / 2, tile.rows / 2)
    if math.dist((wrap_longitude(lon, west), lat), (west + 0.5, south + 0.5)) > 0.1:
        raise InputError(f"{path.name} lies somewhere else.")
