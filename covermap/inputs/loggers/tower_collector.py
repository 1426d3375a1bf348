"""Tower Collector's exports: its own CSV, and the CSV that it sends to OpenCelliD."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.inputs.columns import Schema
from covermap.inputs.loggers import channels, identity
from covermap.inputs.loggers.log import Log, has_headings, require_survey
from covermap.inputs.loggers.readings import LoggedReadings, technology_of, with_neighbours_named
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

_HEADER_KEYS = "mcc mnc cellid lat lon measuredat"


def recognises(content: bytes) -> bool:
    return has_headings(content, *_HEADER_KEYS.split(), "dbm signal", "nettype act")


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    require_survey(schema, name, "Tower Collector")
    log = Log.of_text(content, name, options, _HEADER_KEYS)
    technology = log.mapped(technology_of, "nettype", "act")
    channel, pci = identity.known(log.numbers("arfcn")), _either(log, "psc", "pci")
    site = identity.cell_ids(
        log.numbers("mcc"), log.numbers("mnc"), _either(log, "lac", "tac"), log.numbers("cellid")
    )
    headings = {"lat": "lat", "lon": "lon", "level_dbm": "dbm signal", "time": "measuredat"}
    return LoggedReadings(
        log=log,
        headings={ours: log.heading(*theirs.split()) for ours, theirs in headings.items()},
        site=with_neighbours_named(site, channel, pci, log),
        technology=technology,
        frequency_mhz=channels.frequencies_mhz(technology, channel),
        extras={"pci": pci, "accuracy_m": log.numbers("accuracy", "rating")},
    ).table(options)


def _either(log: Log, first: str, second: str) -> Floats:
    numbers = identity.known(log.numbers(first))
    return np.where(np.isnan(numbers), identity.known(log.numbers(second)), numbers)
