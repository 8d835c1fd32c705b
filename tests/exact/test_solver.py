"""Every route of the exact engine against brute force, and against each other."""

import itertools
import random

import pytest

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore.exact import factoring
from reliacore.exact.solver import record_circuit, solve
from reliacore.network.question import lower
from tests.networks import grid
from tests.twins import brute_force, random_question

ROUTES = [
    {"shape": "any"},
    {"shape": "path"},
    {"shape": "tree"},
    {"shape": "subsets"},
    {"shape": "path", "shard_states": 2},
    {"shape": "random"},
    {"shape": "random", "shard_states": 2, "seed": 1},
]


def close(expected):
    return pytest.approx(expected, rel=1e-12, abs=0)


def dense_question(seed):
    """Too large for brute force, but with enough left after the reductions to need wide tables and joins."""
    rng = random.Random(seed)
    directed = seed % 3 == 0
    count = rng.randint(6, 7 if directed else 9)
    candidates = list((itertools.permutations if directed else itertools.combinations)(range(count), 2))
    pairs = rng.sample(candidates, min(len(candidates), rng.randint(2 * count, 2 * count + 4)))
    groups = [
        rc.RiskGroup(
            q=rng.random(), links=rng.sample(range(len(pairs)), 3), nodes=[count - 1] * rng.randint(0, 1)
        )
        for _ in range(rng.choice([0, 0, 1, 3]))
    ]
    net = rc.Network(
        pairs,
        q=[rng.choice([0, 1e-9, rng.random(), rng.random(), rng.random()]) for _ in pairs],
        nodes=range(count),
        node_q={node: rng.random() for node in rng.sample(range(count), rng.choice([0, 0, 2, count]))},
        risk_groups=groups,
        directed=directed,
    )
    terminals = rng.sample(range(count), rng.randint(2, 5)) if rng.random() < 0.7 else None
    return net, terminals, rng.sample(range(count), rng.randint(1, 2)) if directed or seed % 4 == 0 else None


def evaluate_circuit(question, shape, **room):
    """Record with other probabilities than those that the circuit is then given."""

    def blurred(q):
        return 0.5 * (q > 0)

    shape_only = question._replace(
        link_p=question.link_p * 0 + 0.5,
        link_q=question.link_q * 0 + 0.5,
        node_p=1 - blurred(question.node_q),
        node_q=blurred(question.node_q),
        groups=question.groups._replace(p=question.groups.p * 0 + 0.5, q=question.groups.q * 0 + 0.5),
    )
    terms, count, works, fails = record_circuit(shape_only, Budget(), shape=shape, **room)
    inputs = [(question.link_p, question.link_q), (question.node_p, question.node_q), question.groups[:2]]
    values = [0.0, 1.0] + [value for p, q in inputs for pair in zip(p, q, strict=True) for value in pair]
    values += [0.0] * (count - len(values))
    for target, a, b in terms.tolist():
        values[target] += values[a] * values[b]
    return values[works], values[fails]


@pytest.mark.parametrize("batch", range(5))
def test_every_route_matches_brute_force(batch):
    for seed in range(60 * batch, 60 * batch + 60):
        net, terminals, sources = random_question(seed, max_nodes=5, max_links=10)
        question, expected = lower(net, terminals, sources), close(brute_force(net, terminals, sources))
        for route in ROUTES:
            assert solve(question, Budget(), **route) == expected, (seed, route)
        assert evaluate_circuit(question, "any") == expected, seed
        assert evaluate_circuit(question, "random") == expected, seed


@pytest.mark.parametrize("batch", range(6))
def test_every_route_matches_factoring_on_dense_networks(batch):
    joins = 0
    for seed in range(50 * batch, 50 * batch + 50):
        question = lower(*dense_question(seed))
        expected = close(factoring.solve(question, Budget()))
        for route in ROUTES:
            statistics = {}
            assert solve(question, Budget(), statistics=statistics, **route) == expected, (seed, route)
            assert statistics["joins"] == 0 or route["shape"] != "path"
            joins += statistics["joins"]
        if seed % 5 == 0:
            assert evaluate_circuit(question, "random") == expected, seed
            assert evaluate_circuit(question, "path") == expected, seed
    assert joins > 50


def test_a_network_that_reduces_away_records_in_little_memory():
    solve(
        lower(rc.Network(grid(8), q=0.5)), Budget()
    )  # nothing of an earlier run may be taken for this one's
    terms, *_ = record_circuit(lower(rc.Network([(0, 1), (1, 2), (2, 0)], q=0.5)), Budget(None, 10_000))
    assert 0 < len(terms) < 50


@pytest.mark.parametrize("shape", ["path", "tree"])
@pytest.mark.parametrize("terminals", [None, [0, 17, 48]])
def test_threads_do_not_change_a_bit(shape, terminals):
    rng = random.Random(1)
    question = lower(rc.Network(grid(7), q=[rng.random() for _ in grid(7)]), terminals)
    results = {solve(question, Budget(), threads, shape=shape, shard_states=16) for threads in (1, 2, 3, 7)}
    assert len(results) == 1
    assert results.pop() == close(solve(question, Budget()))


def test_a_vast_grid_is_refused_after_one_patch_of_it():
    """To try the whole would take far more memory than this."""
    with pytest.raises(rc.LimitError, match="too many nodes"):
        rc.reliability(rc.Network(grid(220), q=0.01), method="exact", memory_limit=3e7)
