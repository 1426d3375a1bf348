"""Asking for maps, and reading finished ones."""

import json
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import FileResponse, HTMLResponse
from pydantic import FiniteFloat

from covermap.core import MODEL_SUFFIX
from covermap.coverage import ALL_BANDS, open_map, point_values
from covermap.exports import MAP_FORMATS, MAX_ZOOM, ExportOptions, points_path
from covermap_service.api import schemas
from covermap_service.api.caching import CACHED
from covermap_service.api.common import (
    DrawnMap,
    FinishedMap,
    TheMap,
    TheProject,
    TheService,
    choice,
    documented_files,
    download,
    require,
    require_done,
)
from covermap_service.api.paging import Paged
from covermap_service.api.problems import documented
from covermap_service.api.receiving import Scratch
from covermap_service.bodies import Latitude, Longitude
from covermap_service.map_outputs import RASTER
from covermap_service.model_export import write_model, write_model_with_layers
from covermap_service.options import MapBody
from covermap_service.store import JobKind
from covermap_service.xyz import render_tile

# A stored report may have come in an archive from anyone.
_INERT_PAGE = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"

router = APIRouter(tags=["Maps"])

_MODEL_MEDIA_TYPE = "application/zip"
# Codes only, because a PROJ string or WKT can name files for the service to read.
_CRS = Query(
    pattern=r"^(utm|UTM|(EPSG|epsg|ESRI|esri):[0-9]{1,6})$",
    description="Such as EPSG:4326, or utm.",
)
TileThreshold = Annotated[
    float | None,
    Query(
        ge=-300,
        le=100,
        description="Draws `p_covered` for this level, and veils other bands where it is not met.",
    ),
]


@router.post("/projects/{project_id}/maps", status_code=202)
def request_map(
    project: TheProject,
    service: TheService,
    request: Request,
    response: Response,
    options: MapBody | None = None,
) -> schemas.Job:
    """Start a map of the project as it is now. Later uploads do not change it."""
    job = service.request_map(project.id, options or MapBody())
    response.headers["Location"] = request.url_for("get_map", map_id=job.id).path
    return schemas.Job.model_validate(job)


@router.get("/projects/{project_id}/maps")
def list_maps(project: TheProject, service: TheService, page: Paged) -> list[schemas.JobState]:
    jobs = service.store.jobs(project.id, JobKind.MAP)
    return [schemas.JobState.model_validate(job) for job in page.of(jobs)]


@router.get("/maps/{map_id}")
def get_map(job: TheMap) -> schemas.Job:
    return schemas.Job.model_validate(job)


@router.get(
    "/maps/{map_id}/report.html", response_class=HTMLResponse, responses=documented(409) | CACHED
)
def get_report_page(job: FinishedMap, service: TheService) -> HTMLResponse:
    """The report, as one file that can be saved and sent."""
    page = service.store.files.read(f"{job.folder}/report.html")
    return HTMLResponse(page, headers={"Content-Security-Policy": _INERT_PAGE})


@router.get("/maps/{map_id}/report.json", responses=documented(409) | CACHED)
def get_report_data(job: FinishedMap) -> dict[str, Any] | None:
    """The report's figures and notes."""
    return job.summary


@router.get("/maps/{map_id}/contents.json", responses=documented(409) | CACHED)
def get_contents(job: DrawnMap, service: TheService) -> schemas.Contents:
    """What the raster holds. It can be read as soon as `has_raster` is true."""
    with open_map(service.store.files.address(f"{job.folder}/{RASTER}")) as stored:
        return schemas.Contents(
            bands=stored.raster.descriptions,
            threshold_dbm=stored.threshold_dbm,
            criterion=stored.criterion.to_dict(),
            site_ids=stored.site_ids,
            floor=stored.floor,
            sources=json.loads(stored.raster.tags().get("sources", "[]")),
        )


@router.get(
    "/maps/{map_id}/point", response_model_exclude_unset=True, responses=documented(409) | CACHED
)
def get_point(
    job: DrawnMap,
    service: TheService,
    lat: Latitude | None = None,
    lon: Longitude | None = None,
    x_m: FiniteFloat | None = None,
    y_m: FiniteFloat | None = None,
) -> schemas.Point:
    """The bands' values at `lat` and `lon` or, indoors, at `x_m` and `y_m`."""
    geotiff = service.store.files.address(f"{job.folder}/{RASTER}")
    values = point_values(geotiff, lat, lon, x_m=x_m, y_m=y_m)
    place = {"lat": lat, "lon": lon} if x_m is None else {"x_m": x_m, "y_m": y_m}
    return schemas.Point.model_validate(place | values)


@router.get(
    "/maps/{map_id}/tiles/{band}/{z}/{x}/{y}.png",
    response_class=Response,
    responses=documented_files(["image/png"]) | documented(409) | CACHED,
)
def get_tile(
    job: DrawnMap,
    band: Annotated[str, choice(ALL_BANDS)],
    z: Annotated[int, Path(ge=0, le=MAX_ZOOM)],
    x: Annotated[int, Path(ge=0)],
    y: Annotated[int, Path(ge=0)],
    service: TheService,
    threshold_dbm: TileThreshold = None,
) -> Response:
    """An XYZ tile in Web Mercator. Colours mean the same on every map. Outside it, all is clear."""
    require(band, ALL_BANDS, "band")
    geotiff = service.store.files.address(f"{job.folder}/{RASTER}")
    png = render_tile(geotiff, band, z, x, y, threshold_dbm)
    return Response(png, media_type="image/png")


@router.get(
    "/maps/{map_id}/export/{format}",
    response_class=FileResponse,
    responses=documented_files(form.as_one_file[1] for form in MAP_FORMATS.values())
    | documented(409)
    | CACHED,
)
def export_map(
    job: DrawnMap,
    format: Annotated[str, choice(MAP_FORMATS)],
    service: TheService,
    request: Request,
    scratch: Scratch,
    crs: Annotated[str | None, _CRS] = None,
    band: Annotated[str | None, Query(json_schema_extra={"enum": list(ALL_BANDS)})] = None,
    max_zoom: Annotated[int | None, Query(ge=0, le=MAX_ZOOM)] = None,
) -> FileResponse:
    """The map as a file. An option that the format has no use for is refused.

    Only `geotiff` can be had before the map is done.
    """
    if format != "geotiff":  # the others may hold the residuals of the check, or the streets
        require_done(job, request)
    require(format, MAP_FORMATS, "map format")
    form = MAP_FORMATS[format]
    service.store.files.fetch(f"{job.folder}/{RASTER}", scratch / RASTER)
    with suppress(FileNotFoundError):  # older maps did not keep their sites and readings
        points = points_path(scratch / RASTER)
        service.store.files.fetch(f"{job.folder}/{points.name}", points)
    options = ExportOptions(crs=crs, band=band, max_zoom=max_zoom)
    write = partial(form.write, scratch / RASTER, options=options)
    return download(service, job, *form.as_one_file, write, scratch)


@router.get(
    "/maps/{map_id}/model",
    response_class=FileResponse,
    responses=documented_files([_MODEL_MEDIA_TYPE]) | documented(409) | CACHED,
)
def export_model(
    job: FinishedMap, service: TheService, scratch: Scratch, layers: bool = False
) -> FileResponse:
    """The fitted model behind the map, for `covermap.load_model` or a command's `--model`.

    The model needs the project's layers beside it. With `layers=true`, the answer is a zip of both.
    """
    write, suffix = (write_model_with_layers, ".zip") if layers else (write_model, MODEL_SUFFIX)
    return download(
        service, job, suffix, _MODEL_MEDIA_TYPE, partial(write, service.store, job), scratch
    )
