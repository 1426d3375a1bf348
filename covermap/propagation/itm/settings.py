"""The model's inputs besides the path, with the limits that NTIA's reference puts on them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from covermap.core import array_checks
from covermap.core.arrays import Ints
from covermap.propagation.link import Values

HEIGHT_RANGE_M = (0.5, 3000.0)
SURFACE_REFRACTIVITY_RANGE_N = (150.0, 400.0)
_MDVARS = [mode + dropped for dropped in (0, 10, 20, 30) for mode in range(4)]


@dataclass(frozen=True, eq=False)
class PerPath:
    """Fields that are each a scalar, or an array whose last axis runs over paths."""

    def __getitem__(self, paths: slice | Ints) -> Self:
        def pick(values: Any) -> Any:
            return values[..., paths] if isinstance(paths, slice) else values.take(paths, axis=-1)

        values = {field.name: getattr(self, field.name) for field in fields(self)}
        picked = {name: pick(v) for name, v in values.items() if getattr(v, "ndim", 0)}
        return replace(self, **picked) if picked else self


@dataclass(frozen=True, eq=False)
class ItmSettings(PerPath):
    frequency_mhz: Values
    polarization: str
    permittivity: Values
    conductivity_s_m: Values
    refractivity_n: Values
    climate: Values
    mdvar: Values
    time_pct: Values
    location_pct: Values
    situation_pct: Values
    tx_siting: Values
    rx_siting: Values

    @property
    def wave_number(self) -> Values:
        """Radians a metre."""
        return self.frequency_mhz / 47.7

    @cached_property
    def impedance(self) -> Any:
        """The ground's surface transfer impedance, a complex number without units."""
        relative = self.permittivity + 18_000j * self.conductivity_s_m / self.frequency_mhz
        horizontal = np.sqrt(relative - 1)
        return horizontal / relative if self.polarization == "vertical" else horizontal

    def check(self) -> None:
        require_within("frequency_mhz", self.frequency_mhz, 20, 20_000)
        require_within("refractivity_n", self.refractivity_n, 250, 400)
        require("climate", self.climate, _is_among(self.climate, range(1, 8)), "one of 1 to 7")
        require("mdvar", self.mdvar, _is_among(self.mdvar, _MDVARS), "0 to 3, plus 0, 10, 20 or 30")
        for name in ("time_pct", "location_pct", "situation_pct"):
            pct = getattr(self, name)
            require(name, pct, (pct > 0) & (pct < 100), "above 0 and below 100")
        for name in ("tx_siting", "rx_siting"):
            siting = getattr(self, name)
            wanted = "0 (random), 1 (careful) or 2 (very careful)"
            require(name, siting, _is_among(siting, range(3)), wanted)
        require("permittivity", self.permittivity, self.permittivity >= 1, "at least 1")
        resistive = self.impedance.real > np.abs(self.impedance.imag)
        wanted = "high enough to make the ground's impedance more resistive than reactive"
        require("permittivity", self.permittivity, resistive, wanted)


def require(name: str, values: Values, good: Any, wanted: str) -> None:
    array_checks.require(f"For itm, {name}", values, good, wanted)


def require_within(name: str, values: Values, low: float, high: float) -> None:
    require(name, values, (values >= low) & (values <= high), f"from {low:,g} to {high:,g}")


def _is_among(values: Values, choices: Sequence[int]) -> Any:
    return (np.asarray(values)[..., None] == choices).any(axis=-1)  # np.isin is slow to start
