"""Reads the user's area of interest as polygons in the frame."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from shapely import MultiPolygon, Polygon

from covermap.core.arrays import Floats
from covermap.core.errors import InputError, LimitError
from covermap.environment.frame import MAX_REACH_M, Frame
from covermap.environment.vectors import missing_crs_error, read_shapes
from covermap.files.layer import WGS84

_LEAST_INDOORS_M2 = 0.01  # a building drawn in degrees is smaller
_PIECES = 256  # an edge is straight in its own CRS, so it is densified before it is projected


def read_area(source: Any, frame: Frame, *, name: str | None = None) -> Polygon | MultiPolygon:
    """The union of a source's polygons, in the frame's metres.

    The source is a vector file, a GeoDataFrame, a shapely geometry in longitude and latitude, or
    (west, south, east, north) in degrees. Indoors all are in the plan's metres, except a layer
    that has a CRS of its own.
    """
    name = name or _name_of(source)
    if frame.indoors and (drawn := _read_plan_metres(source, frame, name)) is not None:
        return drawn
    lon_lat = _read_degrees(source, name)
    metres = shapely.transform(
        lon_lat, lambda lon, lat: frame.to_metres(lat, lon), interleaved=False
    )
    if not (np.abs(shapely.get_coordinates(metres)) <= MAX_REACH_M).all():
        raise LimitError(
            f"{name} reaches more than {MAX_REACH_M / 1000:,.0f} km from the sites. "
            "Check that longitude comes before latitude, or draw a smaller area."
        )
    # Halves cut at 180° meet again only to within rounding, so they are joined on a fine grid.
    return shapely.union_all(_valid(metres), grid_size=0.001)


def check_area(path: str | os.PathLike[str], *, name: str | None = None) -> None:
    """Raise `InputError` unless the file holds polygons that can be placed on the Earth."""
    _read_degrees(path, name or _name_of(path))


def _name_of(source: Any) -> str:
    return Path(source).name if isinstance(source, str | os.PathLike) else "The area"


def _read_plan_metres(source: Any, frame: Frame, name: str) -> Polygon | MultiPolygon | None:
    """An indoor area in the plan's metres. None if both it and the building are georeferenced."""
    if isinstance(source, str | os.PathLike) or hasattr(source, "crs"):
        layers = _layers(source, name)
        if frame.georeferenced and all(_is_on_earth(*layer, frame) for layer in layers):
            return None
        shapes = [shape for some, _ in layers for shape in some]
    elif isinstance(source, shapely.Geometry):
        shapes = [source]
    else:
        west, south, east, north = _four_numbers(source, "the plan's metres")
        if not (west < east and south < north):
            raise InputError(
                f"The area ({west:g}, {south:g}, {east:g}, {north:g}) is not "
                "(least x, least y, greatest x, greatest y) in the plan's metres."
            )
        shapes = [shapely.box(west, south, east, north)]
    if not (np.abs(shapely.get_coordinates(shapes)) <= MAX_REACH_M).all():
        raise InputError(f"{name} is not in the plan's metres, as an area indoors must be.")
    polygons = _valid(_polygons_in(shapes))
    if sum(polygon.area for polygon in polygons) < _LEAST_INDOORS_M2:
        raise InputError(
            f"{name} encloses next to nothing. Indoors, an area is a polygon in the plan's metres."
        )
    return shapely.union_all(polygons)


def _is_on_earth(shapes: Any, crs: CRS | None, frame: Frame) -> bool:
    """Whether a layer's coordinates are georeferenced, and not in the plan's metres.

    GeoJSON in metres still claims to be in degrees, so degrees count only near the building.
    """
    if crs is None or not crs.is_geographic:
        return crs is not None and crs.is_projected
    lon, lat = shapely.get_coordinates(shapes).T
    return bool((np.hypot((lon - frame.lon + 180) % 360 - 180, lat - frame.lat) < 1).all())


def _read_degrees(source: Any, name: str) -> list[Polygon]:
    """Valid, densified polygons in longitude and latitude."""
    polygons = []
    for shapes, crs in _layers(source, name):
        if crs is None:
            raise missing_crs_error(name)
        polygons += [_to_degrees(polygon, crs, name) for polygon in _polygons_in(shapes)]
    if not (polygons := _valid(polygons)):
        raise InputError(f"{name} has no polygon that encloses anything; points and lines do not.")
    return polygons


def _layers(source: Any, name: str) -> list[tuple[Any, CRS | None]]:
    if isinstance(source, str | os.PathLike):
        return [(layer.shapes, layer.crs) for layer in read_shapes(Path(source), name)]
    if isinstance(source, shapely.Geometry):
        return [([source], WGS84)]
    if hasattr(source, "crs") and hasattr(source, "geometry"):
        return [(source.geometry.to_numpy(), source.crs)]
    return [([_box(source)], WGS84)]


def _four_numbers(bounds: Any, unit: str) -> tuple[float, float, float, float]:
    try:
        west, south, east, north = map(float, bounds)
    except (TypeError, ValueError):
        raise InputError(
            "An area is a vector file, a GeoDataFrame, a shapely polygon or "
            f"(west, south, east, north) in {unit}, not {bounds!r:.60}."
        ) from None
    return west, south, east, north


def _box(bounds: Any) -> Polygon:
    west, south, east, north = _four_numbers(bounds, "degrees")
    if not (-90 <= south < north <= 90 and abs(west) <= 360 and abs(east) <= 360 and west != east):
        raise InputError(
            f"The area ({west:g}, {south:g}, {east:g}, {north:g}) is not "
            "(west, south, east, north) in degrees, with south below north."
        )
    return shapely.box(west, south, east if east > west else east + 360, north).segmentize(90)


def _to_degrees(polygon: Polygon, crs: CRS, name: str) -> Polygon:
    corners = shapely.get_coordinates(polygon)
    if not np.isfinite(corners).all() or (
        crs.is_geographic and (np.abs(corners) > [540, 90]).any()
    ):
        raise InputError(
            f"{name} has coordinates that do not fit its CRS, {crs.name}. Check that longitude "
            "comes before latitude, and that a file in metres names its CRS."
        )
    if crs.is_geographic:
        polygon = _unwrapped(polygon)
    if polygon.length > 0:
        # Ring by ring, since GEOS drops a lobe when it densifies a self-intersecting polygon.
        shell, *holes = shapely.segmentize(shapely.get_rings(polygon), polygon.length / _PIECES)
        polygon = Polygon(shell, holes)
    if crs.equals(WGS84, ignore_axis_order=True):
        return polygon
    try:
        project = Transformer.from_crs(crs, WGS84, always_xy=True).transform
        return _unwrapped(
            shapely.transform(polygon, lambda x, y: project(x, y, errcheck=True), interleaved=False)
        )
    except ProjError:
        raise InputError(
            f"{name} cannot be placed on the Earth from its CRS, {crs.name}."
        ) from None


def _unwrapped(polygon: Polygon) -> Polygon:
    """Take each edge the short way round, so that one from 179° to -179° is 2° long."""
    first_lon = polygon.exterior.coords[0][0]

    def unwrap(ring: shapely.LinearRing) -> Floats:
        lon, lat = shapely.get_coordinates(ring).T
        return np.column_stack([np.unwrap([first_lon, *lon], period=360)[1:], lat])

    return Polygon(unwrap(polygon.exterior), [unwrap(ring) for ring in polygon.interiors])


def _valid(polygons: Any) -> list[Polygon]:
    return _polygons_in(shapely.make_valid(polygons, method="structure", keep_collapsed=False))


def _polygons_in(shapes: Any) -> list[Polygon]:
    found = []
    for shape in shapes:
        if isinstance(shape, Polygon) and not shape.is_empty:
            found.append(shape)
        elif hasattr(shape, "geoms"):
            found += _polygons_in(shape.geoms)
    return found
