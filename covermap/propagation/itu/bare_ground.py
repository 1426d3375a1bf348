"""What the default prior needs of `ItuGeometry`, for bare ground at equal steps, in one pass.

It needs no horizon's position, so a path is a plain maximum over its samples, which vectorises.
Here distances are in steps and heights in metres. Excess and slopes are as in `kernels`.
"""

from typing import NamedTuple, Self

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import kernel, njit
from covermap.environment.paths import Paths
from covermap.propagation.itu.geometry import LEAST_HEIGHT_M
from covermap.propagation.itu.kernels import smooth_edge

# A maximum is the same in any order, so this changes no result. Heights are never NaN.
_in_any_order = njit(
    fastmath={"nnan", "nsz"}, forceinline=True, _nrt=False, no_cpython_wrapper=True
)


class BareGround(NamedTuple):
    """A value for each path. Slopes are in m/km, and edges are products of two slopes."""

    length_km: Floats
    site_m: Floats  # the ground's height at each end, and its mean along the path
    place_m: Floats
    mean_m: Floats
    sea_share: Floats
    tx_slope: Floats  # of each end's horizon, above the straight ray; 0 on a clear path
    rx_slope: Floats
    edge: Floats
    smooth_edge: Floats
    tx_above_m: Floats  # the antennas' heights above the smooth earth that is fitted to the path
    rx_above_m: Floats

    @classmethod
    def under(cls, paths: Paths, radius_km: float) -> Self:
        found = np.empty((len(cls._fields), paths.x_m.size))
        tx_height_m = float(paths.site.height_m)
        for places, fan in paths.fans(with_clutter=False):
            at = np.arange(fan.steps.max() + 1.0)
            inverse = 1 / np.maximum(at, 1)
            _measure(
                fan.ground_m, fan.first_sample, fan.step_m, fan.first_path, fan.steps,
                tx_height_m, fan.rx_height_m, radius_km, at, inverse, inverse[::-1].copy(), places,
                found,
            )  # fmt: skip
        return cls(*found.reshape(len(found), *paths.x_m.shape))


@kernel
def _measure(
    samples_m: Floats,
    first_sample: Ints,
    steps_m: Floats,
    first_path: Ints,
    path_steps: Ints,
    tx_height_m: float,
    rx_heights_m: Floats,
    radius_km: float,
    at: Floats,
    inverse: Floats,
    inverse_back: Floats,
    places: Ints,
    found: Floats,
) -> None:
    most = len(at) - 1
    for radial in range(len(steps_m)):
        ground_m, step_km = samples_m[first_sample[radial] :], steps_m[radial] / 1000
        tx_m, drop = ground_m[0] + tx_height_m, 500 * step_km**2 / radius_km
        # Running figures of the samples before a path's last, which its radial's paths share.
        passed, total_m, moment_m, at_sea = 0, 0.0, 0.0, 0
        flat_horizon = horizon = -np.inf
        for path in range(first_path[radial], first_path[radial + 1]):
            n, rx_height_m = path_steps[path], rx_heights_m[path]
            for i in range(np.uint64(passed + 1), np.uint64(n)):
                height_m = ground_m[i]
                gradient = (height_m - tx_m) * inverse[i]
                flat_horizon = max(flat_horizon, gradient)
                horizon = max(horizon, gradient - drop * at[i])
                total_m, moment_m = total_m + height_m, moment_m + height_m * at[i]
                at_sea += height_m == 0
            passed, site_m, place_m = n - 1, ground_m[0], ground_m[n]

            # The least-squares line through the profile, at each end.
            mean_m = (total_m + (site_m + place_m) / 2) / n
            moment = (moment_m + (site_m + (3 * n - 1) * place_m) / 6) / n**2
            tx_base_m, rx_base_m = 4 * mean_m - 6 * moment, 6 * moment - 2 * mean_m

            rx_m, back = place_m + rx_height_m, inverse_back[most - n :]
            ray = (rx_m - tx_m) / n
            tx_slope, rx_slope = max(horizon + drop * n - ray, 0.0), 0.0
            if tx_slope == 0:
                edge = -_nearest_miss(ground_m, at, inverse, back, n, tx_m, ray, drop)
            else:
                rx_slope, flat_rx, excess_m = _look_back(ground_m, at, back, n, tx_m, ray, drop)
                edge, flat_tx = tx_slope * rx_slope, max(flat_horizon - ray, 0.0)
                if flat_tx + flat_rx > 0:  # the line is lowered by the highest obstruction
                    tx_base_m -= excess_m * flat_tx / (flat_tx + flat_rx)
                    rx_base_m -= excess_m * flat_rx / (flat_tx + flat_rx)
            tx_above_m = max(tx_m - tx_base_m, tx_height_m + LEAST_HEIGHT_M)
            rx_above_m = max(rx_m - rx_base_m, rx_height_m + LEAST_HEIGHT_M)
            smooth = smooth_edge(at[1:n], float(n), tx_above_m, rx_above_m, drop)

            sea_share = (at_sea + ((site_m == 0) + (place_m == 0)) / 2) / n
            figures = (
                n * step_km, site_m, place_m, mean_m, sea_share, tx_slope / step_km,
                rx_slope / step_km, edge / step_km**2, smooth / step_km**2, tx_above_m, rx_above_m,
            )  # fmt: skip
            for row in range(len(figures)):
                found[row, places[path]] = figures[row]


@_in_any_order
def _look_back(
    ground_m: Floats, at: Floats, back: Floats, n: int, tx_m: float, ray: float, drop: float
) -> tuple[float, float, float]:
    """The receiver's steepest slope; then over a flat earth, that and the greatest excess."""
    slope = flat_slope = highest_m = 0.0
    for i in range(np.uint64(1), np.uint64(n)):
        excess_m = ground_m[i] - tx_m - ray * at[i]
        flat = excess_m * back[i]
        curved = flat + drop * at[i]
        slope = curved if curved > slope else slope
        flat_slope = flat if flat > flat_slope else flat_slope
        highest_m = excess_m if excess_m > highest_m else highest_m
    return slope, flat_slope, highest_m


@_in_any_order
def _nearest_miss(
    ground_m: Floats,
    at: Floats,
    inverse: Floats,
    back: Floats,
    n: int,
    tx_m: float,
    ray: float,
    drop: float,
) -> float:
    """The least product of slopes on a clear path."""
    least, length = 1e300, float(n)
    for i in range(np.uint64(1), np.uint64(n)):
        excess_m = ground_m[i] - tx_m + (drop * (length - at[i]) - ray) * at[i]
        product = excess_m * excess_m * inverse[i] * back[i]
        least = product if product < least else least
    return least
