"""The last leg: to each place from the site itself, or from the best of the corners.

Places are taken in blocks, and a corner is dropped for a whole block only by a bound that holds
for every place in it. How places are grouped therefore never changes a result.
"""

import math

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.environment.segments import cross_segments
from covermap.propagation.dominant.legs import (
    NO_REFCOUNT,
    LegCrossings,
    VisibilityGraph,
    add_leg,
    angle_rad,
    empty_crossings,
    is_taut,
    leg_db,
    spreading_db,
)
from covermap.propagation.dominant.search import ROUTES_PER_CORNER, Routes

# The columns of a result. The walls' loss follows, a column for each kind.
LENGTH_M, TURNED_RAD, ROOFS_DB, WALLS_DB = range(4)
_SPARE_LINES = 3  # looked at past a leg's limit, since not every line hides a whole block


@njit(cache=True, nogil=True, error_model="numpy")
def direct_routes(
    graph: VisibilityGraph, places_m: Floats, roofs_m: Floats, site_m: float, wavelength_m: float
) -> Floats:
    """Each place's direct route: through the walls, or over the roofs if that loses less.

    The loss over the roofs is that of Bullington's equivalent knife edge.

    A place is x, y, its height, and how far it is below the site. Indoors there are no roofs.
    """
    site, met = len(graph.nodes_m) - 1, empty_crossings(len(graph.kind) + 1)
    site_x_m, site_y_m = graph.nodes_m[site, 0], graph.nodes_m[site, 1]
    out = np.zeros((len(places_m), WALLS_DB + graph.kinds))
    for i in range(len(places_m)):
        x_m, y_m = places_m[i, 0], places_m[i, 1]
        length_m = out[i, LENGTH_M] = math.hypot(x_m - site_x_m, y_m - site_y_m)
        if graph.is_floor_plan:
            add_leg(out[i, WALLS_DB:], graph, site, x_m, y_m, met)
            continue
        through_db = from_site = from_place = 0.0
        for j in range(
            cross_segments(graph.grid, site_x_m, site_y_m, x_m, y_m, met.segment, met.at_m)
        ):
            wall, at_m = met.segment[j], met.at_m[j]
            above_m = roofs_m[wall] - site_m - (places_m[i, 2] - site_m) * at_m / length_m
            if above_m > 0 and graph.site_wall_db[wall] > 0:
                through_db += graph.site_wall_db[wall]
                out[i, WALLS_DB + graph.kind[wall]] += graph.site_wall_db[wall]
                from_site = max(from_site, above_m / at_m)
                from_place = max(from_place, above_m / (length_m - at_m))
        nu = math.sqrt(2 * length_m * from_site * from_place / wavelength_m)
        over_db = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)  # ITU-R P.526
        if over_db < through_db:
            out[i, WALLS_DB:] = 0.0
            out[i, ROOFS_DB] = over_db
    return out


@njit(cache=True, nogil=True, error_model="numpy")
def route_via_corners(
    graph: VisibilityGraph, routes: Routes, places_m: Floats, block: Ints, out: Floats
) -> None:
    """Replace the straight routes of one block's places wherever a corner offers a better one."""
    best_db = np.empty(len(block))
    for j, i in enumerate(block):
        best_db[j] = spreading_db(graph.slope_db, out[i, LENGTH_M], places_m[i, 3])
        for column in range(ROOFS_DB, out.shape[1]):
            best_db[j] += out[i, column]
    candidates, least_db = _candidates(graph, routes, places_m, block, best_db.max())
    order, met, nodes_m = np.argsort(least_db), empty_crossings(graph.most_lines + 1), graph.nodes_m
    cast_to, cast_db = np.full(len(nodes_m), -1), np.empty(len(nodes_m))  # the last leg of each
    for j, i in enumerate(block):
        x_m, y_m, best = places_m[i, 0], places_m[i, 1], -1
        for k in order:
            if least_db[k] >= best_db[j]:
                break
            route = candidates[k]
            node = route // ROUTES_PER_CORNER
            east, north = routes.heading[route, 0], routes.heading[route, 1]
            east_m, north_m = x_m - nodes_m[node, 0], y_m - nodes_m[node, 1]
            if not is_taut(east, north, east_m, north_m, nodes_m[node, 2], nodes_m[node, 3]):
                continue
            if cast_to[node] != i:
                cast_to[node], cast_db[node] = i, leg_db(graph, node, x_m, y_m, met)
            if least_db[k] + cast_db[node] >= best_db[j]:
                continue
            length_m = routes.length_m[route] + math.sqrt(east_m**2 + north_m**2)
            turn_rad = angle_rad(east, north, east_m, north_m)
            loss_db = routes.excess_db[route] + cast_db[node] + graph.turn_db_rad * turn_rad
            loss_db += spreading_db(graph.slope_db, length_m, places_m[i, 3])
            if loss_db < best_db[j]:
                best, best_db[j] = route, loss_db
                out[i, LENGTH_M], out[i, TURNED_RAD] = length_m, routes.turned_rad[route] + turn_rad
        if best >= 0:
            out[i, ROOFS_DB] = 0.0
            for kind in range(graph.kinds):
                out[i, WALLS_DB + kind] = routes.walls_db[best, kind]
            add_leg(out[i, WALLS_DB:], graph, best // ROUTES_PER_CORNER, x_m, y_m, met)


@njit(cache=True, nogil=True, error_model="numpy")
def _candidates(
    graph: VisibilityGraph, routes: Routes, places_m: Floats, block: Ints, worst_db: float
) -> tuple[Ints, Floats]:
    """The routes that might serve a block, and the least loss that each could give."""
    x_m = y_m = radius_m = 0.0
    drop_m = np.inf
    for i in block:
        x_m, y_m = x_m + places_m[i, 0] / len(block), y_m + places_m[i, 1] / len(block)
        drop_m = min(drop_m, abs(places_m[i, 3]))
    for i in block:
        radius_m = max(radius_m, math.hypot(places_m[i, 0] - x_m, places_m[i, 1] - y_m) + 1e-6)
    met, nodes_m, count = empty_crossings(graph.most_lines + _SPARE_LINES), graph.nodes_m, 0
    kept, least_db = np.empty(len(routes.length_m), np.int64), np.empty(len(routes.length_m))
    for node in range(len(nodes_m) - 1):
        east_m, north_m, first = x_m - nodes_m[node, 0], y_m - nodes_m[node, 1], count
        away_m = math.sqrt(east_m**2 + north_m**2)
        for route in range(ROUTES_PER_CORNER * node, ROUTES_PER_CORNER * node + routes.kept[node]):
            east, north = routes.heading[route, 0], routes.heading[route, 1]
            side = math.copysign(1.0, east * nodes_m[node, 3] - north * nodes_m[node, 2])
            past_ray_m = side * (east * north_m - north * east_m)
            before_corner_m = side * (east_m * nodes_m[node, 3] - north_m * nodes_m[node, 2])
            if min(past_ray_m, before_corner_m) < -radius_m:  # no taut bend reaches the block
                continue
            length_m = routes.length_m[route] + max(away_m - radius_m, 0.0)
            loss_db = routes.excess_db[route] + spreading_db(graph.slope_db, length_m, drop_m)
            if loss_db < worst_db and away_m > radius_m:
                turn_rad = angle_rad(east, north, east_m, north_m) - math.asin(radius_m / away_m)
                loss_db += graph.turn_db_rad * max(turn_rad, 0.0)
            if loss_db < worst_db:
                kept[count], least_db[count] = route, loss_db
                count += 1
        if count > first and _is_hidden(graph, node, x_m, y_m, radius_m, met):
            count = first
    return kept[:count], least_db[:count]


@njit(**NO_REFCOUNT)
def _is_hidden(
    graph: VisibilityGraph, node: int, x_m: float, y_m: float, radius_m: float, met: LegCrossings
) -> bool:
    """Whether a disc is wholly hidden from a node by more lines than a leg may cross."""
    from_x_m, from_y_m, ends_m = graph.nodes_m[node, 0], graph.nodes_m[node, 1], graph.grid.ends_m
    east_m, north_m, shading = x_m - from_x_m, y_m - from_y_m, 0
    for i in range(cross_segments(graph.grid, from_x_m, from_y_m, x_m, y_m, met.segment, met.at_m)):
        wall = met.segment[i]
        x0, y0 = ends_m[wall, 0] - from_x_m, ends_m[wall, 1] - from_y_m
        x1, y1 = ends_m[wall, 2] - from_x_m, ends_m[wall, 3] - from_y_m
        shading += (
            _clears(east_m, north_m, x0, y0, radius_m)
            and _clears(east_m, north_m, x1, y1, radius_m)
            and _clears(east_m - x0, north_m - y0, x1 - x0, y1 - y0, radius_m)
        )
    return shading > graph.most_lines


@njit(cache=True, nogil=True)
def _clears(x_m: float, y_m: float, east: float, north: float, radius_m: float) -> bool:
    """Whether a disc misses a line through the origin."""
    return (x_m * north - y_m * east) ** 2 > radius_m**2 * (east**2 + north**2)
