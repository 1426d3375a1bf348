"""The ends of the paths from one site to many places, which is all that a layer needs of them."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from covermap.core.arrays import Floats, Ints
from covermap.core.constants import MIN_DISTANCE_M
from covermap.core.notes import Caveats
from covermap.core.site import Site


class PathEnds:
    """The paths' end points. `rx_height_m` and `floor` are scalars, or have a value a place.

    With `cell_m` the places are the cells of a map, which may share their terrain profiles.
    `caveats` tallies the warnings about these paths, and `is_doubtful` marks those whose ground is
    missing, filled in or perhaps sea.
    """

    def __init__(
        self,
        site: Site,
        x_m: ArrayLike,
        y_m: ArrayLike,
        rx_height_m: ArrayLike,
        cell_m: float | None = None,
        floor: int | Ints = 0,
    ) -> None:
        self.site, self.cell_m, self.floor = site, cell_m, floor
        self.x_m, self.y_m = np.broadcast_arrays(np.asarray(x_m, float), np.asarray(y_m, float))
        heights_m = np.asarray(rx_height_m, float)
        self.rx_height_m: float | Floats = heights_m if heights_m.ndim else float(heights_m)
        self.caveats, self.is_doubtful = Caveats(), np.zeros(self.x_m.shape, bool)

    @cached_property
    def distance_m(self) -> Floats:
        """The horizontal distance, at least `MIN_DISTANCE_M`."""
        squared = (self.x_m - self.site.x_m) ** 2 + (self.y_m - self.site.y_m) ** 2
        return np.sqrt(np.maximum(squared, MIN_DISTANCE_M**2))
