"""A pattern file as numbered lines of words, and the checks that every format shares."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.text import quoted
from covermap.inputs.units import DIPOLE_GAIN_DBI
from covermap.propagation.pattern import Cut

NULL_DB = -60.0  # stands for a field of exactly zero
DEEPEST_DB = 400.0
ROUNDING_DB = 0.5  # how far above its stated peak a pattern may stray

NUMBER = r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


@dataclass(frozen=True)
class Line:
    file: str
    number: int
    text: str

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.file}, line {self.number}: {cause}.")

    @property
    def words(self) -> list[str]:
        """The fields. A comma separates them only if nothing else does; otherwise it is decimal."""
        words = re.split(r",?[\s;]+", self.text)
        return words if len(words) > 1 else self.text.split(",")

    @property
    def is_data(self) -> bool:
        return re.match(NUMBER, self.text) is not None

    def value(self, word: str, what: str, low: float, high: float) -> float:
        if not re.fullmatch(NUMBER, word):
            self.refuse(f"{what} is {quoted(word)}, which is not a number")
        if not low <= (value := float(word.replace(",", "."))) <= high:
            self.refuse(f"{what} is {value:g}, which is not between {low:g} and {high:g}")
        return value

    def gain_dbi(self, word: str, unit: str) -> float:
        return self.value(word, "the gain", -40, 70) + (DIPOLE_GAIN_DBI if unit == "DBD" else 0)


def split_lines(text: str, file: str) -> list[Line]:
    """The file's lines, less blanks, comments, and the quotes and padding of spreadsheets."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace('"', "")
    rows = (row.strip().rstrip(",; \t\x1a") for row in re.split(r"\r{0,2}\n|\r", plain))
    return [Line(file, n, row) for n, row in enumerate(rows, 1) if row and row[0] != "#"]


def points(
    heading: Line, rows: Sequence[Line], what: str, low: float, high: float
) -> tuple[Floats, Floats]:
    """The angles and values of the cut that follows `heading`."""
    if not rows:
        heading.refuse("no angles and values follow")
    found: dict[float, float] = {}
    for row in rows:
        if len(words := row.words) != 2:
            row.refuse(f"expected an angle and {what}, but found {quoted(row.text)}")
        angle_deg = row.value(words[0], "the angle", -360, 360)
        value = row.value(words[1], what, low, high)
        if found.setdefault(angle_deg, value) != value:
            row.refuse(f"the angle {angle_deg:g} comes twice, with different values")
    return np.array(list(found)), np.array(list(found.values()))


def field_db(ratio: Floats) -> Floats:
    return 20 * np.log10(np.where(ratio > 0, ratio, 10 ** (NULL_DB / 20)))


def reaches_behind(vertical: Cut) -> bool:
    return any(90 < angle_deg < 270 for angle_deg in vertical.angles_deg)
