"""Where a surveyor can stand on each floor of a building, and in what order to walk the stops."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from covermap.core.arrays import Floats, Ints
from covermap.core.errors import InputError
from covermap.core.text import some_of
from covermap.coverage.extent import PLAN_MARGIN_M, map_area
from covermap.coverage.options import AreaOptions
from covermap.estimation.fitted import FittedModel
from covermap.propagation.criterion import choose_criterion
from covermap.sampling.options import PlanOptions
from covermap.sampling.targets import lattice
from covermap.sampling.tours import TourSolver
from covermap.sampling.travel import Pace

PLACES_A_FLOOR = 600
CLEAR_OF_WALLS_M = 0.5  # or a slip in the position would put the reading in the next room
WIDEST_OPENING_M = 5.0  # a gap in the outer wall that still counts as a door or a window
_OUTDOORS_ONLY = ("roads", "weights", "start", "limit_km", "limit_minutes", "teams", "logging")


def check_options(model: FittedModel, options: PlanOptions) -> None:
    """Reject outdoor options indoors, and `floor` outdoors."""
    if not model.scene.indoors:
        if options.floor is not None:
            raise InputError("floor applies only indoors, where the sites have x_m and y_m.")
        return
    for name in _OUTDOORS_ONLY:
        if name in options.given():
            raise InputError(
                f"{name} does not apply indoors, where the stops come in walking order, floor by "
                "floor. Give a count or a target, and candidates or an area."
            )


def check_floors(model: FittedModel, floor: Ints, subject: str) -> None:
    if unknown := np.setdiff1d(floor, model.floors).tolist():
        raise InputError(
            f"{subject} on floor {some_of(unknown)}, which the building does not have. "
            f"Its floors are {', '.join(map(str, model.floors))}."
        )


def standing_places(model: FittedModel, options: PlanOptions) -> tuple[Floats, Ints]:
    """Places in the building and clear of its walls, about as dense on every floor."""
    floors = model.floors if options.floor is None else (options.floor,)
    grounds = {floor: _open_floor(model.on_floor(floor), options) for floor in floors}
    largest = max(ground.area for ground in grounds.values())
    if not largest:
        raise InputError("No part of the area is inside the building and clear of its walls.")
    places_m = {
        floor: lattice(ground, max(1, round(PLACES_A_FLOOR * ground.area / largest))).round(2)
        for floor, ground in grounds.items()
        if ground.area
    }
    counts = [each.shape[1] for each in places_m.values()]
    return np.hstack([*places_m.values()]), np.repeat([*places_m], counts)


def walking_order(
    xy_m: Floats, floor: Ints, picks: Sequence[int], options: PlanOptions
) -> list[int]:
    """Order the stops floor by floor upwards, each starting near the last. Walls are ignored."""
    ordered, here_m = list[int](), xy_m.min(axis=1)
    for number in np.unique(floor[list(picks)]):
        stops = [pick for pick in picks if floor[pick] == number]
        places_m = np.vstack([here_m, xy_m[:, stops].T])
        matrix_m = cdist(places_m, places_m)
        matrix_m[:, 0] = 0
        solver = TourSolver(matrix_m, Pace.of(options), [len(stops)], options.seed)
        ordered += [stops[at - 1] for at in solver.through_all(range(1, len(stops) + 1))[0]]
        here_m = xy_m[:, ordered[-1]]
    return ordered


def drawings(model: FittedModel, floor: Ints) -> tuple[dict[str, Any], ...]:
    """The walls and background picture of each floor with a stop, as JSON data."""
    if not model.scene.indoors:
        return ()
    pictures, found = model.scene.floor_plan.pictures if model.scene.floor_plan else {}, []
    for number in np.unique(floor).tolist():
        walls_m = wall_ends_m(model.on_floor(number)).round(2).tolist()
        found.append({"floor": number, "walls_m": walls_m, "picture": None})
        if picture := pictures.get(number):
            text = base64.b64encode(picture.content).decode()
            found[-1]["picture"] = {"base64": text, "bounds_m": list(picture.bounds_m)}
    return tuple(found)


def wall_ends_m(model: FittedModel) -> Floats:
    """The walls of the model's floor, by wall, end and axis."""
    plan = model.scene.floor_plan
    if plan is None:
        return np.empty((0, 2, 2))
    return plan.walls.on_floor(model.floor).ends_m.reshape(-1, 2, 2)


def _open_floor(model: FittedModel, options: PlanOptions) -> shapely.Geometry:
    criterion, _ = choose_criterion(model.sites, options)
    ground = map_area(model, options, criterion)
    if not len(ends_m := wall_ends_m(model)):
        return ground
    walls = shapely.linestrings(ends_m)
    blocked = shapely.union_all(shapely.buffer(walls, CLEAR_OF_WALLS_M, cap_style="square"))
    if options.area is None:
        ground = ground.intersection(_outline(blocked, map_area(model, AreaOptions(), criterion)))
    # Slivers between close walls would each be given a place of their own.
    parts = shapely.get_parts(ground.difference(blocked))
    return shapely.multipolygons(parts[shapely.area(parts) > CLEAR_OF_WALLS_M**2])


def _outline(walls: shapely.Geometry, whole_map: shapely.Geometry) -> shapely.Geometry:
    """What the outer walls enclose, or where none are drawn, the bounds of the plan."""
    closed = shapely.get_parts(walls.buffer(WIDEST_OPENING_M / 2, join_style="mitre"))
    filled = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(closed)))
    inside = filled.buffer(-WIDEST_OPENING_M / 2, join_style="mitre")
    if inside.area - walls.area > (walls.convex_hull.area - walls.area) / 3:
        return inside.buffer(-2 * CLEAR_OF_WALLS_M)  # from the walls' outer clearance to the inner
    return whole_map.buffer(-PLAN_MARGIN_M, join_style="mitre")
