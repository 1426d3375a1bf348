"""Raw cells to numbers, text and flags. A column that is absent reads as blank."""

import math
import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from covermap.core.arrays import Flags, Floats, Ints
from covermap.inputs.table import Table
from covermap.inputs.units import SPELLINGS, UNITS, unit_of

Texts = NDArray[np.object_]

_BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,. '\u2019])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,800
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # (71.5) and 71.5- are negative
_WITH_UNIT = re.compile(r"(.*[\d.]) ?([^\d.,]*)")
_PART = r"(\d+(?:[.,]\d+)?)"
_PRIMES = "'\"\u2032\u2019\u201d"
_SEXAGESIMAL = re.compile(
    rf"([nsew+-]?) ?{_PART}(?:[°od: ]+{_PART}(?:[{_PRIMES}m: ]+{_PART})?)?[°{_PRIMES} ]*([nsew]?)"
)
_HEMISPHERES = {"lat": "ns", "lon": "ew"}
_NEVER_THOUSANDS = {"lat", "lon", "deg", "db", "dbm", "dbi", "dbd", "dbw", "ghz"}
_TRUE = "true t yes y 1 1.0 wahr ja vrai oui verdadero sí si sim verdadeiro vero waar tak"
_FALSE = "false f no n 0 0.0 falsch nein faux non falso não onwaar nee nei nej nie"
_FLAGS = dict.fromkeys(_TRUE.split(), 1.0) | dict.fromkeys(_FALSE.split(), 0.0)


def distinct(table: Table, column: str) -> tuple[Ints, list[Any]]:
    """Each row's index into the column's distinct cells, so that each is interpreted only once.

    The last of the cells is None, and stands for every blank.
    """
    if column not in table.rows:
        return np.full(len(table.rows), -1), [None]
    cells = np.asarray(table.rows[column])
    if _all_one_text(cells):
        return np.zeros(len(cells), int), [cells[0], None]
    try:
        codes, found = pd.factorize(cells)
    except TypeError:
        nested = np.array([not pd.api.types.is_scalar(cell) for cell in cells])
        table.refuse(nested, column, "which is not a single value")
        raise
    return codes, [*found, None]


def numbers(table: Table, column: str, unit: str | None = None) -> Floats:
    """A column as floats: NaN for a blank, and infinity (out of any range) for a non-number.

    The values are in `unit`, by default the one that ends the column's name. Cells may name theirs.
    """
    if column not in table.rows:
        return np.full(len(table.rows), np.nan)
    if (cells := table.rows[column]).dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan)
    codes, found = distinct(table, column)
    unit = unit or unit_of(column)
    decimal = table.understood.get("decimal")
    if decimal is None and unit not in _NEVER_THOUSANDS:
        decimal = _columns_decimal_mark(table, column, codes, found)
    return np.array([number(cell, unit, decimal) for cell in found])[codes]


def _columns_decimal_mark(table: Table, column: str, codes: Ints, found: list[Any]) -> str | None:
    words = [_word(cell) if isinstance(cell, str) else "" for cell in found]
    if len(marks := {decimal_mark(word) for word in words} - {None}) == 1:
        return marks.pop()
    ambiguous = np.array(["," in word and bool(_EITHER_WAY.fullmatch(word)) for word in words])
    cause = "where the comma may mark decimals or thousands. Give the decimal option, or remove it"
    table.refuse(ambiguous[codes], column, cause)
    return None


def decimal_mark(word: str, column: str | None = None) -> str | None:
    """The decimal mark in a cell, or None if it has none or is ambiguous.

    "1,800" is ambiguous, except in a column whose values never reach the thousands.
    """
    found = re.fullmatch(r"[+\-−]?\d+([.,])\d+", word)
    is_sure = unit_of(column or "") in _NEVER_THOUSANDS or not _EITHER_WAY.fullmatch(word)
    return found[1] if found and is_sure else None


def has_unit(cell: object) -> bool:
    return str(cell).strip()[-1:].isalpha()


def numbers_within(table: Table, column: str, low: float, high: float, advice: str = "") -> Floats:
    values = numbers(table, column)
    table.refuse(np.isinf(values), column, "which is not a number")
    cause = f"which is not between {low:,g} and {high:,g}. {advice}".rstrip(". ")
    table.refuse(outside(values, low, high), column, cause)
    return values


def outside(values: Floats, low: float, high: float) -> Flags:
    """Which values are outside the range. NaN is not."""
    return (values < low) | (values > high)


def heights_m(table: Table) -> Floats:
    return numbers_within(table, "height_m", 0, 10_000, "Give metres above the ground")


def column_texts(table: Table, column: str) -> Texts:
    """A column as text, with None for a blank. "NA" and "007" stay as written."""
    codes, found = distinct(table, column)
    return np.array([cell_text(cell) for cell in found], object)[codes]


def cell_text(cell: object) -> str | None:
    if cell is None:
        return None
    # One blank turns a column of integer ids into floats.
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    # JSON can carry half of a surrogate pair, which nothing can store.
    whole = str(cell).encode(errors="replace").decode()
    return unicodedata.normalize("NFC", whole).strip() or None


def flags(table: Table, column: str) -> Floats:
    """1 for true, 0 for false and NaN for blank."""
    codes, found = distinct(table, column)
    words = ((cell_text(cell) or "").lower() for cell in found)
    values = np.array([math.nan if word in _BLANKS else _FLAGS.get(word, -1) for word in words])
    table.refuse(values[codes] < 0, column, "which is neither true nor false")
    return values[codes]


def _all_one_text(cells: NDArray[Any]) -> bool:
    """Whether all cells are one string, as is usual for `site`. It is quicker than hashing."""
    with suppress(IndexError, TypeError, ValueError):  # no cells, or some that will not compare
        return isinstance(cells[0], str) and cells.tolist().count(cells[0]) == len(cells)
    return False


def number(cell: object, unit: str = "", decimal: str | None = None) -> float:
    """One cell, as `numbers` reads it.

    >>> number("2,4 GHz", "mhz"), number("1,800", "mhz", "."), number("33 52 30 S", "lat")
    (2400.0, 1800.0, -33.875)
    """
    word = _word(cell)
    if cell is None or word in _BLANKS:
        return math.nan
    if unit in _NEVER_THOUSANDS or not isinstance(cell, str):
        decimal = None
    if math.isfinite(value := _bare_number(word, decimal)):
        return value
    if unit in _HEMISPHERES:
        return _degrees(word, _HEMISPHERES[unit])
    # In lower case, megawatts would pass for milliwatts.
    if (found := _WITH_UNIT.fullmatch(word)) and "MW" not in str(cell):
        value, stated = _bare_number(found[1], None if found[2] == "ghz" else decimal), found[2]
        if stated in (unit, *SPELLINGS.get(unit, ())):
            return value
        if convert := UNITS.get(unit, {}).get(stated):
            with np.errstate(all="ignore"):
                value = float(convert(np.array(value)).round(9))
            return value if math.isfinite(value) else math.inf
    return math.inf


def _word(cell: object) -> str:
    word = unicodedata.normalize("NFKC", str(cell)[:400].replace("º", "°")).strip().lower()
    word = word.replace("−", "-").replace("–", "-").removeprefix("'").removesuffix("°")
    negative = _ACCOUNTING.fullmatch(word)
    return f"-{negative[1] or negative[2]}" if negative else word


def _bare_number(word: str, decimal: str | None) -> float:
    if decimal and (either := _EITHER_WAY.fullmatch(word)) and either[1] != decimal:
        word = word.replace(either[1], "")
    elif not _NUMBER.fullmatch(word.replace(",", ".")) and (grouped := _GROUPED.fullmatch(word)):
        word = word.replace(grouped[1], "")
    word = word.replace(",", ".")
    return float(word) if _NUMBER.fullmatch(word) else math.inf


def _degrees(word: str, hemispheres: str) -> float:
    """Degrees, minutes and seconds. "O" is no hemisphere: it is east or west, by language."""
    found = _SEXAGESIMAL.fullmatch(re.sub(r"(m ?[\d.,]+)s", r"\1", word))  # seconds, not south
    if not found or (side := found[1] + found[5]) not in ("", "+", "-", *hemispheres):
        return math.inf
    parts = [float(part.replace(",", ".")) for part in found.groups()[1:4] if part]
    if any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return math.inf
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if side in ("-", "s", "w") else degrees
