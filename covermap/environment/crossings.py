"""Compiled loops that measure how far each path runs through obstacles.

The position along a path is t, from 0 at the site to 1 at the receiver. A ray's clearance is its
height above the ground, less 0.6 of the first Fresnel radius: anything taller obstructs it. The low
part of a path is where the clearance is under `Cover.low_m`, and the known share is the fraction of
that part for which the layer has data.

The obstacles on a radial are found once. Each piece of it is then added to all the paths that reach
it, in a loop over paths, which vectorises. The position along a radial is s, also from 0 to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import kernel, kernel_part

FRESNEL_SHARE = 0.6  # of the first zone's radius: the usual bound of a clear path
UNKNOWN = 255  # the class of a cell where the layer has no data

PIECES_OFF_GRID = 16
_STEP_M = 10.0  # clearance is interpolated linearly over this length of a footprint
_JOINED_M = 30.0  # and over this length of like cells, if only the known share depends on it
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
    """Straight radials from one site, and the paths on them, as in `Spokes`."""

    x_m: float
    y_m: float
    height_m: float
    wavelength_m: float
    earth_radius_m: float
    east_m: Floats
    north_m: Floats
    first_sample: Ints  # of each radial, and one past the last
    ground_m: Floats  # at equal steps, one radial after another
    first_path: Ints
    along: Floats
    rx_height_m: Floats


NO_FOOTPRINTS = Footprints(
    np.empty((0, 4)), np.empty(0, np.int32), np.empty((0, 4)), *np.empty((3, 0), np.int32)
)

# The rows of the table of a radial's paths. The first six describe a ray, and the rest change.
_PER_S, _LENGTH_M, _CHANGE_M, _BULGE_M, _ALLOWANCE_M, _END_M, _T, _CLEAR_M, _LOW, _KNOWN = range(10)
_SPARE = 10  # takes what is not counted, so that the loops need no branch
_KINDS = 11  # the metres of each kind follow
_LANES = 64  # paths in the table. Its rows have a fixed length, so the compiler sees them apart
_VECTOR = 8

Line = tuple[float, float, float, float]  # x, y, metres east, metres north


def measure_crossings(
    cover: Cover, footprints: Footprints, exempt: Ints, kinds: int, rays: Rays
) -> Floats:
    """A column for each path: the metres of each kind, then the known share of its low part."""
    out = np.zeros((kinds + 1, len(rays.along)))
    most = sum(cover.classes.shape) + 2 * PIECES_OFF_GRID + 4
    cells, breaks = np.empty(most, np.int64), np.empty(most)
    table, walls = np.zeros((_KINDS + kinds) * _LANES), np.empty(len(footprints.edges_m))
    met_by = np.full(len(footprints.kind), -1)  # the first path of the last table to meet each
    _measure(
        cover,
        cover.classes.ravel(),
        footprints,
        exempt,
        rays,
        cells,
        breaks,
        table,
        walls,
        met_by,
        out,
    )
    return out


@kernel
def _measure(
    cover: Cover,
    classes: Ints,
    footprints: Footprints,
    exempt: Ints,
    rays: Rays,
    cells: Ints,
    breaks: Floats,
    table: Floats,
    walls: Floats,
    met_by: Ints,
    out: Floats,
) -> None:
    kinds = len(out) - 1
    for radial in range(len(rays.east_m)):
        line = (rays.x_m, rays.y_m, rays.east_m[radial], rays.north_m[radial])
        length_m = math.hypot(line[2], line[3])
        if not math.isfinite(length_m):
            continue  # its position is not finite, and NaN must never become an index
        profile_m = rays.ground_m[rays.first_sample[radial] : rays.first_sample[radial + 1]]
        passed, antenna_m = cells[: walk(cover, line, cells, breaks)], profile_m[0] + rays.height_m
        for first in range(rays.first_path[radial], rays.first_path[radial + 1], _LANES):
            along = rays.along[first : min(first + _LANES, rays.first_path[radial + 1])]
            _aim(table, kinds, rays, first, along, length_m, profile_m)
            _add_cover(table, along, cover, classes, passed, breaks, length_m, antenna_m, profile_m)
            if len(met_by) and length_m > 0:
                for own in exempt:
                    met_by[own] = first
                _add_footprints(
                    table, along, footprints, passed, line, antenna_m, profile_m, met_by, first,
                    walls,
                )  # fmt: skip
            for k in range(len(along)):
                for kind in range(kinds):
                    out[kind, first + k] = table[_at(_KINDS + kind, k)] * table[_at(_LENGTH_M, k)]
                out[kinds, first + k] = table[_at(_KNOWN, k)] / table[_at(_LOW, k)]


@kernel_part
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


@kernel_part
def _span(start: float, change: float, size: int) -> tuple[float, float]:
    """The range of t for which `start + t change` lies between 0 and `size`."""
    if change == 0:
        return (0.0, 1.0) if 0 <= start < size else (1.0, 0.0)
    first, second = -start / change, (size - start) / change
    return min(first, second), max(first, second)


@kernel_part
def _off_grid(cells: Ints, breaks: Floats, count: int, until: float) -> int:
    start = breaks[count]
    if start >= until:
        return count
    for piece in range(1, PIECES_OFF_GRID + 1):
        cells[count + piece - 1] = -1
        breaks[count + piece] = until - (until - start) * (1 - piece / PIECES_OFF_GRID)
    return count + PIECES_OFF_GRID


@kernel_part
def _aim(
    table: Floats,
    kinds: int,
    rays: Rays,
    first: int,
    along: Floats,
    radial_m: float,
    profile_m: Floats,
) -> None:
    """Start the table for some paths of a radial."""
    for k in range(len(along)):
        length_m, rx_height_m = along[k] * radial_m, rays.rx_height_m[first + k]
        rise_m = _ground_m(profile_m, along[k]) - profile_m[0]
        table[_at(_PER_S, k)], table[_at(_LENGTH_M, k)] = 1 / along[k], length_m
        table[_at(_CHANGE_M, k)] = rise_m + rx_height_m - rays.height_m
        table[_at(_BULGE_M, k)] = length_m**2 / (2 * rays.earth_radius_m)
        table[_at(_ALLOWANCE_M, k)] = FRESNEL_SHARE * math.sqrt(rays.wavelength_m * length_m)
        table[_at(_END_M, k)] = rx_height_m
        for row in range(_T, _KINDS + kinds):
            table[_at(row, k)] = 0.0
        table[_at(_CLEAR_M, k)] = rays.height_m


@kernel_part
def _add_cover(
    table: Floats,
    along: Floats,
    cover: Cover,
    classes: Ints,
    cells: Ints,
    breaks: Floats,
    length_m: float,
    antenna_m: float,
    profile_m: Floats,
) -> None:
    """Add up the share of each path in each kind of cover, and its low and known parts."""
    kind, heights_m = cover.kind, cover.height_m
    ended, s, low_m = 0, 0.0, cover.low_m
    for j in range(len(cells)):
        here = classes[cells[j]] if cells[j] >= 0 else UNKNOWN
        is_known, row, height_m = here != UNKNOWN, _SPARE, np.inf
        if is_known and kind[here] >= 0:
            row, height_m = _KINDS + kind[here], heights_m[here]
        is_alike = j + 1 < len(cells) and cells[j + 1] >= 0 and classes[cells[j + 1]] == here
        if is_alike and height_m == np.inf and (breaks[j + 2] - s) * length_m <= _JOINED_M:
            continue
        while ended < len(along) and s * table[_at(_PER_S, ended)] >= 1:
            ended += 1
        s = breaks[j + 1]
        above_m = antenna_m - _ground_m(profile_m, s)
        for k in range(np.uint64(ended & -_VECTOR), _padded(len(along))):
            piece, before_m, after_m = _advance(table, k, s, above_m)
            low = _share_below(before_m, after_m, low_m) * table[_at(_LENGTH_M, k)]
            weight = piece * (low + _LEAST_LOW_M)
            table[_at(_LOW, k)] += weight
            table[_at(_KNOWN, k)] += weight if is_known else 0.0
            table[_at(row, k)] += piece * _share_below(before_m, after_m, height_m)


@kernel_part
def _add_footprints(
    table: Floats,
    along: Floats,
    footprints: Footprints,
    cells: Ints,
    line: Line,
    antenna_m: float,
    profile_m: Floats,
    met_by: Ints,
    mark: int,
    walls: Floats,
) -> None:
    """Add up the share of each path that is in each kind of building, and under its roof."""
    edges_m, first_edge, discs_m, kind, listed, first_listed = footprints
    x_m, y_m, east_m, north_m = line
    length_m, paths = math.hypot(east_m, north_m), _padded(len(along))
    for cell in cells:
        if cell < 0:
            continue
        for entry in range(first_listed[cell], first_listed[cell + 1]):
            each = listed[entry]
            aside = east_m * (discs_m[each, 1] - y_m) - north_m * (discs_m[each, 0] - x_m)
            if abs(aside) > discs_m[each, 2] * length_m or met_by[each] == mark:
                continue
            met_by[each], row, height_m = mark, _KINDS + kind[each], discs_m[each, 3]
            count = find_walls(edges_m, first_edge[each], first_edge[each + 1], line, walls)
            for wall in range(0, count - 1, 2):
                s, leave, is_inside = max(walls[wall], 0.0), min(walls[wall + 1], 1.0), False
                while s < min(leave, along[-1]):
                    s = min(s + _STEP_M / length_m, leave) if is_inside else s
                    above_m = antenna_m - _ground_m(profile_m, s)
                    for k in range(paths):
                        piece, before_m, after_m = _advance(table, k, s, above_m)
                        below = piece * _share_below(before_m, after_m, height_m)
                        table[_at(row, k)] += below if is_inside else 0.0
                    is_inside = True


@kernel_part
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


@kernel_part
def _advance(table: Floats, k: int, s: float, above_m: float) -> tuple[float, float, float]:
    """Move along a path to `s`, or to its end. Gives the change in t, and both clearances.

    `above_m` is the height of the site's antenna above the ground at `s`.
    """
    t = min(s * table[_at(_PER_S, k)], 1.0)
    middle = t * (1 - t)
    sag_m = table[_at(_BULGE_M, k)] * middle + table[_at(_ALLOWANCE_M, k)] * math.sqrt(middle)
    on_way_m, end_m = above_m + t * table[_at(_CHANGE_M, k)] - sag_m, table[_at(_END_M, k)]
    piece, before_m = t - table[_at(_T, k)], table[_at(_CLEAR_M, k)]
    after_m = on_way_m if t < 1 else end_m
    table[_at(_T, k)], table[_at(_CLEAR_M, k)] = t, after_m
    return piece, before_m, after_m


@kernel_part
def _padded(paths: int) -> np.uint64:
    """Whole vectors are quicker than a remainder, and what the spare lanes hold is never read."""
    return np.uint64(paths if paths == 1 else (paths + _VECTOR - 1) & -_VECTOR)


@kernel_part
def _at(row: int, path: int) -> np.uint64:
    return np.uint64(row * _LANES) + np.uint64(path)  # unsigned, so it needs no check


@kernel_part
def _ground_m(profile_m: Floats, s: float) -> float:
    steps = s * (len(profile_m) - 1)
    i = min(int(steps), len(profile_m) - 2)
    return float(profile_m[i] + (steps - i) * (profile_m[i + 1] - profile_m[i]))


@kernel_part
def _share_below(first_m: float, second_m: float, height_m: float) -> float:
    """The fraction of a linear change between two clearances that is below `height_m`."""
    low_m, high_m = min(first_m, second_m), max(first_m, second_m)
    share = (height_m - low_m) * (1 / (high_m - low_m))  # so that two heights share a division
    return 1.0 if high_m <= height_m else share if low_m < height_m else 0.0
