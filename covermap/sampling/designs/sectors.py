"""A site's coverage as a few sectors, each with one radius that readings push out or pull in."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from covermap.core.arrays import Flags, Floats

# A reading this near the threshold confirms the boundary (Robinson et al. 2008).
TOLERANCE_DB = 3.0


@dataclass(frozen=True)
class Sector:
    """Bearings run clockwise from the frame's north. Coverage is taken to fall with range.

    The boundary is known to lie between `inner_m`, found covered, and `outer_m`, found not to be.
    """

    start_deg: float
    width_deg: float
    radius_m: float
    inner_m: float = 0.0
    outer_m: float = np.inf
    settled: bool = False

    def faces(self, bearing_deg: Floats) -> Flags:
        return (bearing_deg - self.start_deg) % 360 < self.width_deg

    def in_bracket(self, bearing_deg: Floats, range_m: Floats) -> Flags:
        """Whether each place is in the sector, between `inner_m` and `outer_m`."""
        return self.faces(bearing_deg) & (self.inner_m < range_m) & (range_m < self.outer_m)

    def decades_off(self, range_m: Floats) -> Floats:
        return np.abs(np.log10(range_m / self.radius_m))

    def push_or_pull(self, range_m: float, margin_db: float, slope_db: float) -> Self:
        """Move the boundary to where a reading `margin_db` over the threshold would meet it."""
        radius_m = range_m * 10 ** (margin_db / slope_db)
        inner_m, outer_m = (range_m, self.outer_m) if margin_db >= 0 else (self.inner_m, range_m)
        near = 10 ** (TOLERANCE_DB / slope_db)
        returns = radius_m * near >= outer_m if margin_db >= 0 else radius_m <= inner_m * near
        if returns:  # to or past an earlier reading, so halve the gap instead
            radius_m = np.sqrt(inner_m * outer_m)
        # Where the level drops abruptly no reading is near the threshold, but the bracket closes.
        closed = outer_m <= inner_m * near
        settled = bool(abs(margin_db) <= TOLERANCE_DB or closed)
        return replace(self, radius_m=radius_m, inner_m=inner_m, outer_m=outer_m, settled=settled)

    def refine(
        self, bearing_deg: Floats, range_m: Floats, margin_db: Floats, slope_db: float
    ) -> Self:
        """Replay the readings that lie on the boundary or contradict it, the nearest first."""
        sector = self
        while not sector.settled:
            off = sector.decades_off(range_m)
            contradicts = (margin_db >= 0) == (range_m > sector.radius_m)
            informative = (slope_db * off <= TOLERANCE_DB) | contradicts
            informative &= sector.in_bracket(bearing_deg, range_m)
            if not informative.any():
                break
            nearest = np.where(informative, off, np.inf).argmin()
            sector = sector.push_or_pull(range_m[nearest], margin_db[nearest], slope_db)
        return sector


def fit_sectors(ranges_m: Floats, count: int) -> list[Sector]:
    """The least-squares step function through the log ranges at equal slices of bearing.

    The circle is cut at the sharpest jump, and the other steps found by dynamic programming.
    """
    slices, decades = len(ranges_m), np.log10(ranges_m)
    cut = int(np.abs(decades - np.roll(decades, 1)).argmax())
    decades = np.roll(decades, -cut)
    sums, squares = np.r_[0, decades.cumsum()], np.r_[0, np.square(decades).cumsum()]
    first, last = np.ogrid[: slices + 1, : slices + 1]
    width = np.maximum(last - first, 1)
    cost = squares[last] - squares[first] - (sums[last] - sums[first]) ** 2 / width
    # Where the curve is flat any steps fit, and this slight cost of width makes them equal.
    cost = np.where(last > first, cost + 1e-6 * width**2, np.inf)

    best, starts = cost[0], []
    for _ in range(count - 1):
        totals = best[:, None] + cost
        best = totals.min(axis=0)
        starts.append(totals.argmin(axis=0))
    edges = [slices]
    for start in reversed(starts):
        edges.append(int(start[edges[-1]]))
    slice_deg = 360 / slices
    return [
        Sector((cut + a) % slices * slice_deg, (b - a) * slice_deg, 10 ** decades[a:b].mean())
        for a, b in pairwise([0, *reversed(edges)])
    ]
