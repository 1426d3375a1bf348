"""TTN Mapper's CSV exports, old and new: a row for each gateway that received each packet."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.files.encoding import unicode_encoding
from covermap.inputs import cells, delimited
from covermap.inputs.columns import Schema
from covermap.inputs.lora import receptions
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table
from covermap.inputs.times import with_utc_times

EXPORT_CAP_ROWS = 50_000

_COLUMNS = Schema(
    "TTN Mapper export",
    {
        "lat": "latitude",
        "lon": "longitude",
        "site": "gateway_id gwaddr",
        "device": "device_id nodeaddr",
        "time": "",
        "rssi_dbm": "rssi",
        "snr_db": "snr",
        "frequency_mhz": "frequency freq",
        "frame_counter": "f_cnt fcount",
        "spreading_factor": "",
        "accuracy_m": "accuracy_meters accuracy",
        "hdop": "",
        "satellites": "sats",
    },
    frozenset({"site", "device"}),
)
_HEADER_KEYS = ({"gwaddr", "rssi"}, {"application_id", "device_id", "gateway_id", "f_cnt", "rssi"})


def recognises(content: bytes) -> bool:
    head = content[:4096].decode(unicode_encoding(content), "ignore").lower()
    lines = (set(re.findall(r"\w+", line)) for line in head.splitlines()[:10])
    return any(sign <= words for words in lines for sign in _HEADER_KEYS) and delimited.recognises(
        content
    )


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    if receptions.wants_sites(schema):
        raise InputError(f"{name} is from TTN Mapper, which omits where the gateways are.")
    table = _COLUMNS.rename(delimited.read(content, name, _COLUMNS, options))
    for column in ("lat", "lon", "site", "rssi_dbm", "snr_db"):
        _COLUMNS.require(table, column)
    # The export ends with a count of its rows, alone on a line.
    if len(table.rows) and table.rows.iloc[-1, 1:].isna().all():
        table = replace(table, rows=table.rows.iloc[:-1])
    if len(table.rows) == EXPORT_CAP_ROWS:
        text = f"{name} has the {EXPORT_CAP_ROWS:,} rows at which TTN Mapper cuts an export short."
        table = table.noting(Note("warning", text))
    measures = ("lat", "lon", "rssi_dbm", "snr_db", "frame_counter")
    columns = {column: cells.numbers(table, column) for column in measures}
    columns["frame_counter"] = receptions.counters(columns["frame_counter"])
    frequency = cells.numbers(table, "frequency_mhz")
    columns["frequency_mhz"] = np.where(frequency > 1e6, frequency / 1e6, frequency)
    for column in {"accuracy_m", "hdop", "satellites"}.intersection(table.rows):
        values = cells.numbers(table, column)
        table = replace(table, rows=table.rows.assign(**{column: np.where(values, values, np.nan)}))
    names = {column: cells.column_texts(table, column) for column in ("site", "device")}
    table = with_utc_times(table.with_columns(columns | names | {"session": None}), options)
    if "time" not in table.rows:
        table = table.with_columns({"time": pd.DatetimeIndex([pd.NaT] * len(frequency), tz="UTC")})
    return receptions.as_survey(table, options)
