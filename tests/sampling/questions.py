"""Random questions that are too dense for the reductions to solve."""

import itertools
import random

import reliacore as rc


def dense_question(seed, failure, *, nodes=7, links=14, plain=False):
    """Return (network, terminals, sources). `failure(rng)` draws a q. Only links fail if `plain`."""
    rng = random.Random(seed)
    directed = seed % 3 == 0
    pairs = [(node, (node + 1) % nodes) for node in range(nodes)]
    others = itertools.permutations(range(nodes), 2) if directed else itertools.combinations(range(nodes), 2)
    pairs += rng.sample([pair for pair in others if pair not in pairs], links - nodes)
    order = rng.sample(range(nodes), nodes)
    sources = order[-rng.randint(1, 2) :] if directed or rng.random() < 0.3 else None
    terminals = order[: rng.choice([1, 1, 2, nodes - 3]) + (sources is None)]
    extras = {}
    if not plain and rng.random() < 0.5:
        extras["node_q"] = {node: failure(rng) for node in order[len(terminals) :][:2]}
    if not plain and rng.random() < 0.5:
        extras["risk_groups"] = [
            rc.RiskGroup(
                q=failure(rng), links=rng.sample(range(links), 3), nodes=order[-3:-2][: rng.randint(0, 1)]
            )
            for _ in range(2)
        ]
    return rc.Network(pairs, q=[failure(rng) for _ in pairs], directed=directed, **extras), terminals, sources


def exact(net, terminals=None, sources=None):
    return rc.reliability(net, terminals, sources=sources, method="exact")
