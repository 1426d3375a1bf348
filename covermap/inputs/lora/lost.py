"""Packets that were sent and not received, as "not heard" rows.

A log holds only successes, so a map made from it alone is optimistic at the edge of coverage.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from pyproj import Geod

from covermap.core.arrays import Flags, Floats
from covermap.core.errors import LimitError
from covermap.core.notes import Note
from covermap.inputs import positions
from covermap.inputs.table import Table

# A straight line between two fixes stands for the route only over a short way and time.
MAX_GAP_M = 1000.0
MAX_GAP_S = 600.0
MAX_GAP_PACKETS = 100
# A site that received nothing for this long, before or after, may have been switched off.
ACTIVE_WINDOW_S = 3600.0
MAX_LOST_ROWS = 2_000_000

_SAME_PACKET_S = 10.0
_IDENTITY = ["device", "session", "frame_counter", "lat", "lon"]
_WGS84 = Geod(ellps="WGS84")


def with_lost_packets(table: Table) -> Table:
    """Add a row for each site that missed a packet, under the line of the packet or the one before.

    The rows have `site`, `time` in UTC, and the columns that tell one packet from another.
    """
    heard = _in_order(table.rows)
    packets = heard.drop_duplicates("packet")
    unseen, unplaced = _in_gaps(packets[packets["frame_counter"].notna()])
    sent = pd.concat([packets[_has_fix(packets)], unseen], ignore_index=True)
    by_device = dict(iter(sent.groupby("device")))
    missed, count = [sent[:0]], 0
    for site, received in heard.groupby("site"):
        received_s = np.sort(received["seconds"].dropna().to_numpy())
        for device, own in received.groupby("device"):
            if (due := by_device.get(device)) is None:
                continue
            due = due[
                ~due["packet"].isin(own["packet"]) & _site_was_active(due["seconds"], received_s)
            ]
            missed.append(due.assign(site=site))
            if (count := count + len(due)) > MAX_LOST_ROWS:
                raise LimitError(
                    f"{table.name} is over the limit of {MAX_LOST_ROWS:,} lost packets. Split it."
                )
    lost = pd.concat(missed)
    in_gaps = int((lost["packet"] < 0).sum())
    rows = lost.set_index("line")[["site", *_IDENTITY]].rename_axis(None)
    rows["time"] = pd.to_datetime(lost["seconds"].to_numpy(), unit="s", utc=True).as_unit("us")
    rows = pd.concat([table.rows.assign(heard=True), rows.assign(heard=False)])
    text = (
        f"Rows added as not heard: {in_gaps:,} for gaps in the frame counter, placed evenly "
        f"between the fixes on either side, and {count - in_gaps:,} where a site missed a packet "
        "that another received."
    )
    notes = [Note("assumed", text)]
    if len(unplaced):
        text = (
            f"Left out {int(unplaced.sum()):,} lost packets that cannot be placed: their gap lacks "
            f"a fix at one end, or is over {MAX_GAP_M:g} m, {MAX_GAP_S:g} s or {MAX_GAP_PACKETS} "
            "packets long."
        )
        notes.append(Note("warning", text, tuple(unplaced.index)))
    if packets["frame_counter"].isna().all():
        notes.append(Note("warning", f"{table.name} has no frame counter to find gaps in."))
    return replace(table, rows=rows.sort_index(kind="stable")).noting(*notes)


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Each device's receptions as they happened, numbered by `packet`."""
    seconds = (rows["time"] - pd.Timestamp(0, tz="UTC").as_unit("s")).dt.total_seconds()
    heard = rows[["site", *_IDENTITY]].assign(seconds=seconds.to_numpy(), line=rows.index)
    heard = heard.reset_index(drop=True).fillna({"device": "", "session": ""})
    # A reception with no time stays behind the one before it in the file.
    heard["order"] = heard.groupby("device")["seconds"].ffill()
    heard = heard.sort_values(["device", "order"], kind="stable", na_position="first")
    identity = heard.groupby(_IDENTITY, dropna=False).ngroup()
    starts = (identity.diff() != 0) | (heard["seconds"].diff() > _SAME_PACKET_S)
    return heard.assign(packet=starts.cumsum())


def _in_gaps(packets: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """The packets that nobody received, and by line how many more cannot be placed."""
    before, after = packets.iloc[:-1], packets.iloc[1:]

    def change(column: str) -> Floats:
        return np.diff(packets[column].to_numpy(float))

    step = change("frame_counter")
    for modulus in (2**16, 2**32):
        rolled = (step < 0) & (step + modulus > 0) & (step + modulus <= MAX_GAP_PACKETS + 1)
        step = np.where(rolled, step + modulus, step)
    # Any other step back is a reset, which says nothing about what was sent meanwhile.
    names = ["device", "session"]
    gap = (step > 1) & (before[names].to_numpy() == after[names].to_numpy()).all(axis=1)
    ends = (side[axis].to_numpy(float) for side in (before, after) for axis in ("lon", "lat"))
    bearing_deg, _, length_m = _WGS84.inv(*ends)
    short = (length_m <= MAX_GAP_M) & ~(change("seconds") > MAX_GAP_S)
    placed = gap & short & (step <= MAX_GAP_PACKETS + 1) & _has_fix(before) & _has_fix(after)

    counts = np.where(placed, step - 1, 0).astype(int)
    if counts.sum() > MAX_LOST_ROWS:
        raise LimitError(f"The log is over the limit of {MAX_LOST_ROWS:,} lost packets. Split it.")
    start = np.repeat(np.arange(len(counts)), counts)
    nth = np.arange(len(start)) - (np.cumsum(counts) - counts)[start] + 1
    share, unseen = nth / step[start], before.iloc[start]
    lon, lat = unseen[["lon", "lat"]].to_numpy(float).T
    lon, lat, _ = _WGS84.fwd(lon, lat, bearing_deg[start], share * length_m[start])
    unseen = unseen.assign(
        lat=lat,
        lon=lon,
        seconds=unseen["seconds"] + share * change("seconds")[start],
        frame_counter=unseen["frame_counter"] + nth,
        packet=-1,
    )
    return unseen, pd.Series(step - 1, before["line"].to_numpy())[gap & ~placed]


def _has_fix(packets: pd.DataFrame) -> Flags:
    return is_valid_position(packets["lat"].to_numpy(float), packets["lon"].to_numpy(float))


def is_valid_position(lat: Floats, lon: Floats) -> Flags:
    unusable = np.isnan(lat) | np.isnan(lon) | positions.off_earth(lat, lon)
    return ~(unusable | positions.at_null_island(lat, lon))


def _site_was_active(seconds: pd.Series, received_s: Floats) -> Flags:
    """Whether the site received anything near each time. True where times are unknown."""
    at_s = seconds.to_numpy(float)
    first, last = np.searchsorted(received_s, [at_s - ACTIVE_WINDOW_S, at_s + ACTIVE_WINDOW_S])
    return (last > first) | np.isnan(at_s) | (len(received_s) == 0)
