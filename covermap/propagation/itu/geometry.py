"""The path profile analysis that P.452 (attachment 2) and P.1812 (attachment 1) share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.propagation.itu import kernels
from covermap.propagation.itu.profiles import Profiles
from covermap.propagation.link import Values

LEAST_HEIGHT_M = 1e-6  # the formulas have a limit at no height, but divide by it


class Horizons(NamedTuple):
    """What `kernels.find_horizons` finds."""

    tx_slope: Floats
    rx_slope: Floats
    excess_m: Floats
    edge: Floats
    tx_sample: Ints
    rx_sample: Ints


class Zones(NamedTuple):
    """What `kernels.measure_zones` finds."""

    sea_km: Floats
    longest_land_km: Floats
    longest_inland_km: Floats
    tx_coast_km: Floats
    rx_coast_km: Floats


class End(NamedTuple):
    """One antenna's altitude, and the distance and elevation angle of its horizon."""

    altitude_m: Floats
    horizon_km: Floats
    horizon_mrad: Floats


def horizons_mrad(
    tx_slope: Floats, rx_slope: Floats, rise_m: Floats, length_km: Floats, radius_km: Values
) -> tuple[Floats, Floats]:
    """The elevation of each end's horizon, from its slope and the rise between the antennas."""
    rise, dip = rise_m / length_km, 500 * length_km / radius_km

    def elevation_mrad(slope: Floats, ray: Floats) -> Floats:
        return 1000 * np.arctan((np.maximum(slope, 0) + ray) / 1000)

    return elevation_mrad(tx_slope, rise - dip), elevation_mrad(rx_slope, -rise - dip)


@dataclass(frozen=True, eq=False)
class ItuGeometry:
    """The parameters of each path, each computed when first needed."""

    paths: Profiles
    radius_km: Values  # the earth's median effective radius
    bare_km: float = 0.0  # clutter nearer than this to an antenna is left out

    @cached_property
    def zones(self) -> Zones:
        return Zones(
            *self.paths.shaped(kernels.measure_zones(*self.paths.kernel_args, self.paths.zone))
        )

    @cached_property
    def sea_share(self) -> Floats:
        return self.zones.sea_km / self.paths.length_km

    @cached_property
    def horizons(self) -> Horizons:
        """The horizons over bare ground, without clutter."""
        return self._horizons(self.radius_km)

    def edge(self, radius_km: Values | None = None) -> Floats:
        """Bullington's edge over ground and clutter, by default at the median radius."""
        if radius_km is None:
            if not self.paths.clutter_m.any():
                return self.horizons.edge
            radius_km = self.radius_km
        return self._horizons(radius_km, cluttered=True).edge

    def smooth_edge(self, radius_km: Values) -> Floats:
        paths = self.paths
        per_path = map(paths.flat, (*self.diffraction_heights_m, radius_km))
        return kernels.find_smooth_edges(*paths.kernel_args, *per_path).reshape(paths.last.shape)

    @cached_property
    def ends(self) -> tuple[End, End]:
        paths, horizons = self.paths, self.horizons
        slopes = horizons.tx_slope, horizons.rx_slope
        rise_m = paths.rx_altitude_m - paths.tx_altitude_m
        tx_mrad, rx_mrad = horizons_mrad(*slopes, rise_m, paths.length_km, self.radius_km)
        tx_km = paths.along_km[horizons.tx_sample]
        rx_km = paths.length_km - paths.along_km[horizons.rx_sample]
        return (
            End(paths.tx_altitude_m, tx_km, tx_mrad),
            End(paths.rx_altitude_m, rx_km, rx_mrad),
        )

    @cached_property
    def arc_mrad(self) -> Floats:
        return 1000 * self.paths.length_km / self.radius_km

    @cached_property
    def angular_distance_mrad(self) -> Floats:
        tx, rx = self.ends
        return self.arc_mrad + tx.horizon_mrad + rx.horizon_mrad

    @cached_property
    def diffraction_heights_m(self) -> tuple[Floats, Floats]:
        """The antennas above the fitted line, once that is lowered by the highest obstruction."""
        flat = self._horizons(np.inf, search_clear=False)
        slopes = np.maximum([flat.tx_slope, flat.rx_slope], 0)
        total = slopes.sum(0)  # rounding can leave this at 0 beside a grazing excess above 0
        lowered_m = flat.excess_m * slopes / np.where(total > 0, total, np.inf)
        return self._heights_above(*(self._fitted_m - lowered_m))

    @cached_property
    def ducting_heights_m(self) -> tuple[Floats, Floats]:
        return self._heights_above(*self._fitted_m)

    @cached_property
    def roughness_m(self) -> Floats:
        """The highest ground between the two horizons, above the ducting model's smooth earth."""
        paths, (tx_m, rx_m) = self.paths, self.ducting_heights_m
        base_m = paths.tx_altitude_m - tx_m
        tilt = (paths.rx_altitude_m - rx_m - base_m) / paths.length_km
        between = self.horizons.tx_sample.flatten(), self.horizons.rx_sample.flatten()
        peaks_m = kernels.find_peaks(paths.along_km, *between, paths.ground_m, paths.flat(tilt))
        return peaks_m.reshape(paths.last.shape) - base_m

    @cached_property
    def _fitted_m(self) -> Floats:
        return self.paths.shaped(kernels.fit_lines(*self.paths.kernel_args, self.paths.ground_m))

    def _heights_above(self, tx_base_m: Floats, rx_base_m: Floats) -> tuple[Floats, Floats]:
        """The antennas' heights above a smooth earth, and at least those above the ground."""
        paths, link = self.paths, self.paths.link
        return (
            np.maximum(paths.tx_altitude_m - tx_base_m, link.tx_height_m + LEAST_HEIGHT_M),
            np.maximum(paths.rx_altitude_m - rx_base_m, link.rx_height_m + LEAST_HEIGHT_M),
        )

    def _horizons(
        self, radius_km: Values, *, cluttered: bool = False, search_clear: bool = True
    ) -> Horizons:
        paths = self.paths
        measures, samples = kernels.find_horizons(
            *paths.kernel_args,
            paths.ground_m,
            paths.clutter_m if cluttered else np.zeros_like(paths.clutter_m),
            self.bare_km if cluttered else 0.0,
            paths.flat(paths.tx_altitude_m),
            paths.flat(paths.rx_altitude_m),
            paths.flat(radius_km),
            search_clear,
        )
        return Horizons(*paths.shaped(measures), *paths.shaped(samples))
