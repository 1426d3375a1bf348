"""An ITM map on simulated hills: the gain from a second worker, and a worker's peak memory."""

import resource
import tempfile
import time
import warnings
from argparse import ArgumentParser
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from distributed import Client
from rasterio.transform import from_origin

from benchmarks.tables import print_table
from covermap import CoverageModel
from covermap_workers.cluster import Cluster
from covermap_workers.maps import write_map
from tests.internals import grid_of

SITE = {"id": "A", "lat": 45.0, "lon": 9.0, "height_m": 30, "frequency_mhz": 900}
UTM, SITE_IN_UTM_M = "EPSG:32632", (500_000, 4_982_950)


def write_hills(path: Path, half_m: float, cell_m: float) -> Path:
    axis_m = np.arange(-half_m, half_m, cell_m, dtype=np.float32)
    rng = np.random.default_rng(0)
    lengths_m = np.geomspace(100, 8000, 12)
    east, north = (np.sin(np.outer(axis_m, 1 / lengths_m) + rng.uniform(0, 7, 12)) for _ in "xy")
    heights_m = (900 + (north * lengths_m**0.6) @ east.T).astype(np.int16)
    corner = from_origin(SITE_IN_UTM_M[0] - half_m, SITE_IN_UTM_M[1] + half_m, cell_m, cell_m)
    shape = {"height": len(axis_m), "width": len(axis_m), "count": 1, "dtype": "int16"}
    with rasterio.open(path, "w", "GTiff", crs=UTM, transform=corner, tiled=True, **shape) as file:
        file.write(heights_m, 1)
    return path


def peak_mib() -> float:
    status = Path("/proc/self/status")  # ru_maxrss would include the parent's peak before exec
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def run(model: CoverageModel, radius_km: float, cell_m: float, workers: int, out: Path) -> dict:
    with Client(n_workers=workers, threads_per_worker=1, dashboard_address=None) as client:
        warm_up = grid_of(model, radius_km=cell_m / 10, cell_m=cell_m)
        write_map(model.fitted, warm_up, out, cluster=Cluster(client), tile_size=64)
        grid, start = grid_of(model, radius_km=radius_km, cell_m=cell_m), time.perf_counter()
        write_map(model.fitted, grid, out, cluster=Cluster(client))
        seconds = time.perf_counter() - start
        return {
            "radius, km": f"{radius_km:g}",
            "workers": workers,
            "seconds": f"{seconds:.1f}",
            "peak MiB a worker": f"{max(client.run(peak_mib).values()):.0f}",
        }


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--radius-km", type=float, default=40)
    parser.add_argument("--cell-m", type=float, default=30)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        terrain = write_hills(Path(name, "hills.tif"), 1020 * asked.radius_km, asked.cell_m)
        model, out = (
            CoverageModel(pd.DataFrame([SITE]), "itm", terrain=terrain),
            Path(name, "m.tif"),
        )
        rows = [run(model, asked.radius_km, asked.cell_m, count, out) for count in asked.workers]
    print_table(f"ITM at {asked.cell_m:g} m cells on simulated hills, by the clock", rows)


if __name__ == "__main__":
    main()
