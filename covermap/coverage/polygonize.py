"""Polygonize classified cells. Classes go through temporary files, to bound memory."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio import features
from rasterio.transform import from_origin
from rasterio.windows import Window
from shapely.geometry import Polygon, shape

from covermap.core.tasks import checkpoint
from covermap.coverage.stored import StoredMap

MIN_PATCH_CELLS = 9
OFF_MAP = -1
_STRIP_ROWS = 256
# A strip is sieved with enough rows around it to see the whole of any speck, and its neighbours.
_HALO_ROWS = 4 * MIN_PATCH_CELLS


def polygonize(
    stored: StoredMap, classify: Callable[..., NDArray[Any]], *bands: str
) -> list[tuple[int, Polygon]]:
    """The class and outline of each 4-connected region of one class, in the map's metres.

    `classify` is given blocks of `level_dbm` and `bands`, and numbers their cells from 0. Specks
    under `MIN_PATCH_CELLS` join what surrounds them. The map lies within a rim of `OFF_MAP` cells,
    which makes the raster's own border an edge like any other.
    """
    cell_m, bounds = stored.cell_m, stored.raster.bounds
    layout = {
        "driver": "GTiff",
        "height": stored.raster.height + 2,
        "width": stored.raster.width + 2,
        "count": 1,
        "dtype": "int16" if len(stored.site_ids) < 2**15 - 1 else "int32",
        "transform": from_origin(bounds.left - cell_m, bounds.top + cell_m, cell_m, cell_m),
    }
    with (
        TemporaryDirectory() as folder,
        rasterio.open(Path(folder, "raw.tif"), "w+", **layout) as raw,
        rasterio.open(Path(folder, "sieved.tif"), "w+", **layout) as sieved,
    ):
        for top, classes in _strips(stored, classify, bands):
            raw.write(classes, 1, window=Window(0, top, raw.width, len(classes)))
        _sieve(raw, sieved)
        traced = features.shapes(rasterio.band(sieved, 1), transform=sieved.transform)
        return [(int(kind), shape(outline)) for outline, kind in traced]


def _strips(
    stored: StoredMap, classify: Callable[..., NDArray[Any]], bands: Sequence[str]
) -> Iterator[tuple[int, NDArray[np.int32]]]:
    """The first row and the classes of each strip, rim included."""
    height, width = stored.raster.shape
    for rim in (0, height + 1):
        yield rim, np.full((1, width + 2), OFF_MAP, np.int32)
    for top in range(0, height, _STRIP_ROWS):
        checkpoint()
        window = Window(0, top, width, min(_STRIP_ROWS, height - top))
        block = stored.read(window, "level_dbm", *bands)
        classes = np.where(np.isnan(block[0]), OFF_MAP, classify(*block)).astype(np.int32)
        yield top + 1, np.pad(classes, ((0, 0), (1, 1)), constant_values=OFF_MAP)


def _sieve(raw: Any, sieved: Any) -> None:
    for top in range(0, raw.height, _STRIP_ROWS):
        checkpoint()
        first, end = max(top - _HALO_ROWS, 0), min(top + _STRIP_ROWS + _HALO_ROWS, raw.height)
        classes = raw.read(1, window=Window(0, first, raw.width, end - first))
        if classes.size > MIN_PATCH_CELLS:  # GDAL refuses to sieve anything smaller
            classes = features.sieve(classes, MIN_PATCH_CELLS, mask=classes != OFF_MAP)
        own = classes[top - first :][:_STRIP_ROWS]
        sieved.write(own, 1, window=Window(0, top, raw.width, len(own)))
