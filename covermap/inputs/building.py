"""Places a site list in a building: its frame, its floors, and any masts outside."""

from typing import TYPE_CHECKING

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.constants import INDOOR_STOREY_M
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.environment.frame import Frame
from covermap.inputs import cells, local, positions
from covermap.inputs.table import Table

if TYPE_CHECKING:
    from covermap.environment.indoor import FloorPlan

MAST_HEIGHT_M = 10.0  # an antenna this high is outdoors, and may stand anywhere
# A place is far from a building if it is beyond both this and the building's width from its walls.
BESIDE_M = 30.0


def choose_frame(table: Table, plan: "FloorPlan | None") -> Frame:
    """A building's frame if there is a plan or a site with only x_m and y_m; else outdoors."""
    if plan is None:
        lat, lon = positions.degrees(table)
        return Frame.of_building() if np.isnan(lat).any() else Frame.around(lat, lon)
    if (place := plan.georeference) is None:
        return Frame.of_building(plan.floors)
    return Frame(place.lat, place.lon, place.rotation_deg, indoors=True, floors=plan.floors)


def site_floors(table: Table, frame: Frame, outside: Flags) -> tuple[Ints, list[Note]]:
    """A site that names no floor is on the ground floor, or on the nearest that the plan has."""
    ground = min(frame.floors, key=abs, default=0)
    floor, notes = local.settle_floors(table, frame, ground), []
    blank = np.isnan(local.read_floors(table)) & ~outside
    if blank.any() and len({*frame.floors, *floor.tolist()}) > 1:
        text = f"Assumed floor {ground} where a site's floor is not given ({table.where(blank)})."
        notes.append(Note("assumed", text, table.lines(blank)))
    if not frame.floors and np.ptp(floor):
        notes.append(
            Note("assumed", f"With no floor plan, storeys are {INDOOR_STOREY_M:g} m high.")
        )
    return floor, notes


def masts(table: Table, x_m: Floats, y_m: Floats, plan: "FloorPlan | None") -> Flags:
    """The sites that are given by latitude and longitude, and stand outside the plan."""
    if plan is None:
        return np.zeros(len(x_m), bool)
    return ~positions.in_metres(table) & (_beyond_m(x_m, y_m, plan) > 0)


def check_on_plan(table: Table, x_m: Floats, y_m: Floats, plan: "FloorPlan") -> list[Note]:
    """Refuse a plan that is far from every place given in metres, and note any that stray."""
    west, south, east, north = plan.bounds_m()
    given = positions.in_metres(table)
    far = given & (_beyond_m(x_m, y_m, plan) > max(BESIDE_M, east - west, north - south))
    far &= ~(cells.numbers(table, "height_m") > MAST_HEIGHT_M)
    if not far.any():
        return []
    text = (
        f"{table.where(far)}: far from the floor plan, which spans x {west:,.1f} to {east:,.1f} m "
        f"and y {south:,.1f} to {north:,.1f} m. The first is at {x_m[far][0]:,.1f}, "
        f"{y_m[far][0]:,.1f}. Check that both are in metres, from the same origin."
    )
    if far.all():
        raise InputError(text)
    return [Note("warning", text, table.lines(far))]


def _beyond_m(x_m: Floats, y_m: Floats, plan: "FloorPlan") -> Floats:
    west, south, east, north = plan.bounds_m()
    return np.hypot(x_m - x_m.clip(west, east), y_m - y_m.clip(south, north))
