"""The radials from a site that carry its paths: one for each place, or shared ones for a map.

A map's radials are fixed by the site and the cell size, never by the cells asked for, so its values
do not depend on its tiles. Each ring of distance has just enough radials to cross every cell.
"""

from typing import NamedTuple, Self

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.constants import MIN_DISTANCE_M
from covermap.environment.path_ends import PathEnds

_RING_RATIO = 2 ** (1 / 3)
# Within this many cells of the mast, each path has its own radial: snapping it to a shared one
# would change it too much.
_OWN_RADIAL_WITHIN = 24
_MOST_RADIALS_A_CELL = 3
# A path's ring, spoke and length make one integer, so that one sort puts the paths in order.
_SPOKE_BITS, _ALONG_BITS = 30, 26


class Spokes(NamedTuple):
    """Radials, and the paths on them. Paths run radial by radial, the shortest first."""

    east_m: Floats  # of each radial's end, from the site
    north_m: Floats
    is_shared: Flags
    first_path: Ints  # of each radial, and one past the last
    place: Ints  # of each path
    along: Floats  # of each path: its length, as a share of its radial's

    @classmethod
    def of(cls, paths: PathEnds, detail_m: float | None) -> Self:
        """For a map's cells, radials about `detail_m` apart. With None, one for each place."""
        east_m, north_m = paths.x_m.ravel() - paths.site.x_m, paths.y_m.ravel() - paths.site.y_m
        range_m, count = paths.distance_m.ravel(), paths.x_m.size
        if detail_m is None or paths.cell_m is None:
            each = np.arange(count + 1)
            return cls(east_m, north_m, np.zeros(count, bool), each, each[:-1], np.ones(count))
        gap_m = min(max(detail_m, paths.cell_m / _MOST_RADIALS_A_CELL), paths.cell_m)
        is_far = range_m > _OWN_RADIAL_WITHIN * paths.cell_m
        near, far = np.flatnonzero(~is_far), np.flatnonzero(is_far)

        far_m = range_m[far]
        ring = np.ceil(np.log(far_m) / np.log(_RING_RATIO)).astype(np.int64)
        outer_m = _RING_RATIO ** np.arange(ring.max(initial=0) + 1)
        spokes = np.ceil(2 * np.pi * outer_m / gap_m)
        turns, around = np.arctan2(east_m[far], north_m[far]) / (2 * np.pi), spokes[ring]
        spoke = np.rint(turns * around)
        spoke += around * (spoke < 0)
        length = np.minimum(far_m / outer_m[ring] * 2**_ALONG_BITS, 2**_ALONG_BITS - 1)
        keys = (ring << _SPOKE_BITS | spoke.astype(np.int64)) << _ALONG_BITS | length.astype(int)
        order = keys.argsort()
        keys = keys[order]
        radial, along = keys >> _ALONG_BITS, keys & (2**_ALONG_BITS - 1)
        first = np.flatnonzero(np.diff(radial, prepend=-1) != 0)
        rings, turned = np.divmod(radial[first], 2**_SPOKE_BITS)
        bearing = 2 * np.pi * turned / spokes[rings]
        return cls(
            np.concatenate([east_m[near], outer_m[rings] * np.sin(bearing)]),
            np.concatenate([north_m[near], outer_m[rings] * np.cos(bearing)]),
            np.arange(len(near) + len(first)) >= len(near),
            np.concatenate([np.arange(len(near)), len(near) + first, [count]]),
            np.concatenate([near, far[order]]),
            np.concatenate([np.ones(len(near)), along / 2**_ALONG_BITS]),
        )

    @property
    def length_m(self) -> Floats:
        """Of each radial, and at least `MIN_DISTANCE_M`."""
        return np.maximum(np.sqrt(self.east_m**2 + self.north_m**2), MIN_DISTANCE_M)

    def take(self, radials: Ints) -> Self:
        """Some of the radials, with their paths."""
        counts = self.first_path[radials + 1] - self.first_path[radials]
        first_path = starts_of(counts)
        paths = np.repeat(self.first_path[radials] - first_path[:-1], counts)
        paths += np.arange(len(paths))
        ends = self.east_m[radials], self.north_m[radials], self.is_shared[radials]
        return type(self)(*ends, first_path, self.place[paths], self.along[paths])


def starts_of(counts: Ints | Flags) -> Ints:
    """The offset at which each run of `counts` items starts, and then the total."""
    starts = np.zeros(len(counts) + 1, np.intp)
    np.cumsum(counts, out=starts[1:])
    return starts
