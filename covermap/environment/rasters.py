"""Opens an untrusted raster, and checks its layout and georeferencing."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from covermap.core.errors import InputError, LimitError
from covermap.files.crs import refuse_named_paths

MAX_CELLS_A_SIDE = 500_000
MAX_CELLS_A_STRIP = 2**27  # GDAL unpacks a whole strip or tile to read one cell of it


def open_raster(path: Path | str, drivers: Sequence[str] | None) -> rasterio.DatasetReader | None:
    """Open with the first of `drivers` that works, else return None. `drivers=None` allows all."""
    for driver in [None] if drivers is None else drivers:
        try:
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                raster = rasterio.open(path, driver=driver)
        except RasterioError:
            continue
        # A GeoTIFF can name any file or address as its overviews, and GDAL would open it.
        if drivers and raster.tags(ns="OVERVIEWS"):
            raster.close()
            raise InputError(
                f"{Path(path).name} names another file as its overviews. "
                "Write it afresh with `gdal_translate IN OUT.tif`."
            )
        if drivers and raster.crs:
            try:
                refuse_named_paths(raster.crs.to_wkt(version="WKT2_2019"), Path(path).name)
            except InputError:
                raster.close()
                raise
        return raster
    return None


@lru_cache(maxsize=64)
def transformer(source: CRS, target: CRS, name: str) -> Transformer:
    """A cached transformer, with x before y. `name` is the file to name in an error."""
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"{name}: its CRS is not on the Earth.") from None


def wrap_longitude(lon: Any, reference: float) -> Any:
    """The longitude, shifted by a multiple of 360° to be nearest to `reference`."""
    return lon + 360 * np.round((reference - lon) / 360)


def outline(left: float, right: float, top: float, bottom: float) -> tuple[Any, Any]:
    """The x and y of 256 points round the edge of a rectangle."""
    along = np.linspace(0, 4, 256, endpoint=False)
    return (
        np.interp(along, range(5), [left, right, right, left, left]),
        np.interp(along, range(5), [top, top, bottom, bottom, top]),
    )


def looks_like_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) in (b"II", b"MM")


def unreadable_error(name: str) -> InputError:
    return InputError(f"{name} cannot be read: it is cut short, damaged or gone. Copy it again.")


def check_layout(raster: rasterio.DatasetReader, name: str, bands: str) -> None:
    """`bands` says what the one band should hold, as in "terrain has one of heights"."""
    if raster.count != 1 or raster.dtypes[0].startswith("complex"):
        raise InputError(
            f"{name} has {raster.count} band(s) of {raster.dtypes[0]}, where {bands}. "
            "If it is not a picture, extract that with `gdal_translate -b 1 IN OUT.tif`."
        )
    if not raster.crs or not (raster.crs.is_geographic or raster.crs.is_projected):
        raise InputError(
            f"{name} has no coordinate reference system (CRS), so it cannot be placed. "
            "Give it one with `gdal_edit -a_srs EPSG:CODE FILE`."
        )
    placing = raster.transform
    if placing.is_identity or placing.is_degenerate or not np.isfinite(placing[:6]).all():
        raise InputError(f"{name} does not say where its cells lie. Georeference it first.")
    if max(raster.shape) > MAX_CELLS_A_SIDE:
        raise LimitError(
            f"{name} is {raster.width:,} × {raster.height:,} cells, and the limit is "
            f"{MAX_CELLS_A_SIDE:,} a side. Crop it to the area."
        )
    if np.prod(raster.block_shapes[0]) > MAX_CELLS_A_STRIP:
        raise LimitError(
            f"{name} is stored in strips too large to read by window. "
            "Rewrite it with `gdal_translate -co TILED=YES IN OUT.tif`."
        )
