"""CPU seconds and peak memory of whole commands, as a user runs them.

Each survey is mapped with its check and report, beside a PyKrige script that makes only the raster.
With `--against`, the demo's map and a plan are timed beside those of another checkout instead.
"""

import os
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import NamedTuple

import numpy as np
import pandas as pd
import rasterio
from pykrige import OrdinaryKriging
from pyproj import Proj

from benchmarks.surveys import LAYER_FILES
from benchmarks.tables import print_table
from covermap.core.arrays import Floats

HERE = Path(__file__).parent.parent
# The script averages readings into cells, takes at most so many, and kriges from the nearest.
MEAN_CELL_M, MOST_MEANS, NEIGHBOURS = 10, 3000, 64
# It is timed on so many sites and cells, and scaled up.
TIMED_SITES, TIMED_CELLS = 5, 15_000


class Cost(NamedTuple):
    cpu_s: float
    peak_gib: float


def command(*arguments: object, checkout: Path = HERE, compiled: Path | None = None) -> Cost:
    """Run `covermap` from a checkout. `compiled` is a folder for numba's cache."""
    packages = os.pathsep.join(str(checkout / name) for name in (".", "workers", "service"))
    environment = os.environ | {"PYTHONPATH": packages, "COVERMAP_OFFLINE": "1"}
    environment |= {"NUMBA_CACHE_DIR": str(compiled)} if compiled else {}
    line = [sys.executable, "-P", "-m", "covermap_service", *map(str, arguments)]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, env=environment)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(line)}")
    per_gib = 2**30 if sys.platform == "darwin" else 2**20
    return Cost(used.ru_utime + used.ru_stime, used.ru_maxrss / per_gib)


def survey_file(folder: Path) -> Path:
    return next(folder.glob("survey.csv*"))


def input_flags(folder: Path) -> list[object]:
    files = {"sites": folder / "sites.csv", "survey": survey_file(folder)}
    files |= {kind: folder / name for kind, name in LAYER_FILES.items()}
    return [part for kind, path in files.items() if path.exists() for part in (f"--{kind}", path)]


def script_seconds(folder: Path, raster: Path) -> float:
    """What the script would take for every site, at the cells of this raster."""
    with rasterio.open(raster) as tif:
        plane, cells = Proj(tif.crs), np.argwhere(np.isfinite(tif.read(1)))
        some = np.random.default_rng(0).permutation(cells)[:TIMED_CELLS]
        cells_m = np.transpose(tif.xy(*some.T))
    sites, rows = pd.read_csv(folder / "sites.csv"), pd.read_csv(survey_file(folder))
    rows["level"] = rows["level_dbm"] if "level_dbm" in rows else -rows["path_loss_db"]
    rows["x"], rows["y"] = plane(rows["lon"].to_numpy(), rows["lat"].to_numpy())
    seconds = []
    for site in sites.sample(min(len(sites), TIMED_SITES), random_state=0).itertuples():
        own = rows.loc[rows["site"] == site.id, ["x", "y", "level"]].dropna()
        means = own.groupby([own["x"] // MEAN_CELL_M, own["y"] // MEAN_CELL_M]).mean()
        means = means.sample(min(len(means), MOST_MEANS), random_state=0).to_numpy()
        fixed_s, cell_s = time_kriging(means, np.array(plane(site.lon, site.lat)), cells_m)
        seconds.append(fixed_s + cell_s * len(cells))
    return float(np.mean(seconds)) * len(sites)


def time_kriging(means: Floats, mast_m: Floats, cells_m: Floats) -> tuple[float, float]:
    """Seconds to set up the kriging of what a line in log distance leaves, and seconds a cell."""
    start, xy_m, level = process_time(), means[:, :2], means[:, 2]
    decades = np.log10(np.linalg.norm(xy_m - mast_m, axis=1).clip(1))
    residual_db = level - np.polyval(np.polyfit(decades, level, 1), decades)
    kriging = OrdinaryKriging(*xy_m.T, residual_db, "exponential")
    times = [process_time()]
    for at_m in cells_m[:2], cells_m:
        kriging.execute("points", *at_m.T, backend="C", n_closest_points=min(NEIGHBOURS, len(xy_m)))
        times.append(process_time())
    call_s, all_s = np.diff(times)
    return times[1] - start, (all_s - call_s) / len(cells_m)


def beside_script(folders: list[Path], flags: list[str], scratch: Path) -> None:
    command("map", *input_flags(folders[0]), "--cell-m", 200, "--out", scratch / "compiling")
    rows = []
    for folder in folders:
        out = scratch / folder.name
        ours = command("map", *input_flags(folder), *flags, "--out", out)
        theirs_s = script_seconds(folder, out / "coverage.tif")
        figures = {"CPU s": ours.cpu_s, "peak GiB": ours.peak_gib, "script, CPU s": theirs_s}
        rows.append({"survey": folder.name, **figures, "times as fast": theirs_s / ours.cpu_s})
    print_table("covermap map, with its check and report", rows)


def beside_checkout(folders: list[Path], other: Path, scratch: Path) -> None:
    command("demo", "--out", demo := scratch / "demo")
    files = {"sites": "sites.csv", "survey": "simulated-survey.csv", "terrain": "terrain.tif"}
    mapping = "map", *(part for kind, name in files.items() for part in (f"--{kind}", demo / name))
    jobs = {"The demo's map, first run": mapping, "The demo's map": mapping}
    for folder in folders:
        plan = "plan", *input_flags(folder), "--count", 20
        jobs |= {f"20 stops on {folder.name}, first run": plan, f"20 stops on {folder.name}": plan}
    rows = []
    for number, (name, job) in enumerate(jobs.items()):
        seconds = {}
        for side, checkout in {"this": HERE, "other": other.resolve()}.items():
            out = scratch / f"{side}-{number}{'.csv' if job[0] == 'plan' else ''}"
            seconds[side] = command(
                *job, "--out", out, checkout=checkout, compiled=scratch / side
            ).cpu_s
        rows.append({"job": name, **seconds, "share": seconds["this"] / seconds["other"]})
    print_table("CPU seconds, beside another checkout", rows)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("surveys", nargs="+", type=Path, help="each survey's own folder")
    parser.add_argument("--cell-m", help="in place of the command's own choice")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    arguments = parser.parse_args()
    flags = ["--cell-m", arguments.cell_m] if arguments.cell_m else []
    with TemporaryDirectory() as scratch:
        if arguments.against:
            beside_checkout(arguments.surveys, arguments.against, Path(scratch))
        else:
            beside_script(arguments.surveys, flags, Path(scratch))


if __name__ == "__main__":
    main()
