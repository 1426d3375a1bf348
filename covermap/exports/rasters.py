"""A map's values or colours on one grid: GeoTIFF, and PNG with a world file.

GDAL makes each of these only as a copy, so the blocks are first staged in a plain GeoTIFF.
"""

import shutil
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import ColorInterp

from covermap.coverage.extra_bands import ALL_BANDS
from covermap.coverage.stored import StoredMap
from covermap.exports.colours import band_caption, colour
from covermap.exports.geotiff import copy_as_cog, open_staged
from covermap.exports.options import ExportOptions
from covermap.exports.projection import Sampler, choose_crs, target_grid_in
from covermap.exports.provenance import inherited_tags


def write_geotiff(stored: StoredMap, path: Path, options: ExportOptions) -> None:
    if options.given:
        copy_as_cog(_stage_values(stored, path.parent, options), path)
    else:
        shutil.copyfile(stored.raster.name, path)


def write_coloured_geotiff(stored: StoredMap, path: Path, options: ExportOptions) -> None:
    copy_as_cog(_stage_colours(stored, path.parent, options), path)


def write_png(stored: StoredMap, path: Path, options: ExportOptions) -> None:
    """A world file cannot name a CRS, so that goes in the .aux.xml, which QGIS and ArcGIS read."""
    staged = _stage_colours(stored, path.parent, options)
    with rasterio.Env(GDAL_PAM_ENABLED=True):
        rasterio.shutil.copy(staged, path, driver="PNG", worldfile="yes")
    path.with_suffix(".wld").replace(path.with_suffix(".pgw"))


def _stage_values(stored: StoredMap, folder: Path, options: ExportOptions) -> Path:
    names = options.bands(stored)
    target = target_grid_in(stored.raster, choose_crs(stored, options.crs))
    sampler, path = Sampler(stored.raster, names, target.crs), folder / "staged.tif"
    with open_staged(path, target, count=len(names), dtype="float32", nodata=np.nan) as raster:
        raster.descriptions = tuple(names)
        raster.units = tuple(ALL_BANDS[name].unit for name in names)
        raster.update_tags(**inherited_tags(stored))
        for block in target.blocks():
            raster.write(sampler.read(target.transform, block), window=block)
    return path


def _stage_colours(stored: StoredMap, folder: Path, options: ExportOptions) -> Path:
    band = options.shown_band(stored)
    target = target_grid_in(stored.raster, choose_crs(stored, options.crs))
    sampler, path = Sampler(stored.raster, [band.name], target.crs), folder / "staged.tif"
    scale = band.colormap
    if band.display_range:
        scale += " from {:g} to {:g}".format(*band.display_range)
    with open_staged(path, target, count=4, dtype="uint8", photometric="rgb") as raster:
        raster.colorinterp = [ColorInterp[name] for name in ("red", "green", "blue", "alpha")]
        raster.update_tags(**inherited_tags(stored), shows=band_caption(band), colours=scale)
        for block in target.blocks():
            (values,) = sampler.read(target.transform, block)
            raster.write(np.moveaxis(colour(band, values), -1, 0), window=block)
    return path
