"""From sites, surveys and options to a `FittedModel`, for Python, the command and the service."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Ints
from covermap.core.errors import InputError
from covermap.core.memory import check_memory
from covermap.core.tasks import Tasks, checkpoint, in_turn
from covermap.environment.world.window import PHYSICAL, Window
from covermap.estimation.classical import ClassicalKriging, Kind
from covermap.estimation.design import means_by_group
from covermap.estimation.fitted import FittedModel, planar
from covermap.estimation.group import Group
from covermap.estimation.linear_algebra import one_thread
from covermap.estimation.local_means import NO_MEANS, count_readings, local_means
from covermap.estimation.merged_means import merge_means
from covermap.estimation.neighbours import group_radios, neighbourhoods
from covermap.estimation.options import Averaging, FitOptions, ModelOptions
from covermap.estimation.revision import Revision
from covermap.estimation.setting import Setting
from covermap.estimation.site_discovery import find_sites
from covermap.estimation.summary import fit_notes, update_notes
from covermap.inputs.building import check_on_plan
from covermap.inputs.span import within_span
from covermap.inputs.survey import join_surveys, match_survey
from covermap.inputs.table import Source, Table

NO_SITES = "The model has no sites. Give it a site list, or fit it to a survey."

# Gives a model the fetched layers that one use of it needs. It is also told, as `surveyed`, the
# places of any readings that the model is yet to be fitted to.
Fetch = Callable[..., FittedModel]


class ModelInputs:
    """Sites and surveys on their way to a fit. Each step is taken when it is first needed.

    Parameters
    ----------
    sites
        A site list, a `Setting` that is already open, or None to find the sites in the surveys.
    options
        For opening the sites' layers.
    surveys
        Tables from `load_survey`. A generator is not read unless the readings are needed.
    fit_options
        Which readings to use, and how to average them.
    known
        Local means that the surveys are to be added to, among which a fix is judged as stray.
    """

    def __init__(
        self,
        sites: Source | Setting | None,
        options: ModelOptions,
        surveys: Iterable[Table] = (),
        fit_options: FitOptions | None = None,
        known: DataFrame = NO_MEANS,
    ) -> None:
        self._known_m = known[["x_m", "y_m"]].to_numpy(float).T
        self._sites, self._options, self._surveys = sites, options, surveys
        self.fit_options = fit_options or FitOptions()

    @cached_property
    def setting(self) -> Setting:
        if isinstance(self._sites, Setting):
            return self._sites
        if self._sites is not None:
            return Setting.open(self._sites, self._options)
        if not self._in_span:
            raise InputError(NO_SITES)
        return Setting.open(find_sites(join_surveys(self._in_span)), self._options)

    @cached_property
    def survey(self) -> Table | None:
        """All the readings, each with its site and its place in the frame. None if no survey."""
        if not self._in_span:
            return None
        sites, scene = self.setting.sites, self.setting.scene
        # Each file is matched alone first, so that an error names the file and its line.
        match = partial(match_survey, sites=sites, frame=scene.frame, known_m=self._known_m)
        table, *others = map(match, self._in_span)
        if others:
            table = match(join_surveys([table, *others]))
        if scene.floor_plan is None:
            return table
        x_m, y_m = table.rows[["x_m", "y_m"]].to_numpy(float).T
        return table.noting(*check_on_plan(table, x_m, y_m, scene.floor_plan))

    @cached_property
    def unfitted(self) -> FittedModel:
        """The model before any reading."""
        return fit_means(self.setting, NO_MEANS)

    def fit(self, fetch: Fetch | None = None, tasks: Tasks = in_turn) -> FittedModel:
        """The model with all the readings, if there are any."""
        if self.survey is None:
            return self.before_readings(fetch)
        setting, averaging = self.setting_for(fetch), self.fit_options.averaging
        return fit_survey(setting, self.survey, averaging, tasks=tasks)

    def before_readings(self, fetch: Fetch | None = None) -> FittedModel:
        """`unfitted`, with any layers fetched for its use."""
        setting = self.setting_for(fetch)
        return self.unfitted if setting is self.setting else fit_means(setting, NO_MEANS)

    def setting_for(self, fetch: Fetch | None = None) -> Setting:
        """With any layers fetched for the readings and their use, so that one fit will do."""
        setting = self.setting
        if not setting.options.world:
            return setting
        surveyed = None if self.survey is None else self.survey.rows
        if fetch is not None:
            return fetch(self.unfitted, surveyed=surveyed).setting
        if surveyed is None:
            return setting
        frame, readings_m = setting.scene.frame, surveyed[["x_m", "y_m"]]
        return setting.fetching(Window.around(frame, setting.sites, readings_m, names=PHYSICAL))

    @cached_property
    def _in_span(self) -> list[Table]:
        since, until = self.fit_options.since, self.fit_options.until
        return [within_span(survey, since, until) for survey in self._surveys]


def fit_survey(
    setting: Setting,
    survey: Table,
    averaging: Averaging,
    *,
    earlier: FittedModel | None = None,
    tasks: Tasks = in_turn,
) -> FittedModel:
    """Average a matched survey into local means, and fit them. `fit_means` explains `earlier`."""
    check_memory(sites=len(setting.sites), readings=len(survey.rows))
    means, notes = local_means(survey, setting, averaging)
    model = fit_means(setting, means, earlier, tasks)
    notes = [*survey.notes, *notes, *fit_notes(model)]
    return replace(model, averaging=averaging, survey_notes=tuple(notes))


def update_fitted(
    model: FittedModel,
    surveys: Iterable[Table],
    fit_options: FitOptions | None = None,
    tasks: Tasks = in_turn,
) -> FittedModel:
    """The model with more readings, which are averaged as its own were."""
    inputs = ModelInputs(model.setting, model.setting.options, surveys, fit_options, model.readings)
    if model.readings.empty:
        return inputs.fit(tasks=tasks)
    if inputs.fit_options.averaging not in (model.averaging, FitOptions.averaging):
        raise InputError(
            "The model's readings were averaged by decibels, so new ones cannot be averaged by "
            "power. Fit it again to all the readings."
        )
    if inputs.survey is None:
        return model
    readings = count_readings(model.readings) + len(inputs.survey.rows)
    check_memory(sites=len(model.sites), readings=readings)
    setting = inputs.setting_for()
    new, notes = local_means(inputs.survey, setting, model.averaging, model.readings)
    means = merge_means(model.readings, new, setting, model.averaging)
    updated, outdated = fit_means(setting, means, model, tasks), set(fit_notes(model))
    kept = (note for note in model.survey_notes if note not in outdated)
    notes = [*kept, *inputs.survey.notes, *notes, *update_notes(model, new), *fit_notes(updated)]
    return replace(updated, averaging=model.averaging, survey_notes=tuple(dict.fromkeys(notes)))


def fit_means(
    setting: Setting, means: DataFrame, earlier: FittedModel | None = None, tasks: Tasks = in_turn
) -> FittedModel:
    """Fit each neighbourhood of sites to its local means, as one task.

    What an `earlier` fit of the same sites learned is kept, as far as it still holds.
    """
    is_same_setting = earlier is not None and setting is earlier.setting
    setting, sites = setting.with_survey(means), setting.sites
    together = group_radios(sites) if setting.scene.indoors else neighbourhoods(sites, means)
    fitted = earlier.grouped_readings() if earlier and earlier.sites == sites else ()
    known = {group.design.sites.tobytes(): (group, own) for group, own in fitted}
    groups, jobs = dict[int, Group](), dict[int, tuple[Ints, DataFrame, Revision | None]]()
    for k, own in enumerate(means_by_group(together, means)):
        was = known.get(together[k].tobytes())
        revision = was and Revision(*was, own)
        if revision and revision.is_unchanged and is_same_setting and not setting.scene.indoors:
            groups[k] = revision.group
        elif own.empty:  # too quick to be worth a task
            checkpoint()
            groups[k] = _fit_group(setting, together[k], own)
        else:
            jobs[k] = together[k], own, revision
    groups |= zip(jobs, tasks(partial(_fit_group, setting), jobs.values()), strict=True)
    return assemble(setting, means, [groups[k] for k in range(len(together))])


def _fit_group(
    setting: Setting, sites: Ints, means: DataFrame, revision: Revision | None = None
) -> Group:
    with one_thread():
        return revision.refit(setting) if revision else Group.fit(setting, sites, means)


def assemble(setting: Setting, means: DataFrame, groups: Sequence[Group]) -> FittedModel:
    """The model of groups that have been conditioned, with PyKrige's part if it was asked for."""
    model = FittedModel(setting=setting, readings=means, groups=tuple(groups), classical={})
    if setting.method == "bayesian":
        return model
    return replace(model, classical=dict(_fit_classical(model, setting.method)))


def _fit_classical(model: FittedModel, kind: Kind) -> Iterator[tuple[int, ClassicalKriging]]:
    means = model.readings
    for site, heard in means[means["heard"] > 0].groupby("site"):
        checkpoint()
        paths = model.setting.paths_to(site, heard)
        prior_dbm = model.prior.budget(paths).level_dbm
        x_m, y_m, range_m = planar(model.setting, paths)
        data = np.column_stack([x_m, y_m]), heard["level_dbm"].to_numpy() - prior_dbm, range_m
        if ClassicalKriging.can_fit(*data):
            # A drift with distance needs a position to measure it from.
            yield site, ClassicalKriging(kind if model.sites[site].located else "ordinary", *data)
