"""The extrapolation mask: places too far from the readings for cross-validation to apply."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Flags, Floats, Ints
from covermap.coverage.stored import PathLike, open_map
from covermap.estimation.fitted import FittedModel

# A share of the survey's extent, somewhat wider than the blocks that validation holds out.
FAR_SHARE = 0.2

# Cached, because every tile of a map searches the same readings.
_trees: WeakKeyDictionary[FittedModel, dict[int, KDTree]] = WeakKeyDictionary()


def extrapolated(model: FittedModel, x_m: Floats, y_m: Floats, best_site: Ints) -> Flags:
    """Whether each place is far from every reading of its best site and that site's neighbours."""
    far = np.ones(best_site.shape, bool)
    trees = _trees.get(model) or _trees.setdefault(model, _build_trees(model))
    for site in np.flatnonzero(np.bincount(best_site)).tolist():
        if trees[site].n:
            served = best_site == site
            reach_m = FAR_SHARE * model.membership(site)[0].design.extent_m
            places = np.column_stack([x_m[served], y_m[served]])
            far[served] = np.isinf(trees[site].query(places, distance_upper_bound=reach_m)[0])
    return far


def extrapolated_cells(model: FittedModel, x_m: Floats, y_m: Floats, best_site: Floats) -> Flags:
    """`extrapolated` for a raster with rows at `y_m` and columns at `x_m`. NaN cells are False."""
    far = ~np.isnan(best_site)
    if len(model.readings):
        rows, columns = np.nonzero(far)
        sites = best_site[rows, columns].astype(int)
        far[rows, columns] = extrapolated(model, x_m[columns], y_m[rows], sites)
    return far


def extrapolated_share(model: FittedModel, geotiff: PathLike) -> float | None:
    """The share of a stored map's cells that are extrapolated, or None if it has no cells."""
    cells = far = 0
    with open_map(geotiff) as stored:
        for window, (best_site,) in stored.blocks("best_site"):
            cells += int(np.isfinite(best_site).sum())
            far += int(extrapolated_cells(model, *stored.centres_m(window), best_site).sum())
    return far / cells if cells else None


def _build_trees(model: FittedModel) -> dict[int, KDTree]:
    """For each site, a k-d tree of its group's readings, heard or not."""
    members: dict[int, list[int]] = {}
    for site in range(len(model.sites)):
        members.setdefault(id(model.membership(site)[0]), []).append(site)
    means, trees = model.readings, dict[int, KDTree]()
    for sites in members.values():
        theirs = means["site"].isin(sites) & (means["floor"] == model.setting.floor)
        places = means.loc[theirs, ["x_m", "y_m"]].to_numpy(float)
        trees |= dict.fromkeys(sites, KDTree(places, balanced_tree=False))
    return trees
