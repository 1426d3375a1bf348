"""Checks on an archive's files, which are untrusted, before they enter the trusted store."""

import re
from collections.abc import Callable
from pathlib import Path

from rasterio.errors import RasterioError

from covermap.core import InputError
from covermap.coverage import BANDS, StoredMap
from covermap.environment import MAX_CELLS_A_STRIP, open_raster
from covermap.exports import MapPoints
from covermap.sampling import Plan
from covermap_service.layers import LAYERS
from covermap_service.uploads import LocalFile

# Layers that may be rasters. Other uploads are validated again each time they are read.
_RASTER_LAYERS = ("terrain", "clutter", "weights")
# A report is served from the API's origin. With this policy first in it, no script in it can run.
_FORBIDS_SCRIPTS = re.compile(
    rb'<!(?i:doctype) html>\s*<html lang="[\w-]+">\s*<head>\s*'
    rb'(<meta( (charset|name|content)="[\w =,.-]*")+>\s*)*'
    rb"""<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """
    rb"""img-src data:; style-src 'unsafe-inline'">"""
)


def check_upload(kind: str, file: LocalFile) -> None:
    if kind in _RASTER_LAYERS:
        LAYERS[kind](file, None)


def check_result(path: Path) -> None:
    try:
        if check := _CHECKS.get(path.name):
            check(path)
    except (ValueError, KeyError, TypeError, RecursionError, RasterioError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path.name} is not as Covermap writes it.") from error


def _check_raster(path: Path) -> None:
    if not (raster := open_raster(path, ["GTiff"])):
        raise InputError(f"{path.name} is not a GeoTIFF.")
    with raster:
        rows, columns = raster.block_shapes[0]
        if rows * columns * raster.count > MAX_CELLS_A_STRIP:
            raise InputError(f"{path.name} is stored in blocks too large to read.")
        if not set(BANDS) <= set(raster.descriptions):
            raise InputError(f"{path.name} lacks the bands of a map.")
        StoredMap(raster)


def _check_report(path: Path) -> None:
    with path.open("rb") as page:
        if not _FORBIDS_SCRIPTS.match(page.read(1000)):
            raise InputError(f"{path.name} does not forbid scripts, as Covermap's reports do.")


_CHECKS: dict[str, Callable[[Path], object]] = {
    "coverage.tif": _check_raster,
    "coverage.points.json": lambda path: MapPoints.parse(path.read_bytes(), path.name),
    "report.html": _check_report,
    "plan.json": lambda path: Plan.from_json(path.read_bytes()),
}
