"""The geometry of one path: its Fresnel clearance, obstructions and required antenna heights."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.constants import EARTH_RADIUS_M
from covermap.environment.paths import Paths
from covermap.propagation.link import Link

# With this share of the first Fresnel radius clear, the loss is about that of free space.
CLEAR_SHARE = 0.6
TARGETS = {"line-of-sight": 0.0, "fresnel-60": CLEAR_SHARE, "fresnel-100": 1.0}


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile:
    """Samples at equal steps from the site to the far end. The antennas' heights are above ground.

    The ray is straight, over an earth whose radius is `k_factor` times the true one.
    """

    distance_m: Floats
    ground_m: Floats  # above sea level
    clutter_m: Floats  # above the ground
    tx_height_m: float
    rx_height_m: float
    wavelength_m: float
    k_factor: float

    @classmethod
    def of(cls, path: Paths, k_factor: float) -> Self:
        """The samples that the terrain models see along a single path."""
        ((_, fan),) = path.fans()
        length_m, site = path.distance_m.item(), path.site
        link = Link(site.frequency_mhz, length_m, site.height_m, path.rx_height_m)
        return cls(
            distance_m=np.linspace(0, length_m, len(fan.ground_m)),
            ground_m=fan.ground_m,
            clutter_m=fan.clutter_m,
            tx_height_m=site.height_m,
            rx_height_m=fan.rx_height_m.item(),
            wavelength_m=float(link.wavelength_m),
            k_factor=k_factor,
        )

    @property
    def length_m(self) -> float:
        return float(self.distance_m[-1])

    @cached_property
    def bulge_m(self) -> Floats:
        return self._d1_d2_m2 / (2 * self.k_factor * EARTH_RADIUS_M)

    @cached_property
    def fresnel_m(self) -> Floats:
        """The radius of the first Fresnel zone."""
        return np.sqrt(self.wavelength_m * self._d1_d2_m2 / self.length_m)

    @cached_property
    def ray_m(self) -> Floats:
        ends_m = self.ground_m[0] + self.tx_height_m, self.ground_m[-1] + self.rx_height_m
        return np.linspace(*ends_m, len(self.ground_m))

    @cached_property
    def clearance_m(self) -> Floats:
        """The height of the ray above the ground and its clutter."""
        return self.ray_m - self.bulge_m - self.ground_m - self.clutter_m

    @cached_property
    def clearance_share(self) -> Floats:
        """The clearance in first Fresnel radii: infinite at the ends, where the radius is 0."""
        return np.pad(self.clearance_m[1:-1] / self.fresnel_m[1:-1], 1, constant_values=np.inf)

    @property
    def visibility(self) -> str:
        worst = self.clearance_share.min()
        return "blocked" if worst < 0 else "partial" if worst < CLEAR_SHARE else "clear"

    @property
    def elevations_deg(self) -> tuple[float, float]:
        """The elevation angle at each end, towards the other."""
        slope = (self.ray_m[-1] - self.ray_m[0]) / self.length_m
        dip = self.length_m / (2 * self.k_factor * EARTH_RADIUS_M)
        at_site, at_far_end = np.degrees(np.arctan([slope - dip, -slope - dip])).tolist()
        return at_site, at_far_end

    def intrusions(self) -> list[tuple[int, int, int]]:
        """The first, worst and last sample of each stretch that is not clear, the worst first."""
        share = self.clearance_share
        runs = (np.flatnonzero(np.diff(share < CLEAR_SHARE)) + 1).reshape(-1, 2).tolist()
        found = [(first, first + int(share[first:end].argmin()), end - 1) for first, end in runs]
        return sorted(found, key=lambda run: share[run[1]])

    def heights_to_clear(self, share: float) -> dict[str, Any]:
        """The lowest antenna at either end, with the other left as it is; or a rise for both."""
        short_m = (share * self.fresnel_m - self.clearance_m)[1:-1]
        along = self.distance_m[1:-1] / self.length_m
        needs_m = {
            "site_height_m": self.tx_height_m + (short_m / (1 - along)).max(),
            "rx_height_m": self.rx_height_m + (short_m / along).max(),
            "raise_both_m": short_m.max(),
        }
        # Rounded up, so that the height as printed does clear.
        return {name: float(np.ceil(10 * max(m, 0.0))) / 10 for name, m in needs_m.items()}

    @property
    def _d1_d2_m2(self) -> Floats:
        return self.distance_m * (self.length_m - self.distance_m)
