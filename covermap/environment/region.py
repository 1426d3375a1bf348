"""The part of the frame in which buildings and land cover are read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from covermap.core.errors import InputError
from covermap.core.site import Site
from covermap.environment.frame import Frame
from covermap.environment.vectors import Shapes

MARGIN_M = 50_000.0
_ROUNDED_TO_M = 10_000.0  # so that a site which moves a little leaves the region as it was

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Region:
    frame: Frame
    bounds_m: Bounds

    @classmethod
    def around(cls, frame: Frame, sites: Sequence[Site]) -> Self:
        places = np.array([(site.x_m, site.y_m) for site in sites]).round() / _ROUNDED_TO_M
        west, south = np.floor(places.min(axis=0)) * _ROUNDED_TO_M - MARGIN_M
        east, north = np.ceil(places.max(axis=0)) * _ROUNDED_TO_M + MARGIN_M
        return cls(frame, (float(west), float(south), float(east), float(north)))

    def transformer(self, crs: CRS, name: str) -> Transformer:
        """The transformer from a file's CRS to the frame."""
        try:
            return Transformer.from_crs(crs, self.frame.crs, always_xy=True)
        except ProjError:
            raise InputError(f"{name}: its CRS, {crs.name!r}, is not on the Earth.") from None

    def bounds_in(self, to_frame: Transformer) -> Bounds | None:
        """The region's bounding box in a file's CRS. None if it has none, as across 180°."""
        try:
            box = to_frame.transform_bounds(*self.bounds_m, direction="INVERSE")
        except ProjError:
            return None
        return box if all(map(math.isfinite, box)) and box[0] < box[2] else None

    def place(self, layer: Shapes, name: str) -> Any:
        """The shapes, repaired, projected to the frame and clipped. Some come out empty."""
        assert layer.crs is not None
        to_frame = self.transformer(layer.crs, name)
        shapes = _repaired(layer.shapes)
        if box := self.bounds_in(to_frame):
            shapes = _cut(shapes, box)
            # An edge is straight in its own CRS, so a long one is divided before it is projected.
            longest = (box[3] - box[1]) / 256
            long = shapely.length(shapes) > longest
            shapes[long] = shapely.segmentize(shapes[long], longest)
        with np.errstate(invalid="ignore"):
            shapes = shapely.transform(shapes, to_frame.transform, interleaved=False)
        return _cut(_repaired(shapes), self.bounds_m)

    def no_data_error(self, name: str, what: str) -> InputError:
        return InputError(
            f"{name} has no {what} within {MARGIN_M / 1000:.0f} km of the sites, which are around "
            f"({self.frame.lat:.3f}, {self.frame.lon:.3f}). Check that it is the right file, that "
            "its CRS is right and that longitude comes before latitude, or leave it out."
        )


def _repaired(shapes: Any) -> Any:
    shapes = np.array(shapes, object)
    corners, owner = shapely.get_coordinates(shapes, return_index=True)
    shapes[owner[~np.isfinite(corners).all(axis=1)]] = None
    shapes[shapely.is_missing(shapes)] = shapely.Polygon()
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    return shapes


def _cut(shapes: Any, bounds: Bounds) -> Any:
    box = shapely.box(*bounds)
    shapely.prepare(box)
    outside = ~shapely.contains(box, shapes)
    shapes[outside] = shapely.intersection(shapes[outside], box)
    return shapes
