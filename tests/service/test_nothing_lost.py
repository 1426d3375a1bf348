"""Real services that are killed, lose their database, or run out of room."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from copy import copy

import numpy as np
import pytest
from rasterio.io import MemoryFile

from covermap_service.store import JobKind, Store
from tests.service.network import SITE, Api, csv_file, place, readings, terrain_file
from tests.service.real import serving, until

pytestmark = pytest.mark.slow

MAP = {"radius_km": 1, "cell_m": 25}


def fill(api):
    api.ok("PUT", "sites", json=[SITE])
    api.ok("PUT", "layers/terrain", files=terrain_file())
    return api.ok("POST", "readings", files=csv_file(readings(30)))


def served(api, path):
    """The map as an export, a point and a tile give it."""
    with MemoryFile(api.send("GET", f"{path}/export/geotiff").content) as file, file.open() as tif:
        cells = tif.read()
    tile = api.send("GET", f"{path}/tiles/level_dbm/13/4278/2881.png").raise_for_status()
    return cells, api.ok("GET", f"{path}/point", params=place(120, 600)), tile.content


def start_running(api, **options):
    path = api.start("maps", **options)
    until(lambda: api.ok("GET", path)["status"] != "queued", "the map to start")
    return path


@pytest.fixture
def undisturbed(api):
    fill(api)
    return served(api, api.make("maps", **MAP))


def test_the_embedded_service_loses_nothing_to_a_kill_or_a_full_disk(tmp_path, undisturbed):
    resource = pytest.importorskip("resource")
    with serving(tmp_path / "served") as server:
        api = Api(server.http)
        receipt = fill(api)
        path = start_running(api, **MAP)
        api.problem(409, "GET", f"{path}/export/geotiff")
        server.stop(signal.SIGKILL)

    with serving(tmp_path / "served") as server:
        api.http = server.http
        assert api.ok("GET", "readings") == [receipt]
        assert api.wait(path)["status"] == "done"
        np.testing.assert_equal(served(api, path), undisturbed)
        assert len(api.ok("GET", "maps")) == 1

        if hasattr(resource, "prlimit"):  # a limit on files' size fails writes as a full disk does
            limit = (server.process.pid, resource.RLIMIT_FSIZE)
            before = resource.prlimit(*limit, (1_500_000, resource.prlimit(*limit)[1]))
            large = readings(1, remark="x" * 1000) * 2000
            for body in ({"files": csv_file(large)}, {"json": large}):
                assert "disk is full" in api.problem(507, "POST", "readings", **body)
            too_big = api.start("maps", radius_km=1, cell_m=2.5, prior="free-space")
            assert "disk is full" in api.wait(too_big)["error"]
            api.problem(409, "GET", f"{too_big}/export/geotiff")
            resource.prlimit(*limit, before)
            assert api.ok("GET", "readings") == [receipt]
            assert api.ok("POST", "readings", json=readings(3))["kept"] == 3

        interrupted = start_running(api, radius_km=1, cell_m=2)
        assert server.stop() == 0

    with closing(Store.open(tmp_path / "served")) as store:
        job = store.job(JobKind.MAP, interrupted.rpartition("/")[2])
        assert (job.status, job.crashes) == ("queued", 0)


def test_services_that_share_postgresql_and_s3_stand_in_for_each_other(
    tmp_path, postgres, s3, undisturbed
):
    bucket = s3.new_bucket()
    env = s3.env | {
        "COVERMAP_DATABASE_URL": postgres.new_database(),
        "COVERMAP_STORAGE_URL": bucket,
    }
    with ExitStack() as stack, ThreadPoolExecutor(2) as both:
        starting = [serving(tmp_path / name, env) for name in ("first", "second")]
        first, second = both.map(stack.enter_context, starting)  # each finds no schema
        api = Api(first.http)
        receipt = fill(api)
        other = copy(api)
        other.http = second.http

        more = {"json": readings(4, seed=1)}
        twice = list(both.map(lambda each: each.ok("POST", "readings", **more), (api, other)))
        assert twice[0] == twice[1]
        other.ok("DELETE", f"readings/{twice[0]['id']}")

        second.process.send_signal(signal.SIGSTOP)  # so that the job is the first's
        path = start_running(api, **MAP)
        first.stop(signal.SIGKILL)
        second.process.send_signal(signal.SIGCONT)
        other.problem(409, "GET", f"{path}/export/geotiff")
        assert other.start("maps", **MAP) == path

        postgres.stop()
        try:
            assert "database" in other.problem(503, "POST", "readings", **more)
            other.problem(503, "GET", "/healthz")
        finally:
            postgres.start()

        assert other.ok("GET", "readings") == [receipt]
        assert other.wait(path)["status"] == "done"
        np.testing.assert_equal(served(other, path), undisturbed)
        assert sum(key.endswith("/coverage.tif") for key in s3.keys(bucket)) == 1

        midway = start_running(other, **MAP, threshold_dbm=-70)
        postgres.stop()
        postgres.start()
        assert other.wait(midway)["status"] == "done"
        np.testing.assert_equal(served(other, midway)[0][:2], undisturbed[0][:2])

        other.ok("DELETE", other.project)
        assert s3.keys(bucket) == []
        assert list(tmp_path.glob("second/**/*.tif")) == []
        assert second.stop() == 0
