"""Lists every state of every part, and seeded networks that are small enough for that."""

import random
from functools import reduce

import numpy as np
import pytest

import reliacore as rc
from reliacore.network.parts import part_label


class EveryState:
    """Arrays have one axis for each part, with the part up at 0 and down at 1. No sum subtracts."""

    def __init__(self, net):
        self.net = net
        self.p = np.concatenate([net.p, net.node_p, [group.p for group in net.risk_groups]])
        self.q = np.concatenate([net.q, net.node_q, [group.q for group in net.risk_groups]])
        up = list(np.indices((2,) * len(self.q)) == 0)
        self.links_up = up[: len(net.links)]
        self.nodes_up = dict(zip(net.nodes, up[len(net.links) :], strict=False))
        for group, group_up in zip(net.risk_groups, up[len(net.links) + len(net.nodes) :], strict=True):
            for link in group.links:
                self.links_up[link] = self.links_up[link] & group_up
            for node in group.nodes:
                self.nodes_up[node] = self.nodes_up[node] & group_up

    def down(self, sources, targets):
        """The states in which no source reaches any of the targets."""
        net = self.net
        reached = {node: up & (node in sources) for node, up in self.nodes_up.items()}
        for _ in net.nodes:
            for link, ends in enumerate(net.links):
                for tail, head in [ends] if net.directed or link in net.one_way else [ends, ends[::-1]]:
                    reached[head] = reached[head] | reached[tail] & self.links_up[link] & self.nodes_up[head]
        return ~reduce(np.logical_or, (reached[target] for target in targets))

    def whole(self, nodes, hops):
        """The states in which these nodes work, and a link of each hop."""
        ups = [self.nodes_up[node] for node in nodes]
        ups += [reduce(np.logical_or, (self.links_up[link] for link in hop)) for hop in hops]
        return reduce(np.logical_and, ups)

    def chance(self, states, without=None):
        for part in reversed(range(len(self.q))):
            if part != without:
                states = states @ np.array([self.p[part], self.q[part]])
        return float(states)

    def birnbaum(self, down):
        critical = (down.take(1, part) & ~down.take(0, part) for part in range(len(self.q)))
        return np.array([self.chance(states, part) for part, states in enumerate(critical)])

    def if_perfect(self, down):
        return np.array([self.chance(down.take(0, part), part) for part in range(len(self.q))])


def part_frequencies(net):
    cycles = [net.mtbf + net.mttr, net.node_mtbf + net.node_mttr, [g.mtbf + g.mttr for g in net.risk_groups]]
    return 1 / np.concatenate(cycles)


def close(expected, rel=1e-12, abs=0):
    return pytest.approx(expected, rel=rel, abs=abs)


def whole(importance, field):
    return np.concatenate(
        [getattr(kind, field) for kind in (importance, importance.nodes, importance.risk_groups)], -1
    )


def check_levels(levels, twin, downs, timed, noise=1e-26):
    """Compare every field with the states in which each row is down."""
    net = twin.net
    values, birnbaums = np.array([*map(twin.chance, downs)]), np.array([*map(twin.birnbaum, downs)])
    assert levels.unavailability == close(values)
    assert levels.converged
    assert levels.guaranteed.all()
    assert np.array_equal(*levels.interval)
    if timed:
        assert levels.outages_per_year == close(8760 * birnbaums @ part_frequencies(net), rel=1e-9)
    else:
        assert np.isnan(levels.outages_per_year).all()

    shares = levels.weights / (levels.weights.sum() or 1)
    mean, found = shares @ values, levels.importance()
    assert (levels.mean_unavailability, found.unreliability, found.kind) == (
        close(mean),
        close(mean),
        "exact",
    )
    assert whole(found, "birnbaum") == close(shares @ birnbaums, rel=1e-9, abs=noise)
    matters = twin.q * (shares @ birnbaums) > 1e6 * noise
    with np.errstate(divide="ignore", invalid="ignore"):
        worth = mean / (shares @ [*map(twin.if_perfect, downs)])
    assert whole(found, "rrw")[matters] == close(worth[matters], rel=1e-9)

    labels = [part_label(net, part) for part in range(len(twin.q))]
    for row, (cause, share) in enumerate(zip(levels.main_cause, levels.main_cause_share, strict=True)):
        removed = twin.q * birnbaums[row]
        if removed.max() > 0:
            assert removed[labels.index(cause)] == close(removed.max(), rel=1e-9)
            assert share == close(removed.max() / values[row], rel=1e-9, abs=noise)
        else:
            assert cause is None
    assert whole(levels.importance(0), "birnbaum") == close(birnbaums[0], rel=1e-9, abs=noise)


def small_network(seed, *, timed=True, nodes=5, links=7, lengths=False):
    """It mixes directions, failing nodes, groups, parallel links, self-loops, islands and certain parts."""
    rng = random.Random(seed)
    names = [f"n{number}" for number in range(rng.randint(min(rng.randint(1, 20), nodes - 1), nodes))]
    pairs = [(rng.choice(names[:end]), names[end]) for end in range(1, len(names)) if rng.random() < 0.95]
    pairs += [tuple(rng.sample(names * 2, 2)) for _ in range(rng.randint(links - 2, links) - len(pairs))]
    rare = rng.random() < 0.4

    def chance():
        if timed:
            mtbf = rng.choice([np.inf, *[rng.uniform(1, 50) * (1e5 if rare else 1)] * 9])
            return {"mtbf": mtbf, "mttr": rng.choice([0, *[rng.uniform(0.1, 10)] * 9])}
        return {"q": rng.choice([0, 1, 1 - 1e-9, *[rng.uniform(0.01, 0.7) * (1e-5 if rare else 1)] * 17])}

    by_link, by_node = [chance() for _ in pairs], {node: chance() for node in names if rng.random() < 0.4}
    options = {key: [each[key] for each in by_link] for key in chance()}
    options |= {f"node_{key}": {node: each[key] for node, each in by_node.items()} for key in chance()}
    groups = [
        rc.RiskGroup(
            **chance(),
            links=rng.sample(range(len(pairs)), rng.randint(0, 3)),
            nodes=rng.sample(names, min(rng.choice([0, 0, 1, 2]), len(names))),
        )
        for _ in range(rng.choice([0, 1, 2]))
    ]
    direction = rng.choice([{}, {}, {"directed": True}, {"one_way": rng.sample(range(len(pairs)), 2)}])
    order = rng.sample(names, len(names))
    if lengths:
        options["lengths"] = [rng.choice([0, 0.1, 0.2, 0.3, 0.3, 0.5, 1.1]) for _ in pairs]
    return rc.Network(pairs, nodes=order, risk_groups=groups, **options, **direction)


def simple_paths(net, source, target):
    """Yield the nodes and the links of each."""

    def extend(nodes, links):
        if nodes[-1] == target:
            yield nodes, links
            return
        for link, ends in enumerate(net.links):
            for tail, head in [ends] if net.directed or link in net.one_way else [ends, ends[::-1]]:
                if tail == nodes[-1] and head not in nodes:
                    yield from extend((*nodes, head), (*links, link))

    return extend((source,), ())
