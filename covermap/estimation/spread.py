"""How far a prior is trusted before any reading: by its kind, and by what had to be assumed."""

import math
from collections.abc import Sequence

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.site import Site
from covermap.environment.scene import Scene
from covermap.estimation.components import HYPERPRIORS
from covermap.estimation.covariance import Covariance
from covermap.estimation.prior_choice import assumes_surroundings
from covermap.estimation.terms import Term, outdoor
from covermap.propagation.prior import Prior

# What each assumed figure adds to the prior deviation of a site's offset, in dB: shared, then own.
UNKNOWN_SD_DB = {"power_dbm": (11.0, 5.0), "gain_dbi": (4.0, 2.0), "height_m": (4.0, 3.0)}
# The access points of one building are mostly alike, so less of that deviation is their own.
_OWN_SHARE_INDOORS = 0.25
# What assumed surroundings, and ground that is assumed flat, add as shares of the clutter's loss.
_UNKNOWN_SURROUNDINGS_SD, _UNKNOWN_TERRAIN_SD = 0.19, 0.08
# Outdoors, any other model is at least this much further out than the default, as a whole.
_OTHER_MODEL_SD_DB = 6.0
_ORDINARY_SPREAD_DB = 8.0  # of a fit to towns. A model that declares more is further out still

TYPICAL_DB = 9.0  # the sigma of a fully described site, which a given `spread_db` replaces
LEAST_DB = 0.1  # a covariance of zero cannot be solved
WORTH_MEANS = 10  # a given spread has the weight of this many local means, which then take over


def spread_scale(prior: Prior, means: int) -> float:
    """What a given `spread_db` multiplies the prior deviations by, in a survey of this size."""
    if prior.spread_db is None:
        return 1.0
    return (max(prior.spread_db, LEAST_DB) / TYPICAL_DB) ** (WORTH_MEANS / (WORTH_MEANS + means))


def term_scales(prior: Prior, means: int, terms: Sequence[Term]) -> Floats:
    """`spread_scale` for each term. With no readings, they make sigma `spread_db` on every path."""
    scales = np.full(len(terms), spread_scale(prior, means))
    if prior.spread_db is not None and not means:
        fields = Covariance({name: each.median for name, each in HYPERPRIORS.items()})
        scales[0] *= math.sqrt(TYPICAL_DB**2 - fields.sill - fields.noise(1.0)) / terms[0].sd
        scales[1:] = 0
    return scales


def unknown_covariance(
    terms: Sequence[Term], sites: Sequence[Site], prior: Prior, scene: Scene
) -> Floats:
    """Between the trend's coefficients, from the kind of prior and from what was assumed."""
    covariance = np.zeros((len(sites) * len(terms),) * 2)
    offsets = covariance[:: len(terms), :: len(terms)]
    offsets += _model_variance(prior, scene)
    for name, (shared_sd, own_sd) in UNKNOWN_SD_DB.items():
        unknown = np.array([name in site.assumed for site in sites], float)
        own_sd *= _OWN_SHARE_INDOORS if scene.indoors else 1
        offsets += shared_sd**2 * np.outer(unknown, unknown) + own_sd**2 * np.diag(unknown)
    if outdoor.CLUTTER in terms and prior.spread_db is None:
        at = slice(terms.index(outdoor.CLUTTER), None, len(terms))
        unknown = np.array([assumes_surroundings(site, prior, scene) for site in sites], float)
        covariance[at, at] += _UNKNOWN_SURROUNDINGS_SD**2 * np.outer(unknown, unknown)
        covariance[at, at] += _UNKNOWN_TERRAIN_SD**2 * (scene.terrain is None)
    return covariance


def _model_variance(prior: Prior, scene: Scene) -> float:
    declared = prior.declaration
    if prior.spread_db is not None or declared.adapts_to_scene:
        return 0.0
    least = 0.0 if scene.indoors else _OTHER_MODEL_SD_DB**2
    return max((declared.spread_db or 0.0) ** 2 - _ORDINARY_SPREAD_DB**2, least)
