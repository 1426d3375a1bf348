"""Queries on a finished map: addresses, routes, shares, readings and holes."""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response, UploadFile
from pandas import DataFrame

from covermap.analysis import random_subset
from covermap.core import Note
from covermap.coverage import (
    StoredMap,
    coverage_along,
    coverage_at,
    covered_shares,
    describe_hole,
    find_holes,
    kept_population,
    open_map,
    population_path,
    rings_to_draw,
)
from covermap.exports import MapPoints, points_path, write_csv
from covermap_service.api.caching import CACHED
from covermap_service.api.common import FinishedMap, TheService, documented_files, download
from covermap_service.api.problems import documented
from covermap_service.api.receiving import RowsOrFormFile, Scratch, documented_body
from covermap_service.api.schemas import Answer
from covermap_service.errors import NotFoundError
from covermap_service.map_outputs import RASTER
from covermap_service.scratch import safe_name

router = APIRouter(prefix="/maps/{map_id}", tags=["Maps"], responses=documented(409))

_PLACES: list[dict[str, Any]] = [
    {"name": "School", "lat": 36.31, "lon": -84.22},
    {"lat": 36.32, "lon": -84.2},
]
Limit = Annotated[int, Query(ge=1, le=1_000_000)]


class Remark(Answer):
    kind: str
    text: str


class Rows(Answer):
    rows: list[dict[str, Any]]
    notes: list[Remark]
    count: int | None = None
    """For readings and holes: how many there are, whatever the limit."""
    total_km2: float | None = None
    """For holes: the area of them all."""


_TABLE = {200: documented_files(["text/csv"])[200] | {"model": Rows}}


@dataclass(frozen=True)
class _MapQuery:
    """The map to query, and the format of the response."""

    job: FinishedMap
    service: TheService
    scratch: Scratch
    answer: Literal["json", "csv"] = "json"

    @contextmanager
    def open(self) -> Iterator[StoredMap]:
        with open_map(self.service.store.files.address(f"{self.job.folder}/{RASTER}")) as stored:
            yield stored

    def reply(self, rows: DataFrame, notes: Iterable[Note] = (), **facts: Any) -> Response:
        if self.answer == "csv":
            write = partial(write_csv, rows)
            return download(self.service, self.job, ".csv", "text/csv", write, self.scratch)
        facts["notes"] = [{"kind": note.kind, "text": note.text} for note in notes]
        # pandas writes rows many times as fast as FastAPI's encoder, with null for NaN.
        listed = rows.to_json(orient="records", date_format="iso", default_handler=str)
        body = f'{json.dumps(facts).removesuffix("}")}, "rows": {listed}}}'
        return Response(body, media_type="application/json")


MapQuery = Annotated[_MapQuery, Depends()]


@router.post("/points", openapi_extra=documented_body(_PLACES), responses=_TABLE | documented(413))
def look_up_points(query: MapQuery, file: RowsOrFormFile) -> Response:
    """Your rows, each followed by the map's values there. They are null outside the map."""
    with query.open() as stored:
        table = coverage_at(stored, file.source(), file.name, file.options)
    return query.reply(table.rows, table.notes)


@router.post("/route", openapi_extra=documented_body(_PLACES), responses=_TABLE | documented(413))
def look_up_route(query: MapQuery, file: RowsOrFormFile, step_m: float | None = None) -> Response:
    """The map's values along lines, or points in order, at most `step_m` or a cell apart."""
    with query.open() as stored:
        table = coverage_along(stored, file.source(), file.name, file.options, step_m=step_m)
    return query.reply(table.rows, table.notes)


@router.post("/share", responses=_TABLE | documented(413))
def look_up_share(
    query: MapQuery, zones: UploadFile | None = None, population: UploadFile | None = None
) -> Response:
    """The covered share of each polygon in `zones`, or of the whole map; null for an empty area.

    `population` is a GeoTIFF of people per cell, which adds the share of people. By default, it is
    the one that was fetched for the map, if any.
    """
    polygons = _saved(zones, query.scratch / "zones") if zones else None
    with query.open() as stored:
        if population:
            given = _saved(population, query.scratch / "population")
            return query.reply(covered_shares(stored, polygons, given))
        kept = population_path(query.scratch / RASTER)
        with suppress(FileNotFoundError):  # only a map with a fetched population has one
            query.service.store.files.fetch(f"{query.job.folder}/{kept.name}", kept)
        people, notes = kept_population(stored, kept)
        return query.reply(covered_shares(stored, polygons, people), notes)


@router.get("/readings", responses=_TABLE | CACHED)
def list_residuals(query: MapQuery, site: str | None = None, limit: Limit = 20_000) -> Response:
    """The local means that the map was made from, each with its level and residual.

    `count` says how many there are. Past `limit`, the rows are an even and repeatable sample.
    """
    name = points_path(RASTER).name
    try:
        content = query.service.store.files.read(f"{query.job.folder}/{name}")
    except FileNotFoundError:
        raise NotFoundError("This map did not keep its readings. Ask for a new one.") from None
    kept = MapPoints.parse(content, name)
    if site is not None and site not in set(kept.sites["site"]):
        raise NotFoundError(f"This map has no site {site!r}.")
    rows = kept.readings if site is None else kept.readings[kept.readings["site"] == site]
    return query.reply(rows[random_subset(len(rows), limit)], count=len(rows))


@router.get("/holes", responses=_TABLE | CACHED)
def list_holes(query: MapQuery, limit: Limit = 100, outlines: bool = False) -> Response:
    """The holes, largest first, each with the middle of its widest part and its box.

    `outlines` adds each one's rings for drawing, as `[lon, lat]` or, indoors, `[x_m, y_m]`.
    """
    with query.open() as stored:
        holes = find_holes(stored)
        rows = [
            describe_hole(hole, stored) | stored.box(*hole.outline.bounds) for hole in holes[:limit]
        ]
        columns = ["area_km2", *stored.position(0, 0), "enclosed", *stored.box_keys]
        table = DataFrame(rows, columns=columns)
        if outlines:
            table["outline"] = [rings_to_draw(hole, stored) for hole in holes[:limit]]
    total_km2 = sum((hole.area_km2 for hole in holes), 0.0)
    return query.reply(table, count=len(holes), total_km2=total_km2)


def _saved(upload: UploadFile, folder: Path) -> Path:
    folder.mkdir()
    path = folder / safe_name(upload.filename or folder.name)
    with path.open("wb") as copy:
        shutil.copyfileobj(upload.file, copy)
    return path
