"""Finds the beams that illuminate each place, and each ray's loss at the walls that it meets."""

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.propagation.tracing.beams import (
    DIFFRACTION,
    REFLECTION,
    SITE,
    TRANSMISSION,
    Beams,
    Faces,
    outline_m,
    past_m,
    range_m,
)


@njit(cache=True, nogil=True)
def boxes_m(faces: Faces, beams: Beams) -> Floats:
    """The west, south, east and north of each beam."""
    boxes = np.empty((len(beams), 4))
    for index in range(len(beams)):
        xs_m, ys_m = outline_m(faces, beams[index], 0.0, 1.0)
        boxes[index, 0], boxes[index, 1] = min(xs_m), min(ys_m)
        boxes[index, 2], boxes[index, 3] = max(xs_m), max(ys_m)
    return boxes


@njit(cache=True, nogil=True)
def find_illuminated(
    faces: Faces, beams: Beams, boxes: Floats, x_m: Floats, y_m: Floats
) -> tuple[Ints, Ints]:
    """The indices of every pair of a beam and a place within it. Places must be sorted by x."""
    lighting, places = [0][:0], [0][:0]
    south_m, north_m = y_m.min(), y_m.max()
    for index in range(len(beams)):
        if boxes[index, 1] > north_m or boxes[index, 3] < south_m:
            continue
        beam = beams[index]
        for place in range(np.searchsorted(x_m, boxes[index, 0]), len(x_m)):
            if x_m[place] > boxes[index, 2]:
                break
            x, y = x_m[place] - beam.x_m, y_m[place] - beam.y_m
            if beam.right_x * y < beam.right_y * x or beam.left_x * y >= beam.left_y * x:
                continue
            if beam.entry >= 0 and past_m(faces, beam.entry, beam, x_m[place], y_m[place]) <= 0:
                continue
            if beam.exit < 0 or past_m(faces, beam.exit, beam, x_m[place], y_m[place]) <= 0:
                lighting.append(index)
                places.append(place)
    return np.array(lighting), np.array(places)


@njit(cache=True, nogil=True, error_model="numpy")
def trace_back(
    faces: Faces,
    beams: Beams,
    build: Ints,
    gains: Floats,
    top_m: Floats,
    lighting: Ints,
    x_m: Floats,
    y_m: Floats,
    climb_m: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Trace each ray back to the site, for its power gain at walls, length in plan and detour.

    `gains[build[wall]]` holds the shares passed and reflected, at equal steps of the cosine of
    incidence. `top_m` of each wall, and `climb_m` of each ray's end, are above the site's antenna.
    The detour is how much longer the ray is for bending round a corner, or NaN if it does not.
    """
    count, steps = len(lighting), gains.shape[2] - 1
    shares, lengths_m, detours_m = np.ones(count), np.empty(count), np.full(count, np.nan)
    for ray in range(count):
        beam = beams[lighting[ray]]
        x, y = x_m[ray] - beam.x_m, y_m[ray] - beam.y_m
        last_m = np.sqrt(x * x + y * y)
        x, y = x / last_m, y / last_m
        lengths_m[ray] = length_m = beam.before_m + last_m
        slant_m = np.sqrt(length_m**2 + climb_m[ray] ** 2)
        slope, level = climb_m[ray] / length_m, length_m / slant_m
        while beam.kind != SITE:
            parent, wall = beams[beam.parent], beam.entry
            is_on_roof = wall >= 0 and climb_m[ray] >= top_m[wall]
            if beam.kind == DIFFRACTION:
                east_m, north_m = beam.x_m - parent.x_m, beam.y_m - parent.y_m
                chord_m2 = (east_m + x * last_m) ** 2 + (north_m + y * last_m) ** 2
                detours_m[ray] = max(slant_m - np.sqrt(chord_m2 + climb_m[ray] ** 2), 0.0)
                if slope * beam.before_m > top_m[beam.edge]:
                    shares[ray] = 0.0
                x, y = east_m / beam.before_m, north_m / beam.before_m
            elif beam.kind == REFLECTION or (beam.kind == TRANSMISSION and not is_on_roof):
                cos = faces.lines[wall, 0] * x + faces.lines[wall, 1] * y
                at = abs(cos) * level * steps
                step, row = min(int(at), steps - 1), int(beam.kind == REFLECTION)
                below, above = gains[build[wall], row, step], gains[build[wall], row, step + 1]
                shares[ray] *= below + (at - step) * (above - below)
                if beam.kind == REFLECTION:
                    if slope * (beam.before_m + range_m(faces, wall, beam, x, y)) > top_m[wall]:
                        shares[ray] = 0.0
                    x, y = x - 2 * cos * faces.lines[wall, 0], y - 2 * cos * faces.lines[wall, 1]
            beam = parent
    return shares, lengths_m, detours_m
