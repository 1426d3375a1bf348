"""The covered area, its holes, bands of level and each site's area, as polygons."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely.geometry import MultiPolygon, Polygon

from covermap.core.arrays import Floats
from covermap.coverage.polygonize import MIN_PATCH_CELLS, OFF_MAP, polygonize
from covermap.coverage.stored import StoredMap

# Fixed, so that any two maps can be compared. Band n reaches from edge n up to edge n + 1.
LEVEL_EDGES_DBM = np.array([-np.inf, *range(-140, -39, 10), np.inf])


@dataclass(frozen=True)
class Patch:
    """Cells on one side of the threshold that join edge to edge, in the map's metres.

    A patch that is not `enclosed` touches the edge of the map, and may go on beyond it.
    """

    covered: bool
    enclosed: bool
    outline: Polygon

    @property
    def area_km2(self) -> float:
        return self.outline.area / 1e6


def find_patches(stored: StoredMap) -> list[Patch]:
    """Every patch, largest first. Specks under `MIN_PATCH_CELLS` join what surrounds them."""
    outlines = polygonize(stored, stored.covered, "p_covered")
    edge = shapely.multilinestrings(
        shapely.get_rings([outline for kind, outline in outlines if kind == OFF_MAP])
    )
    shapely.prepare(edge)
    patches = [
        Patch(bool(kind), not edge.intersects(outline), outline)
        for kind, outline in outlines
        if kind != OFF_MAP
    ]
    return sorted(patches, key=lambda patch: -patch.area_km2)


def find_holes(stored: StoredMap) -> list[Patch]:
    return [patch for patch in find_patches(stored) if not patch.covered]


def describe_hole(hole: Patch, stored: StoredMap) -> dict[str, Any]:
    # The middle of the widest part: the centroid of a ring-shaped hole would lie in coverage.
    x_m, y_m = shapely.maximum_inscribed_circle(hole.outline, stored.cell_m / 2).coords[0]
    return {"area_km2": hole.area_km2, **stored.position(x_m, y_m), "enclosed": hole.enclosed}


def rings_to_draw(patch: Patch, stored: StoredMap) -> list[list[list[float]]]:
    """The outer ring and then the inner ones: in metres indoors, else as longitude and latitude.

    Detail under a thousandth of the patch's width is left out.
    """
    west, south, east, north = patch.outline.bounds
    outline = patch.outline.simplify(max(east - west, north - south) / 1000)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(outline)]
    if not stored.indoors:
        rings = [np.column_stack(stored.proj(xy[:, 0], xy[:, 1], inverse=True)) for xy in rings]
    return [ring.round(6).tolist() for ring in rings]


def find_level_bands(stored: StoredMap) -> dict[int, MultiPolygon]:
    """The area of each band of `LEVEL_EDGES_DBM` that occurs, weakest first."""
    return _gather(
        polygonize(stored, lambda level_dbm: np.digitize(level_dbm, LEVEL_EDGES_DBM[1:-1]))
    )


def find_served_areas(stored: StoredMap) -> dict[int, MultiPolygon]:
    """By index of site, the covered area in which it is the best."""
    nobody = len(stored.site_ids)

    def server(level_dbm: Floats, p_covered: Floats, best_site: Floats) -> Floats:
        return np.where(stored.covered(level_dbm, p_covered), best_site, nobody)

    areas = _gather(polygonize(stored, server, "p_covered", "best_site"))
    areas.pop(nobody, None)
    return areas


def min_patch_m2(stored: StoredMap) -> float:
    return MIN_PATCH_CELLS * stored.cell_m**2


def _gather(outlines: list[tuple[int, Polygon]]) -> dict[int, MultiPolygon]:
    """Outlines of one class meet only at corners, so together they are valid without a union."""
    parts = defaultdict(list)
    for kind, outline in outlines:
        parts[kind].append(outline)
    return {kind: MultiPolygon(parts[kind]) for kind in sorted(parts) if kind != OFF_MAP}
