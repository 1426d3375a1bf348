"""The demo: three LoRa gateways on real terrain in Tennessee, and a simulated drive test."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from matplotlib.cbook import get_sample_data
from rasterio.transform import Affine, from_origin, rowcol, xy
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from covermap import CoverageModel
from covermap.core import CovermapWarning, Floats
from covermap.simulation import simulate_survey

NAME = "Jacksboro LoRa network (demo, simulated survey)"

GATEWAYS = pd.DataFrame(
    {
        "id": ["West ridge", "South summit", "Valley overlook"],
        "lat": [36.3392, 36.2700, 36.3583],
        "lon": [-84.2725, -84.2417, -84.1758],
        "height_m": [30, 40, 30],
        "frequency_mhz": 915,
        "power_dbm": 20,
        "gain_dbi": 6,
        "bandwidth_mhz": 0.125,
        "direction": "receive",
    }
)
# The drive finds its own way between these, as a road would.
WAYPOINTS = [
    (36.385, -84.130),
    (36.330, -84.185),
    (36.305, -84.150),
    (36.245, -84.185),
    (36.298, -84.222),
    (36.385, -84.262),
    (36.345, -84.330),
    (36.300, -84.280),
    (36.240, -84.290),
]

# The truth that the survey is drawn from, and that the model is not told.
TRUE_PRIOR = "okumura-hata:suburban"
HIDDEN_OFFSET_DB = [-9.0, -6.0, -12.0]
SENSITIVITY_DBM = -130.0


@dataclass(frozen=True)
class DemoInputs:
    name: str
    sites: Path
    survey: Path
    layers: dict[str, Path]
    map_options: dict[str, Any]


def write_demo_inputs(folder: Path) -> DemoInputs:
    """Write the demo's files, which are the same on every run."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    terrain = folder / "terrain.tif"
    demo = DemoInputs(
        name=NAME,
        sites=folder / "sites.csv",
        survey=folder / "simulated-survey.csv",
        layers={"terrain": terrain},
        map_options={"radius_km": 8.0, "cell_m": 75.0, "threshold_dbm": -120.0},
    )
    elevation_m, transform = _sample_terrain()
    _write_terrain(terrain, elevation_m, transform)
    GATEWAYS.to_csv(demo.sites, index=False)
    _simulate_survey(terrain, _drive(elevation_m, transform)).to_csv(demo.survey, index=False)
    return demo


def _sample_terrain() -> tuple[Floats, Affine]:
    """The 3-arc-second elevation model that matplotlib ships, with its first row to the north."""
    with get_sample_data("jacksboro_fault_dem.npz") as dem:  # type: ignore[union-attr]
        sample: Any = dem
        # `ymax` is the northern edge. `ymin` is not the southern one: it lies a whole raster to
        # the north. Placed this way, the highest cell falls on Cross Mountain, 36.198 N 84.231 W.
        corner_and_steps = (float(sample[key]) for key in ("xmin", "ymax", "dx", "dy"))
        return sample["elevation"].astype(np.float32), from_origin(*corner_and_steps)


def _write_terrain(path: Path, elevation_m: Floats, transform: Affine) -> None:
    height, width = elevation_m.shape
    layout = {"height": height, "width": width, "count": 1, "dtype": "int16"}
    with rasterio.open(
        path, "w", driver="GTiff", crs="EPSG:4326", transform=transform, **layout
    ) as raster:
        raster.write(elevation_m.astype(np.int16), 1)


def _drive(elevation_m: Floats, transform: Affine) -> pd.DataFrame:
    """A fix about every 200 m along the route through the waypoints that climbs least."""
    lat, lon = np.transpose(WAYPOINTS)
    stops = np.ravel_multi_index(rowcol(transform, lon, lat), elevation_m.shape)
    _, previous = dijkstra(
        _road_costs(elevation_m), directed=False, indices=stops[1:], return_predecessors=True
    )
    route = []
    for towards_end, (cell, end) in zip(previous, pairwise(stops), strict=True):
        while cell != end:
            route.append(cell)
            cell = towards_end[cell]
    lon, lat = xy(transform, *np.unravel_index(route[::2], elevation_m.shape))
    return pd.DataFrame({"lat": lat, "lon": lon}).round(6)


def _road_costs(elevation_m: Floats) -> sparse.csr_array:
    """The cost of each step between neighbouring cells: its length, and far more its climb."""
    cells = np.arange(elevation_m.size, dtype=np.int32).reshape(elevation_m.shape)
    neighbours = [
        (cells[:, :-1], cells[:, 1:], 1.0),
        (cells[:-1], cells[1:], 1.0),
        (cells[:-1, :-1], cells[1:, 1:], np.sqrt(2)),
        (cells[:-1, 1:], cells[1:, :-1], np.sqrt(2)),
    ]
    start = np.concatenate([here.ravel() for here, _, _ in neighbours])
    end = np.concatenate([there.ravel() for _, there, _ in neighbours])
    length = np.concatenate([np.full(here.size, step) for here, _, step in neighbours])
    climb_m = elevation_m.flat[end] - elevation_m.flat[start]
    cost = length + (climb_m / 4) ** 2 / length
    return sparse.csr_array((cost, (start, end)), shape=(cells.size, cells.size))


def _simulate_survey(terrain: Path, fixes: pd.DataFrame) -> pd.DataFrame:
    """As a logger would write it: in whole decibels, and without the truth."""
    gateways = GATEWAYS.assign(power_dbm=GATEWAYS["power_dbm"] + HIDDEN_OFFSET_DB)
    truth = CoverageModel(gateways, prior=TRUE_PRIOR, terrain=terrain)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CovermapWarning)  # the drive passes close to the masts
        survey = simulate_survey(
            truth,
            points=fixes,
            seed=915,
            shadowing_db=5,
            correlation_m=1500,
            noise_db=2.5,
            sensitivity_dbm=SENSITIVITY_DBM,
        )
    return survey.drop(columns="true_mean_dbm").round({"level_dbm": 0})
