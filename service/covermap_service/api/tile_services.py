"""A map's tiles described as TileJSON and WMTS, so that a GIS or a web map adds them by URL."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from rio_tiler.constants import WEB_MERCATOR_TMS

from covermap.coverage import ALL_BANDS, StoredMap, open_map
from covermap.exports import (
    Footprint,
    attribution,
    band_caption,
    credit_line,
    describe_map,
    legend_png,
    render_xml,
)
from covermap_service.api.caching import CACHED
from covermap_service.api.common import DrawnMap, TheService, choice, documented_files, require
from covermap_service.api.problems import documented
from covermap_service.api.schemas import Answer
from covermap_service.map_outputs import RASTER
from covermap_service.service import Service
from covermap_service.store import JobRow
from covermap_service.xyz import band_of

router = APIRouter(tags=["Maps"], responses=documented(409) | CACHED)

BandName = Annotated[str, choice(ALL_BANDS)]

# Clients blur what they enlarge, so they are offered zooms at which a cell is several pixels wide.
_EXTRA_ZOOMS = 3
_DEEPEST_ZOOM = 22  # at 23 the world is 2**31 pixels wide, which GDAL cannot count


class TileJSON(Answer):
    tilejson: str
    name: str
    description: str
    attribution: str | None = None
    tiles: list[str]
    bounds: list[float]
    center: list[float | int]
    minzoom: int
    maxzoom: int


@router.get(
    "/maps/{map_id}/tiles/{band}/tilejson.json",
    response_model=TileJSON,
    response_model_exclude_none=True,
)
def get_tilejson(
    job: DrawnMap, band: BandName, service: TheService, request: Request
) -> dict[str, Any]:
    """TileJSON 3.0 for one band, as MapLibre and OpenLayers read it."""
    require(band, ALL_BANDS, "band")
    with _open(service, job) as stored:
        footprint = _footprint(stored)
        name = f"{_title(service, job)}: {band_caption(band_of(stored.raster, band))}"
        return {
            "tilejson": "3.0.0",
            "name": name,
            "description": describe_map(stored),
            **attribution(stored),
            "tiles": [_tiles_url(request, job, band, "{z}/{x}/{y}")],
            "bounds": footprint.bounds,
            "center": footprint.view,
            "minzoom": 0,
            "maxzoom": _max_zoom(footprint),
        }


@router.get(
    "/maps/{map_id}/tiles/{band}/legend.png",
    response_class=Response,
    responses=documented_files(["image/png"]),
)
def get_legend(job: DrawnMap, band: BandName, service: TheService) -> Response:
    """The key to the colours of a band's tiles."""
    require(band, ALL_BANDS, "band")
    with _open(service, job) as stored:
        png = legend_png(stored, band_of(stored.raster, band))
    return Response(png, media_type="image/png")


@router.get(
    "/maps/{map_id}/wmts/1.0.0/WMTSCapabilities.xml",
    response_class=Response,
    responses=documented_files(["application/xml"]),
)
def get_wmts_capabilities(job: DrawnMap, service: TheService, request: Request) -> Response:
    """RESTful WMTS 1.0 with a layer for each band. Give this address to QGIS or ArcGIS."""
    with _open(service, job) as stored:
        footprint = _footprint(stored)
        layers = [
            {
                "name": band,
                "title": band_caption(ALL_BANDS[band]),
                "tiles_url": _tiles_url(request, job, band, "{TileMatrix}/{TileCol}/{TileRow}"),
                "legend_url": request.url_for("get_legend", map_id=job.id, band=band),
            }
            for band in stored.raster.descriptions
        ]
        document = render_xml(
            "wmts.xml",
            title=_title(service, job),
            description=describe_map(stored),
            credits=credit_line(stored.credits),
            url=request.url_for("get_wmts_capabilities", map_id=job.id),
            layers=layers,
            bounds=footprint.bounds,
            matrices=map(WEB_MERCATOR_TMS.matrix, range(_max_zoom(footprint) + 1)),
        )
    return Response(document, media_type="application/xml")


@contextmanager
def _open(service: Service, job: JobRow) -> Iterator[StoredMap]:
    with open_map(service.store.files.address(f"{job.folder}/{RASTER}")) as stored:
        yield stored


def _footprint(stored: StoredMap) -> Footprint:
    stored.require_earth("A tile service", "Use the map's local-tiles")
    return Footprint.of(stored.raster).require_tiles()


def _title(service: Service, job: JobRow) -> str:
    return service.store.project(job.project_id).name


def _tiles_url(request: Request, job: JobRow, band: str, placeholders: str) -> str:
    return f"{request.url_for('get_map', map_id=job.id)}/tiles/{band}/{placeholders}.png"


def _max_zoom(footprint: Footprint) -> int:
    return min(footprint.full_zoom + _EXTRA_ZOOMS, _DEEPEST_ZOOM)
