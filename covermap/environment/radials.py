"""Samples the terrain along the radials from a site, into fans."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.compiled import kernel
from covermap.core.site import Site
from covermap.core.tasks import checkpoint
from covermap.environment.crossings import UNKNOWN, Cover
from covermap.environment.fan import INLAND, SEA, Fan
from covermap.environment.path_ends import PathEnds
from covermap.environment.profiles import MAX_STEPS, count_steps, sample_profiles
from covermap.environment.spokes import Spokes, starts_of

if TYPE_CHECKING:
    from covermap.environment.terrain import Terrain

MISSING = "Terrain is missing along part of some paths, and was continued from the nearest known"
FILLED = "Some paths cross small voids in the terrain, which were filled from their rims"

_SAMPLES_AT_ONCE, _LEVEL_RADIALS_AT_ONCE = 250_000, 8192


class SampledRadials(NamedTuple):
    """The ground under some radials, one after another, with masks of the doubtful samples."""

    spokes: Spokes
    first_sample: Ints  # of each radial, and one past the last
    ground_m: Floats
    unknown: Flags
    filled: Flags


def sweep_fans(
    paths: PathEnds, terrain: "Terrain", clutter: Cover | None, shared: bool
) -> Iterator[tuple[Ints, Fan]]:
    """Yield the paths' terrain in batches: the indices of some places, and their `Fan`."""
    site, cell_m = paths.site, paths.cell_m
    detail_m, longest_step_m = None, np.inf
    if shared and cell_m is not None:
        detail_m = terrain.cell_m(site)
        longest_step_m = 1.25 * cell_m  # about a sample for each cell, however coarse the terrain
    rx_height_m = np.broadcast_to(paths.rx_height_m, paths.distance_m.shape).ravel()
    batches = sample_radials(site, Spokes.of(paths, detail_m), terrain, longest_step_m)
    for spokes, first_sample, ground_m, unknown, filled in batches:
        steps, counts = np.diff(first_sample) - 1, np.diff(spokes.first_path)
        step_m = spokes.length_m / steps
        ends = np.rint(spokes.along * np.repeat(steps, counts)).astype(np.intp)
        for text, unit, flags in ((MISSING, "m missing", unknown), (FILLED, "m filled", filled)):
            if flags.any():
                so_far, start = starts_of(flags), np.repeat(first_sample[:-1], counts)
                affected_m = (so_far[start + ends + 1] - so_far[start]) * np.repeat(step_m, counts)
                paths.caveats.add(text, affected_m[affected_m > 0], unit)
                paths.is_doubtful.flat[spokes.place[affected_m > 0]] = True

        clutter_m = np.zeros(len(ground_m))
        if clutter:
            reach_m = spokes.east_m, spokes.north_m
            _sample_clutter(clutter_m, clutter, site.x_m, site.y_m, *reach_m, first_sample)
        zone = np.where(ground_m == 0, np.int8(SEA), np.int8(INLAND))
        samples = ground_m, clutter_m, zone, first_sample, step_m
        yield spokes.place, Fan(*samples, spokes.first_path, ends, rx_height_m[spokes.place])


def sample_radials(
    site: Site, spokes: Spokes, terrain: "Terrain | None", longest_step_m: float = np.inf
) -> Iterator[SampledRadials]:
    """In batches, at steps of about a cell of the terrain. Without any, the ground is level.

    Shared radials take more steps, if those would be longer than `longest_step_m`.
    """
    if terrain is None:
        for start in range(0, len(spokes.east_m), _LEVEL_RADIALS_AT_ONCE):
            checkpoint()
            some = spokes.take(np.arange(len(spokes.east_m))[start:][:_LEVEL_RADIALS_AT_ONCE])
            never = np.zeros(2 * len(some.east_m), bool)
            yield SampledRadials(
                some, np.arange(0, len(never) + 1, 2), np.zeros(len(never)), never, never
            )
        return
    least = np.minimum(spokes.length_m / longest_step_m, MAX_STEPS) * spokes.is_shared
    ends_m = site.x_m + spokes.east_m, site.y_m + spokes.north_m
    for chosen, tracks, ground in terrain.tracks_from(site, *ends_m):
        steps = np.fmax(count_steps(tracks), least[chosen]).astype(np.intp)
        cuts = np.flatnonzero(np.diff(np.cumsum(steps) // _SAMPLES_AT_ONCE)) + 1
        for start, stop in pairwise([0, *cuts.tolist(), len(steps)]):
            checkpoint()
            first_sample = starts_of(steps[start:stop] + 1)
            samples = sample_profiles(ground, tracks[start:stop], first_sample)
            yield SampledRadials(spokes.take(chosen[start:stop]), first_sample, *samples)


@kernel
def _sample_clutter(
    clutter_m: Floats,
    cover: Cover,
    x_m: float,
    y_m: float,
    east_m: Floats,
    north_m: Floats,
    first_sample: Ints,
) -> None:
    rows, columns = cover.classes.shape
    for radial in range(len(east_m)):
        steps = first_sample[radial + 1] - first_sample[radial] - 1
        for step in range(steps + 1):
            column = (x_m + east_m[radial] * step / steps - cover.west_m) / cover.cell_m
            row = (y_m + north_m[radial] * step / steps - cover.south_m) / cover.cell_m
            if 0 <= row < rows and 0 <= column < columns:
                kind = cover.classes[int(row), int(column)]
                if kind != UNKNOWN and np.isfinite(cover.height_m[kind]):
                    clutter_m[first_sample[radial] + step] = cover.height_m[kind]
