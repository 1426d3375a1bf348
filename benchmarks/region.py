"""Time and peak memory of a simulated region's map, beside a tenth of its sites over a tenth of it.

Each map is made in a fresh process, whose threads compute the tiles and write the GeoTIFF. So its
peak memory is more than any one worker's.
"""

import warnings
from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import numpy as np
import shapely

from benchmarks.scaling import peak_mib
from benchmarks.tables import print_table
from covermap import CoverageModel
from covermap.coverage.culling import SiteCulling
from covermap.coverage.grid import Grid
from covermap.exports.report import write_report
from covermap_workers.maps import write_map
from tests.internals import grid_of
from tests.simulated import places

# All on one channel, so that each site is computed as far as it interferes.
RADIO = {"frequency_mhz": 800, "bandwidth_mhz": 10, "height_m": 40, "power_dbm": 46, "gain_dbi": 10}


def network(across: int, down: int, spacing_m: float) -> CoverageModel:
    """A site somewhere in the middle of each square of a lattice."""
    squares = np.argwhere(np.ones((across, down))) - (np.array([across, down]) - 1) / 2
    xy_m = spacing_m * (squares + np.random.default_rng(0).uniform(-0.3, 0.3, squares.shape))
    return CoverageModel(places(xy_m, id=[f"s{n}" for n in range(len(xy_m))], **RADIO))


def lay_out(model: CoverageModel, columns: int, rows: int, cell_m: float) -> Grid:
    west, north = -columns // 2, rows // 2
    area = shapely.box(*np.multiply([west, north - rows, west + columns, north], cell_m))
    grid = grid_of(model, radius_km=1, cell_m=cell_m)
    return replace(grid, area=area, west_cells=west, north_cells=north, shape=(rows, columns))


def measure(across: int, down: int, spacing_m: float, side: int, report: bool) -> dict[str, float]:
    warnings.simplefilter("ignore")
    network(1, 1, spacing_m).grid(1, 100)  # loads the compiled loops
    model = network(across, down, spacing_m)
    grid = lay_out(model, across * side, down * side, spacing_m / side)
    with TemporaryDirectory() as folder:
        geotiff, clock, cpu = Path(folder, "coverage.tif"), perf_counter(), process_time()
        notes = write_map(model.fitted, grid, geotiff)
        row = {"map, s": perf_counter() - clock, "map, CPU s": process_time() - cpu}
        if report:
            cpu = process_time()
            write_report(
                Path(folder), model, grid, geotiff, title="Region", validation=None, notes=notes
            )
            row["report, CPU s"] = process_time() - cpu
    row["peak MiB"] = peak_mib()
    x_m, y_m = np.meshgrid(grid.x_m[:: side // 10], grid.y_m[:: side // 10])
    reach = SiteCulling.at(model.fitted, x_m.ravel(), y_m.ravel())
    counted = float(reach.counts.sum(axis=0)[reach.block].mean())
    return {"sites": across * down, "cells": across * down * side**2, "sites a cell": counted} | row


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=float, default=1e8, help="in the larger map")
    parser.add_argument("--spacing-km", type=float, default=30, help="between sites")
    parser.add_argument("--report", action="store_true", help="write the report too")
    arguments = parser.parse_args()
    options = arguments.spacing_km * 1000, round((arguments.cells / 100) ** 0.5), arguments.report
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        rows = [pool.submit(measure, *shape, *options).result() for shape in ((5, 2), (10, 10))]
    print_table(f"Simulated sites on one channel, {arguments.spacing_km:g} km apart", rows)
    for name in ("map, s", "map, CPU s"):
        print(f"Ratio of {name}: {rows[1][name] / rows[0][name]:.1f}")


if __name__ == "__main__":
    main()
