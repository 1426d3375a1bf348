"""Positions for a log of levels, from a track that was recorded at the same time."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pyproj import Geod

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.inputs import positions
from covermap.inputs.columns import SURVEY, Schema
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table
from covermap.inputs.times import NO_ZONE, with_utc_times

TRACK = Schema("track", {key: SURVEY.aliases[key] for key in ("lat", "lon", "time")}, frozenset())
# Many receivers log nothing while stationary, so a longer gap is bridged if its ends are close.
STANDSTILL_M, STANDSTILL_S = 25.0, 900.0
MAX_OFFSET_S = 1e9

_EARTH = Geod(ellps="WGS84")


def with_track_positions(log: Table, options: ReadOptions) -> Table:
    """Interpolate each row's position by time. Only `track_offset_s` shifts the log's clock."""
    from covermap.inputs.formats import open_table  # imported late to avoid a cycle

    if options.track is None:
        return log
    if not (abs(options.track_offset_s) <= MAX_OFFSET_S and options.track_gap_s > 0):
        raise InputError(
            f"track_offset_s must be within {MAX_OFFSET_S:,.0f} s, and track_gap_s above 0."
        )
    log = _with_zoned_times(log, options)
    times = pd.DatetimeIndex(log.rows["time"]) + pd.Timedelta(options.track_offset_s, "s")
    at_s = _seconds(times)
    track = open_table(options.track, TRACK)
    track, fix_s, lat, lon = _fixes(track, options)
    outside = (at_s < fix_s[0]) | (at_s > fix_s[-1])
    if (outside | np.isnan(at_s)).all():
        raise InputError(
            f"The times of {log.name}, {_span(at_s)}, do not overlap those of {track.name}, "
            f"{_span(fix_s)}. Check that the two belong together, and the timezone option; "
            "track_offset_s adds seconds to the log's clock."
        )
    before = np.clip(np.searchsorted(fix_s, at_s, "right") - 1, 0, None)
    after = np.clip(np.searchsorted(fix_s, at_s, "left"), None, len(fix_s) - 1)
    gap_s = fix_s[after] - fix_s[before]
    bearing_deg, _, step_m = _EARTH.inv(lon[before], lat[before], lon[after], lat[after])
    share = np.divide(at_s - fix_s[before], gap_s, out=np.zeros(len(at_s)), where=gap_s > 0)
    at_lon, at_lat, _ = _EARTH.fwd(lon[before], lat[before], bearing_deg, share * step_m)
    stood_still = (step_m <= STANDSTILL_M) & (gap_s <= STANDSTILL_S)
    text = f"Positions in {log.name} are interpolated by time along {track.name}"
    text += ", in place of its own" * ("lat" in log.rows)
    text += f", with {options.track_offset_s:+g} s on its clock" * bool(options.track_offset_s)
    # Lines in the track's notes are not lines of the log.
    notes = [Note("info", f"{text}."), *(replace(note, lines=()) for note in track.notes)]
    log = log.with_columns({"lat": at_lat, "lon": at_lon, "time": times}).noting(*notes)
    return log.set_aside(
        {
            "no time to find a position by": np.isnan(at_s),
            f"a time outside the track's, {_span(fix_s)}": outside,
            f"a time in a gap of the track longer than track_gap_s, {options.track_gap_s:g} s": (
                (gap_s > options.track_gap_s) & ~stood_still
            ),
        }
    )


def _with_zoned_times(table: Table, options: ReadOptions) -> Table:
    """Times in UTC. The zone must be stated, since an hour's error misplaces every reading."""
    if "time" not in table.rows:
        raise InputError(
            f"{table.name} has no time column, and a log is joined to a track by date and time."
        )
    timed = with_utc_times(table, options)
    if timed.rows["time"].isna().all():
        causes = [note.text for note in timed.notes if note not in table.notes]
        raise InputError(" ".join([f"{table.name} has no date and time to join by.", *causes]))
    if not options.timezone and NO_ZONE in timed.notes:
        raise InputError(
            f"The times in {table.name} name no zone, which joining a log to a track needs. "
            "Give the timezone option, such as UTC or Europe/Berlin."
        )
    return timed


def _fixes(track: Table, options: ReadOptions) -> tuple[Table, Floats, Floats, Floats]:
    """Times, latitudes and longitudes, in order of time and with one fix for each moment."""
    track = _with_zoned_times(track, options)
    lat, lon = positions.read_positions(track)
    fix_s = _seconds(pd.DatetimeIndex(track.rows["time"]))
    bad = np.isnan(fix_s + lat + lon) | positions.off_earth(lat, lon)
    bad |= positions.at_null_island(lat, lon)
    if bad.all():
        raise InputError(f"{track.name} has no fix with both a time and a position.")
    fix_s, first = np.unique(fix_s[~bad], return_index=True)
    track = track.set_aside({"no time or no fix in the track": bad})
    return track, fix_s, lat[~bad][first], lon[~bad][first]


def _seconds(times: pd.DatetimeIndex) -> Floats:
    return np.where(times.isna(), np.nan, times.as_unit("us").asi8 / 1e6)


def _span(seconds: Floats) -> str:
    first, last = (np.datetime64(int(end(seconds)), "s") for end in (np.nanmin, np.nanmax))
    return f"{first}Z to {last}Z"
