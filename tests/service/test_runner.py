import threading
import time

import pytest

from covermap.core.errors import InputError
from covermap_service.runner import Runner
from covermap_service.store import JobKind


@pytest.fixture
def job(store):
    return store.add_job(store.add_project("Valley").id, JobKind.MAP, {}, [])


@pytest.fixture
def run_until(store, cluster, job):
    """Start a runner, and stop it once the job is as wanted."""

    def run(work, wanted):
        runner = Runner(store, cluster, {JobKind.MAP: work})
        runner.start()
        try:
            for _ in range(1000):
                if wanted(seen := store.job(JobKind.MAP, job.id)):
                    return seen
                time.sleep(0.01)
            raise AssertionError(f"the job is {seen.status}")
        finally:
            runner.stop()

    return run


def ended(job):
    return job.finished_at is not None


def test_a_deliberate_error_is_told_without_the_servers_paths(run_until):
    def refuse(path):
        raise InputError(f"Cannot read {path}.")

    def work(run):
        path = run.scratch / "0af3" / "hills.tif"
        return run.cluster.run(lambda: refuse(path))

    job = run_until(work, ended)
    assert (job.status, job.error) == ("failed", "Cannot read hills.tif.")


def test_an_unexpected_error_is_logged_and_not_told(run_until, caplog):
    job = run_until(lambda run: {}["secret"], ended)
    assert job.status == "failed"
    assert "secret" not in job.error
    assert "secret" in caplog.text


def test_a_job_interrupted_by_a_stop_is_finished_after_the_next_start(run_until, store):
    def endless(run):
        while True:
            run.progress("Computing", 0.5)
            threading.Event().wait(0.01)

    running = run_until(endless, lambda job: job.stage == "Computing")
    assert (running.status, running.progress) == ("running", 0.5)
    assert store.job(JobKind.MAP, running.id).status == "queued"

    done = run_until(lambda run: {"answer": run.cluster.run(lambda: 1 + 1)}, ended)
    assert (done.status, done.progress, done.summary) == ("done", 1, {"answer": 2})
    assert done.crashes == 0


def test_a_job_left_running_by_a_crash_is_taken_up(run_until, store):
    store.claim_job(JobKind.MAP)
    assert run_until(lambda run: {}, ended).status == "done"
