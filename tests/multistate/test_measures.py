import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import reliacore as rc
from reliacore.multistate import connectivity, demand_met, expected_performance, maximum_flow, path_delay
from tests.interrupts import assert_interruptible
from tests.multistate.systems import (
    FLOW_BRIDGE,
    FLOW_BRIDGE_RELIABILITY,
    link_states,
    random_links,
    smallest_cut,
)
from tests.networks import DODECAHEDRON_ANTIPODES, dodecahedron, grid
from tests.twins import brute_force, random_question


def expectation(measure, **options):
    return expected_performance(measure.probabilities, measure, **{"tolerance": 0, **options})


def assert_matches(measure, states, values):
    assert measure(list(states)).tolist() == pytest.approx(values, rel=1e-15, abs=0)
    exact = math.fsum(value * float(chance) for value, chance in zip(values, states.values(), strict=True))
    bounds = expectation(measure)
    assert bounds.lower == bounds.upper == pytest.approx(exact, rel=1e-13, abs=0)


def shortest_delay(links, modes, directed):
    arcs = [(u, v, list(levels)[mode]) for (u, v, levels), mode in zip(links, modes, strict=True)]
    arcs += [] if directed else [(v, u, delay) for u, v, delay in arcs]
    distance = [0, *[math.inf] * 4]
    for u, v, delay in arcs * 4:
        distance[v] = min(distance[v], distance[u] + delay)
    return distance[1]


def test_connectivity_against_brute_force():
    for seed in range(150):
        net, terminals, sources = random_question(seed, max_links=7)
        bounds = expectation(connectivity(net, terminals, sources=sources))
        expected = brute_force(net, terminals, sources)
        assert (bounds.lower, bounds.shortfall[1]) == pytest.approx(expected, rel=1e-12, abs=0)


def test_connectivity_without_units():
    assert expectation(connectivity(rc.Network([], nodes=["a"]))).lower == 1
    assert expectation(connectivity(rc.Network([], nodes=["a", "b"]))).upper == 0


def test_connectivity_bounds_a_rare_failure():
    measure = connectivity(rc.Network(dodecahedron(), q=1e-6), DODECAHEDRON_ANTIPODES)
    low, high = expectation(measure, tolerance=1e-22).shortfall
    assert low <= 2.000006000018e-18 <= high <= low + 1e-22


@pytest.mark.parametrize("levels", [[0, 1, 2, 3, 7], [0, 0.1, 0.25, 1 / 3, math.e, 1e30]])
def test_maximum_flow_against_every_cut(levels):
    for seed in range(40):
        links, directed = random_links(seed, levels)
        states = link_states(links)
        flows = [smallest_cut(links, modes, directed) for modes in states]
        assert_matches(maximum_flow(links, 0, 1, directed=directed), states, flows)


def test_demand_met_against_every_cut():
    for seed in range(42):
        links, directed = random_links(seed, [0, 1, 2, 3, 7])
        states, demand = link_states(links), seed % 7
        met = [smallest_cut(links, modes, directed) >= demand for modes in states]
        assert_matches(demand_met(links, 0, 1, demand, directed=directed), states, list(map(float, met)))


def test_path_delay_against_bellman_ford():
    for seed in range(60):
        links, directed = random_links(seed, [0, 0.5, 1, 2.25, 6, math.inf])
        states = link_states(links)
        delays = [min(shortest_delay(links, modes, directed), 7) for modes in states]
        assert_matches(path_delay(links, 0, 1, timeout=7, directed=directed), states, delays)


def test_expected_flow_of_the_reference_bridge_from_several_threads():
    measure = pickle.loads(pickle.dumps(maximum_flow(FLOW_BRIDGE, "s", "t", directed=True)))
    with ThreadPoolExecutor(4) as pool:
        found = [bounds.lower for bounds in pool.map(expectation, [measure] * 8)]
    assert found == pytest.approx([sum(FLOW_BRIDGE_RELIABILITY.values())] * 8, rel=1e-13)


def test_a_huge_capacity_does_not_blur_small_ones():
    for huge in (1e30, math.inf):
        measure = maximum_flow([("s", "a", {huge: 1}), ("a", "t", {0.1: 0.5, 0.3: 0.5})], "s", "t")
        assert (measure.worst, measure.best) == (0.1, 0.3)


def test_other_probabilities_for_the_same_measure():
    measure = maximum_flow([("s", "t", {2: 1, 10: 0})], "s", "t")
    assert expected_performance([[0.25, 0.75]], measure).lower == 8


def test_limits_and_interrupt():
    measure = maximum_flow([(u, v, {0: 0.1, 1: 0.9}) for u, v in grid(12)], 13, 130)
    for limit, name in (({"time_limit": 0.05}, "time"), ({"memory_limit": 4e4}, "memory")):
        bounds = expectation(measure, **limit)
        assert name in bounds.note
        assert bounds.upper - bounds.lower == pytest.approx(4 * bounds.uncovered)
    assert_interruptible(lambda: expectation(measure))
    assert expectation(measure, count=700).count == 700


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda flow: expectation(flow, worst=1, tolerance=1), "goes from 0.0 to 4.0, .* worst=1.0"),
        (lambda flow: expectation(replace(flow, best=3)), r"is 4.0 in the state \[3, 2, 1, 1, 1, 2\]"),
        (lambda flow: expected_performance([[1]], flow), "has 1 units, but the measure has 6"),
        (lambda flow: expected_performance([[1]] * 6, flow), "unit 0 has 1 probabilities, but 4 modes"),
        (lambda flow: flow([0, 3, 0, 0, 0, 0]), "unit 1 has modes 0 to 2, not 3"),
        (lambda flow: flow([0, 0]), "shape"),
        (lambda flow: flow([0.5] * 6), "integers"),
        (lambda _: maximum_flow([("s", "t", {math.inf: 1})], "s", "t"), "infinite capacity"),
        (lambda _: path_delay([("s", "t", {1: 0.5, math.inf: 0.5})], "s", "t"), "give a timeout"),
        (lambda _: path_delay([("s", "t", {-1: 1})], "s", "t"), "link 0 .* a delay must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rc.InputError, match=message):
        call(maximum_flow(FLOW_BRIDGE, "s", "t", directed=True))
