"""Runs the jobs in the store's queue, and records how each ends."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from covermap.core import CovermapError, watched_by
from covermap_service.errors import StorageFullError, StoreError, UnavailableError, is_disk_full
from covermap_service.scratch import scratch_folder
from covermap_service.store import JobKind, JobRow, Store
from covermap_service.store.database import is_shared
from covermap_service.store.removal import sweep
from covermap_workers.cluster import Cluster

log = logging.getLogger(__name__)

_IDLE_S = 1.0  # between polls of the queue, unless woken
_PROGRESS_S = 0.4  # between writes of progress within one stage
_HEARTBEAT_S = 2.0  # between renewals of a lease, which lasts several times as long
_SWEEP_S = 600.0
_RETRY_FOR_S = 60.0  # how long a job's outcome waits for a store that is not available
_STOP_S = 2.0  # how long a stop waits for a run to notice


class _AbandonedError(Exception):
    """The service is stopping, or the job has been taken from this run."""


@dataclass
class Run:
    """One attempt at a job, and what its work may use."""

    job: JobRow
    store: Store
    cluster: Cluster
    stopping: threading.Event
    scratch: Path
    results: Path  # the files left here are kept
    shown: set[Path] = field(default_factory=set)  # those that have been kept already
    _stage: str = "Starting"
    _fraction: float = 0.0
    _reported: tuple[str, float] = ("", 0.0)

    def progress(self, stage: str, fraction: float) -> None:
        """Record progress, or raise `_AbandonedError` if the work is no longer wanted."""
        self._stage, self._fraction = stage, fraction
        self.watch()

    def watch(self) -> None:
        """The same, with no news. Every checkpoint of the work comes here."""
        if self.stopping.is_set():
            raise _AbandonedError
        last_stage, last_time = self._reported
        if self._stage != last_stage or time.monotonic() - last_time > _PROGRESS_S:
            self._reported = (self._stage, time.monotonic())
            with suppress(UnavailableError):  # the work can go on while the database restarts
                if not self.store.report_progress(self.job, self._stage, self._fraction):
                    raise _AbandonedError

    def show(self, result: Path) -> None:
        """Keep one of the results now, so that it can be read before the job is done."""
        with suppress(UnavailableError):  # then it is kept with the others
            self.store.keep_early(self.job, result)
            self.shown.add(result)


Work = Callable[[Run], dict[str, Any]]


class Runner:
    """One thread for each kind of job, so that a plan never waits behind a queue of maps."""

    def __init__(self, store: Store, cluster: Cluster, work: Mapping[JobKind, Work]) -> None:
        self._store = store
        self.cluster = cluster
        self._work = work
        self._stopping = threading.Event()
        self._wake = {kind: threading.Event() for kind in work}
        self._current: dict[JobKind, JobRow] = {}
        self._threads = [
            threading.Thread(target=self._serve, args=(kind,), name=f"{kind}s", daemon=True)
            for kind in work
        ]
        self._threads += [
            threading.Thread(target=self._repeat, args=periodic, name=periodic[0], daemon=True)
            for periodic in (
                ("leases", self._maintain_leases, _HEARTBEAT_S),
                ("sweep", partial(sweep, store), _SWEEP_S),
            )
        ]

    @property
    def ready(self) -> bool:
        alive = all(thread.is_alive() for thread in self._threads)
        return alive and not self._stopping.is_set()

    def start(self) -> None:
        if not is_shared(self._store.engine):  # then no lease can be a live process's
            self._store.recover_jobs(lease=timedelta(0))
        for thread in self._threads:
            thread.start()

    def wake(self, kind: JobKind) -> None:
        self._wake[kind].set()

    def interrupt(self) -> None:
        """Start no more work, and requeue any job that fails from now on. Returns at once."""
        self._stopping.set()

    def stop(self) -> None:
        """Leave unfinished jobs in the queue for the next start."""
        self.interrupt()
        for kind in self._work:
            self.wake(kind)
        deadline = time.monotonic() + _STOP_S
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(0.0, deadline - time.monotonic()))
        for job in list(self._current.values()):
            with suppress(StoreError):  # then its lease will lapse
                self._store.release_job(job)

    def _repeat(self, name: str, periodic: Callable[[], None], period_s: float) -> None:
        while not self._stopping.is_set():
            try:
                periodic()
            except Exception as error:
                _log_fault(f"The {name} must wait", error)
            self._stopping.wait(period_s)

    def _maintain_leases(self) -> None:
        for job in list(self._current.values()):
            self._store.renew_lease(job)
        self._store.recover_jobs()

    def _serve(self, kind: JobKind) -> None:
        while not self._stopping.is_set():
            try:
                if job := self._store.claim_job(kind):
                    self._current[kind] = job
                    try:
                        self._run(job)
                    finally:
                        del self._current[kind]
                    continue
            except Exception as error:
                _log_fault(f"The queue of {kind}s cannot be read or written", error)
            self._wake[kind].wait(_IDLE_S)
            self._wake[kind].clear()

    def _run(self, job: JobRow) -> None:
        try:
            with scratch_folder() as scratch, scratch_folder() as results:
                run = Run(job, self._store, self.cluster, self._stopping, scratch, results)
                with watched_by(run.watch):
                    summary = self._work[JobKind(job.kind)](run)
                self._retry(self._store.finish_job, job, summary, results, run.shown)
        except Exception as raised:
            error = StorageFullError() if is_disk_full(raised) else raised
            outage = isinstance(error, UnavailableError) and error.args == ("database",)
            if self._stopping.is_set() or outage or isinstance(error, _AbandonedError):
                self._retry(self._store.release_job, job)
            elif isinstance(error, CovermapError):
                if isinstance(error, StoreError):
                    _log_fault(f"The {job.kind} {job.id} failed", raised)
                self._retry(self._store.fail_job, job, str(error))
            else:
                log.exception("The %s %s failed", job.kind, job.id)
                told = "An unexpected error. The service's log has the cause."
                self._retry(self._store.fail_job, job, told)

    def _retry(self, write: Callable[..., None], *arguments: Any) -> None:
        """Retry a write while the database or storage restarts, so that finished work is kept."""
        deadline = time.monotonic() + _RETRY_FOR_S
        while True:
            try:
                return write(*arguments)
            except UnavailableError:
                if time.monotonic() > deadline or self._stopping.wait(_IDLE_S):
                    raise


def _log_fault(what: str, error: Exception) -> None:
    """An outage recurs every second, so it gets a line and no traceback."""
    if isinstance(error, StoreError):
        log.error("%s. %s Cause: %r", what, error, error.__cause__)
    else:
        log.error("%s", what, exc_info=error)
