import threading
from contextlib import closing
from itertools import count

import pytest

from covermap.core import tasks as module
from covermap.core.tasks import checkpoint, in_turn, on_threads, watched_by

either = pytest.mark.parametrize("tasks", [in_turn, on_threads])


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(module, "usable_cores", lambda: 2)


def stop():
    raise InterruptedError


@either
def test_each_tuple_is_one_call(tasks):
    assert list(tasks(pow, [(2, 3), (3, 2), (5, 0)])) == [8, 9, 1]
    assert list(tasks(pow, [])) == []


def test_results_keep_their_order_when_a_later_one_is_ready_first():
    second_is_done = threading.Event()

    def work(name):
        assert second_is_done.wait(60) if name == "first" else not second_is_done.set()
        return name

    assert list(on_threads(work, zip(["first", "second"]))) == ["first", "second"]


@either
def test_an_error_in_a_task_reaches_the_caller(tasks):
    with pytest.raises(ZeroDivisionError):
        list(tasks(divmod, [(1, 1), (1, 0)]))


@either
def test_only_a_few_tasks_run_ahead_of_the_reader(tasks):
    numbers = count()
    with closing(tasks(abs, zip(numbers))) as results:
        assert [next(results) for _ in range(3)] == [0, 1, 2]
    assert next(numbers) <= 3 + 2 * module.TASKS_AHEAD_PER_THREAD


@either
def test_the_callers_watch_stops_a_task_that_would_never_end(tasks):
    started, ended = threading.Event(), []

    def endless():
        started.set()
        try:
            while True:
                checkpoint()
        finally:
            ended.append(True)

    with pytest.raises(InterruptedError), watched_by(lambda: started.is_set() and stop()):
        list(tasks(endless, [()] * 100))
    assert 1 <= len(ended) <= 2


def test_a_watch_holds_only_within_its_block_and_on_its_thread():
    seen = []
    with watched_by(lambda: seen.append("outer")):
        with pytest.raises(InterruptedError), watched_by(stop):
            checkpoint()
        checkpoint()
        (other := threading.Thread(target=checkpoint)).start()
        other.join()
    checkpoint()
    assert seen == ["outer"]
