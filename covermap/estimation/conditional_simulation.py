"""Conditional simulation: random maps that honour the readings and vary where sigma is large.

Each site is drawn from its own joint distribution. Sites share random numbers as far as they share
shadows, so that two sectors on one mast do not count as two independent chances.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import ndtr

from covermap.core.arrays import Floats, Ints
from covermap.core.tasks import checkpoint
from covermap.estimation.fitted import FittedModel
from covermap.estimation.linear_algebra import one_thread
from covermap.estimation.neighbours import number_masts
from covermap.estimation.points import locate

# A site this many sigmas from the level that it needs is certain to reach it, or to miss it.
_CERTAIN_SIGMAS = 4.5


class Contenders(NamedTuple):
    """The sites that might cover each place. Each array has a row for each place."""

    site: Ints
    margin_sigmas: Floats  # by which the mapped level exceeds the level that the site needs
    sigma_db: Floats


def simulate_coverage(
    model: FittedModel, x_m: Floats, y_m: Floats, contenders: Contenders, draws: int
) -> Floats:
    """For each place and draw, the chance that one of its contenders covers it.

    Trends and fields are drawn. The noise that belongs to one spot averages out over any area, so
    it is integrated instead, which is why the result is a chance and not a yes or no. Draws
    come in antithetic pairs, which halves the work and steadies the mean, so `draws` is even.
    """
    is_covered = contenders.margin_sigmas.max(axis=1) > _CERTAIN_SIGMAS
    in_doubt = ~is_covered[:, None] & (contenders.margin_sigmas > -_CERTAIN_SIGMAS)
    place, rank = np.nonzero(in_doubt)
    site, margin = contenders.site[place, rank], contenders.margin_sigmas[place, rank]
    sigma_db = contenders.sigma_db[place, rank]
    mast = number_masts(list(model.sites), model.scene.indoors)[site]
    rng = np.random.default_rng(0)

    def normals(places: int) -> Floats:
        return rng.standard_normal((places, draws // 2), np.float32)

    of_ground, missed = normals(len(x_m)), np.ones((len(x_m), draws))
    missed[is_covered] = 0
    with one_thread():
        for one_mast in np.unique(mast):
            near_mast = np.unique(place[mast == one_mast])
            of_mast = normals(len(near_mast))
            for one_site in np.unique(site[mast == one_mast]).tolist():
                checkpoint()
                at, own_margin = place[site == one_site], margin[site == one_site]
                parts = of_ground[at], of_mast[np.searchsorted(near_mast, at)], normals(len(at))
                white = sum(map(np.multiply, _sharing(model, one_site), parts))
                covariance, noise = model.joint(
                    one_site, x_m[at], y_m[at], sigma_db[site == one_site]
                )
                # A joint covariance uses coarser aggregates than the map, so the margin is carried
                # over in sigmas, which keeps each place's chance that of the map.
                margin_db = own_margin * np.sqrt(covariance.diagonal() + noise)
                error_db = _symmetric_root(covariance) @ white
                drawn_db = margin_db[:, None] + np.hstack([error_db, -error_db])
                missed[at] *= ndtr(drawn_db / -np.sqrt(noise)[:, None])
    return 1 - missed


def _sharing(model: FittedModel, site: int) -> list[float]:
    """Weights on a site's random numbers: those common to all sites, to its mast, and its own."""
    here = np.zeros(1)
    points = [locate(here, here, (1e3, 0.0), *whose) for whose in ((2, 1), (1, 0), (0, 0))]
    group, _ = model.membership(site)
    shared = group.kriging.covariance.between(points[-1], np.hstack(points))[0]
    return np.sqrt(np.diff(shared / shared[-1], prepend=0).clip(0)).tolist()


def _symmetric_root(covariance: Floats) -> Floats:
    """The symmetric square root. Unlike Cholesky's, it lets sites share a number for each place."""
    variances, directions = eigh(covariance.astype(np.float32), driver="evd")
    return (directions * np.sqrt(variances.clip(0))) @ directions.T
