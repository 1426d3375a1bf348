"""A simulated network fitted, mapped and checked on Dask worker processes, by the clock.

The sites are about 2 km apart on rolling ground, and each has 30 readings. Every worker has one
thread. Reading the files and writing the report are the client's work, and are not shared.
"""

import math
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd
import rasterio
from distributed import Client
from rasterio.transform import from_origin

from benchmarks.tables import print_table
from covermap.coverage import GridOptions
from covermap.estimation import ModelInputs, ModelOptions
from covermap.inputs import load_survey
from covermap_service.map_outputs import make_map
from covermap_workers.cluster import Cluster

GRID = GridOptions(radius_km=2, cell_m=200)
SPACING_DEG, READINGS_A_SITE = 0.02, 30
STAGES = {"Checking against held-out readings": "tiles", "Writing the report": "check"}


def write_network(folder: Path, count: int) -> Path:
    folder.mkdir()
    rng, across = np.random.default_rng(0), math.ceil(math.sqrt(count))
    lat, lon = np.array(np.divmod(np.arange(count), across)) * SPACING_DEG + [[36], [-84]]
    sites = pd.DataFrame({"id": [f"s{k}" for k in range(count)], "lat": lat, "lon": lon})
    radio = {"frequency_mhz": 868, "height_m": 25, "power_dbm": 14}
    sites.assign(**radio).to_csv(folder / "sites.csv", index=False)

    site = np.arange(count).repeat(READINGS_A_SITE)
    north, east = rng.normal(0, 0.008, (2, len(site)))
    level_dbm = -90 - 33 * np.log10(np.hypot(north * 111, east * 90) + 0.05)
    level_dbm += rng.normal(0, 6, len(site))
    survey = pd.DataFrame({"lat": lat[site] + north, "lon": lon[site] + east})
    survey.assign(site=sites["id"].to_numpy()[site], level_dbm=level_dbm).to_csv(
        folder / "survey.csv", index=False
    )

    span_deg = across * SPACING_DEG + 0.4
    row, column = np.indices((side := int(span_deg * 1200), side))
    corner = from_origin(-84.2, 35.8 + span_deg, 1 / 1200, 1 / 1200)
    layout = {"width": side, "height": side, "count": 1, "dtype": "int16", "crs": "EPSG:4326"}
    with rasterio.open(folder / "hills.tif", "w", transform=corner, **layout) as raster:
        raster.write((300 + 60 * np.sin(column / 17) * np.cos(row / 23)).astype("int16"), 1)
    return folder


def stage_seconds(folder: Path, cluster: Cluster) -> dict[str, float]:
    ends = {"start": perf_counter()}

    def tell(stage: str, fraction: float) -> None:
        if stage in STAGES:
            ends[STAGES[stage]] = perf_counter()

    options = ModelOptions(terrain=folder / "hills.tif")
    inputs = ModelInputs(folder / "sites.csv", options, [load_survey(folder / "survey.csv")])
    model = inputs.fit(tasks=cluster.map)
    ends["read and fit"] = perf_counter()
    make_map(model, GRID, folder / "map", title="Network", cluster=cluster, progress=tell)
    ends["report"] = perf_counter()
    return dict(zip(list(ends)[1:], np.diff(list(ends.values())).tolist(), strict=True))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    asked, rows = parser.parse_args(), []
    with TemporaryDirectory() as scratch:
        warm_up = write_network(Path(scratch, "warm-up"), 50)
        network = write_network(Path(scratch, "network"), asked.sites)
        for workers in asked.workers:
            private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            with Client(n_workers=workers, threads_per_worker=1, **private) as client:
                stage_seconds(warm_up, Cluster(client))  # which loads the compiled kernels
                seconds = stage_seconds(network, Cluster(client))
            rows.append({"workers": workers, **seconds, "whole": sum(seconds.values())})
    for row in rows:
        row["times as fast"] = rows[0]["whole"] / row["whole"]
    print_table(f"{asked.sites:,} simulated sites, seconds by the clock", rows)


if __name__ == "__main__":
    main()
