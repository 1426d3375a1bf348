"""What a page draws under and beside a map: the base map, shaded terrain and the legend."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response

from covermap.coverage import ALL_BANDS
from covermap.exports import palette
from covermap_service.api.caching import CACHED
from covermap_service.api.common import (
    DrawnMap,
    FinishedMap,
    TheProject,
    TheService,
    choice,
    documented_files,
    require,
)
from covermap_service.api.problems import documented
from covermap_service.api.schemas import Answer
from covermap_service.base_maps import base_maps

router = APIRouter(tags=["Maps"])

Zoom = Annotated[int, Path(ge=8, le=18)]  # a wider tile is too large for one flat frame
Index = Annotated[int, Path(ge=0)]
_PNG = documented_files(["image/png"])


class TileCredit(Answer):
    text: str
    url: str | None


class BaseMapChoice(Answer):
    id: str
    title: str
    url: str
    """XYZ tiles. Their providers ask for a Referer, and allow no fetching in bulk or ahead."""
    host: str
    max_zoom: int
    credits: list[TileCredit]
    """To be shown on the map, with their links."""


class BaseMap(Answer):
    url: str | None
    """The first choice's XYZ tiles, or null if there is no choice."""
    credit: str
    choices: list[BaseMapChoice]
    """With `COVERMAP_OFFLINE`, only those on loopback."""


class Legend(Answer):
    title: str
    unit: str
    range: list[float] | None
    """The values at the two ends of `colours`. Null for categories, which take them in turn."""
    colours: list[str]


@router.get("/base-map")
async def get_base_map(request: Request) -> BaseMap:
    """The tiles that the page can put under its maps."""
    choices = [BaseMapChoice.model_validate(each) for each in base_maps(request.app.state.settings)]
    if not choices:
        return BaseMap(url=None, credit="", choices=[])
    credit = ", ".join(each.text for each in choices[0].credits)
    return BaseMap(url=choices[0].url, credit=credit, choices=choices)


@router.get("/maps/{map_id}/tiles/{band}/legend.json", responses=documented(409) | CACHED)
def get_legend_data(_job: DrawnMap, band: Annotated[str, choice(ALL_BANDS)]) -> Legend:
    """The colours of a band's tiles, for drawing a legend of your own."""
    require(band, ALL_BANDS, "band")
    shown = ALL_BANDS[band]
    colours = [f"#{bytes(rgba[:3]).hex()}" for rgba in palette(shown)]
    ends = list(shown.display_range) if shown.display_range else None
    return Legend(title=shown.title, unit=shown.unit, range=ends, colours=colours)


@router.get(
    "/projects/{project_id}/hillshade/{z}/{x}/{y}.png", response_class=Response, responses=_PNG
)
def get_hillshade(
    project: TheProject, z: Zoom, x: Index, y: Index, service: TheService, request: Request
) -> Response:
    """An XYZ tile of the project's terrain layer, shaded."""
    png = request.app.state.hillshades.render(service.store.uploads(project.id), z, x, y)
    return Response(png, media_type="image/png")


@router.get(
    "/maps/{map_id}/hillshade/{z}/{x}/{y}.png",
    response_class=Response,
    responses=_PNG | documented(409) | CACHED,
)
def get_mapped_hillshade(
    job: FinishedMap, z: Zoom, x: Index, y: Index, request: Request
) -> Response:
    """An XYZ tile of the terrain layer that the map was made from, shaded."""
    png = request.app.state.hillshades.render_map(job, z, x, y)
    return Response(png, media_type="image/png")
