"""The real service, on a real Dask cluster that cannot see its files, and over S3."""

import numpy as np
import pytest
import shapely
from rasterio.io import MemoryFile

from tests.service.network import SITE, SMALL, Api, readings, terrain_file
from tests.service.real import running_s3, serving, until
from tests.workers.real import PRIVATE, running_dask

pytestmark = pytest.mark.slow

ROAD = shapely.LineString([(7.99, 47.002), (8.02, 47.002)])


def set_up(api):
    api.ok("PUT", "sites", json=[SITE])
    api.ok("PUT", "layers/terrain", files=terrain_file())
    api.ok("PUT", "layers/roads", files={"file": ("roads.geojson", shapely.to_geojson(ROAD))})


def map_with_more_readings(api, seed):
    api.ok("POST", "readings", json=readings(seed=seed))
    geotiff = api.send("GET", f"{api.make('maps', prior='itm', **SMALL)}/export/geotiff").content
    with MemoryFile(geotiff) as file, file.open() as raster:
        return raster.read()


def stops(api):
    return api.ok("GET", api.make("plans", count=3, radius_km=1))["summary"]["stops"]


def test_a_cluster_gives_what_the_embedded_default_does(api, store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    with running_s3() as s3, running_dask(tmp_path, s3.env, started=False) as dask:
        bucket = s3.new_bucket()
        settings = {
            "COVERMAP_DASK_SCHEDULER": dask.address,
            "COVERMAP_STORAGE_URL": bucket,
            "TMPDIR": str(PRIVATE / "scratch"),
        }
        with serving(PRIVATE / "service", s3.env | settings) as server:

            def health():
                return server.http.get("/healthz").json().get("detail", "ready").split(": ")[-1]

            def kept(stage):
                return {key for key in s3.keys(bucket) if f"/stages/{stage}/" in key}

            assert health() == "The Dask scheduler does not answer."
            dask.start_scheduler()
            until(lambda: health() == "The Dask cluster has no workers.", "the scheduler")
            dask.start_worker()
            dask.start_worker()
            set_up(api)
            set_up(far := Api(server.http))
            expected = map_with_more_readings(api, 0)
            np.testing.assert_array_equal(map_with_more_readings(far, 0), expected)
            assert health() == "ready"

            priors, levels = kept("prior"), kept("level")
            expected = map_with_more_readings(api, 1)
            np.testing.assert_array_equal(map_with_more_readings(far, 1), expected)
            assert kept("prior") == priors != set()
            assert kept("level") == levels != set()
            assert stops(far) == stops(api)

            dask.kill(dask.scheduler)
            until(lambda: health() == "The Dask scheduler does not answer.", "the loss to be seen")
            assert server.stop() == 0
