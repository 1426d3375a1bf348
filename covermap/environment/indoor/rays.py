"""Which walls each path crosses.

All the paths leave one site, so the index is polar: each storey's walls are listed by the narrow
sectors of bearing that they span, nearest first. A ray is tested against few walls that it misses.
"""

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.compiled import njit
from covermap.core.site import Site
from covermap.environment.indoor.plan import Crossings, FloorPlan, Walls
from covermap.environment.path_ends import PathEnds

MOUNT_M = 0.3  # a site this near a wall is mounted on it
FACES_M = 0.4  # parallel lines of one material this close are the faces of one wall
SAME_M = 0.02  # any lines met this close together are one wall
PARALLEL_SINE = 0.05
TOUCH_M = 1e-7  # absorbs rounding, so that a ray along a wall is exactly along it
MAX_SECTORS = 1024


def cross_walls(plan: FloorPlan, paths: PathEnds) -> Crossings:
    site, shape = paths.site, paths.x_m.shape
    floor = np.broadcast_to(paths.floor, shape).astype(np.int64).ravel()
    lowest, highest = floor.min(initial=site.floor), floor.max(initial=site.floor)
    levels_m = np.array([plan.elevation_m(each) for each in range(lowest, highest + 2)], float)
    site_m = float(levels_m[site.floor - lowest] + site.height_m)
    rise_m = levels_m[floor - lowest] + np.broadcast_to(paths.rx_height_m, shape).ravel() - site_m
    rays_m = np.column_stack([paths.x_m.ravel() - site.x_m, paths.y_m.ravel() - site.y_m, rise_m])

    walls = plan.walls
    ends_m = walls.ends_m - np.tile([site.x_m, site.y_m], 2)
    near_m = _distance_m(ends_m)
    exempt = mounted_on(walls, site)
    used = np.flatnonzero((walls.floor >= lowest) & (walls.floor <= highest) & ~exempt)
    used = used[np.argsort(near_m[used], kind="stable")]
    sectors = int(np.clip(len(rays_m) // 8, 1, MAX_SECTORS))
    starts, listed = _index_by_sector(
        ends_m, used, walls.floor - lowest, len(levels_m) - 1, sectors
    )
    first, wall, along_m, cos = _trace(
        rays_m, floor - lowest, int(site.floor - lowest), levels_m - site_m,
        ends_m, near_m, walls.material, starts, listed, sectors,
    )  # fmt: skip
    return Crossings(first, wall, walls.material[wall], along_m, cos, plan.materials, shape)


def mounted_on(walls: Walls, site: Site) -> Flags:
    """Which walls the site is mounted on. Its paths are not counted as crossing them."""
    ends_m = walls.ends_m - np.tile([site.x_m, site.y_m], 2)
    face_m = _distance_m(ends_m) - np.nan_to_num(walls.thickness_m) / 2
    return _mounting(ends_m, face_m, walls.floor == site.floor)


def _distance_m(ends_m: Floats) -> Floats:
    """The shortest distance from the origin to each wall."""
    start, run = ends_m[:, :2], ends_m[:, 2:] - ends_m[:, :2]
    share = np.clip(-(start * run).sum(1) / (run**2).sum(1), 0, 1)
    return np.hypot(*(start + share[:, None] * run).T)


def _mounting(ends_m: Floats, near_m: Floats, same_floor: Flags) -> Flags:
    """The walls that the site is mounted on, with their far faces and collinear segments."""
    exempt = same_floor & (near_m <= MOUNT_M + TOUCH_M)
    for wall in np.flatnonzero(exempt):
        start, run = ends_m[wall, :2], ends_m[wall, 2:] - ends_m[wall, :2]
        normal = np.array([run[1], -run[0]]) / np.hypot(*run)
        off_m = (ends_m.reshape(-1, 2, 2) - start) @ normal
        length_m = np.hypot(*(ends_m[:, 2:] - ends_m[:, :2]).T)
        parallel = np.abs(off_m[:, 0] - off_m[:, 1]) <= PARALLEL_SINE * length_m
        far_face = parallel & (np.abs(off_m).min(1) <= FACES_M) & (near_m <= near_m[wall] + FACES_M)
        exempt |= same_floor & (far_face | (np.abs(off_m).max(1) <= SAME_M))
    return exempt


@njit(cache=True, nogil=True)
def _sector(bearing: float, sectors: int) -> int:
    return int(np.floor(bearing / (2 * np.pi) * sectors))


@njit(cache=True, nogil=True)
def _index_by_sector(
    ends_m: Floats, used: Ints, storey: Ints, storeys: int, sectors: int
) -> tuple[Ints, Ints]:
    """The walls of slot `storey * sectors + sector` are `filed[starts[slot]:starts[slot + 1]]`."""
    starts = np.zeros(storeys * sectors + 2, np.int64)
    listed = np.empty(0, np.int32)
    for filling in range(2):  # count, then fill
        for wall in used:
            x0, y0, x1, y1 = ends_m[wall, 0], ends_m[wall, 1], ends_m[wall, 2], ends_m[wall, 3]
            bearing, turn = np.arctan2(y0, x0), np.arctan2(x0 * y1 - y0 * x1, x0 * x1 + y0 * y1)
            low = _sector(bearing + min(turn, 0.0) - 1e-5, sectors)
            high = _sector(bearing + max(turn, 0.0) + 1e-5, sectors)
            for sector in range(low, min(high + 1, low + sectors)):
                slot = storey[wall] * sectors + sector % sectors
                if filling:
                    listed[starts[slot + 1]] = wall
                    starts[slot + 1] += 1
                else:
                    starts[slot + 2] += 1
        if not filling:
            for slot in range(1, len(starts)):
                starts[slot] += starts[slot - 1]
            listed = np.empty(starts[-1], np.int32)
    return starts, listed


@njit(cache=True, nogil=True)
def _trace(
    rays_m: Floats,
    storey: Ints,
    site_storey: int,
    levels_m: Floats,
    ends_m: Floats,
    near_m: Floats,
    material: Ints,
    starts: Ints,
    listed: Ints,
    sectors: int,
) -> tuple[Ints, Ints, Floats, Floats]:
    """Each ray's crossings: `first`, wall, distance and cosine. The origin is the antenna."""
    first, room = np.zeros(len(rays_m) + 1, np.int64), 0
    slots = np.zeros(len(rays_m), np.int64)
    for ray in range(len(rays_m)):
        if np.isfinite(rays_m[ray, 0] + rays_m[ray, 1]):
            slots[ray] = _sector(np.arctan2(rays_m[ray, 1], rays_m[ray, 0]), sectors) % sectors
        for each in range(min(site_storey, storey[ray]), max(site_storey, storey[ray]) + 1):
            room += starts[each * sectors + slots[ray] + 1] - starts[each * sectors + slots[ray]]
    # An upper bound. Pages that are never written to take no memory.
    walls, along_m, cos = np.empty(room, np.int32), np.empty(room), np.empty(room)
    end = 0
    for ray in range(len(rays_m)):
        begin, length_m = end, np.hypot(rays_m[ray, 0], rays_m[ray, 1])
        if 0 < length_m < np.inf:
            east, north = rays_m[ray, 0] / length_m, rays_m[ray, 1] / length_m
            slope = rays_m[ray, 2] / length_m
            low, high = min(site_storey, storey[ray]), max(site_storey, storey[ray])
            for each in range(low, high + 1):
                below_m = levels_m[each] if each > low else -np.inf
                above_m = levels_m[each + 1] if each < high else np.inf
                slot = each * sectors + slots[ray]
                for entry in range(starts[slot], starts[slot + 1]):
                    wall = listed[entry]
                    if near_m[wall] > length_m:
                        break
                    x0, y0 = ends_m[wall, 0], ends_m[wall, 1]
                    x1, y1 = ends_m[wall, 2], ends_m[wall, 3]
                    left0_m, left1_m = east * y0 - north * x0, east * y1 - north * x1
                    # An end on the ray counts as right of it, so a joint is crossed exactly once.
                    if (left0_m > TOUCH_M) == (left1_m > TOUCH_M):
                        continue
                    at_m = (x0 * y1 - y0 * x1) / (left1_m - left0_m)
                    if not (0 < at_m < length_m - TOUCH_M and below_m <= at_m * slope < above_m):
                        continue
                    at = end
                    while at > begin and along_m[at - 1] > at_m:
                        walls[at], along_m[at] = walls[at - 1], along_m[at - 1]
                        cos[at] = cos[at - 1]
                        at -= 1
                    walls[at], along_m[at] = wall, at_m
                    cos[at] = abs(left1_m - left0_m) / np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
                    end += 1
            end = merge_duplicate_crossings(walls, along_m, cos, begin, end, ends_m, material)
            stretch = np.sqrt(1 + slope**2)
            for at in range(begin, end):
                along_m[at], cos[at] = along_m[at] * stretch, min(cos[at] / stretch, 1.0)
        first[ray + 1] = end
    return first, walls[:end], along_m[:end], cos[:end]


@njit(cache=True, nogil=True)
def merge_duplicate_crossings(
    walls: Ints, along_m: Floats, cos: Floats, begin: int, end: int, ends_m: Floats, material: Ints
) -> int:
    """Merge the crossings of lines that draw the same wall. Returns the new `end`."""
    kept = min(begin + 1, end)
    for at in range(kept, end):
        last = kept - 1
        gap_m, one, other = along_m[at] - along_m[last], walls[last], walls[at]
        if gap_m * cos[last] <= FACES_M + TOUCH_M:
            x0, y0 = ends_m[one, 2] - ends_m[one, 0], ends_m[one, 3] - ends_m[one, 1]
            x1, y1 = ends_m[other, 2] - ends_m[other, 0], ends_m[other, 3] - ends_m[other, 1]
            one_m, other_m = np.hypot(x0, y0), np.hypot(x1, y1)
            parallel = abs(x0 * y1 - y0 * x1) <= PARALLEL_SINE * one_m * other_m
            if gap_m * (cos[last] if parallel else 1.0) <= SAME_M:
                if other_m < one_m:  # a door or window drawn over its wall
                    walls[last], cos[last] = other, cos[at]
                continue
            end_cap = min(one_m, other_m) <= FACES_M and gap_m * cos[at] <= FACES_M
            if material[one] == material[other] and (parallel or end_cap):
                continue
        walls[kept], along_m[kept], cos[kept] = other, along_m[at], cos[at]
        kept += 1
    return kept
