"""Longley-Rice, point-to-point and area mode. The mathematics is in `propagation/itm`."""

from dataclasses import replace
from typing import Any

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Caveats
from covermap.core.site import Site
from covermap.environment.fan import INLAND, Fan
from covermap.propagation.declaration import PROFILE, Parameter, register
from covermap.propagation.itm.geometry import ItmGeometry, estimate_geometry
from covermap.propagation.itm.loss import transmission_loss_db
from covermap.propagation.itm.settings import (
    HEIGHT_RANGE_M,
    SURFACE_REFRACTIVITY_RANGE_N,
    ItmSettings,
    require,
    require_within,
)
from covermap.propagation.link import Link, Values
from covermap.propagation.models.radial_sweep import TerrainPathModel

_FARTHEST_GROUND_M = 9000  # from sea level: anything beyond is a raster's mark for a void
_SITING = "area mode: 0 random, 1 careful, 2 very careful"


def sweep(fan: Fan, site: Site, variant: str, caveats: Caveats, **parameters: Any) -> Floats:
    """The loss of each path of a fan. Where `itm` would refuse a path, clamp and warn instead."""
    chosen = (itm.__kwdefaults__ or {}) | parameters
    del chosen["profile_m"]
    delta_h_m = chosen.pop("delta_h_m")
    settings = ItmSettings(site.frequency_mhz, **chosen)
    settings.check()

    given_m = np.array([np.full(len(fan.steps), site.height_m), fan.rx_height_m])
    height_m = _clamped(given_m, HEIGHT_RANGE_M, "antenna heights", "m", caveats)
    if delta_h_m is None:
        mast_m = float(np.clip(site.height_m, *HEIGHT_RANGE_M))
        paths = _measure(fan._replace(rx_height_m=height_m[1]), mast_m, settings, caveats)
    else:
        paths = estimate_geometry(fan.distance_m, height_m, delta_h_m, settings)
    surface_n, limits_n = paths.surface_refractivity_n, SURFACE_REFRACTIVITY_RANGE_N
    surface_n = _clamped(surface_n, limits_n, "surface refractivities", "N-units", caveats)
    paths = replace(paths, surface_refractivity_n=surface_n)

    loss_db, edges_only = transmission_loss_db(paths, settings, caveats)
    caveats.add(
        "ITM's rounded-earth diffraction has no value over sharp horizons on ground that conducts "
        "this well, so its knife-edge diffraction was used alone",
        paths.distance_m[edges_only] / 1000,
        "km",
    )
    return loss_db


@register(
    "itm",
    title="Longley-Rice ITM",
    source="Hufford, The ITS Irregular Terrain Model, version 1.2.2: The Algorithm; NTIA/itm",
    category="terrain",
    parameters={
        "profile_m": PROFILE,
        "delta_h_m": Parameter("area mode: the interdecile range of heights", "non-negative"),
        "tx_siting": Parameter(_SITING, "non-negative"),
        "rx_siting": Parameter(_SITING, "non-negative"),
        "polarization": Parameter("of both antennas", choices=("vertical", "horizontal")),
        "permittivity": Parameter("of the ground, relative"),
        "conductivity_s_m": Parameter("of the ground"),
        "refractivity_n": Parameter("of the air, reduced to sea level"),
        "climate": Parameter(
            "1 equatorial, 2 continental subtropical, 3 maritime subtropical, 4 desert, "
            "5 continental temperate, 6 maritime temperate over land, 7 the same over sea",
            "any",
        ),
        "mdvar": Parameter(
            "0 single message, 1 accidental, 2 mobile, 3 broadcast; add 10 to drop location "
            "variability, and 20 to drop direct situation variability",
            "any",
        ),
        "time_pct": Parameter("share of the time for which the loss is not exceeded"),
        "location_pct": Parameter("share of locations at which the loss is not exceeded"),
        "situation_pct": Parameter("share of like situations in which that holds"),
    },
    heights="non-negative",
    floored_under_mast=True,
    includes_ground=True,
    over_paths=TerrainPathModel(sweep),
)
def itm(
    link: Link,
    *,
    profile_m: Floats | None = None,
    delta_h_m: Values | None = None,
    tx_siting: Values = 0,
    rx_siting: Values = 0,
    polarization: str = "vertical",
    permittivity: Values = 15,
    conductivity_s_m: Values = 0.005,
    refractivity_n: Values = 301,
    climate: Values = 5,
    mdvar: Values = 12,
    time_pct: Values = 50,
    location_pct: Values = 50,
    situation_pct: Values = 50,
) -> Floats:
    """Basic transmission loss along `profile_m`, or over terrain of irregularity `delta_h_m`."""
    if (profile_m is None) == (delta_h_m is None):
        raise InputError(
            "itm needs profile_m for point-to-point mode or delta_h_m for area mode, and not both. "
            "A delta_h_m of 30 is plains, 90 hills and 200 mountains."
        )
    settings = ItmSettings(
        link.frequency_mhz, polarization, permittivity, conductivity_s_m, refractivity_n, climate,
        mdvar, time_pct, location_pct, situation_pct, tx_siting, rx_siting,
    )  # fmt: skip
    numbers = {name: value for name, value in vars(settings).items() if np.ndim(value)}
    ends = [link.distance_m, link.tx_height_m, link.rx_height_m]
    terrain_shape = np.asarray(delta_h_m).shape if profile_m is None else np.shape(profile_m)[:-1]
    shape = np.broadcast_shapes(terrain_shape, *map(np.shape, [*ends, *numbers.values()]))

    def per_path(values: Any) -> Any:
        return np.broadcast_to(values, shape).astype(float).ravel()

    settings = replace(settings, **{name: per_path(value) for name, value in numbers.items()})
    settings.check()
    require_within("tx_height_m", link.tx_height_m, *HEIGHT_RANGE_M)
    require_within("rx_height_m", link.rx_height_m, *HEIGHT_RANGE_M)
    distance_m, tx_m, rx_m = map(per_path, ends)
    if profile_m is None:
        paths = estimate_geometry(distance_m, np.array([tx_m, rx_m]), per_path(delta_h_m), settings)
    else:
        paths = _measure(_fan_of(profile_m, shape, distance_m, rx_m), tx_m, settings, link.caveats)
        name = "the surface refractivity (refractivity_n at the mean height of profile_m)"
        require_within(name, paths.surface_refractivity_n, *SURFACE_REFRACTIVITY_RANGE_N)

    loss_db, edges_only = transmission_loss_db(paths, settings, link.caveats)
    if (undefined := edges_only | ~np.isfinite(loss_db)).any():
        raise InputError(
            f"itm has no value for the path of {distance_m[undefined][0]:,.0f} m: its "
            "rounded-earth diffraction fails over sharp horizons on ground that conducts well, "
            "such as sea water at low frequencies. NTIA's program hides this and reports about "
            "free space. Give the constants of land, or choose another model."
        )
    return loss_db.reshape(shape)


def _measure(fan: Fan, tx_height_m: Values, settings: ItmSettings, caveats: Caveats) -> ItmGeometry:
    from covermap.propagation.itm.profile import measure_geometry  # numba is slow to import

    paths = measure_geometry(fan, tx_height_m, settings.refractivity_n)
    sited = np.broadcast_to(settings.tx_siting + settings.rx_siting > 0, fan.steps.shape)
    text = "ITM measures the antennas' siting from terrain, so tx_siting and rx_siting were unused"
    caveats.add(text, paths.distance_m[sited] / 1000, "km")
    return paths


def _fan_of(profile_m: Floats, shape: tuple[int, ...], distance_m: Floats, rx_m: Floats) -> Fan:
    """A radial for each path."""
    if np.ndim(profile_m) == 0 or (count := np.shape(profile_m)[-1]) < 2:
        raise InputError("For itm, profile_m needs at least 2 heights: one under each antenna.")
    wanted = f"heights within {_FARTHEST_GROUND_M:,} m of sea level, with voids filled"
    require("profile_m", profile_m, np.abs(profile_m) <= _FARTHEST_GROUND_M, wanted)
    ground_m = np.broadcast_to(profile_m, (*shape, count)).flatten()
    radials = np.arange(len(distance_m) + 1)
    return Fan(
        ground_m=ground_m,
        clutter_m=np.broadcast_to(0.0, ground_m.shape),
        zone=np.broadcast_to(INLAND, ground_m.shape),
        first_sample=radials * count,
        step_m=distance_m / (count - 1),
        first_path=radials,
        steps=np.full(len(distance_m), count - 1),
        rx_height_m=rx_m,
    )


def _clamped(
    values: Floats, limits: tuple[float, float], what: str, unit: str, caveats: Caveats
) -> Floats:
    low, high = limits
    clamped = np.clip(values, low, high)
    text = f"ITM takes {what} from {low:,g} to {high:,g} {unit}, so others were held at the limit"
    caveats.add(text, values[clamped != values], unit)
    return clamped
