import math
import tracemalloc
from dataclasses import replace

import numpy as np
import psutil
import pytest
import rasterio
from threadpoolctl import threadpool_info

from covermap.core import tasks
from covermap.coverage import bands
from covermap.coverage.tiles import compute_dataset
from covermap_workers import maps
from covermap_workers.embedded import embedded_cluster
from covermap_workers.maps import write_map
from tests.coverage.maps import model_of, survey_of
from tests.internals import grid_of
from tests.service.real import until

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


@pytest.fixture(scope="module")
def model():
    return model_of((-400, 400), prior="okumura-hata").fit(survey_of(count=300))


@pytest.fixture(scope="module")
def grid(model):
    return grid_of(model, radius_km=1, cell_m=40)


@pytest.fixture(scope="module")
def expected(model, grid):
    return compute_dataset(model.fitted, grid)


@pytest.fixture(params=["threads", "embedded"])
def cluster(request):
    if request.param == "threads":
        yield None
    else:
        with embedded_cluster(3) as cluster:
            yield cluster


def assert_holds(path, expected):
    with rasterio.open(path) as raster:
        np.testing.assert_array_equal(raster.read(), expected.to_dataarray())
        assert raster.transform == expected.rio.transform()


@pytest.mark.parametrize("tile_size", [17, 256])
def test_tiling_and_workers_change_no_bit(tmp_path, model, grid, expected, cluster, tile_size):
    notes = write_map(
        model.fitted, grid, tmp_path / "map.tif", cluster=cluster, tile_size=tile_size
    )
    assert_holds(tmp_path / "map.tif", expected)
    assert {note.text for note in notes} <= set(expected.attrs["notes"])
    assert [file.name for file in tmp_path.iterdir()] == ["map.tif"]


def test_progress_rises_from_nothing_to_all(tmp_path, model, grid):
    seen = []
    write_map(model.fitted, grid, tmp_path / "map.tif", tile_size=32, progress=seen.append)
    assert (seen[0], seen[-1]) == (0, 1)
    assert seen == sorted(set(seen))


def test_an_error_from_progress_stops_the_work(tmp_path, model, grid, cluster, monkeypatch):
    started, compute_tile = [], maps.compute_tile
    monkeypatch.setattr(
        maps, "compute_tile", lambda *job, stages: started.append(1) or compute_tile(*job)
    )
    monkeypatch.setattr(tasks, "usable_cores", lambda: 2)

    def cancel(fraction):
        if fraction > 0:
            raise InterruptedError

    path = tmp_path / "map.tif"
    path.write_text("the old map")
    with pytest.raises(InterruptedError):
        write_map(model.fitted, grid, path, cluster=cluster, tile_size=8, progress=cancel)
    assert 0 < len(started) < len(grid.tiles(8)) / 4
    assert [file.read_text() for file in tmp_path.iterdir()] == ["the old map"]


def test_a_tile_under_way_stops_when_the_caller_does(tmp_path, model, grid, cluster, monkeypatch):
    started, ended = [], []

    def endless(*job, stages):
        started.append(1)
        try:
            while True:
                tasks.checkpoint()
        finally:
            ended.append(1)

    def cancel():
        if started:
            raise InterruptedError

    monkeypatch.setattr(maps, "compute_tile", endless)
    with pytest.raises(InterruptedError), tasks.watched_by(cancel):
        write_map(model.fitted, grid, tmp_path / "map.tif", cluster=cluster, tile_size=8)
    until(lambda: len(ended) == len(started), "the tiles to stop")
    assert len(started) < len(grid.tiles(8)) / 2


def test_a_small_map_of_many_sites_is_cut_finer_to_be_shared(grid):
    small = replace(grid, shape=(370, 300))
    network = replace(small, site_ids=tuple(map(str, range(1000))))
    assert len(network.tiles(network.tile_size_for(2))) >= 6
    assert len(network.tiles(network.tile_size_for(16))) >= 16
    assert network.tile_size_for(1) == small.tile_size_for(16) == 256


def test_an_error_in_a_tile_reaches_the_caller(tmp_path, model, grid, cluster, monkeypatch):
    monkeypatch.setattr(maps, "compute_tile", lambda *job, stages: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_map(model.fitted, grid, tmp_path / "map.tif", cluster=cluster)
    assert not list(tmp_path.iterdir())


def test_the_whole_map_is_never_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "usable_cores", lambda: 2)
    monkeypatch.setattr(bands, "_keep_freed_memory", lambda: None)  # its block is never touched
    model = model_of()
    grid = grid_of(model, radius_km=1, cell_m=2)
    write_map(model.fitted, grid_of(model, radius_km=0.1, cell_m=2), tmp_path / "compiled.tif")
    tracemalloc.start()
    try:
        write_map(model.fitted, grid, tmp_path / "map.tif", tile_size=100)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < math.prod(grid.shape) * 5 * 4 / 2


def test_the_embedded_cluster_is_quiet_private_and_leaves_nothing_open(capfd, recwarn):
    def listening():
        sockets = psutil.Process().net_connections()
        return {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}

    before = listening()
    with embedded_cluster(2) as cluster:
        assert cluster.threads == 2
        assert {address.ip for address in listening() - before} <= {"127.0.0.1"}
        pools = cluster.client.submit(threadpool_info).result()
        assert all(pool["num_threads"] == 1 for pool in pools if pool["user_api"] == "blas")
    assert listening() <= before
    assert capfd.readouterr().err == ""
    assert not recwarn
