"""Asking where to measure next."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from covermap.exports import PLAN_FORMATS
from covermap_service.api import schemas
from covermap_service.api.caching import CACHED
from covermap_service.api.common import (
    FinishedPlan,
    ThePlan,
    TheProject,
    TheService,
    choice,
    documented_files,
    download,
    require,
)
from covermap_service.api.paging import Paged
from covermap_service.api.problems import documented
from covermap_service.api.receiving import Scratch
from covermap_service.options import PlanBody
from covermap_service.store import JobKind
from covermap_service.work import stored_plan

router = APIRouter(tags=["Plans"])


@router.post("/projects/{project_id}/plans", status_code=202)
def request_plan(
    project: TheProject,
    service: TheService,
    request: Request,
    response: Response,
    options: PlanBody | None = None,
) -> schemas.Job:
    """Start choosing the places where new readings would improve the map most."""
    job = service.request_plan(project.id, options or PlanBody())
    response.headers["Location"] = request.url_for("get_plan", plan_id=job.id).path
    return schemas.Job.model_validate(job)


@router.get("/projects/{project_id}/plans")
def list_plans(project: TheProject, service: TheService, page: Paged) -> list[schemas.JobState]:
    jobs = service.store.jobs(project.id, JobKind.PLAN)
    return [schemas.JobState.model_validate(job) for job in page.of(jobs)]


@router.get("/plans/{plan_id}")
def get_plan(job: ThePlan) -> schemas.Job:
    """Once it is done, `summary` has the `stops`, `routes`, `curve` and `comparison`."""
    return schemas.Job.model_validate(job)


@router.get(
    "/plans/{plan_id}/export/{format}",
    response_class=FileResponse,
    responses=documented_files(form.media_type for form in PLAN_FORMATS.values())
    | documented(409)
    | CACHED,
)
def export_plan(
    job: FinishedPlan,
    format: Annotated[str, choice(PLAN_FORMATS)],
    service: TheService,
    scratch: Scratch,
) -> FileResponse:
    """`csv` is a field sheet to fill in and upload as readings.

    `png` is the curve of error, and indoors the stops on each floor. There `geojson` is in metres,
    and `gpx` and `kml` need a georeferenced floor plan.
    """
    require(format, PLAN_FORMATS, "plan format")
    form = PLAN_FORMATS[format]
    write = partial(form.write, stored_plan(service.store, job))
    return download(service, job, form.suffix, form.media_type, write, scratch)
