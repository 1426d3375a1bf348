"""Sites, site lists and notes as plain JSON data, and back."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from math import nan
from pathlib import Path
from typing import Any

from pandas import DataFrame

from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.estimation.saved.layers import paths_to
from covermap.inputs.sheet import UnreachableNote
from covermap.inputs.sites import FoundSites
from covermap.inputs.table import Table
from covermap.propagation.pattern import Cut, Pattern
from covermap.propagation.presets import PRESETS

Record = dict[str, Any]


def site_records(sites: Sequence[Site]) -> Record:
    """The sites as they were placed, so that a later change of a default cannot move them."""
    patterns = dict.fromkeys(site.antenna for site in sites if site.antenna is not None)
    numbers = {pattern: number for number, pattern in enumerate(patterns)}
    rows = [
        vars(site)
        | {"antenna": numbers.get(site.antenna), "radio": site.radio and site.radio.id}
        | {"assumed": sorted(site.assumed)}
        for site in sites
    ]
    return {"sites": rows, "antennas": [asdict(pattern) for pattern in patterns]}


def sites_from(record: Record) -> tuple[Site, ...]:
    patterns = [_pattern_from(each) for each in record["antennas"]]
    return tuple(
        Site(
            **row
            | {"antenna": None if row["antenna"] is None else patterns[row["antenna"]]}
            | {
                "radio": row["radio"] and PRESETS[row["radio"]],
                "assumed": frozenset(row["assumed"]),
            }
        )
        for row in record["sites"]
    )


def site_list_record(table: Table, folder: Path | None) -> Record:
    """The list as the user wrote it, from which siting makes a new one.

    An antenna is stored as the paths at which to look for it from `folder`.
    """
    columns = table.rows.astype(object).where(table.rows.notna(), None).to_dict("list")
    if "antenna" in columns:
        columns["antenna"] = [path and paths_to(Path(path), folder) for path in columns["antenna"]]
    return {
        "name": table.name,
        "counted_in": table.counted_in,
        "lines": table.rows.index.tolist(),
        "columns": columns,
        "origins": table.origins if isinstance(table, FoundSites) else None,
    }


def site_list_from(record: Record, folder: Path) -> Table:
    columns = record["columns"]
    if "antenna" in columns:
        columns["antenna"] = [
            paths and _antenna_path(paths, folder) for paths in columns["antenna"]
        ]
    rows = DataFrame(columns, index=record["lines"])
    parts = rows.where(rows.notna(), nan).infer_objects(), (), record["name"], record["counted_in"]
    if record["origins"] is None:
        return Table(*parts)
    return FoundSites(*parts, origins={id: tuple(each) for id, each in record["origins"].items()})


def note_records(notes: Iterable[Note]) -> list[Record]:
    return [vars(note) for note in notes]


def notes_from(records: Iterable[Record]) -> tuple[Note, ...]:
    return tuple(map(_note_from, records))


def _antenna_path(paths: list[str], folder: Path) -> str:
    """Where the file was, else where it is now. If it is missing, the path that was saved."""
    name, *others = paths
    found = (folder / path for path in (*others, name) if (folder / path).is_file())
    return str(next(found, others[0] if others else name))


def _note_from(record: Record) -> Note:
    parts = record["kind"], record["text"], tuple(record["lines"])
    if "places" in record:
        return UnreachableNote(*parts, tuple(map(tuple, record["places"])))
    return Note(*parts)


def _pattern_from(record: Record) -> Pattern:
    cuts: Record = {
        name: Cut(tuple(record[name]["angles_deg"]), tuple(record[name]["gains_db"]))
        for name in ("horizontal", "vertical")
    }
    rest: Record = {"lean_deg": tuple(record["lean_deg"]), "notes": notes_from(record["notes"])}
    return Pattern(**record | cuts | rest)
