"""Meshtastic range tests, as the firmware and the Android app write them."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from covermap.core.arrays import Flags
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.files.encoding import decode, unicode_encoding
from covermap.inputs import cells, delimited
from covermap.inputs.columns import Schema
from covermap.inputs.lora import power, receptions
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table
from covermap.inputs.times import with_utc_times

RECEIVER = "receiver"  # the log does not name the node that wrote it
# Thermal noise in the 250 kHz of the default preset, with a noise figure of 6 dB.
NOISE_FLOOR_DBM = round(-174 + 10 * math.log10(250e3) + 6)
SATURATED_SNR_DB = 5.0

_SENDER, _RECEIVER = ["sender_lat", "sender_long"], ["rx_lat", "rx_long"]
_COLUMNS = Schema(
    "Meshtastic range test",
    dict.fromkeys(["date", "time", "from", "sender_name", *_SENDER, *_RECEIVER], "")
    | dict.fromkeys(["rx_snr", "rx_rssi", "hop_limit", "hop_start", "payload"], ""),
    frozenset({"date", "time", "sender_name", "payload"}),
)
_FIRMWARE_HEADER = "time,from,sender name,sender lat,sender long,rx lat,rx long,"
_FIRMWARE_ROW = re.compile(
    r"(?P<start>[\d?:]{8},-?\d+),(?P<name>.{0,80}?),(?P<place>(?:-?\d+\.\d+,){4})"
    r'(?P<numbers>(?:-?[\d.]+,){3,4})"(?P<payload>.{0,500})"(?:,(?P<rssi>-?\d+))?,?'
)
_LATE_RSSI = re.compile(r'"\n(-?\d+),(?=[\d?]{2}:|\s*\Z)')


def recognises(content: bytes) -> bool:
    head = content[:4096].decode(unicode_encoding(content), "ignore").lower()
    return all(heading in head for heading in ("sender lat", "rx lat", "rx snr"))


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    log = _cells(content, name, options)
    log = log.set_aside(_not_direct(log))
    table, direction = _receptions(log, options)
    if receptions.wants_sites(schema):
        return receptions.as_sites(table, options, direction)
    table = receptions.as_survey(_with_levels(table, options), options, direction)
    if "date" not in log.rows:
        # Times of day served to order the packets, but are no dates.
        table = replace(table, rows=table.rows.drop(columns="time", errors="ignore"))
    if direction == "receive":
        # With no name, the readings go to a list's only site, whatever that is called.
        return replace(table, rows=table.rows.drop(columns="site"), many_transmitters=False)
    return table


def _cells(content: bytes, name: str, options: ReadOptions) -> Table:
    text, notes = decode(content, name, options.encoding)
    if text.startswith(_FIRMWARE_HEADER):
        content, options = _repaired_csv(text).encode(), replace(options, encoding=None)
    table = _COLUMNS.rename(delimited.read(content, name, _COLUMNS, options)).noting(*notes)
    for column in ("from", "rx_snr", *_SENDER, *_RECEIVER):
        _COLUMNS.require(table, column)
    return table


def _repaired_csv(text: str) -> str:
    """The firmware's file as valid CSV, line for line.

    It escapes nothing. Some versions write the RSSI after the line break, and early ones head the
    elevation and the SNR the wrong way round.
    """
    header, *lines = _LATE_RSSI.sub(r'",\1\n', re.sub(r"\r+\n?", "\n", text)).split("\n")
    header = header.replace("rx snr,rx elevation", "rx elevation,rx snr")
    # A file outlives an upgrade of the firmware, so rows may have more than their header.
    return "\n".join([header.removesuffix(",rx rssi") + ",rx rssi", *map(_escaped, lines)])


def _escaped(line: str) -> str:
    if not (row := _FIRMWARE_ROW.fullmatch(line)):
        return line + '"' * (line.count('"') % 2)  # cut off by a loss of power
    name = row["name"][1:-1] if re.fullmatch('".*"', row["name"]) else row["name"]
    name, payload = (text.replace('"', '""') for text in (name, row["payload"]))
    return f'{row["start"]},"{name}",{row["place"]}{row["numbers"]}"{payload}",{row["rssi"] or ""}'


def _sequence(log: Table) -> pd.Series:
    payloads = pd.Series(cells.column_texts(log, "payload"), dtype="str")
    return payloads.str.extract(r"^seq ([0-9]{1,9})$")[0].astype(float)


def _not_direct(log: Table) -> dict[str, Flags]:
    """Reasons to set aside packets that did not come straight from their sender.

    A relayed packet's level is that of its last hop, from a node that may be anywhere.
    """
    left, start = cells.numbers(log, "hop_limit"), cells.numbers(log, "hop_start")
    is_test = _sequence(log).notna().to_numpy()
    senders = cells.distinct(log, "from")[0]
    most_left = pd.Series(np.where(is_test, left, np.nan)).groupby(senders).transform("max")
    counted = start > 0
    no_rssi = np.nan_to_num(cells.numbers(log, "rx_rssi")) == 0
    return {
        "a packet that was relayed": left < np.where(counted, start, most_left.where(is_test)),
        "a packet that is no range test, and may have been relayed": ~is_test & ~counted,
        "an SNR of 0 and no RSSI, as for a packet that did not come by radio": (
            no_rssi & (cells.numbers(log, "rx_snr") == 0)
        ),
    }


def _receptions(log: Table, options: ReadOptions) -> tuple[Table, str]:
    """The receptions, with the stationary end as the site, and that site's direction."""
    sender, receiver = (
        np.column_stack([cells.numbers(log, column) for column in end])
        for end in (_SENDER, _RECEIVER)
    )
    numbers = cells.numbers(log, "from")
    # The firmware prints the unsigned node number as a signed one.
    nodes = np.array([str(int(n) % 2**32) if math.isfinite(n) else "" for n in numbers], object)
    moves = np.zeros(len(nodes), bool)
    for rows in pd.Series(nodes).groupby(nodes).indices.values():
        moves[rows] = receptions.spread_m(sender[rows]) > receptions.STILL_M
    receiver_is_site = moves.any() and receptions.spread_m(receiver) <= receptions.STILL_M
    fixed, moving = (receiver, sender) if receiver_is_site else (sender, receiver)
    columns = {
        "lat": moving[:, 0],
        "lon": moving[:, 1],
        "site": RECEIVER if receiver_is_site else nodes,
        "rssi_dbm": cells.numbers(log, "rx_rssi"),
        "snr_db": cells.numbers(log, "rx_snr"),
        "time": _times(log, options),
        "device": nodes,
        "sender_name": cells.column_texts(log, "sender_name"),
        "session": None,
        "frame_counter": _sequence(log).to_numpy(),
        "frequency_mhz": options.frequency_mhz or np.nan,
        "site_lat": fixed[:, 0],
        "site_lon": fixed[:, 1],
    }
    table = replace(log, rows=pd.DataFrame(columns, log.rows.index))
    if receiver_is_site:
        return table.noting(Note("info", "The receiver stood still, so it is the site.")), "receive"
    return table.set_aside({"both the sender and the receiver on the move": moves}), "transmit"


def _times(log: Table, options: ReadOptions) -> pd.DatetimeIndex:
    clock = pd.Series(cells.column_texts(log, "time"), dtype="str")
    if "date" in log.rows:
        written = pd.Series(cells.column_texts(log, "date"), dtype="str") + " " + clock
        dated = with_utc_times(log.with_columns({"time": written.array}), options)
        return pd.DatetimeIndex(dated.rows["time"])
    times = pd.to_datetime(clock, format="%H:%M:%S", errors="coerce", utc=True).dt.as_unit("us")
    midnights = (times.ffill().diff() < pd.Timedelta(0)).cumsum()
    return pd.DatetimeIndex(times + midnights.to_numpy().astype("timedelta64[D]"))


def _with_levels(table: Table, options: ReadOptions) -> Table:
    """Where there is no RSSI, the level is the SNR above an assumed noise floor."""
    snr_db = table.rows["snr_db"].to_numpy()
    bare = table.rows["rssi_dbm"].isna().to_numpy() & ~np.isnan(snr_db)
    if not bare.any():
        return table
    if options.level == power.RAW and bare.all():
        raise InputError(f"{table.name} has no RSSI. Leave out the level option to use its SNR.")
    if options.level == power.RAW:
        return table
    if not bare.all():
        table = power.with_signal_power(table)
    level_dbm = np.where(bare, NOISE_FLOOR_DBM + snr_db, cells.numbers(table, "level_dbm"))
    text = f"With no RSSI, the level is the SNR above a noise floor of {NOISE_FLOOR_DBM} dBm"
    notes = [Note("assumed", f"{text} ({table.where(bare)}).", table.lines(bare))]
    if (high := bare & (snr_db > SATURATED_SNR_DB)).any():
        text = f"An SNR over {SATURATED_SNR_DB:g} dB saturates, so the true level may be far higher"
        notes.append(Note("warning", f"{text} ({table.where(high)}).", table.lines(high)))
    return table.with_columns({"level_dbm": level_dbm}).noting(*notes)
