"""G-NetTrack's log of the serving cell, as the app writes it or as researchers re-save it."""

import re

import numpy as np
import pandas as pd

from covermap.core.arrays import Floats
from covermap.core.notes import Note
from covermap.inputs.cells import Texts
from covermap.inputs.columns import Schema
from covermap.inputs.loggers import channels, identity
from covermap.inputs.loggers.log import Log, has_headings, require_survey
from covermap.inputs.loggers.readings import LoggedReadings, technology_of
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

_HEADER_KEYS = "timestamp longitude latitude networktech networkmode"
_TEXTS = "operator cgi cellname cellhex nodehex lachex"
_TIME = re.compile(r"^(\d{4})\.(\d\d)\.(\d\d)_(\d\d)\.(\d\d)\.(\d\d)")
_NO_SERVICE_DBM = -200


def recognises(content: bytes) -> bool:
    return has_headings(
        content, "timestamp", "longitude", "latitude", "networktech networkmode", "level rsrp"
    )


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    require_survey(schema, name, "G-NetTrack")
    log = Log.of_text(content, name, options, _HEADER_KEYS, _TEXTS)
    technology = log.mapped(technology_of, "networktech", "networkmode")
    headings = {
        "lat": "latitude",
        "lon": "longitude",
        "level_dbm": "level rsrp",
        "time": "timestamp",
    }
    readings = LoggedReadings(
        log=log,
        headings={ours: log.heading(*theirs.split()) for ours, theirs in headings.items()},
        site=_cell_ids(log, technology),
        technology=technology,
        frequency_mhz=channels.frequencies_mhz(technology, log.numbers("arfcn")),
        extras={
            "time": log.mapped(iso_time, "timestamp"),
            "cell_name": log.mapped(lambda text: text if text != "-" else None, "cellname"),
            "pci": identity.known(log.numbers("psc")),
            "accuracy_m": log.numbers("accuracy"),
        },
    )
    table = readings.table(options, {"no service": log.numbers("level", "rsrp") == _NO_SERVICE_DBM})
    if (by_network := log.texts("location") == "N").any():
        text = f"Fixes from the network, not GPS, were kept ({log.table.where(by_network)})."
        table = table.noting(Note("warning", text, log.table.lines(by_network)))
    return table


def iso_time(text: str | None) -> str | None:
    return text and _TIME.sub(r"\1-\2-\3T\4:\5:\6", text)


def _cell_ids(log: Log, technology: Texts) -> Texts:
    """CellID is only the part of a cell's number below its eNodeB or RNC, which is Node."""
    cell, node = identity.known(log.numbers("cellid")), _decimal_or_hex(log, "node")
    cells_a_node = np.select([technology == "lte", technology == "umts"], [2**8, 2**16], np.nan)
    whole = np.where((node > 0) & (cell < cells_a_node), node * cells_a_node + cell, cell)
    raw = identity.known(log.numbers("rawcellid"))
    mcc, mnc = log.mapped(identity.split_operator, "operator").astype(float).T
    ids = identity.cell_ids(mcc, mnc, _decimal_or_hex(log, "lac"), np.where(raw > 0, raw, whole))
    # A gNodeB's id has no fixed length, so its two parts cannot be made into one number.
    parted = (technology == "nr") & ~(raw > 0) & (node > 0) & pd.notna(cell)
    ids[parted] = [f"{n:.0f}-{c:.0f}" for n, c in zip(node[parted], cell[parted], strict=True)]
    return ids


def _decimal_or_hex(log: Log, heading: str) -> Floats:
    if log.heading(heading):
        return identity.known(log.numbers(heading))
    return log.mapped(_hex, f"{heading}hex").astype(float)


def _hex(text: str | None) -> float:
    return int(text, 16) if text and re.fullmatch(r"[0-9A-Fa-f]{1,9}", text) else np.nan
