"""Ray tracing in plan view. `parameters` are those of the prior "ray-tracing"."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.constants import LIGHT_M_PER_NS
from covermap.core.errors import InputError
from covermap.environment.paths import Paths
from covermap.environment.segments import require_shapes
from covermap.propagation.models.walls_and_floors import floor_features, office_floors_db
from covermap.propagation.tracing.beams import DIFFRACTION, FREE_PASS, REFLECTION, SITE
from covermap.propagation.tracing.power_delay import (
    NUDGE_M,
    arrivals,
    free_space,
    moments,
    over_roofs,
    under_a_roof,
)
from covermap.propagation.tracing.tree import Tree
from covermap.propagation.tracing.walls import building_at, facade_db

UNREACHED_DB = 80.0  # beyond free space


@dataclass(frozen=True)
class Ray:
    """One traced ray from the site to a place.

    `kinds` has "reflection", "transmission" or "diffraction" for each inner point. A last kind
    with no point of its own is "ground" for a ray that also reflects off the ground, or "roofs"
    for the path over them.
    """

    points_m: Floats  # x, y in the scene's frame, from the site to the place
    kinds: tuple[str, ...]
    loss_db: float
    delay_ns: float


def loss_db(paths: Paths, **parameters: Any) -> Floats:
    """The local mean path loss, without the loss of any floors."""
    require_shapes(paths.scene)
    power = moments(paths, 0, **parameters)[0].reshape(paths.x_m.shape)
    paths.caveats.add(
        f"No traced ray arrives, so the level was put {UNREACHED_DB:g} dB below free space",
        paths.distance_m[power <= 0],
        "m",
    )
    power = np.where(power <= 0, free_space(paths) * 10 ** (-UNREACHED_DB / 10), power)
    return -10 * np.log10(power) + _own_building_db(paths)


def delay_spread_ns(paths: Paths, **parameters: Any) -> Floats:
    """The RMS spread of the rays' delays, weighted by power; NaN where none arrives."""
    power, first, second = moments(paths, 2, **parameters)
    power[power <= 0] = np.nan
    variance = np.maximum(second / power - (first / power) ** 2, 0)
    return np.asarray(np.sqrt(variance).reshape(paths.x_m.shape))


def rays_to(paths: Paths, **parameters: Any) -> list[Ray]:
    """The rays to one place, strongest first."""
    if paths.x_m.size != 1:
        raise InputError(f"Rays are listed for one place at a time, not {paths.x_m.size:,}.")
    site_m = np.array([paths.site.x_m, paths.site.y_m])
    place_m = np.array([paths.x_m.item(), paths.y_m.item()])
    floors = floor_features(paths, office_floors_db).values()
    shared_db = _own_building_db(paths).item() + sum(floor.loss_db.item() for floor in floors)
    found, in_sight = [], False
    for rays in arrivals(paths, **parameters):
        in_sight |= bool(rays.is_straight.any())
        for beam, powers, lengths_m in zip(rays.beam, rays.power.T, rays.length_m.T, strict=True):
            turns_m, kinds = _route(rays.tree, beam, place_m - site_m + NUDGE_M)
            points_m = np.array([site_m, *(site_m + turn_m for turn_m in turns_m), place_m])
            found.append((points_m, kinds, powers[0], lengths_m[0]))
            found.append((points_m, (*kinds, "ground"), powers[1], lengths_m[1]))
    if not in_sight:
        ends_m = np.array([site_m, place_m])
        found.append((ends_m, ("roofs",), over_roofs(paths).item(), paths.slant_m.item()))
    return [
        Ray(points_m, kinds, float(shared_db - 10 * np.log10(power)), float(m / LIGHT_M_PER_NS))
        for points_m, kinds, power, m in sorted(found, key=lambda ray: -ray[2])
        if power > 0
    ]


def _route(tree: Tree, index: int, point_m: Floats) -> tuple[list[Floats], tuple[str, ...]]:
    """The points and kinds of a ray's interactions, traced back from `point_m` to the site."""
    points_m, kinds = [], []
    while (beam := tree.beams[index])["kind"] != SITE:
        apex_m = np.array([beam["x_m"], beam["y_m"]])
        if beam["kind"] == DIFFRACTION:
            point_m, kind = apex_m, "diffraction"
        else:
            line = tree.walls.faces.lines[beam["entry"]]
            behind_m, ahead_m = line @ [*apex_m, 1], line @ [*point_m, 1]
            point_m = apex_m + (point_m - apex_m) * behind_m / (behind_m - ahead_m)
            kind = "reflection" if beam["kind"] == REFLECTION else "transmission"
        if beam["kind"] != FREE_PASS:
            points_m.append(point_m)
            kinds.append(kind)
        index = beam["parent"]
    return points_m[::-1], tuple(kinds[::-1])


def _own_building_db(paths: Paths) -> Floats:
    """One facade's loss to each place outside it, for a site in a building and below its roof."""
    site, nothing_db = paths.site, np.zeros(paths.x_m.shape)
    if paths.scene.indoors:
        return nothing_db
    home, is_inside = under_a_roof(paths, site.x_m, site.y_m, site.height_m)
    if not is_inside.item():
        return nothing_db
    holder = building_at(paths.scene, paths.x_m.ravel(), paths.y_m.ravel())
    leaves = (holder != home).reshape(paths.x_m.shape)
    text = f"Site {site.id!r} is inside a building and below its roof, so a wall's loss was added"
    paths.caveats.add(text, paths.distance_m[leaves], "m")
    return np.asarray(leaves * facade_db(site.frequency_mhz))
