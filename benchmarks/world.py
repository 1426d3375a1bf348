"""What a first map with `--world` downloads and how long it takes, against simulated sources.

    python -m benchmarks.world

The sources are the tests' loopback server, with a city of 80,000 houses, and with noise in the
terrain and the land cover so that they compress about as poorly as real ones do.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import shapely

from covermap.environment.world.vector_tiles import tiles_over
from tests.world import landscape as land
from tests.world.server import serving_world, street_tile
from tests.world.town import SITES, window

CITY_M, PITCH_M = 4000, 25
MAPS = {
    "10 km across": ["--radius-km", "5"],
    "20 km across": ["--radius-km", "10"],
    "60 km across": ["--radius-km", "30"],
    "140 km across": ["--radius-km", "70"],
}
_rng = np.random.default_rng(0)
_surface_m, _cover = land.surface_m, land.cover


def rough_surface_m(x_m, y_m):
    heights_m = _surface_m(x_m, y_m)
    return heights_m + _rng.normal(0, 0.3, heights_m.shape)


def patchy_cover(x_m, y_m):
    codes = _cover(x_m, y_m)
    codes[(_rng.random((256, 256)) < 0.2).repeat(4, 0).repeat(4, 1)] = land.TREE
    codes[x_m**2 + y_m**2 < CITY_M**2] = land.BUILT
    return codes


def houses():
    x_m, y_m = np.meshgrid(*[np.arange(-CITY_M, CITY_M, PITCH_M)] * 2)
    centres = shapely.points(*(each[np.hypot(x_m, y_m) < CITY_M] for each in (x_m, y_m)))
    shapes = shapely.buffer(centres, _rng.uniform(5, 9, len(centres)), quad_segs=2)
    heights_m = _rng.choice([5, 5, 5, 8, 11, 15], len(shapes)).tolist()
    return [(shape, {"render_height": h}) for shape, h in zip(shapes, heights_m, strict=True)]


def run(server, folder, flags, cache):
    """The CPU seconds that the whole command takes, and the megabytes that it is sent."""
    command = [sys.executable, "-m", "covermap_service", "map", "--world", *flags]
    command += ["--sites", folder / "sites.csv", "--out", folder / "map"]
    settings = os.environ | server.environment | {"COVERMAP_CACHE_DIR": str(folder / cache)}
    server.sent_bytes, began = 0, _children_cpu_s()
    subprocess.run(command, env=settings, check=True, capture_output=True)
    return _children_cpu_s() - began, server.sent_bytes / 1e6


def _children_cpu_s():
    return os.times().children_user + os.times().children_system


def _write_tiles(server):
    """The city's tiles take the server longer to write than Covermap waits."""
    for zoom in range(8, 15):
        for tile in tiles_over(window(CITY_M).bounds_deg, zoom):
            street_tile(server.where, *tile)


def main():
    landscape = {"surface_m": rough_surface_m, "cover": patchy_cover, "buildings": houses}
    with (
        TemporaryDirectory() as name,
        patch.multiple(land, **landscape),
        serving_world(name) as server,
    ):
        _write_tiles(server)
        folder = Path(name)
        SITES.to_csv(folder / "sites.csv", index=False)
        run(server, folder, ["--radius-km", "1"], "warm")  # which compiles the kernels
        print(
            "| map | cells | buildings | downloaded | first run | second run |\n" + "|---" * 6 + "|"
        )
        for index, (label, flags) in enumerate(MAPS.items()):
            first_s, sent_mb = run(server, folder, flags, f"cache-{index}")
            second_s, _ = run(server, folder, flags, f"cache-{index}")
            report = json.loads((folder / "map" / "report.json").read_text())
            details = {each["layer"]: each["detail"] for each in report["sources"]}
            print(
                f"| {label} | {report['grid']['cell_m']:g} m | {details.get('buildings', 'none')} "
                f"| {sent_mb:.0f} MB | {first_s:.0f} s | {second_s:.0f} s |",
                flush=True,
            )


if __name__ == "__main__":
    main()
