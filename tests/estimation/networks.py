"""A simulated town and a simulated office, with their layers and surveys."""

import json

import numpy as np
import pandas as pd
import shapely

from covermap import CoverageModel
from covermap.environment.frame import Frame
from tests.antennas import msi
from tests.environment.ground import hills, write_shapes, write_terrain
from tests.simulated import decay_dbm, places, scatter, shadow_db, sites

FRAME = Frame(48, 11)
MASTS_M = {"A": (-600, 0), "B": (600, 0), "Far": (40_000, 0)}

# Walls run the whole depth of the building, so a path's count follows from its two eastings.
WALLS_M = {"brick": np.array([12.0, 31.0]), "drywall": np.array([6.0, 18.0, 25.0])}
RADIOS = pd.DataFrame(
    {"id": list("ABCD"), "x_m": [3, 21, 35, 15], "y_m": [4, 15, 8, 10], "floor": [0, 0, 1, 1]}
).assign(frequency_mhz=2437, power_dbm=18, gain_dbi=0, height_m=2.5)


def write_walls(folder):
    features = [
        {
            "type": "Feature",
            "properties": {"floor": floor, "material": material},
            "geometry": {"type": "LineString", "coordinates": [[x_m, -1], [x_m, 21]]},
        }
        for floor in (0, 1)
        for material, eastings_m in WALLS_M.items()
        for x_m in eastings_m.tolist()
    ]
    path = folder / "walls.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def walk(count, seed, brick=11.0, drywall=1.5, floor=22.0, noise_db=1.5):
    rng = np.random.default_rng(seed)
    spots = pd.DataFrame(rng.uniform(0, [40, 20], (count, 2)), columns=["x_m", "y_m"])
    spots["floor"] = np.arange(count) % 2
    rows = spots.merge(RADIOS.add_prefix("ap_"), how="cross").rename(columns={"ap_id": "site"})
    for material, eastings_m in WALLS_M.items():
        sides = [rows[end].to_numpy()[:, None] < eastings_m for end in ("x_m", "ap_x_m")]
        rows[f"n_{material}"] = (sides[0] != sides[1]).sum(axis=1)
    up_m = 3.5 * (rows.floor - rows.ap_floor) - 1
    range_m = np.linalg.norm([rows.x_m - rows.ap_x_m, rows.y_m - rows.ap_y_m, up_m], axis=0)
    loss_db = 40.2 + 20 * np.log10(range_m) + floor * (rows.floor != rows.ap_floor)
    loss_db += brick * rows.n_brick + drywall * rows.n_drywall
    rows["level_dbm"] = 18 - loss_db + rng.normal(0, noise_db, len(rows))
    return rows.drop(columns=rows.filter(like="ap_").columns)


def office(folder):
    """A model fitted to a walk over two floors, and other places at which to try it."""
    model = CoverageModel(RADIOS, floor_plan=write_walls(folder)).fit(walk(30, 0))
    return model, walk(10, 1)[["site", "x_m", "y_m", "floor"]]


def drive(count=60, seed=0):
    """Two devices that hear A and B, and nothing below -105 dBm."""
    parts = []
    for number, site in enumerate("AB"):
        at = scatter(count, 1500, seed + number)
        level_dbm = decay_dbm(at, MASTS_M[site]) + shadow_db(at)
        device = np.resize(["phone", "tracker"], count)
        parts.append(places(at, site=site, level_dbm=level_dbm, device=device))
    rows = pd.concat(parts, ignore_index=True)
    heard = rows["level_dbm"] > -105
    return rows.assign(heard=heard, level_dbm=rows["level_dbm"].where(heard))


def town(folder, **options):
    """A model with terrain, buildings and an antenna file, and places at which to try it."""
    terrain = write_terrain(folder / "ground.tif", hills, FRAME, cell=(100, 100), size=50)
    blocks = [shapely.box(-400, -300, -300, 300)]
    buildings = write_shapes(folder / "blocks.geojson", blocks, FRAME, height=[20])
    (folder / "sector.msi").write_text(msi())
    masts = sites([MASTS_M["A"], MASTS_M["B"]], gain_dbi=np.nan, azimuth_deg=[90, np.nan])
    masts["antenna"] = [str(folder / "sector.msi"), None]
    model = CoverageModel(masts, terrain=terrain, buildings=buildings, **options).fit(drive())
    return model, places(scatter(40, 1500, seed=9), site=np.resize(["A", "B"], 40))
