"""A table that keeps each row's line number in its file, for messages to cite."""

import os
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Flags
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted, some_of

_NOTES_KEY, _MANY_KEY = "covermap_notes", "covermap_many_transmitters"


@dataclass(frozen=True)
class Table:
    """`rows` is indexed by line of the file, or by row from 1 where there was no file."""

    rows: DataFrame
    notes: tuple[Note, ...]
    name: str
    counted_in: Literal["line", "row"] = "line"
    format: str = ""
    # For `inspect`: "encoding", "separator" and so on, and under "columns" each heading's meaning.
    understood: dict[str, Any] = field(default_factory=dict)
    many_transmitters: bool = False  # so those that are not in the site list are only counted
    sole_site: str | None = None  # the only site at upload, assumed for rows that name none

    @classmethod
    def from_dataframe(cls, rows: DataFrame, name: str) -> Self:
        """Number the rows, and take back any notes that `to_dataframe` left on them."""
        notes = tuple(
            Note(kind, text, tuple(map(int, lines.split())))
            for kind, text, lines in rows.attrs.get(_NOTES_KEY, ())
        )
        numbered = rows.set_axis(range(1, len(rows) + 1))
        numbered.attrs = {}
        return cls(numbered, notes, name, "row", many_transmitters=_MANY_KEY in rows.attrs)

    def to_dataframe(self) -> DataFrame:
        rows = self.rows.reset_index(drop=True)
        if self.many_transmitters:
            rows.attrs[_MANY_KEY] = True
        if self.notes:
            # pandas deep-copies attrs at every step, which is free for a string but not a list.
            rows.attrs[_NOTES_KEY] = [
                [note.kind, note.text, " ".join(map(str, note.lines))] for note in self.notes
            ]
        return rows

    def noting(self, *notes: Note) -> Self:
        """A copy with these notes added."""
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def understanding(self, **facts: Any) -> Self:
        """A copy that records these details of how the file was read."""
        return replace(self, understood=self.understood | facts)

    def with_columns(self, columns: dict[str, Any]) -> Self:
        """Replace or add `columns`, which come first. The others follow as they were."""
        others = {name: self.rows[name].array for name in self.rows if name not in columns}
        return replace(self, rows=DataFrame(columns | others, index=self.rows.index))

    def lines(self, chosen: Flags) -> tuple[int, ...]:
        return tuple(self.rows.index[chosen].tolist())

    def where(self, chosen: Flags) -> str:
        """The chosen rows' location for a message, such as "survey.csv, lines 4 and 9"."""
        lines = self.lines(chosen)
        return f"{self.name}, {self.counted_in}{'s' * (len(lines) > 1)} {some_of(lines)}"

    def refuse(self, bad: Flags, column: str, cause: str) -> None:
        """If any row is `bad`, raise an error that quotes the first one's cell in `column`."""
        if not bad.any():
            return
        first, others = bad.argmax(), int(bad.sum()) - 1
        cell = self.rows[column].iloc[first : first + 1].dropna()
        shown = quoted(cell.iloc[0]) if len(cell) else "blank"
        more = f" The same goes for {others:,} more." if others else ""
        raise InputError(
            f"{self.name}, {self.counted_in} {self.rows.index[first]}: "
            f"{column} is {shown}, {cause}.{more}"
        )

    def set_aside(self, reasons: dict[str, Flags]) -> Self:
        """Drop the rows that any reason marks. Each is noted once, under the first that applies."""
        kept = np.ones(len(self.rows), bool)
        notes = []
        for reason, marked in reasons.items():
            if count := int((dropped := marked & kept).sum()):
                text = f"Set aside {count:,} row{'s' * (count > 1)} with {reason}"
                notes.append(
                    Note("set-aside", f"{text} ({self.where(dropped)}).", self.lines(dropped))
                )
                kept &= ~marked
        return replace(self, rows=self.rows[kept]).noting(*notes) if notes else self


Source = str | os.PathLike[str] | DataFrame | Table
