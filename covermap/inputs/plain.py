"""A plain table of numbers, such as distance and loss, with no coordinates and no set columns."""

from dataclasses import replace

import numpy as np
from pandas import DataFrame

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import some_quoted
from covermap.inputs import cells
from covermap.inputs.columns import Schema
from covermap.inputs.formats import open_table
from covermap.inputs.table import Source, Table


class _OwnHeadings(Schema):
    """Renames nothing, and takes any word for a heading, so that a title above them is skipped."""

    def column_for(self, heading: object) -> str | None:
        return str(heading) if str(heading)[:1].isalpha() else None


PLAIN = _OwnHeadings("table", {}, frozenset())


def read_plain_table(source: Source, *, name: str | None = None) -> Table:
    """The columns that are mostly numbers, as floats under their own headings.

    As from `cells.numbers`, a blank is NaN and any other cell that is no number is infinite. No row
    is dropped here, since only the caller knows which columns matter: see `complete_rows`.
    """
    table = open_table(source, PLAIN, name)
    if not len(table.rows):
        raise InputError(f"{table.name} has no rows.")
    if not any(letter.isalpha() for heading in table.rows for letter in heading):
        raise InputError(f"{table.name} has no headings. Its first line should name the columns.")
    columns = {heading: cells.numbers(table, heading) for heading in table.rows}
    numeric = {
        heading: values
        for heading, values in columns.items()
        if np.isfinite(values).sum() > np.isinf(values).sum()
    }
    if not numeric:
        raise InputError(f"{table.name} has no column of numbers, only {some_quoted(columns)}.")
    if others := [heading for heading in columns if heading not in numeric]:
        text = f"{table.name}: columns that are not numbers are left out: {some_quoted(others)}."
        table = table.noting(Note("info", text))
    return replace(table, rows=DataFrame(numeric, index=table.rows.index))


def complete_rows(table: Table, *columns: str) -> Table:
    """Set aside, with a note, the rows that lack a number in any of `columns`."""
    return table.set_aside(
        {f"no number for {name}": ~np.isfinite(table.rows[name].to_numpy()) for name in columns}
    )
