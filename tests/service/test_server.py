"""The service as users run it: a process of its own, on loopback."""

import io
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from xml.etree import ElementTree

import geopandas
import httpx
import morecantile
import numpy as np
import pytest
from PIL import Image
from pyproj import Geod, Proj
from rasterio.io import MemoryFile

from covermap import CovermapError
from covermap_service.server import serve
from tests.service.network import SITE, Api, csv_file, place, readings, terrain_file, true_level_dbm


@contextmanager
def server(data_dir, stop, port=0):
    command = ["-m", "covermap_service", "serve", "--port", str(port), "--data-dir", data_dir]
    with subprocess.Popen(
        [sys.executable, *command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", line := process.stdout.readline())
            assert address, line + process.stdout.read()
            with httpx.Client(base_url=address[0], timeout=60, trust_env=False) as http:
                yield http
            process.send_signal(stop)
            assert "Traceback" not in (output := process.communicate(timeout=60)[0]), output
            assert process.returncode == 0
        finally:
            process.kill()


@pytest.mark.slow
def test_the_whole_loop_runs_over_http_and_outlives_a_restart(tmp_path):
    options = {"radius_km": 1.5, "cell_m": 30, "threshold_dbm": -80}
    spot = place(120, 600)
    with server(tmp_path, signal.SIGINT) as http:
        api = Api(http)
        assert api.ok("GET", "/healthz")["status"] == "ready"
        api.ok("PUT", "sites", files=csv_file([SITE], "sites.csv"))
        api.ok("POST", "readings", files=csv_file(readings(40)))
        api.ok("PUT", "layers/terrain", files=terrain_file())
        first = api.make("maps", **options)

        point = api.ok("GET", f"{first}/point", params=spot)
        assert point["level_dbm"] == pytest.approx(true_level_dbm(600), abs=3)
        x, y, z = morecantile.tms.get("WebMercatorQuad").tile(spot["lon"], spot["lat"], 18)
        tile = http.get(f"{first}/tiles/level_dbm/{z}/{x}/{y}.png")
        assert np.asarray(Image.open(io.BytesIO(tile.content)))[..., 3].all()

        geotiff = http.get(f"{first}/export/geotiff").content
        with MemoryFile(geotiff) as file, file.open() as raster:
            (cell,) = raster.sample([Proj(raster.crs)(spot["lon"], spot["lat"])])
        assert cell[0] == pytest.approx(point["level_dbm"])
        for name in ("geojson", "gpkg"):
            (tmp_path / f"map.{name}").write_bytes(http.get(f"{first}/export/{name}").content)
            assert geopandas.read_file(tmp_path / f"map.{name}", layer=0).is_valid.all()

        plan = api.make("plans", count=5)
        waypoints = ElementTree.fromstring(http.get(f"{plan}/export/gpx").content).findall("{*}wpt")
        stops = [{axis: float(mark.get(axis)) for axis in ("lat", "lon")} for mark in waypoints]
        assert len(stops) == 5
        for stop in stops:
            distance_m = Geod(ellps="WGS84").inv(8, 47, stop["lon"], stop["lat"])[2]
            stop["level_dbm"] = true_level_dbm(max(distance_m, 30))
        api.ok("POST", "readings", json=stops)
        second = api.start("maps", **options)  # the stop may well interrupt it
        port = http.base_url.port

    with server(tmp_path, signal.SIGTERM, port) as api.http:
        assert [project["name"] for project in api.ok("GET", "/v1/projects")] == ["Valley"]
        assert [upload["kept"] for upload in api.ok("GET", "readings")] == [40, 5]
        assert api.ok("GET", f"{first}/point", params=spot) == point
        assert api.send("GET", f"{first}/export/geotiff").content == geotiff
        assert len(api.ok("GET", plan)["summary"]["stops"]) == 5
        assert api.wait(second)["summary"]["model"]["readings"] == 45
        assert api.send("GET", "/static/js/main.js").is_success


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(CovermapError, match=f"port {port}: another program has it"):
            serve(port=port, data_dir=tmp_path / "data", demo=False)
    assert not (tmp_path / "data").exists()
