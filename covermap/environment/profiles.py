"""Compiled loops that sample terrain profiles, in the raster's own cell coordinates.

Positions are (column, row), integers at cell centres. A track is a path in those coordinates:
the parabola `start + t (reach + t bend)` for t from 0 to 1, stored as those three pairs. It
passes through the path's ends and middle, and so follows the curve that a projection gives it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.compiled import njit

BLOCK_BITS = 8
BLOCK_CELLS = 1 << BLOCK_BITS
MIN_STEPS = 8
MAX_STEPS = 4096


class Ground(NamedTuple):
    """A raster's blocks, with all that some tracks need. Each overlaps the next by one cell."""

    heights_m: Floats  # block, row, column
    filled: Flags  # the same shape: whether the square below and right of a cell touches a void
    slots: Ints  # for each block of the whole raster, its index in those two
    rows: int
    columns: int


@njit(cache=True, nogil=True)
def mark_blocks(tracks: Floats, rows: int, columns: int) -> Flags:
    """Which blocks the tracks may touch."""
    wanted = np.zeros((((rows - 1) >> BLOCK_BITS) + 1, ((columns - 1) >> BLOCK_BITS) + 1), np.bool_)
    for track in tracks:
        cells = _length_cells(track)
        if not math.isfinite(track[0] + track[1] + cells):
            continue  # its position is not finite, and NaN must never become an index
        pieces = int(min(cells / 64, 16_384)) + 1
        margin = 1 + (abs(track[4]) + abs(track[5])) / (4 * pieces**2)  # the arc's sagitta
        column, row = _position(track, 0.0)
        for piece in range(pieces):
            next_column, next_row = _position(track, (piece + 1) / pieces)
            top, bottom = _block_span(row, next_row, margin, rows)
            left, right = _block_span(column, next_column, margin, columns)
            for block_row in range(top, bottom):
                for block_column in range(left, right):
                    wanted[block_row, block_column] = True
            column, row = next_column, next_row
    return wanted


@njit(cache=True, nogil=True)
def sample_cells(ground: Ground, cells: Floats) -> Floats:
    """The height at each column and row. NaN if it is unknown, or its block is not held."""
    heights_m, _, slots, rows, columns = ground
    found_m = np.full(len(cells), np.nan)
    for i in range(len(cells)):
        if _is_within(cells[i, 0], cells[i, 1], rows, columns):
            slot, r, c, across, down = _locate(slots, cells[i, 0], cells[i, 1])
            if slot:
                found_m[i] = _height_m(heights_m, slot, r, c, across, down)
    return found_m


@njit(cache=True, nogil=True)
def sample_profile(ground: Ground, track: Floats, buffer: Floats) -> tuple[Floats, float, float]:
    """Heights at equal steps of about a cell, and the shares that were unknown and were voids.

    Unknown heights are interpolated linearly, or held constant past the last known one. The
    start must be known. The profile is a view of `buffer`, which holds `MAX_STEPS + 1`.
    """
    steps = _steps(track)
    profile_m = buffer[: steps + 1]
    unknown, filled = _sample(ground, track, profile_m, None)
    if unknown:
        _bridge(profile_m)
    return profile_m, unknown / (steps + 1), filled / (steps + 1)


@njit(cache=True, nogil=True)
def count_steps(tracks: Floats) -> Ints:
    """How many steps of about a cell each track has."""
    return np.array([_steps(tracks[i]) for i in range(len(tracks))], np.intp)


@njit(cache=True, nogil=True)
def sample_profiles(ground: Ground, tracks: Floats, first: Ints) -> tuple[Floats, Flags, Flags]:
    """Many profiles, concatenated at offsets `first`, with masks of unknown and void samples."""
    heights_m = np.empty(first[-1])
    unknown, filled = np.zeros(first[-1], np.bool_), np.zeros(first[-1], np.bool_)
    for i in range(len(tracks)):
        own = slice(first[i], first[i + 1])
        if _sample(ground, tracks[i], heights_m[own], filled[own])[0]:
            unknown[own] = np.isnan(heights_m[own])
            _bridge(heights_m[own])
    return heights_m, unknown, filled


@njit(cache=True, nogil=True)
def _steps(track: Floats) -> int:
    cells = _length_cells(track)
    return max(math.ceil(cells), MIN_STEPS) if cells < MAX_STEPS else MAX_STEPS


@njit(cache=True, nogil=True)
def _sample(ground: Ground, track: Floats, out_m: Floats, voids: Flags | None) -> tuple[int, int]:
    """Fill `out_m` bilinearly along a track, and count the unknown and the filled samples."""
    heights_m, was_void, slots, rows, columns = ground
    step = 1 / max(len(out_m) - 1, 1)
    unknown = filled = 0
    for i in range(len(out_m)):
        column, row = _position(track, i * step)
        if not _is_within(column, row, rows, columns):
            out_m[i] = np.nan
            unknown += 1
            continue
        slot, r, c, across, down = _locate(slots, column, row)
        out_m[i] = height_m = _height_m(heights_m, slot, r, c, across, down)
        unknown += math.isnan(height_m)
        filled += was_void[slot, r, c]
        if voids is not None:
            voids[i] = was_void[slot, r, c]
    return unknown, filled


@njit(cache=True, nogil=True)
def _is_within(column: float, row: float, rows: int, columns: int) -> bool:
    return -0.5 <= column <= columns - 0.5 and -0.5 <= row <= rows - 0.5


@njit(cache=True, nogil=True, inline="always")
def _locate(slots: Ints, column: float, row: float) -> tuple[Any, int, int, float, float]:
    """The block, the cell in it, and the position in that. Unsigned indices need no checks."""
    column, row = max(column, 0.0), max(row, 0.0)
    c, r = int(column), int(row)
    slot = np.uint32(slots[np.uint64(r >> BLOCK_BITS), np.uint64(c >> BLOCK_BITS)])
    return slot, r & (BLOCK_CELLS - 1), c & (BLOCK_CELLS - 1), column - c, row - r


@njit(cache=True, nogil=True, inline="always")
def _height_m(heights_m: Floats, slot: int, r: int, c: int, across: float, down: float) -> float:
    upper = _between(heights_m[slot, r, c], heights_m[slot, r, c + 1], across)
    lower = _between(heights_m[slot, r + 1, c], heights_m[slot, r + 1, c + 1], across)
    return _between(upper, lower, down)


@njit(cache=True, nogil=True)
def _bridge(profile_m: Floats) -> None:
    last = 0
    for i in range(1, len(profile_m)):
        if not math.isnan(profile_m[i]):
            for j in range(last + 1, i):
                profile_m[j] = _between(profile_m[last], profile_m[i], (j - last) / (i - last))
            last = i
    profile_m[last + 1 :] = profile_m[last]


@njit(cache=True, nogil=True)
def _between(first: float, second: float, share: float) -> float:
    return first + share * (second - first)


@njit(cache=True, nogil=True)
def _position(track: Floats, t: float) -> tuple[float, float]:
    return track[0] + t * (track[2] + t * track[4]), track[1] + t * (track[3] + t * track[5])


@njit(cache=True, nogil=True)
def _length_cells(track: Floats) -> float:
    return math.sqrt((track[2] + track[4]) ** 2 + (track[3] + track[5]) ** 2)


@njit(cache=True, nogil=True)
def _block_span(first: float, second: float, margin: float, cells: int) -> tuple[int, int]:
    low, high = max(min(first, second) - margin, 0), min(max(first, second) + margin, cells - 1)
    if low > high:
        return 0, 0
    return int(low) >> BLOCK_BITS, (int(high) >> BLOCK_BITS) + 1
