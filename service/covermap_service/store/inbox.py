"""Uplinks that wait, a row each, until they are gathered into an upload."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from sqlalchemy import ForeignKey, Index, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Mapped, mapped_column

from covermap_service.store.records import Store, sha256_of
from covermap_service.store.tables import Base, UploadRow, now


class DeliveryRow(Base):
    """One webhook uplink. Once it is in an upload only its key stays, to detect repeats."""

    __tablename__ = "deliveries"
    __table_args__ = (Index(None, "project_id", "waiting_since"),)

    project_id: Mapped[str] = mapped_column(ForeignKey("projects.id"), primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    message: Mapped[str | None]  # one line of JSON
    waiting_since: Mapped[datetime | None] = mapped_column(default=now)


class Inbox:
    def __init__(self, store: Store, project_id: str) -> None:
        self._keep = store.keep
        self._project_id = project_id
        self._transaction = store.transaction

    def add(self, key: str, message: str) -> bool:
        """False if that key has been delivered before."""
        try:
            with self._transaction() as session:
                session.add(DeliveryRow(project_id=self._project_id, key=key, message=message))
        except IntegrityError:
            return False
        return True

    def waiting(self, most: int) -> Sequence[DeliveryRow]:
        """Oldest first."""
        query = select(DeliveryRow).filter_by(project_id=self._project_id)
        query = query.where(DeliveryRow.waiting_since.is_not(None)).order_by(
            DeliveryRow.waiting_since
        )
        with self._transaction() as session:
            return session.scalars(query.limit(most)).all()

    def merge_into_upload(
        self,
        deliveries: Sequence[DeliveryRow],
        earlier: Sequence[UploadRow],
        upload: UploadRow,
        path: Path,
    ) -> None:
        """Put `upload`, with the bytes at `path`, in the place of deliveries and earlier uploads.

        Nothing changes if any of those was taken or withdrawn meanwhile.
        """
        upload.file = f"{self._project_id}/uploads/{upload.id}"
        upload.size_bytes = path.stat().st_size
        upload.sha256 = sha256_of(path)
        self._keep(upload.file, path)
        take = (
            update(DeliveryRow)
            .filter_by(project_id=self._project_id)
            .where(DeliveryRow.key.in_([delivery.key for delivery in deliveries]))
            .where(DeliveryRow.message.is_not(None))
            .values(message=None, waiting_since=None)
        )
        withdraw = (
            update(UploadRow)
            .where(
                UploadRow.id.in_([each.id for each in earlier]), UploadRow.withdrawn_at.is_(None)
            )
            .values(withdrawn_at=now())
        )
        with self._transaction() as session:
            changed = [session.connection().execute(step).rowcount for step in (take, withdraw)]
            if changed == [len(deliveries), len(earlier)]:
                session.add(upload)
            else:
                session.rollback()
