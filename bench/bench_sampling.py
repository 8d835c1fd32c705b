"""Monte Carlo: the default's time to ±1% and its coverage, and the speed of the paper's trials."""

import random

import networkx as nx
import pytest

import reliacore as rc
from bench.measure import best_seconds
from reliacore._bounds.engine import Engine
from tests.awkward import awkward_network, two_bundles_of_ladders
from tests.networks import BRIDGE, DODECAHEDRON_ANTIPODES, complete, dodecahedron, grid, skewed_barbell
from tests.sampling.questions import dense_question, exact
from tests.sampling.twins import Twin

KNOWN = {
    "dodecahedron, q = 0.1": (dodecahedron, 0.1, DODECAHEDRON_ANTIPODES, 2.8796012533933e-3),
    "dodecahedron, q = 1e-3": (dodecahedron, 1e-3, DODECAHEDRON_ANTIPODES, 2.0060180892e-9),
    "dodecahedron, q = 1e-6": (dodecahedron, 1e-6, DODECAHEDRON_ANTIPODES, 2.000006000018e-18),
    "skewed barbell": (skewed_barbell, 1e-6, ["s", "t"], 1.000000000001e-12),
    "K40": (lambda: complete(40), 0.5, None, 7.275957614183426e-11),
    "grid 50, corners": (lambda: grid(50), 1e-3, [0, 2499], 2.004003003998e-6),
    "grid 50, all": (lambda: grid(50), 0.01, None, 6.2474990e-4),
}


def topology(key, q):
    return rc.read_network(f"topohub:{key}", q=q)


def to_one_percent(benchmark, target, name, net, terminals):
    result = benchmark.pedantic(lambda: rc.estimate(net, terminals, rel_error=0.01, seed=1), rounds=1)
    assert result.converged
    assert result.interval[1] - result.unreliability <= 0.01001 * result.unreliability
    target(f"{name}: seconds to ±1%", result.seconds, at_most=10)
    return result


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(benchmark, target, name):
    links, q, terminals, truth = KNOWN[name]
    result = to_one_percent(benchmark, target, name, rc.Network(links(), q=q), terminals)
    assert abs(result.unreliability - truth) <= 3 * result.std_error


@pytest.mark.parametrize("ends", ["all", "far pair", "core pair"])
@pytest.mark.parametrize("key", ["backbone/world", "caida/2024-08/3356"])
def test_backbones(benchmark, target, key, ends):
    """A bridge decides most pairs, so both pairs lie in the largest block; the second is well meshed."""
    net = topology(key, 1e-4)
    graph = nx.Graph(net.links)
    core = graph.subgraph(max(nx.biconnected_components(graph), key=len))
    by_degree = sorted((node for node in net.nodes if node in core), key=core.degree)
    terminals = {
        "all": None,
        "far pair": [by_degree[0], list(nx.single_source_shortest_path_length(core, by_degree[0]))[-1]],
        "core pair": [by_degree[len(core) * 9 // 10], by_degree[len(core) * 19 // 20]],
    }[ends]
    result = to_one_percent(benchmark, target, f"{key}, {ends}", net, terminals)
    # The smallest cut is a lower bound, and the other cuts cannot outweigh it 10,000-fold at this q.
    size = 1 if terminals is None else nx.edge_connectivity(graph, *terminals)
    assert 0.99 * 1e-4**size <= result.unreliability < 1e-4 ** (size - 1)


def coverage_questions():
    rng = random.Random(1)
    unequal = [10 ** rng.uniform(-8, -1) for _ in grid(6)]
    yield "bridge, 0.3", (rc.Network(BRIDGE, q=0.3), ["s", "t"], None)
    yield "grid 5, 0.3", (rc.Network(grid(5), q=0.3), None, None)
    yield "K8, 0.3", (rc.Network(complete(8), q=0.3), None, None)
    yield "dodecahedron, 0.15", (rc.Network(dodecahedron(), q=0.15), DODECAHEDRON_ANTIPODES, None)
    yield "grid 7, 0.1", (rc.Network(grid(7), q=0.1), [16, 32], None)
    yield "germany50, 0.01", (topology("sndlib/germany50", 0.01), None, None)
    yield "dodecahedron, 1e-4", (rc.Network(dodecahedron(), q=1e-4), None, None)
    yield "barbell, 1e-8", (rc.Network(skewed_barbell(), q=1e-8), ["s", "t"], None)
    yield "grid 6, unequal", (rc.Network(grid(6), q=unequal), [7, 10, 28], None)
    yield "directed grid 6, 1e-3", (rc.Network(grid(6), q=1e-3, directed=True), [35], [0])
    for seed in (3, 10):  # one directed, one with failing nodes and risk groups
        yield f"mixed {seed}", dense_question(seed, lambda rng: 10 ** rng.uniform(-5, -1), nodes=9, links=24)


def test_coverage(target):
    shares = {}
    for name, (net, terminals, sources) in coverage_questions():
        truth = exact(net, terminals, sources).unreliability
        results = [rc.estimate(net, terminals, sources=sources, seed=seed, threads=1) for seed in range(200)]
        assert all(result.trials for result in results)
        shares[name] = sum(result.interval[0] <= truth <= result.interval[1] for result in results) / 2
    worst = min(shares, key=shares.get)
    assert shares[worst] >= 90  # an honest 95% interval falls below this about once in a thousand
    target(f"coverage on {len(shares)} networks, %", sum(shares.values()) / len(shares), at_least=93)
    target(f"lowest coverage ({worst}), %", shares[worst], at_least=90)


def test_time_times_variance(target):
    links, q, terminals, truth = KNOWN["dodecahedron, q = 1e-3"]
    net = rc.Network(links(), q=q)
    crude = rc.estimate(net, terminals, estimator="crude", trials=1e8, seed=1)
    auto = rc.estimate(net, terminals, trials=1e6, seed=1)
    assert abs(auto.unreliability - truth) <= 3 * auto.std_error
    # Crude sampling sees no failure in this many trials, so its variance is the known Q (1 - Q).
    gain = crude.seconds / crude.trials * truth * (1 - truth) / (auto.seconds * auto.std_error**2)
    target("time × variance, times better than crude", gain, at_least=1e6)


def record_speed(benchmark, target, name, net, terminals, estimator, trials, peer_trial, at_least):
    truth = exact(net, terminals).unreliability

    def run(threads):
        return rc.estimate(net, terminals, estimator=estimator, trials=trials, seed=1, threads=threads)

    result = benchmark.pedantic(run, (None,), rounds=3)
    assert abs(result.unreliability - truth) <= 4 * result.std_error
    peer = best_seconds(lambda: [peer_trial() for _ in range(2000)]) / 2000
    target(f"{name}, times faster", peer * trials / best_seconds(lambda: run(None)), at_least=at_least)
    target(f"{name}, times faster on one thread", peer * trials / best_seconds(lambda: run(1)))


def test_crude_against_networkx(benchmark, target):
    net, rng = topology("sndlib/germany50", 0.01), random.Random(1)

    def networkx_trial():
        graph = nx.Graph()
        graph.add_nodes_from(net.nodes)
        graph.add_edges_from(link for link in net.links if rng.random() >= 0.01)
        return nx.is_connected(graph)

    record_speed(benchmark, target, "crude against NetworkX", net, None, "crude", 1e7, networkx_trial, 1000)


@pytest.mark.parametrize("estimator", ["total_hazard", "total_safety"])
def test_against_python_twins(benchmark, target, estimator):
    net, rng, ends = rc.Network(dodecahedron(), q=0.1), random.Random(1), DODECAHEDRON_ANTIPODES
    twin = Twin(net, ends)
    trial = twin.cut_trial if estimator == "total_hazard" else twin.path_trial

    def works(link):
        return rng.random() >= 0.1

    name = f"{estimator} against Python"
    record_speed(benchmark, target, name, net, ends, estimator, 1e6, lambda: trial(works), 100)


@pytest.mark.parametrize("extra_link", [False, True])
def test_two_bundles_of_ladders(target, extra_link):
    net, truth = two_bundles_of_ladders(extra_link)
    results = [rc.estimate(net, ["s", "t"], rel_error=0.1, seed=seed) for seed in range(100)]
    name = "ladders as one block" if extra_link else "ladders"
    slack = 1e-10 * truth  # the reference value has ten digits
    held = sum(result.interval[0] - slack <= truth <= result.interval[1] + slack for result in results)
    assert all(result.converged and abs(result.unreliability / truth - 1) < 0.25 for result in results)
    target(f"{name}: intervals that hold, of 100", held, at_least=93)
    target(f"{name}: most seconds to ±10%", max(result.seconds for result in results), at_most=20)


def record_honesty(target, name, seeds):
    held, converged, worst = 0, 0, 0.0
    for seed in seeds:
        net, truth = awkward_network(seed)
        result = rc.estimate(net, ["s", "t"], rel_error=0.1, time_limit=2, seed=seed)
        low, high = result.interval
        held += low <= truth <= high
        if result.converged:
            converged += 1
            worst = max(worst, abs(result.unreliability - truth) / ((high - low) / 2))
    assert worst <= 5
    assert held >= 0.85 * len(seeds)
    target(f"{name}: intervals that hold, %", 100 * held / len(seeds), at_least=93)
    target(f"{name}: converged within 2 s, %", 100 * converged / len(seeds))
    target(f"{name}: worst converged error, in half-widths", worst, at_most=5)


def test_awkward_networks(target):
    record_honesty(target, "300 awkward networks", range(300))


def test_awkward_networks_without_the_exact_engine(target, monkeypatch):
    """The engine solves most of them. Without it, the sample and the cuts must answer for themselves."""
    for name in ("solve", "bound"):
        monkeypatch.setattr(Engine, name, lambda *_, **__: None)
    record_honesty(target, "40 of them with no exact engine", range(40))
