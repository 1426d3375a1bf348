"""Exporting a project as one archive, and importing one."""

from itertools import chain
from urllib.parse import quote

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from covermap_service import archive
from covermap_service.api import schemas
from covermap_service.api.common import TheProject, TheService, documented_files
from covermap_service.api.problems import documented
from covermap_service.api.receiving import FormFile, documented_body
from covermap_service.scratch import safe_name

router = APIRouter(tags=["Projects"])

_ZIP = "application/zip"


@router.get(
    "/projects/{project_id}/archive",
    response_class=StreamingResponse,
    responses=documented_files([_ZIP]),
)
def export_project(project: TheProject, service: TheService) -> StreamingResponse:
    """Every upload, map and plan in one zip file. Keys and share links are not in it."""
    pieces = archive.pack_project(service.store, project.id)
    first = next(pieces)  # before streaming starts, so that an error can still set the status
    name = quote(safe_name(f"{project.name[:60]}.covermap.zip"))
    headers = {"Content-Disposition": f"attachment; filename*=utf-8''{name}"}
    return StreamingResponse(chain([first], pieces), media_type=_ZIP, headers=headers)


@router.post(
    "/archives", status_code=201, openapi_extra=documented_body(), responses=documented(413)
)
def import_project(file: FormFile, service: TheService) -> schemas.Project:
    """Make a new project of an archive. It and all that is in it get new ids."""
    project = archive.import_project(service.store, file.path, file.name)
    return schemas.Project.model_validate(project)
