"""Compiled loops that measure how far each path runs through obstacles.

The position along a path is t, from 0 at the site to 1 at the receiver. A ray's clearance is its
height above the ground, less 0.6 of the first Fresnel radius: anything taller obstructs it. The low
part of a path is where the clearance is under `Cover.low_m`, and the known share is the fraction of
that part for which the layer has data.
"""

import math
from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.environment.profiles import MAX_STEPS, Ground, sample_profile

FRESNEL_SHARE = 0.6  # of the first zone's radius: the usual bound of a clear path
UNKNOWN = 255  # the class of a cell where the layer has no data

PIECES_OFF_GRID = 16
_STEP_M = 10.0  # clearance is interpolated linearly over this length of a footprint
_LEAST_LOW_M = 1.0  # keeps the known share continuous where a path's low part vanishes


class Cover(NamedTuple):
    """A class for each square cell, in rows from south to north."""

    west_m: float
    south_m: float
    cell_m: float
    classes: Ints
    kind: Ints  # of each class: its row in the result, or -1 if it is not counted
    height_m: Floats  # of each class: infinite if it counts however high the ray is
    low_m: float  # a ray with less clearance than this is on the low part of its path


class Footprints(NamedTuple):
    """Polygons that do not overlap, listed by the cells of a `Cover` that they may touch."""

    edges_m: Floats  # x, y, next x, next y
    first_edge: Ints  # of each footprint, and one past the last
    discs_m: Floats  # x, y and radius of a circle round each, and its height
    kind: Ints
    listed: Ints  # footprints, cell after cell
    first_listed: Ints  # of each cell, and one past the last; empty if there are no footprints


class Rays(NamedTuple):
    """Straight rays from one site to many places, whose offsets are `east_m` and `north_m`."""

    x_m: float
    y_m: float
    height_m: float
    wavelength_m: float
    earth_radius_m: float
    east_m: Floats
    north_m: Floats
    rx_height_m: Floats


NO_FOOTPRINTS = Footprints(
    np.empty((0, 4)), np.empty(0, np.int32), np.empty((0, 4)), *np.empty((3, 0), np.int32)
)
# Without terrain there are no tracks either, and the ground is level.
NO_TRACKS = np.empty((0, 6))
NO_GROUND = Ground(
    np.empty((0, 1, 1), np.float32), np.empty((0, 1, 1), bool), np.empty((0, 0), np.int32), 0, 0
)

Ray = tuple[float, float, float, float]  # first height, its change, earth's bulge, allowance
Line = tuple[float, float, float, float]  # x, y, metres east, metres north


@njit(cache=True, nogil=True, error_model="numpy")
def measure_crossings(
    cover: Cover,
    footprints: Footprints,
    exempt: Ints,
    kinds: int,
    rays: Rays,
    ground: Ground,
    tracks: Floats,
) -> Floats:
    """A row for each ray: the metres of each kind, then the known share of its low part."""
    out = np.zeros((len(rays.east_m), kinds + 1))
    most = sum(cover.classes.shape) + 2 * PIECES_OFF_GRID + 4
    cells, breaks, clear_m = np.empty(most, np.int64), np.empty(most), np.empty(most)
    buffer = np.empty(MAX_STEPS + 1)
    profile_m: Floats = np.zeros(2)
    met_by = np.full(len(footprints.kind), -1)  # the last ray to have met each footprint
    walls = np.empty(np.diff(footprints.first_edge).max() if len(met_by) else 0)
    for i in range(len(out)):
        line = (rays.x_m, rays.y_m, rays.east_m[i], rays.north_m[i])
        length_m = math.hypot(line[2], line[3])
        if not math.isfinite(length_m):
            continue  # its position is not finite, and NaN must never become an index
        if len(tracks):
            profile_m = sample_profile(ground, tracks[i], buffer)[0]
        first_m = profile_m[0] + rays.height_m
        ray = (
            first_m,
            profile_m[-1] + rays.rx_height_m[i] - first_m,
            length_m**2 / (2 * rays.earth_radius_m),
            FRESNEL_SHARE * math.sqrt(rays.wavelength_m * length_m),
        )
        count = walk(cover, line, cells, breaks)
        for j in range(count + 1):
            clear_m[j] = _clearance_m(ray, profile_m, breaks[j])
        out[i, kinds] = _add_cover(out[i], cover, cells[:count], breaks, clear_m, length_m)
        if len(met_by) and length_m > 0:
            for own in exempt:
                met_by[own] = i
            _add_footprints(
                out[i], footprints, cells[:count], clear_m, line, ray, profile_m, met_by, i, walls
            )
    return out


@njit(cache=True, nogil=True, error_model="numpy")
def walk(cover: Cover, line: Line, cells: Ints, breaks: Floats) -> int:
    """Cut a line into pieces, each in one grid cell or off the grid (-1). Returns their count."""
    rows, columns = cover.classes.shape
    x, y = (line[0] - cover.west_m) / cover.cell_m, (line[1] - cover.south_m) / cover.cell_m
    east, north = line[2] / cover.cell_m, line[3] / cover.cell_m
    across, along = _span(x, east, columns), _span(y, north, rows)
    enter, leave = max(across[0], along[0], 0.0), min(across[1], along[1], 1.0)
    breaks[0] = 0.0
    if enter >= leave:
        return _off_grid(cells, breaks, 0, 1.0)
    count = _off_grid(cells, breaks, 0, enter)
    column = min(max(int(x + enter * east), 0), columns - 1)
    row = min(max(int(y + enter * north), 0), rows - 1)
    next_x = (column + (east > 0) - x) / east if east else np.inf
    next_y = (row + (north > 0) - y) / north if north else np.inf
    step_x, step_y = abs(1 / east), abs(1 / north)
    while breaks[count] < leave and 0 <= column < columns and 0 <= row < rows:
        cells[count] = row * columns + column
        count += 1
        breaks[count] = max(min(next_x, next_y, leave), enter)
        if next_x < next_y:
            column, next_x = column + (1 if east > 0 else -1), next_x + step_x
        else:
            row, next_y = row + (1 if north > 0 else -1), next_y + step_y
    return _off_grid(cells, breaks, count, 1.0)


@njit(cache=True, nogil=True, error_model="numpy")
def _span(start: float, change: float, size: int) -> tuple[float, float]:
    """The range of t for which `start + t change` lies between 0 and `size`."""
    if change == 0:
        return (0.0, 1.0) if 0 <= start < size else (1.0, 0.0)
    first, second = -start / change, (size - start) / change
    return min(first, second), max(first, second)


@njit(cache=True, nogil=True)
def _off_grid(cells: Ints, breaks: Floats, count: int, until: float) -> int:
    start = breaks[count]
    if start >= until:
        return count
    for piece in range(1, PIECES_OFF_GRID + 1):
        cells[count + piece - 1] = -1
        breaks[count + piece] = until - (until - start) * (1 - piece / PIECES_OFF_GRID)
    return count + PIECES_OFF_GRID


@njit(cache=True, nogil=True, error_model="numpy")
def _add_cover(
    out_m: Floats, cover: Cover, cells: Ints, breaks: Floats, clear_m: Floats, length_m: float
) -> float:
    """Add up the metres of each kind of cover, and return the known share of the low part."""
    classes, kind, height_m = cover.classes.ravel(), cover.kind, cover.height_m
    total = known = 0.0
    for j in range(len(cells)):
        piece = breaks[j + 1] - breaks[j]
        low = _share_below(clear_m[j], clear_m[j + 1], cover.low_m)
        weight = piece * (low * length_m + _LEAST_LOW_M)
        total += weight
        here = classes[cells[j]] if cells[j] >= 0 else UNKNOWN
        if here != UNKNOWN:
            known += weight
            if kind[here] >= 0:
                below = _share_below(clear_m[j], clear_m[j + 1], height_m[here])
                out_m[kind[here]] += below * piece * length_m
    return known / total


@njit(cache=True, nogil=True, error_model="numpy")
def _add_footprints(
    out_m: Floats,
    footprints: Footprints,
    cells: Ints,
    clear_m: Floats,
    line: Line,
    ray: Ray,
    profile_m: Floats,
    met_by: Ints,
    ray_index: int,
    walls: Floats,
) -> None:
    edges_m, first_edge, discs_m, kind, listed, first_listed = footprints
    x_m, y_m, east_m, north_m = line
    length_m = math.hypot(east_m, north_m)
    for j in range(len(cells)):
        if cells[j] < 0:
            continue
        lowest_m = min(clear_m[j], clear_m[j + 1])
        for entry in range(first_listed[cells[j]], first_listed[cells[j] + 1]):
            k = listed[entry]
            aside = east_m * (discs_m[k, 1] - y_m) - north_m * (discs_m[k, 0] - x_m)
            height_m = discs_m[k, 3]
            if abs(aside) > discs_m[k, 2] * length_m or lowest_m > height_m:
                continue
            if met_by[k] == ray_index:
                continue
            met_by[k] = ray_index
            count = find_walls(edges_m, first_edge[k], first_edge[k + 1], line, walls)
            for wall in range(0, count - 1, 2):
                enter, leave = max(walls[wall], 0.0), min(walls[wall + 1], 1.0)
                out_m[kind[k]] += _metres_below(ray, profile_m, enter, leave, height_m, length_m)


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def find_walls(edges_m: Floats, first: int, stop: int, line: Line, walls: Floats) -> int:
    """Fill `walls` with each t at which the infinite line crosses a polygon's edges.

    They are sorted, so entries and exits alternate. Returns their count.
    """
    x_m, y_m, east_m, north_m = line
    count = 0
    for edge in range(first, stop):
        ax, ay = edges_m[edge, 0] - x_m, edges_m[edge, 1] - y_m
        bx, by = edges_m[edge, 2] - x_m, edges_m[edge, 3] - y_m
        side_a, side_b = east_m * ay - north_m * ax, east_m * by - north_m * bx
        # A vertex on the line counts as on one side of it, so every entry has an exit.
        if (side_a > 0) != (side_b > 0):
            t = (ax * by - ay * bx) / (side_b - side_a)
            slot = count
            while slot and walls[slot - 1] > t:
                walls[slot] = walls[slot - 1]
                slot -= 1
            walls[slot] = t
            count += 1
    return count


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _metres_below(
    ray: Ray, profile_m: Floats, enter: float, leave: float, height_m: float, length_m: float
) -> float:
    step, below = _STEP_M / length_m, 0.0
    before_m = _clearance_m(ray, profile_m, min(enter, 1.0))
    while enter < leave:
        until = min(enter + step, leave)
        after_m = _clearance_m(ray, profile_m, until)
        below += (until - enter) * _share_below(before_m, after_m, height_m)
        enter, before_m = until, after_m
    return below * length_m


@njit(cache=True, nogil=True, inline="always")
def _clearance_m(ray: Ray, profile_m: Floats, t: float) -> float:
    first_m, change_m, bulge_m, allowance_m = ray
    along = t * (len(profile_m) - 1)
    i = min(int(along), len(profile_m) - 2)
    ground_m = profile_m[i] + (along - i) * (profile_m[i + 1] - profile_m[i])
    middle = t * (1 - t)
    return first_m + t * change_m - ground_m - bulge_m * middle - allowance_m * math.sqrt(middle)


@njit(cache=True, nogil=True, error_model="numpy")
def _share_below(first_m: float, second_m: float, height_m: float) -> float:
    """The fraction of a linear change between two clearances that is below `height_m`."""
    low_m, high_m = min(first_m, second_m), max(first_m, second_m)
    if high_m <= height_m:
        return 1.0
    return (height_m - low_m) / (high_m - low_m) if low_m < height_m else 0.0
