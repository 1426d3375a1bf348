"""A logger's rows, looked up by heading however a spreadsheet has respelt it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pandas import DataFrame

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.files.encoding import unicode_encoding
from covermap.inputs import cells, delimited
from covermap.inputs.cells import Texts
from covermap.inputs.columns import SURVEY, Schema
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

_HEAD_BYTES = 16_384
_HEAD_LINES = 12
_SEPARATOR = re.compile(r"[,;\t|]")


def key(heading: object) -> str:
    return re.sub(r"[\W_]+", "", str(heading).casefold())


def _keys(line: str) -> set[str]:
    return {key(cell) for cell in _SEPARATOR.split(line)}


def first_lines(content: bytes) -> list[str]:
    head = content[:_HEAD_BYTES].decode(unicode_encoding(content), "ignore").lstrip("\ufeff")
    return [line for line in head.splitlines() if line.strip()][:_HEAD_LINES]


def has_headings(content: bytes, *wanted: str) -> bool:
    """Whether a line near the top has each of `wanted`, such as "level rsrp" for either."""
    if not delimited.recognises(content):
        return False
    for line in first_lines(content):
        found = _keys(line)
        # With level_dbm, it is a log that has been read once already, and saved.
        if "leveldbm" not in found and all(found.intersection(w.split()) for w in wanted):
            return True
    return False


def require_survey(schema: Schema, name: str, title: str) -> None:
    if "level_dbm" not in schema.aliases:
        raise InputError(
            f"{name} is a {title} log, which holds readings. Give it as the survey, or use the "
            f"format csv to take it as the {schema.title}."
        )


class Log:
    """A logger's table. Methods take headings as their `key`s, and use the first that exists."""

    def __init__(self, table: Table) -> None:
        self.table = replace(table, rows=table.rows.loc[:, ~table.rows.columns.duplicated()])
        self._headings = {key(heading): heading for heading in reversed(self.table.rows.columns)}

    @classmethod
    def of_text(
        cls, content: bytes, name: str, options: ReadOptions, header_keys: str, texts: str = ""
    ) -> "Log":
        """Read a delimited log. `header_keys` locate its header, and `texts` stay as text."""
        lines = first_lines(content)
        is_header = [len(_keys(line).intersection(header_keys.split())) > 2 for line in lines]
        if len(lines) < _HEAD_LINES and is_header[-1:] == [True] and not any(is_header[:-1]):
            # A logger that heard nothing still writes its header.
            return cls(Table(DataFrame(columns=_SEPARATOR.split(lines[-1])), (), name))
        text_columns = frozenset([*texts.split(), "site"])
        headings = Schema(
            "log", dict.fromkeys([*header_keys.split(), *text_columns], ""), text_columns
        )
        return cls(delimited.read(content, name, headings, replace(options, columns={})))

    def __len__(self) -> int:
        return len(self.table.rows)

    def note(self, note: Note) -> None:
        self.table = self.table.noting(note)

    def heading(self, *keys: str) -> str:
        """The log's own heading for the first of `keys` that it has, or else ""."""
        return next((self._headings[k] for k in keys if k in self._headings), "")

    def numbers(self, *keys: str) -> Floats:
        numbers = cells.numbers(self.table, self.heading(*keys))
        return np.where(np.isinf(numbers), np.nan, numbers)

    def texts(self, *keys: str) -> Texts:
        return cells.column_texts(self.table, self.heading(*keys))

    def mapped(self, meaning: Callable[[str | None], object], *keys: str) -> NDArray[Any]:
        """`meaning` of each cell's text, worked out once for each distinct cell."""
        codes, found = cells.distinct(self.table, self.heading(*keys))
        meanings = np.array([meaning(cells.cell_text(cell)) for cell in found], object)
        return meanings[codes]

    def others(self, used: Iterable[str], options: ReadOptions) -> DataFrame:
        """The remaining columns, under names that cannot be mistaken for one of ours."""
        rows = self.table.rows.drop(columns=[heading for heading in used if heading])
        mistakable = [
            heading
            for heading in rows
            if SURVEY.column_for(heading) not in (None, heading)
            and heading not in options.columns.values()
        ]
        return rows.rename(columns={heading: f"logged_{heading}" for heading in mistakable})
