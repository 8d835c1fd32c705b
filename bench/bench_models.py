"""Compiled models and cuts against Graphillion and RePyability; importance and outages at any size."""

import collections
import math
import tracemalloc

import numpy as np
import pytest
import repyability
from graphillion import GraphSet

import reliacore as rc
from bench.chart import OURS, Panel
from bench.measure import best_seconds
from tests.awkward import chains_into_a_clique, fat_tree, torus
from tests.networks import grid

SCENARIOS = 100_000
BIRNBAUM = Panel("All Birnbaum values, corners of a grid, q = 0.01", "nodes")


@pytest.fixture(scope="module")
def germany():
    return rc.read_network("topohub:sndlib/germany50", q=0.01)


def scenarios(net, count):
    return np.random.default_rng(1).uniform(0.001, 0.1, (count, len(net.links)))


def seconds_each(call, repeats=200):
    return best_seconds(lambda: [call() for _ in range(repeats)], rounds=10) / repeats


def test_a_batch_against_graphillion(benchmark, target, germany):
    model, q = rc.compile(germany), scenarios(germany, SCENARIOS)
    fails = benchmark.pedantic(model.unreliability, (q,), rounds=3)
    each = benchmark.stats.stats.min / SCENARIOS
    target("germany50 batch, microseconds per scenario", each * 1e6)

    nodes, p = list(germany.nodes), dict(zip(germany.links, (1 - q[0]).tolist(), strict=True))
    # Graphillion's speed hangs on the order of the links, so it is also given a good one: a sweep of the map.
    swept = sorted(germany.links, key=lambda link: sorted(germany.positions[node][1] for node in link))
    for order, links, traversal in (
        ("its own order", germany.links, "greedy"),
        ("swept order", swept, "as-is"),
    ):
        GraphSet.set_universe(list(links), traversal=traversal)
        assert 1 - GraphSet.reliability(p, nodes) == pytest.approx(fails[0], rel=1e-9)
        peer = best_seconds(lambda: GraphSet.reliability(p, nodes))
        target(
            f"germany50 batch, times faster than GraphSet.reliability, {order}", peer / each, at_least=1000
        )

    connected = GraphSet.connected_components(nodes)
    assert 1 - connected.probability(p) == pytest.approx(fails[0], rel=1e-9)
    peer = best_seconds(lambda: connected.probability(p))
    target("germany50 batch, times faster than a set built once, swept order", peer / each)


def test_one_scenario(benchmark, target, germany):
    model, q = rc.compile(germany), germany.q
    assert benchmark(model.unreliability, q) == pytest.approx(
        rc.reliability(germany).unreliability, rel=1e-12
    )
    target(
        "germany50, one scenario from Python, microseconds", benchmark.stats.stats.median * 1e6, at_most=50
    )
    tracemalloc.start()  # it sees NumPy's arrays, and so would see a new workspace
    model.unreliability(q)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    target("germany50, one scenario, bytes allocated (Python's argument handling)", peak)


@pytest.mark.parametrize("q", [0.1, 0.01, 1e-4])
def test_the_gradient(benchmark, target, germany, q):
    model, one = rc.compile(germany), np.full(len(germany.links), q)
    gradient = benchmark(model.gradient, one)
    down, up = (model.unreliability(np.where(np.eye(len(one)), state, one)) for state in (1, 0))
    assert gradient == pytest.approx(down - up, rel=1e-6, abs=0)
    for name, given, repeats in (("one scenario", one, 200), ("a batch", np.tile(one, (2000, 1)), 1)):
        ratio = seconds_each(lambda given=given: model.gradient(given), repeats)
        ratio /= seconds_each(lambda given=given: model.unreliability(given), repeats)
        target(f"germany50 at q = {q:g}, gradient over evaluation, {name}", ratio, at_most=4)


@pytest.mark.parametrize("size", range(4, 10))
def test_birnbaum_against_repyability(benchmark, target, curve, size):
    links, corners = grid(size), [0, size**2 - 1]

    def peer():
        named = {f"link {number}": (*link, 0.01) for number, link in enumerate(links)}
        found = repyability.Network(named, *corners).birnbaum_importance()
        return [float(found[name]) for name in named]

    birnbaum = benchmark(lambda: rc.importance(rc.Network(links, q=0.01), corners).birnbaum)
    assert birnbaum == pytest.approx(peer(), rel=1e-9, abs=1e-18)  # the peer's small values cancel
    ours, theirs = benchmark.stats.stats.min, best_seconds(peer)
    curve(BIRNBAUM, OURS, size**2, ours)
    curve(BIRNBAUM, "RePyability", size**2, theirs)
    if size == 8:
        target("grid 8, all Birnbaum values, milliseconds", ours * 1e3)
        target("grid 8, all Birnbaum values, times faster than RePyability", theirs / ours, at_least=50)


def test_small_cuts(benchmark, target):
    net = rc.read_network("topohub:backbone/africa", q=0.01)
    cuts = benchmark(lambda: list(rc.minimal_cuts(net, max_size=3)))
    up = np.ones((len(cuts), len(net.links)), dtype=bool)
    for row, cut in zip(up, cuts, strict=True):
        row[list(cut)] = False
    assert len(set(cuts)) == len(cuts)
    assert not rc.is_connected(net, up).any()
    # No cut is missing: the polynomial counts the sets of two and three links that disconnect.
    counts = rc.reliability_polynomial(net).counts
    singles, pairs = ({cut for cut in cuts if len(cut) == size} for size in (1, 2))
    others = len(net.links) - len(singles)
    assert counts[-2] == others
    assert counts[-3] == math.comb(others, 2) - len(pairs)
    in_series = collections.Counter(link for pair in pairs for link in pair)
    triangles = sum(math.comb(partners, 2) for partners in in_series.values()) // 3
    with_a_pair = len(pairs) * (others - 2) - 2 * triangles
    assert counts[-4] == math.comb(others, 3) - with_a_pair - sum(len(cut) == 3 for cut in cuts)

    each = []
    for size in (2, 3, 4):
        found = sum(1 for _ in rc.minimal_cuts(net, max_size=size))
        each.append(best_seconds(lambda size=size: list(rc.minimal_cuts(net, max_size=size))) / found)
        target(f"backbone/africa, {found:,} cuts of up to {size} links, microseconds each", each[-1] * 1e6)
    target("backbone/africa, slowest over fastest time per cut", max(each) / min(each), at_most=2)


def chains():
    q, chain = 1e-4, -math.expm1(20 * math.log1p(-1e-4))
    known = dict.fromkeys(range(100), (1 - q) ** 19 * chain**4)
    return chains_into_a_clique(), ["s", "u"], known


def torus_100():
    """A link is pivotal when the other three at either end are down."""
    q = 1e-3
    return rc.Network(torus(100), q=q), None, dict.fromkeys(range(20_000), 2 * q**3)


def world():
    return rc.read_network("topohub:backbone/world", q=1e-3), None, {}


def fat_tree_16(terminals):
    links = fat_tree(16)
    switches = {node for link in links for node in link}
    edges = sorted(node for node in switches if node[0] == "edge")
    net = rc.Network(links, q=1e-3, node_q=dict.fromkeys(switches - set(edges), 1e-4))
    # Nearly all failures cut off one edge switch, by its eight links or the switches at their far ends.
    uplink = 1 - (1 - 1e-3) * (1 - 1e-4)
    chosen = edges if terminals == "all edge switches" else [edges[0], edges[-1]]
    known = {number: uplink**7 * (1 - 1e-4) for number, link in enumerate(links) if link[0] in chosen}
    return net, chosen, known


LARGE = {
    "five chains into K20": chains,
    "torus 100": torus_100,
    "backbone/world": world,
    "fat-tree, two edge switches": lambda: fat_tree_16("two"),
    "fat-tree, all edge switches": lambda: fat_tree_16("all edge switches"),
}


def birnbaum_by_difference(net, terminals, link):
    changed = (rc.Network(net.links, q=np.where(np.arange(len(net.q)) == link, q, net.q)) for q in (1, 0))
    down, up = (rc.bounds(each, terminals, rel_error=1e-6) for each in changed)
    return down.unreliability - up.unreliability


@pytest.mark.parametrize("name", LARGE)
def test_importance_beyond_exact_reach(benchmark, target, name):
    net, terminals, known = LARGE[name]()
    found = benchmark.pedantic(lambda: rc.importance(net, terminals, seed=1), rounds=1)
    fails = rc.reliability(net, terminals, rel_error=0.002, seed=2).unreliability
    leaders = np.argsort(-found.criticality)[: min(20, len(known) or 20)].tolist()
    slack = 1e-4  # the formulas leave out cuts of a higher order
    if not known:
        others = np.argsort(-found.criticality)[200:1000:80].tolist()
        known = {link: birnbaum_by_difference(net, terminals, link) for link in leaders + others}
        slack = 2e-6 * (1 + fails / np.array(list(known.values())))
    links, right = list(known), np.array(list(known.values()))
    low, high = (end[links] for end in found.interval)
    errors = [abs(found.criticality[link] / (known[link] * net.q[link] / fails) - 1) for link in leaders]
    assert found.converged
    assert max(errors) < 0.1
    target(f"importance, {name}: seconds", benchmark.stats.stats.min, at_most=20)
    target(f"importance, {name}: error of Q, %", 100 * abs(found.unreliability / fails - 1), at_most=1)
    target(f"importance, {name}: worst of the 20 largest, %", 100 * max(errors), at_most=5)
    held = (low <= right * (1 + slack)) & (right * (1 - slack) <= high)
    target(f"importance, {name}: of {len(links):,} intervals, % that hold", 100 * held.mean(), at_least=93)


def germany_with_ducts():
    net, rng = rc.read_network("topohub:sndlib/germany50", q=0.01), np.random.default_rng(1)
    ducts = [rng.choice(len(net.links), 3, replace=False).tolist() for _ in range(40)]
    groups = [rc.RiskGroup(mtbf=2e5, mttr=12, links=links) for links in ducts]
    return rc.Network(net.links, mtbf=2e4, mttr=12, risk_groups=groups)


@pytest.mark.parametrize("name", ["backbone/europe", "germany50 with 40 risk groups"])
def test_outages_beyond_exact_reach(benchmark, target, name):
    """With one repair time for all parts, the frequency is the slope of Q as every q grows in proportion."""
    net = rc.read_network(f"topohub:{name}", mtbf=2e4, mttr=12) if "/" in name else germany_with_ducts()
    found = benchmark.pedantic(lambda: rc.outages(net, seed=1), rounds=1)

    def scaled(factor):
        groups = [rc.RiskGroup(q=group.q * factor, links=group.links) for group in net.risk_groups]
        return rc.reliability(rc.Network(net.links, q=net.q * factor, risk_groups=groups)).unreliability

    assert found.converged
    assert found.per_year == pytest.approx((scaled(1.01) - scaled(0.99)) / 0.02 / 12 * 8760, rel=2e-3)
    target(f"outages, {name}: seconds", benchmark.stats.stats.min)
    target(f"outages, {name}: half-width, %", 50 * (found.interval[1] - found.interval[0]) / found.per_year)
