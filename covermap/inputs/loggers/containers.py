"""XML and SQLite, read so that a file can name no other file or address, and run no code."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from pandas import DataFrame

from covermap.core.errors import InputError, LimitError
from covermap.files.markup import Document
from covermap.inputs.table import Table

MAX_RECORDS = 5_000_000
SQLITE_MAGIC = b"SQLite format 3\0"


def xml_records(content: bytes, name: str, tag: str, fields: Sequence[str]) -> Table:
    """A row for each `tag` element, of the attributes named in `fields`."""
    document = Document(content, name)
    rows: list[list[str | None]] = []
    lines: list[int] = []
    for line, _, element in document.records({tag}, whole=False):  # a killed logger closes no tags
        rows.append([element.get(field) for field in fields])
        lines.append(line)
        _check_count(len(rows), name)
    return Table(DataFrame(rows, lines, list(fields), object), tuple(document.notes), name)


@contextmanager
def database(content: bytes, name: str) -> Iterator[sqlite3.Connection]:
    """A copy in memory. Damage found at any time while it is open becomes an InputError."""
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.text_factory = lambda raw: raw.decode(errors="replace")
        try:
            # Bytes 18 and 19 ask for a write-ahead log, which a copy in memory cannot have.
            connection.deserialize(b"".join([content[:18], b"\1\1", memoryview(content)[20:]]))
            connection.execute("PRAGMA trusted_schema = OFF")
            connection.execute("PRAGMA cell_size_check = ON")
            yield connection
        except (sqlite3.Error, UnicodeDecodeError, MemoryError) as error:
            raise InputError(
                f"{name} is a damaged database ({error}). Copy it again after the logger stops."
            ) from error


def stored_columns(connection: sqlite3.Connection, table: str) -> list[str]:
    """Views, virtual tables and generated columns are left out: they run the file's code."""
    query = "SELECT 1 FROM pragma_table_list WHERE name = ? AND type = 'table'"
    if not connection.execute(query, [table]).fetchone():
        return []
    query = "SELECT name FROM pragma_table_xinfo(?) WHERE hidden = 0"
    return [column for (column,) in connection.execute(query, [table])]


def sql_records(
    connection: sqlite3.Connection, name: str, table: str, columns: Sequence[str]
) -> Table:
    """Those of `columns` that one table has, with its rows numbered from 1."""
    found = [column for column in stored_columns(connection, table) if column in columns]
    if not found:
        return Table(DataFrame(), (), name, "row")
    listed = ", ".join(f'"{column}"' for column in found)
    rows = connection.execute(f'SELECT {listed} FROM "{table}"').fetchmany(MAX_RECORDS + 1)
    _check_count(len(rows), name)
    return Table(DataFrame(rows, range(1, len(rows) + 1), found), (), name, "row")


def _check_count(count: int, name: str) -> None:
    if count > MAX_RECORDS:
        raise LimitError(f"{name} is over the limit of {MAX_RECORDS:,} records. Split it.")
