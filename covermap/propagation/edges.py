"""The knife edges that Deygout's construction finds along each path of a fan.

An edge is the diffraction parameter v at a wavelength of 1 m, and minus infinity if there is none.
"""

import math

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.core.constants import EARTH_RADIUS_M
from covermap.environment.fan import Fan


def find_edges(fan: Fan, tx_height_m: float, k_factor: float, *, sides: bool) -> Floats:
    """A row for each path: its main edge and, with `sides`, the highest on each side of it."""
    return _find_edges(
        fan.ground_m,
        np.repeat(fan.first_sample[:-1], np.diff(fan.first_path)).astype(np.int64),
        np.repeat(fan.step_m, np.diff(fan.first_path)),
        fan.steps.astype(np.int64),
        float(tx_height_m),
        fan.rx_height_m,
        float(k_factor) * EARTH_RADIUS_M,
        sides,
    )


@njit(cache=True, nogil=True)
def _find_edges(
    ground_m: Floats,
    first_sample: Ints,
    step_m: Floats,
    steps: Ints,
    tx_height_m: float,
    rx_height_m: Floats,
    radius_m: float,
    sides: bool,
) -> Floats:
    edges = np.full((len(steps), 3 if sides else 1), -np.inf)
    for path, first in enumerate(first_sample):
        profile_m, step = ground_m[first : first + steps[path] + 1], step_m[path]
        tx_m, rx_m = profile_m[0] + tx_height_m, profile_m[-1] + rx_height_m[path]
        edges[path, 0], at = _highest_edge(profile_m, tx_m, rx_m, step, radius_m)
        if sides:
            edges[path, 1] = _highest_edge(
                profile_m[: at + 1], tx_m, profile_m[at], step, radius_m
            )[0]
            edges[path, 2] = _highest_edge(profile_m[at:], profile_m[at], rx_m, step, radius_m)[0]
    return edges


@njit(cache=True, nogil=True, error_model="numpy")
def _highest_edge(
    profile_m: Floats, start_m: float, end_m: float, step_m: float, radius_m: float
) -> tuple[float, int]:
    """The edge with the largest v relative to the line between two heights, and its sample."""
    steps = len(profile_m) - 1
    if steps < 2:
        return -math.inf, 0
    slope_m, bulge_m = (end_m - start_m) / steps, step_m**2 / (2 * radius_m)
    worst, at = -math.inf, 0
    for i in range(1, steps):
        spread = float(i * (steps - i))
        above_m = profile_m[i] + bulge_m * spread - start_m - slope_m * i
        signed_square = above_m * abs(above_m) / spread  # ranks as v does, and needs no root
        if signed_square > worst:
            worst, at = signed_square, i
    return math.copysign(math.sqrt(2 * abs(worst) * steps / step_m), worst), at
