"""Congestion: its rules by example, what its intervals promise, and its limits."""

import itertools
import json
import math
import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.stats import chisquare

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore._core.tolerances import LARGEST
from reliacore.network.parts import PartChances
from reliacore.services.congestion import engine, floor, survey
from reliacore.services.congestion.states import States
from tests.interrupts import assert_interruptible, earliest_answer
from tests.networks import grid

TRIANGLE = [("a", "b"), ("b", "c"), ("a", "c")]


def congested(net, services=None, **options):
    return rc.service_levels(net, services, congestion=True, **options)


def mesh(side, capacity, **chances):
    pairs = grid(side)
    return rc.Network(
        pairs, lengths=[1 + link * 7 % 5 for link in range(len(pairs))], capacities=capacity, **chances
    )


@pytest.fixture
def brief(monkeypatch):
    """Returns a function that leaves so little work that even a small network must be sampled."""

    def allow(seconds):
        for name in ("_EVERY_STATE_SECONDS", "_EXACT_SECONDS"):
            monkeypatch.setattr(survey, name, 0)
        for name in ("_FIRST_ROUND", "_TASK_SECONDS"):
            monkeypatch.setattr(survey, name, seconds / 4)
        for name in ("_ROW_SECONDS", "_STEP_SECONDS"):
            monkeypatch.setattr(engine, name, seconds)
        monkeypatch.setattr(floor, "_SECONDS", 0.05)

    return allow


def test_rerouted_traffic_brings_down_the_service_that_it_joins():
    net = rc.Network(TRIANGLE, q=[0, 0, 0.1], capacities=10)
    levels = congested(net, [rc.Service("a", "c", weight=6), rc.Service("a", "b", weight=6), ("b", "a")])
    assert levels.unavailability == pytest.approx([0.1, 0.1, 0])
    assert levels.overload_probability == pytest.approx([0.1, 0, 0])
    assert levels.link_loads.tolist() == [[6, 1], [0, 0], [6, 0]]
    assert levels.main_cause.tolist() == ["a – c (link 2)"] * 2 + [None]
    assert levels.note == ""


def test_a_failure_that_relieves_a_link_has_a_negative_importance_and_its_repair_starts_an_outage():
    net = rc.Network([("a", "b"), ("b", "c")], mtbf=[9, math.inf], mttr=1, capacities=[5, 1.5])
    levels = congested(net, [("a", "c"), ("b", "c")])
    assert levels.unavailability == pytest.approx([1, 0.9])
    assert levels.outages_per_year == pytest.approx([0, 876])
    assert levels.importance(1).birnbaum[0] == pytest.approx(-1)
    assert levels.importance(1).raw[0] == pytest.approx(0, abs=1e-12)
    assert levels.causes() == []
    assert levels.note.startswith(
        "The network is overloaded with nothing failed: b → c (link 1) carries 2 with a capacity of 1.5."
    )


@pytest.mark.parametrize("scale", [1e-300, 1e-9, 1, 1e12, 1e300])
def test_a_load_equal_to_the_capacity_is_not_over_it(scale):
    services = [rc.Service("a", "b", weight=weight * scale) for weight in (0.1, 0.2, 0.4)]
    for share, down in ((1, 0), (1 - 1e-10, 1)):
        net = rc.Network([("a", "b")] * 7, q=0, capacities=0.1 * share * scale, lengths=min(scale, LARGEST))
        assert congested(net, services).unavailability.tolist() == [down] * 3


def test_a_huge_length_neither_hides_small_differences_nor_lets_traffic_circle():
    pairs = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t"), ("s", "t")]
    net = rc.Network(pairs, q=0, lengths=[0.001, 0.0011, 0, 1, 1, 1e9], capacities=9)
    assert congested(net, [("s", "t")]).link_loads[:, 0].tolist() == [1, 0, 0, 1, 0, 0]


def test_unknown_capacities_are_unlimited_and_said_to_be():
    levels = congested(rc.Network(TRIANGLE, q=0.1, capacities=[1, np.nan, np.nan]))
    assert levels.overload_probability[1:].tolist() == [0, 0]
    assert levels.note == "2 links have no known capacity, and are taken to carry any load."
    for capacities in (None, np.nan):
        with pytest.raises(rc.InputError, match="needs the capacities"):
            congested(rc.Network(TRIANGLE, q=0.1, capacities=capacities))


def test_with_room_for_all_traffic_a_large_network_is_as_without_congestion():
    net = mesh(5, 300, q=0.01)
    levels, plain = congested(net), rc.service_levels(net)
    assert levels.unavailability.tolist() == plain.unavailability.tolist()
    assert levels.converged
    assert not levels.overload_interval[1].any()
    assert plain.overload_probability is plain.to_dict()["overload_interval"] is None


def test_all_pairs_are_services_of_weight_one_and_the_result_keeps():
    net = rc.Network([*TRIANGLE, ("c", "d"), ("d", "a")], mtbf=9, mttr=1, capacities=2)
    levels = congested(net)
    listed = congested(net, itertools.combinations(net.nodes, 2))
    assert json.dumps(levels.to_dict()) == json.dumps(listed.to_dict())
    assert pickle.loads(pickle.dumps(levels)).causes() == levels.causes()
    assert len(levels.to_pandas()) == 6
    assert len(congested(net, [])) == 0


def test_a_part_without_times_leaves_out_only_the_outages_that_it_touches():
    net = rc.Network([("a", "b"), ("c", "d")], mtbf=9, mttr=1, node_q={"d": 0.1}, capacities=1)
    outages = congested(net, [("a", "b"), ("c", "d")]).outages_per_year
    assert outages == pytest.approx([876, np.nan], nan_ok=True)


def test_a_chance_that_underflows_is_not_called_impossible():
    levels = congested(rc.Network([("a", "b")] * 3, q=1e-200, capacities=0.6), [("a", "b")])
    assert 0 < levels.unavailability[0] <= levels.interval[1][0] <= 1e-300


@pytest.mark.parametrize("listed", [1, 9, 100])
def test_draws_come_from_the_unlisted_states_in_proportion(listed):
    q = np.array([0.2, 0.2, 0.7, 0, 0.05, 1, 0.5, 0.3, 0.3])
    states, random = States(PartChances(1 - q, q), Budget()), np.random.default_rng(listed)

    def sets(failed):
        return [frozenset(state) - {-1} for state in failed.tolist()]

    known = set(sets(states.take(listed)[0]))
    drawn = Counter(
        sets(states.steps.failed_parts(states.steps.draw(states.remainder().pick(20_000, random), random)))
    )
    every = (np.array(flags) for flags in itertools.product([False, True], repeat=len(q)))
    chances = {frozenset(np.flatnonzero(down).tolist()): np.where(down, q, 1 - q).prod() for down in every}
    others = {state: chance for state, chance in chances.items() if chance and state not in known}
    assert sum(others.values()) == pytest.approx(states.rest)
    assert drawn.keys() <= others.keys()
    expected = np.array(list(others.values())) * 20_000 / sum(others.values())
    assert chisquare([drawn[state] for state in others], expected).pvalue > 1e-3


def figures(levels):
    """By kind: the values, and the two ends of their intervals."""
    importance = levels.importance()
    return {
        "rows": (levels.unavailability, *levels.interval),
        "links": (levels.overload_probability, *levels.overload_interval),
        "outages": (levels.outages_per_year, *levels.outages_interval),
        "derivatives": (importance.birnbaum, *importance.interval),
    }


@pytest.mark.parametrize(("capacity", "mttr"), [(18, 3), (7, 15)])
def test_intervals_cover_the_truth(brief, capacity, mttr):
    """With little capacity the network is overloaded as it stands. With more, no draw hits some rows."""
    net = mesh(3, capacity, mtbf=100, mttr=[mttr * (1 + link % 3) / 2 for link in range(12)])
    exact, covered, unseen = congested(net), Counter(), []
    truth = {kind: found[0] for kind, found in figures(exact).items()}
    brief(0.002)
    for seed in range(20):
        levels = congested(net, seed=seed, threads=1)
        assert not levels.guaranteed.all()
        assert levels.seed == seed
        for kind, (_, low, high) in figures(levels).items():
            holds = (low <= truth[kind] + 1e-12) & (truth[kind] <= high + 1e-12)
            covered[kind] += holds.mean() / 20
            if kind == "rows":
                assert holds[levels.guaranteed].all()
            elif kind == "links":
                unseen += holds[(levels.overload_probability == 0) & (truth[kind] > 0)].tolist()
    assert min(covered.values()) > 0.93
    assert capacity < 18 or (unseen and np.mean(unseen) > 0.93)


def test_a_row_that_no_state_has_shown_down_gets_its_cuts_and_an_upper_limit(brief):
    pairs = [*grid(4), *[(0, "far")] * 6]
    net = rc.Network(pairs, q=0.02, capacities=[0.6] * 24 + [9] * 6)
    brief(0.005)
    levels = congested(net, [(0, 15), (0, "far")], seed=1)
    assert levels.unavailability[1] == pytest.approx(0.02**6, rel=1e-3)
    assert levels.interval[0][1] <= 0.02**6 < 1e-6 < levels.interval[1][1]
    assert levels.main_cause[1].startswith("0 – far")
    assert not levels.converged
    assert "likeliest states were routed" in levels.note


def test_a_network_whose_likeliest_states_cover_nothing_still_gets_intervals(brief):
    brief(1e-5)
    levels = congested(mesh(12, 1.5, q=0.3), [(0, 143), (11, 132), (5, 138), (0, 1)], seed=1)
    assert (levels.interval[1] - levels.interval[0] < 1).all()
    assert not levels.converged


def test_a_seed_repeats_on_any_number_of_threads(brief):
    brief(0.03)
    net = mesh(4, 36, mtbf=100, mttr=3)

    def everything(**options):
        levels = congested(net, **options)
        return json.dumps([levels.to_dict(), levels.causes()])

    with ThreadPoolExecutor(2) as pool:
        found = {
            everything(seed=5, threads=1),
            everything(seed=5, threads=3),
            everything(seed=5, executor=pool),
        }
    assert len(found) == 1
    assert everything(seed=6) not in found


def test_an_error_that_is_asked_for_is_reached(brief):
    brief(0.002)
    net, services = mesh(4, 2, q=0.1), [(0, 15), (3, 12), (1, 14), (4, 11)]
    assert not congested(net, services, seed=1).converged
    levels = congested(net, services, rel_error=0.03, seed=1)
    assert levels.converged
    assert (levels.interval[1] - levels.interval[0] <= 0.06 * levels.unavailability).all()


def test_limits_and_ctrl_c():
    net = mesh(7, 250, q=0.02)
    levels = earliest_answer(partial(congested, net, rel_error=1e-9), lambda it: it.mean_unavailability > 0)
    assert not levels.converged
    assert levels.mean_unavailability < 1
    with pytest.raises(rc.LimitError, match="memory"):
        congested(net, [(0, end) for end in range(49)] * 9, memory_limit=20_000)
    with pytest.raises(rc.LimitError, match="time limit"):
        congested(net, time_limit=1e-6)

    for threads in (1, 2):
        assert_interruptible(partial(congested, net, time_limit=1e5, rel_error=1e-9, threads=threads), 0.4)
