"""Compiled models, importance and cuts, against Graphillion and RePyability."""

import collections
import math
import tracemalloc

import numpy as np
import pytest

import reliacore as rc
from bench.measure import best_seconds
from tests.networks import SHARED, grid, needs_shared

SCENARIOS = 100_000


@pytest.fixture(scope="module")
def germany():
    return rc.read_network("topohub:sndlib/germany50", q=0.01)


def scenarios(net, count):
    return np.random.default_rng(1).uniform(0.001, 0.1, (count, len(net.links)))


def seconds_each(call, repeats=200):
    return best_seconds(lambda: [call() for _ in range(repeats)], rounds=10) / repeats


def test_a_batch_against_graphillion(benchmark, target, germany):
    graphs = pytest.importorskip("graphillion").GraphSet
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
        graphs.set_universe(list(links), traversal=traversal)
        assert 1 - graphs.reliability(p, nodes) == pytest.approx(fails[0], rel=1e-9)
        peer = best_seconds(lambda: graphs.reliability(p, nodes))
        target(
            f"germany50 batch, times faster than GraphSet.reliability, {order}", peer / each, at_least=1000
        )

    connected = graphs.connected_components(nodes)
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


def test_birnbaum_against_repyability(benchmark, target):
    peer_network = pytest.importorskip("repyability").Network
    links = grid(8)

    def peer():
        named = {f"link {number}": (*link, 0.01) for number, link in enumerate(links)}
        found = peer_network(named, 0, 63).birnbaum_importance()
        return [float(found[name]) for name in named]

    birnbaum = benchmark(lambda: rc.importance(rc.Network(links, q=0.01), [0, 63]).birnbaum)
    assert birnbaum == pytest.approx(peer(), rel=1e-9, abs=1e-18)  # the peer's small values cancel
    target("grid 8, all Birnbaum values, milliseconds", benchmark.stats.stats.min * 1e3)
    ratio = best_seconds(peer) / benchmark.stats.stats.min
    target("grid 8, all Birnbaum values, times faster than RePyability", ratio, at_least=50)


@needs_shared
def test_small_cuts(benchmark, target):
    net = rc.read_network(SHARED / "corpus/zoo/Kdl.gml", q=0.01)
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
        target(f"Kdl, {found:,} cuts of up to {size} links, microseconds each", each[-1] * 1e6)
    target("Kdl, slowest over fastest time per cut", max(each) / min(each), at_most=2)
