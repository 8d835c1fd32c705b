"""Services as they are routed: fixed routes, limits on latency, and quorums."""

import math
import random
import subprocess

import networkx as nx
import numpy as np
import pytest

import reliacore as rc
from bench import graphillion_peer
from bench.measure import in_fresh_process
from tests.awkward import fat_tree

GERMANY = "topohub:sndlib/germany50"
PEER_SECONDS = 30  # for one pair; a longer run counts as this long


def with_ducts(count):
    """Each duct holds two or three links that leave one site together."""
    read, rng = rc.read_network(GERMANY, cuts_per_km_year=0.002, mttr=12), random.Random(1)
    at = [[link for link, ends in enumerate(read.links) if node in ends] for node in read.nodes]
    ducts = [
        rc.RiskGroup(mtbf=1e5, mttr=24, links=rng.sample(links, min(rng.choice([2, 2, 3]), len(links))))
        for links in rng.sample(at, count)
    ]
    times = {"mtbf": read.mtbf, "mttr": read.mttr, "node_mtbf": 2e5, "node_mttr": 4}
    return rc.Network(read.links, lengths=read.lengths, risk_groups=ducts, **times)


def pair_unavailability(net, routes, route_links):
    """The parts that both routes need, in series with the two remainders in parallel."""
    needs = []
    for nodes, links in zip(routes, route_links, strict=True):
        own = {("link", link): net.q[link] for link in links} | dict.fromkeys(nodes, net.node_q[0])
        needs.append(own | {k: duct.q for k, duct in enumerate(net.risk_groups) if {*duct.links} & {*links}})

    def series(parts):
        return -math.expm1(sum(math.log1p(-(needs[0] | needs[1])[part]) for part in parts))

    both = series(needs[0].keys() & needs[1])
    return both + (1 - both) * series(needs[0].keys() - needs[1]) * series(needs[1].keys() - needs[0])


def test_protected_demands(benchmark, target):
    net = with_ducts(20)
    services = [rc.Service(each.source, each.target, protection="1+1") for each in rc.read_services(GERMANY)]
    levels = benchmark.pedantic(rc.service_levels, (net, services), rounds=5)
    assert len(levels) == 662
    assert np.array_equal(*levels.interval)
    expected = [pair_unavailability(net, *row) for row in zip(levels.routes, levels.route_links, strict=True)]
    assert levels.unavailability == pytest.approx(expected, rel=1e-12, abs=0)
    target(
        "germany50, 662 demands with 1+1, nodes and 20 ducts, seconds", benchmark.stats["min"], at_most=0.5
    )


@pytest.mark.parametrize("stretch", [1.5, 2])
def test_latency(benchmark, target, stretch):
    read, rng = rc.read_network(GERMANY, q=0.01), random.Random(1)
    net, graph = rc.Network(read.links, q=0.01, lengths=read.lengths.round()), nx.Graph()
    named = [(*link, int(length)) for link, length in zip(net.links, net.lengths, strict=True)]
    graph.add_weighted_edges_from(named)
    number = net.nodes.index  # with names, the peer's order of links would change with Python's hash seed
    links = [(number(tail), number(head), length) for tail, head, length in named]
    pairs = [rng.sample(net.nodes, 2) for _ in range(20)]
    limits = [int(stretch * nx.shortest_path_length(graph, *pair, "weight")) for pair in pairs]
    services = [rc.Service(*pair, max_length=limit) for pair, limit in zip(pairs, limits, strict=True)]
    levels = benchmark.pedantic(rc.service_levels, (net, services), {"threads": 1}, rounds=3)
    assert levels.converged
    assert levels.guaranteed.all()
    peer, unfinished = 0.0, 0
    for pair, limit, low, high in zip(pairs, limits, *levels.interval, strict=True):
        try:
            (value, seconds), _, _ = in_fresh_process(
                graphillion_peer.within_length, links, 0.01, *map(number, pair), limit, timeout=PEER_SECONDS
            )
            assert low - 1e-14 <= value <= high + 1e-14  # the peer subtracts from 1
        except subprocess.TimeoutExpired:
            seconds, unfinished = PEER_SECONDS - 1, unfinished + 1
        peer += seconds
    name = f"germany50, 20 pairs within {stretch} times their distance"
    target(f"{name}, seconds", benchmark.stats["min"])
    target(f"{name}, pairs that Graphillion does not finish", unfinished)
    target(f"{name}, times faster than Graphillion", peer / benchmark.stats["min"], at_least=10)


@pytest.mark.parametrize("q", [0.01, 1e-4])
@pytest.mark.parametrize("hosts", [True, False])
def test_quorum_in_a_fat_tree(benchmark, target, q, hosts):
    """Without hosts the ends are switches, and the client's own never fails, so the value is far smaller."""
    client, *replicas = ends = [("edge", pod, 0) for pod in range(4)]
    switches = {node for link in fat_tree(8) for node in link} - (set() if hosts else {client})
    links = fat_tree(8)
    if hosts:
        links += [(f"host {pod} {i} {j}", ("edge", pod, i)) for pod, i, j in np.ndindex(8, 4, 4)]
        client, *replicas = (f"host {pod} 0 0" for _, pod, _ in ends)
    net = rc.Network(
        links,
        mtbf=4 / q - 4,
        mttr=4,
        node_mtbf=dict.fromkeys(switches, 4 / q - 4),
        node_mttr=dict.fromkeys(switches, 4),
    )
    levels = benchmark.pedantic(
        rc.service_levels, (net, [rc.Service(client, replicas, at_least=2)]), rounds=3
    )
    assert (levels.converged, levels.guaranteed[0]) == (True, True)
    by_paths = rc.service_levels(net, [rc.Service(client, replicas, at_least=2, max_hops=40)], rel_error=0.01)
    assert levels.unavailability == pytest.approx(by_paths.unavailability, rel=0.05, abs=0)
    ends = "hosts" if hosts else "switches"
    target(f"fat-tree of 8 pods, 2 of 3 {ends}, q = {q}, seconds", benchmark.stats["min"], at_most=1)
