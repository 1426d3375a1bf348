"""What a page needs to draw a building: its floor plan, and tiles in the plan's own metres."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request, Response
from fastapi.responses import JSONResponse

from covermap.coverage import ALL_BANDS, open_map
from covermap.exports import TILE_PIXELS
from covermap_service.api.caching import CACHED
from covermap_service.api.common import (
    DrawnMap,
    TheMap,
    TheProject,
    TheService,
    choice,
    documented_files,
    require,
)
from covermap_service.api.maps import TileThreshold
from covermap_service.api.problems import documented
from covermap_service.api.schemas import Answer
from covermap_service.errors import NotFoundError
from covermap_service.layers import FLOOR_PLAN, open_plan
from covermap_service.map_outputs import RASTER
from covermap_service.scratch import scratch_folder
from covermap_service.store import Store, UploadRow
from covermap_service.uploads import LocalFile
from covermap_service.xyz import band_of, render_local_tile, require_indoors

router = APIRouter(tags=["Indoors"])

BandName = Annotated[str, choice(ALL_BANDS)]
Index = Annotated[int, Path(ge=-(2**24), le=2**24)]
_MIN_ZOOM, _MAX_ZOOM = -4, 10  # from 16 m a pixel to a millimetre
_PIXELS_PER_CELL = 8  # clients blur what they enlarge


class _GeoJSON(JSONResponse):
    media_type = "application/geo+json"


class Placing(Answer):
    floor: int
    tiles: str
    tile_size: int
    minzoom: int
    maxzoom: int
    bounds_m: list[float]
    corners: list[dict[str, float]] | None


@router.get("/projects/{project_id}/layers/floor_plan", response_class=_GeoJSON)
def get_floor_plan(project: TheProject, service: TheService) -> _GeoJSON:
    """The plan as GeoJSON in metres, with its pictures. It can be edited and put back."""
    return _plan_among(service.store.uploads(project.id), service.store, "project")


@router.get("/maps/{map_id}/floor_plan", response_class=_GeoJSON)
def get_mapped_floor_plan(job: TheMap, service: TheService) -> _GeoJSON:
    """The plan that the map was made from, whatever has been put since."""
    return _plan_among(job.inputs, service.store, "map")


@router.get(
    "/maps/{map_id}/local-tiles/{band}/placing.json",
    response_model=Placing,
    responses=documented(409) | CACHED,
)
def get_placing(
    job: DrawnMap, band: BandName, service: TheService, request: Request
) -> dict[str, Any]:
    """The address, bounds and zooms of the local tiles.

    `corners` are those of `bounds_m` in degrees, anticlockwise from the least x and y, and null
    unless the plan is georeferenced.
    """
    require(band, ALL_BANDS, "band")
    with open_map(service.store.files.address(f"{job.folder}/{RASTER}")) as stored:
        require_indoors(stored)
        band_of(stored.raster, band)
        left, bottom, right, top = stored.raster.bounds
        corners = (left, bottom), (right, bottom), (right, top), (left, top)
        deepest = math.ceil(math.log2(_PIXELS_PER_CELL / stored.cell_m))
        address = request.url_for("get_map", map_id=job.id)
        return {
            "floor": stored.floor,
            "tiles": f"{address}/local-tiles/{band}/{{z}}/{{x}}/{{y}}.png",
            "tile_size": TILE_PIXELS,
            "minzoom": _MIN_ZOOM,
            "maxzoom": min(max(deepest, _MIN_ZOOM), _MAX_ZOOM),
            "bounds_m": [left, bottom, right, top],
            "corners": [stored.position(*xy) for xy in corners] if stored.georeferenced else None,
        }


@router.get(
    "/maps/{map_id}/local-tiles/{band}/{z}/{x}/{y}.png",
    response_class=Response,
    responses=documented_files(["image/png"]) | documented(409) | CACHED,
)
def get_local_tile(
    job: DrawnMap,
    band: BandName,
    z: Annotated[int, Path(ge=_MIN_ZOOM, le=_MAX_ZOOM)],
    x: Index,
    y: Index,
    service: TheService,
    threshold_dbm: TileThreshold = None,
) -> Response:
    """A tile for Leaflet's `CRS.Simple`, in which a place is `[y_m, x_m]`."""
    require(band, ALL_BANDS, "band")
    geotiff = service.store.files.address(f"{job.folder}/{RASTER}")
    png = render_local_tile(geotiff, band, z, x, y, threshold_dbm)
    return Response(png, media_type="image/png")


def _plan_among(uploads: Sequence[UploadRow], store: Store, owner: str) -> _GeoJSON:
    upload = next((each for each in uploads if each.kind == FLOOR_PLAN), None)
    if upload is None:
        raise NotFoundError(f"The {owner} has no floor_plan layer.")
    with scratch_folder() as scratch:
        return _GeoJSON(open_plan(LocalFile.of(upload, store, scratch)).to_geojson())
