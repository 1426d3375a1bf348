"""Where each site's kriging blocks lie, and how many nodes each of them needs."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.tasks import checkpoint
from covermap.estimation.aggregation_tree import FEW_SITES
from covermap.estimation.observations import Observations
from covermap.estimation.points import X, Y, mast_m
from covermap.estimation.quadtree import Quadtree

# Up to this many readings are kriged exactly, as one block.
EXACT_UP_TO = 400
# A block is split while more readings of a site than this lie within 1.6 half widths of its centre.
CROWD, CROWD_AMONG_MANY = 40, 110
# A block that near readings screen from the far ones needs this share of the most nodes.
SCREENED_SHARE = 2 / 3
_NARROW_RAD = 0.125  # a block's half width, as its mast sees it


class SiteBlocks(NamedTuple):
    quadtree: Quadtree
    node_shares: Floats  # of each box


class BlockLayout:
    """The blocks of a group's sites, each laid out when it is first asked for."""

    def __init__(self, observations: Observations, short_range_m: float) -> None:
        self._points, self._owner = observations.points, observations.site
        self._short_range_m, self._sites = short_range_m, len(np.unique(self._owner))
        self._known: dict[int, SiteBlocks] = {}

    def __getitem__(self, site: int) -> SiteBlocks:
        if site not in self._known:
            self._known[site] = self._lay_out(site)
        return self._known[site]

    def _lay_out(self, site: int) -> SiteBlocks:
        xy_m, own = self._points[[X, Y]], self._points[:, self._owner == site]
        if len(self._owner) <= EXACT_UP_TO:
            whole = Quadtree(box_around(xy_m), lambda centres, _: np.zeros(len(centres), bool))
            return SiteBlocks(whole, np.ones(1))
        is_crowded = partial(self._is_crowded, KDTree(own[[X, Y]].T))
        quadtree = Quadtree(box_around(xy_m, widen=4.0), is_crowded)
        is_screened = self._is_screened(own, quadtree.boxes)
        return SiteBlocks(quadtree, np.where(is_screened, SCREENED_SHARE, 1.0))

    def _is_crowded(self, own_places: KDTree, centres: Floats, half_m: float) -> Flags:
        def count(tree: KDTree, at: Floats) -> Ints:
            return tree.query_ball_point(at, 1.6 * half_m, p=np.inf, return_length=True)

        checkpoint()
        crowd = CROWD_AMONG_MANY if self._sites > FEW_SITES else CROWD
        own = count(own_places, centres)
        is_split = own > crowd
        # Other sites matter less, so their readings may be aggregated within the short range.
        if half_m > self._short_range_m:
            # Readings of many sites at one spot count as one place.
            rest, others_crowd = ~is_split, crowd * max(1, self._sites - FEW_SITES)
            is_split[rest] = count(self._places, centres[rest]) - own[rest] > others_crowd
        return is_split

    def _is_screened(self, own: Floats, boxes: Floats) -> Flags:
        """Whether near readings screen each block from the far ones.

        A block is within the short range only among readings. Near the mast, though, it spans
        many bearings, and the polar fields tie it to readings along each of them.
        """
        if not own.size:
            return np.zeros(len(boxes), bool)
        from_mast_m = np.linalg.norm(boxes[:, :2] - mast_m(own[:, 0]), axis=1)
        return boxes[:, 2] <= np.minimum(self._short_range_m, _NARROW_RAD * from_mast_m)

    @cached_property
    def _places(self) -> KDTree:
        return KDTree(self._points[[X, Y]].T)


def box_around(xy_m: Floats, widen: float = 1.0) -> Floats:
    """The centre and half width of a square around the places."""
    if not xy_m.size:
        return np.array([0.0, 0.0, 1.0])
    low, high = xy_m.min(axis=1), xy_m.max(axis=1)
    return np.append((low + high) / 2, widen * max(np.max(high - low) / 2, 1.0))
