"""NMEA 0183 from a GPS receiver: the fixes of GGA, RMC and GLL, dated by RMC and ZDA."""

import re
from contextlib import suppress
from datetime import date
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import some_of
from covermap.files.encoding import unicode_encoding
from covermap.files.layer import WGS84, VectorLayer

_DAY_S = 86_400
_EPOCH = date(1970, 1, 1)
_OPENING = re.compile(r"^(NMEA,)?\$[A-Z]{2}(GGA|RMC|GLL),", re.MULTILINE)
# Not Garmin's own $PGRMC.
_SENTENCE = re.compile(r"\$((?!P)[A-Z]{2}(GGA|RMC|GLL|ZDA),[^*$]*)(?:\*(\w{0,2}))?")
# The places of the time and of the latitude among a sentence's fields.
_PLACES = {"GGA": (1, 2), "RMC": (1, 3), "GLL": (5, 1), "ZDA": (1, None)}


class _Sentence(NamedTuple):
    line: int
    clock_s: float
    day: float  # since 1970, or NaN
    lat: float
    lon: float


def recognises(content: bytes) -> bool:
    return bool(_OPENING.search(_text(content[:8192])))


def read_layers(content: bytes, name: str) -> list[VectorLayer]:
    """One point for each moment that has a fix, however many sentences repeat it."""
    sentences, damaged, unfixed = [], [], []
    for line, text in enumerate(re.split(r"\r*\n|\r", _text(content)), 1):
        if not (match := _SENTENCE.search(text)):
            continue
        body, kind, checksum = match.groups()
        try:
            if checksum is not None and int(checksum, 16) != reduce(xor, body.encode()):
                damaged.append(line)
            elif sentence := _sentence(line, kind, body.strip().split(",")):
                sentences.append(sentence)
            elif kind != "ZDA":
                unfixed.append(line)
        except (ValueError, IndexError, OverflowError):
            damaged.append(line)
    lines, clock_s, day, lat, lon = np.array(sentences, float).reshape(-1, 5).T
    fixes = np.flatnonzero(~np.isnan(lat))
    if not len(fixes):
        raise InputError(f"{name} has no sound GGA, RMC or GLL sentence with a fix.")
    fixes = fixes[np.diff(clock_s[fixes], prepend=-1) != 0]
    fields = pd.DataFrame(index=lines[fixes].astype(int))
    if not np.isnan(day).all():
        seconds = _seconds_since_1970(clock_s, day)[fixes]
        fields["time"] = pd.to_datetime(np.round(seconds * 1e6).astype(int), unit="us", utc=True)
    notes = tuple(
        Note("set-aside", f"Set aside {reason} ({name}, lines {some_of(lines)}).", tuple(lines))
        for reason, lines in [("damaged sentences", damaged), ("sentences with no fix", unfixed)]
        if lines
    )
    points = shapely.points(lon[fixes], lat[fixes])
    return [VectorLayer("track", points, WGS84, fields, True, np.zeros(len(fixes), int), notes)]


def _text(content: bytes) -> str:
    # A serial line adds noise, which the checksums catch.
    return content.decode(unicode_encoding(content), "replace").lstrip("\ufeff")


def _sentence(line: int, kind: str, fields: list[str]) -> _Sentence | None:
    clock_at, lat_at = _PLACES[kind]
    if not fields[clock_at] or not _has_fix(kind, fields):
        return None
    if not (clock := re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(\.\d+)?)", fields[clock_at])):
        raise ValueError(fields[clock_at])
    clock_s = int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
    lat = lon = np.nan
    if lat_at:
        lat = _degrees(fields[lat_at], ["N", "S"].index(fields[lat_at + 1]))
        lon = _degrees(fields[lat_at + 2], ["E", "W"].index(fields[lat_at + 3]))
    return _Sentence(line, clock_s, _day(kind, fields), lat, lon)


def _has_fix(kind: str, fields: list[str]) -> bool:
    if kind == "GGA":
        return fields[6] not in ("", "0")
    return kind == "ZDA" or fields[2 if kind == "RMC" else 6] == "A"


def _degrees(text: str, negative: int) -> float:
    """From ddmm.mmmm.

    >>> _degrees("01030.00", negative=1)
    -10.5
    """
    if not (match := re.fullmatch(r"(\d{0,3})([0-5]\d(\.\d*)?)", text)):
        raise ValueError(text)
    return (int(match[1] or 0) + float(match[2]) / 60) * (-1 if negative else 1)


def _day(kind: str, fields: list[str]) -> float:
    with suppress(ValueError):  # a receiver that has just started leaves the date blank
        if kind == "RMC":
            day, month, year = (int(fields[9][n : n + 2]) for n in (0, 2, 4))
            return (date(1980 + (year - 80) % 100, month, day) - _EPOCH).days
        if kind == "ZDA":
            return (date(int(fields[4]), int(fields[3]), int(fields[2])) - _EPOCH).days
    return np.nan


def _seconds_since_1970(clock_s: Floats, day: Floats) -> Floats:
    """Unix times. An undated sentence takes the date of one at the same time, or else before it."""
    moment = np.cumsum(np.diff(clock_s, prepend=-1) != 0)
    dated = pd.Series(day * _DAY_S + clock_s).groupby(moment).transform("first")
    near_s = dated.ffill().bfill().to_numpy()
    # The nearest such time of day, which is right across midnight.
    return clock_s + _DAY_S * np.round((near_s - clock_s) / _DAY_S)
