"""Every node and every pair in one pass, against one solution for each row."""

import itertools
import random
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import reliacore as rc
from bench.measure import best_seconds, in_fresh_process
from tests.awkward import fat_tree

PEER_SECONDS = 30
SPARSE = "backbone/africa"  # 403 nodes and 536 links


def repaired(path, q, node_q=0.0):
    """The same probabilities from times, so that the rows have outages too."""
    nodes = {"node_mtbf": 4 / node_q - 4, "node_mttr": 4} if node_q else {}
    return rc.read_network(path, mtbf=8 / q - 8, mttr=8, **nodes)


def alone(net, sources, target):
    return rc.reliability(net, [target], sources=sources, method="exact").unreliability


def check_rows(levels, net, ends, count=20):
    """Compare some rows with one exact solution each. Return what all rows would take that way."""
    rows, seconds = random.Random(1).sample(range(len(levels)), min(count, len(levels))), 0.0
    for row in rows:
        started = time.perf_counter()
        exact = alone(net, *ends[row])
        seconds += time.perf_counter() - started
        assert levels.interval[0][row] * (1 - 1e-11) <= exact <= levels.interval[1][row] * (1 + 1e-11)
    return seconds * len(levels) / len(rows)


def check_against_bounds(levels, net, sources):
    for row in random.Random(1).sample(range(len(levels)), 5):
        low, high = rc.bounds(net, [net.nodes[row]], sources=sources, rel_error=1e-3, time_limit=3).interval
        assert max(low, levels.interval[0][row]) <= min(high, levels.interval[1][row]) * (1 + 1e-11)


def widest(levels):
    low, high = levels.interval
    assert levels.guaranteed.all()
    return ((high - low)[high > 0] / low[high > 0]).max()


def test_every_node_of_a_sparse_network(benchmark, target):
    net = rc.read_network(f"topohub:{SPARSE}", q=0.01)
    levels = benchmark(rc.supply, net, net.nodes[:1])
    loop = check_rows(levels, net, [(net.nodes[:1], node) for node in net.nodes], count=len(levels))
    target(f"{SPARSE}, every node, seconds", benchmark.stats["min"])
    target(f"{SPARSE}, every node, times faster than a loop", loop / benchmark.stats["min"], at_least=100)


def all_pairs_of_a_sparse_network():
    net = rc.read_network(f"topohub:{SPARSE}", q=0.01)
    started = time.perf_counter()
    levels = rc.service_levels(net)
    seconds = time.perf_counter() - started
    check_rows(levels, net, [([a], b) for a, b in itertools.combinations(net.nodes, 2)])
    return seconds, widest(levels)


def test_all_pairs_of_a_sparse_network(benchmark, target):
    (seconds, width), _, peak = benchmark.pedantic(
        in_fresh_process, [all_pairs_of_a_sparse_network], rounds=1
    )
    target(f"{SPARSE}, all pairs, seconds", seconds, at_most=20)
    target(f"{SPARSE}, all pairs, MB", peak / 1e6, at_most=500)
    target(f"{SPARSE}, all pairs, widest bounds", width, at_most=1e-6)


def germany50():
    return rc.read_network("topohub:sndlib/germany50", q=0.01, node_q=0.001)


def one_pair_by_pyrbd3(end):
    import pyrbd3

    net = germany50()
    graph = nx.Graph([(net.nodes.index(a), net.nodes.index(b)) for a, b in net.links])
    links = dict.fromkeys(graph.edges, 0.99)
    found = pyrbd3.evaluate_availability(
        graph, dict.fromkeys(graph, 0.999), 0, end, count_link=True, edge_prob=links
    )
    return found[-1]


def test_all_pairs_of_germany50(benchmark, target):
    net = germany50()
    levels = benchmark(rc.service_levels, net)
    loop = check_rows(levels, net, [([a], b) for a, b in itertools.combinations(net.nodes, 2)], count=1225)
    target("germany50, all pairs, seconds", benchmark.stats["min"])
    target("germany50, all pairs, times faster than a loop", loop / benchmark.stats["min"], at_least=20)
    try:
        works, seconds, _ = in_fresh_process(one_pair_by_pyrbd3, 25, timeout=PEER_SECONDS)
    except subprocess.TimeoutExpired:
        target("germany50, one pair by PyRBD3, seconds", f"over {PEER_SECONDS}")
    else:
        assert 1 - works == pytest.approx(levels.unavailability[24], rel=1e-5)
        target("germany50, one pair by PyRBD3, seconds", seconds)


@pytest.mark.parametrize(("name", "error", "seconds"), [("europe", 1e-6, 10), ("world", 0.01, 60)])
def test_every_node_of_a_backbone(benchmark, target, name, error, seconds):
    net = rc.read_network(f"topohub:backbone/{name}", q=1e-3, node_q=1e-4)
    levels = benchmark.pedantic(rc.supply, [net, net.nodes[:1]], rounds=1)
    check_against_bounds(levels, net, net.nodes[:1])
    target(f"{name}, every node, seconds", benchmark.stats["min"], at_most=seconds)
    target(f"{name}, every node, widest bounds", widest(levels), at_most=error)


@pytest.mark.parametrize(("name", "pairs"), [("sndlib/germany50", True), ("backbone/europe", False)])
def test_outages_and_the_ranking(benchmark, target, name, pairs):
    def levels(net):
        return rc.service_levels(net) if pairs else rc.supply(net, net.nodes[:1])

    def everything():
        found = levels(timed)
        return found, found.importance().nodes

    plain = rc.read_network(f"topohub:{name}", q=1e-3, node_q=1e-4)
    timed = repaired(f"topohub:{name}", 1e-3, 1e-4)
    found, nodes = benchmark.pedantic(everything, rounds=3)
    # The mean frequency is a sum over the Birnbaum values, which come from another pass.
    rate = found.importance().birnbaum.sum() * 1e-3 / 8 + nodes.birnbaum.sum() * 1e-4 / 4
    assert np.average(found.outages_per_year, weights=found.weights) == pytest.approx(8760 * rate, rel=1e-4)
    ratio = benchmark.stats["min"] / best_seconds(lambda: levels(plain))
    target(f"{name}, with outages and the ranking, times the rows", ratio, at_most=4)


def feeder(nodes):
    """A deep random tree, with a short loop for every 50 nodes."""
    rng = random.Random(1)
    links = [(rng.randrange(max(node - 20, 0), node), node) for node in range(1, nodes)]
    links += [(node, node + rng.randrange(5, 30)) for node in range(0, nodes - 30, 50)]
    return rc.Network(links, mtbf=1e5, mttr=5)


def supply_of_feeder(nodes):
    """Return the seconds of the best of three runs."""
    if not nodes:
        return len(rc.supply(feeder(10), [0]))
    net = feeder(nodes)
    seconds = best_seconds(lambda: rc.supply(net, [0]))
    check_rows(rc.supply(net, [0]), net, [([0], node) for node in net.nodes], count=3)
    return seconds


def test_a_feeder_takes_linear_time_and_memory(benchmark, target):
    idle, (small, _, small_peak) = (
        in_fresh_process(supply_of_feeder, 0)[2],
        in_fresh_process(supply_of_feeder, 10**4),
    )
    large, _, large_peak = benchmark.pedantic(in_fresh_process, [supply_of_feeder, 10**5], rounds=1)
    target("feeder of 100,000 nodes, seconds", large)
    target("feeder of 100,000 nodes, times one of 10,000", large / small, at_most=12)
    target(
        "the same for memory, beyond the interpreter's", (large_peak - idle) / (small_peak - idle), at_most=12
    )


@pytest.mark.parametrize(
    ("package", "file", "options", "rel_error", "seconds"),
    [
        ("wntr", "Net6.inp", {}, 1e-6, 1),
        ("wntr", "Net6.inp", {"tanks": "sources"}, 1e-6, 1),
        ("matpower", "case9241pegase.m", {}, 1e-3, 20),
        ("matpower", "case9241pegase.m", {"generators": "slack"}, 1e-3, 20),
    ],
)
@pytest.mark.filterwarnings("ignore::reliacore.InputWarning")
def test_water_and_power(benchmark, target, package, file, options, rel_error, seconds):
    net = rc.read_network(next(Path(find_spec(package).origin).parent.rglob(file)), q=1e-3, **options)
    levels = benchmark.pedantic(lambda: rc.supply(net, rel_error=rel_error), rounds=3 if seconds == 1 else 1)
    check_against_bounds(levels, net, net.sources)
    assert widest(levels) <= rel_error
    target(f"{file} {options or ''}, every node, seconds", benchmark.stats["min"], at_most=seconds)


def test_a_fat_tree_that_is_too_wide_for_a_pass(benchmark, target):
    net = rc.Network(fat_tree(16), q=1e-3, node_q=1e-3)
    leaves = [node for node, degree in nx.Graph(net.links).degree if degree <= 8]
    levels = benchmark.pedantic(
        rc.service_levels, [net, [(leaves[0], leaf) for leaf in leaves[-20:]]], rounds=1
    )
    # Nearly always, one of the two ends has failed.
    assert levels.unavailability == pytest.approx([1 - 0.999**2] * 20, rel=1e-6)
    target("fat-tree of 16 pods, seconds for each service", benchmark.stats["min"] / len(levels))
