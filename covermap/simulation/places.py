"""Where a simulated survey takes its readings: at random, at given points, or along a route."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from covermap.core.arrays import Floats, Ints
from covermap.core.checks import check_number, check_whole
from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.coverage.extent import map_area
from covermap.coverage.options import AreaOptions
from covermap.estimation.fitted import FittedModel
from covermap.inputs.points import place_points
from covermap.inputs.survey import MAX_READINGS
from covermap.propagation.criterion import Criterion
from covermap.sampling.roads import read_roads

DEFAULT_COUNT, DEFAULT_STEP_M = 500, 25.0
INDOOR_STEP_M = 1.0
_LINE_FILES = {".gpx", ".kml", ".geojson", ".json", ".gpkg", ".fgb", ".shp", ".zip", ".osm", ".pbf"}


def check_rows(rows: float) -> None:
    if rows > MAX_READINGS:
        raise LimitError(
            f"That would be {rows:,.0f} readings, and the limit is {MAX_READINGS:,}. "
            "Use fewer places or fewer sites."
        )


def random_points(
    model: FittedModel,
    count: int,
    radius_km: float | None,
    area: Any,
    reach_dbm: float,
    rng: np.random.Generator,
) -> tuple[Floats, list[Note]]:
    """Rows of x and y, uniform over the area however thin or scattered its parts are."""
    count = check_whole("count", count, 1)
    check_rows(count * len(model.sites))
    region = map_area(model, AreaOptions(radius_km=radius_km, area=area), Criterion.of(reach_dbm))
    size = f"{region.area:,.0f} m²" if model.scene.indoors else f"{region.area / 1e6:,.1f} km²"
    text = f"No area or radius was given. Places are spread over {size}."
    notes = [Note("assumed", text)] if radius_km is None and area is None else []
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(region))
    corners_m = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    areas = shapely.area(triangles)
    chosen = rng.choice(len(triangles), count, p=areas / areas.sum())
    return np.einsum("pc,pcx->px", rng.dirichlet(np.ones(3), count), corners_m[chosen]), notes


def route_points(
    model: FittedModel, route: Any, step_m: float
) -> tuple[Floats, Ints | None, list[Note]]:
    """Rows of x and y, one every `step_m` along waypoints or a file's lines, and their floors."""
    step_m = check_number("step_m", step_m, 0.01, 1e6)
    lines, floors, notes = _lines(model, route)
    lengths_m = shapely.length(lines)
    if not lengths_m.sum():
        raise InputError("A route needs at least two different waypoints.")
    check_rows(lengths_m.sum() / step_m * len(model.sites))
    places_m = []
    for line in lines:
        corners_m = shapely.get_coordinates(line)
        reached_m = np.cumsum([0, *np.hypot(*np.diff(corners_m, axis=0).T)])
        along_m = np.arange(0, reached_m[-1], step_m)
        places_m.append([np.interp(along_m, reached_m, axis) for axis in corners_m.T])
    floor = None if floors is None else floors.repeat([len(x_m) for x_m, _ in places_m])
    return np.hstack(places_m).T, floor, notes


def _lines(model: FittedModel, route: Any) -> tuple[Any, Ints | None, list[Note]]:
    if isinstance(route, str | os.PathLike):
        is_table = Path(route).suffix.lower() not in _LINE_FILES
    else:
        is_table = not (isinstance(route, pd.DataFrame) and hasattr(route, "crs"))
    if is_table:
        at = place_points(route, model.sites, model.scene.frame)
        floor = np.zeros(len(at.x_m), int) if at.floor is None else at.floor
        walks = np.split(np.arange(len(floor)), np.flatnonzero(np.diff(floor)) + 1)
        walks = [rows for rows in walks if len(rows) > 1]  # runs of waypoints on one floor
        lines = [shapely.linestrings(at.x_m[rows], at.y_m[rows]) for rows in walks]
        return lines, None if at.floor is None else floor[[rows[0] for rows in walks]], []
    network, notes = read_roads(route, model.scene.frame)
    edges = np.unique(np.sort(network.graph.nonzero(), axis=0), axis=1)  # each in one direction
    stretches = shapely.multilinestrings(network.nodes_m[:, edges].T)
    return shapely.get_parts(shapely.line_merge(stretches)), None, notes
