"""Ray tracing from one site to 100,000 cells, in a simulated office and a simulated town."""

from time import process_time

import numpy as np
import shapely

from benchmarks.tables import print_table
from covermap import Prior
from covermap.core.site import Site
from covermap.environment.buildings import index_footprints
from covermap.environment.frame import Frame
from covermap.environment.indoor.plan import FloorPlan, Walls
from covermap.environment.obstacles import Obstacles
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from covermap.propagation.tracing.tree import tree_of

CELLS_ACROSS = 317


def office() -> Scene:
    """32 by 32 plasterboard rooms of 4 m, each with open doorways."""
    corners_m = 4.0 * np.tile(np.indices((32, 32)).reshape(2, -1).T, 2)
    ends_m = np.vstack([np.add(corners_m, (0, 0, 3, 0)), np.add(corners_m, (0, 0, 0, 4))])
    zeros = np.zeros(len(ends_m), int)
    plan = FloorPlan(Walls(ends_m, zeros, zeros, zeros + np.nan), ("plasterboard",), (0,))
    return Scene(Frame(0, 0), indoors=True, floor_plan=plan)


def town() -> Scene:
    """23 by 22 uneven blocks, 15 m high and 40 m apart."""
    corners_m = 40.0 * np.tile(np.indices((23, 22)).reshape(2, -1).T, 2)
    boxes_m = corners_m + np.random.default_rng(0).uniform((0, 0, 22, 22), (6, 6, 30, 30), (506, 4))
    shapes = shapely.box(*boxes_m.T)
    cover, footprints = index_footprints(shapes, np.full(506, 15.0), np.zeros(506, np.int32), 15.0)
    layer = Obstacles(("buildings",), (), cover, footprints, shapes)
    return Scene(Frame(0, 0), obstacles={"buildings": layer})


def measure(name: str, scene: Scene, side_m: float, height_m: float) -> dict[str, object]:
    radio = {"frequency_mhz": 2412, "height_m": height_m, "power_dbm": 20, "gain_dbi": 0}
    site = Site(id="a", lat=0, lon=0, x_m=0.483 * side_m, y_m=0.484 * side_m, **radio)
    x_m, y_m = (np.indices((CELLS_ACROSS, CELLS_ACROSS)) + 0.5) * side_m / CELLS_ACROSS
    Prior.parse("ray-tracing:reflections=0").budget(
        Paths(scene, site, x_m[0], y_m[0], 1.5)
    )  # compile
    start = process_time()
    tree = tree_of(scene, 0, site, 3, 1)
    grown = process_time()
    Prior("ray-tracing").budget(Paths(scene, site, x_m, y_m, 1.5))
    return {
        "scene": name,
        "segments": len(tree.height_m),
        "beams": len(tree.beams),
        "tree, CPU s": round(grown - start, 1),
        "cells, CPU s": round(process_time() - grown, 1),
    }


if __name__ == "__main__":
    rows = [measure("office", office(), 128, 2.5), measure("town", town(), 900, 6)]
    print_table(f"One site, {CELLS_ACROSS**2:,} cells", rows)
