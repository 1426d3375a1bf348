"""Zeros in a site list that stand for a figure that nobody knows."""

from collections.abc import Sequence
from dataclasses import replace

from covermap.core.arrays import Flags
from covermap.core.notes import Note
from covermap.inputs.cells import numbers
from covermap.inputs.table import Table

# No site has a 0 in these. A power, gain, loss, tilt or azimuth of 0 is a real figure.
_NEVER_ZERO = (
    "height_m",
    "beamwidth_deg",
    "bandwidth_mhz",
    "subcarrier_khz",
    "noise_floor_dbm",
    "sensitivity_dbm",
    "return_sensitivity_dbm",
)


def without_placeholders(table: Table) -> Table:
    """Blank the zeros that stand for unknown, with a note for each column."""
    # An azimuth of 0 is north, except beside a beamwidth of 0: then neither was filled in.
    neither = (numbers(table, "azimuth_deg") == 0) & (numbers(table, "beamwidth_deg") == 0)
    text = "azimuth_deg and beamwidth_deg are both 0, which is taken to mean omnidirectional"
    table = _blanked(table, neither, ("azimuth_deg", "beamwidth_deg"), text)
    for column in _NEVER_ZERO:
        text = f"{column} is 0, which is taken to mean unknown"
        table = _blanked(table, numbers(table, column) == 0, (column,), text)
    return table


def _blanked(table: Table, chosen: Flags, columns: Sequence[str], text: str) -> Table:
    if not chosen.any():
        return table
    rows = table.rows.assign(**{column: table.rows[column].mask(chosen) for column in columns})
    note = Note("assumed", f"{table.where(chosen)}: {text}.", table.lines(chosen))
    return replace(table, rows=rows).noting(note)
