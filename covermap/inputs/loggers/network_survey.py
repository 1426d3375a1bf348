"""Network Survey's logs: a CSV for each technology, or one GeoPackage with a table for each."""

import struct
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from covermap.core.errors import InputError
from covermap.core.text import quoted, some_quoted
from covermap.inputs.columns import Schema
from covermap.inputs.loggers import channels, containers, identity
from covermap.inputs.loggers.log import Log, has_headings, require_survey
from covermap.inputs.loggers.readings import LoggedReadings, utc_times, with_neighbours_named
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table


class _Layout(NamedTuple):
    """A technology's GeoPackage table, and its headings there or in a CSV."""

    table: str
    level: str
    cell: str
    channel: str
    pci: str = ""


_LAYOUTS = {
    "lte": _Layout("LTE_MESSAGE", "rsrp", "eci", "earfcn dlearfcn", "pci physcellid"),
    "nr": _Layout("NR_MESSAGE", "ssrsrp", "nci", "narfcn", "pci"),
    "umts": _Layout("UMTS_MESSAGE", "rscp signalstrength", "cid cellid", "uarfcn", "psc"),
    "gsm": _Layout("GSM_MESSAGE", "signalstrength", "ci cid", "arfcn"),
    "wifi": _Layout("80211_BEACON_MESSAGE", "signalstrength", "bssid", "channel"),
}
_TECHNOLOGY_HEADINGS = {
    "lte": "eci",
    "nr": "nci",
    "umts": "uarfcn",
    "gsm": "arfcn",
    "wifi": "bssid",
}
_HEADER_KEYS = "devicetime latitude longitude"
_STORED = (
    *("geom", "Time", "deviceTime", "accuracy", "MCC", "MNC", "TAC", "LAC", "mcc", "mnc", "tac"),
    *("ECI", "nci", "Cell ID", "CID", "DL_EARFCN", "narfcn", "UARFCN", "ARFCN"),
    *("Phys_Cell_ID", "pci", "PSC", "RSRP", "ssRsrp", "csiRsrp", "RSCP", "RSRQ", "snr"),
    *("Signal Strength", "signalStrength", "BSSID", "SSID", "Channel", "Frequency"),
)
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def recognises(content: bytes) -> bool:
    if content.startswith(containers.SQLITE_MAGIC):
        return any(layout.table.encode() in content for layout in _LAYOUTS.values())
    return has_headings(content, *_HEADER_KEYS.split(), " ".join(_TECHNOLOGY_HEADINGS.values()))


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    require_survey(schema, name, "Network Survey")
    if content.startswith(containers.SQLITE_MAGIC):
        return _geopackage(content, name, options)
    log = Log.of_text(content, name, options, _HEADER_KEYS, "bssid ssid")
    for technology, heading in _TECHNOLOGY_HEADINGS.items():
        if log.heading(heading):
            return _survey(log, technology, options)
    raise InputError(f"{name} is not a Network Survey log of LTE, NR, UMTS, GSM or Wi-Fi.")


def _survey(log: Log, technology: str, options: ReadOptions) -> Table:
    layout = _LAYOUTS[technology]
    technologies = np.full(len(log), technology, object)
    channel = identity.known(log.numbers(*layout.channel.split()))
    pci = identity.known(log.numbers(*layout.pci.split()))
    if technology == "wifi":
        site = log.mapped(identity.mac_id, layout.cell)
    else:
        parts = ("mcc", "mnc", "tac lac", layout.cell)
        site = identity.cell_ids(*(log.numbers(*part.split()) for part in parts))
        site = with_neighbours_named(site, channel, pci, log)
    # Many phones give no RSCP of that name, and report it as the signal strength.
    levels = [log.heading(level) for level in layout.level.split() if log.heading(level)]
    filled = [level for level in levels if log.table.rows[level].notna().any()]
    stated_mhz = log.numbers("frequencymhz", "frequency")
    return LoggedReadings(
        log=log,
        headings={
            "lat": log.heading("latitude"),
            "lon": log.heading("longitude"),
            "level_dbm": next(iter(filled or levels), ""),
            "time": log.heading("devicetime", "time"),
        },
        site=site,
        technology=technologies,
        frequency_mhz=np.where(
            stated_mhz > 0, stated_mhz, channels.frequencies_mhz(technologies, channel)
        ),
        extras={"pci": pci, "ssid": log.texts("ssid"), "accuracy_m": log.numbers("accuracy")},
    ).table(options)


def _geopackage(content: bytes, name: str, options: ReadOptions) -> Table:
    """Join the tables of all technologies. Row numbers continue from one table to the next."""
    with containers.database(content, name) as connection:
        stored = {
            technology: containers.sql_records(connection, name, layout.table, _STORED)
            for technology, layout in _LAYOUTS.items()
            if options.sheet in (None, layout.table, technology)
        }
    stored = {technology: table for technology, table in stored.items() if "geom" in table.rows}
    if not stored:
        wanted = quoted(options.sheet) if options.sheet else "of readings"
        layers = some_quoted(layout.table for layout in _LAYOUTS.values())
        raise InputError(f"{name} has no layer {wanted}. Network Survey's are {layers}.")
    filled = {technology: table for technology, table in stored.items() if len(table.rows)}
    parts, count = [], 0
    for technology, table in (filled or stored).items():
        lon, lat = np.array([_point(blob) for blob in table.rows["geom"]]).reshape(-1, 2).T
        times = utc_times(Log(table).numbers("time", "devicetime") / 1000)
        rows = table.rows.drop(columns=["geom", "Time", "deviceTime"], errors="ignore")
        rows = rows.assign(latitude=lat, longitude=lon, time=times).set_axis(rows.index + count)
        parts.append(_survey(Log(replace(table, rows=rows)), technology, options))
        count += len(rows)
    joined = replace(parts[0], rows=pd.concat([part.rows for part in parts]))
    return joined.noting(*(note for part in parts for note in part.notes))


def _point(blob: object) -> tuple[float, float]:
    """x and y of a GeoPackage geometry: a header of 8 bytes, an envelope, then a WKB point."""
    if isinstance(blob, bytes) and blob.startswith(b"GP"):
        with suppress(IndexError, struct.error):
            start = 8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7]
            return struct.unpack_from("<2d" if blob[start] else ">2d", blob, start + 5)
    return np.nan, np.nan
