"""Kismet's logs of every packet: gpsxml from versions up to 2016, and kismetdb since.

A packet's level is of the radio that sent it, which may be a client and not its access point.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.inputs.cells import Texts
from covermap.inputs.columns import Schema
from covermap.inputs.loggers import containers, identity
from covermap.inputs.loggers.log import Log, require_survey
from covermap.inputs.loggers.readings import LoggedReadings, technology_of, utc_times
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

_TRACK = "GP:SD:TR:AC:KL:OG"
_ATTRIBUTES = (
    *("bssid", "source", "time-sec", "time-usec", "lat", "lon", "fix", "signal_dbm", "signal"),
)
_PACKETS = (
    *("ts_sec", "ts_usec", "phyname", "sourcemac", "transmac", "frequency", "lat", "lon", "signal"),
)


def recognises_gpsxml(content: bytes) -> bool:
    return b"<gps-run" in content[:2048] and content.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<")


def recognises_database(content: bytes) -> bool:
    return content.startswith(containers.SQLITE_MAGIC) and all(
        word in content for word in (b"db_version", b"sourcemac")
    )


def read_gpsxml(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    require_survey(schema, name, "Kismet")
    points = containers.xml_records(content, name, "gps-point", _ATTRIBUTES)
    if (on_track := (points.rows["bssid"] == _TRACK).to_numpy()).any():
        text = f"{name} also has a track of {on_track.sum():,} points, which hold no readings."
        points = replace(points, rows=points.rows[~on_track]).noting(Note("info", text))
    log = Log(points)
    level = "signal_dbm" if points.rows["signal_dbm"].notna().any() else "signal"
    return LoggedReadings(
        log=log,
        headings={"lat": "lat", "lon": "lon", "level_dbm": level},
        site=_sender(log, "source", "bssid"),
        technology=np.full(len(log), "wifi", object),
        frequency_mhz=np.full(len(log), np.nan),
        extras={"time": utc_times(_seconds(log, "time"))},
    ).table(options, {"no fix": log.numbers("fix") < 2})


def read_database(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    require_survey(schema, name, "Kismet")
    with containers.database(content, name) as connection:
        about = Log(containers.sql_records(connection, name, "KISMET", ["db_version"]))
        log = Log(containers.sql_records(connection, name, "packets", _PACKETS))
    if not len(log):
        raise InputError(
            f"{name} has no packets. Log with kis_log_packets=true, or use Kismet's .wiglecsv."
        )
    khz = log.numbers("frequency")
    # Up to version 4, degrees are stored as whole hundred-thousandths.
    per_degree = 100_000 if (about.numbers("dbversion") <= 4).any() else 1
    return LoggedReadings(
        log=log,
        headings={"lat": log.heading("lat"), "lon": log.heading("lon")}
        | {"level_dbm": log.heading("signal")},
        site=_sender(log, "transmac", "sourcemac"),
        technology=log.mapped(technology_of, "phyname"),
        frequency_mhz=np.where(khz > 0, khz / 1000, np.nan),
        extras={
            "lat": log.numbers("lat") / per_degree,
            "lon": log.numbers("lon") / per_degree,
            "time": utc_times(_seconds(log, "ts")),
        },
    ).table(options)


def _sender(log: Log, best: str, otherwise: str) -> Texts:
    sender = log.mapped(identity.mac_id, best)
    return np.where(pd.isna(sender), log.mapped(identity.mac_id, otherwise), sender)


def _seconds(log: Log, prefix: str) -> Floats:
    return log.numbers(f"{prefix}sec") + np.nan_to_num(log.numbers(f"{prefix}usec")) / 1e6
