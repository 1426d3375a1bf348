"""WiGLE's CSV, which Kismet and many home-made loggers write too. Columns are found by heading."""

import re

import numpy as np
import pandas as pd

from covermap.inputs.columns import Schema
from covermap.inputs.loggers import channels, identity
from covermap.inputs.loggers.log import Log, has_headings, require_survey
from covermap.inputs.loggers.readings import LoggedReadings, technology_of
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

_HEADER_KEYS = "mac rssi currentlatitude currentlongitude"
_HEADINGS = {
    "lat": "currentlatitude",
    "lon": "currentlongitude",
    "level_dbm": "rssi",
    "time": "firstseen",
}
# An SSID, of 32 bytes at most, lies between the address and the capabilities in their brackets.
_SSID = re.compile(
    rb"^([0-9A-Fa-f:]{17},)([^\r\n]{1,66}?)(,\[[^,\r\n]{0,200},\d{4}-\d)", re.MULTILINE
)
_WELL_FORMED = re.compile(rb'[^",]*|"([^"]|"")*"')
_CELL = re.compile(r"([0-9]{3,6})_(-?[0-9]{1,10})_([0-9]{1,12})")


def recognises(content: bytes) -> bool:
    return has_headings(content, *_HEADER_KEYS.split())


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    require_survey(schema, name, "WiGLE")
    log = Log.of_text(_SSID.sub(_quoted_ssid, content), name, options, _HEADER_KEYS, "mac ssid")
    technology = log.mapped(lambda word: technology_of(word or "wifi"), "type")
    cell = identity.cell_ids(*log.mapped(_cell_parts, "mac").astype(float).T)
    # Frequency is MHz for Wi-Fi, a channel number for a cell, and a device class for Bluetooth.
    stated, is_wifi = log.numbers("frequency"), technology == "wifi"
    channel = np.where(~is_wifi & (stated > 0), stated, log.numbers("channel"))
    by_channel = channels.frequencies_mhz(technology, channel)
    return LoggedReadings(
        log=log,
        headings={ours: log.heading(theirs) for ours, theirs in _HEADINGS.items()},
        site=np.where(pd.isna(cell), log.mapped(identity.mac_id, "mac"), cell),
        technology=technology,
        frequency_mhz=np.where(is_wifi & (stated > 0), stated, by_channel),
        extras={
            "ssid": log.texts("ssid"),
            "accuracy_m": log.numbers("accuracymeters"),
        },
    ).table(options)


def _quoted_ssid(row: re.Match[bytes]) -> bytes:
    """Quote an SSID, since home-made loggers do not escape its commas and quotation marks."""
    before, ssid, after = row.groups()
    if _WELL_FORMED.fullmatch(ssid):
        return row[0]
    return b'%b"%b"%b' % (before, ssid.replace(b'"', b'""'), after)


def _cell_parts(text: str | None) -> tuple[float, ...]:
    if not (found := _CELL.fullmatch(text or "")):
        return (np.nan,) * 4
    return *identity.split_operator(found[1]), int(found[2]), int(found[3])
