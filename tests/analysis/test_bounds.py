import math

import numpy as np
import pytest

import reliacore as rc
from reliacore._bounds import routes
from reliacore._bounds.engine import Engine
from tests.interrupts import assert_interruptible, earliest_answer
from tests.networks import BRIDGE, complete, grid
from tests.twins import brute_force, random_question

STUBBORN = rc.Network(grid(30), q=0.2)  # no route comes near the default accuracy
LONG = 60  # the tests below stop on accuracy, so the speed of the machine does not matter


@pytest.fixture(autouse=True)
def brief_exact_attempts(monkeypatch):
    monkeypatch.setattr("reliacore.analysis.bounds._EXACT_WORK", 0.02)


def assert_bounds(result, exact, rel_error, known_to=0.0):
    low, high = result.interval
    assert (result.kind, result.converged, result.note) == ("bounds", True, "")
    assert low <= exact * (1 + known_to)
    assert high >= exact * (1 - known_to)
    assert high - low <= 2 * rel_error * exact
    assert result.guaranteed
    assert result.unreliability == (low + high) / 2
    assert result.reliability + result.unreliability == pytest.approx(1, abs=1e-8)


def test_what_the_engine_can_solve_is_exact():
    for seed in range(40):
        net, terminals, sources = random_question(seed)
        result = rc.bounds(net, terminals, sources=sources)
        expected = pytest.approx(brute_force(net, terminals, sources), rel=1e-12, abs=0)
        assert (result.kind, (result.reliability, result.unreliability)) == ("exact", expected)


def test_without_the_engine_the_bounds_contain_the_exact_value(monkeypatch):
    monkeypatch.setattr(Engine, "_attempt", lambda *_, **__: None)
    bounded = 0
    for seed in range(150):
        net, terminals, sources = random_question(seed, max_nodes=9, max_links=20)
        result = rc.bounds(net, terminals, sources=sources, rel_error=0.01, time_limit=0.05)
        if result.kind == "bounds":
            bounded += result.converged
            exact = rc.reliability(net, terminals, sources=sources, method="factoring").unreliability
            assert result.interval[0] <= min(exact, 1) <= result.interval[1], seed
    assert bounded >= 40


@pytest.mark.parametrize(
    ("links", "q", "terminals", "exact", "known_to"),
    [
        (grid(50), 0.01, None, 6.2474990e-4, 1e-7),
        (grid(50), 1e-3, [0, 2499], 2.004003003998e-6, 0),
        (complete(40), 0.5, None, 7.275957614183426e-11, 0),
        (complete(40), 1e-6, None, 40e-234, 0),
    ],
    ids=["grid", "corners", "K40", "K40 with rare failures"],
)
def test_networks_beyond_the_engine(links, q, terminals, exact, known_to):
    result = rc.bounds(rc.Network(links, q=q), terminals, rel_error=1e-4, time_limit=LONG)
    assert_bounds(result, exact, 1e-4, known_to)


def test_far_terminals_and_frequent_failures_are_left_to_the_minors():
    result = rc.bounds(rc.Network(grid(30), q=0.1), [0, 899], rel_error=0.02, time_limit=LONG)
    nearly = rc.reliability(rc.Network(grid(9), q=0.1), [0, 80]).unreliability  # only the corners matter
    assert_bounds(result, nearly, 0.02, known_to=1e-5)


def test_dropped_states_alone_bound_a_wide_block(monkeypatch):
    monkeypatch.setattr(routes.Cuts, "finished", True)
    result = rc.bounds(rc.Network(grid(22), q=0.01), time_limit=LONG)
    assert_bounds(result, 4.926601138286e-4, 1e-6, known_to=1e-12)


def test_the_bounds_repeat_for_any_threads():
    net = rc.Network(grid(20), q=0.03)
    assert (
        len({rc.bounds(net, [0, 210], threads=count, time_limit=LONG).interval for count in (1, 2, 3)}) == 1
    )


def test_blocks_multiply():
    cliques = [(first + shift, second + shift) for shift in (0, 39) for first, second in complete(40)]
    net = rc.Network([*cliques, (0, "leaf")], q=[0.5] * len(cliques) + [1e-10])
    assert_bounds(rc.bounds(net, time_limit=LONG), 1e-10 + 2 * 7.275957614183426e-11, 1e-6, known_to=1e-9)


def test_a_q_below_the_range_of_doubles_is_never_bounded_by_zero():
    result = rc.bounds(rc.Network(complete(40), q=1e-20), time_limit=LONG)
    assert result.interval[0] == 0 < result.interval[1] < 1e-270
    assert "too small" in result.note


@pytest.mark.parametrize("time_limit", [1e-9, 0.1])
def test_the_time_limit_returns_the_bounds_reached(time_limit):
    result = rc.bounds(STUBBORN, time_limit=time_limit)
    assert 0 <= result.interval[0] < result.interval[1] <= 1
    assert not result.converged
    assert "time limit" in result.note


def test_the_memory_limit_returns_the_bounds_reached():
    result = earliest_answer(
        lambda **limit: rc.bounds(rc.Network(complete(40), q=0.9), memory_limit=200_000, **limit),
        lambda result: "memory limit" in result.note,
    )
    assert result.interval[0] < 0.5 < result.interval[1]


def test_ctrl_c_and_the_next_call():
    assert_interruptible(lambda: rc.bounds(STUBBORN, time_limit=None))
    assert rc.bounds(rc.Network(BRIDGE, p=0.5), ["s", "t"]).reliability == pytest.approx(0.5)


def test_progress_rises_to_one():
    seen = []
    rc.bounds(STUBBORN, time_limit=0.35, progress=seen.append)
    assert np.all(np.diff(seen) >= 0)
    assert seen[-1] == 1


@pytest.mark.parametrize(
    "option", [{"rel_error": 0}, {"time_limit": math.nan}, {"threads": 0}, {"sources": []}]
)
def test_bad_options_are_named(option):
    with pytest.raises(rc.InputError, match=next(iter(option))):
        rc.bounds(STUBBORN, **option)
