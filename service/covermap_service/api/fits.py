"""Regressions of an uploaded table or of a project's readings, answered at once."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse
from pandas import DataFrame
from pydantic import Field, Json

from covermap.analysis import (
    MAX_DEGREE,
    MAX_TERMS,
    REGRESSION_MEDIA_TYPES,
    FitRequest,
    Selection,
)
from covermap.core import InputError
from covermap.inputs import PLAIN, Source, Table, join_surveys, open_table, place_sites
from covermap_service.api.common import TheProject, TheService, documented_files
from covermap_service.api.problems import documented
from covermap_service.api.receiving import RowsOrFormFile, documented_body
from covermap_service.bodies import Body
from covermap_service.scratch import scratch_folder
from covermap_service.uploads import READINGS, SITES, LocalFile

router = APIRouter(tags=["Fits"])

_ROWS = [
    {"distance_m": distance_m, "path_loss_db": loss_db}
    for distance_m, loss_db in ((100, 88), (300, 107), (1000, 121), (3000, 139))
]
_FILES = documented_files(REGRESSION_MEDIA_TYPES.values())


class RegressionQuery(Body):
    __qualname__ = "FitOptions"  # its released name in the OpenAPI schema
    site: str | None = None
    """Fit only this site's rows."""
    response: str | None = None
    """The column to explain. By default the path loss, else the level."""
    predictor: list[str] = Field(default=[], max_length=MAX_TERMS)
    """A column, `log_distance` (the default), `log10(a)`, `a^2` or `a*b`. Repeat it for several."""
    degree: int = Field(default=1, ge=1, le=MAX_DEGREE)
    """Adds the predictors' powers and products up to this order."""
    dual_slope: bool = False
    """Lets the exponent change at a fitted break point."""
    d0_m: float | None = Field(default=None, gt=0)
    """The reference distance. By default 1000, or 1 if most readings are within 200 m."""
    non_negative: bool = False
    """Lets no term's loss be negative."""
    select: Selection | None = None
    """Keeps only the terms that pass an F test at `significance_pct`."""
    significance_pct: float = Field(default=FitRequest.significance_pct, gt=0, lt=100)
    confidence_pct: float = Field(default=FitRequest.confidence_pct, ge=1, lt=100)
    eirp_dbm: float | None = None
    """What was radiated, so that a fit of level can be a prior."""
    at: Json[dict[str, list[float]]] | None = None
    """Points to predict, as JSON: `{"distance_m": [250, 500]}`."""
    format: Literal["json", "html", "csv", "png", "svg"] = "json"
    """`html` is the report, `csv` the residuals, and `png` and `svg` the plots."""

    def request(self) -> FitRequest:
        own = self.model_dump(exclude={"predictor", "eirp_dbm", "at", "format"})
        return FitRequest(predictors=self.predictor, **own)


TheOptions = Annotated[RegressionQuery, Query()]


@router.post(
    "/fit",
    response_class=Response,
    openapi_extra=documented_body(_ROWS),
    responses=_FILES | documented(413),
)
def fit_table(file: RowsOrFormFile, options: TheOptions) -> Response:
    """Fit a plain table. Nothing is stored. The answer's `prior` can be a map's `prior`."""
    cells = open_table(file.source(), PLAIN, file.name, file.options)
    return _answer(cells, None, options)


@router.get("/projects/{project_id}/fit", response_class=Response, responses=_FILES)
def fit_readings(project: TheProject, service: TheService, options: TheOptions) -> Response:
    """Fit the project's readings, each at its distance from its site."""
    uploads = service.store.uploads(project.id)
    with scratch_folder() as scratch:
        files = {
            kind: [
                LocalFile.of(each, service.store, scratch) for each in uploads if each.kind == kind
            ]
            for kind in (SITES, READINGS)
        }
        for kind, found in files.items():
            if not found:
                raise InputError(f"The project has no {kind} yet. Send some to its /{kind} first.")
        site_list = files[SITES][0].sites()
        frame, sites, _ = place_sites(site_list)
        survey = join_surveys([file.survey_of(sites, frame) for file in files[READINGS]])
        return _answer(survey, site_list, options)


def _answer(table: Source, sites: Table | None, options: RegressionQuery) -> Response:
    from covermap.analysis import make_regression  # statsmodels is slow to import

    regression = make_regression(table, sites, options.request())
    if options.format != "json":
        content = regression.encode(options.format, options.eirp_dbm)
        return Response(content, media_type=REGRESSION_MEDIA_TYPES[options.format])
    facts: dict[str, Any] = regression.to_dict(options.eirp_dbm)
    if options.at:
        if len({len(values) for values in options.at.values()}) > 1:
            raise InputError("Each column of `at` needs the same number of values.")
        facts["predictions"] = regression.predict(DataFrame(options.at)).to_dict("records")
    return JSONResponse(facts)
