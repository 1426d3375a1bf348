"""One site's tree of beams among one set of walls, cached in each process."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.errors import LimitError
from covermap.core.site import Site
from covermap.environment.scene import Scene
from covermap.environment.segments import Corners, Segments, segments_of
from covermap.propagation.tracing.arrivals import boxes_m, find_illuminated
from covermap.propagation.tracing.beams import BEAM, DIFFRACTION, SITE, Beams
from covermap.propagation.tracing.growth import ALLOWANCE_DB, DIFFRACTION_DB, grow
from covermap.propagation.tracing.walls import Reflectors, reflectors_for

MAX_BEAMS = 2_000_000  # 240 MB
REFLECTIONS_PER_DIFFRACTION = 2  # a diffracted ray has this many fewer reflections
_WEDGES = 16
_BATCH = 2048  # places whose rays are held at once
_OFF_CORNER_M = 1e-3  # a corner radiates from just outside itself, clear of its own faces
_growing = threading.Lock()


@dataclass(frozen=True, eq=False)
class Tree:
    """The beams and their walls, with the site as origin."""

    walls: Reflectors
    height_m: Floats  # of each wall
    beams: Beams
    boxes_m: Floats

    def illuminate(self, x_m: Floats, y_m: Floats) -> Iterator[tuple[Ints, Ints]]:
        """The beam and the place of every ray that arrives, a strip of places at a time."""
        known = np.flatnonzero(np.isfinite(x_m + y_m))
        northward = known[np.argsort(y_m[known])]
        for start in range(0, len(known), _BATCH):
            strip = northward[start : start + _BATCH]
            strip = strip[np.argsort(x_m[strip])]
            beam, place = find_illuminated(
                self.walls.faces, self.beams, self.boxes_m, x_m[strip], y_m[strip]
            )
            yield beam, strip[place]


def tree_of(scene: Scene, floor: int, site: Site, reflections: int, diffractions: int) -> Tree:
    radio = site.x_m, site.y_m, site.floor, site.frequency_mhz
    request = _Request(segments_of(scene, floor), radio, reflections, diffractions, scene, site)
    with _growing:  # so that a map's tiles wait for one tree, and do not each grow their own
        tree = _tree(request)
    if isinstance(tree, Tree):
        return tree
    ways_out = [f"reflections={reflections - 1}"] * (reflections > 0)
    ways_out += ["diffractions=0"] * diffractions + ["the prior dominant-path"]
    raise LimitError(
        f"Tracing site {site.id!r} with reflections={reflections} and diffractions={diffractions} "
        f"needs about {float(f'{max(tree, 1.1 * MAX_BEAMS):.2g}'):,.0f} beams, and the limit is "
        f"{MAX_BEAMS:,}. Try {' or '.join(ways_out)}."
    )


@dataclass(frozen=True)
class _Request:
    """A cache key. The segments and `radio` identify all that is read of the scene and the site."""

    segments: Segments
    radio: tuple[float, ...]
    reflections: int
    diffractions: int
    scene: Scene = field(compare=False)
    site: Site = field(compare=False)


@lru_cache(maxsize=4)
def _tree(request: _Request) -> Tree | float:
    """The tree or, if it is too large, an estimate of its number of beams. Both are cached."""
    segments, site, reflections = request.segments, request.site, request.reflections
    walls = reflectors_for(request.scene, segments, site)
    beams = np.empty(MAX_BEAMS, BEAM)  # pages that are never written to take no memory

    seeds = _wedges(2 * np.pi / _WEDGES * np.arange(_WEDGES), 2 * np.pi / _WEDGES)
    seeds["kind"], seeds["bounces"] = SITE, reflections
    count, finished = grow(walls.faces, seeds, beams, 0)
    if finished < len(seeds):
        return count * len(seeds) / (finished + 0.5)
    if request.diffractions and len(segments):
        so_far = Tree(walls, segments.height_m, beams[:count], boxes_m(walls.faces, beams[:count]))
        corners = segments.corners._replace(at_m=segments.corners.at_m - [site.x_m, site.y_m])
        seeds, before = _diffracted_beams(so_far, corners, reflections), count
        count, finished = grow(walls.faces, seeds, beams, count)
        if finished < len(seeds):
            return before + (count - before) * len(seeds) / (finished + 0.5)
    beams = beams[:count].copy()
    return Tree(walls, segments.height_m, beams, boxes_m(walls.faces, beams))


def _wedges(from_rad: Floats, span_rad: Floats | float) -> Beams:
    wedges = np.zeros(len(from_rad), BEAM)
    wedges["right_x"], wedges["right_y"] = np.cos(from_rad), np.sin(from_rad)
    wedges["left_x"], wedges["left_y"] = np.cos(from_rad + span_rad), np.sin(from_rad + span_rad)
    wedges["parent"] = wedges["entry"] = -1
    return wedges


def _diffracted_beams(tree: Tree, corners: Corners, reflections: int) -> Beams:
    """The diffracted beams: at each lit corner, a wedge from the shadow boundary to the wall."""
    outward_rad = corners.face_rad + corners.open_rad / 2
    x_m = corners.at_m[:, 0] + _OFF_CORNER_M * np.cos(outward_rad)
    y_m = corners.at_m[:, 1] + _OFF_CORNER_M * np.sin(outward_rad)
    bounces, spent_db = tree.beams["bounces"], tree.beams["spent_db"] + DIFFRACTION_DB
    may_cross = (spent_db <= ALLOWANCE_DB) & (not tree.walls.faces.solid)
    able = np.flatnonzero(
        (bounces >= min(REFLECTIONS_PER_DIFFRACTION, reflections))
        & (may_cross | (tree.beams["has_crossed"] == 0))
    )
    lighting = Tree(tree.walls, tree.height_m, tree.beams[able], tree.boxes_m[able])
    beam, corner = np.hstack([np.empty((2, 0), int), *map(np.array, lighting.illuminate(x_m, y_m))])
    beam = able[beam]

    back_m = tree.beams["x_m"][beam] - x_m[corner], tree.beams["y_m"][beam] - y_m[corner]
    face_rad, open_rad = corners.face_rad[corner], corners.open_rad[corner]
    source_rad = (np.arctan2(back_m[1], back_m[0]) - face_rad) % (2 * np.pi)
    from_rad = face_rad + np.where(source_rad > np.pi, 0, source_rad + np.pi)
    span_rad = np.where(source_rad > np.pi, source_rad - np.pi, open_rad - np.pi - source_rad)
    span_rad[source_rad > open_rad] = 0  # lit from behind, through one of its own faces

    # In halves, since a wedge must be well short of a half turn.
    seeds = _wedges(np.concatenate([from_rad, from_rad + span_rad / 2]), np.tile(span_rad / 2, 2))
    beam, corner = np.tile(beam, 2), np.tile(corner, 2)
    seeds["x_m"], seeds["y_m"], seeds["edge"] = x_m[corner], y_m[corner], corners.segment[corner]
    seeds["kind"], seeds["parent"], seeds["spent_db"] = DIFFRACTION, beam, spent_db[beam]
    seeds["before_m"] = np.tile(np.hypot(*back_m), 2)
    seeds["bounces"] = np.maximum(bounces[beam] - REFLECTIONS_PER_DIFFRACTION, 0)
    seeds["has_crossed"], seeds["has_turned"] = tree.beams["has_crossed"][beam], 1
    return seeds[np.tile(span_rad > 1e-6, 2)]
