import json
import os
import pickle
import time
import zipfile
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from distributed import Client

import covermap_workers
from covermap import CoverageModel, CovermapError
from covermap.analysis import validate
from covermap.core.tasks import checkpoint, watched_by
from covermap.coverage.tiles import compute_dataset
from covermap.estimation import ModelInputs, ModelOptions
from covermap.inputs import load_survey
from covermap_service.cli import main
from covermap_workers import file_transfer
from covermap_workers.maps import write_map
from covermap_workers.remote import remote_cluster
from tests.coverage.maps import model_of, survey_of
from tests.internals import grid_of
from tests.networks import network
from tests.service.network import SITE, terrain_file
from tests.service.real import free_port, until
from tests.workers.real import PRIVATE, running_dask
from tests.world.town import SITES, using_world

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")]
SMALL = {"radius_km": 1, "cell_m": 40}
_, HILLS = terrain_file()["file"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with running_dask(tmp_path_factory.mktemp("dask")) as dask:
        yield dask


@pytest.fixture
def cluster(dask, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hills.tif").write_bytes(HILLS)
    with remote_cluster(dask.address) as cluster:
        until(lambda: cluster.threads == 2, "both workers")
        yield cluster


def model_on(terrain="hills.tif"):
    return model_of((-400, 400), prior="itm", terrain=PRIVATE / terrain)


def assert_holds(path, model):
    expected = compute_dataset(model.fitted, grid_of(model, **SMALL)).to_dataarray()
    with rasterio.open(path) as raster:
        np.testing.assert_array_equal(raster.read(), expected)


def test_fetched_layers_reach_workers_that_have_no_source(cluster, tmp_path, monkeypatch):
    with using_world(tmp_path, monkeypatch):
        model = CoverageModel(SITES, world=True)
        model.grid(**SMALL)
    write_map(model.fitted, grid_of(model, **SMALL), Path("map.tif"), cluster=cluster)
    assert len(model.fitted.scene.layer_names) == 3
    assert_holds("map.tif", model)


def map_despite(mishap, model, cluster):
    mishaps = [mishap]

    def progress(fraction):
        if fraction > 0.2 and mishaps:
            mishaps.pop()()

    grid = grid_of(model, **SMALL)
    write_map(model.fitted, grid, "map.tif", cluster=cluster, tile_size=10, progress=progress)
    assert not mishaps


def test_workers_fit_and_map_with_terrain_that_they_cannot_see(cluster, dask, monkeypatch):
    assert not any(cluster.client.run(os.path.exists, str(PRIVATE / "hills.tif")).values())
    monkeypatch.setattr(file_transfer, "PIECE_BYTES", 15_000)
    fitted = cluster.run(partial(model_on().fit, survey_of()))
    assert fitted.fitted.scene.terrain.source.path == str(PRIVATE / "hills.tif")

    sent, run = [], cluster.client.run
    monkeypatch.setattr(cluster.client, "run", lambda *a, **k: sent.append(a[0]) or run(*a, **k))
    map_despite(lambda: None, fitted, cluster)
    assert_holds("map.tif", fitted)
    assert [copy.read_bytes() for copy in dask.files("hills.tif")] == [HILLS, HILLS]
    # The model goes to each worker once, and the terrain to the one that did not make the fit.
    assert sent.count(file_transfer._commit) == 3


@pytest.mark.parametrize("terrain", ["hills.zip", "grids"])
def test_a_client_maps_with_archives_and_sidecars(cluster, dask, terrain):
    with zipfile.ZipFile("hills.zip", "w") as archive:
        archive.write("hills.tif")
    Path("grids").mkdir()
    rasterio.shutil.copy("hills.tif", "grids/hills.bil", driver="EHdr")
    model = model_on(terrain).fit(survey_of())
    with Client(dask.address, set_as_default=False) as client:
        path = covermap_workers.map_on(client, model, "map.tif", **SMALL)
    assert_holds(path, model)
    with rasterio.open(path) as raster:
        assert json.loads(raster.tags()["priors"]).keys() == {"A", "B"}
        assert json.loads(raster.tags()["priors"])["A"].startswith("itm")
        assert json.loads(raster.tags()["survey"])["by_site"] == {"A": 60, "B": 0}


def test_a_client_can_leave_the_fit_to_the_workers(cluster):
    model = model_on()
    path = covermap_workers.map_on(cluster.client, model, "map.tif", survey=survey_of(), **SMALL)
    assert model.readings.empty
    assert_holds(path, model.fit(survey_of()))


def test_the_command_line_maps_on_a_cluster(cluster, dask, capsys):
    def run(out, *options):
        with pytest.raises(SystemExit) as ending:
            main([*f"map --sites s.csv --radius-km 1 --cell-m 100 --out {out}".split(), *options])
        return ending.value.code

    pd.DataFrame([SITE]).to_csv("s.csv", index=False)
    before = len(dask.files("function.pickle"))
    assert run("here") == run("there", "--scheduler", dask.address) == 0
    assert len(dask.files("function.pickle")) == before + 1
    with rasterio.open("here/coverage.tif") as here, rasterio.open("there/coverage.tif") as there:
        np.testing.assert_array_equal(here.read(), there.read())
    assert run("nowhere", "--scheduler", "tcp://127.0.0.1:port") != 0
    assert "tcp://HOST:8786" in capsys.readouterr().err


def test_an_error_on_a_worker_is_raised_as_itself(cluster):
    with pytest.raises(CovermapError, match="'mode' is not a known averaging"):
        cluster.run(partial(model_on().fit, survey_of(), averaging="mode"))


def test_a_module_that_the_cluster_lacks_is_named(cluster, tmp_path, monkeypatch):
    Path("only_here.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing = import_module("only_here").Thing
    for function, arguments in ((thing, ()), (id, (thing(),))):  # for a worker, and the scheduler
        with pytest.raises(CovermapError, match="lacks the module only_here"):
            list(cluster.map(function, [arguments]))


def test_neighbourhoods_are_fitted_and_checked_alike_on_workers(cluster, dask):
    sites, survey = network(14, 2)
    inputs = ModelInputs(sites, ModelOptions(prior="okumura-hata"), [load_survey(survey)])
    before = len(dask.files("function.pickle"))
    here, there = inputs.fit(), inputs.fit(tasks=cluster.map)
    assert len(there.groups) > 1
    assert len(dask.files("function.pickle")) - before in (1, 2)
    assert [g.fingerprint for g in there.groups] == [g.fingerprint for g in here.groups]
    assert validate(there, -100, cluster.map).summary() == validate(here, -100).summary()


def test_what_the_function_holds_is_not_sent_with_each_task(cluster, monkeypatch):
    setting, sizes, submit = model_on().fitted.setting, [], cluster.client.submit

    def measured(function, *arguments, **options):
        sizes.append(len(pickle.dumps(arguments)))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(cluster.client, "submit", measured)
    answers = cluster.map(
        partial(lambda held, given: held is given and held, setting), [(setting,)] * 3
    )
    assert [answer is setting for answer in answers] == [True] * 3
    assert max(sizes) < 500


def test_a_task_under_way_on_a_worker_stops_when_the_caller_does(cluster, tmp_path):
    def endless(name):
        (tmp_path / f"{name}.started").touch()
        try:
            while True:
                checkpoint()
                time.sleep(0.01)
        finally:
            (tmp_path / f"{name}.started").rename(tmp_path / f"{name}.ended")

    def cancel():
        if any(tmp_path.glob("*.started")):
            raise InterruptedError

    with pytest.raises(InterruptedError), watched_by(cancel):
        list(cluster.map(endless, zip(range(100))))
    until(lambda: not any(tmp_path.glob("*.started")), "the tasks to stop")
    assert list(cluster.map(abs, zip([-1, -2, -3]))) == [1, 2, 3]
    assert 1 <= len(list(tmp_path.glob("*.ended"))) <= 8


def test_a_worker_killed_mid_map_changes_nothing(cluster, dask):
    def replace_one():
        dask.kill(dask.workers.pop())
        dask.start_worker()

    map_despite(replace_one, model := model_on(), cluster)
    assert_holds("map.tif", model)


def test_a_map_outlives_the_whole_cluster(cluster, dask):
    def start_anew():
        dask.kill(*dask.processes)
        until(lambda: cluster.fault == "The Dask scheduler does not answer.")
        dask.start_worker()
        dask.start_scheduler()

    map_despite(start_anew, model := model_on(), cluster)
    assert_holds("map.tif", model)
    assert cluster.fault is None

    cluster.wait_s = 0.5
    Path("map.tif").unlink()
    with pytest.raises(CovermapError, match=r"has no workers.*given up after 0\.5 s"):
        map_despite(lambda: dask.kill(*dask.workers), model, cluster)
    assert [file.name for file in Path().iterdir()] == ["hills.tif"]


def test_an_absent_scheduler_is_a_clear_failure():
    with (
        remote_cluster(f"tcp://127.0.0.1:{free_port()}", wait_s=0.3) as cluster,
        pytest.raises(CovermapError, match="scheduler does not answer"),
    ):
        cluster.run(int)
