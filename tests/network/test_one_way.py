"""One-way links among two-way ones: every question against brute force, with each link as one part."""

import itertools
import math
import pickle
import random

import numpy as np
import pytest

import reliacore as rc
from reliacore import design, multistate
from tests.analysis import explain_twins as twins
from tests.multistate.systems import random_links
from tests.networks import BRIDGE, complete, grid
from tests.twins import brute_force, random_question

SEEDS = range(24)


def close(expected):
    return pytest.approx(expected, rel=1e-11, abs=0)


def mixed_question(seed):
    """Odd seeds give a dense network, which reductions do not solve."""
    draw = random.Random(seed)
    net, terminals, sources = random_question(seed, max_links=7)
    pairs, q, sources = net.links, net.q, sources or [net.nodes[0]]
    if seed % 2 and len(net.nodes) > 3:
        pairs = [(net.nodes[u], net.nodes[v])[:: draw.choice([1, -1])] for u, v in complete(4)] + [pairs[0]]
        q = [draw.uniform(0.01, 0.5) for _ in pairs]
    mixed = rc.Network(
        pairs,
        q=q,
        nodes=net.nodes,
        node_q=dict(zip(net.nodes, net.node_q, strict=True)),
        risk_groups=net.risk_groups,
        one_way=[draw.random() < 0.4 for _ in pairs],
    )
    return mixed, terminals, sources


@pytest.mark.parametrize("seed", range(120))
def test_exact_methods_and_bounds(seed):
    net, terminals, sources = mixed_question(seed)
    expected = brute_force(net, terminals, sources)
    for method in ("auto", "exact", "factoring", "backtracking"):
        found = rc.reliability(net, terminals, sources=sources, method=method)
        assert (found.reliability, found.unreliability) == close(expected)
    low, high = rc.bounds(net, terminals, sources=sources).interval
    assert low * (1 - 1e-12) <= expected[1] <= high * (1 + 1e-12)
    measure = multistate.connectivity(net, terminals, sources=sources)
    found = multistate.expected_performance(measure.probabilities, measure, tolerance=1e-12)
    assert (found.lower, found.upper) == pytest.approx([expected[0]] * 2, abs=1e-9)


def test_an_opposite_one_way_link_is_no_mirror():
    net = rc.Network([("s", "t"), ("t", "s")], p=0.5, one_way=[0])
    assert rc.reliability(net, "t", sources="s").reliability == 0.75
    assert rc.reliability(net, "s", sources="t").reliability == 0.5


@pytest.mark.parametrize("estimator", ["auto", "crude", "total_hazard", "total_safety"])
@pytest.mark.parametrize("seed", range(1, 24, 2))
def test_estimates(seed, estimator):
    net, terminals, sources = mixed_question(seed)
    if estimator.startswith("total"):  # these take no risk groups
        net = rc.Network(net.links, q=net.q, nodes=net.nodes, one_way=net.one_way)
    found = rc.estimate(net, terminals, sources=sources, estimator=estimator, trials=20_000, seed=1)
    assert found.unreliability == pytest.approx(brute_force(net, terminals, sources)[1], abs=0.015)


@pytest.mark.parametrize("seed", SEEDS)
def test_importance_and_models(seed):
    net, terminals, sources = mixed_question(seed)
    works, q = twins.structure(net, terminals, sources), twins.failure_chances(net)
    up, down = twins.exact_conditionals(works, q, range(len(q)))
    birnbaum = [float(worse - better) for better, worse in zip(up, down, strict=True)]
    found = rc.importance(net, terminals, sources=sources, method="exact")
    assert [*found.birnbaum, *found.nodes.birnbaum, *found.risk_groups.birnbaum] == close(birnbaum)
    model = pickle.loads(pickle.dumps(rc.compile(net, terminals, sources=sources)))
    assert model.unreliability() == close(float(twins.exact_unreliability(works, q)))
    assert [*model.gradient(), *model.gradient(of="nodes")] == close(
        birnbaum[: len(q) - len(net.risk_groups)]
    )
    cut_off = [brute_force(net, [node], sources)[1] for node in net.nodes]
    assert rc.cutoff_probabilities(net, sources).tolist() == close(cut_off)


@pytest.mark.parametrize("seed", SEEDS)
def test_states_cuts_paths_and_the_polynomial(seed):
    net, terminals, sources = mixed_question(seed)
    net = rc.Network(net.links, p=0.5, nodes=net.nodes, one_way=net.one_way)
    works, links = twins.structure(net, terminals, sources), frozenset(range(len(net.links)))
    states = list(twins.subsets(links))
    cuts = {down for down in states if not works(down) and all(works(down - {link}) for link in down)}
    paths = {
        links - down for down in states if works(down) and not any(works(down | {k}) for k in links - down)
    }
    asked = {"terminals": terminals, "sources": sources}
    assert sorted(map(sorted, rc.minimal_cuts(net, **asked))) == sorted(map(sorted, cuts))
    assert sorted(map(sorted, rc.minimal_paths(net, **asked))) == sorted(map(sorted, paths))
    assert {frozenset(cut.links) for cut in rc.most_probable_cuts(net, count=999, **asked)} == cuts
    flags = [[link not in down for link in range(len(links))] for down in states]
    assert rc.is_connected(net, flags, **asked).tolist() == list(map(works, states))
    sizes = [len(links - down) for down in states if works(down)]
    assert rc.reliability_polynomial(net, **asked).counts == tuple(map(sizes.count, range(len(links) + 1)))


def test_outages_lifetimes_and_estimated_importance():
    """A bridge whose middle link leads one way has R = 2p² + p³ - 3p⁴ + p⁵."""
    net, asked = rc.Network(BRIDGE, mtbf=3, mttr=1, one_way=[2]), {"terminals": "t", "sources": "s"}
    polynomial = np.polynomial.Polynomial([0, 0, 2, 1, -3, 1])
    assert rc.outages(net, **asked).per_year == close(polynomial.deriv()(0.75) * 8760 / 4)
    assert rc.survival(net, [3], **asked).reliability[0] == close(polynomial(math.exp(-1)))
    assert rc.mean_time_to_failure(net, **asked) == pytest.approx(3 * (2 / 2 + 1 / 3 - 3 / 4 + 1 / 5))
    estimated = rc.importance(net, method="estimate", seed=1, **asked).birnbaum
    assert estimated == pytest.approx(rc.importance(net, **asked).birnbaum, rel=0.1)


@pytest.mark.parametrize("seed", range(80))
def test_flows_and_delays(seed):
    """The twin writes each two-way link as two arcs, in the same mode."""
    links, _ = random_links(seed, [0, 1, 2, 3], most_links=6)
    one_way = random.Random(seed).sample(range(len(links)), len(links) // 2)
    two_way = [link for link in range(len(links)) if link not in one_way]
    arcs = links + [(links[link][1], links[link][0], links[link][2]) for link in two_way]
    rows = [list(levels.values()) for _, _, levels in links]
    modes = np.array(list(itertools.product(*(range(len(row)) for row in rows))))
    chances = np.array(list(map(math.prod, itertools.product(*rows))))
    arc_modes = np.hstack([modes, modes[:, two_way]])
    flows = multistate.maximum_flow(arcs, 0, 1, directed=True)(arc_modes)
    assert multistate.maximum_flow(links, 0, 1, one_way=one_way)(modes).tolist() == flows.tolist()
    assert multistate.demand_met(links, 0, 1, 2, one_way=one_way)(modes).tolist() == (flows >= 2).tolist()
    delays = multistate.path_delay(arcs, 0, 1, timeout=9, directed=True)(arc_modes)
    assert multistate.path_delay(links, 0, 1, timeout=9, one_way=one_way)(modes).tolist() == delays.tolist()
    found = multistate.flow_reliability(links, 0, 1, 2, one_way=one_way)
    assert found.unreliability == close(float(sum(chances[flows < 2])))


def test_arrows_are_drawn_on_the_one_way_links():
    from matplotlib.figure import Figure

    from reliacore import plot

    net = rc.Network(BRIDGE, p=0.9, one_way=[0, 2])
    ax = plot.network(net, "t", sources="s", ax=Figure().subplots())
    assert sum(text.arrow_patch is not None for text in ax.texts) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"one_way": [5]}, "names link 5, but there are only 5"),
        ({"one_way": [-1]}, "a link index"),
        ({"one_way": [True, False]}, "2 flags, but 5"),
        ({"one_way": [0, 1, 0, 0, 1]}, "only 0 and 1"),
        ({"one_way": 3}, "list of link indices"),
        ({"one_way": [1], "directed": True}, "for undirected networks"),
    ],
)
def test_wrong_links(options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.Network(BRIDGE, p=0.9, **options)


def test_questions_need_sources():
    net = rc.Network(BRIDGE, p=0.9, one_way=[2])
    with pytest.raises(rc.InputError, match="one-way links needs sources"):
        rc.reliability(net, ["s", "t"])
    with pytest.raises(rc.InputError, match="designs are undirected"):
        design.minimize_cost([("s", "t", 1)], p=0.9, existing=net, min_reliability=0.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_terminal_by_the_pass_behind_supply(seed, monkeypatch):
    def refuse(*_, **__):
        raise rc.LimitError

    monkeypatch.setattr("reliacore.analysis.reliability.solve", refuse)
    net, _, sources = mixed_question(seed)
    for node in net.nodes:
        found = rc.reliability(net, [node], sources=sources)
        assert (found.reliability, found.unreliability) == close(brute_force(net, [node], sources))


def test_a_few_one_way_links_leave_one_terminal_exact():
    links = grid(8)
    net = rc.Network(links, q=0.01, one_way=range(40, 100, 10))
    ends = net.nodes[0], net.nodes[-1]
    found = rc.reliability(net, [ends[1]], sources=[ends[0]])
    assert found.kind == "exact"
    two_way, without = (
        rc.Network(links, q=[q if link in net.one_way else 0.01 for link in range(len(links))])
        for q in (0.01, 1)
    )
    assert (
        rc.reliability(two_way, ends).unreliability
        < found.unreliability
        < rc.reliability(without, ends).unreliability
    )
