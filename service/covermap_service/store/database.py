"""Opening SQLite or PostgreSQL, bringing the schema up to date, and what differs between them."""

import hashlib
import json
import sqlite3
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, BigInteger, Connection, Engine, cast, create_engine, event, func, select
from sqlalchemy.engine import ExceptionContext, make_url
from sqlalchemy.exc import ArgumentError, InterfaceError

from covermap import __version__
from covermap.core import CovermapError, InputError
from covermap_service.errors import NotFoundError, StorageFullError, StoreError, UnavailableError
from covermap_service.store.tables import now

_WAIT_S = 30  # for a lock in SQLite
_SILENCE_S = 120  # before a PostgreSQL server that says nothing is given up


def open_sqlite(path: Path) -> Engine:
    engine = create_engine(
        URL.create("sqlite", database=str(path)),
        connect_args={"timeout": _WAIT_S},
        json_serializer=_strict_json,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: object) -> None:
        # Left to itself, the driver runs schema changes outside any transaction.
        connection.isolation_level = None
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")

    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    return engine


def open_postgres(address: str) -> Engine:
    """`address` is a URL as libpq takes it, with no options but `sslmode` and `sslrootcert`."""
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.drivername not in ("postgresql", "postgres") or not url.username:
        raise StoreError("COVERMAP_DATABASE_URL must be postgresql://USER:PASSWORD@HOST/DATABASE.")
    try:
        return create_engine(
            url.set(drivername="postgresql+pg8000", query={}),
            connect_args={"timeout": _SILENCE_S, "ssl_context": _encryption(**url.query)},
            json_serializer=_strict_json,
            pool_pre_ping=True,
            # A project's lock holds one connection while its change needs another, so a full
            # pool could deadlock. The server's threads bound the number instead.
            max_overflow=-1,
        )
    except ImportError as error:
        raise StoreError("PostgreSQL needs: pip install 'covermap[postgres]'") from error


def _encryption(sslmode: Any = "prefer", sslrootcert: Any = None, **others: Any) -> Any:
    modes = {"disable": False, "prefer": None, "require": True}  # as pg8000 spells them
    if others or sslmode not in (*modes, "verify-full") or (sslrootcert and sslmode in modes):
        raise StoreError(
            f"COVERMAP_DATABASE_URL takes only sslmode ({', '.join(modes)} or verify-full), "
            "and sslrootcert with verify-full."
        )
    return modes[sslmode] if sslmode in modes else ssl.create_default_context(cafile=sslrootcert)


def is_shared(engine: Engine) -> bool:
    """Whether other processes of the service may be using the database too."""
    return engine.dialect.name == "postgresql"


def lock(connection: Connection, name: str) -> None:
    """Wait for a lock that lasts until the transaction, or the process, ends."""
    if is_shared(connection.engine):
        number = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
        connection.execute(select(func.pg_advisory_xact_lock(cast(number, BigInteger))))


def clock(connection: Connection) -> datetime:
    """The time on which all processes agree, whatever their own machines say."""
    if is_shared(connection.engine):
        return connection.execute(select(func.now())).scalar_one().astimezone(UTC)
    return now()


def migrate(engine: Engine) -> None:
    """Apply the missing migrations, all or none. Processes that start together take turns."""
    config = Config()
    config.set_main_option("script_location", "covermap_service.store:migrations")
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with engine.begin() as connection:
        lock(connection, "covermap migrations")
        stored = MigrationContext.configure(connection).get_current_revision()
        if stored is not None and stored not in known:
            raise StoreError(
                f"The store has schema {stored}, so a newer Covermap than this one ({__version__}) "
                "wrote it. Upgrade Covermap, or use another data folder. Nothing was changed."
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def translate_errors(engine: Engine) -> None:
    """Translate outages, a full disk and other operational errors into `CovermapError`."""
    event.listen(engine, "handle_error", _explain)


@contextmanager
def translate_network_errors() -> Iterator[None]:
    """Translate the network errors that pg8000 raises unwrapped while it connects."""
    try:
        yield
    except (ConnectionError, TimeoutError, ssl.SSLError) as error:
        raise UnavailableError("database") from error


def _explain(context: ExceptionContext) -> CovermapError | None:
    error, code = context.original_exception, _code(context.original_exception)
    # SQLSTATE classes: 08 is the connection, 53 resources, 57 the operator and 58 the system.
    broken = isinstance(error, OSError) or isinstance(context.sqlalchemy_exception, InterfaceError)
    if cut := broken or code.startswith(("08", "57P")):
        context.is_disconnect = True
    if context.is_pre_ping:
        return None  # the pool will connect again
    if code in ("53100", "SQLITE_FULL"):
        return StorageFullError()
    if code in ("23503", "SQLITE_CONSTRAINT_FOREIGNKEY"):
        return NotFoundError("What this belongs to has been deleted.")
    if code == "22021":
        return InputError("Text cannot hold the character NUL.")
    if cut or code.startswith(("40", "53", "57", "58", "25006", *_SQLITE_OUTAGES)):
        return UnavailableError("database")
    return None


_SQLITE_OUTAGES = ("SQLITE_BUSY", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY")


def _code(error: BaseException) -> str:
    """SQLite's name for the error, or PostgreSQL's SQLSTATE."""
    return getattr(error, "sqlite_errorname", None) or _fields(error).get("C", "")


def error_text(error: BaseException) -> str:
    return _fields(error).get("M") or getattr(error, "strerror", None) or str(error)


def _fields(error: BaseException) -> dict[str, str]:
    return error.args[0] if error.args and isinstance(error.args[0], dict) else {}


def _strict_json(value: Any) -> str:
    """JSON with null for NaN and infinity, which neither PostgreSQL nor a browser accepts."""
    return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None))
