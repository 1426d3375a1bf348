"""OpenCelliD's list of cells, as a site list. It has no frequencies, and rough positions."""

import re
from dataclasses import replace

import pandas as pd

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.inputs.columns import Schema
from covermap.inputs.loggers import identity
from covermap.inputs.loggers.log import Log, first_lines, has_headings
from covermap.inputs.loggers.readings import technology_of
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

_HEADER_KEYS = "radio mcc net area cell lon lat"
_HEADER = b"radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,signal\n"
_ROW = re.compile(r"(GSM|UMTS|LTE|NR|CDMA)(,[-\d.]*){13}")
# The first would be taken for a radio preset, and the others say nothing of the radio.
_UNUSED = "radio mcc net area cell unit changeable created updated signal averagesignal"
_ROUGH = Note(
    "warning",
    "OpenCelliD (CC BY-SA 4.0) estimates each cell's position from where phones heard it, so a "
    "mast may be far from its place in the list. Correct those that you know.",
)


def recognises(content: bytes) -> bool:
    return has_headings(content, *_HEADER_KEYS.split()) or _lacks_header(content)


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    if "level_dbm" in schema.aliases:
        raise InputError(
            f"{name} is OpenCelliD's list of cells, and holds no readings: its averageSignal was "
            "not measured at its positions. Give it as the site list."
        )
    added = _lacks_header(content)  # as the file for one country does
    log = Log.of_text(_HEADER + content if added else content, name, options, _HEADER_KEYS, "id")
    log = Log(replace(log.table, rows=log.table.rows.set_axis(log.table.rows.index - added)))
    ids = identity.cell_ids(*(log.numbers(part) for part in ("mcc", "net", "area", "cell")))
    technology = log.mapped(technology_of, "radio")
    repeated = pd.Index(ids).duplicated()
    rows = log.table.rows.drop(columns=[*map(log.heading, _UNUSED.split())], errors="ignore")
    rows = rows.rename(columns={log.heading("range"): "range_m"})
    table = replace(log.table, rows=rows).with_columns({"technology": technology}).noting(_ROUGH)
    if options.frequency_mhz is not None and "frequency_mhz" not in map(schema.column_for, rows):
        table = table.with_columns({"frequency_mhz": options.frequency_mhz})
    if log.heading("id") or "id" in options.columns:
        return table
    return table.with_columns({"id": ids}).set_aside(
        {"no cell number": pd.isna(ids), "the same cell as an earlier row": repeated}
    )


def _lacks_header(content: bytes) -> bool:
    return any(_ROW.fullmatch(line) for line in first_lines(content)[:1])
