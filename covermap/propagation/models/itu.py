"""The ITU-R's general terrain models: P.452, P.1812, and the diffraction method that both use.

Each formula takes a `Fan` in place of `profile_m`, which is how it sweeps a map. The kernels are
imported late because numba is slow to import.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from covermap.core.array_checks import require
from covermap.core.arrays import Floats
from covermap.core.constants import STANDARD_K_FACTOR
from covermap.core.errors import InputError
from covermap.core.notes import Caveats
from covermap.core.site import Site
from covermap.environment.fan import INLAND, Fan
from covermap.propagation.declaration import PROFILE, Parameter, register
from covermap.propagation.itu.profiles import Profiles
from covermap.propagation.itu.smooth_earth import DELTA_N, EARTH_RADIUS_KM, REFRACTIVITY_N
from covermap.propagation.link import Link, Values
from covermap.propagation.models.gases import AIR, STANDARD_PRESSURE_HPA, STANDARD_TEMPERATURE_K
from covermap.propagation.models.radial_sweep import TerrainPathModel

if TYPE_CHECKING:
    from covermap.propagation.itu.prediction import Conditions

LATITUDE_DEG = 45.0

_PATH = {
    "profile_m": PROFILE,
    "along_m": Parameter(
        "each height's distance from the transmitter, for unequal steps",
        "non-negative",
        per_sample=True,
    ),
    "clutter_m": Parameter(
        "the height of what stands on the ground", "non-negative", per_sample=True
    ),
    "zone": Parameter("0 inland, 1 coastal land or 2 sea", "non-negative", per_sample=True),
    "polarization": Parameter("of both antennas", choices=("vertical", "horizontal")),
}
_CLIMATE = {
    "time_pct": Parameter("the share of an average year that the loss is not exceeded, up to 50"),
    "delta_n": Parameter("the fall of refractivity through the lowest kilometre, in N-units"),
    "refractivity_n": Parameter("the surface refractivity at sea level, in N-units"),
    "latitude_deg": Parameter("of the path's middle; on a map, the site's by default", "any"),
    "tx_coast_m": Parameter("from the transmitter to the sea along the path", "non-negative"),
    "rx_coast_m": Parameter("from the receiver to the sea along the path", "non-negative"),
}


def _sweep_diffraction(
    fan: Fan, site: Site, variant: str, caveats: Caveats, **parameters: Any
) -> Floats:
    link = _link(fan, site, caveats)
    return np.asarray(link.free_space_db + delta_bullington(link, profile_m=fan, **parameters))


def _sweep_p452(fan: Fan, site: Site, variant: str, caveats: Caveats, **parameters: Any) -> Floats:
    parameters.setdefault("latitude_deg", site.lat)
    return itu_p452(_link(fan, site, caveats), profile_m=fan, **parameters)


def _sweep_p1812(fan: Fan, site: Site, variant: str, caveats: Caveats, **parameters: Any) -> Floats:
    parameters.setdefault("latitude_deg", site.lat)
    return itu_p1812(_link(fan, site, caveats), profile_m=fan, **parameters)


@register(
    "delta-bullington",
    title="Delta-Bullington diffraction",
    source="ITU-R P.526, section 4.5",
    category="terrain",
    kind="correction",
    parameters=_PATH | {"k_factor": Parameter("the earth's effective radius over its true one")},
    valid={"frequency_mhz": (30, np.inf)},
    heights="non-negative",
    spread_db=10.0,
    over_paths=TerrainPathModel(_sweep_diffraction),
    includes_clutter=True,
)
def delta_bullington(
    link: Link,
    *,
    profile_m: Floats | Fan,
    along_m: Floats | None = None,
    clutter_m: Values = 0.0,
    zone: Values = INLAND,
    polarization: str = "vertical",
    k_factor: Values = STANDARD_K_FACTOR,
) -> Floats:
    """Bullington's edge, corrected so that smooth ground loses what a sphere does."""
    from covermap.propagation.itu.delta_bullington import loss_db
    from covermap.propagation.itu.geometry import ItuGeometry

    paths = _profiles(link, profile_m, along_m, clutter_m, zone, k_factor)
    return loss_db(ItuGeometry(paths, k_factor * EARTH_RADIUS_KM), polarization)


@register(
    "itu-p452",
    title="ITU-R P.452",
    source="ITU-R P.452-18",
    category="terrain",
    includes=("gases",),
    parameters={
        **_PATH,
        **_CLIMATE,
        **AIR,
        "tx_gain_dbi": Parameter("toward the horizon, for troposcatter's coupling loss", "any"),
        "rx_gain_dbi": Parameter("toward the horizon, for troposcatter's coupling loss", "any"),
    },
    valid={"frequency_mhz": (100, 50_000), "distance_m": (0, 1e7)},
    spread_db=10.0,
    over_paths=TerrainPathModel(_sweep_p452),
    includes_clutter=True,
)
def itu_p452(
    link: Link,
    *,
    profile_m: Floats | Fan,
    along_m: Floats | None = None,
    clutter_m: Values = 0.0,
    zone: Values = INLAND,
    polarization: str = "vertical",
    time_pct: Values = 50.0,
    delta_n: Values = DELTA_N,
    refractivity_n: Values = REFRACTIVITY_N,
    latitude_deg: Values = LATITUDE_DEG,
    tx_coast_m: Values | None = None,
    rx_coast_m: Values | None = None,
    pressure_hpa: Values = STANDARD_PRESSURE_HPA,
    temperature_k: Values = STANDARD_TEMPERATURE_K,
    tx_gain_dbi: Values = 0.0,
    rx_gain_dbi: Values = 0.0,
) -> Floats:
    """Clear-air loss between two stations, for studies of interference."""
    from covermap.propagation.itu.prediction import Conditions, p452_db

    conditions = Conditions(
        time_pct, polarization, delta_n, refractivity_n, latitude_deg, (tx_coast_m, rx_coast_m)
    )
    _check(conditions)
    paths = _profiles(link, profile_m, along_m, clutter_m, zone, delta_n)
    loss_db = p452_db(paths, conditions, tx_gain_dbi + rx_gain_dbi, pressure_hpa, temperature_k)
    _tally_pct(link, loss_db, "P.452", "time", time_pct, 0.001, 50)
    return loss_db


@register(
    "itu-p1812",
    title="ITU-R P.1812",
    source="ITU-R P.1812, as in the reference program Py1812",
    category="terrain",
    parameters={
        **_PATH,
        **_CLIMATE,
        "location_pct": Parameter("the share of locations where the loss is not exceeded"),
        "location_sigma_db": Parameter("the spread of the loss among locations", "non-negative"),
    },
    valid={
        "frequency_mhz": (30, 6000),
        "distance_m": (250, 3e6),
        "tx_height_m": (1, 3000),
        "rx_height_m": (1, 3000),
    },
    spread_db=10.0,
    over_paths=TerrainPathModel(_sweep_p1812),
    includes_clutter=True,
)
def itu_p1812(
    link: Link,
    *,
    profile_m: Floats | Fan,
    along_m: Floats | None = None,
    clutter_m: Values = 0.0,
    zone: Values = INLAND,
    polarization: str = "vertical",
    time_pct: Values = 50.0,
    delta_n: Values = DELTA_N,
    refractivity_n: Values = REFRACTIVITY_N,
    latitude_deg: Values = LATITUDE_DEG,
    tx_coast_m: Values | None = None,
    rx_coast_m: Values | None = None,
    location_pct: Values = 50.0,
    location_sigma_db: Values = 5.5,
) -> Floats:
    """Loss to an outdoor receiver, for point-to-area services."""
    from covermap.propagation.itu.prediction import Conditions, p1812_db

    conditions = Conditions(
        time_pct, polarization, delta_n, refractivity_n, latitude_deg, (tx_coast_m, rx_coast_m)
    )
    _check(conditions)
    require("location_pct", location_pct, location_pct < 100, "below 100")
    paths = _profiles(link, profile_m, along_m, clutter_m, zone, delta_n)
    loss_db = p1812_db(paths, conditions, location_pct, location_sigma_db)
    _tally_pct(link, loss_db, "P.1812", "time", time_pct, 1, 50)
    _tally_pct(link, loss_db, "P.1812", "locations", location_pct, 1, 99)
    return loss_db


def _link(fan: Fan, site: Site, caveats: Caveats) -> Link:
    return Link(site.frequency_mhz, fan.distance_m, site.height_m, fan.rx_height_m, caveats)


def _profiles(
    link: Link,
    profile_m: Floats | Fan,
    along_m: Floats | None,
    clutter_m: Values,
    zone: Values,
    refraction: Values,
) -> Profiles:
    if not isinstance(profile_m, Fan):
        return Profiles.of_arrays(link, profile_m, along_m, clutter_m, zone, refraction)
    if along_m is not None or np.any(clutter_m) or np.any(zone):
        raise InputError("A map takes along_m, clutter_m and zone from its layers. Leave them out.")
    return Profiles.of_fan(link, profile_m)


def _check(conditions: "Conditions") -> None:
    time_pct, delta_n, lat = conditions.time_pct, conditions.delta_n, conditions.latitude_deg
    require("time_pct", time_pct, time_pct <= 50, "at most 50 (for fades, use 'itm')")
    require("delta_n", delta_n, delta_n < 157, "below 157, where rays follow the earth's curve")
    require("latitude_deg", lat, np.abs(lat) <= 90, "from -90 to 90")


def _tally_pct(
    link: Link, loss_db: Floats, title: str, of: str, percent: Values, low: float, high: float
) -> None:
    each = np.broadcast_to(percent, np.shape(loss_db))
    text = f"ITU-R {title} is published for {low:g} to {high:g}% of {of}, and was extrapolated"
    link.caveats.add(text, each[(each < low) | (each > high)], "%", beyond=f"percent of {of}")
