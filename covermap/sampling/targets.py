"""Targets: the weighted integration points over which a plan's objective is averaged."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import Transformer

from covermap.core.arrays import Floats, Ints
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.environment.frame import Frame
from covermap.environment.rasters import (
    check_layout,
    looks_like_tiff,
    open_raster,
    unreadable_error,
)
from covermap.environment.vectors import missing_crs_error, read_shapes

TARGETS = 1200
WEIGHT_PROPERTIES = ("weight", "population")
# A weight layer is sampled at about this many points, which are then aggregated into targets.
_SAMPLE_POINTS = 200_000


def find_targets(
    frame: Frame, candidates_m: Floats, area: Any, weights: str | os.PathLike[str] | None
) -> tuple[Floats, Floats, list[Note]]:
    """Places, and weights that sum to one: from the layer, else the area, else the candidates."""
    notes: list[Note] = []
    if weights is not None:
        places_m, weight = _read_weights(Path(weights), frame, candidates_m, area, notes)
    else:
        places_m = candidates_m if area is None else lattice(area, TARGETS)
        weight = np.ones(places_m.shape[1])
    if len(weight) > TARGETS:
        cell = number_cells(places_m, TARGETS)
        pooled = np.bincount(cell, weight).astype(float)
        places_m = np.array([np.bincount(cell, weight * axis) for axis in places_m]) / pooled
        weight = pooled
    return places_m, weight / weight.sum(), notes


def targets_by_floor(
    frame: Frame,
    candidates_m: Floats,
    floor: Ints,
    area: Any,
    weights: str | os.PathLike[str] | None,
) -> tuple[Floats, Ints, Floats, list[Note]]:
    """The targets of every floor with candidates. A floor's weight is its share of those."""
    numbers, counts = np.unique(floor, return_counts=True)
    found = [find_targets(frame, candidates_m[:, floor == k], area, weights) for k in numbers]
    places_m, weight, notes = zip(*found, strict=True)
    sizes = [len(each) for each in weight]
    shared = np.concatenate(weight) * np.repeat(counts / len(floor), sizes)
    return np.hstack(places_m), np.repeat(numbers, sizes), shared, notes[0]


def number_cells(places_m: Floats, most: int) -> Ints:
    """Each place's cell, in the finest square grid of which they occupy at most so many."""
    from_corner_m = places_m - places_m.min(axis=1, keepdims=True)
    coarse_m = 2 * max(from_corner_m.max(), 1.0)
    fine_m, cell = coarse_m / 2**20, np.zeros(places_m.shape[1], np.intp)
    for _ in range(10):
        size_m = np.sqrt(fine_m * coarse_m)
        column, row = (from_corner_m / size_m).astype(np.int64)
        occupied, numbers = np.unique(column << 21 | row, return_inverse=True)
        if len(occupied) <= most:
            coarse_m, cell = size_m, numbers
        else:
            fine_m = size_m
    return cell


def lattice(area: Any, count: int) -> Floats:
    """About so many places, evenly over each part of the area."""
    step_m, found = np.sqrt(area.area / count), []
    for part in shapely.get_parts(area):
        west, south, east, north = part.bounds
        # A long, thin, diagonal part has a bounding box much larger than its area.
        own_m = max(step_m, np.sqrt((east - west) * (north - south) / (100 * count)))
        axes = np.arange(west + own_m / 2, east, own_m), np.arange(south + own_m / 2, north, own_m)
        places_m = np.reshape(np.meshgrid(*axes), (2, -1))
        inside_m = places_m[:, shapely.contains_xy(part, *places_m)]
        lone_m = shapely.get_coordinates(part.point_on_surface()).T
        found.append(inside_m if inside_m.size else lone_m)
    return np.hstack(found)


def _read_weights(
    path: Path, frame: Frame, candidates_m: Floats, area: Any, notes: list[Note]
) -> tuple[Floats, Floats]:
    if path.is_file() and looks_like_tiff(path):
        within = shapely.box(*candidates_m.min(axis=1), *candidates_m.max(axis=1)).buffer(1000)
        places_m, weight = _raster_points(path, frame, within if area is None else area)
    else:
        places_m, weight = _vector_points(path, frame, notes)
    if (weight < 0).any():
        raise InputError(f"{path.name} has a weight of {weight.min():g}. None may be negative.")
    counts = (weight > 0) & np.isfinite(places_m).all(axis=0)
    if area is not None:
        counts &= shapely.contains_xy(area, *places_m)
    if not counts.any():
        raise InputError(f"{path.name} gives no weight to any part of the area.")
    return places_m[:, counts], weight[counts]


def _raster_points(path: Path, frame: Frame, area: Any) -> tuple[Floats, Floats]:
    """Cells that are blank or off the raster weigh nothing."""
    from rasterio.enums import Resampling
    from rasterio.transform import from_origin
    from rasterio.vrt import WarpedVRT

    if (raster := open_raster(path, ["GTiff"])) is None:
        raise unreadable_error(path.name)
    west, south, east, north = area.bounds
    cell_m = max(east - west, north - south) / np.sqrt(_SAMPLE_POINTS)
    height, width = (int(side_m / cell_m) + 1 for side_m in (north - south, east - west))
    grid = {"transform": from_origin(west, north, cell_m, cell_m), "height": height, "width": width}
    with raster:
        check_layout(raster, path.name, "a weight layer has one of numbers")
        options = {"resampling": Resampling.average, "dtype": "float32"}
        with WarpedVRT(raster, crs=frame.crs.to_wkt(), **grid, **options) as warped:
            weight = np.nan_to_num(warped.read(1, masked=True).filled(0)).astype(float)
    row, column = np.indices(weight.shape).reshape(2, -1) + 0.5
    return np.array([west + column * cell_m, north - row * cell_m]), weight.ravel()


def _vector_points(path: Path, frame: Frame, notes: list[Note]) -> tuple[Floats, Floats]:
    """A shape's weight is spread over it. Without one, shapes count by number, length or area."""
    parts = []
    for layer in read_shapes(path, path.name, WEIGHT_PROPERTIES):
        if layer.crs is None:
            raise missing_crs_error(path.name)
        project = Transformer.from_crs(layer.crs, frame.crs, always_xy=True).transform
        shapes = shapely.transform(layer.shapes, project, interleaved=False)
        stated = _stated_weights(layer.texts(WEIGHT_PROPERTIES), path.name, notes)
        usable = np.isfinite(shapely.bounds(shapes)).all(axis=1)
        for dimension in range(3):
            these = usable & (shapely.get_dimensions(shapes) == dimension)
            if these.any():
                places_m, owner, size = _sample_shapes(shapes[these], dimension)
                whole = size / size.sum() if stated is None else stated[these]
                parts.append((places_m, (whole / np.bincount(owner))[owner]))
    if not parts:
        raise InputError(f"{path.name} has no shapes to say where coverage matters.")
    return np.hstack([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _stated_weights(texts: Any, name: str, notes: list[Note]) -> Floats | None:
    if (blank := texts == "").all():
        return None
    if blank.any():
        text = f"{name}: {blank.sum():,} of {len(texts):,} shapes have no weight, and count as 0."
        notes.append(Note("set-aside", text))
    try:
        return np.asarray_chkfinite(np.where(blank, "0", texts).astype(float))
    except ValueError as error:
        raise InputError(f"{name} has a weight that is not a finite number: {error}.") from None


def _sample_shapes(shapes: Any, dimension: int) -> tuple[Floats, Ints, Floats]:
    """Places all over the shapes, the shape that each is on, and each shape's size."""
    size = (shapely.get_num_coordinates, shapely.length, shapely.area)[dimension](shapes)
    size = np.maximum(size, 1e-9)
    if dimension < 2:
        shapes = shapely.segmentize(shapes, max(size.sum() / _SAMPLE_POINTS, 1.0))
        places_m, owner = shapely.get_coordinates(shapes, return_index=True)
        return places_m.T, owner, size
    shapes, count = (
        shapely.make_valid(shapes),
        (_SAMPLE_POINTS / 20 * size / size.sum()).astype(int),
    )
    centres_m = shapely.get_coordinates(shapely.point_on_surface(shapes))
    large = [(lattice(shapes[k], count[k]), k) for k in np.flatnonzero(count > 1)]
    places_m = np.hstack([centres_m.T, *(points_m for points_m, _ in large)])
    owners = [np.arange(len(shapes)), *(np.full(points_m.shape[1], k) for points_m, k in large)]
    return places_m, np.concatenate(owners), size
