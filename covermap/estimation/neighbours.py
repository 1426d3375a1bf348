"""Which sites learn from one another, and over what distances."""

import numpy as np
from pandas import DataFrame
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from covermap.core.arrays import Floats, Ints
from covermap.core.site import Site

SAME_MAST_M, SAME_BOX_M = 15.0, 0.3
# A group's trend costs the cube of its size.
MOST_RADIOS_TOGETHER = 100
# With no readings, a site's distances are taken to be in proportion to its mast.
_RANGE_PER_HEIGHT, _LEAST_RANGE_M, _INDOOR_RANGE_M = 35.0, 100.0, 12.0


def group_sites(sites: tuple[Site, ...], means: DataFrame) -> list[Ints]:
    """Sites whose surveys overlap, west to east. One without readings joins the survey it is in."""
    xy_m = np.array([(site.x_m, site.y_m) for site in sites])
    low, high = np.full((2, *xy_m.shape), np.nan)
    for site, rows in means.groupby("site").indices.items():
        places = np.column_stack([means["x_m"].to_numpy()[rows], means["y_m"].to_numpy()[rows]])
        # The mast counts as surveyed, so that the sectors on it are neighbours.
        corners = [*np.quantile(places, [0.01, 0.99], axis=0), xy_m[site]]
        low[site], high[site] = np.min(corners, axis=0), np.max(corners, axis=0)
    linked = np.all((low[:, None] <= high + SAME_MAST_M) & (low <= high[:, None] + SAME_MAST_M), 2)

    surveyed = ~np.isnan(low[:, 0])
    if surveyed.any():
        size_m = np.max(high - low, axis=1)[surveyed] + SAME_MAST_M
        sizes_away = cdist(xy_m, (low + high)[surveyed] / 2) / size_m
        joins = np.flatnonzero(~surveyed & (sizes_away.min(axis=1) < 2))
        linked[joins, np.flatnonzero(surveyed)[sizes_away[joins].argmin(axis=1)]] = True
    count, label = connected_components(linked, directed=False)
    west_first = np.argsort(xy_m[:, 0], kind="stable")
    return [west_first[label[west_first] == group] for group in range(count)]


def group_radios(sites: tuple[Site, ...]) -> list[Ints]:
    """Indoors all radios share the walls. A very large building is taken a few floors at a time."""
    order = np.lexsort(np.transpose([(site.y_m, site.x_m, site.floor) for site in sites]))
    return np.array_split(order, -(-len(sites) // MOST_RADIOS_TOGETHER))


def number_masts(sites: list[Site], indoors: bool = False) -> Ints:
    """Indoors a mast is an access point: radios that name one, or that hang at one spot."""
    xy_m = [(site.x_m, site.y_m) for site in sites]
    linked = cdist(xy_m, xy_m) <= (SAME_BOX_M if indoors else SAME_MAST_M)
    if indoors:
        floor = np.array([site.floor for site in sites])
        box = np.array([site.access_point or "" for site in sites])
        linked = (linked & (floor[:, None] == floor)) | ((box[:, None] == box) & (box != ""))
    return connected_components(linked, directed=False)[1]


def survey_scale_m(
    sites: list[Site], xy_m: Floats, range_m: Floats, indoors: bool
) -> tuple[float, float]:
    """A survey's typical distance from its masts, and its extent. No one reading can move them."""
    if not len(range_m):
        reach_m = max(_RANGE_PER_HEIGHT * max(site.height_m for site in sites), _LEAST_RANGE_M)
        typical_m = _INDOOR_RANGE_M if indoors else reach_m
        return typical_m, 3 * typical_m
    typical_m = max(float(np.median(range_m)), 2.0 if indoors else 10.0)
    radius_m = np.median(np.linalg.norm(xy_m - np.median(xy_m, axis=0), axis=1))
    return typical_m, max(3 * float(radius_m), typical_m)
