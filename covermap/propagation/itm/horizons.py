"""Each terminal's horizon, from convex hulls that grow along a radial.

Refractivity depends on mean path height, so the earth's curvature differs from one path of a
radial to the next. Both hulls contain the horizon point whatever the curvature.
"""

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import kernel_part


@kernel_part
def extend_hull(hull: Ints, size: int, values: Floats, sample: int) -> int:
    """Add a sample to the upper hull of `values`, and return the hull's new size."""
    while size > 1:
        before, last = hull[size - 2], hull[size - 1]
        base = values[before]
        if (values[last] - base) * (sample - before) > (values[sample] - base) * (last - before):
            break
        size -= 1
    hull[size] = sample
    return size + 1


@kernel_part
def tx_horizon(hull: Ints, size: int, gradient: Floats, dip: float) -> tuple[int, float]:
    """The sample that stands highest as seen from the transmitter, and its angle.

    `hull` is that of `gradient`, each sample's angle over a flat earth. Curvature takes `dip`
    radians a sample from it, so along the hull the angle has one peak.
    """
    low, high = 0, size - 1
    while low < high:
        middle = (low + high) // 2
        near, far = hull[middle], hull[middle + 1]
        if gradient[far] - gradient[near] > dip * (far - near):
            low = middle + 1
        else:
            high = middle
    return hull[low], gradient[hull[low]] - dip * hull[low]


@kernel_part
def rx_horizon(
    hull: Ints,
    size: int,
    ground_m: Floats,
    summit_m: Floats,
    steps: int,
    step_m: float,
    antenna_m: float,
    curvature: float,
) -> tuple[int, float]:
    """The sample that stands highest as seen from the receiver, and its angle.

    `hull` is that of the ground on an earth more curved than any effective one, which has every
    vertex that a flatter earth has. `summit_m` is the highest ground up to each sample.
    """
    horizon, highest = 0, -1e300
    for vertex in range(size - 1, -1, -1):
        sample = hull[vertex]
        range_m = (steps - sample) * step_m
        dip = 0.5 * curvature * range_m
        angle = (ground_m[sample] - antenna_m) / range_m - dip
        if angle >= highest:
            horizon, highest = sample, angle
        elif highest > -2 * dip and antenna_m + (highest + dip) * range_m > summit_m[sample]:
            break  # the ray is climbing, and already above all that is left
    return horizon, highest
