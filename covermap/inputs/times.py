"""The time of each reading, in UTC. A map needs no times, so an ambiguous one is left blank."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import chain, product
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from covermap.core.arrays import Flags, Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted
from covermap.inputs import cells
from covermap.inputs.options import NO_OPTIONS, ReadOptions
from covermap.inputs.table import Table

_DATES = {
    "dmy": [f"%d{mark}%m{mark}{year}" for mark in "/-." for year in ("%Y", "%y")],
    "mdy": [f"%m{mark}%d{mark}{year}" for mark in "/-" for year in ("%Y", "%y")],
    "ymd": ["%y-%m-%d"],
}
_PLAIN_DATES = [
    *("%Y/%m/%d", "%Y-%m-%d", "%Y.%m.%d", "%Y:%m:%d"),
    *("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%a %d %b %Y"),
    *("%A %B %d %Y", "%A %d %B %Y"),
]
_CLOCKS = [" %H:%M:%S", " %H:%M:%S.%f", " %H:%M", " %I:%M:%S %p", " %I:%M %p", " %H.%M.%S", ""]
_ZONES = ["", "%z", " %z"]
_CLOCK = re.compile(r"\d\d?:\d\d")
_ISO_DATE = re.compile(r"\d{4}(-\d\d-\d\d|\d{4}T)")
_ENDS_IN_ZONE = re.compile(r"[:T][\d.]+ ?([AP]M ?)?(Z|[+-]\d\d:?(\d\d)?)$")
_UTC = "datetime64[us, UTC]"
_DAYS_TO_1970 = 25_569
_SPREADSHEET_DAYS = Note("assumed", "Times were taken as a spreadsheet's days since 1900.")
NO_ZONE = Note("assumed", "Times without a zone were taken as UTC.")


def with_utc_times(table: Table, options: ReadOptions = NO_OPTIONS) -> Table:
    """Convert `time` to UTC. Unreadable or ambiguous times move to a `time_text` column."""
    table = _with_date(table)
    if "time" not in table.rows:
        return table
    given = table.rows["time"]
    zoneless = np.zeros(len(given), bool)
    if given.dtype.kind == "M":
        times = pd.DatetimeIndex(given)
        zoneless = times.notna() & (times.tz is None)
        times = times.tz_convert("UTC") if times.tz else times.tz_localize("UTC")
    elif given.dtype.kind in "iuf":
        counts = cells.numbers(table, "time")
        times = _from_unix(counts)
        if _are_spreadsheet_days(counts):
            seconds = np.round((counts - _DAYS_TO_1970) * 86_400)
            times, zoneless = _from_unix(seconds), ~np.isnan(counts)
            table = table.noting(_SPREADSHEET_DAYS)
    else:
        codes, found = cells.distinct(table, "time")
        times, zoneless = _from_text(
            [str(cell or "").strip() for cell in found], options.date_order
        )
        times, zoneless = times[codes], zoneless[codes]
        if times.isna().all():
            times = _from_unix(cells.numbers(table, "time"))
    if options.timezone and zoneless.any():
        # The hour that comes twice as clocks go back is ambiguous.
        local = times.tz_localize(None).tz_localize(_zone(options.timezone), "NaT", "NaT")
        times = times.where(~zoneless, local.tz_convert("UTC"))
    columns = {name: table.rows[name].array for name in table.rows} | {"time": times.astype(_UTC)}
    notes = [NO_ZONE] if zoneless.any() and not options.timezone else []
    if times.hasnans:
        written = cells.column_texts(table, "time")
        if (unread := times.isna() & pd.notna(written)).any():
            columns["time_text"] = np.where(unread, written, np.array(None))
            text = (
                f"Times such as {quoted(written[unread][0])} are ambiguous or unreadable, and were "
                f"left blank ({table.where(unread)}). Give the date_order option, or write "
                "them like 2024-03-25T14:30:00Z."
            )
            notes.append(Note("warning", text, table.lines(unread)))
    return table.with_columns(columns).noting(*notes)


def _with_date(table: Table) -> Table:
    """Join a column of dates to a column of times of day."""
    if "date" not in table.rows:
        return table
    if "time" not in table.rows:
        return replace(table, rows=table.rows.rename(columns={"date": "time"}))
    if not any(_CLOCK.match(str(cell)) for cell in table.rows["time"].dropna().head(20)):
        return table
    joined = [
        f"{day.removesuffix(' 00:00:00')} {clock}" if day and _CLOCK.match(clock or "") else clock
        for day, clock in zip(
            cells.column_texts(table, "date"), cells.column_texts(table, "time"), strict=True
        )
    ]
    return replace(table, rows=table.rows.drop(columns="date").assign(time=joined))


def _zone(name: str) -> tzinfo:
    try:
        if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?", name):
            shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-shift if offset[1] == "-" else shift)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"The timezone option is {quoted(name)}. Give one such as Europe/Oslo or +02:00."
        ) from error


def _are_spreadsheet_days(counts: Floats) -> bool:
    """Whether the numbers are spreadsheet serial dates from 2009 to 2036.

    Some must have over three decimals, or they might be seconds since the start of a log.
    """
    known = counts[~np.isnan(counts)]
    return not cells.outside(known, 40_000, 50_000).any() and bool((known != known.round(3)).any())


def _from_unix(counts: Floats) -> pd.DatetimeIndex:
    """Seconds or milliseconds since 1970. From 2001 to 2096, the size says which."""
    seconds = np.where(counts >= 1e12, counts / 1000, counts)
    seconds[cells.outside(seconds, 1e9, 4e9)] = np.nan
    return pd.to_datetime(np.round(seconds * 1e6), unit="us", utc=True)


def _from_text(words: list[str], order: str | None) -> tuple[pd.DatetimeIndex, Flags]:
    """The times, with those that lack a zone as if in UTC, and which those are."""
    words = [word.replace(" UTC", "Z").replace(" GMT", "Z") for word in words]
    times = _parse([word if _ISO_DATE.match(word) else "" for word in words], "ISO8601")
    if any(words[place] for place in np.flatnonzero(times.isna())):
        words = [" ".join(word.replace(", ", " ").replace("_", " ").split()) for word in words]
        unread = [words[place] for place in np.flatnonzero(times.isna()) if words[place]]
        # The column as a whole must settle whether 01/02/2024 is in January or February.
        fits = [_parse(words, layout) for layout in _layouts_of(unread, order)]
        fewest_blanks = min((fit.isna().sum() for fit in fits), default=0)
        best = [fit for fit in fits if fit.isna().sum() == fewest_blanks]
        if best and all(fit.equals(best[0]) for fit in best):
            times = times.where(times.notna(), best[0])
    zoned = np.array([word[-1:] == "Z" or bool(_ENDS_IN_ZONE.search(word)) for word in words])
    return times, times.notna() & ~zoned


def _layouts_of(words: list[str], order: str | None) -> list[str]:
    """Every layout that fits the first, middle or last of the words."""
    samples = {*words[:1], *words[len(words) // 2 :][:1], *words[-1:]}
    examples = [word for word in samples if len(word) >= len("1/1/24") and not word.isalpha()]
    dates = [*_PLAIN_DATES, *(_DATES[order] if order else chain(*_DATES.values()))]
    if order == "ymd":
        dates += ["%y/%m/%d", "%y.%m.%d"]
    layouts = []
    for parts, word in product(product(dates, _CLOCKS, _ZONES), examples):
        with suppress(ValueError):
            datetime.strptime(word, layout := "".join(parts))
            layouts.append(layout)
    return list(dict.fromkeys(layouts))


def _parse(words: list[str], layout: str) -> pd.DatetimeIndex:
    # pandas would read "now" and "today" from the clock.
    dated = ["" if word.isalpha() else word for word in words]
    return pd.to_datetime(dated, format=layout, utc=True, errors="coerce").astype(_UTC)
