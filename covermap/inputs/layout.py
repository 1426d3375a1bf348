"""Where the headings of a table are, in text or in a workbook."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from covermap.core.errors import InputError, LimitError
from covermap.inputs.columns import Schema
from covermap.inputs.units import is_unit

MAX_LINES = 5_000_000
MAX_COLUMNS = 500
MAX_CELLS = 100_000_000
MAX_TITLE_LINES = 100


@dataclass(frozen=True)
class Header:
    line: int
    cells: list[str]
    separator: str = ""
    units: tuple[str, ...] = ()  # from a line of their own, under the headings

    @property
    def last_line(self) -> int:
        return self.line + bool(self.units)

    @property
    def headings(self) -> list[str]:
        units = dict(enumerate(unit.strip("()[]-–") for unit in self.units))
        return [
            _with_unit(cell, units.get(place, "")) if cell else f"column_{place + 1}"
            for place, cell in enumerate(self.cells)
        ]

    def known(self, schema: Schema) -> set[str]:
        return {column for cell in self.cells[:MAX_COLUMNS] if (column := schema.column_for(cell))}

    def over(self, cells: Sequence[str]) -> "Header":
        """This header with the units on the next line, if that line holds only units."""
        given = [cell for cell in cells if cell.strip("()[]-–")]
        # Some may be units that we do not know, but a row of data would have a number.
        if any(map(is_unit, given)) and not any(c.isdigit() for cell in given for c in cell):
            return replace(self, units=tuple(cells))
        return self


def _with_unit(heading: str, unit: str) -> str:
    has_it = re.search(rf"[\W_]{re.escape(unit)}\W*$", heading, re.IGNORECASE)
    return f"{heading} ({unit})" if unit and not has_it else heading


def best_header(candidates: Iterable[Header], schema: Schema) -> Header:
    """The first candidate with the most recognised headings."""

    def merit(header: Header) -> tuple[int, int]:
        return len(header.known(schema)), min(sum(map(bool, header.cells)), 2)

    header = max(candidates, key=merit, default=Header(1, []))
    width = max((place for place, cell in enumerate(header.cells, 1) if cell), default=0)
    return replace(header, cells=header.cells[:width])


def check_size(name: str, lines: int = 0, columns: int = 0) -> None:
    for count, limit, things in [
        (lines, MAX_LINES, "lines"),
        (columns, MAX_COLUMNS, "columns"),
        (lines * columns, MAX_CELLS, "cells"),
    ]:
        if count > limit:
            raise LimitError(f"{name} is over the limit of {limit:,} {things}. Split it.")


def no_rows(name: str, header: Header) -> InputError:
    return InputError(f"{name} has headings on line {header.line}, but no rows under them.")
