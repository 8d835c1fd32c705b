import os
import threading
import tracemalloc
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import pytest

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore._cuts.depth_first import DepthFirstCuts
from reliacore.network.question import lower
from reliacore.sampling import samplers
from reliacore.sampling.cuts import NO_CUTS
from reliacore.sampling.kernels.splitting import Splitting
from reliacore.sampling.system import build_system
from tests.clusters import local_client, process_pool
from tests.faults import in_child, outcome_under_cap
from tests.interrupts import assert_interruptible
from tests.networks import DODECAHEDRON_ANTIPODES, complete, dodecahedron, grid
from tests.test_faults import measures_memory

NET = rc.Network(dodecahedron(), q=0.1)
JOBS = [
    (NET, DODECAHEDRON_ANTIPODES, {"trials": 200_001}),
    (NET, None, {"rel_error": 0.002}),
    (rc.Network(complete(16), q=0.3), None, {"trials": 100_000}),
    (rc.Network(grid(6), q=0.7), None, {"trials": 30_000}),
    (NET, None, {"estimator": "importance", "trials": 100_003}),
    (NET, DODECAHEDRON_ANTIPODES, {"estimator": "hazard_importance", "trials": 30_001}),
    (NET, DODECAHEDRON_ANTIPODES, {"estimator": "total_safety", "trials": 30_001, "time_limit": 1e4}),
]
ENDLESS = [
    (NET, {"estimator": "crude"}),
    (NET, {"estimator": "total_hazard"}),
    (NET, {"estimator": "total_safety"}),
    (NET, {}),
    (rc.Network(complete(16), q=0.3), {}),
]


def answers(**options):
    return [replace(rc.estimate(net, ends, seed=7, **own, **options), seconds=0) for net, ends, own in JOBS]


@pytest.fixture(scope="module")
def expected():
    return answers(threads=1)


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setattr(samplers, "_TASK_SECONDS", 0.004)


@pytest.mark.usefixtures("small_tasks")
def test_threads_and_pools_give_the_same_bits(expected):
    assert {"cuts + tilting", "cuts + splitting", "splitting"} <= {result.method for result in expected}
    assert answers(threads=3) == expected
    with process_pool(2) as pool:
        assert answers(executor=pool) == expected


def test_a_run_that_ends_before_its_first_trial_names_the_time_limit(monkeypatch):
    monkeypatch.setattr(samplers.Runner, "extend", lambda *_: ())
    with pytest.raises(rc.LimitError, match="not one trial") as raised:
        rc.estimate(rc.Network([(0, 1)], q=0.5), estimator="crude", time_limit=60)
    assert raised.value.limit == "time"


def test_calls_from_several_threads_at_once(expected):
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda threads: answers(threads=threads), [1, 2, 2])) == [expected] * 3


def test_a_cluster_gives_the_same_bits_even_if_a_worker_dies(expected):
    options = {"estimator": "total_hazard", "trials": 2_000_000, "seed": 3}
    alone = rc.estimate(NET, DODECAHEDRON_ANTIPODES, **options)
    with local_client() as client:
        assert answers(executor=client) == expected
        victim, killed = min(client.run(os.getpid).values()), threading.Event()

        def kill_a_worker(fraction):
            if 0 < fraction < 1 and not killed.is_set():
                os.kill(victim, 9)
                killed.set()

        result = rc.estimate(NET, DODECAHEDRON_ANTIPODES, executor=client, progress=kill_a_worker, **options)
        assert killed.is_set()
    assert replace(result, seconds=0) == replace(alone, seconds=0)


def test_tasks_for_many_workers_are_short_enough_to_return_in_time():
    runner = samplers.Runner(1, 1, Executor(), Budget(10.0))  # of unknown size, so taken to be large
    sampler = samplers.Sampler(None, (), 1e-6)
    assert next(runner._tasks(sampler, 0, 0, 10**15)).trials * sampler.seconds < 2


def test_a_result_tells_how_to_repeat_it():
    first = rc.estimate(NET, rel_error=0.003)
    again = rc.estimate(NET, trials=first.trials, seed=first.seed)
    assert replace(again, seconds=0) == replace(first, seconds=0)
    assert rc.estimate(NET, rel_error=0.003, seed=first.seed + 1).unreliability != first.unreliability


def test_it_says_when_the_trials_fall_short():
    result = rc.estimate(NET, trials=777, rel_error=1e-6, seed=1)
    assert (result.trials, result.converged) == (777, False)
    assert "short of the 1e-06 asked for" in result.note
    assert result.variance == pytest.approx(777 * result.std_error**2, rel=1e-12, abs=0)
    assert rc.estimate(NET, trials=1e12, rel_error=0.1, seed=1).trials < 1e6


def test_a_hopeless_run_ends_by_itself(monkeypatch):
    monkeypatch.setattr("reliacore.sampling.run._PATIENCE_SECONDS", 0.01)
    result = rc.estimate(rc.Network(dodecahedron(), q=1e-9), estimator="crude", seed=1)
    assert not result.converged
    assert "slow progress" in result.note


@pytest.mark.parametrize(("net", "options"), ENDLESS)
def test_limits_and_ctrl_c(net, options):
    assert_interruptible(lambda: rc.estimate(net, trials=1e15, threads=2, **options), after=0.05)
    with pytest.raises(rc.LimitError, match="memory"):
        rc.estimate(net, memory_limit=500, **options)
    try:
        result = rc.estimate(net, rel_error=1e-12, time_limit=0.1, **options)
    except rc.LimitError as error:  # a busy machine may not get to the first trials
        assert "time limit" in str(error)  # noqa: PT017
    else:
        assert not result.converged
        assert "time limit" in result.note
    assert rc.estimate(net, trials=1000, **options).trials == 1000


def test_planning_obeys_ctrl_c_and_its_allowance():
    system = build_system([lower(rc.Network(grid(120), q=1e-6), [3000, 11000])])
    weights = system.weights()
    assert_interruptible(
        lambda: DepthFirstCuts(Budget(), system.arcs, weights).list_cuts(500.0, 10**9), after=0.05
    )
    assert_interruptible(
        lambda: Splitting(Budget(), system, NO_CUTS, False, 8, []).find_levels(1, 1, 0.0), after=0.05
    )
    search = DepthFirstCuts(Budget(0.02), system.arcs, weights)
    search.list_cuts(500.0, 10**9)
    assert search.halted
    pilot = Splitting(Budget(), system, NO_CUTS, False, 2, [])
    assert pilot.find_levels(1, 1, 0.0, 1e5) is None
    with pytest.raises(rc.LimitError, match="time limit"):
        rc.estimate(NET, estimator="crude", time_limit=1e-9)


def test_a_search_for_cuts_can_run_out_of_memory_midway():
    system = build_system([lower(rc.Network(grid(8), q=0.1), [0, 63])])
    search = DepthFirstCuts(Budget(memory_limit=50_000), system.arcs, system.weights())
    with pytest.raises(MemoryError):
        search.list_cuts(500.0, 10**9)
    assert rc.estimate(NET, trials=1000).trials == 1000


@measures_memory
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("name", ["auto", "crude", "total_hazard", "total_safety"])
def test_a_kernel_whose_allocation_fails(name, monkeypatch):
    """The kernels alone are told of a vast network, so that it is they who meet the cap."""

    def vast(self, sampler, *rest):
        system, *others = sampler.arguments
        return extend(self, sampler._replace(arguments=(system._replace(node_count=10**9), *others)), *rest)

    def trial():
        with monkeypatch.context() as patch:
            patch.setattr(samplers.Runner, "extend", vast)
            outcome = outcome_under_cap(partial(rc.estimate, NET, estimator=name, threads=1), 20 << 20)
        return outcome, rc.estimate(NET, estimator=name, trials=1000).trials

    extend = samplers.Runner.extend
    outcome, trials = in_child(trial)
    assert outcome.startswith("LimitError: the work needs more memory")
    assert trials == 1000


def test_memory_does_not_grow_with_the_trials(monkeypatch):
    monkeypatch.setattr(samplers, "_CHUNK_SECONDS", 1e-9)
    peaks = []
    for trials in (2e6, 8e6):
        tracemalloc.start()
        rc.estimate(NET, estimator="crude", trials=trials, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_reliability_falls_back_on_an_estimate():
    result = rc.reliability(rc.Network(complete(40), q=0.5), seed=1, memory_limit=2e7)
    assert result.kind == "estimate"
    assert abs(result.unreliability - 7.275957614183426e-11) <= 3 * result.std_error
