"""The terms of a path through a building."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.paths import Paths
from covermap.estimation.terms import Reference, Term
from covermap.propagation import features
from covermap.propagation.levels import Budget

OFFSET = Term("offset", "dB", 8, 1.2, band_sd=8, box_sd=1.5)
SLOPE = Term("slope with distance", "dB a decade", 10, 1.2, band_sd=4, box_sd=1.5)
FAR_SLOPE = Term("further slope far from the radio", "dB a decade", 8, 1.2, band_sd=3, box_sd=1.5)
# Another floor is also reached by stairs, shafts and windows, whatever lies on the straight line.
FLOOR_SLOPE = Term("further slope on other floors", "dB a decade", 10, 1.2, band_sd=4, box_sd=1.5)
FLOOR_WALLS = Term("walls towards other floors", "share added", 0.4, 0.04, -0.3, -1, band_sd=0.15)
# Behind many walls the signal comes round them, so each costs less than the last.
DETOUR = Term("walls beyond the first few", "share added", 0.4, 0.04, -0.6, -1, band_sd=0.15)
_DETOUR_FROM_DB = 8.0
PATTERN = Term("antenna pattern", "share added", 0.3, 0.2, -0.2, least=-1)
# Prior deviations of a model's own figures, as shares: shared, own, by band and by box.
_FACTOR_SD = {
    "wall": (0.6, 0.08, 0.3, 0.1),
    "floor": (0.6, 0.07, 0.25, 0.09),
    "exponent": (0.5, 0.05, 0.2, 0.06),
    "turn": (0.5, 0.08, 0.2, 0.1),
}


def path_terms(reference: Reference, paths: Paths, budget: Budget) -> dict[Term, Floats]:
    decades, elsewhere = np.log10(paths.slant_m / reference.range_m), paths.floors_crossed > 0
    values, walls_db = {FLOOR_SLOPE: elsewhere * decades}, []
    for name, factor in budget.factors.items():
        shared, own, band, box = _FACTOR_SD[factor.kind]
        term = Term(name, "share added", shared, own, least=-1, band_sd=band, box_sd=box)
        values[term] = -factor.loss_db
        walls_db += [factor.loss_db] * (factor.kind == "wall")

    exponents = sum(factor.kind == "exponent" for factor in budget.factors.values())
    if exponents < 1:
        values[SLOPE] = decades
    if exponents < 2:
        values[FAR_SLOPE] = np.maximum(decades, 0)
    if walls_db:
        total_db = np.sum(walls_db, axis=0)
        eased_db = _DETOUR_FROM_DB * np.log1p(total_db / _DETOUR_FROM_DB)
        values |= {DETOUR: eased_db - total_db, FLOOR_WALLS: -eased_db * elsewhere}
    if pattern := budget.features.get(features.PATTERN):
        values[PATTERN] = -pattern.loss_db
    return values
