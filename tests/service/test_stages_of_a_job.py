"""A map can be read once its raster is stored, and cancelled in any stage."""

import threading
from contextlib import contextmanager

import pytest

from covermap.analysis import validation
from covermap.core import checkpoint
from covermap.estimation import fitting
from covermap.exports import report
from covermap_service.store import JobKind
from covermap_workers import maps
from tests.service.network import SITE, SMALL, readings
from tests.service.real import until

DRAWN = [
    "contents.json",
    "point?lat=47&lon=8.001",
    "tiles/level_dbm/0/0/0.png",
    "tiles/level_dbm/tilejson.json",
    "tiles/level_dbm/legend.json",
    "export/geotiff",
]
FINISHED = ["report.html", "report.json", "readings", "model", "export/gpkg"]
STAGES = {
    "fit": (fitting.Group, "fit"),
    "tiles": (maps, "compute_tile"),
    "check": (validation, "predict_held_out"),
    "report": (report, "render_page"),
}


@pytest.fixture
def held_in(api, monkeypatch):
    """Start a map, and hold it at checkpoints within a stage. Gives its path and its calls."""
    api.ok("PUT", "sites", json=[SITE])
    api.ok("POST", "readings", json=readings(40))

    @contextmanager
    def hold(stage):
        owner, name = STAGES[stage]
        real, released, calls = getattr(owner, name), threading.Event(), []

        def waiting(*arguments, **options):
            if threading.current_thread().name.startswith("AnyIO"):  # the request's own check
                return real(*arguments, **options)
            calls.append("begun")
            try:
                while not released.wait(0.01):
                    checkpoint()
            except Exception:
                calls.append("stopped")
                raise
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, waiting)
        path = api.start("maps", **SMALL, threshold_dbm=-90)
        try:
            until(lambda: calls, f"the {stage} to begin")
            yield path, calls
        finally:
            released.set()

    return hold


def test_the_raster_can_be_read_before_the_check_and_the_report(api, held_in):
    with held_in("check") as (path, _):
        job = api.ok("GET", path)
        assert (job["status"], job["has_raster"], job["summary"]) == ("running", True, None)
        early = [api.send("GET", f"{path}/{part}") for part in DRAWN]
        assert all(each.is_success and "cache-control" not in each.headers for each in early)
        for part in FINISHED:
            assert "running" in api.problem(409, "GET", f"{path}/{part}")
    summary, contents = api.wait(path)["summary"], early[0].json()
    assert (contents["threshold_dbm"], contents["site_ids"]) == (-90, ["Ridge"])
    assert contents["criterion"] == summary["criterion"]
    assert contents["bands"] == summary["grid"]["bands"]
    for part, answer in zip(DRAWN, early, strict=True):
        assert api.send("GET", f"{path}/{part}").content == answer.content
    assert all(api.send("GET", f"{path}/{part}").is_success for part in FINISHED)


def test_nothing_can_be_read_while_the_tiles_are_computed(api, held_in):
    with held_in("tiles") as (path, _):
        assert not api.ok("GET", path)["has_raster"]
        for part in DRAWN:
            assert "running" in api.problem(409, "GET", f"{path}/{part}")


@pytest.mark.parametrize("stage", STAGES)
def test_cancelling_stops_the_work_of_any_stage(api, held_in, stage):
    with held_in(stage) as (path, calls):
        assert not api.ok("POST", f"{path}/cancel")["has_raster"]
        until(lambda: "stopped" in calls, f"the {stage} to stop")
        assert calls == ["begun", "stopped"]
    assert "cancelled" in api.problem(409, "GET", f"{path}/{DRAWN[0]}")
    api.make("maps", **SMALL)


def test_a_run_that_is_cut_short_takes_its_raster_with_it(store, tmp_path):
    job = store.add_job(store.add_project("Valley").id, JobKind.MAP, {}, [])
    (raster := tmp_path / "coverage.tif").touch()
    for end in store.release_job, lambda run: store.fail_job(run, "No room."):
        store.keep_early(run := store.claim_job(JobKind.MAP), raster)
        assert store.job(JobKind.MAP, job.id).has_raster
        end(run)
        assert not store.job(JobKind.MAP, job.id).has_raster
