"""The geometry from one site to many places. Each quantity is computed when first asked for."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from covermap.core.arrays import Floats, Ints
from covermap.core.constants import EARTH_RADIUS_M, STANDARD_K_FACTOR
from covermap.core.site import Site
from covermap.environment.fan import Fan
from covermap.environment.path_ends import PathEnds
from covermap.environment.scene import Scene

if TYPE_CHECKING:
    from covermap.environment.indoor import Crossings


class Paths(PathEnds):
    """Paths through a scene. The other arguments are those of `PathEnds`.

    Indoors, `counted_walls` stands in for a floor plan: the number of each material on each path.
    """

    def __init__(
        self,
        scene: Scene,
        site: Site,
        x_m: ArrayLike,
        y_m: ArrayLike,
        rx_height_m: ArrayLike,
        cell_m: float | None = None,
        floor: int | Ints = 0,
        counted_walls: Mapping[str, Floats] | None = None,
    ) -> None:
        super().__init__(site, x_m, y_m, rx_height_m, cell_m, floor)
        self.scene, self._counted_walls = scene, counted_walls or {}

    def to(self, x_m: Floats, y_m: Floats) -> "Paths":
        """From the same site to other places outdoors, at the one height that these have."""
        return Paths(self.scene, self.site, x_m, y_m, self.rx_height_m, self.cell_m)

    @cached_property
    def slant_m(self) -> Floats:
        """The straight-line distance from antenna to antenna."""
        return np.sqrt(self.distance_m**2 + self._drop_m**2)

    @cached_property
    def bearing_deg(self) -> Floats:
        """The bearing of each place from the site, clockwise from true north."""
        from_y_axis = np.arctan2(self.x_m - self.site.x_m, self.y_m - self.site.y_m)
        bearing_deg = np.degrees(from_y_axis) + self.site.convergence_deg
        return bearing_deg - 360 * np.floor(bearing_deg / 360)  # five times as quick as %

    @cached_property
    def depression_deg(self) -> Floats:
        """The angle of each place below the site's horizontal, over the effective earth."""
        curvature = self.distance_m / (2 * STANDARD_K_FACTOR * EARTH_RADIUS_M)
        return np.degrees(np.arctan(self._drop_m / self.distance_m + curvature))

    @cached_property
    def rise_m(self) -> Floats:
        """The ground or floor at each place minus the site's; zero where either is unknown."""
        if self.scene.indoors:
            here_m, site_m = map(self.scene.floor_elevation_m, (self.floor, self.site.floor))
            return here_m - site_m + np.zeros(self.x_m.shape)
        terrain = self.scene.terrain
        if terrain is None:
            return np.zeros(self.x_m.shape)
        ground_m = terrain.elevation_m(self.x_m, self.y_m)
        return np.nan_to_num(ground_m - terrain.footing(self.site).height_m)

    @cached_property
    def floors_crossed(self) -> Ints:
        return np.abs(self.floor - self.site.floor + np.zeros(self.x_m.shape, int))

    @cached_property
    def walls(self) -> "Crossings":
        from covermap.environment.indoor.rays import cross_walls  # numba is slow to import

        assert self.scene.floor_plan is not None
        return cross_walls(self.scene.floor_plan, self)

    @cached_property
    def wall_counts(self) -> Mapping[str, Floats]:
        """The number of walls crossed, by material, from the floor plan or else the survey."""
        if self.scene.floor_plan is None or not self.scene.floor_plan.materials:
            return self._counted_walls
        return self.walls.by_material(np.ones(len(self.walls.wall)))

    def fans(self, *, with_clutter: bool = True, shared: bool = True) -> Iterator[tuple[Ints, Fan]]:
        """The terrain under every path, in batches, each with the indices of its places.

        Unless radials may be `shared`, even the cells of a map have one each.
        """
        from covermap.environment.radials import sweep_fans  # numba is slow to import

        assert self.scene.terrain is not None
        clutter = self.scene.obstacles.get("clutter") if with_clutter else None
        return sweep_fans(self, self.scene.terrain, clutter.cover if clutter else None, shared)

    @cached_property
    def crossed_m(self) -> dict[str, Floats]:
        """The length of each path that each kind of building and land cover obstructs."""
        return {
            kind: self._crossings[name][row]
            for name, layer in self.scene.obstacles.items()
            for row, kind in enumerate(layer.kinds)
        }

    @cached_property
    def known_share(self) -> dict[str, Floats]:
        """By layer, how much of each path's low part lies where the layer has data, from 0 to 1."""
        return {name: rows[-1] for name, rows in self._crossings.items()}

    def measurements(self) -> dict[str, Floats]:
        """The arrays measured from the outdoor layers, which are slow enough to be cached."""
        return {"rise_m": self.rise_m, **self._crossings}

    def restore_measurements(self, measurements: Mapping[str, Floats]) -> None:
        """Restore cached `measurements` of these paths, instead of reading the layers again."""
        self.rise_m = measurements["rise_m"]
        self._crossings = {name: measurements[name] for name in self.scene.obstacles}

    @cached_property
    def _crossings(self) -> dict[str, Floats]:
        return {
            name: layer.measure(self, self.scene.terrain)
            for name, layer in self.scene.obstacles.items()
        }

    @property
    def _drop_m(self) -> Floats:
        return self.site.height_m - self.rx_height_m - self.rise_m
