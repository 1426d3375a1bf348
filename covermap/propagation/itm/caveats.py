"""The warnings of NTIA's reference implementation, as sentences for the user."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from covermap.core.notes import Caveats
from covermap.propagation.itm.geometry import ItmGeometry
from covermap.propagation.itm.settings import ItmSettings
from covermap.propagation.itm.variability import deviates
from covermap.propagation.link import Values


class ItmCaveat(NamedTuple):
    about: str
    where: Any
    values: Values
    unit: str


def tally_caveats(path: ItmGeometry, settings: ItmSettings, caveats: Caveats) -> None:
    shape = path.distance_m.shape
    for about, where, values, unit in _find_caveats(path, settings):
        if np.any(where):
            offending = np.broadcast_to(values, shape).compress(np.broadcast_to(where, shape))
            caveats.add(f"ITM is less reliable {about}", offending, unit)


def _find_caveats(path: ItmGeometry, settings: ItmSettings) -> Iterator[ItmCaveat]:
    mhz, km, surface_n = settings.frequency_mhz, path.distance_m / 1000, path.surface_refractivity_n
    yield ItmCaveat("outside 40 to 10,000 MHz", (mhz < 40) | (mhz > 10_000), mhz, "MHz")
    yield ItmCaveat("on paths under 1 km", km < 1, km, "km")
    yield ItmCaveat("on paths over 1,000 km", km > 1000, km, "km")
    yield ItmCaveat("still on paths over 2,000 km", km > 2000, km, "km")
    slope = np.abs(path.effective_height_m[0] - path.effective_height_m[1]) / path.distance_m
    yield ItmCaveat(
        "on paths too short for the difference in effective heights", slope > 0.2, km, "km"
    )
    yield ItmCaveat("at a surface refractivity under 250", surface_n < 250, surface_n, "N-units")
    time, location, situation = map(np.abs, deviates(settings))
    extreme = np.maximum(np.maximum(time, location), situation)
    yield ItmCaveat(
        "at percentages so near 0 or 100", extreme > 3.1, extreme, "standard deviations"
    )

    for end, whose in enumerate(["where the transmitter's", "where the receiver's"]):
        height_m, angle = path.height_m[end], np.abs(path.horizon_angle[end])
        horizon_m, smooth_m = path.horizon_m[end], path.smooth_horizon_m[end]
        unusual = (height_m < 1) | (height_m > 1000)
        yield ItmCaveat(f"{whose} height is outside 1 to 1,000 m", unusual, height_m, "m")
        yield ItmCaveat(f"{whose} horizon is steeper than 0.2 rad", angle > 0.2, angle, "rad")
        near, far = horizon_m < 0.1 * smooth_m, horizon_m > 3 * smooth_m
        yield ItmCaveat(
            f"{whose} horizon is under a tenth of a smooth earth's", near, horizon_m, "m"
        )
        yield ItmCaveat(
            f"{whose} horizon is over three times a smooth earth's", far, horizon_m, "m"
        )
