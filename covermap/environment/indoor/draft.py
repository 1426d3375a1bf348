"""`Draft`, which each format's reader fills in, and the checks that make it a `FloorPlan`."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from covermap.core.constants import INDOOR_STOREY_M
from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.environment.indoor.materials import GENERIC, SLABS, recognise
from covermap.environment.indoor.plan import FloorPlan, Georeference, Picture, Walls

UNITS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
MAX_WALLS, MAX_MATERIALS, MAX_FLOOR = 200_000, 64, 200
MAX_SPAN_M, MAX_THICKNESS_M, MIN_LENGTH_M = 2000.0, 3.0, 0.001
MAX_SOLID_M = 0.8  # a rectangle wider than this is a room


def number(value: Any, what: str, low: float = -1e9, high: float = 1e9) -> float:
    try:
        if not isinstance(value, bool) and low <= float(value) <= high:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} must be a number from {low:g} to {high:g}, not {value!r:.40}.")


def floor_number(value: Any) -> int:
    floor = number(value, "floor", -MAX_FLOOR, MAX_FLOOR)
    if not floor.is_integer():
        raise InputError(f"floor must be a whole number, not {floor:g}.")
    return int(floor)


def material_name(value: Any) -> str:
    return " ".join(str(value or "").lower().split()) or GENERIC


@dataclass
class Draft:
    name: str
    units_stated: bool = False
    storey_m: float | None = None
    floors: set[int] = field(default_factory=set)
    storeys_m: dict[int, float] = field(default_factory=dict)
    pictures: dict[int, Picture] = field(default_factory=dict)
    georeference: Georeference | None = None
    stated_db: dict[str, dict[float, float]] = field(default_factory=dict)
    access_points: list[dict[str, Any]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    set_aside: Counter[str] = field(default_factory=Counter)
    _walls: dict[tuple[int, tuple[float, ...], str], float] = field(default_factory=dict)

    def add(self, shape: Any, floor: int, material: str, thickness_m: float | None = None) -> None:
        """Add a shapely geometry in metres."""
        if shape.is_empty or shape.geom_type == "Point":
            self.set_aside["shapes that are neither lines nor polygons"] += 1
        elif hasattr(shape, "geoms"):
            for part in shape.geoms:
                self.add(part, floor, material, thickness_m)
        elif not (np.abs(shapely.get_coordinates(shape)) < 1e9).all():
            raise InputError("a coordinate is not a finite number of metres.")
        elif shape.geom_type != "Polygon":
            for start, end in pairwise(shapely.get_coordinates(shape).tolist()):
                self._add_piece(start, end, floor, material, thickness_m)
        elif solid := _centre_line(shape):
            self._add_piece(*solid[:2], floor, material, thickness_m or solid[2])
        else:
            self.add(shape.boundary, floor, material, thickness_m)

    def _add_piece(
        self, start: list[float], end: list[float], floor: int, material: str, thick_m: float | None
    ) -> None:
        key = (floor, (*min(start, end), *max(start, end)), material)
        if np.hypot(end[0] - start[0], end[1] - start[1]) < MIN_LENGTH_M:
            self.set_aside["walls of zero length (under 1 mm)"] += 1
        elif key in self._walls:
            self.set_aside["copies of walls drawn twice"] += 1
        elif len(self._walls) >= MAX_WALLS:
            raise LimitError(f"there are over {MAX_WALLS:,} walls. Leave out furniture and detail.")
        else:
            self._walls[key] = thick_m or np.nan

    def finish(self) -> FloorPlan:
        if not self._walls and not self.pictures:
            why = "".join(f" Set aside {what}: {n:,}." for what, n in self.set_aside.items())
            raise InputError(f"there are no walls and no picture. Walls are lines in metres.{why}")
        materials = tuple(sorted({material for _, _, material in self._walls}))
        if len(materials) > MAX_MATERIALS:
            raise LimitError(f"there are {len(materials)} materials; the limit is {MAX_MATERIALS}.")
        walls = Walls(
            np.array([ends for _, ends, _ in self._walls], float).reshape(-1, 4),
            np.array([floor for floor, _, _ in self._walls], np.int64),
            np.array([materials.index(name) for _, _, name in self._walls], np.int32),
            np.array(list(self._walls.values()), float),
        )
        if len(walls):
            self._check_scale(walls)
        floors = tuple(sorted({*self.floors, *self.pictures, *walls.floor.tolist()}))
        return FloorPlan(
            walls,
            materials,
            floors,
            self.storey_m or INDOOR_STOREY_M,
            self.storeys_m,
            self.pictures,
            self.georeference,
            self.stated_db,
            tuple(self.access_points),
            (*self.notes, *self._remarks(materials, floors)),
        )

    def _check_scale(self, walls: Walls) -> None:
        span_m = np.ptp(walls.ends_m.reshape(-1, 2), axis=0).max()
        if span_m > MAX_SPAN_M * (10 if self.units_stated else 1):
            raise InputError(
                f"the walls span {span_m:,.0f} m, so the drawing is probably in millimetres or "
                'centimetres. Say so in the plan\'s settings, as in "units": "mm".'
            )
        if span_m < 0.5:
            raise InputError(
                f"the walls span only {span_m:.2g} m. A floor plan is in local metres, not degrees "
                'of latitude and longitude; if it is, check its "units".'
            )
        typical_m = np.median(np.hypot(*(walls.ends_m[:, 2:] - walls.ends_m[:, :2]).T))
        if typical_m > 100 and not self.units_stated:
            text = f'{self.name}: a typical wall is {typical_m:.0f} m long. Check its "units".'
            self.notes.append(Note("warning", text))

    def _remarks(self, materials: tuple[str, ...], floors: tuple[int, ...]) -> list[Note]:
        notes = [
            Note("set-aside", f"{self.name}: set aside {what}: {count:,}.")
            for what, count in self.set_aside.items()
        ]
        if unknown := [m for m in materials if not recognise(m) and m not in self.stated_db]:
            text = (
                f"{self.name}: unknown material {', '.join(map(repr, unknown))}, taken for an "
                f"ordinary wall until a survey fits it. Known materials: {', '.join(SLABS)}."
            )
            notes.append(Note("warning", text))
        if self.storey_m is None and set(floors[:-1]) - set(self.storeys_m):
            notes.append(
                Note("assumed", f"{self.name}: storeys are taken as {INDOOR_STOREY_M} m high.")
            )
        return notes


def _centre_line(polygon: Any) -> tuple[list[float], list[float], float] | None:
    """The ends and thickness of a wall that is drawn as a thin rectangle."""
    if not polygon.area or polygon.area > MAX_SOLID_M * polygon.length / 2:
        return None
    box = shapely.oriented_envelope(polygon)
    if box.geom_type != "Polygon" or polygon.area < 0.9 * box.area:
        return None
    corners = shapely.get_coordinates(box)[:4]
    sides_m = np.hypot(*np.diff(corners[:3], axis=0).T)
    if sides_m.min() > min(MAX_SOLID_M, sides_m.max() / 2):
        return None
    a, b, c, d = np.roll(corners, -sides_m.argmin(), axis=0)
    return ((a + b) / 2).tolist(), ((c + d) / 2).tolist(), round(float(sides_m.min()), 3)
