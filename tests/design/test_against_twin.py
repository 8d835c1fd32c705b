"""Every method, on small problems of every kind, against the list of all designs."""

import random

import numpy as np
import pytest

import reliacore as rc
from reliacore import design
from reliacore.design import search
from tests.design.design_twins import all_designs, random_problem


@pytest.fixture(params=["with annealing", "proof alone"])
def _annealing(request, monkeypatch):
    """Annealing finds the optimum of these at once, which would hide a proof that prunes too much."""
    if request.param == "proof alone":
        monkeypatch.setattr(search, "run_restarts", lambda *arguments: None)


def assert_truthful(found, problem):
    exact = rc.reliability(found.network, problem["terminals"], method="exact")
    assert found.unreliability == pytest.approx(exact.unreliability, rel=1e-12, abs=0)
    assert found.reliability == pytest.approx(exact.reliability, rel=1e-12, abs=0)
    assert found.network.links == problem["existing"].links + found.links


def some_target(seed, fails):
    """Just above or just below a Q that some design has."""
    rng = random.Random(seed)
    levels = np.unique(fails[fails < 1 - 1e-9])
    return rng.choice(levels.tolist() or [0.5]) * rng.choice([1 + 1e-10, 1 + 1e-10, 1 - 1e-7, 0.9])


def check_cheapest(seed, method, **size):
    problem = random_problem(seed, **size)
    costs, _, fails = all_designs(**problem)
    target = some_target(seed, fails)
    options = {"max_unreliability": target, "method": method, "seed": seed, "threads": 1}
    if method == "local_search":
        options.update(restarts=1)
    if method == "genetic":
        options.update(evaluations=100, evaluator=["exact", "backtracking"][seed % 2])
    if fails.min() > target:
        with pytest.raises(rc.InputError, match=r"best .*possible"):
            design.minimize_cost(**problem, **options)
        return
    found = design.minimize_cost(**problem, **options)
    least = costs[fails <= target].min()
    assert_truthful(found, problem)
    assert found.unreliability <= target
    assert found.lower_bound <= least * (1 + 1e-9)
    assert found.cost >= least * (1 - 1e-12)
    assert found.optimal or method != "exact"
    if found.optimal:
        assert found.cost == found.lower_bound == pytest.approx(least, rel=1e-9, abs=0)


def check_most_reliable(seed, method, **size):
    problem, rng = random_problem(seed, **size), random.Random(-seed)
    costs, counts, fails = all_designs(**problem)
    budget, max_links = rng.choice(costs.tolist()), rng.choice(counts.tolist())
    limits = rng.choice(
        [{"budget": budget}, {"max_links": max_links}, {"budget": budget, "max_links": max_links}]
    )
    fits = (costs <= limits.get("budget", np.inf) * (1 + 1e-13)) & (counts <= limits.get("max_links", np.inf))
    options = {**limits, "method": method, "seed": seed, "threads": 1}
    if fails[fits].min() > 1 - 1e-12:
        with pytest.raises(rc.InputError, match="connect"):
            design.maximize_reliability(**problem, **options)
        return
    found = design.maximize_reliability(**problem, **options)
    assert_truthful(found, problem)
    assert found.cost <= limits.get("budget", np.inf) * (1 + 1e-12)
    assert len(found.links) <= limits.get("max_links", np.inf)
    assert found.lower_bound <= costs[fails <= found.unreliability * (1 + 1e-14)].min() * (1 + 1e-9)
    assert found.optimal
    assert found.unreliability == pytest.approx(fails[fits].min(), rel=2e-9, abs=0)


@pytest.mark.usefixtures("_annealing")
@pytest.mark.parametrize("seed", range(60))
def test_exact_method_finds_the_cheapest(seed):
    check_cheapest(seed, "exact")


@pytest.mark.parametrize("method", ["local_search", "genetic"])
@pytest.mark.parametrize("seed", range(100, 125))
def test_heuristics_meet_the_target_and_bound_the_cost(seed, method):
    check_cheapest(seed, method, most_links=10)


@pytest.mark.usefixtures("_annealing")
@pytest.mark.parametrize("seed", range(200, 240))
def test_exact_method_finds_the_most_reliable(seed):
    check_most_reliable(seed, "exact")


@pytest.mark.parametrize("seed", range(300, 315))
def test_curve_lies_on_the_pareto_front(seed):
    problem = random_problem(seed, most_links=9)
    costs, _, fails = all_designs(**problem)
    if fails.min() > 1 - 1e-12:
        with pytest.raises(rc.InputError, match="cannot be connected"):
            design.cost_curve(**problem)
        return
    curve = design.cost_curve(**problem, points=5, seed=seed, threads=1)
    assert 1 <= len(curve) <= 5
    assert curve[0].cost == pytest.approx(costs[fails < 1 - 1e-12].min(), rel=1e-9, abs=0)
    assert (np.diff([point.cost for point in curve]) > 0).all()
    assert (np.diff([point.unreliability for point in curve]) < 0).all()
    assert (
        curve[-1].unreliability
        <= max(fails.min(), fails[costs <= curve[0].cost * (1 + 1e-9)].max() / 100) * 1.001
    )
    for point in curve:
        assert_truthful(point, problem)
        assert point.cost <= costs[fails <= point.unreliability * (1 + 1e-14)].min() * (1 + 1e-9)
