"""A local variance factor, so that a plan samples more where a stationary model fits badly."""

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Floats
from covermap.estimation.fitted import FittedModel
from covermap.estimation.points import X, Y

# Strong places lie at the edges of line of sight. The variance's logarithm rises by this much for
# each standard deviation of the level.
_RISE_WITH_LEVEL = 0.3
_NEIGHBOURS, _WIDTH_AT = 8, 2


def roughness(model: FittedModel, site: int, places_m: Floats, level_dbm: Floats) -> Floats:
    """The variance at each place, as a multiple of the usual."""
    group, member = model.membership(site)
    known = group.kriging.observations
    own = known.site == member
    # Classical kriging is stationary, and the group's prediction errors are not from that method.
    if (
        site in model.classical
        or own.sum() <= _WIDTH_AT
        or not (surprise := group.learned.surprise[own]).any()
    ):
        return np.ones(len(level_dbm))
    tree = KDTree(known.points[[X, Y]].T[own])
    seen_m = np.column_stack([model.setting.easting_m(places_m[0], model.floor), places_m[1]])
    gap_m, nearest = tree.query(seen_m, min(_NEIGHBOURS, len(surprise)))
    closeness = np.exp(-((gap_m / (gap_m[:, _WIDTH_AT, None] + 1)) ** 2))
    # The nearest readings' weighted prediction error, shrunk by adding one average reading.
    local = (closeness * surprise[nearest]).sum(axis=1) / surprise.mean()
    strength = (level_dbm - level_dbm.mean()) / (level_dbm.std() + 1)
    return (
        (local + 1) / (closeness.sum(axis=1) + 1) * np.exp(_RISE_WITH_LEVEL * strength.clip(-2, 2))
    )
