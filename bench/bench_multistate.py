"""Most probable states, expected performance and flow reliability."""

import time

import numpy as np
import pytest

import reliacore as rc
from bench.measure import best_seconds, in_fresh_process
from reliacore import multistate
from tests.multistate.systems import (
    FLOW_BRIDGE,
    FLOW_BRIDGE_RELIABILITY,
    OH_SECOND,
    RULES,
    heapq_probabilities,
    reliable_units,
)


def flat_units(count):
    """No mode dominates, so likely states differ from the first in many units."""
    return np.random.default_rng(0).dirichlet([1] * 4, count).tolist()


SYSTEMS = {"reliable": reliable_units, "flat": flat_units}


@pytest.fixture(scope="module")
def germany50():
    network = rc.read_network("topohub:sndlib/germany50", p=0.999)
    return [(u, v, {0: 0.001, 1: 0.009, 2: 0.99}) for u, v in network.links]


@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_million_states(benchmark, target, kind):
    rows = SYSTEMS[kind](50)
    states = benchmark.pedantic(multistate.most_probable_states, (rows, 10**6), rounds=5)
    seconds = benchmark.stats.stats.min
    with_modes = best_seconds(lambda: multistate.most_probable_states(rows, 10**6).modes)
    started = time.perf_counter()
    expected = heapq_probabilities(rows, 10**6)
    peer = time.perf_counter() - started
    np.testing.assert_allclose(states.probabilities, expected, rtol=1e-12)
    target(f"1e6 states, 50 {kind} units: seconds", seconds)
    target(f"1e6 states, 50 {kind} units: times faster than heapq", peer / seconds, at_least=50)
    target(f"1e6 states, 50 {kind} units: the same with modes built", peer / with_modes)


def list_ten_million(kind):
    """Return the seconds that the call took, and whether its answer is in order."""
    rows = SYSTEMS[kind](1000)
    started = time.perf_counter()
    probabilities = multistate.most_probable_states(rows, 10**7).probabilities
    seconds = time.perf_counter() - started
    leading = np.allclose(probabilities[:1000], heapq_probabilities(rows, 1000), rtol=1e-12, atol=0)
    return seconds, bool(
        leading and len(probabilities) == 10**7 and (probabilities[1:] <= probabilities[:-1]).all()
    )


@pytest.mark.parametrize("kind", SYSTEMS)
def test_ten_million_states(target, kind):
    (seconds, right), _, peak = in_fresh_process(list_ten_million, kind)
    assert right
    rows = SYSTEMS[kind](50)
    small = best_seconds(lambda: multistate.most_probable_states(rows, 10**6))
    target(f"1e7 states, 1,000 {kind} units: GB", peak / 1e9, at_most=1)
    target(f"1e7 states, 1,000 {kind} units: time per state over 50 units", seconds / 10 / small, at_most=3)


def test_peak_candidates(target):
    peaks = [multistate.most_probable_states(OH_SECOND, rule=rule).peak_candidates for rule in RULES]
    assert peaks == [146, 118, 91]
    for rule, peak, published in zip(RULES, peaks, (146, 118, 91), strict=True):
        target(f"peak candidates, Oh's second example, {rule}", peak, at_most=published)


def test_flow_through_the_bridge(benchmark, target):
    def solve():
        return [multistate.flow_reliability(FLOW_BRIDGE, "s", "t", d, directed=True) for d in range(1, 5)]

    results = zip(benchmark(solve), FLOW_BRIDGE_RELIABILITY.values(), strict=True)
    error = max(abs(result.reliability / expected - 1) for result, expected in results)
    assert error < 1e-12
    target("flow, bridge: relative error", error, at_most=1e-12)


def test_flow_through_germany50(benchmark, target, germany50):
    question = (germany50, "Berlin", "Muenchen", 4)
    options = {"rel_error": 0.005, "time_limit": 10}
    result = benchmark.pedantic(multistate.flow_reliability, question, options, rounds=3)
    low, high = result.interval
    closer = multistate.flow_reliability(*question, time_limit=10).interval
    assert low <= closer[0] <= closer[1] <= high
    # Listing states is another route to bounds, though far wider ones.
    measure = multistate.demand_met(*question)
    listed = multistate.expected_performance(measure.probabilities, measure, tolerance=0, count=2 * 10**6)
    assert 0 < listed.shortfall[0] <= closer[1]
    assert closer[0] <= listed.shortfall[1]
    target("flow, germany50: Q", result.unreliability)
    target("flow, germany50: width of the bounds over Q", (high - low) / low, at_most=0.01)
    target("flow, germany50: seconds for that", benchmark.stats.stats.min, at_most=10)
    target("flow, germany50: width over Q after 10 s", (closer[1] - closer[0]) / closer[0], at_most=0.01)
    target("demand met, germany50: states evaluated per second", listed.count / listed.seconds)
