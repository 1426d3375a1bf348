"""How long work is divided into tasks, and how it is stopped, without knowing what runs it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")

_watch: ContextVar[Callable[[], None] | None] = ContextVar("watch", default=None)


class Tasks(Protocol):
    """Calls a function with each tuple of arguments, and yields the results in their order.

    The calls may run at once in other processes. What they share belongs in the function, which is
    sent to each process once.
    """

    def __call__(
        self, function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], /
    ) -> Iterator[Result]: ...


def in_turn(
    function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], /
) -> Iterator[Result]:
    """`Tasks` on the calling thread."""
    for each in arguments:
        checkpoint()
        yield function(*each)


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
