"""Turkmani and de Toledo's regressions for a site within a building, and for one outside it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from covermap.core.array_checks import require
from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.environment.paths import Paths
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.features import PathLoss
from covermap.propagation.link import Link, Values
from covermap.propagation.models.common import GEOMETRY
from covermap.propagation.models.walls_and_floors import (
    FLOOR,
    FLOORS,
    INDOOR,
    WallPathModel,
    at_frequency,
    enters_building,
    floor_features,
    link_of,
    refuse_counts,
)

if TYPE_CHECKING:
    from covermap.propagation.models.storey import Storey

# By MHz: the constant, then the dB per decade of distance, per floor crossed, per unit of sight,
# per square metre of floor, and for being on the lowest two floors.
_WITHIN = {
    900: (18.8, 39.0, 5.6, 13.0, 0.024, 11.0),
    1800: (24.5, 33.8, 4.0, 16.6, 0.017, 9.8),
    2300: (21.6, 39.1, 3.8, 17.8, 0.010, 8.8),
}
# The constant, then dB a decade of floor area, and for the share of sides seen.
_INTO = {900: (-37.7, 17.6, 27.5), 1800: (-27.9, 23.3, 20.9), 2300: (-7.9, 16.1, 27.3)}
# The loss into the ground floor, and how much less it is for each floor up.
_PENETRATION = {900: (14.2, 1.38), 1800: (13.4, 1.36), 2300: (12.8, 1.5)}

_SOURCE: dict[str, Any] = {"source": "Turkmani and de Toledo 1993", "confidence": "single-source"}
_BAND = {"frequency_mhz": (900.0, 2300.0)}
_AREA = Parameter("of one floor; else the plan's, or 1,000")
_UNPLANNED = {"floor_area_m2": 1000.0, "sight": 0.5, "sides_seen": 0.25}
_CLEAR_OF_FACADE_M = 2.0  # so that the building's own footprint does not hide it
_HIDING_M = 1.0


def _from_plan(
    paths: Paths, name: str, given: Values | None, measure: Callable[["Storey", int, Any], Values]
) -> Values:
    """The parameter if given, else `measure(storey, floor, places)`, or with no plan a default."""
    if given is not None:
        return given
    if (plan := paths.scene.floor_plan) is None:
        values = np.full(paths.x_m.shape, _UNPLANNED[name])
        paths.caveats.add(f"With no floor plan, Turkmani's {name} was assumed", values, "")
        return values
    from covermap.propagation.models.storey import storey_of  # shapely and scipy are slow to import

    floors, values = np.broadcast_to(paths.floor, paths.x_m.shape), np.empty(paths.x_m.shape)
    for floor in map(int, np.unique(floors)):
        values[floors == floor] = measure(storey_of(plan, floor), floor, floors == floor)
    return values


def _area_m2(paths: Paths, given_m2: Values | None) -> Values:
    return _from_plan(paths, "floor_area_m2", given_m2, lambda storey, *_: storey.area_m2)


def _share(name: str, given: Values | None) -> Values:
    share = _UNPLANNED[name] if given is None else given
    require(name, share, share <= 1, "from 0 to 1")
    return share


def _count_within(
    paths: Paths,
    variant: str,
    *,
    sight: Values | None = None,
    floor_area_m2: Values | None = None,
    **counts: Any,
) -> PathLoss:
    refuse_counts(counts)
    site, link = paths.site, link_of(paths)

    def sight_on(storey: "Storey", floor: int, here: Any) -> Floats:
        own = floor == site.floor
        return storey.sight((site.x_m, site.y_m), paths.x_m[here], paths.y_m[here], own)

    loss_db = turkmani_within(
        link,
        floors=paths.floors_crossed.astype(float),
        floor=np.asarray(paths.floor, float),
        sight=_from_plan(paths, "sight", sight, sight_on),
        floor_area_m2=_area_m2(paths, floor_area_m2),
    )
    floor_db = at_frequency(_WITHIN, site.frequency_mhz)[2]
    features = floor_features(paths, lambda floors: floors * floor_db)
    return PathLoss(np.maximum(loss_db, np.maximum(link.free_space_db, 0.0)), features)


@register(
    "turkmani-within",
    title="Turkmani within a building",
    parameters={
        "floors": FLOORS,
        "floor": FLOOR,
        "sight": Parameter("from 0, with no window, to 1; else the plan's, or 0.5", "non-negative"),
        "floor_area_m2": _AREA,
    },
    valid=_BAND,
    spread_db=11.6,
    floored=True,
    over_paths=WallPathModel(_count_within),
    **_SOURCE,
    **INDOOR,
)
def turkmani_within(
    link: Link,
    *,
    floors: Values = 0.0,
    floor: Values = 0.0,
    sight: Values | None = None,
    floor_area_m2: Values | None = None,
) -> Values:
    """L = c + a log r + b floors - s sight - f area, less g on the lowest two floors."""
    c, a, b, s, f, g = at_frequency(_WITHIN, link.frequency_mhz)
    area_m2 = _UNPLANNED["floor_area_m2"] if floor_area_m2 is None else floor_area_m2
    gains_db = s * _share("sight", sight) + f * area_m2 + g * (floor < 2)
    return c + a * link.log_slant_m + b * floors - gains_db


def _sides_seen(paths: Paths, storey: "Storey", floor: int) -> float:
    """The share of the four sides that face the site with no other building in between."""
    site, scene = paths.site, paths.scene
    if storey.holds(site.x_m, site.y_m):
        raise InputError(
            f"turkmani-into is for sites outside the building, and site {site.id!r} is inside its "
            "outline. Use turkmani-within or multi-wall."
        )
    seen = storey.beyond_sides_m(site.x_m, site.y_m) > 0
    if (buildings := scene.obstacles.get("buildings")) is not None:
        # Above the floor by a typical receiver's height, so that a floor has one figure.
        height_m = scene.floor_elevation_m(floor) + 1.5
        x_m, y_m = storey.before_sides_m(_CLEAR_OF_FACADE_M)
        to_sides = Paths(scene, site, x_m, y_m, height_m)
        seen &= buildings.measure(to_sides, scene.terrain)[:-1].sum(axis=0) < _HIDING_M
    return float(seen.mean())


def _count_into(
    paths: Paths,
    variant: str,
    *,
    sides_seen: Values | None = None,
    floor_area_m2: Values | None = None,
) -> PathLoss:
    link = link_of(paths)
    seen = _from_plan(
        paths, "sides_seen", sides_seen, lambda storey, floor, _: _sides_seen(paths, storey, floor)
    )
    loss_db = turkmani_into(link, sides_seen=seen, floor_area_m2=_area_m2(paths, floor_area_m2))
    return PathLoss(np.maximum(loss_db, np.maximum(link.free_space_db, 0.0)))


@register(
    "turkmani-into",
    title="Turkmani into a building",
    parameters={
        "sides_seen": Parameter("a share of the four; else the plan's, or 0.25", "non-negative"),
        "floor_area_m2": _AREA,
    },
    valid={**_BAND, "distance_m": (170, 320)},
    spread_db=8.0,
    floored=True,
    includes=("building entry",),
    over_paths=WallPathModel(_count_into),
    **_SOURCE,
    **INDOOR,
)
def turkmani_into(
    link: Link, *, sides_seen: Values | None = None, floor_area_m2: Values | None = None
) -> Values:
    """A floor's mean loss from a mast outside: L = c + 40 log r + a log area - b sides seen."""
    c, a, b = at_frequency(_INTO, link.frequency_mhz)
    area_m2 = _UNPLANNED["floor_area_m2"] if floor_area_m2 is None else floor_area_m2
    return c + 40 * link.log_slant_m + a * np.log10(area_m2) - b * _share("sides_seen", sides_seen)


def _count_penetration(
    paths: Paths,
    variant: str,
    *,
    entry_db: Values | None = None,
    floor_gain_db: Values | None = None,
    **counts: Any,
) -> PathLoss:
    refuse_counts(counts)
    floor = np.asarray(paths.floor, float)
    loss_db = building_penetration(
        link_of(paths), floor=floor, entry_db=entry_db, floor_gain_db=floor_gain_db
    )
    return PathLoss(loss_db * enters_building(paths))


@register(
    "building-penetration",
    title="Penetration loss with height gain",
    kind="correction",
    category="correction",
    mechanism="building entry",
    includes=("height gain",),
    parameters={
        "floor": FLOOR,
        "entry_db": Parameter("into the ground floor; else 12.8 to 14.2 dB", "non-negative"),
        "floor_gain_db": Parameter("for each floor up; else 1.36 to 1.5 dB", "non-negative"),
    },
    valid=_BAND,
    heights="non-negative",
    unused=GEOMETRY,
    over_paths=WallPathModel(_count_penetration),
    **_SOURCE,
)
def building_penetration(
    link: Link,
    *,
    floor: Values = 0.0,
    entry_db: Values | None = None,
    floor_gain_db: Values | None = None,
) -> Values:
    """Added to the loss to the street outside: that of entry, less a gain for each floor up."""
    measured_entry_db, measured_gain_db = at_frequency(_PENETRATION, link.frequency_mhz)
    gain_db = floor * (measured_gain_db if floor_gain_db is None else floor_gain_db)
    return (measured_entry_db if entry_db is None else entry_db) - gain_db
