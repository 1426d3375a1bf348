"""The measurements that models are compared on, and each model's loss on their paths."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from covermap.analysis.held_out import assign_folds, random_subset
from covermap.analysis.validation import MAX_SCORED
from covermap.core.arrays import Floats, Ints
from covermap.core.errors import InputError
from covermap.core.notes import Caveats, Note
from covermap.core.text import some_quoted
from covermap.environment.fan import Fan
from covermap.environment.paths import Paths
from covermap.estimation.floors import places_apart_m
from covermap.estimation.local_means import local_means
from covermap.estimation.setting import Setting
from covermap.inputs.table import Table
from covermap.propagation.link import Link
from covermap.propagation.prior import Prior

MIN_READINGS = 8
# With the limit on readings, this bounds the work whatever the survey.
MAX_SITES = 50


@dataclass(frozen=True, kw_only=True)
class TrialData:
    """Measured losses and their folds. Each array, also in `link`, has a value per reading."""

    link: Link
    loss_db: Floats
    group: Ints  # an index into `group_names`; each group is tuned by an offset of its own
    group_names: tuple[str, ...]
    block: Ints  # neighbours, which are held out together
    fold: Ints
    description: str  # such as "900 local means"
    held_out_by: str
    notes: tuple[Note, ...]
    power_is_known: bool = True

    def __post_init__(self) -> None:
        if len(np.unique(self.fold)) < 2:
            raise InputError("The readings are too close together to hold any out. Measure more.")

    @cached_property
    def decades(self) -> Floats:
        return np.asarray(self.link.log_distance_km)


class Trial(Protocol):
    """Measurements to score models on, and a way to evaluate a model on their paths."""

    readings: TrialData
    has_terrain: bool
    is_outdoors: bool  # False if that is not known

    def loss_db(self, prior: Prior, caveats: Caveats) -> Floats: ...


def require_enough(count: int, name: str, what: str) -> None:
    if count < MIN_READINGS:
        raise InputError(f"Comparing takes {MIN_READINGS} {what} or more, and {name} has {count}.")


def sampling_notes(count: int, what: str) -> list[Note]:
    text = f"Of {count:,} {what}, a random {MAX_SCORED:,} are used."
    return [Note("info", text)] if count > MAX_SCORED else []


class _CachedPaths(Paths):
    """Paths whose terrain profiles are sampled once, and reused for every model."""

    @cached_property
    def _sampled(self) -> dict[bool, tuple[list[tuple[Ints, Fan]], Caveats]]:
        """By whether they have clutter. These paths are not a map's cells, so none are shared."""
        return {}

    def fans(self, *, with_clutter: bool = True, shared: bool = True) -> Iterator[tuple[Ints, Fan]]:
        if with_clutter not in self._sampled:
            fresh = Paths(self.scene, self.site, self.x_m, self.y_m, self.rx_height_m)
            self._sampled[with_clutter] = list(fresh.fans(with_clutter=with_clutter)), fresh.caveats
        fans, caveats = self._sampled[with_clutter]
        self.caveats.merge(caveats)
        return iter(fans)


class SurveyTrial:
    """A survey's local means, with each model evaluated just as a map's prior is."""

    def __init__(self, setting: Setting, survey: Table) -> None:
        self.is_outdoors = not setting.scene.indoors
        self.has_terrain = setting.scene.terrain is not None
        means, remarks = local_means(survey, setting)
        heard = means["heard"] >= means["unheard"].clip(lower=1)
        if unheard := int((~heard).sum()):
            text = (
                f"Set aside {unheard:,} local means that were mostly not heard. The loss at range "
                "is therefore understated, which favours optimistic models."
            )
            remarks.append(Note("set-aside", text))
        means = means[heard]
        if len(by_count := means["site"].value_counts().index) > MAX_SITES:
            text = f"Set aside all but the {MAX_SITES} sites with the most local means."
            remarks.append(Note("set-aside", text))
            means = means[means["site"].isin(by_count[:MAX_SITES])]
        require_enough(len(means), survey.name, "local means with a level")
        remarks += sampling_notes(len(means), "local means")
        means = means[random_subset(len(means), MAX_SCORED)].sort_values("site", kind="stable")

        setting = setting.with_survey(means)
        self._paths = [
            _CachedPaths(
                setting.scene, setting.sites[site], own["x_m"], own["y_m"], own["height_m"]
            )
            if self.is_outdoors
            else setting.paths_to(site, own)
            for site, own in means.groupby("site")
        ]
        sites = [setting.sites[site] for site in means["site"]]
        eirp_dbm = np.concatenate([Prior("free-space").budget(p).eirp_dbm for p in self._paths])
        power_assumed = sorted(
            {
                site.id
                for site, from_loss in zip(sites, means["from_loss"], strict=True)
                if "power_dbm" in site.assumed and not from_loss
            }
        )
        if power_assumed:
            text = (
                f"No power is given for {some_quoted(power_assumed)}, so the published bias and "
                "RMSE rest on a guess. The tuned scores do not, and ties are settled by the "
                "published spread."
            )
            remarks.append(Note("warning", text))
        labels = [f"{s.id} {name}".strip() for s, name in zip(sites, means["device"], strict=True)]
        names, group = np.unique(labels, return_inverse=True)
        fold, block_m = assign_folds(means)
        (xy_m,) = places_apart_m(means)
        corner_m = np.quantile(xy_m, 0.01, axis=0)
        self.readings = TrialData(
            link=Link(
                np.array([site.frequency_mhz for site in sites]),
                np.concatenate([paths.distance_m for paths in self._paths]),
                np.array([site.height_m for site in sites]),
                means["height_m"].to_numpy(),
            ),
            loss_db=eirp_dbm - means["level_dbm"].to_numpy(),
            group=group,
            group_names=tuple(names.tolist()),
            block=np.unique((xy_m - corner_m) // block_m, axis=0, return_inverse=True)[1],
            fold=fold,
            description=f"{len(means):,} local means",
            held_out_by=f"blocks of {block_m:,.0f} m",
            notes=(*setting.notes, *survey.notes, *remarks, *_layer_notes(setting)),
            power_is_known=not power_assumed,
        )

    def loss_db(self, prior: Prior, caveats: Caveats) -> Floats:
        losses_db = []
        for paths in self._paths:
            paths.caveats = caveats
            budget = prior.budget(paths)
            losses_db.append(budget.eirp_dbm - budget.level_dbm)
        return np.concatenate(losses_db)


def _layer_notes(setting: Setting) -> Iterator[Note]:
    if setting.scene.terrain is not None:
        text = (
            "As in a map, models that read no profile are given the terrain's diffraction, and an "
            "effective height if they take one. Leave the terrain out to score the bare formulas."
        )
        yield Note("assumed", text)
    if "buildings" in setting.scene.obstacles:
        text = "Only models that follow rays read the buildings, and they are ranked only if named."
        yield Note("warning", text)
