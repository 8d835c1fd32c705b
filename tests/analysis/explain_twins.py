"""Every state of a small system, listed, and the quantities that follow from the list in exact fractions."""

import functools
import itertools
import random
from fractions import Fraction

import reliacore as rc
from tests.twins import random_question, system_works


def part_count(net):
    return len(net.links) + len(net.nodes) + len(net.risk_groups)


def failure_chances(net):
    """The q of every part (links, nodes, groups), exact in whichever of p and q is the smaller."""
    chances = [*zip(net.p, net.q, strict=True), *zip(net.node_p, net.node_q, strict=True)]
    chances += [(group.p, group.q) for group in net.risk_groups]
    return [Fraction(float(q)) if q <= p else 1 - Fraction(float(p)) for p, q in chances]


def structure(net, terminals, sources):
    """Return a function that tells whether the system works when a frozenset of parts is down."""
    links, nodes = len(net.links), len(net.nodes)

    @functools.cache
    def works(down):
        struck = [group for part, group in enumerate(net.risk_groups, links + nodes) if part in down]
        links_down = down.union(*(group.links for group in struck))
        nodes_up = {node for part, node in enumerate(net.nodes, links) if part not in down}
        nodes_up = nodes_up.difference(*(group.nodes for group in struck))
        return system_works(
            net, terminals, sources, [link not in links_down for link in range(links)], nodes_up
        )

    return works


def subsets(items):
    items = list(items)
    return (
        frozenset(chosen) for size in range(len(items) + 1) for chosen in itertools.combinations(items, size)
    )


def exact_unreliability(works, q):
    """Q as a fraction, by conditioning on one part after another."""

    def rest(part, down):
        if not works(down):
            return Fraction(1)
        if part == len(q):
            return Fraction(0)
        failed = q[part] * rest(part + 1, down | {part}) if q[part] else 0
        return failed + ((1 - q[part]) * rest(part + 1, down) if q[part] != 1 else 0)

    return rest(0, frozenset())


def exact_conditionals(works, q, parts):
    """Return Q with each of `parts` up, and Q with it down."""
    return [
        [exact_unreliability(works, [*q[:part], Fraction(state), *q[part + 1 :]]) for part in parts]
        for state in (0, 1)
    ]


def mixed_question(seed, links=9):
    """Odd seeds give a dense question, which reductions do not solve. Even seeds give any kind."""
    if seed % 2 == 0:
        return random_question(seed, max_links=links)
    rng = random.Random(seed)
    directed = rng.random() < 0.4
    size = 4 if directed or links < 9 else 5
    pairs = rng.sample(
        list((itertools.permutations if directed else itertools.combinations)(range(size), 2)),
        min(links, 6 + 6 * (size == 5 or directed)),
    )
    groups = [
        rc.RiskGroup(
            q=rng.random() / 4, links=rng.sample(range(len(pairs)), 2), nodes=[3] * (rng.random() < 0.3)
        )
        for _ in range(rng.choice([0, 0, 2]))
    ]
    net = rc.Network(
        pairs,
        q=[rng.random() / 2 for _ in pairs],
        nodes=range(size),
        node_q={rng.randrange(size): 0.125} if rng.random() < 0.5 else None,
        risk_groups=groups,
        directed=directed,
    )
    sources = rng.sample(range(size), rng.choice([1, 1, 2])) if directed or rng.random() < 0.2 else None
    return net, rng.choice([None, rng.sample(range(size), 2), rng.sample(range(size), 3)]), sources
