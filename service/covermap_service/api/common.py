"""What the routes share: finding what a path names, and answering with a file."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Path as InPath, Request
from fastapi.responses import FileResponse

from covermap_service.api.caching import mark_immutable
from covermap_service.errors import NotFoundError, NotReadyError
from covermap_service.scratch import safe_name
from covermap_service.service import Service
from covermap_service.store import JobKind, JobRow, ProjectRow, Status


async def _service(request: Request) -> Service:
    return request.app.state.service


TheService = Annotated[Service, Depends(_service)]


def _project(project_id: str, service: TheService) -> ProjectRow:
    return service.store.project(project_id)


def _map(map_id: str, service: TheService) -> JobRow:
    return service.store.job(JobKind.MAP, map_id)


def _plan(plan_id: str, service: TheService) -> JobRow:
    return service.store.job(JobKind.PLAN, plan_id)


TheProject = Annotated[ProjectRow, Depends(_project)]
TheMap = Annotated[JobRow, Depends(_map)]
ThePlan = Annotated[JobRow, Depends(_plan)]


def require_done(job: JobRow, request: Request) -> JobRow:
    if job.status == Status.DONE:
        if request.method == "GET":
            mark_immutable(request, job)
        return job
    if job.status in (Status.QUEUED, Status.RUNNING):
        raise NotReadyError(f"The {job.kind} is {job.status}. Ask again when its status is done.")
    raise NotReadyError(f"The {job.kind} has no result: {job.error or f'it was {job.status}.'}")


async def _drawn_map(job: TheMap, request: Request) -> JobRow:
    """Until it is done, a crash would have it drawn again, so no answer is marked immutable."""
    return job if job.status == Status.RUNNING and job.has_raster else require_done(job, request)


async def _finished_map(job: TheMap, request: Request) -> JobRow:
    return require_done(job, request)


async def _finished_plan(job: ThePlan, request: Request) -> JobRow:
    return require_done(job, request)


DrawnMap = Annotated[JobRow, Depends(_drawn_map)]  # its raster can be read
FinishedMap = Annotated[JobRow, Depends(_finished_map)]
FinishedPlan = Annotated[JobRow, Depends(_finished_plan)]


def choice(registry: Mapping[str, Any]) -> Any:
    """A part of the path that OpenAPI lists the registry's names for."""
    return InPath(json_schema_extra={"enum": list(registry)})


def require(name: str, registry: Mapping[str, Any], what: str) -> None:
    if name not in registry:
        raise NotFoundError(f"There is no {what} {name!r}. Choose from {', '.join(registry)}.")


def documented_files(media_types: Iterable[str]) -> dict[int | str, dict[str, Any]]:
    def schema(media_type: str) -> dict[str, str]:
        is_json = media_type.endswith("json")
        return {"type": "object"} if is_json else {"type": "string", "format": "binary"}

    return {200: {"content": {each: {"schema": schema(each)} for each in media_types}}}


def download(
    service: Service,
    job: JobRow,
    suffix: str,
    media_type: str,
    write: Callable[[Path], Any],
    folder: Path,
) -> FileResponse:
    """Answer with the file that `write` makes, named after the project and the job."""
    project = service.store.project(job.project_id)
    path = folder / safe_name(f"{project.name[:60]} {job.kind}-{job.id[:8]}{suffix}")
    write(path)
    return FileResponse(path, media_type=media_type, filename=path.name)
