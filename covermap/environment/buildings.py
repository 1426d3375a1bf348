"""Building footprints with their heights and kinds, and a grid index for path intersection."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from covermap.core.arrays import Floats, Ints
from covermap.core.errors import LimitError
from covermap.core.notes import Note
from covermap.environment.crossings import UNKNOWN, Cover, Footprints
from covermap.environment.obstacles import Obstacles
from covermap.environment.region import MARGIN_M, Region
from covermap.environment.spokes import starts_of
from covermap.environment.surroundings import of_buildings
from covermap.environment.vectors import Shapes, polygon_parts, read_polygons

DEFAULT_HEIGHT_M = 10.0
STOREY_M = 3.0
MAX_HEIGHT_M = 1000.0
MAX_FOOTPRINTS = 500_000
MAX_KINDS = 6
LEAST_KIND_SHARE = 0.05  # of the built area; a rarer kind could not be fitted
ANY_KIND = "buildings"

# The layer counts as having data within this distance of a footprint, and in gaps between
# footprints that are up to twice `_BRIDGED_M` wide.
KNOWN_WITHIN_M = 50.0
_BRIDGED_M = 150.0
_CELL_M = 25.0
_MAX_CELLS_A_SIDE = 2048

_HEIGHTS = ("height_m", "height")
_STOREYS = ("building:levels", "building_levels", "building_l", "levels")  # as exports rename it
_KINDS = ("kind", "building")
_NO_KIND = ("", "yes", "true", "1", "building", "buildings")
_LENGTH = re.compile(r"(\d+(?:[.,]\d+)?) ?(?:m|met(?:re|er)s?|(ft|feet|')(?: ?(\d+)\")?)?")


def check_buildings(path: str | os.PathLike[str], *, name: str | None = None) -> None:
    """Raise `InputError` unless the file holds footprints."""
    _read(Path(path), name or Path(path).name)


def read_buildings(path: Path, name: str, region: Region) -> Obstacles:
    layers = _read(path, name)
    given = np.concatenate([layer.shapes for layer in layers])
    shapes = np.concatenate([region.place(layer, name) for layer in layers])
    kept = shapely.area(shapes) > 0
    if not kept.any():
        raise region.no_data_error(name, "footprints")
    height_m = np.concatenate([_heights_m(layer) for layer in layers])[kept]
    labels = np.concatenate([layer.texts(_KINDS) for layer in layers])[kept]
    missing = np.isnan(height_m)
    usual_m = DEFAULT_HEIGHT_M if missing.all() else float(np.median(height_m[~missing]))
    height_m[missing] = usual_m

    parts, source = polygon_parts(shapes[kept])
    parts, overlapping = _without_overlaps(parts, height_m[source])
    parts, part = polygon_parts(parts)
    source = source[part]
    kinds, kind = _kinds(labels[source], shapely.area(parts))
    cover, footprints = index_footprints(parts, height_m[source], kind, usual_m)

    why = "the default" if missing.all() else "the median of the rest"
    away = f"enclose nothing or lie over {MARGIN_M / 1000:.0f} km from the sites"
    findings: list[tuple[Any, Any, str]] = [
        ("set-aside", (~kept).sum(), f"{away}, and were left out"),
        ("assumed", missing.sum(), f"have no usable height, and were given {usual_m:g} m, {why}"),
        ("info", (~shapely.is_valid(given[kept])).sum(), "were invalid, and were repaired"),
        ("info", overlapping, "overlap another; the taller keeps the ground that they share"),
    ]
    notes = tuple(
        Note(level, f"{name}: {count:,} of {len(given):,} footprints {text}.")
        for level, count, text in findings
        if count
    )
    surroundings = of_buildings(cover, footprints.discs_m, shapely.area(parts))
    return Obstacles(kinds, notes, cover, footprints, parts, surroundings)


def _read(path: Path, name: str) -> list[Shapes]:
    layers = read_polygons(path, name, (*_HEIGHTS, *_STOREYS, *_KINDS))
    if (count := sum(len(layer.shapes) for layer in layers)) > MAX_FOOTPRINTS:
        raise LimitError(
            f"{name} has {count:,} footprints, and the limit is {MAX_FOOTPRINTS:,}. "
            "Crop it to the area."
        )
    return layers


def _heights_m(layer: Shapes) -> Floats:
    """Each footprint's height, from the first property that gives a plausible one, or NaN."""
    heights_m = np.full(len(layer.shapes), np.nan)
    for key in filter(layer.properties.__contains__, _HEIGHTS + _STOREYS):
        values = np.array([_metres(text) for text in layer.texts([key])])
        values *= STOREY_M if key in _STOREYS else 1
        usable = np.isnan(heights_m) & (values > 0) & (values <= MAX_HEIGHT_M)
        heights_m[usable] = values[usable]
    return heights_m


def _metres(text: str) -> float:
    """A length as OpenStreetMap writes it: 12, 12.5 m, 40 ft or 7'4"."""
    if not (match := _LENGTH.fullmatch(text)):
        return np.nan
    number, feet, inches = match.groups()
    value = float(number.replace(",", "."))
    return (value + float(inches or 0) / 12) * 0.3048 if feet else value


def _without_overlaps(shapes: Any, height_m: Floats) -> tuple[Any, int]:
    """Cut from each shape whatever a taller one covers, and count the shapes that lost area."""
    rank = np.argsort(np.argsort(-height_m, kind="stable"))
    lower, taller = shapely.STRtree(shapes).query(shapes)
    ordered = rank[taller] < rank[lower]
    lower, taller = lower[ordered], taller[ordered]
    overlap = shapely.relate_pattern(shapes[lower], shapes[taller], "2********")
    cut = shapes.copy()
    for loser, winner in zip(lower[overlap], taller[overlap], strict=True):
        cut[loser] = cut[loser].difference(shapes[winner])
    # Terraces overlap by a rounding error, which is not worth reporting.
    return cut, int(np.count_nonzero(shapely.area(cut) < 0.99 * shapely.area(shapes)))


def _kinds(labels: Any, area_m2: Floats) -> tuple[tuple[str, ...], Ints]:
    """The kinds' names, and each footprint's index into them. Rare and unnamed kinds are merged."""
    areas: Counter[str] = Counter()
    for label, area in zip(labels, area_m2.tolist(), strict=True):
        if label not in _NO_KIND:
            areas[label] += area
    least_m2 = LEAST_KIND_SHARE * area_m2.sum()
    common = {label for label, area in areas.most_common(MAX_KINDS - 1) if area >= least_m2}
    names = [f"{ANY_KIND} ({label})" if label in common else ANY_KIND for label in labels]
    kinds, kind = np.unique(names, return_inverse=True)
    return tuple(kinds.tolist()), kind.astype(np.int32)


def index_footprints(
    shapes: Any, height_m: Floats, kind: Ints, low_m: float
) -> tuple[Cover, Footprints]:
    boxes_m = shapely.bounds(shapes)
    low, high = boxes_m[:, :2], boxes_m[:, 2:]
    extent_m = high.max(axis=0) - low.min(axis=0)
    cell_m = max(_CELL_M, float(extent_m.max()) / _MAX_CELLS_A_SIDE)
    margin_m = _BRIDGED_M + 2 * cell_m
    corner_m = low.min(axis=0) - margin_m
    columns, rows = np.ceil((extent_m + 2 * margin_m) / cell_m).astype(int)

    first, last = (((side - corner_m) // cell_m).astype(int) for side in (low, high))
    owner, column, row = cells_of_boxes(first, last)
    cell = row * columns + column
    counts = np.bincount(cell, minlength=rows * columns)
    listed = owner[np.argsort(cell, kind="stable")].astype(np.int32)

    discs_m = np.column_stack([(low + high) / 2, np.hypot(*(high - low).T) / 2, height_m])
    footprints = Footprints(
        *_edges(shapes), discs_m, kind, listed, starts_of(counts).astype(np.int32)
    )
    classes = _neighbourhood(counts.reshape(rows, columns) > 0, cell_m)
    west_m, south_m = corner_m.tolist()
    uncounted = np.array([-1], np.int32), np.zeros(1)
    return Cover(west_m, south_m, cell_m, classes, *uncounted, low_m), footprints


def cells_of_boxes(first: Ints, last: Ints) -> tuple[Ints, Ints, Ints]:
    """The box index, column and row of every grid cell that each bounding box covers."""
    across, up = (last - first + 1).T
    owner = np.repeat(np.arange(len(first)), across * up)
    row, column = np.divmod(np.arange(len(owner)) - starts_of(across * up)[owner], across[owner])
    return owner, first[owner, 0] + column, first[owner, 1] + row


def _edges(shapes: Any) -> tuple[Floats, Ints]:
    rings, shape = shapely.get_rings(shapes, return_index=True)
    corners_m, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[:-1] == ring[1:]
    edges_m = np.hstack([corners_m[:-1], corners_m[1:]])[joined]
    return edges_m, starts_of(np.bincount(shape[ring[1:][joined]])).astype(np.int32)


def _neighbourhood(built: Any, cell_m: float) -> Ints:
    """A grid that is 0 near footprints, where the layer has data, and `UNKNOWN` elsewhere."""
    near = ndimage.distance_transform_edt(~built, sampling=cell_m) <= _BRIDGED_M
    depth_m = ndimage.distance_transform_edt(near, sampling=cell_m)
    return np.where(depth_m > _BRIDGED_M - KNOWN_WITHIN_M, 0, UNKNOWN).astype(np.uint8)
