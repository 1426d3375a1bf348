"""ITM's path parameters, and their area-mode estimate from the terrain irregularity alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covermap.core.arrays import Floats
from covermap.propagation.itm.settings import ItmSettings, PerPath
from covermap.propagation.link import Values

EARTH_CURVATURE = 157e-9  # per metre


@dataclass(frozen=True, eq=False)
class ItmGeometry(PerPath):
    """Each path's parameters. Terminal fields have a row for the transmitter, then the receiver."""

    distance_m: Floats
    surface_refractivity_n: Floats
    earth_radius_m: Floats  # effective
    delta_h_m: Floats  # the terrain's interdecile range, over a path of unlimited length
    height_m: Floats
    effective_height_m: Floats
    horizon_m: Floats
    horizon_angle: Floats  # radians above the horizontal
    from_profile: bool

    @cached_property
    def smooth_horizon_m(self) -> Floats:
        return np.sqrt(2 * self.earth_radius_m * self.effective_height_m)

    @cached_property
    def smooth_reach_m(self) -> Floats:
        """The longest line of sight over a smooth earth."""
        return self.smooth_horizon_m[0] + self.smooth_horizon_m[1]

    @cached_property
    def reach_m(self) -> Floats:
        return self.horizon_m[0] + self.horizon_m[1]

    @cached_property
    def bend(self) -> Floats:
        """The sum of the two horizon angles, no lower than over a smooth earth."""
        both = self.horizon_angle[0] + self.horizon_angle[1]
        return np.maximum(both, -self.reach_m / self.earth_radius_m)

    def angular_distance(self, distance_m: Floats) -> Floats:
        """The angle between the horizon rays, were the terminals this far apart."""
        return self.bend + distance_m / self.earth_radius_m

    def irregularity_m(self, distance_m: Floats) -> Floats:
        """Δh(d): the interdecile range of terrain heights over a stretch of this length."""
        return self.delta_h_m * (1 - 0.8 * np.exp(distance_m * (-1 / 50e3)))

    def roughness_m(self, distance_m: Floats) -> Floats:
        """The standard deviation of heights within the first Fresnel zone."""
        range_m = self.irregularity_m(distance_m)
        return 0.78 * range_m * np.exp(-0.5 * np.sqrt(np.sqrt(range_m)))


def effective_curvature(surface_refractivity_n: Values) -> Values:
    return EARTH_CURVATURE * (1 - 0.04665 * np.exp(surface_refractivity_n / 179.3))


def typical_horizons(
    effective_height_m: Floats, delta_h_m: Floats, earth_radius_m: Floats
) -> tuple[Floats, Floats]:
    """The median distance and angle of the horizon in terrain this irregular (3.3 and 3.4)."""
    smooth_m = np.sqrt(2 * earth_radius_m * effective_height_m)
    share = np.exp(-0.07 * np.sqrt(delta_h_m / np.maximum(effective_height_m, 5)))
    angle = (0.65 * delta_h_m * (1 / share - 1) - 2 * effective_height_m) / smooth_m
    return smooth_m * share, angle


def estimate_geometry(
    distance_m: Floats, height_m: Floats, delta_h_m: Values, settings: ItmSettings
) -> ItmGeometry:
    """Area mode: a carefully sited antenna is taken to stand on a rise (3.2)."""
    each = np.ones_like(distance_m)
    irregular_m, refractivity_n = delta_h_m * each, settings.refractivity_n * each
    siting = np.array([settings.tx_siting * each, settings.rx_siting * each])
    care_m = np.where(siting == 1, 4, 9) * np.sin(np.pi / 2 * np.minimum(height_m / 5, 1))
    rise_m = (1 + care_m) * np.exp(-np.minimum(2 * height_m / np.maximum(irregular_m, 1e-3), 20))
    effective_m = height_m + np.where(siting == 0, 0, rise_m)
    radius_m = 1 / (effective_curvature(settings.refractivity_n) * each)
    horizon_m, angle = typical_horizons(effective_m, irregular_m, radius_m)
    return ItmGeometry(
        distance_m, refractivity_n, radius_m, irregular_m, height_m, effective_m, horizon_m, angle,
        from_profile=False,
    )  # fmt: skip
