"""Terrain profiles from one site, in the form that the compiled terrain models take."""

from typing import NamedTuple, Self

import numpy as np

from covermap.core.arrays import Floats, Ints

# The radio-climatic zones of ITU-R P.452 and P.1812.
INLAND, COAST, SEA = range(3)


class Fan(NamedTuple):
    """Terrain sampled along radials from a site. Each radial carries one or more paths.

    A path starts at its radial's first sample, and ends at a later one.

    A path's result must depend on its own samples alone, never on which other paths end on the same
    radial: that is what keeps a map independent of its tiles.
    """

    ground_m: Floats  # above sea level: every radial's samples, one radial after another
    clutter_m: Floats  # the height of what stands on each sample
    zone: Ints  # of each sample
    first_sample: Ints  # of each radial, and one past the last
    step_m: Floats  # of each radial
    first_path: Ints  # of each radial, and one past the last
    steps: Ints  # of each path: the sample on which it ends. Non-decreasing within a radial
    rx_height_m: Floats  # of each path

    @property
    def distance_m(self) -> Floats:
        return np.repeat(self.step_m, np.diff(self.first_path)) * self.steps.astype(float)

    def ends_and_mean_m(self) -> tuple[Floats, Floats, Floats]:
        """The ground's height at the start and the end of each path, and its mean along it."""
        first = np.repeat(self.first_sample[:-1], np.diff(self.first_path))
        last = first + self.steps
        # Whole millimetres add exactly, so the other radials in the fan cannot change a mean.
        ground_mm = (1000 * self.ground_m).astype(np.int64)
        sums_mm = np.cumsum(ground_mm)
        area_mm = sums_mm[last] - sums_mm[first] + (ground_mm[first] - ground_mm[last]) / 2
        return self.ground_m[first], self.ground_m[last], area_mm / (1000 * self.steps)

    @classmethod
    def of_profile(
        cls,
        ground_m: Floats,
        distance_m: float,
        rx_height_m: float,
        clutter_m: Floats | float = 0.0,
        zone: Ints | int = INLAND,
    ) -> Self:
        """One path over heights at equal steps, both ends included."""
        count = len(ground_m)
        return cls(
            np.array(ground_m, float),
            np.full(count, clutter_m, float),
            np.full(count, zone, np.int8),
            np.array([0, count]),
            np.array([distance_m / (count - 1)]),
            np.array([0, 1]),
            np.array([count - 1]),
            np.array([rx_height_m], float),
        )
