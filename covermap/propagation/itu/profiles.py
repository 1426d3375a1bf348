"""Terrain profiles in the form that the ITU kernels take, with samples at any spacing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.errors import InputError
from covermap.environment.fan import COAST, INLAND, SEA, Fan
from covermap.propagation.link import Link, Values


@dataclass(frozen=True, eq=False)
class Profiles:
    """Concatenated profiles. Paths that share a first sample are adjacent, the shortest first."""

    link: Link
    # Of each sample:
    along_km: Floats
    ground_m: Floats
    clutter_m: Floats
    zone: Ints
    # Of each path, in any shape that the link broadcasts to:
    first: Ints
    last: Ints

    @cached_property
    def length_km(self) -> Floats:
        return self.along_km[self.last]

    @cached_property
    def tx_altitude_m(self) -> Floats:
        return self.ground_m[self.first] + self.link.tx_height_m

    @cached_property
    def rx_altitude_m(self) -> Floats:
        return self.ground_m[self.last] + self.link.rx_height_m

    @property
    def frequency_ghz(self) -> Values:
        return self.link.frequency_mhz / 1000

    @property
    def slant_km(self) -> Floats:
        return np.sqrt(self.length_km**2 + ((self.tx_altitude_m - self.rx_altitude_m) / 1000) ** 2)

    @property
    def kernel_args(self) -> tuple[Floats, Ints, Ints]:
        """The first three arguments of every kernel."""
        return self.along_km, self.first.flatten(), self.last.flatten()

    def flat(self, values: Values) -> Floats:
        """One value for each path, for a kernel."""
        return np.full(self.last.shape, values, float).ravel()

    def shaped(self, rows: np.ndarray) -> np.ndarray:
        """A kernel's rows, each in the shape of the paths."""
        return rows.reshape(len(rows), *self.last.shape)

    @classmethod
    def of_fan(cls, link: Link, fan: Fan) -> Self:
        starts, samples = fan.first_sample[:-1], np.diff(fan.first_sample)
        steps = np.arange(len(fan.ground_m), dtype=float) - np.repeat(starts, samples)
        first = np.repeat(starts, np.diff(fan.first_path))
        along_km = np.repeat(fan.step_m / 1000, samples) * steps
        return cls(link, along_km, fan.ground_m, fan.clutter_m, fan.zone, first, first + fan.steps)

    @classmethod
    def of_arrays(
        cls,
        link: Link,
        ground_m: Floats,
        along_m: Floats | None,
        clutter_m: Values,
        zone: Values,
        refraction: Values,
    ) -> Self:
        """A user's profiles, with one path for each element that the geometry broadcasts to."""
        count = ground_m.shape[-1] if ground_m.ndim else 0
        if count < 3:
            raise InputError(
                "profile_m needs at least 3 heights: both ends and the ground between."
            )
        length_m = np.asarray(link.distance_m)[..., None]
        if along_m is None:
            along_m = length_m * np.linspace(0, 1, count)
        for name, values in (("along_m", along_m), ("clutter_m", clutter_m), ("zone", zone)):
            if np.ndim(values) and np.shape(values)[-1] != count:
                raise InputError(
                    f"{name} has {np.shape(values)[-1]} values, but profile_m has {count}."
                )
        _check_spacing(along_m, length_m)
        if not np.isin(zone, (INLAND, COAST, SEA)).all():
            raise InputError("zone must be 0 (inland), 1 (coastal land) or 2 (sea).")

        samples = (along_m / 1000, ground_m, clutter_m, zone)
        shape = np.broadcast_shapes(
            *(np.shape(values)[:-1] for values in samples),
            *map(np.shape, (link.distance_m, link.tx_height_m, link.rx_height_m, refraction)),
        )
        along_km, ground_m, clutter_m, zones = (
            np.full((*shape, count), values, float).ravel() for values in samples
        )
        first = np.arange(0, len(along_km), count).reshape(shape)
        return cls(
            link, along_km, ground_m, clutter_m, zones.astype(np.int8), first, first + count - 1
        )


def _check_spacing(along_m: Floats, length_m: Floats) -> None:
    if along_m.ndim == 0 or along_m[..., 0].any() or (np.diff(along_m) <= 0).any():
        raise InputError("along_m must start at 0 and rise with every height of profile_m.")
    end_m, length_m = np.broadcast_arrays(along_m[..., -1:], length_m)
    if (apart := ~np.isclose(end_m, length_m, rtol=1e-6)).any():
        raise InputError(
            f"along_m must end at distance_m, {length_m[apart][0]:g}, not {end_m[apart][0]:g}."
        )
