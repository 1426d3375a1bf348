"""Wall crossing beside shapely's STRtree, in a simulated office of square rooms."""

import json
from time import process_time

import numpy as np
import shapely

from benchmarks.tables import print_table
from covermap.core.site import Site
from covermap.environment.frame import Frame
from covermap.environment.indoor import FloorPlan
from covermap.environment.indoor.rays import cross_walls
from covermap.environment.indoor.reading import parse_floor_plan
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene

SIDE_M, RADIOS, CELLS, PEER_CELLS = 160.0, 50, 100_000, 2000


def office(rooms_across: int) -> FloorPlan:
    steps = np.linspace(0, SIDE_M, rooms_across + 1).tolist()
    lines = [[(a, b) for b in steps] for a in steps] + [[(b, a) for b in steps] for a in steps]
    feature = {"type": "Feature", "geometry": {"type": "MultiLineString", "coordinates": lines}}
    return parse_floor_plan(json.dumps(feature).encode(), "office")


def measure(plan: FloorPlan) -> dict[str, object]:
    random = np.random.default_rng(0)
    scene = Scene(Frame(0, 0), indoors=True, floor_plan=plan)
    cells, places = random.uniform(0, SIDE_M, (CELLS, 2)), random.uniform(0, SIDE_M, (RADIOS, 2))
    radio = {"frequency_mhz": 2412, "height_m": 2.5, "power_dbm": 20, "gain_dbi": 0}
    sites = [Site(id="ap", lat=0, lon=0, x_m=x, y_m=y, **radio) for x, y in places]
    cross_walls(plan, Paths(scene, sites[0], *cells[:9].T, 1.5))  # compile
    start, crossed = process_time(), 0
    for site in sites:
        crossed += len(cross_walls(plan, Paths(scene, site, *cells.T, 1.5)).wall)
    ours_s = process_time() - start

    tree = shapely.STRtree(shapely.linestrings(plan.walls.ends_m.reshape(-1, 2, 2)))
    rays = shapely.linestrings(
        np.stack([np.resize(places, (PEER_CELLS, 2)), cells[:PEER_CELLS]], 1)
    )
    start = process_time()
    tree.query(rays, predicate="intersects")
    peer_s = (process_time() - start) * RADIOS * CELLS / PEER_CELLS
    return {
        "walls": len(plan.walls),
        "crossed per path": round(crossed / RADIOS / CELLS, 1),
        "covermap, CPU s": round(ours_s, 1),
        "shapely, CPU s (scaled)": round(peer_s),
    }


if __name__ == "__main__":
    rows = [measure(office(rooms_across)) for rooms_across in (7, 32)]
    print_table(f"{RADIOS} radios, {CELLS:,} cells", rows)
