"""Random stops, Lee's arcs, clusters along a path, and the largest kriging variance."""

import numpy as np
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from covermap.core.arrays import Floats
from covermap.estimation.fitted import FittedModel
from covermap.sampling.designs.snapping import Layout, share_out, snap, thin
from covermap.sampling.options import PlanOptions
from covermap.sampling.reachable import Reachable

# The first and last arcs have these shares of the reachable places inside them.
ARC_QUANTILES = (0.03, 0.8)
# An arc is open at a bearing if a place lies within this share of its radius from it.
ARC_WIDTH = 0.1
STOPS_IN_CLUSTER = 4
# Twice the widest local-mean cell, so that a cluster's readings stay separate.
CLUSTER_STEP_M = 30.0
_BEARING_STEP_DEG, _PATH_PLACES = 5, 600


def random(model: FittedModel, reachable: Reachable, options: PlanOptions, count: int) -> Layout:
    """Every reachable place has the same chance."""
    rng = np.random.default_rng(options.seed)
    return rng.choice(reachable.xy_m.shape[1], count, replace=False).tolist(), []


def arcs(model: FittedModel, reachable: Reachable, options: PlanOptions, count: int) -> Layout:
    """Arcs round each mast, evenly spaced in log distance (Lee 1985)."""
    masts_m = np.unique([(site.x_m, site.y_m) for site in model.sites], axis=0)
    nearest = KDTree(masts_m).query(reachable.xy_m.T)[1]
    masts, places = np.unique(nearest, return_counts=True)
    ideal_m = []
    for mast, stops in zip(masts[places.argsort()], share_out(count, len(masts)), strict=True):
        if stops:
            mast_m = masts_m[mast, :, None]
            ideal_m.append(
                mast_m + _arcs_about_origin(reachable.xy_m[:, nearest == mast] - mast_m, stops)
            )
    return snap(
        np.hstack(ideal_m), reachable.xy_m, "Each mast has arcs over the ground nearest to it."
    )


def clusters(model: FittedModel, reachable: Reachable, options: PlanOptions, count: int) -> Layout:
    """Runs of close stops, evenly spaced along one path through the reachable places."""
    path_m = _longest_path(thin(reachable.xy_m, _PATH_PLACES, options.seed))
    along_m = np.r_[0, np.hypot(*np.diff(path_m)).cumsum()]
    sizes = share_out(count, -(-count // STOPS_IN_CLUSTER))
    centres_m = (np.arange(len(sizes)) + 0.5) / len(sizes) * along_m[-1]
    steps = np.concatenate([np.arange(size) - (size - 1) / 2 for size in sizes])
    stops_m = np.repeat(centres_m, sizes) + CLUSTER_STEP_M * steps
    ideal_m = np.array([np.interp(stops_m, along_m, axis) for axis in path_m])
    return snap(
        ideal_m, reachable.xy_m, f"The clusters lie along {along_m[-1] / 1000:,.1f} km of path."
    )


def largest_variance(
    model: FittedModel, reachable: Reachable, options: PlanOptions, count: int
) -> Layout:
    """Each stop is where the kriging variance is largest, given the stops before it."""
    from covermap.sampling.design_criterion import DesignCriterion

    objective = DesignCriterion.for_places(
        model, reachable.xy_m, goal="accuracy", area=reachable.area
    )
    picks, free = [], np.ones(len(objective.shortlist), bool)
    for _ in range(min(count, len(free))):
        worst = np.where(free, objective.variance(), -np.inf).argmax()
        free[worst] = False
        picks.append(int(objective.shortlist[worst]))
        objective.add_reading(picks[-1])
    return picks, []


def _arcs_about_origin(xy_m: Floats, count: int) -> Floats:
    range_m = np.hypot(*xy_m).clip(1)
    step = np.round(np.degrees(np.arctan2(*xy_m)) / _BEARING_STEP_DEG) % (360 // _BEARING_STEP_DEG)
    # A slope needs two distances. Past that, an arc has twice as many stops as there are arcs.
    arc_count = min(count, max(2, round(np.sqrt(count / 2))))
    first_m, last_m = np.quantile(range_m, ARC_QUANTILES)
    radii_m = np.geomspace(first_m, last_m, arc_count)
    ideal_m = []
    for arc, (radius_m, stops) in enumerate(zip(radii_m, share_out(count, arc_count), strict=True)):
        off = np.abs(range_m / radius_m - 1)
        open_steps = np.unique(step[off <= max(ARC_WIDTH, off.min())])
        # Alternate arcs are staggered, so that their stops do not share shadows.
        at = (np.arange(stops) + arc % 2 / 2) / stops * len(open_steps)
        bearing = np.radians((open_steps[at.astype(int)] + at % 1) * _BEARING_STEP_DEG)
        ideal_m.append(radius_m * np.array([np.sin(bearing), np.cos(bearing)]))
    return np.hstack(ideal_m)


def _longest_path(xy_m: Floats) -> Floats:
    """From end to end of the places' minimum spanning tree, which follows roads where they do."""
    xy_m = np.unique(xy_m, axis=1)
    tree = minimum_spanning_tree(cdist(xy_m.T, xy_m.T))
    first = dijkstra(tree, directed=False, indices=0).argmax()
    distance_m, previous = dijkstra(tree, directed=False, indices=first, return_predecessors=True)
    path = [distance_m.argmax()]
    while path[-1] != first:
        path.append(previous[path[-1]])
    return xy_m[:, path]
