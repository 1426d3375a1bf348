"""Other units that a column's heading may name. One entry here adds one."""

from collections.abc import Callable, Sequence

import numpy as np

from covermap.core.arrays import Floats

Conversion = Callable[[Floats], Floats]

DIPOLE_GAIN_DBI = 2.15


def _times(factor: float) -> Conversion:
    return lambda values: values * factor


def _plus(offset: float) -> Conversion:
    return lambda values: values + offset


def _from_power(milliwatts: float) -> Conversion:
    return lambda values: 10 * np.log10(values * milliwatts)


# By the unit that ends a column's name: each other unit that a heading may have, and its converter.
UNITS: dict[str, dict[str, Conversion]] = {
    "m": dict.fromkeys(["ft", "feet"], _times(0.3048)),
    "mhz": {"ghz": _times(1e3), "khz": _times(1e-3), "hz": _times(1e-6)},
    "dbi": {"dbd": _plus(DIPOLE_GAIN_DBI)},
    "dbm": {
        "dbw": _plus(30),
        "mw": _from_power(1),
        "kw": _from_power(1e6),
        **dict.fromkeys(["w", "watt", "watts"], _from_power(1e3)),
    },
}


# Other ways to write our own units. Columns whose names carry no unit are listed by name.
_DEGREES = ["deg", "degree", "degrees", "grad", "degrés", "grados", "gradi", "°"]
SPELLINGS: dict[str, Sequence[str]] = {
    "m": ["m", "meter", "meters", "metre", "metres", "m agl", "agl", "м"],
    "mhz": ["mhz", "мгц"],
    "khz": ["khz"],
    "db": ["db"],
    "dbi": ["dbi", "db"],
    "dbm": ["dbm", "дбм"],
    "deg": _DEGREES,
    **dict.fromkeys(
        ["lat", "lon"], (*_DEGREES, "dd", "dms", "decimal", "decimal degrees", "wgs84")
    ),
    "time": ["utc", "gmt"],
}


def unit_of(column: str) -> str:
    return column.rpartition("_")[2]


def is_unit(word: str) -> bool:
    word = word.strip("()[] ").casefold()
    return any(word in spellings for spellings in (*SPELLINGS.values(), *UNITS.values()))


def other_headings(column: str, headings: list[str]) -> dict[str, str]:
    """Each of a column's headings in each other unit, and that unit.

    >>> other_headings("gain_dbi", ["gain_dbi", "antenna_gain"])
    {'gain_dbd': 'dbd', 'antenna_gain_dbd': 'dbd'}
    """
    ours = unit_of(column)
    return {
        f"{heading.removesuffix(f'_{ours}')}_{unit}": unit
        for heading in headings
        for unit in UNITS[ours]
    }
