"""The compiled loops over samples. Each passes along a radial once for all the paths on it.

Distances are in km and heights in m, so slopes are in m/km. `along_km`, `first` and `last` are
those of `Profiles`. A point's *excess* is its height above the straight ray between the antennas,
and its two *slopes* are that excess over its distance from each antenna.
"""

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import kernel_part, njit
from covermap.environment.fan import INLAND, SEA

compiled = njit(cache=True, nogil=True, error_model="numpy")


@compiled
def fit_lines(along_km: Floats, first: Ints, last: Ints, ground_m: Floats) -> Floats:
    """Two rows: the height at each end of the least-squares line through the ground."""
    ends_m = np.empty((2, len(last)))
    start = at = -1
    area = moment = 0.0
    for path in range(len(last)):
        if first[path] != start:
            start = at = first[path]
            area = moment = 0.0
        while at < last[path]:
            x0, x1, h0, h1 = along_km[at], along_km[at + 1], ground_m[at], ground_m[at + 1]
            area += (x1 - x0) * (h0 + h1)
            moment += (x1 - x0) * (h0 * (2 * x0 + x1) + h1 * (x0 + 2 * x1))
            at += 1
        length_km = along_km[at]
        ends_m[0, path] = (2 * area * length_km - moment) / length_km**2
        ends_m[1, path] = (moment - area * length_km) / length_km**2
    return ends_m


@compiled
def measure_zones(along_km: Floats, first: Ints, last: Ints, zone: Ints) -> Floats:
    """Five rows, in km: sea crossed, the longest runs of land and inland, and each end's coast.

    A zone changes half-way between two samples. With no sea, the coasts are infinitely far.
    """
    rows = np.empty((5, len(last)))
    start = at = -1
    sea = land = inland = most_land = most_inland = 0.0
    tx_coast = np.inf
    for path in range(len(last)):
        if first[path] != start:
            start = at = first[path]
            sea = land = inland = most_land = most_inland = 0.0
            tx_coast = np.inf
        while at < last[path]:
            half_step = (along_km[at + 1] - along_km[at]) / 2
            for here in (zone[at], zone[at + 1]):
                if here == SEA:
                    tx_coast = tx_coast if sea else land
                    sea += half_step
                land = 0.0 if here == SEA else land + half_step
                inland = inland + half_step if here == INLAND else 0.0
                most_land, most_inland = max(most_land, land), max(most_inland, inland)
            at += 1
        rows[0, path], rows[1, path], rows[2, path] = sea, most_land, most_inland
        rows[3, path], rows[4, path] = tx_coast, land if sea else np.inf
    return rows


@compiled
def find_horizons(
    along_km: Floats,
    first: Ints,
    last: Ints,
    ground_m: Floats,
    clutter_m: Floats,
    bare_km: float,
    tx_altitude_m: Floats,
    rx_altitude_m: Floats,
    radius_km: Floats,
    search_clear: bool,
) -> tuple[Floats, Ints]:
    """Four rows of measures, and two of the samples that are each end's horizon.

    The measures are the steepest slope from each end, the greatest excess, and the product of the
    two slopes of Bullington's edge, negated if the path is clear. On a clear path both horizons
    are the point nearest to blocking it in Fresnel radii. That alone takes a scan, which is left
    out unless `search_clear`. Clutter counts from `bare_km` away from both ends.

    Heights are lowered by the earth's curvature from the transmitter. That does not depend on
    the receiver, so one upper convex hull grows along the radial and holds every path's maxima.
    """
    measures, horizons = np.empty((4, len(last))), np.empty((2, len(last)), np.int64)
    size = (last - first).max() + 1 if len(last) else 0
    seen_m, hull = np.empty(size), np.empty(size, np.int64)
    start = -1
    added = corners = summit = 0
    for path in range(len(last)):
        if first[path] != start:
            start, added, corners, summit = first[path], 0, 0, 1
        end = last[path] - start
        x = along_km[start : start + end + 1]
        length_km, tx_m, drop = x[end], tx_altitude_m[path], 500 / radius_km[path]

        while added + 1 < end and length_km - x[added + 1] >= bare_km:
            added += 1
            cover_m = clutter_m[start + added] if x[added] >= bare_km else 0.0
            at_km = x[added]
            new_m = seen_m[added] = ground_m[start + added] + cover_m - tx_m - drop * at_km**2
            if new_m * x[summit] > seen_m[summit] * at_km:
                summit = added
            while corners > 1:  # in line, as a call here would count references for every sample
                a, b = hull[corners - 2], hull[corners - 1]
                if (seen_m[b] - seen_m[a]) * (at_km - x[a]) > (new_m - seen_m[a]) * (x[b] - x[a]):
                    break
                corners -= 1
            hull[corners] = added
            corners += 1
        for i in range(added + 1, end):
            seen_m[i] = ground_m[start + i] - tx_m - drop * x[i] ** 2

        rx_m = rx_altitude_m[path] - tx_m - drop * length_km**2
        ray = rx_m / length_km
        from_tx, from_rx, highest = summit, 1, 1
        if corners:
            from_rx = _tangent_corner(x, seen_m, hull, corners, length_km, rx_m)
            highest = _highest_corner(x, seen_m, hull, corners, ray)
        for i in range(added + 1, end):  # the bare samples, which a longer path sees cluttered
            if seen_m[i] * x[from_tx] > seen_m[from_tx] * x[i]:
                from_tx = i
            if (seen_m[i] - rx_m) * (length_km - x[from_rx]) >= (seen_m[from_rx] - rx_m) * (
                length_km - x[i]
            ):
                from_rx = i
            if seen_m[i] - seen_m[highest] > ray * (x[i] - x[highest]):
                highest = i

        tx_slope = seen_m[from_tx] / x[from_tx] - ray
        rx_slope = (seen_m[from_rx] - rx_m) / (length_km - x[from_rx]) + ray
        edge = tx_slope * rx_slope
        if tx_slope <= 0 and search_clear:
            from_tx, edge = _nearest_miss(x, seen_m, ray)
            from_rx = from_tx
        measures[0, path], measures[1, path] = tx_slope, rx_slope
        measures[2, path], measures[3, path] = seen_m[highest] - ray * x[highest], edge
        horizons[0, path], horizons[1, path] = start + from_tx, start + from_rx
    return measures, horizons


@compiled
def _tangent_corner(x: Floats, y: Floats, hull: Ints, corners: int, x0: float, y0: float) -> int:
    """The corner that looks highest from a point beyond the hull's end."""
    low, high = 0, corners - 1
    while low < high:
        middle = (low + high) // 2
        a, b = hull[middle], hull[middle + 1]
        if (y[b] - y0) * (x0 - x[a]) >= (y[a] - y0) * (x0 - x[b]):
            low = middle + 1
        else:
            high = middle
    return hull[low]


@compiled
def _highest_corner(x: Floats, y: Floats, hull: Ints, corners: int, ray: float) -> int:
    low, high = 0, corners - 1
    while low < high:
        middle = (low + high) // 2
        a, b = hull[middle], hull[middle + 1]
        if y[b] - y[a] > ray * (x[b] - x[a]):
            low = middle + 1
        else:
            high = middle
    return hull[low]


@compiled
def _nearest_miss(x: Floats, y: Floats, ray: float) -> tuple[int, float]:
    """The sample with the least product of slopes, which need not be on the hull."""
    nearest, least = 1, np.inf
    length_km = x[-1]
    for i in range(len(x) - 2, 0, -1):  # a low receiver's nearest miss is close to it
        excess_m2, span_km2 = (y[i] - ray * x[i]) ** 2, x[i] * (length_km - x[i])
        if excess_m2 < least * span_km2:
            nearest, least = i, excess_m2 / span_km2
    return nearest, -least


@compiled
def find_smooth_edges(
    along_km: Floats, first: Ints, last: Ints, tx_m: Floats, rx_m: Floats, radius_km: Floats
) -> Floats:
    """The `smooth_edge` of each path."""
    edges = np.empty(len(last))
    for path in range(len(last)):
        x, length_km = along_km[first[path] + 1 : last[path]], along_km[last[path]]
        edges[path] = smooth_edge(x, length_km, tx_m[path], rx_m[path], 500 / radius_km[path])
    return edges


@kernel_part
def smooth_edge(x: Floats, d: float, tx: float, rx: float, drop: float) -> float:
    """The signed product of slopes of Bullington's edge, with samples `x` on a smooth earth.

    Each quantity has one peak along such a path, so only the samples around it are tried.
    """
    tx_slope = rx_slope = -np.inf
    for at in _around(x, np.sqrt(tx / drop)):
        tx_slope = max(tx_slope, _smooth_excess_m(at, d, tx, rx, drop) / at)
    if tx_slope > 0:
        for at in _around(x, d - np.sqrt(rx / drop)):
            rx_slope = max(rx_slope, _smooth_excess_m(at, d, tx, rx, drop) / (d - at))
        return tx_slope * rx_slope
    low, high = 0, len(x) - 1
    while low < high:  # on the sign of the derivative of excess / sqrt(x (d - x))
        middle = (low + high) // 2
        at = x[middle]
        if drop * at * (d - at) * (d - 2 * at) + tx * (d - at) > rx * at:
            low = middle + 1
        else:
            high = middle
    least = np.inf
    for at in (x[max(low - 1, 0)], x[low]):
        least = min(least, _smooth_excess_m(at, d, tx, rx, drop) ** 2 / (at * (d - at)))
    return -least


@kernel_part
def _around(x: Floats, at: float) -> tuple[float, float]:
    low, high = 0, len(x) - 1
    while low < high:
        middle = (low + high) // 2
        if x[middle] < at:
            low = middle + 1
        else:
            high = middle
    return x[max(low - 1, 0)], x[low]


@kernel_part
def _smooth_excess_m(at: float, length_km: float, tx_m: float, rx_m: float, drop: float) -> float:
    return drop * at * (length_km - at) - tx_m - (rx_m - tx_m) * at / length_km


@compiled
def find_peaks(along_km: Floats, begin: Ints, end: Ints, ground_m: Floats, tilt: Floats) -> Floats:
    """The greatest height from sample `begin` to `end`, above a line that rises from 0 m."""
    peaks_m = np.empty(len(end))
    for path in range(len(end)):
        x, h = along_km[begin[path] : end[path] + 1], ground_m[begin[path] : end[path] + 1]
        peak_m = ground_m[end[path]] - tilt[path] * along_km[end[path]]
        for i in range(len(x)):
            peak_m = max(peak_m, h[i] - tilt[path] * x[i])
        peaks_m[path] = peak_m
    return peaks_m
