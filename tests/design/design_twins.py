"""Every design of a small problem, by listing all states, and seeded random problems."""

import itertools
import random

import numpy as np

import reliacore as rc
from reliacore.design.problem import design_problem

# The matrices that Kim, Lee and Gen print, as upper triangles.
FIVE_NODES = [[32, 54, 62, 25], [34, 58, 45], [36, 52], [29]]
SEVEN_NODES = [
    [125, 150, 125, 150, 150, 130],
    [75, 100, 150, 200, 250],
    [75, 90, 250, 200],
    [75, 100, 150],
    [75, 100],
    [75],
]


def random_matrix(size, seed):
    """Whole costs from 1 to 100, like the paper's."""
    upper = np.triu(np.random.default_rng(seed).integers(1, 101, (size, size)), 1)
    return upper + upper.T


def lowered(costs, q, existing=None):
    return design_problem(costs, {"p": None, "q": q, "mtbf": None, "mttr": None}, existing, None, None)


def _cut_off(nodes, pairs, terminals, dead_nodes, dead_links):
    """For each set of working links, numbered by its bits, whether the terminals are apart."""
    states = np.arange(2 ** len(pairs), dtype=np.int32)
    bit = {node: 0 if node in dead_nodes else 1 << number for number, node in enumerate(nodes)}
    reached = np.full_like(states, bit[terminals[0]])
    masks = [
        (states >> number & 1) * (bit[u] | bit[v])
        for number, (u, v) in enumerate(pairs)
        if number not in dead_links
    ]
    for _ in nodes:
        for mask in masks:
            reached |= np.where(reached & mask, mask, 0)
    return np.any([reached & bit[node] == 0 for node in terminals], axis=0)


def all_designs(costs, q, existing, terminals):
    """Return the cost, the number of links and Q of every subset of the candidates."""
    pairs = [*existing.links, *(link[:2] for link in costs)]
    events = [(chance, {node}, set()) for node, chance in zip(existing.nodes, existing.node_q, strict=True)]
    events += [(group.q, set(group.nodes), set(group.links)) for group in existing.risk_groups]
    events = [event for event in events if event[0]]
    fails = np.zeros(2 ** len(pairs))
    for struck in itertools.product([False, True], repeat=len(events)):
        weight = np.prod(
            [event[0] if hit else 1 - event[0] for event, hit in zip(events, struck, strict=True)]
        )
        dead = [
            set().union(*(event[part] for event in itertools.compress(events, struck))) for part in (1, 2)
        ]
        fails += weight * _cut_off(existing.nodes, pairs, terminals or existing.nodes, *dead)
    for number, chance in enumerate([*existing.q, *q]):  # a bit turns from "works" into "is built"
        halves = fails.reshape(-1, 2, 2**number)
        halves[:, 1] = chance * halves[:, 0] + (1 - chance) * halves[:, 1]
    built = np.arange(2 ** len(costs))[:, None] >> np.arange(len(costs)) & 1
    fails = fails.reshape(2 ** len(costs), -1)[:, -1]
    return built @ np.array([link[2] for link in costs], dtype=float), built.sum(axis=1), fails


def random_problem(seed, most_links=13):
    """Return keyword arguments of every kind: see the choices below."""
    rng = random.Random(seed)
    nodes = list(range(rng.randint(2, 8) if rng.random() < 0.3 else rng.randint(5, 7)))
    pairs = [(rng.randrange(node), node) for node in nodes[1:]]
    others = [pair for pair in itertools.combinations(nodes, 2) if pair not in pairs]
    pairs += rng.sample(others, min(len(others), most_links - 1 - len(pairs)))
    pairs.append(rng.choice(pairs))
    rng.shuffle(pairs)
    usual = rng.choice([0.6, 0.3, 0.1, 0.1, 0.05, 0.01, 1e-7])
    failure = rng.choice(
        [
            lambda: usual,
            lambda: usual,
            lambda: usual * rng.uniform(0.95, 1.05),
            lambda: usual * rng.uniform(0.1, 1.5),
            lambda: rng.choice([usual, usual, usual**2, 0.0, 1.0, 0.9]),
        ]
    )
    cost = rng.choice(
        [
            lambda: rng.randint(1, 100),
            lambda: rng.uniform(0, 1e-3),
            lambda: rng.randint(0, 3),
            lambda: rng.randint(1, 30) / 10,
            lambda: 1e9 if rng.random() < 0.2 else 10 ** rng.uniform(-2, 2),
        ]
    )
    built = rng.choice([0, 0, rng.randint(1, len(pairs) // 2 + 1)])
    extras = rng.random() < 0.25
    existing = rc.Network(
        pairs[:built],
        q=[failure() for _ in range(built)],
        nodes=nodes,
        node_q=dict.fromkeys(rng.sample(nodes, 2), usual**2) if extras else None,
        risk_groups=[rc.RiskGroup(q=usual / 2, links=[0, built - 1])] if extras and built else None,
    )
    return {
        "costs": [(u, v, cost()) for u, v in pairs[built:]],
        "q": [failure() for _ in pairs[built:]],
        "existing": existing,
        "terminals": rng.sample(nodes, rng.randint(2, len(nodes))) if rng.random() < 0.4 else None,
    }
