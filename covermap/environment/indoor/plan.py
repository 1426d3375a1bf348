"""A building's walls, storeys and pictures, whatever file they came from."""

import base64
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.constants import INDOOR_STOREY_M
from covermap.core.notes import Note
from covermap.environment.indoor.materials import material_loss_db

Bounds = tuple[float, float, float, float]  # least x, least y, greatest x, greatest y


@dataclass(frozen=True)
class Georeference:
    """Where the origin lies, and the bearing of the y axis, clockwise from true north."""

    lat: float
    lon: float
    rotation_deg: float = 0.0


@dataclass(frozen=True)
class Picture:
    """A PNG or JPEG that fills `bounds_m`, its top row at the greatest y."""

    content: bytes = field(repr=False)
    media_type: str
    bounds_m: Bounds

    @property
    def data_url(self) -> str:
        return f"data:{self.media_type};base64,{base64.b64encode(self.content).decode()}"


@dataclass(frozen=True, eq=False)
class Walls:
    """Straight wall segments, one a row. `ends_m` is x0, y0, x1, y1; unknown thickness is NaN."""

    ends_m: Floats
    floor: Ints
    material: Ints  # an index into the plan's materials
    thickness_m: Floats

    def __len__(self) -> int:
        return len(self.floor)

    def on_floor(self, floor: int) -> "Walls":
        on = self.floor == floor
        return Walls(self.ends_m[on], self.floor[on], self.material[on], self.thickness_m[on])


@dataclass(frozen=True, eq=False)
class Crossings:
    """The walls that paths cross. Flattened path i has `first[i]:first[i + 1]`, nearest first."""

    first: Ints
    wall: Ints
    material: Ints
    along_m: Floats  # on the slant, from the site
    cos: Floats  # of the angle between the ray and the wall's normal
    materials: tuple[str, ...]
    shape: tuple[int, ...]

    @cached_property
    def path(self) -> Ints:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def sum(self, values: Floats) -> Floats:
        """Sum `values`, one for each crossing, over each path."""
        return np.bincount(self.path, values, len(self.first) - 1).astype(float).reshape(self.shape)

    def by_material(self, values: Floats) -> dict[str, Floats]:
        count, kinds = len(self.first) - 1, len(self.materials)
        sums = np.bincount(self.material * np.int64(count) + self.path, values, kinds * count)
        rows = sums.astype(float).reshape(kinds, *self.shape)
        return dict(zip(self.materials, rows, strict=True))


@dataclass(frozen=True, eq=False)
class FloorPlan:
    walls: Walls
    materials: tuple[str, ...]
    floors: tuple[int, ...]
    storey_m: float = INDOOR_STOREY_M
    storeys_m: Mapping[int, float] = field(default_factory=dict)  # by floor, if not `storey_m`
    pictures: Mapping[int, Picture] = field(default_factory=dict)
    georeference: Georeference | None = None
    stated_db: Mapping[str, Mapping[float, float]] = field(default_factory=dict)  # by MHz
    access_points: tuple[Mapping[str, Any], ...] = ()  # a design's radios, as rows of sites
    notes: tuple[Note, ...] = ()

    def elevation_m(self, floor: int) -> float:
        """The height of a floor above floor 0."""
        between = range(min(floor, 0), max(floor, 0))
        extra_m = sum(m - self.storey_m for each, m in self.storeys_m.items() if each in between)
        return floor * self.storey_m + (extra_m if floor > 0 else -extra_m)

    def bounds_m(self, floor: int | None = None) -> Bounds:
        """The bounding box of a floor's walls and picture, or else of the whole building."""
        walls = self.walls if floor is None else self.walls.on_floor(floor)
        boxes = [each.bounds_m for on, each in self.pictures.items() if floor in (on, None)]
        corners = np.concatenate([walls.ends_m.reshape(-1, 2), np.reshape(boxes, (-1, 2))])
        if floor is not None and not len(corners):
            return self.bounds_m()
        (west, south), (east, north) = corners.min(0).tolist(), corners.max(0).tolist()
        return west, south, east, north

    def wall_loss_db(self, frequency_mhz: float) -> Floats:
        """Each wall's nominal loss at normal incidence."""
        builds, which = self._builds
        return np.array([self._loss_db(*build, frequency_mhz) for build in builds])[which]

    def material_loss_db(self, frequency_mhz: float) -> dict[str, float]:
        """The median loss of the walls of each material."""
        loss_db = self.wall_loss_db(frequency_mhz)
        return {
            name: float(np.median(loss_db[self.walls.material == index]))
            for index, name in enumerate(self.materials)
        }

    def to_geojson(self) -> dict[str, Any]:
        """Plain JSON that `read_floor_plan` reads back as the same plan."""
        floors: dict[int, dict[str, Any]] = {floor: {} for floor in self.floors}
        for floor, storey_m in self.storeys_m.items():
            floors[floor]["storey_m"] = storey_m
        for floor, picture in self.pictures.items():
            floors[floor]["picture"] = {"file": picture.data_url, "bounds": list(picture.bounds_m)}
        return {
            "type": "FeatureCollection",
            "units": "m",
            "storey_m": self.storey_m,
            "georeference": asdict(self.georeference) if self.georeference else None,
            "floors": {str(floor): settings for floor, settings in floors.items()},
            "materials": {
                name: {"loss_db": {str(mhz): db for mhz, db in by_mhz.items()}}
                for name, by_mhz in self.stated_db.items()
            },
            "features": [self._feature(wall) for wall in range(len(self.walls))],
        }

    def _feature(self, wall: int) -> dict[str, Any]:
        walls = self.walls
        thickness_m = float(walls.thickness_m[wall])
        ends_m = walls.ends_m[wall].reshape(2, 2).tolist()
        return {
            "type": "Feature",
            "properties": {
                "floor": int(walls.floor[wall]),
                "material": self.materials[walls.material[wall]],
                "thickness_m": None if np.isnan(thickness_m) else thickness_m,
            },
            "geometry": {"type": "LineString", "coordinates": ends_m},
        }

    @cached_property
    def _builds(self) -> tuple[list[tuple[str, float | None]], Ints]:
        """The distinct pairs of material and thickness, and which one each wall is."""
        pairs = np.column_stack([self.walls.material, np.nan_to_num(self.walls.thickness_m)])
        builds, which = np.unique(pairs, axis=0, return_inverse=True)
        return [(self.materials[int(i)], m or None) for i, m in builds.tolist()], which.ravel()

    def _loss_db(self, name: str, thickness_m: float | None, frequency_mhz: float) -> float:
        if by_mhz := self.stated_db.get(name):
            return by_mhz[min(by_mhz, key=lambda mhz: abs(mhz - frequency_mhz))]
        return material_loss_db(name, frequency_mhz, thickness_m)
