"""`VectorLayer`, which every vector format is read into, and the limits on its size."""

from dataclasses import dataclass
from typing import Any

from pandas import DataFrame
from pyproj import CRS

from covermap.core.arrays import Ints
from covermap.core.errors import LimitError
from covermap.core.notes import Note

WGS84 = CRS("EPSG:4326")
MAX_BYTES = 200 * 2**20
MAX_FIELDS = 500
MAX_CELLS = 100_000_000


@dataclass(frozen=True)
class VectorLayer:
    """Shapes, and a row of `fields` for each.

    The rows are indexed by line of the file where each shape has a line of its own, and else
    from 1. `runs` numbers the track that each point lies on, with -1 for a point on none.
    """

    name: str
    shapes: Any
    crs: CRS | None
    fields: DataFrame
    by_line: bool = False
    runs: Ints | None = None
    notes: tuple[Note, ...] = ()
    cut_names: bool = False  # to ten letters, as in a shapefile


def fields_table(rows: list[dict[str, Any]], lines: list[int], name: str) -> tuple[DataFrame, bool]:
    """The rows as a layer's fields, and whether they are indexed by line."""
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    if len(headings) > MAX_FIELDS or len(headings) * len(rows) > MAX_CELLS:
        raise LimitError(
            f"{name} is over the limit of {MAX_FIELDS} fields or {MAX_CELLS:,} cells. Split it."
        )
    by_line = len(set(lines)) == len(lines)
    columns = {heading: [row.get(heading) for row in rows] for heading in headings}
    return DataFrame(columns, lines if by_line else range(1, len(rows) + 1), dtype=object), by_line


def check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise LimitError(f"{name} is over {MAX_BYTES >> 20} MiB. Simplify or crop its shapes.")


def degrees(text: str | None) -> float:
    """A coordinate as a float. NaN if blank or not a number, so its point has no position."""
    try:
        return float(text or "")
    except ValueError:
        return float("nan")
