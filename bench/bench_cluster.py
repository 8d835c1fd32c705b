"""Sampling on worker processes: the gain from a second one, and the cost of a task."""

import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore._core.executors import map_in_order
from tests.clusters import local_client
from tests.networks import DODECAHEDRON_ANTIPODES, dodecahedron

EXECUTORS = {"process pool": ProcessPoolExecutor, "Dask": local_client}
TASKS = 400
TASKS_PER_SECOND = 50  # what sampling sends to 20 workers or more


def sample(executor, trials):
    net = rc.Network(dodecahedron(), q=0.1)
    options = {"estimator": "total_hazard", "trials": trials, "seed": 1, "executor": executor}
    return rc.estimate(net, DODECAHEDRON_ANTIPODES, **options)


def seconds_per_task(executor):
    started = time.perf_counter()
    with closing(map_in_order(abs, range(TASKS), executor, Budget())) as answers:
        assert list(answers) == list(range(TASKS))
    return (time.perf_counter() - started) / TASKS


@pytest.mark.parametrize("name", EXECUTORS)
def test_two_workers_against_one(target, name):
    results = []
    for workers in (1, 2):
        with EXECUTORS[name](workers) as executor:
            sample(executor, 2e6)  # every worker imports the package
            results.append(sample(executor, 2e7))
            if workers == 2:
                cost = seconds_per_task(executor)
    one, two = results
    assert replace(one, seconds=0) == replace(two, seconds=0)
    assert abs(two.unreliability - 2.8796012533933e-3) <= 4 * two.std_error
    target(f"{name}: two workers, times one", one.seconds / two.seconds, at_least=1.7)
    target(f"{name}: ms per empty task", 1e3 * cost)
    target(f"{name}: expected load on the caller with 1,000 workers, %", 100 * cost * TASKS_PER_SECOND)
