"""Converts the records of any cellular or Wi-Fi logger into a survey."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from covermap.core.arrays import Flags, Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted, some_of, some_quoted
from covermap.inputs import cells
from covermap.inputs.cells import Texts
from covermap.inputs.loggers.identity import UNIDENTIFIED
from covermap.inputs.loggers.log import Log, key
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

ROUGH_FIX_M = 100
# Around what a phone can report. Beyond lie placeholders: -200, -164, -24, -127 and 2147483647.
REPORTABLE_DBM = {"rsrp": (-157, -30), "rscp": (-125, -25), "rssi": (-126, -2)}

_TECHNOLOGIES = {
    "nr": r"5g|nr",
    "lte": r"4g|lte",
    "umts": r"3g|umts|wcdma|hs[du]?pa|td-?scdma",
    "gsm": r"2g|gsm|gprs|edge",
    "cdma": r"cdma|evdo|1xrtt",
    "wifi": r"wi-?fi|ieee802\.11",
    "bluetooth": r"bt|ble|bluetooth",
}
_QUANTITIES = {"nr": "rsrp", "lte": "rsrp", "umts": "rscp"}
_PERSONAL = ("imei", "imsi", "msisdn", "ip", "deviceserialnumber")


def technology_of(word: str | None) -> str | None:
    """The radio technology that a logger's word stands for.

    >>> technology_of("HSPA+"), technology_of("4G"), technology_of("--")
    ('umts', 'lte', None)
    """
    found = (name for name, words in _TECHNOLOGIES.items() if re.match(words, word or "", re.I))
    return next(found, None)


@dataclass(frozen=True, kw_only=True)
class LoggedReadings:
    """The columns that a logger's reader extracted.

    `headings` gives the log's own headings for lat, lon, level_dbm and time.
    """

    log: Log
    headings: dict[str, str]
    site: Texts
    technology: Texts
    frequency_mhz: Floats
    extras: dict[str, Any]

    def table(self, options: ReadOptions, unusable: dict[str, Flags] | None = None) -> Table:
        """The survey, less the rows that are `unusable` for the logger's own reasons."""
        log = self.log
        headings = self.headings | self._chosen_level(options)
        for column in ("lat", "lon", "level_dbm"):
            if not headings[column] and column not in options.columns:
                raise InputError(
                    f"{log.table.name} has no column for {column}. Its columns are "
                    f"{some_quoted(log.table.rows.columns, 12)}."
                )
        level_dbm = cells.numbers(log.table, headings["level_dbm"])
        quantity = self._quantities(headings["level_dbm"] if options.level else "")
        site = np.where(pd.isna(self.site), UNIDENTIFIED, self.site)
        columns = {
            ours: log.table.rows[theirs].array for ours, theirs in headings.items() if theirs
        }
        columns |= {
            "site": np.where(pd.isna(added := log.texts("site")), site, added),
            "level_dbm": level_dbm,
            "quantity": quantity,
            "technology": self.technology,
            "frequency_mhz": self.frequency_mhz,
            **{name: values for name, values in self.extras.items() if pd.notna(values).any()},
        }
        columns = {name: values for name, values in columns.items() if name not in options.columns}
        personal = [heading for heading in map(log.heading, _PERSONAL) if heading]
        replaced = [*headings.values(), *map(log.heading, map(key, columns)), *personal]
        others = log.others(set(replaced) - set(options.columns.values()), options)
        table = replace(log.table, rows=others, many_transmitters=True).with_columns(columns)
        table = table.understanding(headings={h: ours for ours, h in headings.items() if h})
        if personal:
            text = f"Left out {some_of(personal)}, which can identify a phone."
            table = table.noting(Note("info", text))
        reasons = dict(unusable or {})
        if "level_dbm" not in options.columns:
            reasons["no level"] = np.isnan(level_dbm)
            for name, (low, high) in REPORTABLE_DBM.items():
                reason = f"a placeholder for {name.upper()}, outside {low} to {high} dBm"
                reasons[reason] = (quantity == name) & cells.outside(level_dbm, low, high)
        return _with_warnings(table.set_aside(reasons))

    def _chosen_level(self, options: ReadOptions) -> dict[str, str]:
        if not options.level:
            return {}
        if heading := self.log.heading(key(options.level), f"lte{key(options.level)}"):
            return {"level_dbm": heading}
        if key(options.level) in self._quantities(""):
            return {}
        raise InputError(
            f"{self.log.table.name} has no measure {quoted(options.level)}. Leave out the level "
            f"option, or name one of its columns: {some_quoted(self.log.table.rows.columns, 40)}."
        )

    def _quantities(self, chosen_heading: str) -> Texts:
        """Whether each level is RSRP, RSCP or RSSI.

        The technology decides, because people head a column RSRP even where its rows are 3G.
        """
        for quantity, words in {"rssi": "rssi|signalstrength", "rscp": "rscp"}.items():
            if re.search(words, key(chosen_heading)):
                return np.full(len(self.log), quantity, object)
        quantities = np.full(len(self.log), "rssi", object)
        if "rsrp" in key(chosen_heading or self.headings["level_dbm"]):
            quantities[pd.isna(self.technology)] = "rsrp"
        for technology, quantity in _QUANTITIES.items():
            quantities[self.technology == technology] = quantity
        return quantities


def with_neighbours_named(site: Texts, channel: Floats, pci: Floats, log: Log) -> Texts:
    """Name each cell that has only a channel and a physical id, as phones log their neighbours.

    It is the one cell that the log names in full with the same two, if that was heard nearby.
    """
    lat, lon = log.numbers("lat", "latitude"), log.numbers("lon", "longitude")
    rows = pd.DataFrame({"site": site, "lat": lat, "lon": lon})
    rows.loc[rows["site"].isna() | ((lat == 0) & (lon == 0))] = np.nan
    alike = rows.groupby([np.nan_to_num(channel, nan=-1), np.nan_to_num(pci, nan=-1)])
    north, east = (
        position - alike[axis].transform("median").to_numpy(float)
        for axis, position in (("lat", lat), ("lon", lon))
    )
    # Physical ids are reused, but not within 0.1 degrees, about 10 km.
    near = np.hypot(north, east * np.cos(np.radians(lat))) < 0.1
    unnamed = pd.isna(site) & (pci >= 0)
    matched = unnamed & near & (alike["site"].transform("nunique") == 1).to_numpy()
    site = np.where(matched, alike["site"].transform("first").to_numpy(object), site)
    if matched.any():
        text = f"Cells were identified by channel and physical id ({log.table.where(matched)})."
        log.note(Note("assumed", text, log.table.lines(matched)))
    rest = unnamed & ~matched
    site[rest] = [
        f"pci{code:.0f}" + (f"@{number:.0f}" if number >= 0 else "")
        for code, number in zip(pci[rest], channel[rest], strict=True)
    ]
    return site


def utc_times(seconds: Floats) -> pd.DatetimeIndex:
    """From Unix seconds. A clock that was never set, and so reads 1970, gives a blank."""
    seconds = np.where(cells.outside(seconds, 9e8, 4e9), np.nan, seconds)
    return pd.to_datetime(np.round(seconds * 1e6), unit="us", utc=True)


def _with_warnings(table: Table) -> Table:
    rough = cells.numbers(table, "accuracy_m") > ROUGH_FIX_M
    unknown = (table.rows["technology"].isna() & (table.rows["quantity"] == "rssi")).to_numpy()
    warnings = {
        f"Fixes that may be over {ROUGH_FIX_M} m out were kept": rough,
        "Levels of an unknown technology were taken as RSSI": unknown,
    }
    for text, rows in warnings.items():
        if rows.any():
            table = table.noting(
                Note("warning", f"{text} ({table.where(rows)}).", table.lines(rows))
            )
    return table
