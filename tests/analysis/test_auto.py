"""The default method: exact where cheap, else guaranteed bounds, and samples where those stay wide."""

import dataclasses
import json
import pickle
from functools import partial

import pytest

import reliacore as rc
from reliacore.analysis import auto
from tests.interrupts import assert_interruptible, earliest_answer
from tests.networks import BRIDGE, complete, grid

K40_Q = 7.275957614183426e-11


def shifted(links, by):
    return [(tail + by, head + by) for tail, head in links]


def without_time(result):
    return dataclasses.replace(result, seconds=0)


@pytest.fixture
def sampled_blocks(monkeypatch):
    """The link counts of the blocks that reach the sampler."""
    seen, estimate = [], auto.estimate_blocks

    def watch(question, factor, blocks, *others):
        seen.extend(len(block.tails) for block in blocks)
        return estimate(question, factor, blocks, *others)

    monkeypatch.setattr(auto, "estimate_blocks", watch)
    return seen


def test_bounds_come_as_an_estimate_that_old_programs_can_read(sampled_blocks):
    result = rc.reliability(rc.Network(complete(40), q=0.5), seed=7)
    low, high = result.interval
    assert (result.kind, result.guaranteed, result.converged, result.seed) == ("estimate", True, True, 7)
    assert low <= K40_Q <= high <= low * (1 + 1e-9)
    assert result.trials == 0
    assert result.unreliability + 1.96 * result.std_error == pytest.approx(high, rel=1e-13, abs=0)
    assert "9 digits of the unreliability" in str(result)
    assert rc.Result(**json.loads(json.dumps(result.to_dict()))).guaranteed
    assert pickle.loads(pickle.dumps(result)) == result
    assert not sampled_blocks


def test_an_error_below_rounding_ends_with_the_bounds_and_says_so(monkeypatch, sampled_blocks):
    monkeypatch.setattr(auto, "_BOUNDS_PATIENCE", 0.05)
    result = rc.reliability(rc.Network(complete(40), q=0.5), rel_error=1e-14, time_limit=2)
    assert (result.guaranteed, result.converged, sampled_blocks) == (True, False, [])
    assert result.interval[0] <= K40_Q <= result.interval[1]


def test_which_results_are_guaranteed():
    net = rc.Network(BRIDGE, q=0.1)
    assert rc.reliability(net).guaranteed
    assert rc.Result(0.5, 0.5, "bounds", (0.4, 0.6), "bounds", 0.0).guaranteed
    assert not rc.estimate(rc.Network(grid(4), q=0.3), seed=1).guaranteed
    assert isinstance(rc.reliability(rc.Network(complete(40), q=0.5)).seed, int)


def test_no_long_exact_run_starts_where_bounds_give_nine_digits():
    result = rc.reliability(rc.Network(complete(23), q=0.4))  # the subsets would take a minute
    assert (result.kind, result.guaranteed) == ("estimate", True)


def test_exact_work_goes_on_where_bounds_are_wide(monkeypatch):
    monkeypatch.setattr("reliacore.analysis.reliability._CHEAP_WORK", 1e-4)
    monkeypatch.setattr(auto, "_QUICK_WORK", 0.005)
    arcs = [*grid(10), *[(head, tail) for tail, head in grid(10)]]
    result = rc.reliability(rc.Network(arcs, q=0.5, directed=True), sources=[37])
    assert result.kind == "exact"
    assert result.reliability == pytest.approx(2.235763556334941e-6, rel=1e-12, abs=0)


def test_only_the_block_with_wide_bounds_is_sampled(sampled_blocks):
    """A narrow block is solved, a dense one is bounded, and a wide one with frequent failures is sampled."""
    parts = [(grid(8), 0.1), (shifted(complete(40), 63), 0.7), (shifted(grid(24), 102), 0.2)]
    net = rc.Network(
        [link for links, _ in parts for link in links], q=[q for links, q in parts for _ in links]
    )
    result = rc.reliability(net, seed=3)
    assert (result.kind, result.guaranteed, result.converged) == ("estimate", False, True)
    assert sampled_blocks == [len(grid(24)) - 4]  # its corners are reduced away
    reference = rc.estimate(net, rel_error=0.005, seed=1)
    assert abs(result.unreliability - reference.unreliability) < 4 * result.std_error
    assert result.interval[1] - result.interval[0] <= 2.01 * 0.01 * result.unreliability


def test_a_seed_repeats_the_default_for_any_threads():
    for net in rc.Network(grid(24), q=0.2), rc.Network(grid(24), q=0.003):
        first, second = (without_time(rc.reliability(net, seed=5, threads=count)) for count in (1, 3))
        assert first == second


def test_a_tiny_r_is_sampled_although_the_bounds_on_q_are_narrow():
    result = rc.reliability(rc.Network(complete(40), q=0.97), seed=1)
    assert not result.guaranteed
    assert 0 < result.reliability < 1e-3


@pytest.mark.parametrize("limit", ["time", "memory"])
def test_limits_leave_an_estimate(limit):
    call = partial(rc.reliability, rc.Network(grid(24), q=0.15), seed=1)
    result = earliest_answer(call) if limit == "time" else call(memory_limit=2e6)
    reference = rc.estimate(rc.Network(grid(24), q=0.15), seed=2)
    assert abs(result.unreliability - reference.unreliability) < 4 * (result.std_error + reference.std_error)


def test_ctrl_c_while_it_bounds():
    assert_interruptible(lambda: rc.reliability(rc.Network(grid(40), q=0.03)), 0.4)
