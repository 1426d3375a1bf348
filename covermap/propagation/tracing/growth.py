"""Builds the image tree: each beam is clipped to one wall, which transmits and reflects it."""

from typing import Any

import numpy as np

from covermap.core.compiled import njit
from covermap.environment.indoor.rays import FACES_M, PARALLEL_SINE, SAME_M
from covermap.propagation.tracing.beams import (
    BEAM,
    FREE_PASS,
    PROBE,
    REFLECTION,
    SLIVER_M,
    TOUCH_M,
    TRANSMISSION,
    Beams,
    Faces,
    clear_span,
    direction,
    first_wall,
    offset_m,
    range_m,
)

# An indirect ray that passes through walls is dropped once these nominal losses exceed the
# allowance. They depend on neither angle nor order, so the rule is the same from either end.
ALLOWANCE_DB = 50.0
REFLECTION_DB = 8.0
DIFFRACTION_DB = 18.0
LEAST_WALL_DB = 4.0


@njit(cache=True, nogil=True)
def grow(faces: Faces, seeds: Beams, beams: Beams, count: int) -> tuple[int, int]:
    """Append the seeds' trees to `beams[:count]`, as far as there is room.

    Returns the new count, and how many seeds were finished.
    """
    waiting = np.empty(1 << 16, BEAM)
    for seed in range(len(seeds)):
        waiting[0], depth = seeds[seed], 1
        while depth:
            if count == len(beams) or depth + 4 > len(waiting):
                return count, seed
            depth -= 1
            beams[count] = waiting[depth]
            beam = beams[count]
            beam.exit, reach_m = first_wall(faces, beam)
            low, high = clear_span(faces, beam)
            width_m = reach_m * (beam.right_x * beam.left_y - beam.right_y * beam.left_x)
            right_x, right_y = direction(beam, low)
            left_x, left_y = direction(beam, high)
            if low * width_m > SLIVER_M:
                waiting[depth] = beam
                waiting[depth].left_x = beam.right_x = right_x
                waiting[depth].left_y = beam.right_y = right_y
                depth += 1
            if (1 - high) * width_m > SLIVER_M:
                waiting[depth] = beam
                waiting[depth].right_x = beam.left_x = left_x
                waiting[depth].right_y = beam.left_y = left_y
                depth += 1
            if beam.exit >= 0 and not (faces.solid and beam.has_crossed):
                depth = _branch(faces, beam, count, waiting, depth)
            count += 1
    return count, len(seeds)


@njit(cache=True, nogil=True, inline="always")
def _branch(faces: Faces, beam: Any, index: int, waiting: Beams, depth: int) -> int:
    """Queue what passes through the wall that `beam` ends on, and what that wall reflects."""
    wall = beam.exit
    is_free = (faces.exempt[wall] and beam.spent_db == 0) or _is_far_face(faces, beam)
    waiting[depth] = beam
    child = waiting[depth]
    child.parent, child.entry, child.kind = index, wall, FREE_PASS
    if is_free:
        return depth + 1
    child.kind, child.has_crossed = TRANSMISSION, 1
    child.spent_db += max(faces.loss_db[wall], LEAST_WALL_DB)
    # The direct ray is never pruned, whatever its loss.
    if child.spent_db <= ALLOWANCE_DB or not beam.has_turned:
        depth += 1
    spent_db = beam.spent_db + REFLECTION_DB
    if beam.bounces == 0 or (beam.has_crossed and spent_db > ALLOWANCE_DB):
        return depth
    waiting[depth] = beam
    child = waiting[depth]
    child.parent, child.entry, child.kind = index, wall, REFLECTION
    child.spent_db, child.bounces, child.has_turned = spent_db, beam.bounces - 1, 1
    a, b, off_m = faces.lines[wall, 0], faces.lines[wall, 1], offset_m(faces, wall, beam)
    child.x_m, child.y_m = beam.x_m - 2 * off_m * a, beam.y_m - 2 * off_m * b
    left, right = a * beam.left_x + b * beam.left_y, a * beam.right_x + b * beam.right_y
    child.right_x, child.right_y = beam.left_x - 2 * left * a, beam.left_y - 2 * left * b
    child.left_x, child.left_y = beam.right_x - 2 * right * a, beam.right_y - 2 * right * b
    return depth + 1


@njit(cache=True, nogil=True, inline="always")
def _is_far_face(faces: Faces, beam: Any) -> bool:
    one, other = beam.entry, beam.exit
    if beam.kind != TRANSMISSION:
        return False
    sine = faces.lines[one, 0] * faces.lines[other, 1] - faces.lines[one, 1] * faces.lines[other, 0]
    x, y = direction(beam, PROBE)
    cos = abs(faces.lines[one, 0] * x + faces.lines[one, 1] * y)
    gap_m = cos * (range_m(faces, other, beam, x, y) - range_m(faces, one, beam, x, y))
    within_m = FACES_M if faces.material[one] == faces.material[other] else SAME_M
    return bool(abs(sine) <= PARALLEL_SINE and gap_m <= within_m + TOUCH_M)
