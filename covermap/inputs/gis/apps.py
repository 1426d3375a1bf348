"""Survey apps' own ways of putting a level into KML and GPX, which have no field for one."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted, some_quoted
from covermap.inputs import cells
from covermap.inputs.columns import SURVEY
from covermap.inputs.loggers import gnettrack, identity
from covermap.inputs.loggers.readings import technology_of
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

MEASURES = {"level_dbm", "rsrp_dbm", "path_loss_db"}

_DBM = r"^\s*(-\d+(?:\.\d+)?)\s*dBm\s*$"
_GNETTRACK_LEVELS = ("RSRP", "RSCP", "RXLEV", "LEVEL")
_GNETTRACK_RANGE_DBM = (-156, -25)  # outside it are the app's marks for no service
_TOWER_COLLECTOR = re.compile(
    r"\(MCC (?P<mcc>\d+), MNC (?P<mnc>\d+), LAC (?P<area>\d+), CID (?P<cell>\d+),"
    r"[^()]{0,200}?Signal strength (?P<level>-?\d+) dBm, Network (?P<technology>\w+)"
)


def as_survey(table: Table, options: ReadOptions) -> Table:
    if {"CGI", "TECHNOLOGY"} <= set(table.rows):
        return _from_gnettrack(table, options)
    if options.level:
        return _with_chosen_level(table, options.level)
    measures = {SURVEY.column_for(heading) for heading in table.rows} | set(options.columns)
    if "name" not in table.rows or measures & MEASURES:
        return table
    names = _words(table, "name")
    if names.str.contains("Signal strength").any():
        return _from_tower_collector(table, names)
    if (level_dbm := names.str.extract(_DBM)[0]).notna().any():
        note = Note("assumed", f"The levels in {table.name} are the points' names.")
        return table.with_columns({"level_dbm": level_dbm.to_numpy(float)}).noting(note)
    return table


def _with_chosen_level(table: Table, wanted: str) -> Table:
    chosen = next((each for each in table.rows if each.casefold() == wanted.casefold()), None)
    if chosen is None:
        raise InputError(
            f"{table.name} has no field {quoted(wanted)}. It has {some_quoted(table.rows, 12)}."
        )
    names = {each: f"unused_{each}" for each in table.rows if SURVEY.column_for(each) in MEASURES}
    names[chosen] = chosen if chosen in names else "level_dbm"
    return replace(table, rows=table.rows.rename(columns=names))


def _from_gnettrack(table: Table, options: ReadOptions) -> Table:
    """Read G-NetTrack's KML. HEIGHT is above sea level, so it is dropped with the phone's ids."""
    wanted = [options.level.upper()] if options.level else _GNETTRACK_LEVELS
    if not (headings := [heading for heading in wanted if heading in table.rows]):
        raise InputError(
            f"{table.name} has no {' or '.join(map(quoted, wanted))} field. G-NetTrack writes a "
            f"KML for each quantity, and this one has {some_quoted(table.rows, 12)}."
        )
    levels = pd.DataFrame({each: _words(table, each).str.removesuffix("dBm") for each in headings})
    stated = levels.apply(pd.to_numeric, errors="coerce").astype(float)
    level_dbm = stated.bfill(axis=1).iloc[:, 0].to_numpy()
    technology = _words(table, "TECHNOLOGY").map(technology_of)
    time = _words(table, "TIME").map(gnettrack.iso_time)
    # A CGI opens with MCC and MNC, but does not say whether the MNC has two digits or three.
    unknown = np.full(len(level_dbm), np.nan)
    area = np.fmax(cells.numbers(table, "TAC"), cells.numbers(table, "LAC"))
    is_sector = technology.isin(["lte", "nr"]).to_numpy()
    cell = np.where(is_sector, np.nan, cells.numbers(table, "CELLID"))
    raw_cell = cells.numbers(table, "RAWCELLID")
    columns = {
        "site": identity.cell_ids(unknown, unknown, area, np.where(raw_cell > 0, raw_cell, cell)),
        "level_dbm": level_dbm,
        "quantity": np.where(is_sector, np.array("rsrp", object), np.array(None)),
        "technology": technology.to_numpy(object),
        "cell_name": cells.column_texts(table, "CELLNAME"),
        "time": time.to_numpy(object),
    }
    table = _cell_log(table, columns, "G-NetTrack KML")
    no_service = cells.outside(level_dbm, *_GNETTRACK_RANGE_DBM)
    return table.set_aside({"a level that G-NetTrack writes for no value": no_service})


def _from_tower_collector(table: Table, names: pd.Series) -> Table:
    """Read Tower Collector's GPX, in which a point's name lists each cell heard, in brackets."""
    found = names.str.extractall(_TOWER_COLLECTOR).droplevel("match")
    table = table.set_aside({"no cell's level in its name": ~table.rows.index.isin(found.index)})
    table = replace(table, rows=table.rows.loc[found.index])
    technology = found["technology"].str.lower()
    columns = {
        "site": identity.cell_ids(*found[["mcc", "mnc", "area", "cell"]].to_numpy(float).T),
        "level_dbm": found["level"].to_numpy(float),
        "quantity": np.where(technology.isin(["lte", "nr"]), np.array("rsrp"), np.array(None)),
        "technology": technology.to_numpy(object),
        "time": cells.column_texts(table, "time"),
    }
    return _cell_log(table, columns, "Tower Collector GPX")


def _cell_log(table: Table, columns: dict[str, np.ndarray], title: str) -> Table:
    site = np.where(pd.isna(columns["site"]), identity.UNIDENTIFIED, columns["site"])
    rows = table.rows[["lat", "lon"]].assign(**columns | {"site": site})
    return replace(table, rows=rows, format=title, many_transmitters=True)


def _words(table: Table, column: str) -> pd.Series:
    return pd.Series(cells.column_texts(table, column), table.rows.index, dtype=object).fillna("")
