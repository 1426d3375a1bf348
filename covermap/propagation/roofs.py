"""The path over the roofs, in the vertical plane through the site and each place."""

import math

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.environment.crossings import (
    PIECES_OFF_GRID,
    Cover,
    Footprints,
    Line,
    Rays,
    find_walls,
    walk,
)
from covermap.environment.obstacles import rays_in_batches
from covermap.environment.paths import Paths
from covermap.propagation.vogler import edges_loss_db

_SAME_WALL_M = 0.01


def over_roofs_db(paths: Paths) -> Floats:
    """The loss beyond free space: 0 on a clear path, and infinite if there are no buildings.

    Each wall that a path crosses is a knife edge, as high above the ground there as its building.
    The building that either antenna stands in or on is no obstacle, so no loss of entry is counted.
    """
    loss_db = np.full(paths.x_m.size, np.inf)
    if (layer := paths.scene.obstacles.get("buildings")) is not None:
        for places, rays in rays_in_batches(paths, paths.scene.terrain):
            loss_db[places] = _sweep(layer.cover, layer.footprints, rays)
    return loss_db.reshape(paths.x_m.shape)


@njit(cache=True, nogil=True, error_model="numpy")
def _sweep(cover: Cover, footprints: Footprints, rays: Rays) -> Floats:
    loss_db = np.full(len(rays.east_m), np.inf)
    most = sum(cover.classes.shape) + 2 * PIECES_OFF_GRID + 4
    cells, breaks = np.empty(most, np.int64), np.empty(most)
    walls, roofs = np.empty(len(footprints.edges_m)), np.empty((len(footprints.edges_m), 2))
    met_by = np.full(len(footprints.kind), -1)  # the last ray to have met each footprint
    for i in range(len(loss_db)):
        line = (rays.x_m, rays.y_m, rays.east_m[i], rays.north_m[i])
        length_m = math.hypot(line[2], line[3])
        if not math.isfinite(length_m):
            continue  # its position is not finite, and NaN must never become an index
        passed = cells[: walk(cover, line, cells, breaks)]
        count = _find_roofs(footprints, passed, line, met_by, i, walls, roofs)
        if not count:
            loss_db[i] = 0.0
            continue
        ground_m = rays.ground_m[rays.first_sample[i] : rays.first_sample[i + 1]]
        heights_m = rays.height_m, rays.rx_height_m[i]
        profile_m = _edge_profile(roofs[:count], heights_m, length_m, ground_m, rays.earth_radius_m)
        loss_db[i] = edges_loss_db(profile_m, rays.wavelength_m)
    return loss_db


@njit(cache=True, nogil=True, error_model="numpy")
def _find_roofs(
    footprints: Footprints,
    cells: Ints,
    line: Line,
    met_by: Ints,
    ray: int,
    walls: Floats,
    roofs: Floats,
) -> int:
    """Fill `roofs` with each crossed wall's fractional distance and height; return the count."""
    edges_m, first_edge, discs_m, _, listed, first_listed = footprints
    count = 0
    for cell in cells:
        if cell < 0:
            continue
        for entry in range(first_listed[cell], first_listed[cell + 1]):
            k = listed[entry]
            if met_by[k] == ray:
                continue
            met_by[k] = ray
            crossed = find_walls(edges_m, first_edge[k], first_edge[k + 1], line, walls)
            if np.searchsorted(walls[:crossed], 0.0) % 2:
                continue  # the site's own building, whose other wings are left out too
            for wall in range(0, crossed - 1, 2):
                if walls[wall] > 0 and walls[wall + 1] < 1:
                    roofs[count, 0], roofs[count + 1, 0] = walls[wall], walls[wall + 1]
                    roofs[count, 1] = roofs[count + 1, 1] = discs_m[k, 3]
                    count += 2
    return count


@njit(cache=True, nogil=True, error_model="numpy")
def _edge_profile(
    roofs: Floats,
    antennas_m: tuple[float, float],
    length_m: float,
    ground_m: Floats,
    earth_radius_m: float,
) -> Floats:
    """The profile of antennas and wall tops, in order, with the terrain and earth bulge added.

    A wall that two buildings share is one edge.
    """
    profile_m = np.empty((len(roofs) + 2, 2))
    profile_m[0, 0], profile_m[0, 1] = 0.0, ground_m[0] + antennas_m[0]
    last = 0
    for roof in np.argsort(roofs[:, 0]):
        t = roofs[roof, 0]
        step = t * (len(ground_m) - 1)
        i = min(int(step), len(ground_m) - 2)
        top_m = roofs[roof, 1] + ground_m[i] + (step - i) * (ground_m[i + 1] - ground_m[i])
        top_m += t * (1 - t) * length_m**2 / (2 * earth_radius_m)
        if last and t * length_m - profile_m[last, 0] < _SAME_WALL_M:
            profile_m[last, 1] = max(profile_m[last, 1], top_m)
        else:
            last += 1
            profile_m[last, 0], profile_m[last, 1] = t * length_m, top_m
    profile_m[last + 1, 0], profile_m[last + 1, 1] = length_m, ground_m[-1] + antennas_m[1]
    return profile_m[: last + 2]
