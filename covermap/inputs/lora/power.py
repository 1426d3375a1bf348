"""LoRa's signal power from RSSI and SNR. Below the noise floor, RSSI is mostly noise."""

import re

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import some_quoted
from covermap.inputs import cells
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

COMBINED, RAW = "rssi+snr", "rssi"
SNR_RANGE_DB = (-32, 32)  # what the radios' registers can hold

_SNR = re.compile(r"(lora|rx)?snr(db)?")
_RSSI = re.compile(r"(lora|rx)?rssi(dbm)?")
_COMBINED = Note("info", "The level is the signal's own power, from RSSI and SNR together.")


def signal_power_dbm(rssi_dbm: Floats, snr_db: Floats) -> Floats:
    """The signal's share of RSSI, which is signal plus noise: RSSI - 10 log10(1 + 1 / SNR).

    >>> signal_power_dbm(np.array([-80.0, -117.0]), np.array([10.0, -15.0])).round(1)
    array([ -80.4, -132.1])
    """
    return rssi_dbm - 10 * np.log10(1 + 10 ** (-snr_db / 10))


def with_level_asked_for(table: Table, options: ReadOptions) -> Table:
    """Combine RSSI and SNR only on request: a plain table may hold signal power already."""
    asked = options.level == COMBINED and table.understood.get("level") != COMBINED
    return with_signal_power(table) if asked else table


def with_signal_power(table: Table) -> Table:
    """Make the level from the RSSI and SNR columns, and keep the RSSI as `rssi_dbm`.

    Where no column is headed RSSI, the level is taken to be it.
    """
    rssi, snr = _heading(table, _RSSI) or "level_dbm", _heading(table, _SNR)
    if snr is None or rssi not in table.rows:
        raise InputError(
            f"level={COMBINED!r} needs an RSSI and an SNR column, and {table.name} has "
            f"{some_quoted(table.rows.columns, 12)}."
        )
    rssi_dbm, snr_db = cells.numbers(table, rssi), cells.numbers(table, snr)
    # Placeholders such as 0 and words such as "not heard" stay, for the survey's checks to find.
    measured = np.isfinite(rssi_dbm) & (rssi_dbm < -1)
    known = measured & (snr_db >= SNR_RANGE_DB[0]) & (snr_db <= SNR_RANGE_DB[1])
    power_dbm = signal_power_dbm(rssi_dbm, np.where(known, snr_db, 0)).round(2)
    level = np.where(known, power_dbm, table.rows[rssi].to_numpy())
    rssi_dbm = np.where(measured, rssi_dbm, np.nan)
    table = table.with_columns({"level_dbm": level, "rssi_dbm": rssi_dbm}).noting(_COMBINED)
    if (bare := measured & ~known).any():
        text = f"With no usable SNR, the level is the RSSI alone ({table.where(bare)})."
        return table.noting(Note("assumed", text, table.lines(bare)))
    return table


def _heading(table: Table, pattern: re.Pattern[str]) -> str | None:
    keys = {re.sub(r"[\W_]", "", str(heading).lower()): heading for heading in table.rows}
    return next((heading for key, heading in keys.items() if pattern.fullmatch(key)), None)
