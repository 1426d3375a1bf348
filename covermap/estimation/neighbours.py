"""Which sites learn from one another, and over what distances."""

from collections.abc import Iterator

import numpy as np
from pandas import DataFrame
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from covermap.core.arrays import Floats, Ints
from covermap.core.site import Site

SAME_MAST_M, SAME_BOX_M = 15.0, 0.3
# A group's trend costs the cube of its size. So more surveyed sites than the first figure are
# divided into neighbourhoods of about the second, and each takes in so many unsurveyed ones.
MOST_SITES_TOGETHER, NEIGHBOURHOOD_SITES, MOST_UNSURVEYED = 24, 16, 100
MOST_RADIOS_TOGETHER = 100
# With no readings, a site's distances are taken to be in proportion to its mast.
_RANGE_PER_HEIGHT, _LEAST_RANGE_M, _INDOOR_RANGE_M = 35.0, 100.0, 12.0


def neighbourhoods(sites: tuple[Site, ...], means: DataFrame) -> list[Ints]:
    """The sites that are fitted together: those of `group_sites`, with large groups divided.

    The division follows the masts alone, so that more readings of the same sites leave it as it is.
    """
    xy_m = np.array([(site.x_m, site.y_m) for site in sites])
    is_surveyed, found = np.bincount(means["site"], minlength=len(sites)) > 0, list[Ints]()
    for group in group_sites(sites, means):
        surveyed, others = group[is_surveyed[group]], group[~is_surveyed[group]]
        if len(surveyed) <= MOST_SITES_TOGETHER and len(others) <= MOST_UNSURVEYED:
            found.append(group)
            continue
        masts, part = number_masts([sites[k] for k in surveyed]), np.zeros(len(surveyed), int)
        for number, members in enumerate(_divide(np.arange(len(surveyed)), xy_m[surveyed], masts)):
            part[members] = number
        apart_m, nearest = KDTree(xy_m[surveyed]).query(xy_m[others])
        others, joins = (
            each[np.argsort(apart_m, kind="stable")] for each in (others, part[nearest])
        )
        for number in range(part.max() + 1):
            near, far = np.split(others[joins == number], [MOST_UNSURVEYED])
            members = np.concatenate([surveyed[part == number], near])
            found += [group[np.isin(group, members)], *far[:, None]]
    return found


def _divide(members: Ints, xy_m: Floats, masts: Ints) -> Iterator[Ints]:
    """Cut across the longer side, between masts, until each part is small enough."""
    if len(members) <= MOST_SITES_TOGETHER:
        yield members
        return
    along_m = xy_m[:, np.ptp(xy_m[members], axis=0).argmax()]
    mast_along_m = np.bincount(masts, along_m) / np.bincount(masts)
    members = members[np.lexsort([masts[members], mast_along_m[masts[members]]])]
    parts = -(-len(members) // NEIGHBOURHOOD_SITES)
    cut = len(members) * (parts // 2) // parts
    if len(between_masts := 1 + np.flatnonzero(np.diff(masts[members]))):
        cut = between_masts[np.abs(between_masts - cut).argmin()]
    yield from _divide(members[:cut], xy_m, masts)
    yield from _divide(members[cut:], xy_m, masts)


def group_sites(sites: tuple[Site, ...], means: DataFrame) -> list[Ints]:
    """Sites whose surveys overlap, west to east. One without readings joins the survey it is in."""
    xy_m = np.array([(site.x_m, site.y_m) for site in sites])
    low, high = np.full((2, *xy_m.shape), np.nan)
    places_m = means[["x_m", "y_m"]].to_numpy(float)
    for site, rows in means.groupby("site").indices.items():
        # The mast counts as surveyed, so that the sectors on it are neighbours.
        corners = [*np.quantile(places_m[rows], [0.01, 0.99], axis=0), xy_m[site]]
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
