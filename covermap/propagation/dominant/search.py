"""The best routes from a site to every corner, by Dijkstra's search with several labels a node.

Spreading is a logarithm of the whole length, and a turn depends on the way in, so the best route
to a corner need not start the best route past it. Each corner keeps its non-dominated routes.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.propagation.dominant.legs import (
    NO_REFCOUNT,
    VisibilityGraph,
    add_leg,
    angle_rad,
    empty_crossings,
    is_taut,
    leg_db,
    spreading_db,
)

ROUTES_PER_CORNER = 4


class Routes(NamedTuple):
    """Route `ROUTES_PER_CORNER * node + i` is the i-th best to that node."""

    kept: Ints  # how many, for each node
    length_m: Floats
    heading: Floats  # the unit vector of the last leg
    turned_rad: Floats
    excess_db: Floats  # of the walls and turns
    walls_db: Floats  # by kind


@njit(cache=True, nogil=True, error_model="numpy")
def find_routes(graph: VisibilityGraph) -> Routes:
    nodes_m, site = graph.nodes_m, len(graph.nodes_m) - 1
    size, met = ROUTES_PER_CORNER * len(nodes_m), empty_crossings(graph.most_lines + 1)
    count, length_m, heading = np.zeros(site + 1, np.int64), np.zeros(size), np.zeros((size, 2))
    turned_rad, excess_db, walls_db = np.zeros(size), np.zeros(size), np.zeros((size, graph.kinds))
    routes = Routes(count, length_m, heading, turned_rad, excess_db, walls_db)
    legs_db = np.full((site + 1, site), np.nan, np.float32)  # each found when first needed
    queue = [(0.0, site, ROUTES_PER_CORNER * site, 0.0, 0.0)]
    while queue:
        _, node, parent, so_far_db, so_far_rad = heapq.heappop(queue)
        route, before = ROUTES_PER_CORNER * node + count[node], parent // ROUTES_PER_CORNER
        x_m, y_m = nodes_m[node, 0], nodes_m[node, 1]
        if node != site:
            east_m, north_m = x_m - nodes_m[before, 0], y_m - nodes_m[before, 1]
            leg_m = math.hypot(east_m, north_m)
            if _is_dominated(
                graph, routes, node, length_m[parent] + leg_m, east_m, north_m, so_far_db
            ):
                continue
            length_m[route] = length_m[parent] + leg_m
            heading[route, 0], heading[route, 1] = east_m / leg_m, north_m / leg_m
            turned_rad[route], excess_db[route] = so_far_rad, so_far_db
            for kind in range(graph.kinds):
                walls_db[route, kind] = walls_db[parent, kind]
            add_leg(walls_db[route], graph, before, x_m, y_m, met)
        count[node] += 1

        east, north = heading[route, 0], heading[route, 1]
        for to in range(site):
            east_m, north_m = nodes_m[to, 0] - x_m, nodes_m[to, 1] - y_m
            if count[to] == ROUTES_PER_CORNER or (east_m == 0 and north_m == 0):
                continue
            if node != site and not is_taut(
                east, north, east_m, north_m, nodes_m[node, 2], nodes_m[node, 3]
            ):
                continue
            if np.isnan(legs_db[node, to]):
                legs_db[node, to] = leg_db(graph, node, nodes_m[to, 0], nodes_m[to, 1], met)
            if legs_db[node, to] == np.inf:
                continue
            turn_rad = 0.0 if node == site else angle_rad(east, north, east_m, north_m)
            next_db = so_far_db + legs_db[node, to] + graph.turn_db_rad * turn_rad
            next_m = length_m[route] + math.hypot(east_m, north_m)
            if not _is_dominated(graph, routes, to, next_m, east_m, north_m, next_db):
                loss_db = next_db + spreading_db(graph.slope_db, next_m, 0.0)
                heapq.heappush(queue, (loss_db, to, route, next_db, so_far_rad + turn_rad))
    return routes


@njit(**NO_REFCOUNT)
def _is_dominated(
    graph: VisibilityGraph,
    routes: Routes,
    node: int,
    length_m: float,
    east_m: float,
    north_m: float,
    excess_db: float,
) -> bool:
    """Whether the node is full, or has a route that is at least as good for any next leg."""
    if routes.kept[node] == ROUTES_PER_CORNER:
        return True
    for rival in range(ROUTES_PER_CORNER * node, ROUTES_PER_CORNER * node + routes.kept[node]):
        apart_rad = angle_rad(routes.heading[rival, 0], routes.heading[rival, 1], east_m, north_m)
        longer_db = graph.slope_db * math.log10(max(routes.length_m[rival] / length_m, 1.0))
        if routes.excess_db[rival] + graph.turn_db_rad * apart_rad + longer_db <= excess_db + 1e-4:
            return True
    return False
