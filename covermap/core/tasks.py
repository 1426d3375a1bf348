"""How long work is divided into tasks, and how it is stopped, without knowing what runs it."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any, Protocol, TypeVar

from covermap.core.machine import usable_cores

Result = TypeVar("Result")

TASKS_AHEAD_PER_THREAD = 4  # of the reader, so that results cannot pile up
WATCH_S = 0.25  # between the checkpoints of a thread that waits for tasks

_watch: ContextVar[Callable[[], None] | None] = ContextVar("watch", default=None)


class Tasks(Protocol):
    """Calls a function with each tuple of arguments, and yields the results in their order.

    The calls may run at once in other processes. What they share belongs in the function, which is
    sent to each process once. Closing the results, or an error at a checkpoint of the caller's,
    stops the calls that are under way at their own next checkpoints.
    """

    def __call__(
        self, function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], /
    ) -> Generator[Result, None, None]: ...


def in_turn(
    function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], /
) -> Generator[Result, None, None]:
    """`Tasks` on the calling thread."""
    for each in arguments:
        checkpoint()
        yield function(*each)


def on_threads(
    function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], /
) -> Generator[Result, None, None]:
    """`Tasks` on a thread for each core."""
    threads, unwanted = usable_cores(), threading.Event()

    def stop_if_unwanted() -> None:
        if unwanted.is_set():
            raise CancelledError

    def call(each: tuple[Any, ...]) -> Result:
        with watched_by(stop_if_unwanted):
            return function(*each)

    pool = ThreadPoolExecutor(threads, "covermap-task")
    submitted = (pool.submit(call, each) for each in arguments)
    running: deque[Future[Result]] = deque()
    try:
        while True:
            checkpoint()
            running.extend(islice(submitted, TASKS_AHEAD_PER_THREAD * threads - len(running)))
            if not running:
                return
            if wait([running[0]], WATCH_S).done:
                yield running.popleft().result()
    finally:
        unwanted.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def watched_by(watch: Callable[[], None]) -> Iterator[None]:
    """Have every `checkpoint` on this thread call `watch`, which raises to stop the work."""
    token = _watch.set(watch)
    try:
        yield
    finally:
        _watch.reset(token)


def checkpoint() -> None:
    """A place where work may be stopped. Long loops pass one at least every second."""
    if watch := _watch.get():
        watch()
