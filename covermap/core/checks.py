"""Checks of single values. Each error names the argument, what it may be, and what it was."""

import difflib
import math
from collections.abc import Collection
from typing import Any

from covermap.core.errors import InputError, LimitError


def check_number(
    name: str,
    value: Any,
    least: float = -math.inf,
    most: float = math.inf,
    *,
    above: float = -math.inf,
) -> float:
    """The value as a float, if it is finite and within the limits.

    >>> check_number("cell_m", 25, above=0)
    25.0
    """
    number = _as_float(value)
    if not (math.isfinite(number) and least <= number <= most and number > above):
        wanted = _limits(least, most, above)
        raise InputError(f"{name} must be a {_with('number', wanted)}, not {_shown(value)}.")
    return number


def check_whole(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> int:
    """The value as an int, if it is a whole number within the limits."""
    number = math.nan if isinstance(value, str) else _as_float(value)
    if not (number.is_integer() and least <= number <= most):
        error = LimitError if number > most else InputError
        wanted = _with("whole number", _limits(least, most, -math.inf))
        raise error(f"{name} must be a {wanted}, not {_shown(value)}.")
    return int(value)


def check_position(name: str, value: Any) -> tuple[float, float]:
    """The value as a latitude and a longitude in degrees."""
    try:
        lat, lon = map(_as_float, [] if isinstance(value, str) else value)
    except (TypeError, ValueError):
        lat = lon = math.nan
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(
            f"{name} must be a latitude and a longitude in degrees, not {_shown(value)}."
        )
    return lat, lon


def check_name(name: object, known: Collection[str], what: str) -> None:
    """Raise unless `name` is among those known, and suggest the nearest."""
    if isinstance(name, str) and name in known:
        return
    if near := _near_matches(str(name)[:60], known):
        way_out = f"Did you mean {' or '.join(map(repr, near))}?"
    else:
        way_out = f"Choose from {', '.join(known)}." if known else "It takes none."
    raise InputError(f"{name!r:.60} is not a known {what}. {way_out}")


def _near_matches(typed: str, known: Collection[str]) -> list[str]:
    """The known names nearest to `typed`, ignoring case and punctuation.

    So "P.1812" and "Okumura Hata" find their models.
    """

    def bare(name: str) -> str:
        return "".join(filter(str.isalnum, name.lower()))

    typed, names = bare(typed), {bare(name): name for name in known}
    if typed in names:
        return [names[typed]]
    holding = [each for each in names if len(typed) > 1 and typed in each]
    return [names[each] for each in holding[:8] or difflib.get_close_matches(typed, names)]


def _as_float(value: Any) -> float:
    """The value as a float. Anything else gives NaN, which fails every range check."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _limits(least: float, most: float, above: float) -> str:
    if math.isfinite(least) and math.isfinite(most):
        return f"from {least:,.12g} to {most:,.12g}"
    ends = {"above {}": above, "of {} or more": least, "at most {}": most}
    return " and ".join(
        words.format(f"{end:,.12g}") for words, end in ends.items() if math.isfinite(end)
    )


def _with(noun: str, limits: str) -> str:
    return f"{noun} {limits}".rstrip()


def _shown(value: Any) -> str:
    return f"{value!r:.60}" if isinstance(value, str) else f"{value!s:.60}"
