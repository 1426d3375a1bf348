"""The power and delay of every ray that reaches each place, and of its ground reflection."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.constants import LIGHT_M_PER_NS, LIGHT_M_PER_US, MIN_DISTANCE_M
from covermap.core.errors import InputError
from covermap.environment.paths import Paths
from covermap.environment.segments import segments_of
from covermap.propagation.models.diffraction import knife_edge_db
from covermap.propagation.roofs import over_roofs_db
from covermap.propagation.tracing.arrivals import trace_back
from covermap.propagation.tracing.tree import Tree, tree_of
from covermap.propagation.tracing.walls import building_at, facade_db, permittivity_of

MAX_REFLECTIONS = 10
# Round coordinates put places exactly on the edges of beams. This moves them to one side.
NUDGE_M = 5.77e-5, 3.14e-5
_SOIL = 15.0, 0.005  # relative permittivity and S/m, as in the two-ray model


@dataclass(frozen=True)
class Arrivals:
    """Rays in plan. `power` and `length_m` have two rows: the ray, and its ground reflection."""

    tree: Tree
    beam: Ints
    place: Ints  # an index into the flattened paths
    power: Floats  # as a share of what was radiated
    length_m: Floats
    interference: Floats  # the pair's local mean power over the sum of their two powers

    @property
    def is_straight(self) -> Flags:
        return np.asarray(self.tree.beams["has_turned"][self.beam] == 0)


def arrivals(
    paths: Paths, *, reflections: Any = 3, diffractions: Any = 1, ground: str = "reflecting"
) -> Iterator[Arrivals]:
    orders = (
        _whole("reflections", reflections, MAX_REFLECTIONS),
        _whole("diffractions", diffractions, 1),
    )
    site, shape = paths.site, paths.x_m.shape
    x_m, y_m = paths.x_m.ravel() - site.x_m + NUDGE_M[0], paths.y_m.ravel() - site.y_m + NUDGE_M[1]
    floors = np.broadcast_to(paths.floor, shape).ravel()
    rx_height_m = np.broadcast_to(paths.rx_height_m, shape).ravel()
    climb_m = paths.rise_m.ravel() + rx_height_m - site.height_m
    wavelength_m = LIGHT_M_PER_US / site.frequency_mhz
    for floor in np.unique(floors).tolist():
        tree, here = tree_of(paths.scene, floor, site, *orders), np.flatnonzero(floors == floor)
        faces, build, gains = tree.walls
        for beam, which in tree.illuminate(x_m[here], y_m[here]):
            place = here[which]
            climbs_m = climb_m[place]
            share, plan_m, detour_m = trace_back(
                faces, tree.beams, build, gains, tree.height_m - site.height_m,
                beam, x_m[place], y_m[place], climbs_m,
            )  # fmt: skip
            bent = ~np.isnan(detour_m)
            share[bent] *= 10 ** (-knife_edge_db(2 * np.sqrt(detour_m[bent] / wavelength_m)) / 10)
            direct_m2 = np.maximum(plan_m, MIN_DISTANCE_M) ** 2 + climbs_m**2
            length_m = np.sqrt([direct_m2, direct_m2 + 4 * site.height_m * rx_height_m[place]])
            power = share * (wavelength_m / (4 * np.pi) / length_m) ** 2
            interference: Floats = np.ones(len(place))
            if ground == "reflecting" and (floor == site.floor or not paths.scene.indoors):
                strength, interference = _ground_reflection(paths, length_m, rx_height_m[place])
                power[1] *= strength
            else:
                power[1] = 0
            yield Arrivals(tree, beam, place, power, length_m, interference)


def moments(paths: Paths, highest: int, **parameters: Any) -> Floats:
    """For each place, the sum over rays of power × (excess delay in ns)^n, for n to `highest`."""
    straight_m = paths.slant_m.ravel()
    sums, in_sight = np.zeros((highest + 1, len(straight_m))), np.zeros(len(straight_m), bool)
    for rays in arrivals(paths, **parameters):
        in_sight[rays.place[rays.is_straight]] = True
        weighted = rays.power * rays.interference
        for order in range(highest + 1):
            if order:
                weighted = weighted * (rays.length_m - straight_m[rays.place]) / LIGHT_M_PER_NS
            sums[order] += np.bincount(rays.place, weighted.sum(0), len(straight_m))
    if not in_sight.all():
        sums[0] += np.where(in_sight, 0, over_roofs(paths))
    return sums


def over_roofs(paths: Paths) -> Floats:
    """The power of the path that replaces the straight ray where a building is in its way."""
    if paths.scene.indoors:
        return np.zeros(paths.x_m.size)
    _, enters = under_a_roof(paths, paths.x_m, paths.y_m, paths.rx_height_m)
    loss_db = over_roofs_db(paths).ravel() + enters * facade_db(paths.site.frequency_mhz)
    return free_space(paths).ravel() * 10 ** (-loss_db / 10)


def free_space(paths: Paths) -> Floats:
    return (LIGHT_M_PER_US / paths.site.frequency_mhz / (4 * np.pi * paths.slant_m)) ** 2


def under_a_roof(paths: Paths, x_m: Any, y_m: Any, height_m: Any) -> tuple[Ints, Flags]:
    """The footprint that holds each antenna, or -1, and whether it is below that roof."""
    holder = building_at(paths.scene, np.ravel(x_m), np.ravel(y_m))
    segments = segments_of(paths.scene)
    roof_m = segments.height_m[np.searchsorted(segments.owner, holder)]
    return holder, (holder >= 0) & (np.broadcast_to(height_m, np.shape(x_m)).ravel() < roof_m)


def _ground_reflection(
    paths: Paths, length_m: Floats, rx_height_m: Floats
) -> tuple[Floats, Floats]:
    """The share of power that the ground reflects, and the pair's interference.

    The pair keeps its phase over a neighbourhood only where their lengths differ by under half a
    wavelength, past the breakpoint. From there to a whole wavelength it fades into a sum of powers.
    """
    site = paths.site
    wavelength_m = LIGHT_M_PER_US / site.frequency_mhz
    permittivity = complex(_SOIL[0], -60 * wavelength_m * _SOIL[1])
    if paths.scene.indoors:
        permittivity = permittivity_of("concrete", site.frequency_mhz)
    sine = np.minimum((site.height_m + rx_height_m) / length_m[1], 1)
    facing, root = permittivity * sine, np.sqrt(permittivity - 1 + sine**2)
    reflection = (facing - root) / (facing + root)

    waves = (length_m[1] - length_m[0]) / wavelength_m
    near, interference = np.flatnonzero(waves < 1), np.ones(len(waves))
    ground_ray = reflection[near] * length_m[0, near] / length_m[1, near]
    coherence = np.sin(np.pi * np.maximum(waves[near], 0.5)) ** 2
    beat = 2 * (ground_ray * np.exp(-2j * np.pi * waves[near])).real / (1 + np.abs(ground_ray) ** 2)
    interference[near] += coherence * beat
    return reflection.real**2 + reflection.imag**2, interference


def _whole(name: str, value: Any, most: int) -> int:
    if np.ndim(value) or float(value) not in range(most + 1):
        raise InputError(f"{name} must be one whole number from 0 to {most}, not {value}.")
    return int(value)
