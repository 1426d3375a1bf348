"""The Dask cluster that runs inside the service."""

import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar
from uuid import uuid4
from weakref import WeakValueDictionary

import dask
from distributed import Client, Future, Scheduler, SpecCluster, Worker
from distributed.comm import inproc

from covermap.core.machine import usable_cores
from covermap.estimation.linear_algebra import one_thread
from covermap_workers.cluster import Cluster
from covermap_workers.packed_task import until_released

_LOOPBACK = "127.0.0.1"

# Each Dask node opens an HTTP port even with no dashboard, by default on every interface.
_NODE = {"protocol": "inproc://", "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
# No pages, and none of the sampling and watching that only they would show.
_UNWATCHED: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "1s",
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
        _start(workers or usable_cores(), scratch) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield _Embedded(client)


class _Embedded(Cluster):
    shares_disk = True

    @contextmanager
    def _pack(self, function: Callable[..., Any], files: Collection[Path]) -> Iterator[Any]:
        yield _InProcessTask(function)


class _InProcessTask:
    """Stands in for `PackedTask`. Threads share the function and its arguments as they are.

    Dask would pickle them even within one process, so it is given only the name of each call.
    """

    _by_name: ClassVar[WeakValueDictionary[str, Callable[[], Any]]] = WeakValueDictionary()

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._calls: list[Callable[[], Any]] = []

    def submit(
        self, client: Client, arguments: tuple[Any, ...], worker: str | None
    ) -> "Future[Any]":
        self._calls.append(partial(until_released, self._function, arguments))
        self._by_name[name := uuid4().hex] = self._calls[-1]
        return client.submit(_InProcessTask._call, name, pure=False)

    def open(self, answer: Any) -> Any:
        return answer

    @classmethod
    def _call(cls, name: str) -> Any:
        call = cls._by_name.get(name)  # it is gone if the work was given up meanwhile
        return call and call()


def _start(threads: int, scratch: str) -> SpecCluster:
    # Only a label, but to fill it in Dask would look for a route out, and warn when offline.
    inproc.global_manager._ip = _LOOPBACK
    # No memory limit: the process is not the worker's to pause or spill.
    worker = _NODE | {"nthreads": threads, "memory_limit": 0, "local_directory": scratch}
    with dask.config.set(_UNWATCHED):
        return SpecCluster(
            scheduler={"cls": Scheduler, "options": _NODE},
            workers={"tiles": {"cls": Worker, "options": worker}},
            silence_logs=logging.ERROR,
        )
