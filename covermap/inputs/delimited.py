"""CSV as people save it: any usual separator, decimal mark and line end, under any title."""

import csv
import io
import re
from array import array
from collections.abc import Iterator

import numpy as np
import pandas as pd

from covermap.core.arrays import Ints
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.files.encoding import decode_as, unicode_encoding
from covermap.inputs import cells, layout
from covermap.inputs.columns import Schema
from covermap.inputs.layout import Header
from covermap.inputs.options import NO_OPTIONS, ReadOptions
from covermap.inputs.table import Table

_SEPARATORS = ",;\t|"
_SAMPLE_BYTES = 200_000
_SAMPLE_LINES = 200
_WEAKEST_TRUNCATED_DBM = -19  # what is left of a level, such as -105, that has lost a digit


def recognises(content: bytes) -> bool:
    """Any text that is not JSON or XML."""
    head = content[:1024].decode(unicode_encoding(content), "ignore").strip("\ufeff\0")
    return not re.search(r'[\x00-\x08]|\A\s*(<[?!a-z]|\{\s*"|\[\s*\{)', head)


def read(content: bytes, name: str, schema: Schema, options: ReadOptions = NO_OPTIONS) -> Table:
    schema = schema.mapped(options.columns)
    text, encoding, notes = _plain_utf8(content, name, options.encoding)
    sample = text[:_SAMPLE_BYTES].decode(errors="ignore").split("\n")
    header = _find_header(sample, schema, options.separator)
    if not header.cells:
        raise InputError(f"{name} has no headings. Its first line should name the columns.")
    layout.check_size(name, text.count(b"\n"), len(header.cells))
    decimal = options.decimal or _decimal_mark(sample, header, schema)

    last_line, unfinished = text.count(b"\n") + 1, text[text.rfind(b"\n") + 1 :].decode()
    cut_off = last_line > header.last_line + 1 and _is_cut_off(unfinished, sample, header, schema)
    if cut_off:
        kept = schema.needs_every_row
        outcome = "Check it" if kept else "It was set aside"
        remark = f"{name}, line {last_line}: the last line looks cut off. {outcome}."
        notes += (Note("warning" if kept else "set-aside", remark, (last_line,)),)
        text = text if kept else text[: text.rfind(b"\n") + 1]

    text = b"".join(text.split(b"\n", header.last_line)[header.last_line :])
    lines, text, separator = _rows_only(text, header, name)
    if not len(lines):
        raise layout.no_rows(name, header)
    rows = _parse(text, separator, decimal or ".", header, schema).set_axis(pd.Index(lines))
    return Table(rows, notes, name).understanding(
        encoding=encoding, separator=header.separator, decimal=decimal, header_line=header.line
    )


def _plain_utf8(
    content: bytes, name: str, encoding: str | None
) -> tuple[bytes, str, tuple[Note, ...]]:
    """The content as UTF-8 with Unix line ends, its original encoding, and any notes.

    It is kept as bytes, since one emoji would make a string four times the size.
    """
    decoded, encoding, notes = decode_as(content, name, encoding)
    if not decoded.strip("\0\x1a \t\r\n"):
        raise InputError(f"{name} is empty.")
    # Loggers that lose power leave NULs at the end, and DOS programs a Ctrl-Z.
    text = decoded.encode(errors="replace").rstrip(b"\0\x1a")
    text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (place := text.find(b"\0")) >= 0:
        line = text.count(b"\n", 0, place) + 1
        raise InputError(f"{name}, line {line}: this is binary data, not text. Remove the line.")
    return text, encoding, notes


def _find_header(sample: list[str], schema: Schema, separator: str | None) -> Header:
    def candidates(separators: str) -> Iterator[Header]:
        for line, text in enumerate(sample[: layout.MAX_TITLE_LINES + 1], 1):
            for mark in separators:
                if mark == separators[0] or mark in text:
                    yield Header(line, _split(text, mark), mark)

    def below(header: Header) -> list[str]:
        return _split("".join(sample[header.line : header.line + 1]), header.separator)

    header = layout.best_header(candidates(separator or _SEPARATORS), schema)
    if not separator and len(header.known(schema)) < 2:
        # Titles have spaces too, so these count only where the next line has as many.
        aligned = (found for found in candidates(" ") if len(below(found)) == len(found.cells))
        header = layout.best_header([header, *aligned], schema)
    return header.over(below(header)) if header.cells else header


def _split(line: str, separator: str) -> list[str]:
    line = line[: csv.field_size_limit()].strip(" ")
    found = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in found]


def _first_rows(sample: list[str], header: Header) -> list[list[str]]:
    lines = sample[header.last_line :][:_SAMPLE_LINES]
    return [row for line in lines if any(row := _split(line, header.separator))]


def _decimal_mark(sample: list[str], header: Header, schema: Schema) -> str | None:
    """The one mark that the first rows show to be decimal, if there is just one."""
    columns = [schema.column_for(heading) for heading in header.headings]
    marks = {
        cells.decimal_mark(cell, column)
        for row in _first_rows(sample, header)
        for column, cell in zip(columns, row, strict=False)
        if not schema.is_text(column)
    } - {None}
    return marks.pop() if len(marks) == 1 else None


def _is_cut_off(unfinished: str, sample: list[str], header: Header, schema: Schema) -> bool:
    """Whether a last line with no line end has too few cells, or ends in a truncated level."""
    last, width = _split(unfinished, header.separator), len(header.cells)
    others = [row for row in _first_rows(sample[:-1], header) if row != header.cells]
    if not any(last) or not others or unfinished.startswith("#"):
        return False
    final_cell = unfinished.rpartition(header.separator)[2]
    is_unclosed = final_cell.startswith('"') and unfinished.count('"') % 2
    if is_unclosed or len(last) < min(width, *map(len, others)):
        return True
    ends_in_level = schema.column_for(header.headings[-1]) in ("level_dbm", "rsrp_dbm")
    if len(last) != width or not ends_in_level:
        return False
    levels_dbm = np.array([cells.number(row[-1]) for row in others])
    is_truncated = re.fullmatch(r"-1?\d", last[-1])
    return bool(is_truncated) and not (levels_dbm > 2 * _WEAKEST_TRUNCATED_DBM).any()


def _rows_only(body: bytes, header: Header, name: str) -> tuple[Ints, bytes, str]:
    """The data rows' line numbers, which pandas cannot give, their text, and its separator."""
    body = body if body.endswith(b"\n") else body + b"\n"
    if _is_regular(body, header):
        return np.arange(body.count(b"\n")) + header.last_line + 1, body, header.separator
    width = len(header.cells)
    lines = array("q")
    tidied = io.TextIOWrapper(buffer := io.BytesIO(), "utf-8", newline="")
    writer = csv.writer(tidied)
    for line, row in _records(body, header, name):
        if not _is_data(row, header):
            continue
        if len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"{name}, line {line}: there are {len(row)} cells under {width} headings. "
                f"Put quotation marks around any cell that holds {header.separator!r}, "
                "or give the separator option."
            )
        lines.append(line)
        writer.writerow(row[:width])
    tidied.flush()
    return np.array(lines), buffer.getvalue(), ","


def _is_data(row: list[str], header: Header) -> bool:
    """Not a blank line, a comment, a Markdown fence, or the header again."""
    if not "".join(row).strip():
        return False
    first, width = row[0].strip("\ufeff "), len(header.cells)
    if first == header.cells[0] or header.units:
        words = [first, *(cell.strip() for cell in row[1:width])]
        if words in (header.cells, list(header.units[:width])):
            return False
    if first.startswith("```"):
        return False
    # "#1" may be an id.
    return not first.startswith("#") or (len(row) > 1 and (first[1:2] != " " or len(row) == width))


def _is_regular(body: bytes, header: Header) -> bool:
    """Whether every line is one full row of data with no quoting, as most large files are."""
    separator = header.separator.encode()
    if separator == b" " or len(separator) > 1:
        return False
    skeleton = body.translate(None, bytes(set(range(256)) - {*separator, *b'"#\n'}))
    return (
        skeleton == (separator * (len(header.cells) - 1) + b"\n") * skeleton.count(b"\n")
        and max(header.cells, key=len).encode() not in body
        and not re.search(rb"\n[ \t%b]*\n" % re.escape(separator), b"\n" + body)
    )


def _records(body: bytes, header: Header, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the line it starts on. Quoted cells may span lines."""
    lines = io.TextIOWrapper(io.BytesIO(body + b"\n"), "utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
    start = line = header.last_line + 1
    row: list[str] = []
    try:
        for row in reader:
            yield (start := line), row
            line = header.last_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: a cell is too long, or a quotation mark is never closed."
        ) from error
    # The blank line that was added comes back last, unless an open quotation swallowed it.
    if row:
        raise InputError(f"{name}, line {start}: a quotation mark is never closed.")


def _parse(
    body: bytes, separator: str, decimal: str, header: Header, schema: Schema
) -> pd.DataFrame:
    columns = [schema.column_for(heading) for heading in header.headings]
    rows = pd.read_csv(
        io.BytesIO(body),
        sep=separator,
        skipinitialspace=True,
        names=range(len(columns)),
        dtype={place: str for place, column in enumerate(columns) if schema.is_text(column)},
        decimal=decimal,
        keep_default_na=False,
        na_values=[""],
        skip_blank_lines=False,
        low_memory=False,
    )
    return rows.set_axis(header.headings, axis=1)
