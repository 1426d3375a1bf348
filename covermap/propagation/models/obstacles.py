"""Loss added by trees, clutter and buildings at one end of a path."""

from typing import Any

import numpy as np
from numpy import log10
from numpy.random import Generator

from covermap.core.array_checks import require
from covermap.environment.paths import Paths
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.features import PathLoss
from covermap.propagation.link import Link, Values
from covermap.propagation.models.common import (
    GEOMETRY,
    HEIGHTS,
    normal_quantile,
    shape_of,
    tally_outside,
)
from covermap.propagation.models.walls_and_floors import WallPathModel, enters_building, link_of

_FAMILY: dict[str, Any] = {
    "kind": "correction",
    "category": "correction",
    "heights": "non-negative",
}
_FOLIAGE = Parameter("of foliage along the path", "non-negative")
_PERCENT = Parameter("the chance that the loss is not exceeded, below 100")

# P.833's mixed forest.
_FOREST_MHZ = (105.9, 466.475, 949.0, 1852.2, 2117.5)
_FOREST_DB_PER_M = (0.04, 0.12, 0.17, 0.30, 0.34)
_FOREST_MAX_DB = (9.4, 18.0, 26.5, 29.0, 34.1)

# P.2109's r, s, t, u, v, w, x, y and z.
_BUILDINGS = {
    "traditional": (12.64, 3.72, 0.96, 9.6, 2.0, 9.1, -3.0, 4.5, -2.0),
    "thermally-efficient": (28.19, -3.00, 8.48, 13.5, 3.8, 27.8, -2.9, 9.4, -2.1),
}


@register(
    "weissberger",
    title="Weissberger vegetation",
    source="Weissberger 1982",
    mechanism="clutter",
    parameters={"depth_m": _FOLIAGE},
    valid={"frequency_mhz": (230, 95_000)},
    unused=GEOMETRY,
    **_FAMILY,
)
def weissberger(link: Link, *, depth_m: Values) -> Values:
    """f^0.284 times 0.45 x up to 14 m of dense, dry trees in leaf, then 1.33 x^0.588. f in GHz."""
    tally_outside(link, "Weissberger vegetation", "depths", depth_m, (0, 400), "m")
    at_1_ghz_db = np.where(depth_m <= 14, 0.45 * depth_m, 1.33 * depth_m**0.588)
    return (link.frequency_mhz / 1000) ** 0.284 * at_1_ghz_db


@register(
    "itu-p833",
    title="ITU-R P.833 woodland",
    source="ITU-R P.833-9",
    mechanism="clutter",
    parameters={
        "depth_m": _FOLIAGE,
        "db_per_m": Parameter("the loss in the first metres, else mixed forest's"),
        "max_db": Parameter("the loss deep in the wood, else mixed forest's"),
    },
    valid={"frequency_mhz": (30, 100_000)},
    unused=GEOMETRY,
    **_FAMILY,
)
def itu_p833(
    link: Link, *, depth_m: Values, db_per_m: Values | None = None, max_db: Values | None = None
) -> Values:
    """Am (1 - exp(-x g / Am)), for one end x metres inside a wood."""
    rate = _forest(link, _FOREST_DB_PER_M) if db_per_m is None else db_per_m
    most_db = _forest(link, _FOREST_MAX_DB) if max_db is None else max_db
    return -most_db * np.expm1(-rate / most_db * depth_m)


def _forest(link: Link, column: tuple[float, ...]) -> Values:
    f, low, high = link.frequency_mhz, _FOREST_MHZ[0], _FOREST_MHZ[-1]
    wanted = f"from {low:g} to {high:g} for P.833's table (or give db_per_m and max_db)"
    require("frequency_mhz", f, (f >= low) & (f <= high), wanted)
    return np.interp(log10(f), log10(_FOREST_MHZ), column)


def _draw_p2108(link: Link, rng: Generator, *, percent: Values = 50.0) -> Values:
    return _clutter_db(link, rng.standard_normal(shape_of(link, percent)))


@register(
    "itu-p2108",
    title="ITU-R P.2108 clutter",
    source="ITU-R P.2108-1, section 3.2",
    mechanism="clutter",
    variants=("terrestrial",),
    parameters={"percent": _PERCENT},
    valid={"frequency_mhz": (500, 67_000), "distance_m": (250, np.inf)},
    unused=HEIGHTS,
    draw=_draw_p2108,
    **_FAMILY,
)
def itu_p2108(link: Link, *, percent: Values = 50.0) -> Values:
    """The loss for one end among urban or suburban clutter. It stops growing at 2 km."""
    return _clutter_db(link, normal_quantile(percent))


def _clutter_db(link: Link, z: Values) -> Values:
    f_ghz = link.frequency_mhz / 1000
    long = (10**-12.5 / f_ghz**5 + 10**-16.5) ** 0.4

    def at(log_distance_km: Values) -> Values:
        short = _power(-2 * (32.98 + 3 * log10(f_ghz) + 23.9 * log_distance_km))
        both = long + short
        return z * np.sqrt((16 * long + 36 * short) / both) - 5 * log10(both)

    return np.minimum(at(link.log_distance_km), at(log10(2)))


def _draw_p2109(
    link: Link, variant: str, rng: Generator, *, percent: Values = 50.0, elevation_deg: Values = 0.0
) -> Values:
    z = rng.standard_normal(shape_of(link, percent, elevation_deg))
    return _entry_db(link, variant, z, elevation_deg)


def _count_p2109(
    paths: Paths, variant: str, *, percent: Values = 50.0, elevation_deg: Values | None = None
) -> PathLoss:
    """In a building, each floor has its own elevation angle unless one is given."""
    angle_deg = paths.depression_deg if elevation_deg is None else elevation_deg
    loss_db = itu_p2109(link_of(paths), variant, percent=percent, elevation_deg=angle_deg)
    return PathLoss(loss_db * enters_building(paths))


@register(
    "itu-p2109",
    title="ITU-R P.2109 building entry",
    source="ITU-R P.2109-1",
    mechanism="building entry",
    variants=tuple(_BUILDINGS),
    parameters={
        "percent": _PERCENT,
        "elevation_deg": Parameter("of the path at the facade", "any"),
    },
    valid={"frequency_mhz": (80, 100_000)},
    unused=GEOMETRY,
    draw=_draw_p2109,
    over_paths=WallPathModel(_count_p2109),
    **_FAMILY,
)
def itu_p2109(
    link: Link, variant: str, *, percent: Values = 50.0, elevation_deg: Values = 0.0
) -> Values:
    """The loss into a building: the power sum of two lognormal terms and -3 dB."""
    return _entry_db(link, variant, normal_quantile(percent), elevation_deg)


def _entry_db(link: Link, variant: str, z: Values, elevation_deg: Values) -> Values:
    require("elevation_deg", elevation_deg, np.abs(elevation_deg) <= 90, "from -90 to 90")
    c1, c2, c3, c4, c5, c6, c7, c8, c9 = _BUILDINGS[variant]
    log_f = log10(link.frequency_mhz / 1000)
    a = c1 + c2 * log_f + c3 * log_f**2 + 0.212 * np.abs(elevation_deg) + z * (c4 + c5 * log_f)
    b = c6 + c7 * log_f + z * (c8 + c9 * log_f)
    return 10 * log10(_power(a) + _power(b) + _power(-3.0))


@register(
    "de-jong-building",
    title="De Jong building transmission",
    source="de Jong, Koelen and Herben 2004, at 1.9 GHz",
    mechanism="clutter",
    confidence="single-source",
    parameters={
        "depth_m": Parameter("of the path inside the building", "non-negative"),
        "db_per_m": Parameter("the loss inside", "non-negative"),
        "wall_permittivity": Parameter("of the two outer walls; 1 loses nothing"),
    },
    unused=("frequency_mhz", *GEOMETRY),
    **_FAMILY,
)
def de_jong_building(
    link: Link, *, depth_m: Values, db_per_m: Values = 2.1, wall_permittivity: Values = 1.0
) -> Values:
    """The path through a building and its two faces. Behind a large one, diffraction loses less."""
    require("wall_permittivity", wall_permittivity, wall_permittivity >= 1, "at least 1")
    reflection = (1 - np.sqrt(wall_permittivity)) / (1 + np.sqrt(wall_permittivity))
    return db_per_m * depth_m - 20 * log10(1 - reflection**2)


def _power(db: Values) -> Values:
    return np.exp(np.log(10) / 10 * db)  # several times as fast as a power of ten
