"""Point-to-point mode: the geometry of every path of a fan, measured from its terrain."""

import math
from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import kernel, kernel_part
from covermap.environment.fan import Fan
from covermap.propagation.itm.geometry import (
    EARTH_CURVATURE,
    ItmGeometry,
    effective_curvature,
    typical_horizons,
)
from covermap.propagation.itm.horizons import extend_hull, rx_horizon, tx_horizon
from covermap.propagation.itm.irregularity import POINTS, measure_irregularity_m
from covermap.propagation.itm.settings import SURFACE_REFRACTIVITY_RANGE_N
from covermap.propagation.link import Values

_effective_curvature = kernel_part(effective_curvature)


class _Scratch(NamedTuple):
    """Room for the work on one radial."""

    tables: Floats  # the rows of `_tabulate`
    hulls: Ints
    points_m: Floats  # these three are for `measure_irregularity_m`
    keys: Ints
    deciles: Ints


def measure_geometry(fan: Fan, tx_height_m: Values, refractivity_n: Values) -> ItmGeometry:
    """The height and the sea-level refractivity are one for each radial, or one for all.

    The earth's radius is that of the nearest surface refractivity that the model takes.
    """
    each = np.ones(len(fan.step_m))
    mast_m, distance_m = tx_height_m * each, fan.distance_m
    found = np.empty((9, len(distance_m)))
    longest = fan.steps.max(initial=0) + 2
    scratch = _Scratch(
        np.zeros((6, longest)),
        np.empty((2, longest), np.int64),
        np.empty(3 * POINTS),
        np.empty(POINTS, np.int32),
        np.zeros(2, np.int32),
    )
    _measure_fan(
        fan.ground_m, fan.first_sample, fan.step_m, fan.first_path, fan.steps, fan.rx_height_m,
        mast_m, refractivity_n * each, scratch, found,
    )  # fmt: skip
    surface_n, radius_m, delta_h_m = found[:3]
    effective_m, horizon_m, angle = found[3:].reshape(3, 2, -1)

    # A line-of-sight path has no horizons on its profile, so it gets typical ones. The effective
    # heights are then raised until the two horizon distances span the path.
    clear = np.flatnonzero(horizon_m[0] == distance_m)
    terrain = delta_h_m[clear], radius_m[clear]
    typical_m, _ = typical_horizons(effective_m[:, clear], *terrain)
    effective_m[:, clear] *= np.maximum(distance_m[clear] / typical_m.sum(axis=0), 1) ** 2
    horizon_m[:, clear], angle[:, clear] = typical_horizons(effective_m[:, clear], *terrain)

    height_m = np.array([np.repeat(mast_m, np.diff(fan.first_path)), fan.rx_height_m])
    return ItmGeometry(
        distance_m, surface_n, radius_m, delta_h_m, height_m, effective_m, horizon_m, angle,
        from_profile=True,
    )  # fmt: skip


@kernel
def _measure_fan(
    ground_m: Floats,
    first_sample: Ints,
    step_m: Floats,
    first_path: Ints,
    steps: Ints,
    rx_height_m: Floats,
    tx_height_m: Floats,
    refractivity_n: Floats,
    scratch: _Scratch,
    found: Floats,
) -> None:
    for radial in range(len(step_m)):
        first, stop = first_path[radial], first_path[radial + 1]
        if first < stop:
            samples_m = ground_m[first_sample[radial] :][: steps[stop - 1] + 1]
            _measure_radial(
                samples_m, step_m[radial], steps[first:stop], tx_height_m[radial],
                rx_height_m[first:stop], refractivity_n[radial], scratch, found[:, first:stop],
            )  # fmt: skip


@kernel_part
def _measure_radial(
    ground_m: Floats,
    step_m: float,
    path_steps: Ints,
    tx_height_m: float,
    rx_heights_m: Floats,
    refractivity_n: float,
    scratch: _Scratch,
    found: Floats,
) -> None:
    """Fill a column of `found` for each path. A clear path's horizons are its own length."""
    tables, hulls, points_m, keys, deciles = scratch
    tx_m, tx_hull, rx_hull = ground_m[0] + tx_height_m, hulls[0], hulls[1]
    range_m, gradient, bent_m, summit_m, sums_m, moments_m = _tabulate(
        ground_m, step_m, tx_m, tables
    )
    tx_size = rx_size = hulled = 0
    lowest_n, highest_n = SURFACE_REFRACTIVITY_RANGE_N

    for path in range(len(path_steps)):
        steps, rx_height_m = path_steps[path], rx_heights_m[path]
        distance_m, rx_m = steps * step_m, ground_m[steps] + rx_height_m
        while hulled < steps - 1:
            hulled += 1
            # A sample that is hidden over a flat earth is hidden at any curvature.
            if tx_size == 0 or gradient[hulled] > gradient[tx_hull[tx_size - 1]]:
                tx_size = extend_hull(tx_hull, tx_size, gradient, hulled)
            rx_size = extend_hull(rx_hull, rx_size, bent_m, hulled)

        # Refractivity falls with the mean height of the middle 80% of the path.
        trim = int(0.1 * steps)
        mean_m = (sums_m[steps - trim + 1] - sums_m[trim]) / (steps - 2 * trim + 1)
        surface_n = refractivity_n * math.exp(-mean_m / 9460)
        curvature = float(_effective_curvature(min(max(surface_n, lowest_n), highest_n)))

        tx_angle = rx_angle = -math.inf
        if steps > 1:
            tx_edge, tx_angle = tx_horizon(tx_hull, tx_size, gradient, 0.5 * curvature * step_m)
        blocked = tx_angle > (rx_m - tx_m) / distance_m - 0.5 * curvature * distance_m

        # The ground at the foot of each antenna is left out of all that is fitted.
        tx_horizon_m = range_m[tx_edge] if blocked else distance_m
        start = min(15 * tx_height_m, 0.1 * tx_horizon_m) / step_m
        rx_horizon_m = distance_m
        if blocked:
            rx_edge, rx_angle = rx_horizon(
                rx_hull, rx_size, ground_m, summit_m, steps, step_m, rx_m, curvature
            )
            rx_horizon_m = _rx_horizon_m(steps, step_m, start, rx_edge)
        end = (distance_m - min(15 * rx_height_m, 0.1 * rx_horizon_m)) / step_m

        tx_end = 0.9 * tx_horizon_m / step_m if blocked else end
        rx_start = (distance_m - 0.9 * rx_horizon_m) / step_m if blocked else start
        tx_plane_m = _fitted_m(ground_m, sums_m, moments_m, steps, start, tx_end, 0)
        rx_plane_m = _fitted_m(ground_m, sums_m, moments_m, steps, rx_start, end, steps)

        found[0, path], found[1, path] = surface_n, 1 / curvature
        found[2, path] = measure_irregularity_m(
            ground_m, start, end, step_m, points_m, keys, deciles
        )
        found[3, path] = tx_height_m + max(ground_m[0] - tx_plane_m, 0.0)
        found[4, path] = rx_height_m + max(ground_m[steps] - rx_plane_m, 0.0)
        found[5, path], found[6, path] = tx_horizon_m, rx_horizon_m
        found[7, path], found[8, path] = tx_angle, rx_angle


@kernel_part
def _tabulate(
    ground_m: Floats, step_m: float, tx_m: float, tables: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """Per-sample arrays that a radial's paths share. The running sums exclude their own sample."""
    range_m, gradient, bent_m = tables[0], tables[1], tables[2]
    summit_m, sums_m, moments_m = tables[3], tables[4], tables[5]
    summit_m[0] = sums_m[1] = ground_m[0]
    for sample in range(1, len(ground_m)):
        height_m = ground_m[sample]
        range_m[sample] = range_m[sample - 1] + step_m  # added up: see _rx_horizon_m
        gradient[sample] = (height_m - tx_m) / range_m[sample]
        bent_m[sample] = height_m - 0.5 * EARTH_CURVATURE * range_m[sample] ** 2
        summit_m[sample] = max(summit_m[sample - 1], height_m)
        sums_m[sample + 1] = sums_m[sample] + height_m
        moments_m[sample + 1] = moments_m[sample] + height_m * sample
    return range_m, gradient, bent_m, summit_m, sums_m, moments_m


@kernel_part
def _rx_horizon_m(steps: int, step_m: float, start: float, rx_edge: int) -> float:
    """The distance to the receiver's horizon, rounded as NTIA's is wherever that matters.

    A tenth of it, alone or with `start`, is truncated to whole samples. Where that lands on one,
    the last bit picks the side and can move the loss by decibels. NTIA counts down step by step.
    """
    apart = steps - rx_edge
    stretch = 0.1 * apart + start
    if apart % 10 and abs(stretch - round(stretch)) > 1e-6:
        return apart * step_m
    left_m = steps * step_m
    for _ in range(rx_edge):
        left_m -= step_m
    return left_m


@kernel_part
def _fitted_m(
    ground_m: Floats,
    sums_m: Floats,
    moments_m: Floats,
    steps: int,
    start: float,
    end: float,
    at: int,
) -> float:
    """The height at sample `at` of the least-squares line through the samples around a stretch."""
    first, last = int(start), steps - int(max(steps - end, 0.0))
    if last <= first:
        first, last = max(first - 1, 0), min(last + 1, steps)
    length, middle = last - first, 0.5 * (first + last)
    # The two ends have half the weight.
    total_m = sums_m[last + 1] - sums_m[first] - 0.5 * (ground_m[first] + ground_m[last])
    ends_m = 0.5 * (ground_m[first] * first + ground_m[last] * last)
    moment_m = moments_m[last + 1] - moments_m[first] - ends_m - middle * total_m
    return (total_m + 12 * moment_m * (at - middle) / (length * length + 2)) / length
