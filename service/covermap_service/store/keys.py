"""API keys and share links. Only a hash of each secret is kept."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import ForeignKey, delete, select, update
from sqlalchemy.orm import Mapped, mapped_column, sessionmaker

from covermap_service.errors import NotFoundError
from covermap_service.store.records import Store
from covermap_service.store.tables import Base, JobKind, JobRow, new_id, now

KEY_PREFIX, TOKEN_PREFIX = "cmk_", "cms_"  # by which a scanner for leaked secrets can know them


class ApiKeyRow(Base):
    """An API key. Rows are never deleted, since a service with no keys is unlocked."""

    __tablename__ = "api_keys"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    sha256: Mapped[str] = mapped_column(index=True, unique=True)
    name: Mapped[str]
    writes: Mapped[bool]
    project_id: Mapped[str | None]  # None is every project
    created_at: Mapped[datetime] = mapped_column(default=now)
    revoked_at: Mapped[datetime | None]


class ShareLinkRow(Base):
    __tablename__ = "share_links"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    sha256: Mapped[str] = mapped_column(index=True, unique=True)
    name: Mapped[str]
    map_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), index=True)
    created_at: Mapped[datetime] = mapped_column(default=now)


class Keyring:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._transaction = sessionmaker(store.engine, expire_on_commit=False).begin

    def add_key(
        self, name: str, *, writes: bool, project_id: str | None = None
    ) -> tuple[ApiKeyRow, str]:
        """The key's row, and its secret, which cannot be had again."""
        if project_id is not None:
            self._store.project(project_id)
        secret = _new_secret(KEY_PREFIX)
        key = ApiKeyRow(sha256=_hashed(secret), name=name, writes=writes, project_id=project_id)
        with self._transaction() as session:
            session.add(key)
        return key, secret

    def keys(self) -> Sequence[ApiKeyRow]:
        """Oldest first, with those that are revoked."""
        with self._transaction() as session:
            return session.scalars(
                select(ApiKeyRow).order_by(ApiKeyRow.created_at, ApiKeyRow.id)
            ).all()

    def has_keys(self) -> bool:
        with self._store.engine.connect() as connection:
            return connection.scalar(select(ApiKeyRow.id).limit(1)) is not None

    def find_key(self, secret: str) -> ApiKeyRow | None:
        with self._transaction() as session:
            return session.scalar(
                select(ApiKeyRow).filter_by(sha256=_hashed(secret), revoked_at=None)
            )

    def revoke_key(self, key_id: str) -> None:
        revoke = update(ApiKeyRow).filter_by(id=key_id, revoked_at=None).values(revoked_at=now())
        with self._transaction() as session:
            if not session.scalar(revoke.returning(ApiKeyRow.id)):
                raise NotFoundError("No key in use has that id. See `covermap keys list`.")

    def add_link(self, map_id: str, name: str) -> tuple[ShareLinkRow, str]:
        """The link's row, and its token, which cannot be had again."""
        token = _new_secret(TOKEN_PREFIX)
        link = ShareLinkRow(sha256=_hashed(token), name=name, map_id=map_id)
        with self._transaction() as session:
            session.add(link)
        return link, token

    def links(self, map_id: str) -> Sequence[ShareLinkRow]:
        query = select(ShareLinkRow).filter_by(map_id=map_id)
        with self._transaction() as session:
            return session.scalars(query.order_by(ShareLinkRow.created_at, ShareLinkRow.id)).all()

    def find_link(self, token: str) -> ShareLinkRow | None:
        with self._transaction() as session:
            return session.scalar(select(ShareLinkRow).filter_by(sha256=_hashed(token)))

    def revoke_link(self, map_id: str, link_id: str) -> None:
        revoke = delete(ShareLinkRow).filter_by(id=link_id, map_id=map_id)
        with self._transaction() as session:
            if not session.scalar(revoke.returning(ShareLinkRow.id)):
                raise NotFoundError(f"The map has no share link {link_id!r}.")

    def project_of(self, kind: JobKind, job_id: str) -> str | None:
        """The id of a job's project, without loading the job."""
        with self._store.engine.connect() as connection:
            return connection.scalar(select(JobRow.project_id).filter_by(id=job_id, kind=kind))


def _new_secret(prefix: str) -> str:
    return prefix + secrets.token_hex(24)


def _hashed(secret: str) -> str:
    """A slow hash would add nothing: 192 random bits cannot be guessed."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
