"""Routes every service through every state from scratch, in fractions, one path at a time."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction
from functools import cache

import numpy as np

import reliacore as rc
from tests.services.service_twins import EveryState, small_network


def exact(number):
    """What was meant by a float such as 0.1 or 1 / 3."""
    return Fraction(number).limit_denominator(10**6)


def shortest_paths(arcs, source, targets):
    """Return the distance, and (share, arcs) for each path. A length is (km, links of no length)."""

    def plus(a, b):
        return a[0] + b[0], a[1] + b[1]

    distance = dict.fromkeys(targets, (0, 0))
    for _ in arcs:
        before = dict(distance)
        for tail, head, length in arcs.values():
            if head in distance:
                distance[tail] = min(distance.get(tail, (math.inf, 0)), plus(distance[head], length))
        if distance == before:
            break

    def paths(node):
        if node in targets:
            return [(Fraction(1), ())]
        hops = [
            (arc, head)
            for arc, (tail, head, length) in arcs.items()
            if tail == node and head in distance and plus(distance[head], length) == distance[node]
        ]
        return [(share / len(hops), (arc, *rest)) for arc, head in hops for share, rest in paths(head)]

    return (distance[source], paths(source)) if source in distance else None


def by_paths(service, arcs, nodes):
    """Return the loads, and whether the service is up if these arcs are not overloaded."""
    targets = set(service.target if isinstance(service.target, tuple) else [service.target]) & nodes
    needed, loads = service.at_least, Counter()
    choices = [targets] if needed == 1 else [{target} for target in targets]
    found = [shortest_paths(arcs, service.source, each) for each in choices if service.source in nodes]
    found = sorted(filter(None, found), key=lambda each: each[0])
    is_up = len(found) >= needed
    for distance, paths in found:
        nearer, tied = (
            sum(compare(other) for other, _ in found) for compare in (distance.__gt__, distance.__eq__)
        )
        if nearer < needed:
            for share, path in paths:
                loads.update(
                    dict.fromkeys(
                        path, exact(service.weight) * share * min(Fraction(needed - nearer, tied), 1)
                    )
                )
                is_up &= service.max_hops is None or len(path) <= service.max_hops
                is_up &= service.max_length is None or distance[0] <= exact(service.max_length)
    return loads, lambda overloaded: is_up and not overloaded & loads.keys()


def by_routes(service, routes, arcs, nodes):
    """A route is its nodes, and the links that each hop may take, or None for any."""
    used, loads = [], Counter()
    for stops, links in routes:
        hops = [
            [arc for arc, ends in arcs.items() if ends[:2] == step and (links is None or arc[0] in links)]
            for step in itertools.pairwise(stops)
        ]
        is_needed = len(used) < service.at_least and stops[-1] not in [end for end, _ in used]
        if all(hops) and set(stops) <= nodes and (is_needed or service.protection == "1+1"):
            used.append((stops[-1], {arc for hop in hops for arc in hop}))
            for hop in hops:
                loads.update(dict.fromkeys(hop, exact(service.weight) / len(hop)))
    return (
        loads,
        lambda overloaded: len({end for end, own in used if not own & overloaded}) >= service.at_least,
    )


def route_state(net, services, routes, links, nodes):
    """Return which services are down, which links are overloaded, and the load on each (link, direction)."""
    arcs = {}
    for link in links:
        km = 1 if net.lengths is None else exact(net.lengths[link])
        for way in range(1 if net.directed or link in net.one_way else 2):
            tail, head = net.links[link][:: -1 if way else 1]
            if tail != head and {tail, head} <= nodes:
                arcs[link, way] = (tail, head, (km, km == 0))
    routed = [
        by_paths(service, arcs, nodes) if own is None else by_routes(service, own, arcs, nodes)
        for service, own in zip(services, routes, strict=True)
    ]
    total = Counter()
    for loads, _ in routed:
        total.update(loads)
    room = {link: exact(each) for link, each in enumerate(net.capacities) if np.isfinite(each)}
    overloaded = {arc for arc, load in total.items() if load > room.get(arc[0], math.inf)}
    by_link = [bool({(link, 0), (link, 1)} & overloaded) for link in range(len(net.links))]
    return [not is_up(overloaded) for _, is_up in routed], by_link, total


class Congested(EveryState):
    """`rows` and `links` flag the states in which each row is down, and each link overloaded."""

    def __init__(self, net, services, routes=None):
        super().__init__(net)
        if routes is None:
            routes = [each.routes and [(stops, None) for stops in each.routes] for each in services]
        outcome = cache(lambda links, nodes: route_state(net, services, routes, links, nodes))
        shape = (2,) * len(self.q)
        self.rows, self.links = (
            np.zeros((count, *shape), dtype=bool) for count in (len(services), len(net.links))
        )
        for state in np.ndindex(shape):
            nodes = frozenset(node for node, up in self.nodes_up.items() if up[state])
            links = tuple(
                link for link, up in enumerate(self.links_up) if up[state] and set(net.links[link]) <= nodes
            )
            self.rows[(slice(None), *state)], self.links[(slice(None), *state)], _ = outcome(links, nodes)

    def changes(self, down):
        """By part: the chance that its failure brings the row down, and that it brings it up."""
        return self.birnbaum(down), self.birnbaum(~down)


def random_route(net, source, rng):
    route = [source]
    for _ in range(rng.randint(0, 3)):
        steps = [
            *net.links,
            *(
                ends[::-1]
                for link, ends in enumerate(net.links)
                if not net.directed and link not in net.one_way
            ),
        ]
        if options := [head for tail, head in steps if tail == route[-1] and head not in route]:
            route.append(rng.choice(options))
    return route


def loaded_network(seed, *, timed=True, nodes=5, links=7):
    """It has ties that floats would miss, loads equal to capacities, and every kind of service."""
    rng, plain = random.Random(seed), small_network(seed, timed=timed, nodes=nodes, links=links)
    sizes = rng.choice([None, [0.1, 0.2, 0.3], [0, 0, 1, 2], [1 / 3, 2 / 3, 1], [1, 2, 3, 5, 8]])
    lengths = sizes and [rng.choice(sizes) for _ in plain.links]
    capacities = [
        0.3,
        *(rng.choice([0, 0.1, 0.2, 0.3, 0.3, 0.45, 0.6, 0.6, 1, np.nan, np.inf]) for _ in plain.links[1:]),
    ]
    times = {"mtbf": plain.mtbf, "mttr": plain.mttr} if timed else {"q": plain.q}
    for key in list(times):
        times[f"node_{key}"] = {
            node: value
            for node, value, q in zip(
                plain.nodes,
                np.broadcast_to(getattr(plain, f"node_{key}"), len(plain.nodes)),
                plain.node_q,
                strict=True,
            )
            if q
        }
    ways = {"directed": True} if plain.directed else {"one_way": plain.one_way}
    net = rc.Network(
        plain.links,
        nodes=plain.nodes,
        risk_groups=plain.risk_groups,
        lengths=lengths,
        capacities=capacities,
        **times,
        **ways,
    )
    weights = rng.choice([[0.1, 0.2, 0.3], [0, 0.1, 0.2]])
    services = [rc.Service(*rng.choices(net.nodes, k=2), weight=0.1)]
    for _ in range(rng.randint(2, 5)):
        source, kind, options = rng.choice(net.nodes), rng.random(), {"weight": rng.choice(weights)}
        targets = rng.sample(net.nodes, min(rng.choice([1, 1, 2, 3]), len(net.nodes)))
        if kind < 0.25:
            routes = [random_route(net, source, rng) for _ in range(rng.randint(1, 3))]
            targets = sorted({route[-1] for route in routes})
            options |= {"routes": routes, "protection": rng.choice(["reroute", "1+1"])}
        elif kind < 0.4:
            options["max_hops"] = rng.randint(1, 2)
        elif kind < 0.55 and sizes:
            options["max_length"] = float(exact(rng.choice(sizes)) + exact(rng.choice(sizes)))
        services.append(
            rc.Service(
                source, targets, at_least=rng.randint(1, len(targets)) if rng.random() < 0.4 else 1, **options
            )
        )
    return net, services
