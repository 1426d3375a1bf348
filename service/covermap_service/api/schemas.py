"""The bodies of the API's answers."""

from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from covermap_service.bodies import Body
from covermap_service.store import Status, UploadRow
from covermap_service.uploads import OPTIONS

Id = Annotated[str, Field(examples=["6f1c2a9e0b7d4c53a8e4f0d1b2c3a495"])]


ProjectName = Annotated[
    str,
    StringConstraints(
        strip_whitespace=True, min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$"
    ),
    Field(examples=["Valley LoRaWAN"]),
]


class NewProject(Body):
    name: ProjectName
    world: bool = False
    """Whether its maps and plans download the layers that it lacks. See `GET /v1/world`."""


class ProjectChanges(Body):
    """What is left out stays as it is."""

    name: ProjectName | None = None
    world: bool | None = None


class Answer(BaseModel):
    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True)


class Project(Answer):
    id: Id
    name: str = Field(examples=["Valley LoRaWAN"])
    world: bool
    """Whether its maps and plans download the layers that it lacks."""
    created_at: datetime


class Note(Answer):
    kind: str = Field(examples=["set-aside"])
    """`assumed`, `set-aside`, `warning` or `info`."""
    text: str = Field(examples=["drive.csv: 2 readings have a fix at 0, 0."])
    lines: list[int] = Field(examples=[[14, 15]])
    """The first 1,000 lines of the file that it concerns. Rows of JSON count from 1."""


class Input(Answer):
    """An upload that a map or plan was made from."""

    id: Id
    kind: str = Field(examples=["readings"])
    """`sites`, `readings`, a kind of layer, or `antenna:` and its name."""
    name: str = Field(examples=["drive.csv"])
    size_bytes: int = Field(examples=[48213])
    sha256: str
    created_at: datetime


class Inspection(Answer):
    """What was made of a file."""

    format: str | None = Field(None, examples=["CSV"])
    options: dict[str, Any] = Field({}, examples=[{"date_order": "dmy"}])
    """The read options that came with it, and with which it is always read."""
    understood: dict[str, Any] = Field({}, examples=[{"encoding": "UTF-8", "separator": ";"}])
    """For people to check: columns and units, ranges, the first rows. Its keys vary by format."""
    kept: int | None = Field(None, examples=[1250])
    """How many rows are used. Null for a layer."""
    set_aside: int | None = Field(None, examples=[2])
    """How many are not. The notes say why."""
    notes: list[Note]


class Receipt(Inspection, Input):
    """An upload, and what was made of it when it arrived."""

    withdrawn_at: datetime | None = Field(examples=[None])
    """When it was withdrawn or replaced. Null while it is in use."""

    @classmethod
    def of(cls, upload: UploadRow) -> Self:
        fields = Input.model_validate(upload).model_dump()
        options = upload.reading_hints.get(OPTIONS, {})
        return cls(**fields, withdrawn_at=upload.withdrawn_at, options=options, **upload.summary)


class JobState(Answer):
    """How far a map or a plan is."""

    id: Id
    project_id: Id
    status: Status = Field(examples=["running"])
    progress: float = Field(examples=[0.4])
    """From 0 to 1."""
    stage: str | None = Field(examples=["Computing the map"])
    """What is being done now, in words for the user."""
    has_raster: bool = Field(examples=[False])
    """Whether a map's tiles, points and GeoTIFF can be read. That is so before it is done."""
    error: str | None = Field(examples=[None])
    """Why it failed."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class Job(JobState):
    """A map or a plan, with all that went into it."""

    options: dict[str, Any] = Field(examples=[{"prior": "auto", "threshold_dbm": -110}])
    """The request's body, with its defaults."""
    inputs: list[Input]
    """The uploads that were in use when it was asked for."""
    version: str | None = Field(examples=["0.1.0"])
    """The version of Covermap that made it."""
    summary: dict[str, Any] | None = Field(examples=[None])
    """Once done: a map's report, or a plan's stops."""


class Contents(Answer):
    """What a client needs to draw a map's raster before there is a `summary`."""

    bands: list[str] = Field(examples=[["level_dbm", "sigma_db"]])
    threshold_dbm: float | None = Field(examples=[-110])
    """Null if coverage is not judged by one level."""
    criterion: dict[str, Any] = Field(examples=[{"quantity": "level"}])
    """What counts as covered, as in the `summary`."""
    site_ids: list[str] = Field(examples=[["Ridge"]])
    """What `best_site` indexes."""
    floor: int | None = Field(examples=[None])
    """Null outdoors."""
    sources: list[dict[str, Any]] = Field(examples=[[]])
    """The public data in the map, each with its `credit`."""


class Point(Answer):
    """The map's bands in the cell that holds a place. All are null outside the map.

    Any extra bands follow, each under its name.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None] = Field(init=False)

    lat: float | None = Field(None, examples=[36.31])
    lon: float | None = Field(None, examples=[-84.22])
    x_m: float | None = None
    """The place comes back as it was asked for: in degrees, or in a floor plan's metres."""
    y_m: float | None = None
    level_dbm: float | None = Field(examples=[-104.2])
    sigma_db: float | None = Field(examples=[5.1])
    p_covered: float | None = Field(examples=[0.87])
    best_site: int | None = Field(examples=[0])
    """An index into the site list."""
    best_site_id: str | None = Field(examples=["Ridge"])
    sinr_db: float | None = Field(examples=[12.8])


class Health(Answer):
    status: str = Field(examples=["ready"])
    version: str = Field(examples=["0.1.0"])
