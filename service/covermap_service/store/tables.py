"""The database schema. Every change to it needs a migration in `migrations/versions`."""

import uuid
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, ClassVar

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    DateTime,
    Dialect,
    ForeignKey,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    false,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship


class JobKind(StrEnum):
    MAP = "map"
    PLAN = "plan"


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


def new_id() -> str:
    return uuid.uuid4().hex


def now() -> datetime:
    return datetime.now(UTC)


class UtcTime(TypeDecorator[datetime]):
    """An instant, stored as UTC with no zone, because SQLite would drop one."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Base(DeclarativeBase):
    # A later migration can alter a constraint in SQLite only if it has a name.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar = {
        str: Text,
        datetime: UtcTime,
        dict[str, Any]: JSON(none_as_null=True),
    }


class ProjectRow(Base):
    __tablename__ = "projects"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    world: Mapped[bool] = mapped_column(default=False, server_default=false())
    created_at: Mapped[datetime] = mapped_column(default=now)


class UploadRow(Base):
    """A user's bytes, as they came. Only `withdrawn_at` ever changes."""

    __tablename__ = "uploads"

    id: Mapped[str] = mapped_column(primary_key=True)
    project_id: Mapped[str] = mapped_column(ForeignKey("projects.id"), index=True)
    kind: Mapped[str]  # "sites", "readings" or a kind of layer
    name: Mapped[str]  # the user's own name for the file
    file: Mapped[str]  # its key among the store's files
    size_bytes: Mapped[int] = mapped_column(BigInteger)
    sha256: Mapped[str]
    reading_hints: Mapped[dict[str, Any]]  # what the bytes do not say about how to read them
    summary: Mapped[dict[str, Any]]  # what was kept and set aside when it arrived
    created_at: Mapped[datetime] = mapped_column(default=now)
    withdrawn_at: Mapped[datetime | None]  # by the user, or by the upload that replaced it


class LooseFileRow(Base):
    """A file or folder that may have no row: it was about to get one, or has just lost it."""

    __tablename__ = "loose_files"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    key: Mapped[str]
    noted_at: Mapped[datetime] = mapped_column(default=now)


job_inputs = Table(
    "job_inputs",
    Base.metadata,
    Column("job_id", ForeignKey("jobs.id"), primary_key=True),
    Column("upload_id", ForeignKey("uploads.id"), primary_key=True, index=True),
)


class JobRow(Base):
    """A map or a plan: what was asked of which uploads, and what came of it."""

    __tablename__ = "jobs"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    project_id: Mapped[str] = mapped_column(ForeignKey("projects.id"), index=True)
    kind: Mapped[str]
    options: Mapped[dict[str, Any]]  # with defaults filled in, which a later version may change
    inputs: Mapped[list[UploadRow]] = relationship(
        secondary=job_inputs, lazy="selectin", order_by=(UploadRow.created_at, UploadRow.id)
    )
    status: Mapped[str] = mapped_column(default=Status.QUEUED, index=True)
    run_id: Mapped[str | None]  # the only run that may still write to this row
    heartbeat_at: Mapped[datetime | None]  # when that run last renewed its lease
    fingerprint: Mapped[str | None]  # equal for requests that must give the same result
    crashes: Mapped[int] = mapped_column(default=0)  # runs during which the service died
    version: Mapped[str | None]  # of the Covermap that ran it
    stage: Mapped[str | None]
    progress: Mapped[float] = mapped_column(default=0.0)
    folder: Mapped[str | None]  # the key of its files. A map has one before it is done
    summary: Mapped[dict[str, Any] | None]
    error: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]

    @property
    def has_raster(self) -> bool:
        return self.kind == JobKind.MAP and self.folder is not None
