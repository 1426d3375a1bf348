"""The fitted model that a project's next job starts from."""

import logging
from dataclasses import replace
from typing import Any

from covermap.core import MODEL_SUFFIX, CovermapError
from covermap.environment import LAYER_NAMES
from covermap.estimation import FittedModel, ModelOptions, Setting, load_fitted
from covermap_service.runner import Run
from covermap_service.store import JobKind, JobRow
from covermap_service.uploads import READINGS

log = logging.getLogger(__name__)

MODEL_FILE = f"model{MODEL_SUFFIX}"
_NOT_OF_THE_SETTING = (READINGS, "area", "exclude", "roads", "weights")

# This process's last model, by the run that made it. It only saves the loading.
_last: dict[str | None, FittedModel] = {}


def earlier_model(run: Run, setting: Setting) -> FittedModel | None:
    """That of the latest finished map which differs from this job in its readings alone."""
    wanted = _setting_of(run.job)
    maps = run.store.finished_jobs(run.job.project_id, JobKind.MAP)
    # A map that came in an archive had no run here, and its model is not one to build on.
    if not (job := next((m for m in maps if m.run_id and _setting_of(m) == wanted), None)):
        return None
    try:
        model = _last.get(job.run_id) or _load(run, job, setting.options)
    except (FileNotFoundError, CovermapError) as error:
        log.warning("The %s %s is fitted afresh: %r", run.job.kind, run.job.id, error)
        return None
    # Told that the setting is the same, the fit need not look again at an unchanged group.
    is_same = model.sites == setting.sites and not (setting.options.world or setting.scene.indoors)
    return replace(model, setting=setting) if is_same else model


def remember(run: Run, model: FittedModel) -> None:
    _last.clear()
    _last[run.job.run_id] = model


def _load(run: Run, job: JobRow, options: ModelOptions) -> FittedModel:
    run.store.files.fetch(f"{job.folder}/{MODEL_FILE}", path := run.scratch / MODEL_FILE)
    return load_fitted(path, {name: getattr(options, name) for name in LAYER_NAMES})[0]


def _setting_of(job: JobRow) -> tuple[Any, ...]:
    """All that a job's fit depends on, but for which readings it has."""
    options = [job.options.get(name) for name in (*ModelOptions.declared(), "averaging")]
    uploads = {upload.id for upload in job.inputs if upload.kind not in _NOT_OF_THE_SETTING}
    return job.version, options, job.options.get("use_readings", True), uploads
