"""Bullington's edge and the mean terrain height of each path, from one pass over its profile."""

import math
from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import kernel, kernel_part
from covermap.core.constants import EARTH_RADIUS_M
from covermap.environment.paths import Paths
from covermap.propagation.link import Values

# ITU-R P.1546 averages the terrain from 3 to 15 km, or over the last 80% of a shorter path.
AVERAGE_TO_M = 15_000.0
AVERAGE_FROM_SHARE = 0.2
LOWEST_LAND_M = -450.0  # a little below the shore of the Dead Sea


class ProfileMetrics(NamedTuple):
    """One value a path. An edge is Bullington's diffraction parameter v at a wavelength of 1 m."""

    edge: Floats
    smooth_edge: Floats  # if the ground ran evenly from one end to the other
    mean_rise_m: Floats  # of the average terrain above the site's ground
    lowest_m: Floats
    site_m: Floats  # the ground's height at each end, and its mean along the whole path
    place_m: Floats
    mean_m: Floats


def measure_profiles(paths: Paths, k_factor: float) -> ProfileMetrics:
    """Measure each path's own profile. Missing or suspect terrain is tallied in `paths.caveats`."""
    columns = np.empty((len(ProfileMetrics._fields), paths.x_m.size))
    for places, fan in paths.fans(with_clutter=False, shared=False):
        _measure(
            fan.ground_m, fan.first_sample, paths.distance_m.ravel()[places],
            float(paths.site.height_m), fan.rx_height_m, float(k_factor), places, columns,
        )  # fmt: skip
    relief = ProfileMetrics(*columns.reshape(len(columns), *paths.x_m.shape))
    paths.caveats.add(
        "Some paths cross ground lower than any dry land: set sea floor to 0 m in the terrain",
        relief.lowest_m[relief.lowest_m < LOWEST_LAND_M],
        "m",
    )
    return relief


def edge_of_profiles(
    profile_m: Floats,
    distance_m: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    k_factor: Values,
) -> Floats:
    """The edge of given profiles, which run along the last axis. Everything else broadcasts."""

    def edge(profile_m: Floats, *geometry: float) -> float:
        return _edges(np.array(profile_m), *map(float, geometry))[0]

    each = np.vectorize(edge, [float], signature="(n),(),(),(),()->()")
    return each(profile_m, distance_m, tx_height_m, rx_height_m, k_factor)


@kernel
def _measure(
    ground_m: Floats,
    first_sample: Ints,
    distance_m: Floats,
    tx_height_m: float,
    rx_height_m: Floats,
    k_factor: float,
    places: Ints,
    out: Floats,
) -> None:
    """Fill each place's column of `out`, in the order of `ProfileMetrics`."""
    for i in range(len(places)):
        profile_m = ground_m[first_sample[i] : first_sample[i + 1]]
        length_m, at = distance_m[i], places[i]
        out[0, at], out[1, at] = _edges(profile_m, length_m, tx_height_m, rx_height_m[i], k_factor)
        lowest_m, total_m = math.inf, -(profile_m[0] + profile_m[-1]) / 2
        for height_m in profile_m:
            lowest_m, total_m = min(lowest_m, height_m), total_m + height_m
        out[2, at], out[3, at] = _mean_rise_m(profile_m, length_m), lowest_m
        out[4, at], out[5, at] = profile_m[0], profile_m[-1]
        out[6, at] = total_m / (len(profile_m) - 1)


@kernel
def _edges(
    profile_m: Floats, distance_m: float, tx_height_m: float, rx_height_m: float, k_factor: float
) -> tuple[float, float]:
    """Bullington's edge over the profile, and over smooth ground between the same ends."""
    steps = len(profile_m) - 1
    bulge_m = distance_m**2 / (2 * k_factor * EARTH_RADIUS_M)
    rise_m = profile_m[steps] - profile_m[0]
    rough = smooth = (-np.inf, -np.inf, np.inf)
    for i in range(1, steps):
        t = i * (1 / steps)
        # Heights above the straight line between the antennas.
        smooth_m = bulge_m * t * (1 - t) - tx_height_m - t * (rx_height_m - tx_height_m)
        rough_m = smooth_m + (profile_m[i] - profile_m[0] - t * rise_m)
        weight = 1 / (t * (1 - t))
        smooth = _with_point(smooth, smooth_m, t, weight)
        rough = _with_point(rough, rough_m, t, weight)
    return _edge(rough, distance_m), _edge(smooth, distance_m)


Horizons = tuple[float, float, float]


@kernel_part
def _with_point(so_far: Horizons, height_m: float, t: float, weight: float) -> Horizons:
    """The steepest slopes from each end, h / t and h / (1 - t), and their smallest product."""
    from_tx, from_rx = height_m * weight * (1 - t), height_m * weight * t
    return max(so_far[0], from_tx), max(so_far[1], from_rx), min(so_far[2], from_tx * from_rx)


@kernel_part
def _edge(horizons: Horizons, distance_m: float) -> float:
    """At a wavelength of 1 m, v squared is 2 / d times the product of an edge's two slopes.

    That holds for the crossing of the horizons on a blocked path, and for the point that comes
    nearest to blocking a clear one.
    """
    from_tx, from_rx, nearest = horizons
    if from_tx > 0:
        return math.sqrt(2 * from_tx * from_rx / distance_m)
    return -math.sqrt(2 * nearest / distance_m)


@kernel_part
def _mean_rise_m(profile_m: Floats, distance_m: float) -> float:
    """The exact mean of the piecewise linear profile, so it has no step as the path lengthens."""
    last = (len(profile_m) - 1) * min(AVERAGE_TO_M / distance_m, 1.0)
    first = AVERAGE_FROM_SHARE * last
    area = 0.0
    for i in range(int(first), math.ceil(last)):
        start, stop = max(first - i, 0.0), min(last - i, 1.0)
        slope_m = profile_m[i + 1] - profile_m[i]
        area += (stop - start) * (profile_m[i] - profile_m[0] + slope_m * (start + stop) / 2)
    return area / (last - first)
