"""A finished map in any format, for Python and the command line."""

from pathlib import Path
from typing import Any

import rasterio
from rasterio.errors import RasterioIOError

from covermap.core.errors import InputError
from covermap.coverage.stored import PathLike
from covermap.exports.options import ExportOptions
from covermap.exports.provenance import EXPORT_TAG
from covermap.exports.registry import map_format_for


def export_map(
    source: PathLike,
    path: PathLike,
    format: str | None = None,
    *,
    crs: Any = None,
    band: str | None = None,
    max_zoom: int | None = None,
) -> list[Path]:
    """Write a map in another format, and return the files written, the main one first.

    `source` is the folder that `covermap map` wrote, or its GeoTIFF. The suffix of `path` names
    the format unless `format` does. `crs` is "utm" or whatever pyproj understands, `band` picks
    one band, and `max_zoom` is the deepest zoom of MBTiles.
    """
    geotiff, path = find_map(source), Path(path)
    form = map_format_for(path, format)
    if path.exists() and path.samefile(geotiff):
        raise InputError(f"{path} is the map itself. Give the export another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    form.write(geotiff, path, ExportOptions(crs=crs, band=band, max_zoom=max_zoom))
    beside = () if path.suffix.lower() == ".zip" else form.companions
    return [path, *map(path.with_suffix, beside)]


def find_map(source: PathLike) -> Path:
    """The GeoTIFF of a stored map, given that file or its folder."""
    geotiff = Path(source, "coverage.tif") if Path(source).is_dir() else Path(source)
    advice = "Give the folder that `covermap map` wrote, or the coverage.tif in it."
    if not geotiff.is_file():
        raise InputError(f"There is no file {geotiff}. {advice}")
    try:
        with rasterio.open(geotiff, driver="GTiff") as raster:
            tags = raster.tags()
    except RasterioIOError:
        raise InputError(f"{geotiff} cannot be read as a GeoTIFF. {advice}") from None
    if EXPORT_TAG in tags:
        raise InputError(f"{geotiff} is itself an export. {advice}")
    if not {"covermap_version", "site_ids"} <= tags.keys():
        raise InputError(f"{geotiff} is not a map made by Covermap. {advice}")
    return geotiff
