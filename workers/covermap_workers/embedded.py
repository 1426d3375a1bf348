"""The Dask cluster that runs inside the service."""

import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, Scheduler, SpecCluster, Worker
from distributed.comm import inproc

from covermap.estimation.linear_algebra import one_thread
from covermap_workers.cluster import Cluster

_LOOPBACK = "127.0.0.1"

# Each Dask node opens an HTTP port even with no dashboard, by default on every interface.
_NODE = {"protocol": "inproc://", "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
_NO_PAGES: dict[str, list[str]] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@contextmanager
def embedded_cluster(workers: int | None = None) -> Iterator[Cluster]:
    """A cluster of `workers` threads in this process, by default one for each core.

    Tiles spend most of their time outside the GIL. Threads start at once, share the model, cannot
    be orphaned, and need no port that would accept a task.
    """
    with (
        one_thread(),
        TemporaryDirectory(prefix="covermap-dask-") as scratch,
        _start(workers or CPU_COUNT, scratch) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield _Embedded(client)


class _Embedded(Cluster):
    shares_disk = True

    @contextmanager
    def _pack(self, function: Callable[..., Any], files: Collection[Path]) -> Iterator[Any]:
        assert self.client is not None
        yield _InProcessTask(self.client.scatter(_FunctionHolder(function), hash=False))


class _FunctionHolder:
    """Wraps a function. Not a dataclass or tuple, which Dask would take apart and hash."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def call(self, *arguments: Any) -> Any:
        return self._function(*arguments)


class _InProcessTask:
    """Stands in for `PackedTask`: threads of one process share the function and its files."""

    def __init__(self, holder: "Future[Any]") -> None:
        self._holder = holder

    def submit(
        self, client: Client, arguments: tuple[Any, ...], worker: str | None
    ) -> "Future[Any]":
        return client.submit(_FunctionHolder.call, self._holder, *arguments, pure=False)

    def open(self, answer: Any) -> Any:
        return answer


def _start(threads: int, scratch: str) -> SpecCluster:
    # Only a label, but to fill it in Dask would look for a route out, and warn when offline.
    inproc.global_manager._ip = _LOOPBACK
    # No memory limit: the process is not the worker's to pause or spill.
    worker = _NODE | {"nthreads": threads, "memory_limit": 0, "local_directory": scratch}
    with dask.config.set(_NO_PAGES):
        return SpecCluster(
            scheduler={"cls": Scheduler, "options": _NODE},
            workers={"tiles": {"cls": Worker, "options": worker}},
            silence_logs=logging.ERROR,
        )
