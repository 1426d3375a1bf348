"""Excel and OpenDocument workbooks. Only stored values are read: no formula, macro or link runs."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from typing import Any

from pandas import DataFrame, Series

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted, some_quoted
from covermap.files import compression
from covermap.inputs import layout
from covermap.inputs.cells import cell_text
from covermap.inputs.columns import Schema
from covermap.inputs.layout import Header
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

_Grid = list[list[Any]]

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # .xls, and any workbook with a password
_FILLED_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)(\d{1,18})["'][^<>]*(?<!/)>""")
_OPEN_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(\s[^<>]*|/?)>")
_REPEATS = re.compile(rb"""-repeated\s*=\s*["'](\d{1,18})""")


def is_excel(content: bytes) -> bool:
    members = compression.member_names(content)
    return content.startswith(_COMPOUND_FILE) or any(m.startswith("xl/workbook.") for m in members)


def is_opendocument(content: bytes) -> bool:
    return {"mimetype", "content.xml"} <= set(compression.member_names(content))


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    schema = schema.mapped(options.columns)
    if compression.is_zip(content):
        _check_extent(content, name)
    grids = _grids(content, name, options.sheet)
    headers = {sheet: _find_header(grid, schema) for sheet, grid in grids.items()}
    sheet = _choose(headers, name, schema)
    table = _table(grids[sheet], headers[sheet], name, schema)
    if len(grids) > 1:
        table = table.noting(Note("info", f"{name}: only the sheet {quoted(sheet)} was read."))
    return table.understanding(
        sheet=sheet, header_line=headers[sheet].line, decimal=options.decimal
    )


def _check_extent(content: bytes, name: str) -> None:
    """Refuse an oversized sheet before loading it: one far cell makes a huge dense array."""
    with compression.open_zip(content, name) as archive:
        for member in archive.namelist():
            xml = compression.read_member(archive, member)
            extent = _opendocument_extent if member == "content.xml" else _excel_extent
            layout.check_size(name, *extent(xml))


def _excel_extent(xml: bytes) -> tuple[int, int]:
    rows, letters = 0, {b"A"}
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    return rows, max(map(_column_number, letters))


def _opendocument_extent(xml: bytes) -> tuple[int, int]:
    rows = columns = row = column = 0
    for tag in _OPEN_TAG.finditer(xml):
        repeats = int(found[1]) if (found := _REPEATS.search(tag[2])) else 1
        if tag[1] == b"-cell":
            column += repeats
            if b"value" in tag[2]:
                rows, columns = max(rows, row), max(columns, column)
        else:
            row, column = row + repeats if tag[1] else 0, 0
    return rows, columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:5].upper()[::-1]))


def _grids(content: bytes, name: str, wanted: str | None) -> dict[str, _Grid]:
    """The cells of the sheet that is wanted, or else of each visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _reading(name), CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(
                f"{name} has no sheet {quoted(wanted)}, only {some_quoted(book.sheet_names, 12)}."
            )
        visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        grids = {}
        for title in visible if wanted is None else [wanted]:
            sheet = book.get_sheet_by_name(title)
            if sheet.end is not None:
                layout.check_size(name, sheet.end[0] + 1, sheet.end[1] + 1)
                grids[title] = sheet.to_python(skip_empty_area=False)
    return grids


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{name} is damaged, has a password, or is not a workbook. Save it again, or as CSV."
        ) from error


def _words(row: list[Any]) -> list[str]:
    return [cell_text(cell) or "" for cell in row]


def _find_header(grid: _Grid, schema: Schema) -> Header:
    first_rows = enumerate(grid[: layout.MAX_TITLE_LINES + 1], 1)
    header = layout.best_header((Header(line, _words(row)) for line, row in first_rows), schema)
    return header.over(_words(grid[header.line])) if header.line < len(grid) else header


def _choose(headers: dict[str, Header], name: str, schema: Schema) -> str:
    """The only sheet that can be the table wanted, so one workbook may hold sites and a survey."""
    filled = [sheet for sheet, header in headers.items() if header.cells]
    if not filled:
        raise InputError(f"{name} is empty.")
    matching = [sheet for sheet in filled if headers[sheet].known(schema) & schema.distinguishing]
    if len(fitting := matching or filled) > 1:
        raise InputError(
            f"{name} has several sheets that could be the {schema.title}: "
            f"{some_quoted(fitting, 12)}. Choose one with the sheet option."
        )
    return fitting[0]


def _table(grid: _Grid, header: Header, name: str, schema: Schema) -> Table:
    width = len(header.cells)
    rows = {
        line: row[:width]
        for line, row in enumerate(grid[header.last_line :], header.last_line + 1)
        if any(str(cell).strip() for cell in row[:width])
        and not (str(row[0]).strip() == header.cells[0] and _words(row[:width]) == header.cells)
    }
    if not rows:
        raise layout.no_rows(name, header)
    columns = {}
    for place, column in enumerate(zip(*rows.values(), strict=True)):
        is_text = schema.is_text(schema.column_for(header.headings[place]))
        columns[place] = Series([*map(cell_text if is_text else _value, column)], index=[*rows])
    return Table(DataFrame(columns).set_axis(header.headings, axis=1), (), name, "row")


def _value(cell: object) -> object:
    """As the same cell would come from CSV."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    if isinstance(cell, date | time | timedelta):
        return str(cell)
    return None if cell == "" else cell
