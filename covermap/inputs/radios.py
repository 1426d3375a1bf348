"""The site list's radio columns: presets, radiated power and antenna files."""

import os
import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted, some_quoted
from covermap.inputs import cells
from covermap.inputs.antennas import read_antenna
from covermap.inputs.table import Table
from covermap.inputs.units import DIPOLE_GAIN_DBI
from covermap.propagation.pattern import Pattern
from covermap.propagation.presets import PRESETS

# Licences and data sheets round their figures.
_AGREEMENT_DB = 0.5


def with_presets(table: Table) -> Table:
    """Spell each `radio` as its preset's id. One that names no preset is blanked, with a warning.

    It is no error, because lists made for other tools hold makes and models under that heading.
    """
    if "radio" not in table.rows:
        return table
    ids = {_spelling(preset_id): preset_id for preset_id in PRESETS}
    given = cells.column_texts(table, "radio")
    found = np.array([name and ids.get(_spelling(name)) for name in given], object)
    if (unknown := pd.notna(given) & pd.isna(found)).any():
        first = given[unknown][0]
        near = [ids[each] for each in get_close_matches(_spelling(first[:100]), ids, cutoff=0.5)]
        advice = f"{'Nearest in spelling' if near else 'Presets'}: {some_quoted(near or PRESETS)}."
        text = f"{table.where(unknown)}: radio {quoted(first)} is no preset, and is not used."
        table = table.noting(Note("warning", f"{text} {advice}", table.lines(unknown)))
    return table.with_columns({**_all_columns(table), "radio": found})


def with_antenna_paths(table: Table, folder: Path) -> Table:
    """Make each `antenna` a full path. A mere description is blanked, with a warning."""
    if "antenna" not in table.rows:
        return table
    given = cells.column_texts(table, "antenna")
    paths = [name and _file_named(name, folder) for name in given]
    if (unused := pd.notna(given) & pd.isna(np.array(paths, object))).any():
        text = "antenna names no pattern file, so azimuth, beamwidth and gain set the pattern"
        table = table.noting(
            Note("warning", f"{table.where(unused)}: {text}.", table.lines(unused))
        )
    return table.with_columns({**_all_columns(table), "antenna": np.array(paths, object)})


def read_antennas(table: Table) -> list[Pattern | None]:
    """Each row's pattern, or None. A file is read once, however many sites share it."""
    paths = cells.column_texts(table, "antenna")
    patterns: dict[str | None, Pattern | None] = {None: None}
    for path in dict.fromkeys(filter(None, paths)):
        try:
            patterns[path] = read_antenna(path)
        except InputError as error:
            raise InputError(f"{table.where(paths == path)}: {error}") from error
    return [patterns[path] for path in paths]


def resolve_radio_fields(given: dict[str, Any]) -> dict[str, Any]:
    """One site's fields, with what its preset, antenna file and radiated power imply."""
    given = dict(given)
    if "radio" in given:
        given["radio"] = PRESETS[given["radio"]]
        given.setdefault("bandwidth_mhz", given["radio"].bandwidth_mhz)
    if "antenna" in given and given["antenna"].gain_dbi is not None:
        given.setdefault("gain_dbi", given["antenna"].gain_dbi)

    sends = given.get("direction") != "receive"
    gain, loss = ("gain_dbi", "feeder_loss_db") if sends else ("rx_gain_dbi", "rx_loss_db")
    for column, to_eirp_db in (("eirp_dbm", 0.0), ("erp_dbm", DIPOLE_GAIN_DBI)):
        if column not in given:
            continue
        power_and_gain_dbm = given.pop(column) + to_eirp_db + given.get(loss, 0.0)
        if "power_dbm" not in given:
            given["power_dbm"] = power_and_gain_dbm - given.get(gain, 0.0)
            continue
        given.setdefault(gain, power_and_gain_dbm - given["power_dbm"])
        if abs(gap_db := power_and_gain_dbm - given["power_dbm"] - given[gain]) > _AGREEMENT_DB:
            raise InputError(
                f"The {column} of site {quoted(given['id'])} is {abs(gap_db):.1f} dB from what its "
                f"power, {gain} and {loss} give. Correct one, or leave one blank."
            )
    return given


def _file_named(name: str, folder: Path) -> str | None:
    """A name with a suffix is meant as a file even if it is missing, and is refused later."""
    path = folder / os.path.expanduser(name)  # noqa: PTH111, as Path's own raises for a bad name
    is_file = re.search(r"\.[A-Za-z]\w{1,3}$", name) or os.path.isfile(path)  # noqa: PTH113
    return str(path) if is_file else None


def _all_columns(table: Table) -> dict[str, Any]:
    return {name: table.rows[name].array for name in table.rows}


def _spelling(name: str) -> str:
    return re.sub(r"[^a-z0-9.]", "", name.casefold())
