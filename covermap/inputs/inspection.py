"""How a file was read, as plain data for `covermap inspect` and the API."""

import json
from collections.abc import Iterable
from typing import Any

import pandas as pd

from covermap.core.notes import Note
from covermap.inputs.columns import Schema
from covermap.inputs.table import Table

MAX_LINES_LISTED = 1000
FIRST_ROWS, MOST_HEARD = 3, 10


def inspect_table(table: Table, schema: Schema) -> dict[str, Any]:
    """The format, what each column became, and the rows kept and set aside."""
    notes = list(dict.fromkeys(table.notes))
    set_aside = {line for note in notes if note.kind == "set-aside" for line in note.lines}
    rows = table.rows[[column for column in table.rows if column in schema.aliases]]
    measures = rows.select_dtypes(["number", "datetimetz"]).dropna(axis=1, how="all")
    understood = table.understood | {
        "other_columns": [c for c in table.rows if c not in (*schema.aliases, "x_m", "y_m")],
        "ranges": {name: _plain(pd.Series([v.min(), v.max()])) for name, v in measures.items()},
        "first_rows": _plain(rows.head(FIRST_ROWS)),
    }
    if headings := understood.pop("headings", None):  # a logger's headings, before renaming
        understood["columns"] = headings
    if "site" in rows and len(counts := rows["site"].value_counts()):
        understood |= {"transmitters": len(counts), "most_heard": counts.head(MOST_HEARD).to_dict()}
    return {
        "format": table.format or None,
        "kept": len(rows),
        "set_aside": len(set_aside),
        "understood": json.loads(json.dumps(understood, default=str)),
        "notes": notes_to_dicts(notes),
    }


def notes_to_dicts(notes: Iterable[Note]) -> list[dict[str, Any]]:
    """The distinct notes as JSON data, each with its first `MAX_LINES_LISTED` line numbers."""
    return [
        {"kind": note.kind, "text": note.text, "lines": [*map(int, note.lines[:MAX_LINES_LISTED])]}
        for note in dict.fromkeys(notes)
    ]


def _plain(values: pd.DataFrame | pd.Series) -> list[Any]:
    return json.loads(values.to_json(orient="records", date_format="iso", default_handler=str))
