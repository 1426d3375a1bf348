"""The terms of a path over open ground."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.paths import Paths
from covermap.estimation.terms import Reference, Term
from covermap.propagation import features
from covermap.propagation.levels import Budget

OFFSET = Term("offset", "dB", shared_sd=8, own_sd=4)
SLOPE = Term("slope with distance", "dB a decade", 11, 4)
# Close in, the receiver is under the antenna's beam, and the level stops rising.
NEAR_SLOPE = Term("further slope close to the mast", "dB a decade", 10, 10, usual=8)
FOOT = Term("level at the foot of the mast", "dB", 4, 5, usual=-3)
FAR_SLOPE = Term("further slope far from the mast", "dB a decade", 6, 4)
HEIGHT = Term("receiver height", "dB a decade", 5, 2)
GROUND = Term("height of the ground", "dB per 100 m", 3, 2)
# A part of the link budget may be rescaled: -0.5 means that half of it proved true.
PATTERN = Term("antenna pattern", "share added", 0.3, 0.2, -0.2, least=-1)
EFFECTIVE_HEIGHT = Term("effective antenna height", "share added", 0.4, 0.2, -0.6, least=-1)
# Grazing loss is often an artefact of the terrain model, so it is fitted apart from deep shadow.
GRAZING = Term("diffraction by low obstacles", "share added", 0.2, 0.1, -0.8, least=-1)
SHADOW = Term("diffraction in deep shadow", "share added", 0.2, 0.1, least=-0.7)
GRAZING_UP_TO_DB = 20.0
# Past this depth each further metre of an obstacle costs less, as the signal goes over and round.
FULL_LOSS_DEPTH_M = 30.0
# The slope may bend this many decades from the reference distance.
_NEAR_BEND, _FAR_BEND = -0.5, 0.1
_FOOT_HEIGHTS = 4.0
_FACTOR_SD = 0.4, 0.15  # prior deviations of a ray model's figures, as shares: shared, and own


def path_terms(reference: Reference, paths: Paths, budget: Budget) -> dict[Term, Floats]:
    decades = np.log10(paths.slant_m / reference.range_m)
    values = {
        SLOPE: decades,
        NEAR_SLOPE: np.minimum(decades - _NEAR_BEND, 0),
        FOOT: 1 / (1 + (paths.distance_m / (_FOOT_HEIGHTS * paths.site.height_m)) ** 2),
        FAR_SLOPE: np.maximum(decades - _FAR_BEND, 0),
        HEIGHT: np.log10(np.maximum(paths.rx_height_m, 0.1) / reference.height_m),
    }
    for name, term in ((features.PATTERN, PATTERN), (features.EFFECTIVE_HEIGHT, EFFECTIVE_HEIGHT)):
        if name in budget.features:
            values[term] = -budget.features[name].loss_db
    if diffraction := budget.features.get(features.DIFFRACTION):
        values[GRAZING] = -np.minimum(diffraction.loss_db, GRAZING_UP_TO_DB)
        values[SHADOW] = -diffraction.loss_db - values[GRAZING]
    for name, factor in budget.factors.items():
        values[Term(name, "share added", *_FACTOR_SD, least=-1)] = -factor.loss_db
    if paths.scene.terrain is not None:
        values[GROUND] = paths.rise_m / 100
    return values | _obstacle_terms(paths, usual_db_m=0.0 if budget.counts_clutter else 0.06)


def _obstacle_terms(paths: Paths, usual_db_m: float) -> dict[Term, Floats]:
    values = {}
    for kind, crossed_m in paths.crossed_m.items():
        term = Term(f"loss through {kind}", "dB a metre", 0.06, 0.03, usual_db_m, least=0)
        values[term] = -FULL_LOSS_DEPTH_M * np.log1p(crossed_m / FULL_LOSS_DEPTH_M)
    for layer, share in paths.known_share.items():
        # Ground that a layer does not cover is not open ground.
        values[Term(f"loss beyond the {layer} layer", "dB", 3, 1.5, usual=2)] = share - 1
    return values
