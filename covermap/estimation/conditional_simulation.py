"""Conditional simulation: random maps that honour the readings and vary where sigma is large.

Each site is drawn from its own joint distribution. Sites share random numbers as far as they share
shadows, so that two sectors on one mast do not count as two independent chances.
"""

import numpy as np
from scipy.special import ndtr

from covermap.core.arrays import Floats, Ints
from covermap.estimation.fitted import FittedModel
from covermap.estimation.linear_algebra import one_thread
from covermap.estimation.neighbours import number_masts
from covermap.estimation.points import locate
from covermap.propagation.criterion import Criterion

# At each place only this many sites are simulated: those most likely to cover it.
CONTENDERS = 4


def simulate_coverage(
    model: FittedModel, x_m: Floats, y_m: Floats, threshold: Criterion | float, draws: int
) -> Floats:
    """For each place and draw, the chance that some site reaches the threshold.

    Trends and fields are drawn. The noise that belongs to one spot averages out over any area, so
    it is integrated instead, which is why the result is a chance and not a yes or no.
    """
    sites = model.sites
    estimates = [model.estimate(site, x_m, y_m) for site in range(len(sites))]
    levels_dbm = np.array([estimate.level_dbm for estimate in estimates])
    margin_db = levels_dbm - Criterion.of(threshold).required_dbm(sites, levels_dbm)
    sigma_db = np.array([estimate.sigma_db for estimate in estimates])
    contenders = np.argsort(-margin_db / sigma_db, axis=0, kind="stable")[:CONTENDERS]
    masts = number_masts(list(sites), model.scene.indoors)

    def normals(*seed: int) -> Floats:
        return np.random.default_rng(seed).standard_normal((len(x_m), draws))

    everywhere = normals(0)
    missed = np.ones((len(x_m), draws))
    with one_thread():
        for site in np.unique(contenders).tolist():
            at: Ints = np.flatnonzero((contenders == site).any(axis=0))
            ground, mast, own = _sharing(model, site)
            white = ground * everywhere + mast * normals(1, masts[site]) + own * normals(2, site)
            covariance, noise = model.joint(site, x_m[at], y_m[at])
            error_db = _symmetric_root(covariance) @ white[at]
            # A joint covariance uses coarser aggregates than the map, so match the map's sigma.
            stretch = sigma_db[site, at] / np.sqrt(covariance.diagonal() + noise)
            drawn_db = (margin_db[site, at] / stretch)[:, None] + error_db
            missed[at] *= ndtr(-drawn_db / np.sqrt(noise)[:, None])
    return 1 - missed


def _sharing(model: FittedModel, site: int) -> Floats:
    """Weights on a site's random numbers: those common to all sites, to its mast, and its own."""
    here = np.zeros(1)
    points = [locate(here, here, (1e3, 0.0), *whose) for whose in ((2, 1), (1, 0), (0, 0))]
    group, _ = model.membership(site)
    shared = group.kriging.covariance.between(points[-1], np.hstack(points))[0]
    return np.sqrt(np.diff(shared / shared[-1], prepend=0).clip(0))


def _symmetric_root(covariance: Floats) -> Floats:
    """The symmetric square root. Unlike Cholesky's, it lets sites share a number for each place."""
    variances, directions = np.linalg.eigh(covariance)
    return (directions * np.sqrt(variances.clip(0))) @ directions.T
