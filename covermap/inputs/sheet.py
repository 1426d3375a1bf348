"""What a person writes on a plan's field sheet, or in any survey, in place of a level."""

from dataclasses import dataclass, field

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Flags, Floats
from covermap.core.notes import Note
from covermap.inputs import cells, positions
from covermap.inputs.columns import SURVEY
from covermap.inputs.formats import open_table
from covermap.inputs.table import Source, Table

NOT_HEARD = frozenset({"not heard", "unheard", "no signal"})
UNREACHABLE = frozenset({"unreachable", "not reachable", "no access"})


@dataclass(frozen=True)
class UnreachableNote(Note):
    """A note that holds the unreachable places, so that the next plan can avoid them.

    Each place is lat and lon, or x, y and any floor.
    """

    places: tuple[tuple[float, ...], ...] = field(default=(), repr=False)


def rows_marked(table: Table, words: frozenset[str]) -> Flags:
    """The rows that have one of the words where the level belongs."""
    if "level_dbm" not in table.rows or table.rows["level_dbm"].dtype.kind in "iuf":
        return np.zeros(len(table.rows), bool)
    codes, found = cells.distinct(table, "level_dbm")
    written = (" ".join(str(cell).lower().replace("_", " ").split()) for cell in found)
    return np.array([text in words for text in written])[codes]


def without_apostrophes(table: Table, ids: list[str]) -> Table:
    """Remove the apostrophe that a field sheet puts before a formula-like id, such as "=A"."""
    guarded = {f"'{id}": id for id in ids if id.startswith(tuple("=+-@")) and f"'{id}" not in ids}
    if not guarded or "site" not in table.rows:
        return table
    return table.with_columns({"site": table.rows["site"].replace(guarded).array})


def unreachable_note(table: Table, rows: Flags, *position: Floats) -> Note:
    count = int(rows.sum())
    places = tuple(dict.fromkeys(zip(*(axis[rows].tolist() for axis in position), strict=True)))
    text = f"Set aside {count:,} row{'s' * (count > 1)} marked unreachable ({table.where(rows)})."
    return UnreachableNote("set-aside", text, table.lines(rows), places)


def unreachable_places(source: Source) -> DataFrame:
    """Every row of a table of points, but of a field sheet only those marked unreachable."""
    name = "the unreachable places" if isinstance(source, DataFrame) else None
    table = open_table(source, SURVEY, name)
    if "level_dbm" in table.rows and "stop" in table.rows:
        table = table.set_aside({"reached": ~rows_marked(table, UNREACHABLE)})
    lat, lon = positions.exact_positions(table)
    return DataFrame({"lat": lat, "lon": lon}).drop_duplicates()
