"""Positions indoors: a plan's own metres, and floors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.constants import FLOOR_RANGE
from covermap.core.errors import InputError
from covermap.core.text import some_of
from covermap.environment.frame import MAX_REACH_M, Frame
from covermap.inputs import cells
from covermap.inputs.table import Table

COUNT_PREFIX = "n_"


def asked_for(crs: str | None) -> bool:
    """Whether the crs option says that coordinates are a plan's own metres."""
    return str(crs).strip().lower() == "local"


def has_metres(table: Table) -> bool:
    return "x_m" in table.rows and "y_m" in table.rows


def read_metres(table: Table, needed: Flags) -> dict[str, Any]:
    """The columns of a position indoors. Only the `needed` rows are checked."""
    columns: dict[str, Any] = {name: cells.numbers(table, name) for name in ("x_m", "y_m")}
    for name, metres in columns.items():
        table.refuse(
            needed & np.isfinite(metres) & (np.abs(metres) > MAX_REACH_M),
            name,
            "which is too far out for a building's own metres. If it is on a map grid, name that "
            "with the crs option, such as EPSG:25832",
        )
    if "floor" in table.rows:
        floor = read_floors(table)
        columns["floor"] = floor if np.isnan(floor).any() else floor.astype(int)
    return columns


def read_floors(table: Table) -> Floats:
    """Each row's floor, or NaN. Names are refused: countries differ on which floor is first."""
    floor = cells.numbers(table, "floor")
    table.refuse(
        np.isinf(floor) | (floor != floor.round()) & ~np.isnan(floor),
        "floor",
        "which is not a whole number. Number the floors upwards, such as -1, 0 and 1",
    )
    return cells.numbers_within(table, "floor", *FLOOR_RANGE)


def with_floor(table: Table, floor: int | None) -> Table:
    """With this floor in each row that has none."""
    if floor is None:
        return table
    return replace(
        table, rows=table.rows.assign(floor=np.nan_to_num(read_floors(table), nan=floor))
    )


def settle_floors(table: Table, frame: Frame, blank: int | Ints | None) -> Ints:
    """Each row's floor, which must be one of the plan's. Blanks are refused if `blank` is None."""
    floor = read_floors(table)
    if blank is not None:
        floor = np.where(np.isnan(floor), blank, floor)
    elif "floor" in table.rows:
        table.refuse(np.isnan(floor), "floor", "but with several floors every row needs one")
    elif len(floor):
        raise InputError(
            f"{table.name} has no floor column, and the building has several floors. "
            "Add one, or give the option on_floor."
        )
    if frame.floors:
        cause = f"which does not exist: the floor plan has {named_floors(frame.floors)}"
        table.refuse(~np.isin(floor, frame.floors), "floor", cause)
    return floor.astype(int)


def wall_counts(table: Table) -> dict[str, Floats]:
    """The walls on each row's path, under headings such as n_brick. NaN where blank."""
    headings = [name for name in table.rows if str(name).startswith(COUNT_PREFIX)]
    counts = {name: cells.numbers(table, name) for name in headings}
    for name, count in counts.items():
        table.refuse((count < 0) | np.isinf(count), name, "which is no count of walls")
    return counts


def only_floor(floors: Sequence[int]) -> int | None:
    return floors[0] if len(set(floors)) == 1 else None


def named_floors(floors: Sequence[int]) -> str:
    """The floors in words, for a message.

    >>> named_floors([0]), named_floors([1, 2, 3])
    ('only floor 0', 'floors 1, 2 and 3')
    """
    return f"only floor {floors[0]}" if len(floors) == 1 else f"floors {some_of(floors, 30)}"
