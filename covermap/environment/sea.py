"""Distinguishes sea floor, over which paths run at 0 m, from dry land below sea level.

Heights alone cannot say which is which. Ground below 0 m is taken as sea if it runs out to the edge
of the terrain, no site stands deep in it, and it is not one of the world's large depressions. That
is settled once, on a coarse copy of the ground round the sites, so no query can change it.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pyproj import CRS
from rasterio.windows import Window
from scipy import ndimage

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.notes import Note
from covermap.environment.elevation import OpenFiles, Source
from covermap.environment.rasters import transformer, wrap_longitude

MARGIN_CELLS = 2048
DRY_BELOW_M = -10.0  # a site on a quay can be a little below 0 m in the file

# Rough bounding boxes that hold no open sea: south, north, west and east.
DEPRESSIONS = {
    "Jordan rift": (30.3, 33.1, 35.2, 35.8),
    "Caspian": (36.3, 50.5, 44.5, 56.0),
    "Qattara, Siwa and Faiyum": (28.5, 30.6, 24.5, 31.2),
    "Chotts": (33.6, 34.6, 5.8, 8.3),
    "Danakil": (12.8, 14.6, 39.9, 41.0),
    "Turpan": (42.0, 43.2, 88.0, 90.5),
    "Death Valley": (35.7, 36.9, -117.3, -116.4),
    "Salton": (32.2, 33.9, -116.4, -115.1),
    "Lake Eyre": (-29.6, -27.6, 136.5, 138.2),
}

_COARSE_CELLS = 512
_ALL_ROUND = np.ones((3, 3), bool)


@dataclass(frozen=True, eq=False)
class Sea:
    """Where ground below 0 m is under water, in squares of `step` cells of the source."""

    left: int
    top: int
    step: int
    wet: Flags  # padded by one square, whose value applies to everything outside
    note: Note

    @classmethod
    def find(cls, source: Source, sites: Floats, site_heights_m: Floats) -> Self | None:
        """`sites` are rows of (column, row) in the source. None if there is no sea floor."""
        left, top = np.maximum(sites.min(axis=0) - MARGIN_CELLS, 0).astype(int).tolist()
        last = np.minimum(sites.max(axis=0) + MARGIN_CELLS, [source.columns, source.rows])
        width, height = (last.astype(int) - [left, top]).tolist()
        step = min(math.ceil(max(width, height) / _COARSE_CELLS), width, height)
        window = Window(left, top, width - width % step, height - height % step)
        with OpenFiles() as files:
            heights_m = source.read_m(files, window, step)
        low = heights_m < 0
        if not low.any():
            return None
        rows, columns = np.nonzero(low)
        low[low] = ~_in_depression(source, left + step * columns, top + step * rows)

        # Grown by a square, so that a strait too narrow for the coarse copy still joins two waters.
        labels, _ = ndimage.label(ndimage.binary_dilation(low, _ALL_ROUND), _ALL_ROUND)
        unknown, _ = ndimage.label(np.pad(np.isnan(heights_m), 1, constant_values=True))
        rim = ndimage.binary_dilation(unknown == 1)[1:-1, 1:-1]
        deep = (sites[site_heights_m < DRY_BELOW_M] - [left, top]) // step
        column, row = deep.clip(0, np.array(low.shape[::-1]) - 1).astype(int).T
        open_ended, dry = labels[rim & low], labels[row, column]
        wet = np.isin(labels, np.setdiff1d(open_ended, dry))
        if not (floor := wet & low).any():
            return None

        rows, columns = np.nonzero(floor)
        lon, lat = _degrees(source, left + step * (columns + 0.5), top + step * (rows + 0.5))
        text = (
            f"{source.name} goes down to {heights_m[floor].min():,.0f} m between latitudes "
            f"{lat.min():.2f} and {lat.max():.2f} and longitudes {lon.min():.2f} and "
            f"{lon.max():.2f}. That is taken as sea floor, so paths run over the water at 0 m."
        )
        wet = ndimage.binary_dilation(wet, _ALL_ROUND) & (wet | (labels == 0))
        wet = np.pad(wet, 1, constant_values=not np.isin(dry, open_ended).any())
        return cls(left, top, step, wet, Note("assumed", text))

    def flood(self, source: Source, heights_m: Floats, columns: Ints, rows: Ints) -> None:
        """Raise the sea floor to 0 m, in a block with those columns and rows of the source."""
        down, across = np.nonzero(heights_m < 0)
        if len(down):
            row = ((rows[down] - self.top) // self.step + 1).clip(0, self.wet.shape[0] - 1)
            column = ((columns[across] - self.left) // self.step + 1).clip(0, self.wet.shape[1] - 1)
            wet = self.wet[row, column] & ~_in_depression(source, columns[across], rows[down])
            heights_m[down[wet], across[wet]] = 0.0


def _degrees(source: Source, columns: Any, rows: Any) -> tuple[Floats, Floats]:
    x, y = np.array(source.transform * (columns, rows))
    to_degrees = transformer(source.crs, CRS("EPSG:4326"), source.name)
    lon, lat = np.array(to_degrees.transform(*((x, y) if len(x) > 1 else (list(x), list(y)))))
    return wrap_longitude(lon, 0), lat


def _in_depression(source: Source, columns: Ints, rows: Ints) -> Flags:
    lon, lat = _degrees(source, columns, rows)
    inside = np.zeros(len(lon), bool)
    for south, north, west, east in DEPRESSIONS.values():
        inside |= (south < lat) & (lat < north) & (west < lon) & (lon < east)
    return inside
