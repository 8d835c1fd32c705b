"""Ctrl-C, limits, failed allocations, leaks, threads and forks, across all long kernels."""

import contextlib
import ctypes
import gc
import json
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

import reliacore as rc
from reliacore._bounds.cut_bounds import CutBounds
from reliacore._core.budget import Budget
from reliacore.network.question import lower
from tests.faults import QUICK, SMALL, in_child, long_calls
from tests.interrupts import assert_interruptible
from tests.kernels import KERNELS, inputs
from tests.networks import complete, grid

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

measures_memory = pytest.mark.skipif(
    sys.platform != "linux" or os.environ.get("RELIACORE_SANITIZE") == "1",
    reason="needs Linux and its own allocator",
)


@pytest.fixture(scope="module")
def expected():
    return {name: call() for name, call in QUICK.items()}


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernel_obeys_ctrl_c_and_the_time_limit(kernel):
    given, budget = inputs(), Budget()
    endless = kernel(given, budget)

    def run(budget, endless):
        with budget:
            endless()
            budget.check()  # a sampler returns what it has

    assert_interruptible(partial(run, budget, endless), after=0.05)
    budget = Budget(0.05)
    with pytest.raises(rc.LimitError, match="time limit"):
        run(budget, kernel(given, budget))


def ending(call, **limits):
    try:
        answer = call(**limits)
    except rc.LimitError as error:
        return error.limit or "refused"
    return "answered" if getattr(answer, "converged", True) else "cut short"


def test_long_questions_obey_ctrl_c_and_their_limits(expected):
    for name, call in long_calls().items():
        assert_interruptible(call, after=0.1)
        assert ending(call, time_limit=0.01) in ("time", "refused", "cut short"), name
        assert ending(call, memory_limit=20_000, time_limit=20) in ("memory", "refused"), name
    assert QUICK["service levels"]() == expected["service levels"]


@measures_memory
def test_a_failed_allocation_is_a_clean_error_and_the_next_call_works():
    child = subprocess.run(
        [sys.executable, "-m", "tests.faults"],
        cwd=Path(__file__).resolve().parents[1],
        # Freed blocks go back to the system, or they would serve the calls in spite of the cap.
        env={**os.environ, "MALLOC_MMAP_THRESHOLD_": "65536", "MALLOC_ARENA_MAX": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    outcomes = json.loads(child.stdout)
    clean = re.compile("(LimitError|returned): .*memory")
    assert outcomes
    assert not {
        name: ending for name, ending in outcomes.items() if not (clean.match(ending[0]) and ending[1])
    }


class MallocInfo(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_size_t * 10)]


def malloc_info():
    mallinfo = getattr(ctypes.CDLL(None), "mallinfo2", None) or pytest.skip("needs glibc 2.33")
    mallinfo.restype = MallocInfo
    return mallinfo


def bytes_in_use():
    """What malloc and Python have handed out, which shows a leak long before the resident size does."""
    mallinfo = malloc_info()
    gc.collect()
    # Python's cache of attribute lookups keeps thousands of the names that SciPy builds on the fly.
    (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
    counts = mallinfo().counts
    return counts[4] + counts[7] + 16 * sys.getallocatedblocks()  # mapped, on the heap, and small objects


def leak_per_call(call, calls):
    """Measured in a child, away from the threads that Dask leaves behind, which allocate by themselves."""
    malloc_info()  # skips where it cannot measure
    return in_child(partial(least_growth, call, calls))


def least_growth(call, calls):
    """A leak grows with the calls. Caches fill up, and the count itself can drift by a kilobyte a round."""
    gc.freeze()  # or every collection would go through all that other tests have imported
    least = float("inf")
    for _ in range(6):
        before = bytes_in_use()
        for _ in range(calls):
            call()
        least = min(least, abs(bytes_in_use() - before) / calls)
        if least < 8:
            break
        calls *= 2
    return least


@measures_memory
def test_a_leak_would_be_seen():
    kept = []
    assert leak_per_call(lambda: kept.append(Budget()), 2000) >= 8  # enough to outweigh the drift


@measures_memory
def test_memory_stays_flat_over_100_000_calls():
    assert leak_per_call(QUICK["exact"], 100_000) < 1


@measures_memory
def test_ctrl_c_gives_large_tables_back():
    held = []

    def press_once_large(_):
        held.append(bytes_in_use() - before)
        if held[-1] > 70e6:  # from here on, they are freed in the background
            raise KeyboardInterrupt

    net = rc.Network(complete(24), q=0.7)
    before = bytes_in_use()
    with pytest.raises(KeyboardInterrupt):
        rc.reliability(net, method="exact", progress=press_once_large, time_limit=1e5)
    patience = time.monotonic() + 60
    while bytes_in_use() - before > 1e6:
        assert time.monotonic() < patience


def refused(method):
    with pytest.raises(rc.LimitError):
        rc.reliability(rc.Network(grid(7), q=0.1), method=method, memory_limit=2000)


def search_cuts():
    with contextlib.suppress(MemoryError):
        CutBounds(lower(SMALL), Budget(memory_limit=5000)).advance(1)


REPEATED = {
    **QUICK,
    **{f"{method}, refused": partial(refused, method) for method in ("exact", "factoring")},
    "cut search": search_cuts,
}


@measures_memory
@pytest.mark.parametrize("name", REPEATED)
def test_no_kernel_leaks(name):
    REPEATED[name]()
    assert leak_per_call(REPEATED[name], 20) < 8


def test_eight_threads_at_once_get_the_right_answers(expected):
    together = threading.Barrier(8, timeout=200)

    def call_all(_):
        answers = {}
        for name, call in QUICK.items():
            together.wait()  # so that all are in the same kernel
            answers[name] = [call() for _ in range(3)]
        return answers

    with ThreadPoolExecutor(8) as pool:
        for answers in pool.map(call_all, range(8)):
            assert answers == {name: [value] * 3 for name, value in expected.items()}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_after_threaded_calls_gets_the_right_answers(expected):
    net = rc.Network(grid(10), q=0.01)  # large enough to be worth threads

    def threaded():
        return rc.reliability(net, threads=3).interval, rc.estimate(net, seed=1, threads=3).interval

    def wrong_answers():
        return [threaded() != before, *(name for name, call in QUICK.items() if call() != expected[name])]

    before = threaded()
    assert in_child(wrong_answers) == [False]
