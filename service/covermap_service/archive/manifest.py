"""The archive's records. They are a format of their own, which does not follow the database's."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, field_validator, model_validator

from covermap_service.antennas import antenna_kind
from covermap_service.earlier import MODEL_FILE
from covermap_service.layers import LAYERS
from covermap_service.reading import ReadFields
from covermap_service.store import JobKind, Status
from covermap_service.uploads import READINGS, SITES

FORMAT = 2
MANIFEST, UPLINKS = "manifest.json", "uplinks.jsonl"
MAX_MANIFEST_BYTES = 256 * 10**6

# GDAL would read a file such as coverage.tif.ovr as part of the map, so no other name is let in.
OPTIONAL_RESULTS = ("coverage.points.json", "coverage.population.tif", MODEL_FILE)
RESULTS = {
    JobKind.MAP: ("coverage.tif", "report.html", "report.json", *OPTIONAL_RESULTS),
    JobKind.PLAN: ("plan.json",),
}

Id = Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Text = Annotated[str, Field(pattern=r"^[^\x00]*$")]
Time = Annotated[
    AwareDatetime, Field(ge=datetime(1970, 1, 1, tzinfo=UTC), lt=datetime(9999, 1, 1, tzinfo=UTC))
]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", from_attributes=True)


class Hints(Record):
    """An upload's reading hints, without its track's key in the store."""

    json_rows: bool = False
    sole_site: str = ""
    webhook_uplinks: int = Field(default=0, ge=0)
    options: ReadFields = ReadFields()


class NoteRecord(Record):
    kind: str
    text: str
    lines: list[int]


class Summary(Record):
    format: str | None = None
    understood: dict[str, Any] = {}
    kept: int | None = None
    set_aside: int | None = None
    notes: list[NoteRecord]


class UploadRecord(Record):
    id: Id
    kind: Name
    name: Name
    sha256: str
    hints: Hints
    track_name: Name | None
    summary: Summary
    created_at: Time
    withdrawn_at: Time | None

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        is_antenna = kind.startswith("antenna:") and kind == antenna_kind(kind.partition(":")[2])
        if not (is_antenna or kind in (SITES, READINGS, *LAYERS)):
            raise ValueError("there is no such kind of upload")
        return kind

    @property
    def member(self) -> str:
        return f"uploads/{self.id}"

    @property
    def track_member(self) -> str:
        return f"tracks/{self.id}"


class JobRecord(Record):
    id: Id
    kind: JobKind
    options: dict[str, Any]
    inputs: list[Id]
    status: Status
    version: Name | None
    summary: dict[str, Any] | None
    error: Text | None
    created_at: Time
    started_at: Time | None
    finished_at: Time | None

    @property
    def members(self) -> dict[str, str]:
        """Where each of its files is in the archive, by name."""
        names = RESULTS[self.kind] if self.status == Status.DONE else ()
        return {name: f"{self.kind}s/{self.id}/{name}" for name in names}


class Manifest(Record):
    """Uploads and jobs are oldest first."""

    covermap_archive: Literal[1, 2]
    version: Name  # of the Covermap that wrote it
    name: Name
    world: bool = False  # from format 2
    created_at: Time
    uploads: list[UploadRecord]
    jobs: list[JobRecord]

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        uploads = {upload.id for upload in self.uploads}
        if len(uploads | {job.id for job in self.jobs}) < len(self.uploads) + len(self.jobs):
            raise ValueError("an id is used twice")
        for job in self.jobs:
            if len(uploads.intersection(job.inputs)) < len(job.inputs):
                raise ValueError(f"an input of {job.kind} {job.id} is missing or repeated")
            if job.status == Status.DONE and job.summary is None:
                raise ValueError(f"the finished {job.kind} {job.id} has no summary")
        single = [u.kind for u in self.uploads if u.kind != READINGS and not u.withdrawn_at]
        if len(set(single)) < len(single):
            raise ValueError("two site lists, or two layers of one kind, are in use")
        return self


class UplinkRecord(Record):
    key: Id
    message: Annotated[str, Field(pattern=r"^[^\x00\n]*$")] | None
    waiting_since: Time | None

    @model_validator(mode="after")
    def _waits_with_its_message(self) -> Self:
        if (self.message is None) != (self.waiting_since is None):
            raise ValueError("message and waiting_since go together")
        return self
