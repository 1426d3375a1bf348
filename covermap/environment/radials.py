"""Samples the terrain along the radials from a site, into fans."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit
from covermap.core.constants import MIN_DISTANCE_M
from covermap.core.tasks import checkpoint
from covermap.environment.crossings import UNKNOWN, Cover
from covermap.environment.fan import INLAND, SEA, Fan
from covermap.environment.path_ends import PathEnds
from covermap.environment.profiles import MAX_STEPS, Ground, count_steps, sample_profiles
from covermap.environment.scene import Scene
from covermap.environment.spokes import Spokes, starts_of

if TYPE_CHECKING:
    from covermap.environment.terrain import Terrain

MISSING = "Terrain is missing along part of some paths, and was continued from the nearest known"
FILLED = "Some paths cross small voids in the terrain, which were filled from their rims"

_MOST_RADIALS_A_CELL = 3
_SAMPLES_AT_ONCE = 250_000


def sweep_fans(paths: PathEnds, scene: Scene, with_clutter: bool) -> Iterator[tuple[Ints, Fan]]:
    """Yield the paths' terrain in batches: the indices of some places, and their `Fan`."""
    terrain, site = scene.terrain, paths.site
    assert terrain is not None
    rx_height_m = np.broadcast_to(paths.rx_height_m, paths.distance_m.shape).ravel()
    for spokes, tracks, ground, steps, step_m in _batches(paths, terrain):
        first_sample, counts = starts_of(steps + 1), np.diff(spokes.first_path)
        ends = np.rint(spokes.along * np.repeat(steps, counts)).astype(np.intp)
        ground_m, unknown, filled = sample_profiles(ground, tracks, first_sample)
        for text, unit, flags in ((MISSING, "m missing", unknown), (FILLED, "m filled", filled)):
            if flags.any():
                so_far, start = starts_of(flags), np.repeat(first_sample[:-1], counts)
                affected_m = (so_far[start + ends + 1] - so_far[start]) * np.repeat(step_m, counts)
                paths.caveats.add(text, affected_m[affected_m > 0], unit)
                paths.is_doubtful.flat[spokes.place[affected_m > 0]] = True

        clutter_m = np.zeros(len(ground_m))
        if with_clutter and (clutter := scene.obstacles.get("clutter")):
            reach_m = spokes.east_m, spokes.north_m
            _sample_clutter(clutter_m, clutter.cover, site.x_m, site.y_m, *reach_m, first_sample)
        zone = np.where(ground_m == 0, np.int8(SEA), np.int8(INLAND))
        samples = ground_m, clutter_m, zone, first_sample, step_m
        yield spokes.place, Fan(*samples, spokes.first_path, ends, rx_height_m[spokes.place])


def _batches(
    paths: PathEnds, terrain: "Terrain"
) -> Iterator[tuple[Spokes, Floats, Ground, Ints, Floats]]:
    """Radials with their tracks, the ground under them, and their steps' number and length."""
    site, cell_m, gap_m = paths.site, paths.cell_m, None
    if cell_m is not None:
        gap_m = min(max(terrain.cell_m(site), cell_m / _MOST_RADIALS_A_CELL), cell_m)
    spokes = Spokes.of(paths, gap_m)
    lengths_m = np.maximum(np.hypot(spokes.east_m, spokes.north_m), MIN_DISTANCE_M)
    ends_m = site.x_m + spokes.east_m, site.y_m + spokes.north_m
    for chosen, tracks, ground in terrain.tracks_from(site, *ends_m):
        steps, length_m = count_steps(tracks), lengths_m[chosen]
        if cell_m is not None:
            # If the map's cells are finer than the terrain's, take about one sample for each.
            fine = np.minimum(length_m / (1.25 * cell_m), MAX_STEPS).astype(np.intp)
            steps = np.maximum(steps, fine * spokes.is_shared[chosen])
        cuts = np.flatnonzero(np.diff(np.cumsum(steps) // _SAMPLES_AT_ONCE)) + 1
        for start, stop in pairwise([0, *cuts.tolist(), len(steps)]):
            checkpoint()
            part = slice(start, stop)
            step_m = length_m[part] / steps[part]
            yield spokes.take(chosen[part]), tracks[part], ground, steps[part], step_m


@njit(cache=True, nogil=True)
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
