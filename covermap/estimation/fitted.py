"""A fitted model: every site's level and its uncertainty, from the prior and any readings."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from pandas import DataFrame, Series

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Caveats, Note
from covermap.core.site import Site
from covermap.core.tasks import checkpoint
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from covermap.estimation.classical import ClassicalKriging
from covermap.estimation.design import means_by_group
from covermap.estimation.group import Group, LossPosterior
from covermap.estimation.observations import Observations
from covermap.estimation.options import Averaging
from covermap.estimation.setting import Setting
from covermap.inputs.local import only_floor
from covermap.propagation.levels import Budget
from covermap.propagation.prior import Prior

# Enough places to spread the overhead of a call, and few enough to stay in the processor's cache.
_PLACES_AT_ONCE = 65_536


@dataclass(frozen=True)
class Estimate:
    """The local mean at each place, and the spread of a new reading about it."""

    level_dbm: Floats
    sigma_db: Floats
    caveats: Caveats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FittedModel:
    """What maps, plans, siting and reports are computed from. It never changes.

    Before a survey it has no `readings`, and its levels are the prior's. `fitting` makes one.
    Sites are named by their index into `sites`, and places are in the metres of the scene's frame.
    """

    setting: Setting
    readings: DataFrame  # local means
    groups: tuple[Group, ...]
    classical: Mapping[int, ClassicalKriging]  # the sites for which PyKrige replaces the group
    averaging: Averaging = "db"  # of the readings in each local mean
    survey_notes: tuple[Note, ...] = ()
    is_floor_chosen: bool = False

    @property
    def sites(self) -> tuple[Site, ...]:
        return self.setting.sites

    @property
    def scene(self) -> Scene:
        return self.setting.scene

    @property
    def prior(self) -> Prior:
        return self.setting.prior

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.setting.notes + self.survey_notes

    @property
    def floor(self) -> int:
        """The floor of any place that does not give its own."""
        return self.setting.floor

    @cached_property
    def floors(self) -> tuple[int, ...]:
        """Those of the plan, the sites and the readings, from the lowest."""
        drawn = self.scene.floor_plan.floors if self.scene.floor_plan else ()
        used = (*(site.floor for site in self.sites), *self.readings["floor"].unique().tolist())
        return tuple(sorted({*drawn, *used}))

    @property
    def chosen_floor(self) -> int | None:
        """The floor given to `on_floor`, or the only one. None where the user has yet to choose."""
        return self.floor if self.is_floor_chosen else only_floor(self.floors)

    def on_floor(self, floor: int | None) -> Self:
        """The same fit, for places on this floor. None, as outdoors, changes nothing."""
        if floor is None or (self.is_floor_chosen and floor == self.floor):
            return self
        return replace(self, setting=replace(self.setting, floor=floor), is_floor_chosen=True)

    def grouped_readings(self) -> Iterator[tuple[Group, DataFrame]]:
        """Each group with its local means, in the order of its observations."""
        means = means_by_group((group.design.sites for group in self.groups), self.readings)
        return zip(self.groups, means, strict=True)

    def membership(self, site: int) -> tuple[Group, int]:
        """The site's group, and its place in it."""
        return self._membership[site]

    def estimate(
        self,
        site: int,
        x_m: Floats,
        y_m: Floats,
        height_m: Floats | None = None,
        cell_m: float | None = None,
        others: DataFrame | None = None,
        budget_of: Callable[[Prior, Paths], Budget] = Prior.budget,
    ) -> Estimate:
        """One site's level at places, which are given as to `Setting.paths`.

        `budget_of` may recall a budget that was computed before.
        """
        level_dbm, variance = np.empty((2, len(x_m)))
        caveats, (group, member) = Caveats(), self.membership(site)
        for start in range(0, len(x_m), _PLACES_AT_ONCE):
            checkpoint()
            part = slice(start, start + _PLACES_AT_ONCE)
            heights_m = None if height_m is None else height_m[part]
            rest = None if others is None else others.iloc[part]
            paths = self.setting.paths(site, x_m[part], y_m[part], heights_m, cell_m, rest)
            budget = budget_of(self.prior, paths)
            if kriging := self.classical.get(site):
                residual_db, variance[part] = kriging.predict(*planar(self.setting, paths))
                level_dbm[part] = budget.level_dbm + residual_db
            else:
                level_dbm[part], variance[part] = group.predict(member, paths, budget)
            caveats.merge(paths.caveats)
        radio = self.sites[site]
        np.minimum(level_dbm, radio.power_dbm + radio.gain_dbi, out=level_dbm)
        return Estimate(level_dbm, np.sqrt(variance), caveats)

    def estimate_rows(self, site: int, rows: DataFrame) -> Estimate:
        """The same at rows of `x_m`, `y_m` and `height_m`, with any floors and counts of walls."""
        x_m, y_m, height_m = (rows[name].to_numpy(float) for name in ("x_m", "y_m", "height_m"))
        return self.estimate(site, x_m, y_m, height_m, others=rows)

    def level_at_readings(self) -> Floats:
        """The level that `estimate` gives at each row of `readings`, in dBm."""
        level_dbm = Series(np.nan, self.readings.index)
        for group, own in self.grouped_readings():
            observed, prior_dbm = group.kriging.observations, group.learned.prior_dbm
            level_dbm[own.index] = self.estimate_observed(own, observed, prior_dbm).level_dbm
        return level_dbm.to_numpy()

    def estimate_observed(
        self, means: DataFrame, observed: Observations, prior_dbm: Floats
    ) -> Estimate:
        """`estimate_rows` at local means of one group, whose paths a fit has already traced."""
        if means.empty:
            return Estimate(prior_dbm, prior_dbm, Caveats())
        site = means["site"].to_numpy()
        correction_db, variance = self.membership(site[0])[0].predict_observed(observed)
        level_dbm, sigma_db = prior_dbm + correction_db, np.sqrt(variance)
        for index in np.unique(site).tolist():
            own, radio = site == index, self.sites[index]
            level_dbm[own] = np.minimum(level_dbm[own], radio.power_dbm + radio.gain_dbi)
            if index in self.classical:
                found = self.estimate_rows(index, means[own])
                level_dbm[own], sigma_db[own] = found.level_dbm, found.sigma_db
        return Estimate(level_dbm, sigma_db, Caveats())

    def joint(
        self, site: int, x_m: Floats, y_m: Floats, sigma_db: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The covariance of the errors at a few thousand places, and a new reading's own variance.

        It is that of whichever method `estimate` uses for the site. It saves time to give the
        `sigma_db` that `estimate` has found there.
        """
        paths = self.setting.paths(site, x_m, y_m)
        if kriging := self.classical.get(site):
            return kriging.joint(*planar(self.setting, paths))
        group, member = self.membership(site)
        return group.joint(member, paths, self.prior.budget(paths), sigma_db)

    def loss_posterior(self, site: int, x_m: Floats, y_m: Floats) -> LossPosterior:
        """The site's wall and floor losses, which only the Bayesian method fits."""
        group, member = self.membership(site)
        paths = self.setting.paths(site, x_m, y_m)
        return group.loss_posterior(member, paths, self.prior.budget(paths))

    def __repr__(self) -> str:
        return f"<FittedModel: {len(self.sites)} sites, {len(self.readings):,} local means>"

    @cached_property
    def _membership(self) -> dict[int, tuple[Group, int]]:
        return {
            int(site): (group, member)
            for group in self.groups
            for member, site in enumerate(group.design.sites)
        }


class HoldsFittedModel(Protocol):
    """A `CoverageModel`, as the public functions that are given one see it."""

    @property
    def fitted(self) -> FittedModel: ...


AnyModel = FittedModel | HoldsFittedModel


def as_fitted(model: AnyModel) -> FittedModel:
    """The `FittedModel` behind the argument of a public function."""
    fitted = model if isinstance(model, FittedModel) else getattr(model, "fitted", None)
    if not isinstance(fitted, FittedModel):
        raise InputError(f"model must be a CoverageModel, not {type(model).__name__}.")
    return fitted


def planar(setting: Setting, paths: Paths) -> tuple[Floats, Floats, Floats]:
    """The x, y and range of each path for PyKrige, which knows nothing of floors."""
    layout = setting.floor_layout
    x_m = paths.x_m if layout is None else layout.within_floor_m(paths.x_m)
    return setting.easting_m(x_m, paths.floor), paths.y_m, paths.slant_m
