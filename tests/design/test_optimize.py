"""Known optima, targets, limits and repeatability."""

import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from itertools import pairwise

import numpy as np
import pytest

import reliacore as rc
from reliacore import design
from reliacore.design import search
from reliacore.design._topology.topology import evaluate_all
from reliacore.design.restarts import Restart
from tests.clusters import local_client, process_pool
from tests.design.design_twins import FIVE_NODES, SEVEN_NODES, random_matrix
from tests.interrupts import assert_interruptible
from tests.networks import grid
from tests.reference import design_problems

PAPER = [
    (FIVE_NODES, 0.8, 0.9, 255),
    (FIVE_NODES, 0.9, 0.95, 201),
    (SEVEN_NODES, 0.9, 0.9, 720),
    (SEVEN_NODES, 0.9, 0.95, 845),
    (SEVEN_NODES, 0.95, 0.95, 630),
]
ENDLESS = {
    "local_search": {"restarts": 10_000},
    "genetic": {"evaluations": 10**12},
    "exact": {"restarts": 1},
}


def endless(method, **limits):
    """Equal costs leave the proof nothing to prune."""
    options = {**ENDLESS[method], **limits}
    return design.minimize_cost(np.ones((10, 10)), p=0.9, min_reliability=0.95, method=method, **options)


@pytest.mark.parametrize("method", ["auto", "exact", "local_search"])
@pytest.mark.parametrize(("costs", "p", "target", "optimum"), PAPER)
def test_problems_of_the_paper(costs, p, target, optimum, method):
    found = design.minimize_cost(costs, p=p, min_reliability=target, method=method, seed=1)
    assert found.lower_bound <= found.cost == optimum
    assert found.reliability >= target
    assert found.optimal or method == "local_search"


@pytest.mark.parametrize(("costs", "p", "target", "optimum"), PAPER)
def test_genetic_method_comes_close_with_either_evaluator(costs, p, target, optimum):
    options = {"p": p, "min_reliability": target, "method": "genetic", "evaluations": 2000, "seed": 1}
    found = design.minimize_cost(costs, **options)
    assert found.lower_bound <= optimum <= found.cost <= 1.1 * optimum
    assert found.reliability >= target
    assert design.minimize_cost(costs, evaluator="backtracking", **options).cost == found.cost


def test_reference_problems_up_to_fifteen_nodes_are_proved():
    for problem in design_problems()[:15]:
        found = design.minimize_cost(
            problem["costs"], p=problem["p"], min_reliability=problem["min_reliability"], restarts=1, seed=1
        )
        assert (found.cost, found.optimal) == (problem["cost"], True)


def test_many_nines_keep_their_meaning():
    costs = [(0, 1, 1), (0, 1, 2), (0, 1, 4)]
    assert design.minimize_cost(costs, q=1e-20, max_unreliability=1e-19).cost == 1
    assert design.minimize_cost(costs, q=1e-20, max_unreliability=1e-21).cost == 3
    assert design.minimize_cost(costs, q=1e-20, min_reliability=Decimal("0." + "9" * 45)).cost == 7
    with pytest.raises(rc.InputError, match="unreliability 1e-60"):
        design.minimize_cost(costs, q=1e-20, min_reliability=1)
    assert design.minimize_cost(costs, q=[1e-20, 0, 0], min_reliability=1).cost == 2


def test_tiny_reliabilities_keep_theirs():
    found = design.minimize_cost([(0, 1, 1), (0, 1, 2), (0, 1, 4)], p=1e-20, min_reliability=1.5e-20)
    assert (found.cost, found.reliability, found.optimal) == (3, 2e-20, True)


@pytest.mark.parametrize("seed", range(5))
def test_a_design_meets_its_own_reliability(seed):
    first = design.minimize_cost(random_matrix(7, seed), p=0.93, min_reliability=0.97)
    again = design.minimize_cost(random_matrix(7, seed), p=0.93, min_reliability=first.reliability)
    assert again.cost == first.cost
    assert again.reliability >= first.reliability


def test_nothing_to_build():
    for found in (
        design.minimize_cost([[0]], p=0.9, min_reliability=1),
        design.minimize_cost(FIVE_NODES, p=0.9, min_reliability=0),
        design.minimize_cost(FIVE_NODES, p=0.9, min_reliability=1, terminals=[2]),
        design.minimize_cost([], existing=[("a", "b", 0.9)], min_reliability=0.9),
        design.maximize_reliability([("a", "b", 1)], p=0.9, existing=[("a", "b", 0.9)], budget=0),
    ):
        assert (found.links, found.cost, found.lower_bound, found.optimal) == ((), 0, 0, True)


def test_unreachable_target_gives_the_best_possible():
    with pytest.raises(rc.InputError, match=r"best possible is 0\.7109375 "):
        design.minimize_cost(FIVE_NODES, p=0.5, min_reliability=0.72)
    # Q of the complete graph is close to 30 * 0.5**29 = 5.588e-8.
    with pytest.raises(rc.InputError, match=r"best possible is .*5\.[45]\d*e-08"):
        design.minimize_cost(random_matrix(30, 1), p=0.5, max_unreliability=1e-9)
    with pytest.raises(rc.InputError, match=r"cannot be connected.*is 0"):
        design.minimize_cost([(0, 1, 1), (2, 3, 1), (1, 2, math.inf)], p=0.9, min_reliability=0.1)


def test_far_clusters_are_joined_often_enough():
    """The weak cut has more links than the estimate lists, and its links are the dearest."""
    costs = random_matrix(12, 1) + 1000 * (np.arange(12)[:, None] // 6 != np.arange(12) // 6)
    found = design.minimize_cost(
        costs, p=0.9, max_unreliability=8e-5, method="local_search", restarts=1, seed=1
    )
    assert sum(cost > 1000 for cost in found.link_costs) == 5
    assert found.cost < 1.02 * found.lower_bound


def test_a_seed_repeats_on_any_threads_and_executor():
    def outcome(**where):
        """Costs are equal, so that there are many best designs."""
        found = design.minimize_cost(
            np.ones((9, 9)), p=0.9, min_reliability=0.94, method="local_search", restarts=3, **where
        )
        return found.links, found.unreliability, found.lower_bound

    alone = outcome(seed=5, threads=1)
    assert outcome(seed=6, threads=1) != alone
    assert outcome(seed=5, threads=3) == alone
    with process_pool(1) as pool:
        assert outcome(seed=5, executor=pool) == alone
    with local_client(processes=False) as client:
        assert outcome(seed=5, executor=client) == alone
    with ThreadPoolExecutor(4) as pool:
        assert outcome(seed=5, executor=pool) == alone
        assert set(pool.map(lambda _: outcome(seed=5), range(4))) == {alone}


@pytest.mark.parametrize("method", ENDLESS)
def test_time_limit_returns_a_verified_design(method):
    found = endless(method, time_limit=0.4)
    assert "time limit" in found.note
    assert not found.optimal
    assert 9 <= found.lower_bound < found.cost
    assert rc.reliability(found.network).reliability >= 0.95


def test_restarts_are_set_up_only_as_they_are_needed(monkeypatch):
    made = []
    monkeypatch.setattr(search, "Restart", lambda *fields: made.append(0) or Restart(*fields))
    assert "time limit" in endless("local_search", restarts=10**6, time_limit=0.3, threads=1).note
    assert len(made) < 1000


def test_a_memory_limit_returns_the_best_design_so_far():
    """There is room for the cache of the greedy start, but not for that of a restart as well."""
    options = {"p": 0.9, "min_reliability": 0.95, "memory_limit": 1.8e6, "threads": 1}
    found = design.minimize_cost(random_matrix(12, 1), **options)
    assert "memory" in found.note
    assert found.reliability >= 0.95
    assert not found.optimal


def test_time_limit_on_an_executor():
    with ThreadPoolExecutor(1) as pool:
        assert "time limit" in endless("local_search", time_limit=0.4, executor=pool).note


@pytest.mark.parametrize(("method", "after"), [("local_search", 0.15), ("genetic", 0.15), ("exact", 0.8)])
def test_ctrl_c(method, after):
    assert_interruptible(lambda: endless(method, threads=2), after)
    assert design.minimize_cost(FIVE_NODES, p=0.9, min_reliability=0.95).cost == 201


def test_ctrl_c_during_a_curve():
    assert_interruptible(lambda: design.cost_curve(np.ones((20, 20)), p=0.9, method="exact"))


@pytest.mark.parametrize("limit", [{"memory_limit": 500}, {"time_limit": 1e-9}])
def test_limit_before_any_design(limit):
    with pytest.raises(rc.LimitError):
        design.minimize_cost(random_matrix(15, 1), p=0.9, min_reliability=0.95, **limit)
    assert design.minimize_cost(FIVE_NODES, p=0.9, min_reliability=0.95).cost == 201


def test_progress_is_reported():
    seen = []
    endless("local_search", time_limit=0.4, progress=seen.append)
    assert seen[-1] == 1
    assert all(0 <= fraction <= 1 for fraction in seen)


def test_budget_allows_for_rounding():
    assert len(design.maximize_reliability([(0, 1, 0.1), (0, 1, 0.2)], p=0.9, budget=0.3).links) == 2


def test_curve_with_enough_points_is_the_whole_front():
    curve = design.cost_curve(FIVE_NODES, p=0.9, min_reliability=0.99, points=1000)
    assert [point.cost for point in curve[:3]] == [120, 156, 201]
    for point, dearer in pairwise(curve):
        best = design.maximize_reliability(FIVE_NODES, p=0.9, budget=dearer.cost - 1)
        assert best.unreliability == pytest.approx(point.unreliability, rel=1e-9)


def test_a_best_possible_that_is_slow_to_find(monkeypatch):
    """The quick bound is then far from the truth, and must decide neither the message nor a curve's end."""
    monkeypatch.setattr(
        "reliacore.design.target.evaluate_all",
        lambda *given: evaluate_all(*given) if given[2] > 1e10 else None,
    )
    costs, options = (
        [(*pair, 1) for pair in grid(4)],
        {"p": 0.55, "terminals": [5, 10], "method": "local_search"},
    )
    best = rc.reliability(rc.Network(grid(4), p=0.55), [5, 10]).reliability
    with pytest.raises(rc.InputError, match=f"best possible is {str(best)[:8]}"):
        design.minimize_cost(costs, min_reliability=0.9, **options)
    assert design.cost_curve(costs, points=2, restarts=1, **options)[-1].reliability == pytest.approx(best)


def test_design_is_a_plain_value():
    found = design.minimize_cost(FIVE_NODES, p=0.9, min_reliability=0.95, nodes=["<a>", *"bcde"], seed=3)
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()
    assert json.loads(json.dumps(found.to_dict()))["links"][0] == ["<a>", "b"]
    assert "cost           201" in repr(found)
    assert "proved" in str(found)
    assert "&lt;a&gt;" in found._repr_html_()
    with pytest.raises(AttributeError):
        found.cost = 0


def test_tangled_designs_give_way_to_narrow_ones(monkeypatch):
    monkeypatch.setattr(search, "_MOST_RESTART_WORK", 1e6)
    costs = random_matrix(90, 1)
    found = design.minimize_cost(costs, p=0.9, min_reliability=0.99, existing=[(0, 1)], restarts=1, seed=1)
    assert "too densely meshed" in found.note
    assert found.lower_bound < found.cost == sum(costs[link] for link in found.links) < 3 * found.lower_bound
    assert rc.reliability(found.network, method="exact").reliability == pytest.approx(found.reliability)
    assert found.reliability >= 0.99
