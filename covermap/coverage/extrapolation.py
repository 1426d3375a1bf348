"""The extrapolation mask: places too far from the readings for cross-validation to apply."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Flags, Floats, Ints
from covermap.coverage.stored import PathLike, StoredMap, open_map
from covermap.estimation.fitted import FittedModel

# A share of the survey's extent, somewhat wider than the blocks that validation holds out.
FAR_SHARE = 0.2
# Places are first judged by squares, of which this many span the distance that counts as far.
_SQUARES_IN_REACH = 24


class _Surveys(NamedTuple):
    group: Ints  # of each site
    trees: list[KDTree]  # of the places of each group's readings, heard or not


# Cached, because every tile of a map searches the same readings.
_surveys: WeakKeyDictionary[FittedModel, _Surveys] = WeakKeyDictionary()


def extrapolated(model: FittedModel, x_m: Floats, y_m: Floats, best_site: Ints) -> Flags:
    """Whether each place is far from every reading of its best site and that site's neighbours."""
    far = np.ones(best_site.shape, bool)
    surveys = _surveys.get(model) or _surveys.setdefault(model, _index_surveys(model))
    group = surveys.group[best_site]
    for index in np.flatnonzero(np.bincount(group)).tolist():
        if (tree := surveys.trees[index]).n:
            served, reach_m = group == index, FAR_SHARE * model.groups[index].design.extent_m
            far[served] = _beyond(tree, reach_m, x_m[served], y_m[served])
    return far


def extrapolated_cells(model: FittedModel, x_m: Floats, y_m: Floats, best_site: Floats) -> Flags:
    """`extrapolated` for a raster with rows at `y_m` and columns at `x_m`. NaN cells are False."""
    far = ~np.isnan(best_site)
    if len(model.readings):
        rows, columns = np.nonzero(far)
        sites = best_site[rows, columns].astype(int)
        far[rows, columns] = extrapolated(model, x_m[columns], y_m[rows], sites)
    return far


def extrapolated_share(model: FittedModel, geotiff: PathLike | StoredMap) -> float | None:
    """The share of a stored map's cells that are extrapolated, or None if it has no cells."""
    cells = far = 0
    with open_map(geotiff) as stored:
        for window, (best_site,) in stored.blocks("best_site"):
            cells += int(np.isfinite(best_site).sum())
            far += int(extrapolated_cells(model, *stored.centres_m(window), best_site).sum())
    return far / cells if cells else None


def _index_surveys(model: FittedModel) -> _Surveys:
    group = np.empty(len(model.sites), np.intp)
    for index, each in enumerate(model.groups):
        group[each.design.sites] = index
    means = model.readings[model.readings["floor"] == model.floor]
    xy_m, rows = means[["x_m", "y_m"]].to_numpy(float), means.groupby(group[means["site"]]).indices
    trees = [KDTree(xy_m[rows.get(k, [])], balanced_tree=False) for k in range(len(model.groups))]
    return _Surveys(group, trees)


def _beyond(tree: KDTree, reach_m: float, x_m: Floats, y_m: Floats) -> Flags:
    """Whether each place is `reach_m` or more from all of the tree's.

    A square's centre settles all the places in it, unless the edge of the reach may cross it.
    """

    def distance_m(x_m: Floats, y_m: Floats, most_m: float) -> Floats:
        return tree.query(np.column_stack([x_m, y_m]), distance_upper_bound=most_m)[0]

    side_m, west_m, south_m = reach_m / _SQUARES_IN_REACH, x_m.min(), y_m.min()
    column, row = (np.array([x_m - west_m, y_m - south_m]) / side_m).astype(np.intp)
    shape = int(column.max()) + 1, int(row.max()) + 1
    if shape[0] * shape[1] >= len(x_m):
        return np.isinf(distance_m(x_m, y_m, reach_m))
    east_m, north_m = (np.indices(shape).reshape(2, -1) + 0.5) * side_m
    gap_m = distance_m(west_m + east_m, south_m + north_m, reach_m + side_m) - reach_m
    gap_m = gap_m[column * shape[1] + row]
    far, unsure = gap_m > 0, np.abs(gap_m) < side_m * 0.71  # half of the diagonal
    far[unsure] = np.isinf(distance_m(x_m[unsure], y_m[unsure], reach_m))
    return far
