"""Lays a building's floors side by side, for the searches and libraries that know only x and y."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Floats, Ints

# Floors are this many times the building's length apart, and never closer than the least.
_LENGTHS_APART, _LEAST_SPACING_M = 10, 2000.0


@dataclass(frozen=True)
class FloorLayout:
    """Each floor lies `spacing_m` east of the one below. `centre_m` is the building's middle x."""

    spacing_m: float = _LEAST_SPACING_M
    centre_m: float = 0.0

    @classmethod
    def around(cls, xy_m: Floats) -> Self:
        """A layout that keeps the floors of these places, a row of x and y each, far apart."""
        if not len(xy_m):
            return cls()
        low, high = xy_m.min(axis=0), xy_m.max(axis=0)
        spacing_m = max(_LENGTHS_APART * float(np.max(high - low)), _LEAST_SPACING_M)
        return cls(spacing_m, float(low[0] + high[0]) / 2)

    def easting_m(self, x_m: Floats, floor: Ints | int) -> Floats:
        return x_m + self.spacing_m * floor

    def within_floor_m(self, x_m: Floats) -> Floats:
        """The x of each place, held back from the next floor if it is far beyond the building."""
        return x_m.clip(self.centre_m - self.spacing_m / 2, self.centre_m + self.spacing_m / 2)


def places_apart_m(*tables: DataFrame) -> list[Floats]:
    """For each table of `x_m`, `y_m` and any `floor`, rows of x and y in one shared layout."""
    places_m = [table[["x_m", "y_m"]].to_numpy(float, copy=True) for table in tables]
    layout = FloorLayout.around(np.vstack(places_m))
    for xy_m, table in zip(places_m, tables, strict=True):
        xy_m[:, 0] = layout.easting_m(xy_m[:, 0], np.asarray(table.get("floor", 0)))
    return places_m
