"""Small upgrades at random, and their answers by trying every choice."""

import math
import random
from itertools import compress, product
from typing import NamedTuple

import networkx as nx
import numpy as np

import reliacore as rc


class Case(NamedTuple):
    net: rc.Network
    candidates: list
    services: list
    options: dict


def random_case(seed: int, kinds=("reroute",), count: int = 5, congestion: bool = False) -> Case:
    """With failing nodes, ducts, one-way and parallel links, a new node, and equal costs and lengths."""
    draw = random.Random(seed)
    size, scale = draw.randint(4, 7), draw.choice([0.3, 0.05, 1e-3, 1e-6])

    def chance():
        return draw.choice(
            [scale, scale, scale * draw.uniform(0.05, 2), 0.0 if draw.random() < 0.3 else scale]
        )

    pairs = [(draw.randrange(node), node) for node in range(1, size) if node < 3 or draw.random() < 0.95]
    pairs += [tuple(draw.sample(range(size), 2)) for _ in range(draw.randint(0, 3))]
    has_one_way, has_lengths = draw.random() < 0.25, draw.random() < 0.7
    groups = [
        rc.RiskGroup(q=scale * draw.random(), links=draw.sample(range(len(pairs)), 2), nodes=sites, name=name)
        for name, sites in (("duct", []), ("flood", [draw.randrange(size)]))[: draw.choice([0, 0, 1, 2])]
    ]
    net = rc.Network(
        pairs,
        nodes=range(size),
        q=[chance() for _ in pairs],
        node_q={node: scale * draw.random() / 3 for node in range(size) if seed % 3 == 0},
        risk_groups=groups,
        one_way=[len(pairs) - 1] if has_one_way else None,
        lengths=[draw.randint(1, 6) for _ in pairs] if has_lengths else None,
        capacities=[draw.randint(2, 7) for _ in pairs],
    )
    candidates = []
    for _ in range(count):
        details = {
            "q": chance(),
            "length": draw.randint(1, 6) if has_lengths else None,
            "capacity": draw.randint(1, 7),
            "risk_groups": [group.name for group in groups if draw.random() < 0.25],
            "one_way": has_one_way and draw.random() < 0.3,
        }
        cost = draw.choice([0, 1, 2, 2, 3, 5, 8]) if seed % 2 else draw.uniform(1, 9)
        candidates.append((*draw.sample(range(size + (seed % 4 == 1)), 2), cost, details))
    drafts = [_service(draw, net, draw.choice(kinds)) for _ in range(draw.randint(1, 5))]
    options = {"congestion": True} if congestion else {}
    # An SLA lies near what some choice gives, so that it is neither trivial nor always hopeless.
    services = []
    for row, (ends, keywords) in enumerate(drafts):
        some = net.changed(add=[(*it[:2], it[3]) for it in candidates if draw.random() < 0.6])
        plain = [rc.Service(*each, **own) for each, own in drafts]
        down = rc.service_levels(some, plain, **options).unavailability[row] * draw.choice([0.6, 1.001, 1.3])
        sla = None if draw.random() < 0.15 else max(1 - down, 0.0)
        services.append(rc.Service(*ends, **keywords, name=f"S{row}", sla=sla))
    return Case(net, candidates, services, options)


def _service(draw: random.Random, net: rc.Network, kind: str):
    source, *others = draw.sample(net.nodes, 4)
    keywords = {"weight": draw.choice([1, 1, 2, 3.5])}
    if kind in ("replicas", "quorum"):
        return (source, others), {**keywords, "at_least": 1 if kind == "replicas" else draw.randint(2, 3)}
    if kind == "limited":
        by_length = net.lengths is not None and draw.random() < 0.6
        keywords |= {"max_length": draw.randint(4, 12)} if by_length else {"max_hops": draw.randint(1, 3)}
    elif kind == "routes":
        graph = nx.DiGraph(
            [*net.links, *(it[::-1] for at, it in enumerate(net.links) if at not in net.one_way)]
        )
        graph.add_nodes_from(net.nodes)
        keywords["routes"] = list(nx.all_simple_paths(graph, source, others[0]))[:2] or None
    else:
        keywords["protection"] = kind
    return (source, others[0]), keywords


class Outcome(NamedTuple):
    flags: tuple
    cost: float
    mean: float
    meets: np.ndarray


def every_choice(case: Case) -> list[Outcome]:
    outcomes = []
    for flags in product((False, True), repeat=len(case.candidates)):
        chosen = list(compress(case.candidates, flags))
        built = case.net.changed(add=[(u, v, details) for u, v, _, details in chosen])
        levels = rc.service_levels(built, case.services, **case.options)
        cost = math.fsum(each[2] for each in chosen)
        outcomes.append(Outcome(flags, cost, levels.mean_unavailability, levels.meets_sla))
    return outcomes


def check_plans(case: Case) -> None:
    """Both aims against every choice."""
    outcomes = every_choice(case)
    by_flags = {each.flags: each for each in outcomes}
    ever_met = np.any([each.meets for each in outcomes], axis=0)
    total = outcomes[-1].cost
    for budget in (None, 0.45 * total, total):
        plan = rc.design.upgrade(case.net, case.candidates, case.services, budget, threads=1, **case.options)
        own = by_flags[tuple(each.chosen for each in plan.candidates)]
        assert plan.optimal, plan.note
        assert plan.cost == own.cost
        assert math.isclose(plan.after.mean_unavailability, own.mean, rel_tol=1e-11)
        assert plan.out_of_reach == tuple(compress((each.name for each in case.services), ~ever_met))
        if budget is None:
            equals = [each for each in outcomes if each.meets.sum() >= own.meets.sum()]
            assert own.meets.sum() == max(each.meets.sum() for each in outcomes)
        else:
            equals = [
                each for each in outcomes if each.cost <= budget and each.mean <= own.mean * (1 + 1e-13)
            ]
            assert own.cost <= budget * (1 + 1e-12)
            assert own.mean <= min(each.mean for each in equals) * (1 + 3e-9)
        assert own.cost <= min(each.cost for each in equals) * (1 + 1e-12)
        for other in equals:  # no link is built for nothing, even if it is free
            assert sum(other.flags) != sum(own.flags) - 1 or any(np.greater(other.flags, own.flags))
        for at, each in enumerate(plan.candidates):
            alone = by_flags[tuple(at == other for other in range(len(own.flags)))]
            saved, scale = (outcomes[0].mean - alone.mean) * 525_600, max(outcomes[0].mean, alone.mean)
            assert abs(each.minutes_saved - saved) <= 1e-5 * scale
            assert each.cures == tuple(plan.before.names[alone.meets & ~outcomes[0].meets])
            assert each.breaks == tuple(plan.before.names[~alone.meets & outcomes[0].meets])
