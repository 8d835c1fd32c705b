"""Design: proofs, the local search, the genetic algorithm, two larger problems, and upgrades."""

import itertools
import random
import time
from dataclasses import replace

import numpy as np
import pytest

import reliacore as rc
from reliacore import design
from reliacore.io.assembly.geography import great_circle_km
from tests.design.design_twins import random_matrix
from tests.reference import design_problems


def reference(number):
    """Return the arguments and the best known cost of one of the 17 reference problems."""
    problem = design_problems()[number - 1]
    return {name: problem[name] for name in ("costs", "p", "min_reliability")}, problem["cost"]


def fresh(number, seed):
    """A new matrix of the same kind."""
    arguments, _ = reference(number)
    return {**arguments, "costs": random_matrix(len(arguments["costs"]), seed)}


def verified(arguments, **options):
    """Return the design and the seconds that it took, after solving its network again."""
    started = time.perf_counter()
    found = design.minimize_cost(**arguments, **options)
    seconds = time.perf_counter() - started
    assert rc.reliability(found.network, method="exact").reliability >= arguments["min_reliability"]
    assert found.lower_bound <= found.cost == sum(arguments["costs"][u][v] for u, v in found.links)
    return found, seconds


def once(benchmark, call):
    return benchmark.pedantic(call, rounds=1)


def gap(found):
    return 100 * (1 - found.lower_bound / found.cost)


def test_five_to_ten_nodes(benchmark, target):
    problems = [reference(number)[0] for number in range(1, 15)]
    problems += [fresh(number, seed) for number in range(6, 15) for seed in range(3)]
    runs = once(benchmark, lambda: [verified(arguments, seed=1) for arguments in problems])
    assert [found.cost for found, _ in runs[:14]] == [reference(number)[1] for number in range(1, 15)]
    target("design, 5 to 10 nodes: proved, of 14 + 27 fresh", sum(it.optimal for it, _ in runs), at_least=41)
    target("design, 5 to 10 nodes: slowest, s", max(seconds for _, seconds in runs), at_most=1)


@pytest.mark.parametrize("number", [15, 16, 17])
def test_as_good_as_long_annealing(benchmark, target, number):
    arguments, known = reference(number)
    runs = once(benchmark, lambda: [verified(arguments, seed=seed, time_limit=10) for seed in range(10)])
    name = f"design, {len(arguments['costs'])} nodes"
    target(f"{name}: seeds of 10 at {known} or lower", sum(it.cost <= known for it, _ in runs), at_least=9)
    target(f"{name}: slowest, s", max(seconds for _, seconds in runs), at_most=10)
    target(f"{name}: largest gap to the lower bound, %", max(gap(found) for found, _ in runs))


@pytest.mark.parametrize("number", [15, 16, 17])
def test_seeds_agree_on_a_fresh_matrix(benchmark, target, number):
    arguments = fresh(number, 100)
    best, _ = verified(arguments, method="exact", seed=10, time_limit=10)
    runs = once(benchmark, lambda: [verified(arguments, method="local_search", seed=n)[0] for n in range(10)])
    name = f"design, {len(arguments['costs'])} fresh nodes"
    reached = sum(found.cost <= best.cost for found in runs)
    target(f"{name}: local searches of 10 as good as the exact method", reached, at_least=9)
    target(f"{name}: gap to the lower bound, %", gap(best))


def test_proof_for_fifteen_nodes(benchmark, target):
    problems = [reference(15)[0], *(fresh(15, seed) for seed in range(9))]
    runs = once(benchmark, lambda: [verified(it, method="exact", seed=1, time_limit=60) for it in problems])
    target("design, 15 nodes: proved, of 1 + 9 fresh", sum(it.optimal for it, _ in runs), at_least=10)
    target("design, 15 nodes: slowest proof, s", max(seconds for _, seconds in runs), at_most=60)


def test_genetic(benchmark, target):
    arguments, known = reference(17)
    found, seconds = once(
        benchmark, lambda: verified(arguments, method="genetic", evaluations=400_000, seed=1)
    )
    target("design, genetic, 25 nodes, 400,000 evaluations: s", seconds, at_most=30)
    target(f"design, genetic, 25 nodes: cost, against {known}", found.cost)


def greedy_unreliability(net, count, q):
    """Add the link that helps most, `count` times, trying every missing link with the exact engine."""
    links = list(net.links)
    for _ in range(count):
        present = set(map(frozenset, links))
        trials = (
            (rc.reliability(rc.Network([*links, pair], q=q), method="exact").unreliability, pair)
            for pair in itertools.combinations(net.nodes, 2)
            if frozenset(pair) not in present
        )
        unreliability, pair = min(trials)
        links.append(pair)
    return unreliability


def test_five_links_for_germany50(benchmark, target):
    net = rc.read_network("topohub:sndlib/germany50", p=0.999)
    x, y = np.transpose([net.positions[node] for node in net.nodes])
    km = great_circle_km(x[:, None], y[:, None], x, y)
    found = once(
        benchmark, lambda: design.maximize_reliability(km, p=0.999, existing=net, max_links=5, seed=1)
    )
    assert len(found.links) == 5
    assert found.unreliability == pytest.approx(rc.reliability(found.network).unreliability, rel=1e-12, abs=0)
    ratio = found.unreliability / greedy_unreliability(net, 5, net.q[0])
    target("design, germany50, best 5 links: s", found.seconds, at_most=10)
    target("design, germany50, best 5 links: Q over that of adding greedily", round(ratio, 12), at_most=1)


def test_hundred_nodes(benchmark, target):
    arguments = {"costs": random_matrix(100, 1), "p": 0.99, "min_reliability": 0.99}
    found, seconds = once(benchmark, lambda: verified(arguments, seed=1))
    target("design, 100 nodes: s", seconds, at_most=60)
    target("design, 100 nodes: gap to the lower bound, %", gap(found))


def germany_upgrade(q, nearest, protection):
    """Return germany50, 50 candidates and 100 services, of which many miss their SLA.

    Links fail by their length unless there is a `q`. The candidates are the `nearest` pairs, or random ones.
    """
    net, draw = rc.read_network("topohub:sndlib/germany50", cuts_per_km_year=0.002, mttr=12), random.Random(1)
    net = net.changed(q=dict.fromkeys(range(len(net.links)), q)) if q else net
    pairs = list(itertools.combinations(net.nodes, 2))
    km = {
        (u, v): float(great_circle_km(*np.array([*net.positions[u], *net.positions[v]])))
        for u, v in pairs
        if (u, v) not in net.links and (v, u) not in net.links
    }
    candidates = [
        (
            *pair,
            round(km[pair]),
            {"length": km[pair], **({"q": q} if q else {"failures_per_year": 0.002 * km[pair]})},
        )
        for pair in (sorted(km, key=km.get)[:50] if nearest else draw.sample(list(km), 50))
    ]
    services = [
        rc.Service(*pair, weight=draw.randint(1, 10), protection=protection)
        for pair in draw.sample(pairs, 100)
    ]
    allowed = np.quantile(rc.service_levels(net, services).unavailability, 0.6)
    return net, candidates, [replace(each, sla=1 - allowed) for each in services]


def greedy_upgrade(net, candidates, services, budget):
    """Add what gains most for its cost, by whole solves. Return the cost and the levels."""

    def solved(chosen):
        levels = rc.service_levels(net.changed(add=[(u, v, rest) for u, v, _, rest in chosen]), services)
        excess = np.maximum(np.log(levels.unavailability / (1 - levels.sla)), 0).sum()
        return excess if budget is None else levels.mean_unavailability, levels

    chosen, cost, (left, levels) = [], 0, solved([])
    while options := [
        it for it in candidates if it not in chosen and (budget is None or cost + it[2] <= budget)
    ]:
        tried = [(*solved([*chosen, it]), it) for it in options]
        after, its_levels, best = max(tried, key=lambda each: (left - each[0]) / each[2][2])
        if after >= left * (1 - 1e-3):
            break
        chosen, cost, left, levels = [*chosen, best], cost + best[2], after, its_levels
    return cost, levels


@pytest.mark.parametrize("share", [None, 0.1], ids=["SLAs", "budget"])
@pytest.mark.parametrize(
    ("q", "nearest", "protection"), [(None, True, "reroute"), (0.01, False, "reroute"), (None, True, "1+1")]
)
def test_upgrade_of_germany(benchmark, target, q, nearest, protection, share):
    net, candidates, services = germany_upgrade(q, nearest, protection)
    budget = share and share * sum(each[2] for each in candidates)
    plan = once(benchmark, lambda: design.upgrade(net, candidates, services, budget))
    again = rc.service_levels(plan.network, services)
    assert again.mean_unavailability == pytest.approx(plan.after.mean_unavailability, rel=1e-6, abs=0)
    cost, greedy = greedy_upgrade(net, candidates, services, budget)
    if budget is None:
        assert (again.misses_sla.sum(), plan.cost) <= (greedy.misses_sla.sum(), cost)
        figures = (
            f"{again.misses_sla.sum()} missed for {plan.cost:g}; greedy {greedy.misses_sla.sum()} for {cost}"
        )
    else:
        assert plan.cost <= budget
        assert again.mean_unavailability <= greedy.mean_unavailability * (1 + 3e-6)
        figures = f"{again.mean_unavailability / greedy.mean_unavailability:.5f} of greedy's downtime"
    name = f"upgrade, {protection}, {'near' if nearest else 'random'} links, {'budget' if share else 'SLAs'}"
    target(f"{name}, seconds", plan.seconds, at_most=30)
    target(name, f"{figures}, {'proved' if plan.optimal else 'not proved'}")
