"""The terms of a path over open ground."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.paths import Paths
from covermap.environment.surroundings import rank_of
from covermap.estimation.terms import Reference, Term
from covermap.propagation import features
from covermap.propagation.levels import Budget
from covermap.propagation.models.clutter import CURVE_LOG_M, SHARES, flat_curve_db, left_out_db

# The deviations are those of a site that is as described. Heavy tails allow for one that is not.
OFFSET = Term("offset", "dB", shared_sd=3, own_sd=2, freedom=1)
SLOPE = Term("slope with distance", "dB a decade", 4.5, 2, freedom=3)
# Close in, the receiver is under the antenna's beam, and the level stops rising.
NEAR_SLOPE = Term("further slope close to the mast", "dB a decade", 5, 5, usual=10, freedom=2)
FOOT = Term("level at the foot of the mast", "dB", 3, 3, usual=-8, freedom=3)
FAR_SLOPE = Term("further slope far from the mast", "dB a decade", 2, 1.5, freedom=3)
HEIGHT = Term("receiver height", "dB a decade", 5, 2)
GROUND = Term("height of the ground", "dB per 100 m", 1, 0.6, freedom=3)
# A part of the link budget may be rescaled: -0.5 means that half of it proved true.
PATTERN = Term("antenna pattern", "share added", 0.25, 0.15, -0.2, least=-1)
EFFECTIVE_HEIGHT = Term("effective antenna height", "share added", 0.3, 0.15, -0.6, -1, freedom=3)
# Grazing loss is often an artefact of the terrain model, so it is fitted apart from deep shadow.
GRAZING = Term("diffraction by low obstacles", "share added", 0.2, 0.1, -0.8, least=-1)
SHADOW = Term("diffraction in deep shadow", "share added", 0.2, 0.1, least=-0.7)
GRAZING_UP_TO_DB = 20.0
# Where the surroundings are counted, they mask the grazing loss, so one term serves for the hills.
HILLS = Term("loss behind hills", "share added", 0.13, 0.05, -0.15, least=-1, freedom=2)
CLUTTER = Term("loss in clutter", "share added", 0.09, 0.04, -0.15, least=-1, freedom=4)
LOCAL_CLUTTER = Term("surroundings in the layers", "share added", 0.3, 0.1, -0.4, -1, freedom=2)
LEFT_OUT = Term("clutter that the prior leaves out", "of a suburb's", 0.6, 0.15, least=0)
# Averages two priors by their evidence: 0 keeps the clutter's curve, and 1 is a power law.
POWER_LAW = Term("weight of a plain power law", "of 1", 0.2, 0.05, usual=0.8)
_POWER_LAW_DB = 15.0  # a decade, beyond free space, in a town: an exponent of 3.5
# Past this depth each further metre of an obstacle costs less, as the signal goes over and round.
FULL_LOSS_DEPTH_M = 30.0
# The slope may bend this many decades from the reference distance.
_NEAR_BEND, _FAR_BEND = -0.5, 0.1
_FOOT_HEIGHTS = 4.0
# What a survey shows of the ground's height holds over about this much, not up a mountain.
_GROUND_SPAN_M = 150.0
# A layer may mistake one kind of town for another, but seldom a lake for a town.
_LOCAL_SPAN_DB = 12.0
_FACTOR_SD = 0.4, 0.15  # prior deviations of a ray model's figures, as shares: shared, and own


def path_terms(reference: Reference, paths: Paths, budget: Budget) -> dict[Term, Floats]:
    decades = np.log10(paths.slant_m / reference.range_m)
    parts_db = {name: feature.loss_db for name, feature in budget.features.items()}
    has_clutter = features.CLUTTER in parts_db
    # Such a prior holds at any distance, so a survey's own slope fades within a decade of it.
    sloped = np.tanh(decades) if has_clutter else decades
    values = {
        SLOPE: sloped,
        NEAR_SLOPE: np.minimum(decades - _NEAR_BEND, 0),
        FOOT: 1 / (1 + (paths.distance_m / (_FOOT_HEIGHTS * paths.site.height_m)) ** 2),
        FAR_SLOPE: np.maximum(sloped - _FAR_BEND, 0),
        HEIGHT: np.log10(np.maximum(paths.rx_height_m, 0.1) / reference.height_m),
    }
    rescaled = {features.PATTERN: PATTERN, features.EFFECTIVE_HEIGHT: EFFECTIVE_HEIGHT}
    if has_clutter:
        values[POWER_LAW] = _towards_power_law_db(reference, paths)
        rescaled |= {features.CLUTTER: CLUTTER, features.DIFFRACTION: HILLS}
    if features.LOCAL_CLUTTER in parts_db:
        values[LOCAL_CLUTTER] = -_levelled(parts_db[features.LOCAL_CLUTTER], _LOCAL_SPAN_DB)
    values |= {term: -parts_db[name] for name, term in rescaled.items() if name in parts_db}
    if features.DIFFRACTION in parts_db and not has_clutter:
        values[GRAZING] = -np.minimum(parts_db[features.DIFFRACTION], GRAZING_UP_TO_DB)
        values[SHADOW] = -parts_db[features.DIFFRACTION] - values[GRAZING]
    if budget.is_bare:
        values[LEFT_OUT] = -left_out_db(paths, parts_db.get(features.DIFFRACTION, 0.0))
    for name, factor in budget.factors.items():
        values[Term(name, "share added", *_FACTOR_SD, least=-1)] = -factor.loss_db
    if paths.scene.terrain is not None:
        values[GROUND] = _levelled(paths.rise_m, _GROUND_SPAN_M) / 100
    return values | _obstacle_terms(paths, budget)


def _levelled(values: Floats, span: float) -> Floats:
    return span * np.tanh(values / span)


def _towards_power_law_db(reference: Reference, paths: Paths) -> Floats:
    """What replacing the clutter's curve by a power law adds, if they meet at the reference."""
    site, log_m = paths.site, CURVE_LOG_M
    curve_db = flat_curve_db(
        site.frequency_mhz, site.height_m, reference.height_m, site.surroundings
    )
    slant_log_m = np.log10(np.hypot(10**log_m, site.height_m - reference.height_m))
    gap_db = curve_db - SHARES[rank_of(site.surroundings)] * _POWER_LAW_DB * slant_log_m
    gap_db -= np.interp(np.log10(reference.range_m), log_m, gap_db)
    # Further out the earth's curve takes over, of which a power law knows nothing.
    return np.interp(np.log10(np.minimum(paths.distance_m, 10 * reference.range_m)), log_m, gap_db)


def _obstacle_terms(paths: Paths, budget: Budget) -> dict[Term, Floats]:
    cover, values = paths.scene.obstacles.get("clutter"), {}
    has_local = features.LOCAL_CLUTTER in budget.features
    # Land cover that gave the surroundings is already in the level, so little is left to add.
    counted = cover.kinds if cover and cover.surroundings and has_local else ()
    for kind, crossed_m in paths.crossed_m.items():
        figures = 0.03, 0.015, 0.0 if budget.counts_clutter else 0.08
        if kind in counted:
            figures = 0.01, 0.005, 0.0
        term = Term(f"loss through {kind}", "dB a metre", *figures, least=0, freedom=2)
        values[term] = -FULL_LOSS_DEPTH_M * np.log1p(crossed_m / FULL_LOSS_DEPTH_M)
    for layer, share in paths.known_share.items():
        # Ground that a layer does not cover is not open ground.
        values[Term(f"loss beyond the {layer} layer", "dB", 3, 1.5, usual=2)] = share - 1
    return values
