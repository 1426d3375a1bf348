"""The four quantities that every model takes, and what many derive from them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.constants import LIGHT_M_PER_US
from covermap.core.notes import Caveats

Values = float | Floats


@dataclass(frozen=True, eq=False)
class Link:
    """Scalars or arrays that broadcast together. Distance is over the ground."""

    frequency_mhz: Values
    distance_m: Values
    tx_height_m: Values
    rx_height_m: Values
    caveats: Caveats = field(default_factory=Caveats)  # where a formula tallies its warnings

    @property
    def wavelength_m(self) -> Values:
        return LIGHT_M_PER_US / self.frequency_mhz

    @cached_property
    def log_distance_km(self) -> Values:
        return np.log10(self.distance_m) - 3

    @cached_property
    def free_space_db(self) -> Values:
        """Free-space loss over the slant distance, 20 log(4 pi r / wavelength)."""
        slant_m2 = self.distance_m**2 + (self.tx_height_m - self.rx_height_m) ** 2
        return 10 * np.log10(slant_m2 * (4 * np.pi / self.wavelength_m) ** 2)

    @cached_property
    def log_slant_m(self) -> Values:
        return np.log10(self.distance_m**2 + (self.tx_height_m - self.rx_height_m) ** 2) / 2

    @cached_property
    def ground_free_space_db(self) -> Values:
        """Free-space loss over the ground distance, which the older models build on."""
        return 20 * self.log_distance_km + 20 * np.log10(4000 * np.pi / self.wavelength_m)

    def floored_where_steep(self, loss_db: Values) -> Floats:
        """Clamp to free space on steep paths, where ground distance understates slant range."""
        steep = self.distance_m < 10 * np.abs(self.tx_height_m - self.rx_height_m)
        return np.where(steep, np.maximum(loss_db, self.free_space_db), loss_db)
