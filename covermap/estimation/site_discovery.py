"""A site list for a survey that came without one."""

from typing import Any

import numpy as np
import pandas as pd

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted, some_quoted
from covermap.environment.frame import Frame
from covermap.estimation.locating import locate_transmitter
from covermap.inputs import cells, positions
from covermap.inputs.sites import MAX_FREQUENCY_MHZ, MIN_FREQUENCY_MHZ, FoundSites
from covermap.inputs.survey import STRAY_GAP_M, outlying_fixes
from covermap.inputs.table import Table

MAX_FOUND_SITES = 8
UNNAMED = "Transmitter"
ASSUMED_FREQUENCY_MHZ = 900.0
# A logged position this far from the readings is a gateway that was never set up.
MAX_LOGGED_RANGE_M = 5 * STRAY_GAP_M


def find_sites(survey: Table) -> FoundSites:
    """The transmitters heard at most places, each put where the log or its readings say."""
    if np.isnan(positions.degrees(survey)[0]).any():
        raise InputError(
            f"{survey.name} is in a building's metres, and indoors Covermap does not find the "
            "sites. Give a site list with id, x_m, y_m, floor and frequency_mhz."
        )
    heard = _heard(survey)
    if heard.empty:
        why = " ".join(note.text for note in survey.notes)
        raise InputError(
            f"There is no site list, and nothing in {survey.name} to make one from. {why}".strip()
        )
    places = heard.drop_duplicates(["site", "lat", "lon"])["site"].value_counts().sort_index()
    chosen = places.sort_values(ascending=False, kind="stable").index[:MAX_FOUND_SITES]
    found = [_site(name, heard[heard["site"] == name]) for name in chosen]
    rows = pd.DataFrame(found, index=range(1, len(found) + 1))
    return FoundSites(
        rows[["id", "lat", "lon", "frequency_mhz", "direction"]].fillna(
            {"frequency_mhz": ASSUMED_FREQUENCY_MHZ}
        ),
        tuple(_notes(rows, len(places))),
        f"the sites found in {survey.name}",
        "row",
        origins={site["id"]: (site["position"], site.get("error_m")) for site in found},
    )


def _heard(survey: Table) -> pd.DataFrame:
    names = ("lat", "lon", "level_dbm", "path_loss_db", "frequency_mhz", "site_lat", "site_lon")
    rows = pd.DataFrame({name: cells.numbers(survey, name) for name in names})
    rows["site"] = cells.column_texts(survey, "site")
    rows["receives"] = cells.column_texts(survey, "site_direction") == "receive"
    rows = rows.dropna(subset=["level_dbm", "path_loss_db"], how="all")
    return rows.dropna(subset="site") if rows["site"].notna().any() else rows.assign(site=UNNAMED)


def _site(name: str, rows: pd.DataFrame) -> dict[str, Any]:
    mhz = rows["frequency_mhz"]
    mhz = mhz[mhz.between(MIN_FREQUENCY_MHZ, MAX_FREQUENCY_MHZ)]
    return {
        "id": name,
        "frequency_mhz": mhz.quantile(0.5, interpolation="lower"),
        "direction": "receive" if rows["receives"].any() else "transmit",
        **_position(rows),
    }


def _position(rows: pd.DataFrame) -> dict[str, Any]:
    middle = rows[["lat", "lon"]].quantile(0.5, interpolation="lower")
    frame = Frame(float(middle["lat"]), float(middle["lon"]))
    lat, lon = rows["site_lat"].to_numpy(), rows["site_lon"].to_numpy()
    logged = np.hypot(*frame.to_metres(lat, lon)) < MAX_LOGGED_RANGE_M
    logged &= ~positions.at_null_island(lat, lon)
    if logged.any():
        lat, lon = (np.quantile(degrees[logged], 0.5, method="lower") for degrees in (lat, lon))
        return {"lat": lat, "lon": lon, "position": "logged"}

    # Without the power, levels and losses cannot be set side by side.
    level_dbm = max(rows["level_dbm"], -rows["path_loss_db"], key=pd.Series.count).to_numpy()
    xy_m = np.column_stack(frame.to_metres(rows["lat"], rows["lon"]))
    range_m = np.nan_to_num(np.hypot(*xy_m.T), nan=1e9, posinf=1e9)
    usable = ~np.isnan(level_dbm)
    usable[usable] = ~outlying_fixes(range_m[usable])
    fix = locate_transmitter(xy_m[usable], level_dbm[usable])
    place = dict(zip(("lat", "lon"), map(float, frame.to_degrees(*fix.xy_m)), strict=True))
    if fix.failure:
        return place | {"position": "unknown", "failure": fix.failure}
    return place | {"position": "estimated", "error_m": float(f"{fix.radius_m:.2g}")}


def _notes(sites: pd.DataFrame, heard: int) -> list[Note]:
    notes = []
    if heard > len(sites):
        text = (
            f"With no site list, only the {len(sites)} most widely heard of {heard:,} transmitters "
            "are mapped. List the ones that you want."
        )
        notes.append(Note("warning", text))
    if len(logged := sites["id"][sites["position"] == "logged"]):
        text = f"The positions of {some_quoted(logged, MAX_FOUND_SITES)} are those in the log."
        notes.append(Note("assumed", text))
    for site in sites[sites["position"] == "estimated"].itertuples():
        text = (
            f"The position of {quoted(site.id)} is estimated from its readings: {site.lat:.5f}, "
            f"{site.lon:.5f}, probably within {site.error_m:,.0f} m. A sector antenna or a hill "
            "can put it farther out."
        )
        notes.append(Note("warning", text))
    if "failure" in sites:
        for failure, ids in sites.groupby("failure")["id"]:
            text = (
                f"No position was found for {some_quoted(ids, MAX_FOUND_SITES)}: {failure}. The "
                "readings are kriged without a prior, so away from them the map shows only their "
                "mean. A site list would mend that."
            )
            notes.append(Note("warning", text))
    if len(untuned := sites["id"][sites["frequency_mhz"].isna()]):
        text = (
            f"Assumed {ASSUMED_FREQUENCY_MHZ:g} MHz for {some_quoted(untuned)}, as the survey has "
            "no frequency_mhz. The readings set the level, but noise and interference rest on it."
        )
        notes.append(Note("assumed", text))
    return notes
