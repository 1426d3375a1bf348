"""Reprojects a stored map by nearest-neighbour resampling, so that no value is interpolated."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from rasterio import DatasetReader
from rasterio.transform import Affine
from rasterio.windows import Window

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.coverage.grid import TILE_SIZE
from covermap.coverage.stored import StoredMap

MAX_PIXELS_PER_CELL = 8  # a rotation of 45° needs 4
_MAX_CELLS_READ = 2 * TILE_SIZE  # across; a wider window is read from the overviews
_PROBES_ACROSS = 33
_NODES = chebpts1(8)
_TOLERANCE_CELLS = 1e-6


@dataclass(frozen=True)
class TargetGrid:
    """The pixel grid of an export, north row first."""

    crs: CRS
    transform: Affine
    shape: tuple[int, int]

    def blocks(self) -> Iterator[Window]:
        rows, columns = self.shape
        for row in range(0, rows, TILE_SIZE):
            for column in range(0, columns, TILE_SIZE):
                height, width = min(TILE_SIZE, rows - row), min(TILE_SIZE, columns - column)
                yield Window(column, row, width, height)


def choose_crs(stored: StoredMap, wanted: Any) -> CRS:
    """The map's own CRS for None, the zone of its middle for "utm", or the CRS that is named."""
    if wanted is None:
        return CRS(stored.raster.crs)
    stored.require_earth("Another crs", "Leave crs out")
    if isinstance(wanted, str) and wanted.lower() == "utm":
        lon, lat = stored.raster.lnglat()
        return CRS((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))
    try:
        crs = CRS.from_user_input(wanted).to_2d()
    except ProjError:
        raise InputError(
            f"crs {str(wanted)[:80]!r} is not known. Give a code such as EPSG:4326, or utm."
        ) from None
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"crs {crs.name!r} is not for maps. Give a projected or geographic one.")
    return crs


def target_grid_in(raster: DatasetReader, crs: CRS) -> TargetGrid:
    """The coarsest grid in `crs` on which every cell of the map gets at least one pixel."""
    if crs == CRS(raster.crs):
        return TargetGrid(crs, raster.transform, raster.shape)
    # Where the CRS is cut through the map, as at 180°, coordinates run on past the cut instead.
    for force_over in (False, True):
        if target := _fit(raster, crs, force_over):
            return target
    raise InputError(
        f"This map cannot be drawn in {crs.name}, which tears or stretches it too much. "
        "Use a format that takes a crs, with one made for the map's part of the world."
    )


def _fit(raster: DatasetReader, crs: CRS, force_over: bool) -> TargetGrid | None:
    columns, rows = np.meshgrid(*(np.linspace(0, n, _PROBES_ACROSS) for n in raster.shape[::-1]))
    try:
        there = Transformer.from_crs(raster.crs, crs, always_xy=True, force_over=force_over)
        back = Transformer.from_crs(crs, raster.crs, always_xy=True)
    except ProjError:  # a CRS of another planet, or one with no inverse
        return None
    x, y = there.transform(*_apply(raster.transform, columns, rows))
    if not np.isfinite([x, y]).all():
        return None

    def cells_moved(dx: float, dy: float) -> Floats:
        moved = _apply(~raster.transform, *back.transform(x + dx, y + dy))
        return np.abs(np.subtract(moved, (columns, rows)))

    if not cells_moved(0, 0).max() < 0.5:
        return None
    step_x, step_y = np.ptp(x) / raster.width, np.ptp(y) / raster.height
    if crs.is_projected:
        step_x = step_y = min(step_x, step_y)
    # A cell is sure to hold a pixel's centre if a pixel, however it is turned, fits inside it.
    overhang = (cells_moved(step_x, 0) + cells_moved(0, step_y)).max()
    if not 0 < overhang < math.inf:
        return None
    step_x, step_y = step_x / overhang, step_y / overhang
    shape = math.ceil(np.ptp(y) / step_y), math.ceil(np.ptp(x) / step_x)
    torn = max(np.abs(np.diff(x, axis=axis)).max() for axis in (0, 1)) > np.ptp(x) / 4
    if torn or math.prod(shape) > MAX_PIXELS_PER_CELL * max(raster.shape) ** 2:
        return None
    return TargetGrid(crs, Affine(step_x, 0, x.min(), 0, -step_y, y.max()), shape)


class Sampler:
    """Reads some of a map's bands at the pixels of any grid in one CRS, a block at a time."""

    def __init__(self, raster: DatasetReader, bands: Sequence[str], crs: CRS) -> None:
        self._raster = raster
        self._indexes = [raster.descriptions.index(band) + 1 for band in bands]
        self._to_map = _transformer(crs.srs, raster.crs.to_wkt())

    def read(self, transform: Affine, block: Window) -> Floats:
        """Bands, rows and columns, with NaN off the map."""
        raster = self._raster
        if transform == raster.transform and block.crop(*raster.shape) == block:
            return raster.read(self._indexes, window=block)
        down, across = (np.arange(*ends) + 0.5 for ends in block.toranges())
        columns, rows = self._locate(transform, across, down)
        inside = (columns >= 0) & (columns < raster.width) & (rows >= 0) & (rows < raster.height)
        values = np.full((len(self._indexes), *inside.shape), np.nan, np.float32)
        if inside.any():
            values[:, inside] = self._cells(rows[inside].astype(int), columns[inside].astype(int))
        return values

    def _locate(self, transform: Affine, across: Floats, down: Floats) -> Floats:
        """The map's column and row at each pixel.

        PROJ at every pixel would be half of a tile's cost. A polynomial through a few points
        stands in for it wherever probes show that the two agree.
        """

        def exact(across: Floats, down: Floats) -> Floats:
            x_m, y_m = self._to_map.transform(*_apply(transform, *np.meshgrid(across, down)))
            return np.array(_apply(~self._raster.transform, x_m, y_m))

        nodes = exact(*(np.interp(_NODES, (-1, 1), axis[[0, -1]]) for axis in (across, down)))
        if np.isfinite(nodes).all():
            fitted = _from_nodes(len(down)) @ nodes @ _from_nodes(len(across)).T
            i, j = (np.linspace(0, len(axis) - 1, 12).astype(int) for axis in (across, down))
            if (
                np.abs(fitted[:, j[:, None], i] - exact(across[i], down[j])).max()
                < _TOLERANCE_CELLS
            ):
                return fitted
        return exact(across, down)

    def _cells(self, rows: Any, columns: Any) -> Floats:
        window = Window(columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1)
        height, width = min(window.height, _MAX_CELLS_READ), min(window.width, _MAX_CELLS_READ)
        cells = self._raster.read(self._indexes, window=window, out_shape=(height, width))
        rows, columns = rows - window.row_off, columns - window.col_off
        return cells[:, rows * height // window.height, columns * width // window.width]


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer:
    """Cached, because making a transformer takes a fifth of a tile's time."""
    return Transformer.from_crs(source, target, always_xy=True)


def _from_nodes(count: int) -> Floats:
    """The matrix that takes values at Chebyshev's nodes to evenly spaced points, ends included."""
    degree = len(_NODES) - 1
    return chebvander(np.linspace(-1, 1, count), degree) @ np.linalg.inv(chebvander(_NODES, degree))


def _apply(north_up: Affine, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Unlike `Affine`'s own product, this never multiplies PROJ's infinities by zero."""
    return north_up.a * x + north_up.c, north_up.e * y + north_up.f
