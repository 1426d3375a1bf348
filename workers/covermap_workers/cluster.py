"""Work on a Dask cluster, seen through to its end whatever becomes of a worker or the scheduler."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker

from covermap.core.errors import CovermapError
from covermap_workers.packed_task import ClusterError, Lacking, PackedTask

log = logging.getLogger(__name__)
T = TypeVar("T")
Watch = Callable[[], None]

TASKS_IN_FLIGHT_PER_THREAD = 4
WAIT_S = 120.0
NO_SCHEDULER = "The Dask scheduler does not answer."
NO_WORKERS = "The Dask cluster has no workers."

_LOOK_S = 0.25
_PING_S, _ANSWER_S = 1.0, 10.0
_MOST_SENDINGS = 12  # of one task


class Cluster:
    """Workers behind a client. They need share no disk with this process.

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
                counts = client.sync(client.scheduler.ncores, callback_timeout=_ANSWER_S)
        self._threads, self._pinged_s = sum((counts or {}).values()), time.monotonic()
        return counts is not None

    def run(self, task: Callable[[], T], watch: Watch, files: Collection[Path] = ()) -> T:
        """Do one long step on a worker. `files` are the paths in it that it will read."""
        with closing(self.map(task, [()], watch, files)) as results:
            return next(results)

    def map(
        self,
        function: Callable[..., T],
        arguments: Iterable[tuple[Any, ...]],
        watch: Watch,
        files: Collection[Path] = (),
    ) -> Generator[T, None, None]:
        """Results in order, computed only a little ahead of the reader so that none pile up.

        `watch` is called several times a second, and gives the work up by raising.
        """
        waiting = (_Task(each) for each in arguments)
        running: deque[_Task] = deque()
        with self._pack(function, files) as parcel:
            batch = _Batch(self, parcel)
            try:
                while True:
                    room = TASKS_IN_FLIGHT_PER_THREAD * max(self.threads, 1) - len(running)
                    running.extend(islice(waiting, max(room, 0)))
                    if not running:
                        return
                    watch()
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
    worker: str | None = None  # one that has the parcel
    sendings: int = 0
    done: bool = False
    result: Any = None

    def release(self) -> None:
        if self.future is not None:
            self.future.release()
            self.future = None


class _Batch:
    """Dask reruns a dead worker's tasks. This sends again those that a scheduler forgot."""

    def __init__(self, cluster: Cluster, parcel: PackedTask) -> None:
        self._cluster, self._parcel = cluster, parcel
        self._news = threading.Event()
        self._sound_s = time.monotonic()
        self._setback: BaseException | None = None

    def advance(self, tasks: deque[_Task]) -> None:
        """Take each task a step on, and wait a moment if the first is not done."""
        self._check_cluster()
        self._news.clear()
        client = self._cluster.client
        for task in tasks:
            if not task.done and client is not None and client.status == "running":
                self._step(task, client)
        if not tasks[0].done:
            self._news.wait(_LOOK_S)

    def _check_cluster(self) -> None:
        if not (fault := self._cluster.fault):
            self._sound_s = time.monotonic()
        elif time.monotonic() - self._sound_s > self._cluster.wait_s:
            raise ClusterError(
                f"{fault} The work was given up after {self._cluster.wait_s:g} s of waiting. "
                "Ask again when the cluster is back."
            )

    def _step(self, task: _Task, client: Client) -> None:
        if task.future is not None and task.future.client is not client:
            task.release()
        if task.future is not None and task.future.status == "error":
            with self._surviving(task):
                error = task.future.exception(_ANSWER_S)
            if task.future is not None:
                raise _explained(error)
        if task.future is not None and task.future.status in ("finished", "cancelled"):
            with self._surviving(task):
                self._collect(task, task.future, client)
        if task.future is None and not task.done:
            if task.sendings == _MOST_SENDINGS:
                raise ClusterError(
                    f"The Dask cluster lost the same task {_MOST_SENDINGS} times. Check that its "
                    "workers stay up, can be reached, and have room on their disks."
                ) from self._setback
            task.sendings += 1
            with self._surviving(task):
                task.future = self._parcel.submit(client, task.arguments, task.worker)
                task.future.add_done_callback(lambda _: self._news.set())

    def _collect(self, task: _Task, future: "Future[Any]", client: Client) -> None:
        answer = future.result(max(self._cluster.wait_s, _ANSWER_S))
        task.release()
        if isinstance(answer, Lacking):
            self._parcel.deliver(client, answer.worker)
            task.worker = answer.worker
        else:
            task.result, task.done = self._parcel.open(answer), True

    @contextmanager
    def _surviving(self, task: _Task) -> Iterator[None]:
        """Dask has no one class of error for a connection that breaks in the middle of a call."""
        try:
            yield
        except CovermapError:
            raise
        except Exception as error:
            log.warning("A task will be sent again after %r", error)
            self._setback, task.worker = error, None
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
