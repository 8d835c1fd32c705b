import itertools
import math
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import pytest

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore._core.executors import map_in_order, on_own_thread
from tests.clusters import local_client
from tests.interrupts import assert_interruptible


class Stalled(Executor):
    """Accepts tasks and never starts one."""

    def __init__(self):
        self.futures = []

    def submit(self, function, /, *arguments, **keywords):
        self.futures.append(Future())
        return self.futures[-1]


@pytest.fixture(params=["inline", "threads", "processes", "dask"])
def executor(request):
    if request.param == "inline":
        yield None
    elif request.param == "dask":
        with local_client(processes=False) as client:
            yield client
    else:
        with {"threads": ThreadPoolExecutor, "processes": ProcessPoolExecutor}[request.param](2) as pool:
            yield pool


def test_answers_and_errors_come_in_order(executor):
    squares = [number**2 for number in range(30)]
    assert list(map_in_order(math.isqrt, squares, executor, Budget())) == list(range(30))
    assert list(map_in_order(math.isqrt, [], executor, Budget())) == []

    answers = map_in_order(math.isqrt, [4, 9, -1, 16], executor, Budget())
    assert [next(answers), next(answers)] == [2, 3]
    with pytest.raises(ValueError, match="nonnegative"):
        next(answers)

    endless = itertools.count()
    with closing(map_in_order(abs, endless, executor, Budget())) as answers:
        assert list(itertools.islice(answers, 5)) == [0, 1, 2, 3, 4]
    assert next(endless) <= 5 + 8


def test_a_slow_first_task_keeps_its_place():
    last_ran = threading.Event()

    def task(number):
        if number == 0:
            last_ran.wait()
        elif number == 5:
            last_ran.set()
        return number

    with ThreadPoolExecutor(2) as pool:
        assert list(map_in_order(task, range(6), pool, Budget())) == list(range(6))


def test_an_answer_that_dask_loses_and_repeats_arrives_unpacked():
    class Lost(Future):
        status = "lost"

    def run_all(function, batch, pure):
        futures = [Lost() for _ in batch]
        for future, call in zip(futures, batch, strict=True):
            future.set_result(function(call))
        return futures

    pytest.importorskip("cloudpickle")
    client = SimpleNamespace(submit=print, nthreads=dict, gather=None, map=run_all)
    assert list(map_in_order(abs, [-1, -2], client, Budget())) == [1, 2]


def test_ctrl_c_cancels_a_window_that_fills_a_thousand_workers():
    stalled = Stalled()
    assert_interruptible(lambda: list(map_in_order(abs, itertools.count(), stalled, Budget())), after=1)
    assert 1000 <= len(stalled.futures) <= 5000
    assert all(future.cancelled() for future in stalled.futures)


def test_the_time_limit_raises_or_ends_the_answers():
    stalled = Stalled()
    with pytest.raises(rc.LimitError, match="time limit"):
        list(map_in_order(abs, range(9), stalled, Budget(0.05)))
    assert list(map_in_order(abs, range(9), stalled, Budget(0.05), until_time_limit=True)) == []
    assert all(future.cancelled() for future in stalled.futures)
    answers = list(map_in_order(abs, itertools.count(), None, Budget(0.02), until_time_limit=True))
    assert answers == list(range(len(answers)))


@pytest.mark.parametrize("wrong", [4, "dask", ThreadPoolExecutor])
def test_refuses_what_is_no_executor(wrong):
    with pytest.raises(rc.InputError, match="executor must be"):
        list(map_in_order(abs, [1], wrong, Budget()))


def test_the_wait_for_a_solver_that_cannot_be_stopped_ends_with_the_budget():
    assert on_own_thread(lambda: 7, Budget()) == 7
    solved = threading.Event()
    try:
        with pytest.raises(rc.LimitError, match="time limit"):
            on_own_thread(solved.wait, Budget(0.02))
    finally:
        solved.set()
