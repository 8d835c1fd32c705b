"""Guaranteed bounds on the real networks, and on others that are out of exact reach."""

import random

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

import reliacore as rc
from tests.networks import complete, grid
from tests.reference import real_networks

ONE_PERCENT_WIDE = 0.005  # rel_error is half of the width


def width(result):
    low, high = result.interval
    return (high - low) / low if low else (float("inf") if high else 0.0)


def bound_all(benchmark, target, title, questions):
    def run():
        return [rc.bounds(*question, rel_error=ONE_PERCENT_WIDE, time_limit=10) for question in questions]

    results = benchmark.pedantic(run, rounds=1)
    good = sum(width(result) <= 0.01 and result.seconds <= 10 for result in results)
    target(f"{title}: exact or within 1% in 10 s", good, at_least=len(questions))
    target(f"{title}: of those, only bounded", sum(result.kind == "bounds" for result in results))
    target(f"{title}: slowest, seconds", max(result.seconds for result in results), at_most=10)
    return results


@pytest.mark.parametrize("q", [0.001, 0.01])
def test_real_networks(benchmark, target, q):
    known = real_networks()
    questions = [(rc.read_network(f"topohub:{key}", q=q), None) for key in known]
    results = bound_all(benchmark, target, f"{len(known)} real networks, q = {q}", questions)
    for (key, value), (net, _), result in zip(known.items(), questions, results, strict=True):
        low, high = result.interval
        right = value if value and q == 0.01 else rc.reliability(net, method="exact").unreliability
        assert low * (1 - 1e-10) <= right <= high * (1 + 1e-10), key


def far_pair(net):
    """The farthest two nodes of degree 3 or more, or None, in a network whose other nodes fail too."""
    graph = nx.Graph(net.links)
    nodes = list(graph)
    hubs = [number for number, node in enumerate(nodes) if graph.degree(node) >= 3]
    if len(hubs) < 2:
        return None
    hops = shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True, indices=hubs)[:, hubs]
    pair = [nodes[hubs[end]] for end in np.unravel_index(np.nan_to_num(hops, posinf=0).argmax(), hops.shape)]
    return rc.Network(net.links, q=1e-3, node_q={node: 1e-4 for node in nodes if node not in pair}), pair


@pytest.mark.parametrize(
    ("pairs", "digits", "seconds"), [(False, 9, 3), (True, 6, 5)], ids=["all", "far pairs"]
)
def test_the_default_on_real_networks(benchmark, target, pairs, digits, seconds):
    known = real_networks()
    networks = [rc.read_network(f"topohub:{key}", q=0.01) for key in known]
    questions = list(filter(None, map(far_pair, networks))) if pairs else [(net, None) for net in networks]
    results = benchmark.pedantic(lambda: [rc.reliability(*question) for question in questions], rounds=1)
    values = [None] * len(questions) if pairs else known.values()
    for question, result, value in zip(questions, results, values, strict=True):
        if value:
            assert result.unreliability == pytest.approx(value, rel=1e-9, abs=0)
        else:  # no reference, so a sample judges it
            sample = rc.estimate(*question, rel_error=0.05, seed=1, time_limit=2)
            assert abs(result.unreliability - sample.unreliability) <= (
                3 * (sample.interval[1] - sample.interval[0]) + 1e-9 * result.unreliability
            )
    good = sum(result.guaranteed and width(result) <= 10.0**-digits for result in results)
    title = f"By default, {'far pairs in ' if pairs else ''}{len(questions)} real networks"
    target(f"{title}: with {digits} guaranteed digits", good, at_least=len(questions))
    target(f"{title}: of those, exact", sum(result.kind == "exact" for result in results))
    target(f"{title}: slowest, seconds", max(result.seconds for result in results), at_most=seconds)


def test_pairs_in_the_hard_real_networks(benchmark, target):
    """Both ends have three links or more, since a single link at one would hide the rest of the network."""
    questions = []
    for key, value in real_networks().items():
        if not value:
            net = rc.read_network(f"topohub:{key}", q=0.001)
            ends = [node for link in net.links for node in link]
            hubs = [node for node in net.nodes if ends.count(node) >= 3]
            questions.append((net, random.Random(0).sample(hubs, 2)))
    results = bound_all(benchmark, target, f"Pairs in {len(questions)} hard networks, q = 0.001", questions)
    for (net, terminals), result in zip(questions, results, strict=True):
        likeliest = rc.most_probable_cuts(net, terminals, count=1)[0]
        assert likeliest.probability <= result.interval[1] * (1 + 1e-10)


@pytest.mark.parametrize(
    ("name", "links", "q", "terminals", "exact", "known_to"),
    [
        ("Grid 50", grid(50), 0.01, None, 6.2474990e-4, 1e-7),
        ("Grid 50, corners", grid(50), 0.001, [0, 2499], 2.004003003998e-6, 0),
        ("K40", complete(40), 0.5, None, 7.275957614183426e-11, 0),
    ],
    ids=["grid", "corners", "K40"],
)
def test_width_after_a_second(benchmark, target, name, links, q, terminals, exact, known_to):
    net = rc.Network(links, q=q)
    result = benchmark.pedantic(lambda: rc.bounds(net, terminals, rel_error=1e-12, time_limit=1), rounds=1)
    assert result.interval[0] * (1 - known_to) <= exact <= result.interval[1] * (1 + known_to)
    target(f"{name}, q = {q}: width over Q after 1 s", width(result))
