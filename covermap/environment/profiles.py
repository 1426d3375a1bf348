"""Compiled loops that sample terrain profiles, in the raster's own cell coordinates.

Positions are (column, row), integers at cell centres. A track is a path in those coordinates:
the parabola `start + t (reach + t bend)` for t from 0 to 1, stored as those three pairs. It
passes through the path's ends and middle, and so follows the curve that a projection gives it.
"""

import math
from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.compiled import kernel, kernel_part

BLOCK_BITS = 8
BLOCK_CELLS = 1 << BLOCK_BITS
MIN_STEPS = 8
MAX_STEPS = 4096


class Ground(NamedTuple):
    """A raster's blocks, with all that some tracks need. Each overlaps the next by one cell."""

    heights_m: Floats  # block, row, column
    filled: Flags  # the same shape: whether the square below and right of a cell touches a void
    slots: Ints  # for each block of the whole raster, its index in those two, or 0 if not held
    rows: int
    columns: int


def mark_blocks(tracks: Floats, rows: int, columns: int) -> Flags:
    """Which blocks the tracks may touch."""
    wanted = np.zeros(count_blocks(rows, columns), bool)
    _mark_blocks(tracks, rows, columns, wanted)
    return wanted


def count_blocks(rows: int, columns: int) -> tuple[int, int]:
    return -(-rows // BLOCK_CELLS), -(-columns // BLOCK_CELLS)


def count_steps(tracks: Floats) -> Ints:
    """How many steps of about a cell each track has."""
    cells = np.sqrt((tracks[:, 2] + tracks[:, 4]) ** 2 + (tracks[:, 3] + tracks[:, 5]) ** 2)
    return np.maximum(np.ceil(np.fmin(cells, MAX_STEPS)), MIN_STEPS).astype(np.intp)


def sample_cells(ground: Ground, cells: Floats) -> Floats:
    """The height at each column and row. NaN if it is unknown, or its block is not held."""
    heights_m = np.empty(len(cells))
    _sample_cells(ground, cells, heights_m)
    return heights_m


def sample_profiles(ground: Ground, tracks: Floats, first: Ints) -> tuple[Floats, Flags, Flags]:
    """Heights at equal steps, concatenated at offsets `first`, with masks of unknown and void ones.

    Unknown heights are interpolated linearly, or held constant past the last known one. Each
    track's start must be known.
    """
    heights_m, (unknown, filled) = np.empty(first[-1]), np.zeros((2, first[-1]), bool)
    _sample_profiles(ground, tracks, first, heights_m, unknown, filled)
    return heights_m, unknown, filled


@kernel
def _mark_blocks(tracks: Floats, rows: int, columns: int, wanted: Flags) -> None:
    for index in range(len(tracks)):
        track = tracks[index]
        cells = abs(track[2] + track[4]) + abs(track[3] + track[5])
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


@kernel
def _sample_cells(ground: Ground, cells: Floats, heights_m: Floats) -> None:
    for i in range(len(cells)):
        heights_m[i] = _sample(ground, cells[i, 0], cells[i, 1])[0]


@kernel
def _sample_profiles(
    ground: Ground, tracks: Floats, first: Ints, heights_m: Floats, unknown: Flags, filled: Flags
) -> None:
    for index in range(len(tracks)):
        start, stop, track = first[index], first[index + 1], tracks[index]
        step, known = 1 / (stop - start - 1), start
        for i in range(start, stop):
            column, row = _position(track, (i - start) * step)
            height_m, is_filled = _sample(ground, column, row)
            filled[np.uint64(i)] = is_filled
            if math.isnan(height_m):
                heights_m[i], unknown[i] = heights_m[known], True
                continue
            heights_m[np.uint64(i)] = height_m
            while known < i - 1:  # bridge the gap before it
                heights_m[known + 1] = _between(heights_m[known], height_m, 1 / (i - known))
                known += 1
            known = i


@kernel_part
def _sample(ground: Ground, column: float, row: float) -> tuple[float, bool]:
    """The bilinear height, and whether a void was filled there. Unsigned indices need no checks."""
    heights_m, filled, slots, rows, columns = ground
    if not (-0.5 <= column <= columns - 0.5 and -0.5 <= row <= rows - 0.5):
        return math.nan, False
    column, row = max(column, 0.0), max(row, 0.0)
    c, r = int(column), int(row)
    across, down = column - c, row - r
    slot = np.uint32(slots[np.uint64(r >> BLOCK_BITS), np.uint64(c >> BLOCK_BITS)])
    if slot == 0:
        return math.nan, False
    c, r = c & (BLOCK_CELLS - 1), r & (BLOCK_CELLS - 1)
    upper = _between(heights_m[slot, r, c], heights_m[slot, r, c + 1], across)
    lower = _between(heights_m[slot, r + 1, c], heights_m[slot, r + 1, c + 1], across)
    return _between(upper, lower, down), filled[slot, r, c]


@kernel_part
def _between(first: float, second: float, share: float) -> float:
    return first + share * (second - first)


@kernel_part
def _position(track: Floats, t: float) -> tuple[float, float]:
    return track[0] + t * (track[2] + t * track[4]), track[1] + t * (track[3] + t * track[5])


@kernel_part
def _block_span(first: float, second: float, margin: float, cells: int) -> tuple[int, int]:
    low, high = max(min(first, second) - margin, 0), min(max(first, second) + margin, cells - 1)
    if low > high:
        return 0, 0
    return int(low) >> BLOCK_BITS, (int(high) >> BLOCK_BITS) + 1
