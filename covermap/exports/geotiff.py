"""A map as a Cloud Optimized GeoTIFF, written tile by tile."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.io import DatasetWriter

from covermap.core.notes import Caveats
from covermap.core.version import __version__
from covermap.coverage.grid import TILE_SIZE, Grid
from covermap.coverage.stored import GDAL_CACHE_BYTES
from covermap.coverage.tiles import Tile
from covermap.exports.projection import TargetGrid


def write_cog(
    grid: Grid, tiles: Iterable[Tile], path: Path, tags: Mapping[str, str] | None = None
) -> Caveats:
    """Store tiles as they come, in any order, and return their merged caveats."""
    with (
        rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES),
        TemporaryDirectory(dir=path.parent) as folder,
    ):
        # A COG begins with its overviews, so it can only be copied from a finished raster.
        staged = Path(folder, "staged.tif")
        caveats = _stage(grid, tiles, staged, tags or {})
        copy_as_cog(staged, path)
    return caveats


def open_staged(path: Path, target: TargetGrid | Grid, **bands: Any) -> DatasetWriter:
    """An uncompressed raster whose blocks can be written in any order."""
    return rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=target.shape[0],
        width=target.shape[1],
        crs=target.crs,
        transform=target.transform,
        tiled=True,
        blockxsize=TILE_SIZE,
        blockysize=TILE_SIZE,
        sparse_ok=True,
        **bands,
    )


def copy_as_cog(staged: Path, path: Path) -> None:
    with rasterio.Env(COG_TMP_COMPRESSION="NONE"):  # or the overviews are compressed twice
        rasterio.shutil.copy(
            staged,
            path,
            driver="COG",
            blocksize=TILE_SIZE,
            compress="deflate",
            level=1,  # the low bits of a float are noise, so higher levels gain little
            predictor="yes",
            overview_resampling="nearest",  # `best_site` holds indexes, which cannot be averaged
            bigtiff="if_safer",
        )


def _stage(grid: Grid, tiles: Iterable[Tile], path: Path, tags: Mapping[str, str]) -> Caveats:
    caveats = Caveats()
    with open_staged(path, grid, count=len(grid.bands), dtype="float32", nodata=np.nan) as raster:
        raster.descriptions = tuple(band.name for band in grid.bands)
        raster.units = tuple(band.unit for band in grid.bands)
        raster.update_tags(
            **tags,
            **({} if grid.threshold_dbm is None else {"threshold_dbm": grid.threshold_dbm}),
            **({} if grid.floor is None else {"floor": grid.floor}),
            **({} if grid.frame.georeferenced else {"georeferenced": "no"}),
            criterion=json.dumps(grid.criterion.to_dict()),
            site_ids=json.dumps(grid.site_ids),
            assumptions=json.dumps([note.text for note in grid.notes]),
            covermap_version=__version__,
            TIFFTAG_SOFTWARE=f"Covermap {__version__}",
        )
        for tile in tiles:
            raster.write(tile.values, window=tile.window)
            caveats.merge(tile.caveats)
    return caveats
