"""Run tasks on a Dask cluster, resubmitting them if a worker or the scheduler is lost."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker

from covermap.core.errors import CovermapError
from covermap.core.tasks import TASKS_AHEAD_PER_THREAD, WATCH_S, checkpoint
from covermap_workers.packed_task import ClusterError, MissingFiles, PackedTask

log = logging.getLogger(__name__)
T = TypeVar("T")

WAIT_S = 120.0
NO_SCHEDULER = "The Dask scheduler does not answer."
NO_WORKERS = "The Dask cluster has no workers."

_PING_S, _TIMEOUT_S = 1.0, 10.0
_MAX_ATTEMPTS = 12  # of one task


class Cluster:
    """A Dask cluster's client. The workers need not share a disk with this process.

    Work fails once the cluster has lacked a scheduler or workers for `wait_s`.
    """

    shares_disk = False

    def __init__(self, client: Client | None, wait_s: float = WAIT_S) -> None:
        self.client, self.wait_s = client, wait_s
        self._threads, self._pinged_s = 0, -_PING_S

    @property
    def threads(self) -> int:
        if time.monotonic() - self._pinged_s > _PING_S:
            self.ping()
        return self._threads

    @property
    def fault(self) -> str | None:
        """Why nothing can be computed now, if that is so."""
        if self.client is None or self.client.status != "running":
            return NO_SCHEDULER
        return None if self.threads else NO_WORKERS

    def ping(self) -> bool:
        """Count the workers' threads, and say whether the scheduler answered."""
        client, counts = self.client, None
        if client is not None and client.status == "running":
            with suppress(OSError, CancelledError, RuntimeError, AttributeError):  # as it closes
                counts = client.sync(client.scheduler.ncores, callback_timeout=_TIMEOUT_S)
        self._threads, self._pinged_s = sum((counts or {}).values()), time.monotonic()
        return counts is not None

    def run(self, task: Callable[[], T], files: Collection[Path] = ()) -> T:
        """Do one long step on a worker. `files` are the paths in it that it will read."""
        with closing(self.map(task, [()], files)) as results:
            return next(results)

    def map(
        self,
        function: Callable[..., T],
        arguments: Iterable[tuple[Any, ...]],
        /,
        files: Collection[Path] = (),
    ) -> Generator[T, None, None]:
        """`Tasks` on the workers. `files` are as for `run`."""
        calls = iter(arguments)
        if (first := next(calls, None)) is None:  # then there is nothing to pack the function for
            return
        waiting = map(_Task, chain([first], calls))
        running: deque[_Task] = deque()
        with self._pack(function, files) as packed:
            batch = _Batch(self, packed)
            try:
                while True:
                    room = TASKS_AHEAD_PER_THREAD * max(self.threads, 1) - len(running)
                    running.extend(islice(waiting, max(room, 0)))
                    if not running:
                        return
                    checkpoint()
                    batch.advance(running)
                    while running and running[0].done:
                        yield running.popleft().result
            finally:
                for task in running:
                    task.release()

    @contextmanager
    def _pack(self, function: Callable[..., Any], files: Collection[Path]) -> Iterator[Any]:
        with TemporaryDirectory(prefix="covermap-parcel-") as folder:
            yield PackedTask(function, files, Path(folder))


@dataclass
class _Task:
    arguments: tuple[Any, ...]
    future: "Future[Any] | None" = None
    worker: str | None = None  # one that already has the packed function
    attempts: int = 0
    done: bool = False
    result: Any = None

    def release(self) -> None:
        if self.future is not None:
            self.future.release()
            self.future = None


class _Batch:
    """Resubmits tasks that a restarted scheduler has lost. Dask itself reruns a dead worker's."""

    def __init__(self, cluster: Cluster, packed: PackedTask) -> None:
        self._cluster, self._packed = cluster, packed
        self._task_finished = threading.Event()
        self._last_healthy_s = time.monotonic()
        self._last_error: BaseException | None = None

    def advance(self, tasks: deque[_Task]) -> None:
        """Submit or collect each task, and wait briefly if the first is not done."""
        self._check_cluster()
        self._task_finished.clear()
        client = self._cluster.client
        for task in tasks:
            if not task.done and client is not None and client.status == "running":
                self._step(task, client)
        if not tasks[0].done:
            self._task_finished.wait(WATCH_S)

    def _check_cluster(self) -> None:
        if not (fault := self._cluster.fault):
            self._last_healthy_s = time.monotonic()
        elif time.monotonic() - self._last_healthy_s > self._cluster.wait_s:
            raise ClusterError(
                f"{fault} The work was given up after {self._cluster.wait_s:g} s of waiting. "
                "Ask again when the cluster is back."
            )

    def _step(self, task: _Task, client: Client) -> None:
        if task.future is not None and task.future.client is not client:
            task.release()
        if task.future is not None and task.future.status == "error":
            with self._retry_on_error(task):
                error = task.future.exception(_TIMEOUT_S)
            if task.future is not None:
                raise _explained(error)
        if task.future is not None and task.future.status in ("finished", "cancelled"):
            with self._retry_on_error(task):
                self._collect(task, task.future, client)
        if task.future is None and not task.done:
            if task.attempts == _MAX_ATTEMPTS:
                raise ClusterError(
                    f"The Dask cluster lost the same task {_MAX_ATTEMPTS} times. Check that its "
                    "workers stay up, can be reached, and have room on their disks."
                ) from self._last_error
            task.attempts += 1
            with self._retry_on_error(task):
                task.future = self._packed.submit(client, task.arguments, task.worker)
                task.future.add_done_callback(lambda _: self._task_finished.set())

    def _collect(self, task: _Task, future: "Future[Any]", client: Client) -> None:
        answer = future.result(max(self._cluster.wait_s, _TIMEOUT_S))
        task.release()
        if isinstance(answer, MissingFiles):
            self._packed.deliver(client, answer.worker)
            task.worker = answer.worker
        else:
            task.result, task.done = self._packed.open(answer), True

    @contextmanager
    def _retry_on_error(self, task: _Task) -> Iterator[None]:
        """Mark the task for resubmission on any error: Dask has no one class for a broken link."""
        try:
            yield
        except CovermapError:
            raise
        except Exception as error:
            log.warning("A task will be sent again after %r", error)
            self._last_error, task.worker = error, None
            task.release()


def _explained(error: BaseException) -> BaseException:
    if isinstance(error, KilledWorker):
        return ClusterError(
            "Several Dask workers in turn died on the same task. Give each worker more memory."
        )
    for cause in (error, error.__cause__):  # the scheduler wraps its own
        if isinstance(cause, ModuleNotFoundError):
            return ClusterError(
                f"The Dask cluster lacks the module {cause.name}. "
                "Install it on the scheduler and on every worker."
            )
    return error
