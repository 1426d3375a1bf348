"""The walls and floors on each path, as the `Feature`s that indoor models are built from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from covermap.core.array_checks import require
from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.environment.paths import Paths
from covermap.propagation.declaration import ConfiguredModel, Parameter, by_formula
from covermap.propagation.features import Feature, PathLoss
from covermap.propagation.link import Link, Values

Features = dict[str, Feature]

INDOOR: dict[str, Any] = {"category": "indoor", "heights": "non-negative", "includes_ground": True}
FLOORS = Parameter("how many the straight path crosses", "non-negative")
WALLS = Parameter("how many the straight path crosses", "non-negative")
FLOOR = Parameter("the receiver's, where 0 is the ground floor", "any")
INCIDENCE = Parameter("between the ray and the walls' normal", "non-negative")

# 1 / cos has no bound at grazing incidence, where the signal goes round instead.
MAX_OBLIQUITY = 2.0  # reached at 60 degrees
# Seidel and Rappaport's two office buildings at 914 MHz, by floors crossed.
OFFICE_FLOORS_DB = {"office-1": (0, 12.9, 18.7, 24.4, 27.0), "office-2": (0, 16.2, 27.5, 31.6)}
_FLOOR_NAMES = ("1 floor", "2 floors", "3 or more floors")


@dataclass(frozen=True)
class WallPathModel:
    """The `PathModel` of a model that counts walls and floors, or follows rays among them.

    `count(paths, variant, **parameters)` gives the `PathLoss`. Outdoors it is used only by a model
    that declares `needs_shapes`, and the others are their formulas.
    """

    count: Callable[..., PathLoss]

    def __call__(self, part: ConfiguredModel, paths: Paths, link: Link) -> PathLoss:
        if not (paths.scene.indoors or part.model.needs_shapes):
            return by_formula(part, paths, link)
        found = self.count(paths, part.variant, **part.arguments)
        if found.features or paths.scene.indoors:
            return found
        # The loss has no named parts, so a survey rescales the whole of it.
        excess = Feature("wall", 100.0, "% of it", np.asarray(found.loss_db - link.free_space_db))
        return PathLoss(found.loss_db, {"loss beyond free space": excess})


def link_of(paths: Paths) -> Link:
    """With both heights above the lower of the two floors."""
    tx_height_m = paths.site.height_m + np.maximum(-paths.rise_m, 0)
    rx_height_m = paths.rx_height_m + np.maximum(paths.rise_m, 0)
    return Link(paths.site.frequency_mhz, paths.distance_m, tx_height_m, rx_height_m, paths.caveats)


def one_metre_db(link: Link) -> Values:
    return np.asarray(20 * np.log10(4 * np.pi / link.wavelength_m))


def at_frequency(table: Mapping[int, tuple[float, ...]], frequency_mhz: Values) -> list[Values]:
    """Coefficients fitted at a few frequencies: linear between them, and the nearest beyond."""
    columns = zip(*table.values(), strict=True)
    return [np.interp(frequency_mhz, list(table), column) for column in columns]


def by_floors(table: tuple[float, ...], floors: Values) -> Values:
    """Look up a table indexed by floors crossed, from 0. Past its end, extrapolate linearly."""
    beyond = np.maximum(floors - (len(table) - 1), 0)
    return np.interp(floors, range(len(table)), table) + beyond * (table[-1] - table[-2])


def office_floors_db(floors: Values) -> Values:
    return by_floors(OFFICE_FLOORS_DB["office-2"], floors)


def obliquity(cos: Values) -> Values:
    """The path length through a slab over its thickness: 1 / cos, capped at `MAX_OBLIQUITY`."""
    return 1 / np.maximum(np.abs(cos), 1 / MAX_OBLIQUITY)


def oblique_db(link: Link, walls_db: Values, incidence_deg: Values, floors_db: Values) -> Values:
    """Wall and floor loss at oblique incidence. The floors' angle follows from the heights."""
    require("incidence_deg", incidence_deg, incidence_deg <= 90, "from 0 to 90")
    steepness = (link.tx_height_m - link.rx_height_m) / 10**link.log_slant_m
    return walls_db * obliquity(np.cos(np.radians(incidence_deg))) + floors_db * obliquity(
        steepness
    )


def enters_building(paths: Paths) -> Floats:
    """1 from a site outside the outline to a place inside, else 0. With no plan, always 1."""
    if (plan := paths.scene.floor_plan) is None:
        return np.ones(paths.x_m.shape)
    from covermap.propagation.models.storey import storey_of  # shapely and scipy are slow to import

    site, enters = paths.site, np.zeros(paths.x_m.shape)
    if site.floor in plan.floors and storey_of(plan, site.floor).holds(site.x_m, site.y_m):
        text = f"Site {site.id!r} is inside the building, so no entry loss was added"
        paths.caveats.add(text, paths.distance_m, "m")
        return enters
    floors = np.broadcast_to(paths.floor, enters.shape)
    for floor in map(int, np.unique(floors)):
        here = floors == floor
        enters[here] = storey_of(plan, floor).holds(paths.x_m[here], paths.y_m[here])
    return enters


def has_drawn_walls(paths: Paths) -> bool:
    plan = paths.scene.floor_plan
    return plan is not None and bool(plan.materials)


def refuse_counts(given: Mapping[str, Any]) -> None:
    """Reject a prior's wall and floor counts, since indoors they are counted for each path."""
    if given:
        raise InputError(
            f"Indoors each path's walls and floors are counted, so leave {' and '.join(given)} "
            "out of the prior."
        )


def kind_of(material: str) -> str:
    """The material's name in the table of materials, so that "Drywall" is plasterboard."""
    from covermap.environment.indoor.materials import GENERIC, recognise

    return recognise(material) or GENERIC


def wall_features(
    paths: Paths, own_db: Callable[[str], Any] = lambda material: None, *, oblique: bool = False
) -> Features:
    """A `Feature` for each wall material.

    `own_db(material)` gives the model's own loss for one wall, or None to use the table's.
    """
    from covermap.environment.indoor.materials import material_loss_db

    frequency_mhz, plan = paths.site.frequency_mhz, paths.scene.floor_plan
    if plan is None or not plan.materials:
        counts = paths.wall_counts
        own = {name: own_db(name) for name in counts}
        each_db = {
            n: material_loss_db(n, frequency_mhz) if v is None else v for n, v in own.items()
        }
        total_db = {name: each_db[name] * count for name, count in counts.items()}
    else:
        walls, each_db = paths.walls, dict(plan.material_loss_db(frequency_mhz))
        crossed_db = plan.wall_loss_db(frequency_mhz)[walls.wall]
        for index, name in enumerate(plan.materials):
            if (own_figure_db := own_db(name)) is not None:
                each_db[name] = own_figure_db
                crossed_db[walls.material == index] = own_figure_db
        total_db = walls.by_material(crossed_db * obliquity(walls.cos) if oblique else crossed_db)
    return {
        wall_name(name): Feature("wall", float(each_db[name]), "dB", loss_db)
        for name, loss_db in total_db.items()
    }


def floor_features(
    paths: Paths, through_db: Callable[[Values], Values], *, oblique: bool = False
) -> Features:
    """A `Feature` for each count of floors crossed, since each floor adds less than the last."""
    crossed = paths.floors_crossed
    loss_db = np.asarray(through_db(np.arange(crossed.max(initial=0) + 1.0)))[crossed]
    if oblique:
        climb_m = paths.rise_m + paths.rx_height_m - paths.site.height_m
        loss_db = loss_db * obliquity(climb_m / paths.slant_m)
    group = np.minimum(crossed, len(_FLOOR_NAMES))
    return {
        f"loss through {name}": Feature(
            "floor", float(through_db(float(count))), "dB", np.where(group == count, loss_db, 0.0)
        )
        for count, name in enumerate(_FLOOR_NAMES, 1)
    }


def total_loss(fixed_db: Values, features: Features) -> PathLoss:
    """A `PathLoss` of `fixed_db` plus every feature's loss, and at least 0."""
    loss_db = sum((feature.loss_db for feature in features.values()), np.asarray(fixed_db))
    return PathLoss(np.maximum(loss_db, 0.0), features)


def wall_name(material: str) -> str:
    return f"loss of {_a_wall_of(material)}"


def _a_wall_of(material: str) -> str:
    noun = material if material == "wall" else f"{material} wall"
    return f"{'an' if noun[:1].lower() in 'aeiou' else 'a'} {noun}"
