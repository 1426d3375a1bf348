"""A scene's walls for ray tracing: their geometry, and their transmission and reflection."""

from typing import NamedTuple

import numpy as np
import shapely

from covermap.core.arrays import Floats, Ints
from covermap.core.constants import LIGHT_M_PER_US
from covermap.core.site import Site
from covermap.environment.indoor.materials import GENERIC, SLABS, material_loss_db, recognise
from covermap.environment.indoor.rays import mounted_on
from covermap.environment.scene import Scene
from covermap.environment.segments import Segments
from covermap.propagation.tracing.beams import Faces

FACADE = "concrete"  # footprints say nothing of their materials
_FACADE_M = 0.3
_COSINES = np.linspace(1e-6, 1, 257)
_MAX_OBLIQUE_DB = 40.0


class Reflectors(NamedTuple):
    faces: Faces
    build: Ints  # of each face: its material, thickness and loss, as an index into `gains`
    gains: Floats  # by build, the shares of power passed and reflected at each of the cosines


def reflectors_for(scene: Scene, segments: Segments, site: Site) -> Reflectors:
    x_m, y_m, frequency_mhz = site.x_m, site.y_m, site.frequency_mhz
    ends_m = segments.ends_m - [x_m, y_m, x_m, y_m]
    run_m = ends_m[:, 2:] - ends_m[:, :2]
    length_m = np.hypot(*run_m.T)
    normal = np.column_stack([run_m[:, 1], -run_m[:, 0]]) / length_m[:, None]
    lines = np.column_stack([normal, -(normal * ends_m[:, :2]).sum(1)])
    if (plan := scene.floor_plan) is not None:
        names, material = segments.kinds, segments.kind
        thickness_m = np.nan_to_num(plan.walls.thickness_m[segments.owner])
        loss_db = plan.wall_loss_db(frequency_mhz)[segments.owner]
        exempt = mounted_on(plan.walls, site)[segments.owner]
    else:
        names, material = (FACADE,), np.zeros(len(segments), np.int64)
        thickness_m = np.full(len(segments), _FACADE_M)
        loss_db = np.full(len(segments), facade_db(frequency_mhz))
        exempt = segments.owner == building_at(scene, np.array([x_m]), np.array([y_m]))[0]

    described = np.column_stack([material, thickness_m, loss_db])
    builds, build = np.unique(described, axis=0, return_inverse=True)
    gains = [_gains(names[int(i)], m, db, frequency_mhz) for i, m, db in builds.tolist()]
    grid = segments.grid
    faces = Faces(
        ends_m, lines, length_m, material, loss_db.astype(float), exempt, not segments.passable,
        grid.west_m - x_m, grid.south_m - y_m, grid.cell_m, grid.columns, grid.rows,
        grid.first_listed, grid.listed,
    )  # fmt: skip
    return Reflectors(faces, build.ravel(), np.reshape(gains, (-1, 2, len(_COSINES))))


def building_at(scene: Scene, x_m: Floats, y_m: Floats) -> Ints:
    """The footprint that holds each place, or -1."""
    places = shapely.STRtree(shapely.points(x_m, y_m))
    footprint, place = places.query(scene.obstacles["buildings"].shapes, "intersects")
    holder = np.full(len(x_m), -1)
    holder[place] = footprint
    return holder


def facade_db(frequency_mhz: float) -> float:
    return material_loss_db(FACADE, frequency_mhz, _FACADE_M)


def permittivity_of(name: str, frequency_mhz: float) -> complex:
    slab, ghz = SLABS[name], frequency_mhz / 1000
    return complex(slab.permittivity, -17.98 * slab.conductivity_s_m * ghz**slab.exponent / ghz)


def _gains(name: str, thickness_m: float, loss_db: float, frequency_mhz: float) -> Floats:
    """Power transmission and reflection of ITU-R P.2040's slab, for vertical polarisation.

    Both are averaged over the phase of the internal reflections. Transmission is scaled to
    `loss_db` at normal incidence, so that a stated loss is honoured.
    """
    entry = recognise(name) or GENERIC
    entry = "plywood" if entry == "plywood sheet" else entry if entry in SLABS else "brick"
    root = np.sqrt(permittivity_of(entry, frequency_mhz) - 1 + _COSINES**2)
    face = (_COSINES - root) / (_COSINES + root)
    depth = 4 * np.pi * frequency_mhz / LIGHT_M_PER_US * (thickness_m or SLABS[entry].typical_m)
    once, entering = np.exp(depth * root.imag), np.abs(1 - face**2) ** 2
    echoes = entering / (1 - np.abs(face) ** 4 * once**2)
    reflected = np.abs(face) ** 2 * (1 + echoes * once**2)
    oblique = echoes / echoes[-1] * np.exp(depth * (root.imag - root.imag[-1]))
    passed = 10 ** (-loss_db / 10) * np.clip(oblique, 10 ** (-_MAX_OBLIQUE_DB / 10), 1)
    return np.array([passed, np.minimum(reflected, 1 - passed)])
