"""Predict the levels of candidate sites from a fitted model, without refitting.

A site with no readings does not change the likelihood, so its trend follows from the surveyed
sites' by Gaussian conditioning, and its shadowing is kriged from theirs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Floats, Ints
from covermap.core.notes import Caveats, Note
from covermap.core.site import Site
from covermap.estimation.fitted import FittedModel
from covermap.estimation.group import Group
from covermap.estimation.kriging import Kriging
from covermap.estimation.likelihood import Coefficients
from covermap.estimation.neighbours import group_sites, number_masts
from covermap.estimation.setting import Setting
from covermap.propagation.noise import name_sites

_AT_ONCE = 32  # a group's trend costs the square of its size
_SAME_BAND = 1.35


@dataclass(frozen=True)
class CandidateLevels:
    """A row for each site and a column for each place.

    A level's variance is that of an error common to all sites plus that of the site's own.
    """

    level_dbm: Floats
    common_db: Floats
    own_db: Floats
    notes: list[Note]


def predict_candidates(
    model: FittedModel, candidates: tuple[Site, ...], places: DataFrame, *, existing: bool
) -> CandidateLevels:
    """Predict for the existing sites, if `existing`, and then for the candidates."""
    count = len(model.sites)
    setting = replace(model.setting, sites=(*model.sites, *candidates))
    nearest_groups = _nearest_groups(model, setting)
    members = list(_candidate_members(model, setting, nearest_groups))
    if existing:
        members += [(site, *model.membership(site)) for site in range(count)]
    found, caveats = np.empty((3, len(setting.sites), len(places))), Caveats()
    for site, group, member in members:
        paths, radio = setting.paths_to(site, places), setting.sites[site]
        budget = setting.prior.budget(paths)
        _, features = group.design.describe(member, paths, budget)
        level_dbm, variance = group.predict(member, paths, budget)
        own = np.minimum(_own_variance(group, member, features, variance), variance)
        level_dbm = np.minimum(level_dbm, radio.power_dbm + radio.gain_dbi)
        found[:, site] = level_dbm, np.sqrt(variance - own), np.sqrt(own)
        caveats.merge(paths.caveats)
    level_dbm, common_db, own_db = found[:, 0 if existing else count :]
    return CandidateLevels(
        level_dbm, common_db, own_db, [*_notes(setting, nearest_groups), *caveats.notes()]
    )


def _own_variance(group: Group, member: int, features: Floats, variance: Floats) -> Floats:
    """The part of the variance that no other mast shares, even from the same side."""
    fields, scale = group.kriging.covariance, group.learned.site_scale[member]
    noise = scale**2 * fields.noise(group.inverse_count)
    if (group.kriging.observations.site == member).any():
        return noise + (variance - noise) * (1 - fields.shared_sill / fields.sill)
    trend = group.trend_prior.own[member] @ features**2
    return noise + scale**2 * (fields.sill - fields.shared_sill) + trend


def _nearest_groups(model: FittedModel, setting: Setting) -> dict[int, Group | None]:
    """The surveyed group that each candidate learns from, if there is one near enough."""
    surveyed, sites = np.unique(model.readings["site"]).astype(int), setting.sites
    together: list[Ints] = [np.arange(len(sites))]
    if not setting.scene.indoors:
        together = group_sites(sites, model.readings)
    nearest_groups: dict[int, Group | None] = {}
    for members in together:
        known = np.intersect1d(members, surveyed).tolist()
        for index in members[members >= len(model.sites)].tolist():
            apart = [_separation(sites[index], sites[other]) for other in known]
            nearest = min(zip(apart, known, strict=True), default=None)
            nearest_groups[index] = nearest and model.membership(nearest[1])[0]
    return nearest_groups


def _separation(a: Site, b: Site) -> tuple[bool, int, float]:
    """A sort key for how far apart two sites are: by band, then floors, then metres."""
    ratio = a.frequency_mhz / b.frequency_mhz
    metres = float(np.hypot(a.x_m - b.x_m, a.y_m - b.y_m))
    return max(ratio, 1 / ratio) > _SAME_BAND, abs(a.floor - b.floor), metres


def _candidate_members(
    model: FittedModel, setting: Setting, nearest_groups: dict[int, Group | None]
) -> Iterator[tuple[int, Group, int]]:
    for site in (site for site, nearest_group in nearest_groups.items() if nearest_group is None):
        yield site, Group.fit(setting, np.array([site]), model.readings.iloc[:0]), 0
    for group in model.groups:
        joining = [site for site, nearest_group in nearest_groups.items() if nearest_group is group]
        for start in range(0, len(joining), _AT_ONCE):
            some = joining[start : start + _AT_ONCE]
            wider = _joined(group, setting, np.array(some))
            for member, site in enumerate(some, len(group.design.sites)):
                yield site, wider, member


def _joined(group: Group, setting: Setting, new: Ints) -> Group:
    """The same fit, with more members that have no readings."""
    old, fit = group.design, group.kriging
    members = [setting.sites[index] for index in old.sites]
    joining = [setting.sites[index] for index in new]
    # The readings carry their masts' numbers, which must therefore stay.
    masts = number_masts(members + joining, setting.scene.indoors).tolist()
    numbers = dict(zip(masts, old.masts.tolist(), strict=False))
    new_masts = [numbers.get(mast, len(members) + mast) for mast in masts[len(members) :]]
    design = replace(
        old,
        sites=np.concatenate([old.sites, new]),
        masts=np.concatenate([old.masts, new_masts]),
    )

    trend_prior = design.trend_prior(setting).joined_to(group.trend_prior)
    prior, size = trend_prior.covariance, len(fit.trend.mean)
    carry = prior[:, :size] @ np.linalg.pinv(prior[:size, :size], 1e-12, hermitian=True)
    carry[:size] = np.eye(size)
    usual = np.tile(old.trend.usual, len(design.sites))
    least = np.tile(old.trend.least, len(design.sites))
    trend = Coefficients(
        np.maximum(usual + carry @ (fit.trend.mean - usual[:size]), least),
        prior - carry @ (prior[:size, :size] - fit.trend.covariance) @ carry.T,
    )
    site_scale = np.append(group.learned.site_scale, np.full(len(new), design.spread_scale))
    return replace(
        group,
        design=design,
        trend_prior=trend_prior,
        learned=replace(group.learned, site_scale=site_scale),
        kriging=Kriging(fit.observations, fit.covariance, trend),
    )


def _notes(setting: Setting, nearest_groups: dict[int, Group | None]) -> Iterator[Note]:
    sites = setting.sites
    if alone := [
        sites[index] for index, nearest_group in nearest_groups.items() if nearest_group is None
    ]:
        text = f"No survey is near {name_sites(alone)}, so the prior alone gives those levels."
        yield Note("assumed", text)
    if other_band := [
        sites[index]
        for index, nearest_group in nearest_groups.items()
        if nearest_group
        and all(_separation(sites[index], sites[other])[0] for other in nearest_group.design.sites)
    ]:
        text = f"What was learned in another band is applied to {name_sites(other_band)}."
        yield Note("warning", text)
