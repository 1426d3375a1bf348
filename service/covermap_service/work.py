"""From a job's uploads and options to its map or plan, and the checks made before it is queued."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from pandas import DataFrame

from covermap.core import InputError, check_memory
from covermap.coverage import ALL_BANDS, GridOptions, check_before_fit, with_world_for_map
from covermap.environment import Uploaded, World, reporting_to
from covermap.estimation import (
    Fetch,
    FitOptions,
    FittedModel,
    ModelInputs,
    ModelOptions,
    StageCache,
    fit_survey,
    load_world,
    save_fitted,
)
from covermap.sampling import Plan, PlanOptions, check_plan, make_plan, with_world_for_plan
from covermap_service.bodies import Body
from covermap_service.earlier import MODEL_FILE, earlier_model, remember
from covermap_service.map_outputs import make_map
from covermap_service.options import MapBody, PlanBody
from covermap_service.runner import Run, Work
from covermap_service.store import JobKind, JobRow, Store, UploadRow
from covermap_service.uploads import READINGS, SITES, LocalFile
from covermap_workers.cache import StoredCache

_PLAN_FILE = "plan.json"
_KNOWN = ("given", "logged")  # positions that were not estimated from the readings
_FIT_SHARE = 0.25  # of a job's progress
_FLAT = {"terrain": None, "terrain_is_surface": False, "prior": "auto"}


@dataclass(frozen=True)
class ProjectInputs:
    """A project's uploads as the library takes them. `layers` are by kind."""

    model: ModelInputs
    layers: dict[str, Path]
    readings: int  # how many were kept when they were uploaded

    @classmethod
    def open(cls, store: Store, uploads: Sequence[UploadRow], body: Body, scratch: Path) -> Self:
        files = [(upload.kind, LocalFile.of(upload, store, scratch, uploads)) for upload in uploads]
        single = {kind: file for kind, file in files if kind != READINGS}
        surveys = [file for kind, file in files if kind == READINGS]
        if SITES not in single and not surveys:
            raise InputError(
                "The project has no sites yet. PUT a site list to its /sites first, "
                "or POST to its /readings."
            )
        layers = {kind: file.path for kind, file in single.items()}
        uploaded = {"terrain": Uploaded(layers["terrain"])} if "terrain" in layers else {}
        model = ModelInputs(
            single[SITES].sites() if SITES in single else None,
            body.options(ModelOptions, layers | uploaded),
            (file.survey() for file in surveys),
            body.options(FitOptions),
        )
        counts = (upload.summary.get("kept") or 0 for upload in uploads if upload.kind == READINGS)
        return cls(model, layers, sum(counts))

    @classmethod
    def open_to_check(
        cls, store: Store, uploads: Sequence[UploadRow], body: MapBody | PlanBody, scratch: Path
    ) -> Self:
        """A request does not wait for downloads, so it is checked without those layers."""
        if body.terrain:
            uploads = [upload for upload in uploads if upload.kind != "terrain"]
            body = body.model_copy(update=_FLAT)
        if body.world:
            body = body.model_copy(update=_FLAT | {"world": False, "clutter_heights_m": None})
        return cls.open(store, uploads, body, scratch)

    def surveyed(self, grid: GridOptions) -> DataFrame | None:
        """The places of the readings, if the map's area is to follow them. It needs no fit."""
        is_stated = grid.radius_km is not None or grid.area is not None
        return None if is_stated or self.model.survey is None else self.model.survey.rows


def check_map_request(inputs: ProjectInputs, body: MapBody, max_cells: int) -> None:
    """Raise now what the job would raise about its grid and its size."""
    sites, options = inputs.model.setting.sites, body.options(GridOptions, inputs.layers)
    if body.terrain or body.world:  # a band may need a layer that is yet to be downloaded
        unknown = [name for name in options.extra_bands if name not in ALL_BANDS]
        options = replace(options, extra_bands=unknown)
    if not body.use_readings and any(site.position not in _KNOWN for site in sites):
        raise InputError("A prediction without readings needs the position of every site.")
    check_before_fit(inputs.model, options, readings=inputs.readings, max_cells=max_cells)


def check_plan_request(store: Store, inputs: ProjectInputs, body: PlanBody) -> None:
    """Raise now what the job would raise about its options and places."""
    check_memory(sites=len(inputs.model.setting.sites), readings=inputs.readings)
    check_plan(inputs.model.unfitted, _plan_options(store, inputs, body))


def stored_plan(store: Store, job: JobRow) -> Plan:
    return Plan.from_json(store.files.read(f"{job.folder}/{_PLAN_FILE}"))


def stored_world(store: Store, job: JobRow, scratch: Path) -> World:
    """The layers that were fetched for a map, which its saved model holds."""
    path = scratch / MODEL_FILE
    try:
        path.write_bytes(store.files.read(f"{job.folder}/{MODEL_FILE}"))
    except FileNotFoundError:  # the map was made before models were kept
        return World()
    return load_world(path)


def run_map(run: Run) -> dict[str, Any]:
    body = MapBody.model_validate(run.job.options)
    inputs = _open(run, body)
    options = body.options(GridOptions, inputs.layers)
    fetch = partial(with_world_for_map, options=options)
    model = _fit(run, inputs, fetch, use_readings=body.use_readings, fresh=body.fresh)
    cache = StoredCache(f"{run.store.files.url}/{run.job.project_id}/stages")
    workers_see_cache = run.cluster.shares_disk or not cache.is_folder
    facts = make_map(
        model,
        options,
        run.results,
        title=run.store.project(run.job.project_id).name,
        surveyed=None if body.use_readings else inputs.surveyed(options),
        cluster=run.cluster,
        stages=StageCache.of(model, cache, exact=body.fresh) if workers_see_cache else None,
        checks=cache,
        show=run.show,
        progress=lambda stage, done: run.progress(stage, _FIT_SHARE + (1 - _FIT_SHARE) * done),
    )
    save_fitted(model, run.results / MODEL_FILE, names_only=True)
    if body.use_readings:
        remember(run, model)
    cache.trim()
    return facts


def run_plan(run: Run) -> dict[str, Any]:
    body = PlanBody.model_validate(run.job.options)
    inputs = _open(run, body)
    options = _plan_options(run.store, inputs, body)
    model = _fit(run, inputs, partial(with_world_for_plan, options=options))
    files = [value for value in vars(options).values() if isinstance(value, Path)]
    run.progress("Choosing the stops", _FIT_SHARE)
    plan = run.cluster.run(partial(make_plan, model, options), files)
    plan = replace(plan, notes=tuple(dict.fromkeys((*model.notes, *plan.notes))))
    plan.save(run.results / _PLAN_FILE)
    missing = [each.to_dict() for each in model.scene.world.missing]
    return plan.summary() | {"sources": model.scene.sources, "missing_layers": missing}


WORK: dict[JobKind, Work] = {JobKind.MAP: run_map, JobKind.PLAN: run_plan}


def _open(run: Run, body: Body) -> ProjectInputs:
    run.progress("Reading the inputs", 0.0)
    return ProjectInputs.open(run.store, run.job.inputs, body, run.scratch)


def _fit(
    run: Run, inputs: ProjectInputs, fetch: Fetch, *, use_readings: bool = True, fresh: bool = True
) -> FittedModel:
    """The files are read and any layers fetched here, and each neighbourhood's fit is a task."""

    def tell(stage: str, done: float) -> None:
        run.progress(f"{stage}: {done:.0%}" if done < 1 else "Reading the layers", 0.0)

    with reporting_to(tell):
        if not use_readings or (survey := inputs.model.survey) is None:
            return inputs.model.before_readings(fetch)
        setting = inputs.model.setting_for(fetch)
    run.progress("Fitting the model to the readings", _FIT_SHARE / 5)
    earlier = None if fresh else earlier_model(run, setting)
    averaging = inputs.model.fit_options.averaging
    return fit_survey(setting, survey, averaging, earlier=earlier, tasks=run.cluster.map)


def _plan_options(store: Store, inputs: ProjectInputs, body: PlanBody) -> PlanOptions:
    previous = body.previous and stored_plan(store, store.job(JobKind.PLAN, body.previous))
    return body.options(PlanOptions, inputs.layers, previous=previous)
