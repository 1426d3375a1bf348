"""The geometry of one beam among walls.

A beam is a wedge of rays that have met the same walls in the same order, and so share an image of
the site, its apex. It lights the convex region between the wall that it left and the wall that it
ends on. A wedge is cut wherever that wall changes, so no ray is sampled, missed or counted twice.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.compiled import njit

Beams = NDArray[Any]
BEAM = np.dtype(
    [
        *((name, "f8") for name in ("x_m", "y_m")),  # the apex
        *((name, "f8") for name in ("right_x", "right_y", "left_x", "left_y")),  # unit vectors
        ("before_m", "f8"),  # from the site to the apex, which is a corner or its image; else 0
        ("spent_db", "f4"),  # of ALLOWANCE_DB
        *((name, "i4") for name in ("parent", "entry", "exit")),  # a beam and two walls, or -1
        ("edge", "i4"),  # of a beam that starts at a corner, one of the walls that meet there
        *((name, "i1") for name in ("kind", "bounces")),  # the reflections that it has left
        *((name, "i1") for name in ("has_crossed", "has_turned")),
    ],
    align=True,
)
# How a beam began. A wall's second face, and the wall that the site is mounted on, add no loss.
SITE, TRANSMISSION, REFLECTION, DIFFRACTION, FREE_PASS = range(5)

TOUCH_M = 1e-7
SLIVER_M = 1e-5  # a narrower remainder of a wedge stays with its neighbour
FAR_M = 1e7
PROBE = 0.4871  # across a wedge; off its middle, where a regular plan would put a corner


class Faces(NamedTuple):
    """Walls, with the site as origin. Grid cell i holds `listed[first[i]:first[i + 1]]`."""

    ends_m: Floats
    lines: Floats  # a, b, c, so that a x + b y + c is the signed distance
    length_m: Floats
    material: Ints
    loss_db: Floats  # at normal incidence
    exempt: Flags  # the site's own walls, which add no loss to a ray straight from it
    solid: bool  # they bound buildings, which a ray may enter but not leave
    west_m: float
    south_m: float
    cell_m: float
    columns: int
    rows: int
    first: Ints
    listed: Ints


@njit(cache=True, nogil=True)
def first_wall(faces: Faces, beam: Any) -> tuple[int, float]:
    """The wall that one ray of the beam meets, or -1, and how far from the apex it ends."""
    x, y = direction(beam, PROBE)
    near_m = 0.0 if beam.entry < 0 else range_m(faces, beam.entry, beam, x, y)
    half_x_m, half_y_m = faces.columns * faces.cell_m / 2, faces.rows * faces.cell_m / 2
    east_m, north_m = faces.west_m + half_x_m - beam.x_m, faces.south_m + half_y_m - beam.y_m
    middle_m, radius_m = east_m * x + north_m * y, np.sqrt(half_x_m**2 + half_y_m**2)
    best, best_m, from_m = -1, np.inf, max(near_m, middle_m - radius_m)
    while from_m < min(best_m + TOUCH_M, middle_m + radius_m):
        to_m = from_m + faces.cell_m
        west, east = _cells(faces, beam.x_m + x * from_m, beam.x_m + x * to_m, True)
        south, north = _cells(faces, beam.y_m + y * from_m, beam.y_m + y * to_m, False)
        for row in range(south, north):
            start = row * faces.columns
            for entry in range(faces.first[start + west], faces.first[start + east]):
                wall = faces.listed[entry]
                x0, y0, x1, y1 = _from_apex(faces, wall, beam)
                if (x * y0 - y * x0 > 0) == (x * y1 - y * x1 > 0) or wall == beam.entry:
                    continue
                at_m = range_m(faces, wall, beam, x, y)
                if not near_m + TOUCH_M < at_m < best_m + TOUCH_M:
                    continue
                # Of two in one place, the shorter is a door or window drawn over its wall.
                if at_m < best_m - TOUCH_M or faces.length_m[wall] < faces.length_m[best]:
                    best, best_m = wall, at_m
        from_m = to_m
    return best, best_m if best >= 0 else abs(middle_m) + radius_m


@njit(cache=True, nogil=True)
def clear_span(faces: Faces, beam: Any) -> tuple[float, float]:
    """The range of the wedge around `PROBE`, as fractions, in which no wall hides the exit."""
    low, high = 0.0, 1.0
    if beam.exit >= 0:
        x0, y0, x1, y1 = _from_apex(faces, beam.exit, beam)
        begin, end = _in_wedge(beam, x0, y0, x1, y1)
        one, other = _share(beam, x0, y0, x1, y1, begin), _share(beam, x0, y0, x1, y1, end)
        low, high = min(one, other, PROBE), max(one, other, PROBE)
    xs_m, ys_m = outline_m(faces, beam, low, high)
    south, north = _cells(faces, min(ys_m), max(ys_m), False)
    for row in range(south, north):
        west_m, east_m = _across_m(xs_m, ys_m, faces.south_m + row * faces.cell_m, faces.cell_m)
        west, east = _cells(faces, west_m, east_m, True)
        start = row * faces.columns
        for entry in range(faces.first[start + west], faces.first[start + east]):
            wall = faces.listed[entry]
            if wall == beam.exit or abs(offset_m(faces, wall, beam)) < TOUCH_M:
                continue
            x0, y0, x1, y1 = _from_apex(faces, wall, beam)
            begin, end = _in_wedge(beam, x0, y0, x1, y1)
            if begin < end and beam.entry >= 0:
                past0_m, past1_m = _ends_past_m(faces, beam.entry, beam, wall)
                begin, end = _clip(begin, end, past0_m - TOUCH_M, past1_m - TOUCH_M)
            if begin < end and beam.exit >= 0:
                past0_m, past1_m = _ends_past_m(faces, beam.exit, beam, wall)
                is_over = max(abs(past0_m), abs(past1_m)) < TOUCH_M
                if not (is_over and faces.length_m[wall] < faces.length_m[beam.exit]):
                    begin, end = _clip(begin, end, -past0_m - TOUCH_M, -past1_m - TOUCH_M)
            if begin < end:
                one, other = _share(beam, x0, y0, x1, y1, begin), _share(beam, x0, y0, x1, y1, end)
                if max(one, other) <= PROBE:
                    low = max(low, one, other)
                elif min(one, other) >= PROBE:
                    high = min(high, one, other)
    return low, high


@njit(cache=True, nogil=True, inline="always")
def outline_m(faces: Faces, beam: Any, low: float, high: float) -> Any:
    """The x and y of the four corners of the beam's area, between two fractions of its wedge."""
    x0, y0 = direction(beam, low)
    x1, y1 = direction(beam, high)
    near0_m, near1_m, far0_m, far1_m = 0.0, 0.0, FAR_M, FAR_M
    if beam.entry >= 0:
        near0_m = range_m(faces, beam.entry, beam, x0, y0)
        near1_m = range_m(faces, beam.entry, beam, x1, y1)
    if beam.exit >= 0:
        far0_m = range_m(faces, beam.exit, beam, x0, y0)
        far1_m = range_m(faces, beam.exit, beam, x1, y1)
    x_m, y_m = beam.x_m, beam.y_m
    return (
        (x_m + x0 * near0_m, x_m + x0 * far0_m, x_m + x1 * far1_m, x_m + x1 * near1_m),
        (y_m + y0 * near0_m, y_m + y0 * far0_m, y_m + y1 * far1_m, y_m + y1 * near1_m),
    )


@njit(cache=True, nogil=True)
def _across_m(xs_m: Any, ys_m: Any, south_m: float, height_m: float) -> tuple[float, float]:
    """The least and the greatest x of an outline within one row of the grid."""
    west_m, east_m = FAR_M, -FAR_M
    for i in range(4):
        up0_m, up1_m = ys_m[i] - south_m, ys_m[(i + 1) % 4] - south_m
        begin, end = _clip(0.0, 1.0, up0_m + SLIVER_M, up1_m + SLIVER_M)
        begin, end = _clip(begin, end, height_m - up0_m + SLIVER_M, height_m - up1_m + SLIVER_M)
        if begin <= end:
            run_m = xs_m[(i + 1) % 4] - xs_m[i]
            one_m, other_m = xs_m[i] + begin * run_m, xs_m[i] + end * run_m
            west_m, east_m = min(west_m, one_m, other_m), max(east_m, one_m, other_m)
    return west_m, east_m


@njit(cache=True, nogil=True, inline="always")
def _cells(faces: Faces, one_m: float, other_m: float, along_x: bool) -> tuple[int, int]:
    """The range of columns, or of rows, that covers two coordinates."""
    edge_m, count = (faces.west_m, faces.columns) if along_x else (faces.south_m, faces.rows)
    low = (min(one_m, other_m) - SLIVER_M - edge_m) / faces.cell_m
    high = (max(one_m, other_m) + SLIVER_M - edge_m) / faces.cell_m + 1
    return int(min(max(low, 0), count)), int(min(max(high, 0), count))


@njit(cache=True, nogil=True)
def direction(beam: Any, share: float) -> tuple[float, float]:
    x = beam.right_x + share * (beam.left_x - beam.right_x)
    y = beam.right_y + share * (beam.left_y - beam.right_y)
    norm = np.sqrt(x * x + y * y)
    return x / norm, y / norm


@njit(cache=True, nogil=True, error_model="numpy")
def _share(beam: Any, x0: float, y0: float, x1: float, y1: float, along: float) -> float:
    """Where a point along a wall lies across the wedge: the inverse of `direction`."""
    x, y = x0 + along * (x1 - x0), y0 + along * (y1 - y0)
    right, left = beam.right_x * y - beam.right_y * x, beam.left_y * x - beam.left_x * y
    return float(min(max(right / (right + left), 0.0), 1.0)) if right + left > 0 else 0.0


@njit(cache=True, nogil=True)
def _in_wedge(beam: Any, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float]:
    x, y = beam.right_x, beam.right_y
    begin, end = _clip(0.0, 1.0, x * y0 - y * x0, x * y1 - y * x1)
    x, y = beam.left_x, beam.left_y
    return _clip(begin, end, y * x0 - x * y0, y * x1 - x * y1)


@njit(cache=True, nogil=True)
def _clip(begin: float, end: float, at_0: float, at_1: float) -> tuple[float, float]:
    """The part of an interval in which a linear function is not negative."""
    if at_0 < 0:
        return (1.0, 0.0) if at_1 < 0 else (max(begin, at_0 / (at_0 - at_1)), end)
    return (begin, min(end, at_0 / (at_0 - at_1))) if at_1 < 0 else (begin, end)


@njit(cache=True, nogil=True, inline="always")
def _from_apex(faces: Faces, wall: int, beam: Any) -> tuple[float, float, float, float]:
    x0, y0 = faces.ends_m[wall, 0] - beam.x_m, faces.ends_m[wall, 1] - beam.y_m
    return x0, y0, faces.ends_m[wall, 2] - beam.x_m, faces.ends_m[wall, 3] - beam.y_m


@njit(cache=True, nogil=True, inline="always")
def offset_m(faces: Faces, wall: int, beam: Any) -> float:
    a, b, c = faces.lines[wall, 0], faces.lines[wall, 1], faces.lines[wall, 2]
    return float(a * beam.x_m + b * beam.y_m + c)


@njit(cache=True, nogil=True, inline="always")
def past_m(faces: Faces, wall: int, beam: Any, x_m: float, y_m: float) -> float:
    """How far a point lies beyond a wall's line, as seen from the apex."""
    off_m = faces.lines[wall, 0] * x_m + faces.lines[wall, 1] * y_m + faces.lines[wall, 2]
    return float(-off_m * np.sign(offset_m(faces, wall, beam)))


@njit(cache=True, nogil=True, inline="always")
def _ends_past_m(faces: Faces, bound: int, beam: Any, wall: int) -> tuple[float, float]:
    first_m = past_m(faces, bound, beam, faces.ends_m[wall, 0], faces.ends_m[wall, 1])
    return first_m, past_m(faces, bound, beam, faces.ends_m[wall, 2], faces.ends_m[wall, 3])


@njit(cache=True, nogil=True, inline="always")
def range_m(faces: Faces, wall: int, beam: Any, x: float, y: float) -> float:
    """From the apex to a wall's line in the direction x, y: negative if it lies behind."""
    closing = faces.lines[wall, 0] * x + faces.lines[wall, 1] * y
    return float(-offset_m(faces, wall, beam) / closing) if closing != 0 else FAR_M
