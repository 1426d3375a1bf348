"""From a log's receptions, one row for each packet at each site, to a survey or a site list."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted, some_quoted
from covermap.inputs.columns import SITES, Schema
from covermap.inputs.lora import power
from covermap.inputs.lora.lost import is_valid_position, with_lost_packets
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

# Fixes of something that stands still scatter by less than this.
STILL_M = 100.0

_METRES_PER_DEGREE = 111_200.0
_SITE_PLACE = ["site_lat", "site_lon"]


def wants_sites(schema: Schema) -> bool:
    return schema.title == SITES.title


def as_survey(table: Table, options: ReadOptions, direction: str = "receive") -> Table:
    if options.level not in (None, power.COMBINED, power.RAW):
        raise InputError(
            f"{table.name} has no level {quoted(options.level)}. "
            f"Use {power.COMBINED!r} or {power.RAW!r}."
        )
    if options.level == power.RAW:
        table = table.with_columns({"level_dbm": table.rows["rssi_dbm"].array})
    elif "level_dbm" not in table.rows:
        table = power.with_signal_power(table)
    if options.lost_packets and len(table.rows):
        table = with_lost_packets(table)
    rows = table.rows.drop(columns="session").assign(site_direction=direction)
    if "site_lat" in rows:
        rows.loc[~is_valid_position(*rows[_SITE_PLACE].to_numpy(float).T), _SITE_PLACE] = np.nan
    if rows["time"].isna().all():
        rows = rows.drop(columns="time")
    table = table.understanding(level=options.level or power.COMBINED)
    return replace(table, rows=rows, many_transmitters=True)


def as_sites(table: Table, options: ReadOptions, direction: str) -> Table:
    """Each site at the median of the positions that the log gives it."""
    named = table.rows[table.rows["site"].notna()]
    placed = named[is_valid_position(*named[_SITE_PLACE].to_numpy(float).T)]
    if not len(placed):
        raise InputError(f"{table.name} gives no site's position. Use a site list.")
    by_site = placed.assign(line=placed.index).groupby("site", sort=False)
    middle = by_site[[*_SITE_PLACE, "frequency_mhz"]].median()
    rows = pd.DataFrame(
        {
            "id": middle.index,
            "lat": middle["site_lat"],
            "lon": middle["site_lon"],
            "frequency_mhz": options.frequency_mhz or middle["frequency_mhz"].round(3),
            "direction": direction,
        }
    ).set_axis(by_site["line"].first().to_numpy())
    if rows["frequency_mhz"].isna().any():
        raise InputError(f"{table.name} does not give every site's frequency. Give frequency_mhz.")
    notes = []
    if unplaced := sorted(set(named["site"]) - set(middle.index)):
        text = f"Left out sites whose position the log does not give: {some_quoted(unplaced, 10)}."
        notes.append(Note("warning", text))
    if moved := [site for site, own in by_site if spread_m(own[_SITE_PLACE].to_numpy()) > STILL_M]:
        text = f"Took the median position of sites that moved: {some_quoted(moved, 10)}."
        notes.append(Note("warning", text))
    return replace(table, rows=rows).noting(*notes)


def spread_m(lat_lon: Floats) -> float:
    """The 95th percentile of the positions' distances from their median, to ignore outliers."""
    places = lat_lon[is_valid_position(*lat_lon.T)]
    if not len(places):
        return 0.0
    north, east = (places - np.median(places, axis=0)).T
    east = east * np.cos(np.radians(places[:, 0]))
    return float(np.percentile(np.hypot(north, east), 95)) * _METRES_PER_DEGREE


def counters(values: Floats) -> Floats:
    """Blank where a value cannot be a frame counter."""
    return np.where((values >= 0) & (values < 2**32), np.floor(values), np.nan)
