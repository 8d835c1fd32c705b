"""Chooses the fixed routes of services."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from reliacore._core.budget import Budget
from reliacore._graph.routes import Router
from reliacore.network.model import Network
from reliacore.network.question import Question
from reliacore.services.demands import Demand, Route, routing_lengths

_SEARCH_WORK = 3_000_000  # arcs, about 0.05 s; a pair that takes more is left to an integer program


def with_routes(net: Network, question: Question, demands: Sequence[Demand], budget: Budget) -> list[Demand]:
    """Give routes to each demand that is not rerouted, and leave out all routes that pass a limit."""
    ends = {
        (target, each.source, each.protection)
        for each in demands
        if each.routes is None and each.protection != "reroute"
        for target in each.targets
    }
    chooser = RouteChooser(net, question, budget)
    chosen = {key: chooser.routes(*key) for key in sorted(ends)}
    routed = []
    for demand in demands:
        routes = demand.routes
        if routes is None and demand.protection != "reroute":
            by_target = [chosen[target, demand.source, demand.protection] for target in demand.targets]
            routes = tuple(chain(*sorted(filter(None, by_target), key=lambda own: chooser.length(own[0]))))
        if routes is not None:
            kept = tuple(route for route in routes if chooser.is_within(route, demand))
            demand = demand._replace(routes=kept, too_long=len(routes) - len(kept))
        routed.append(demand)
    return routed


class RouteChooser:
    def __init__(self, net: Network, question: Question, budget: Budget) -> None:
        self.net, self.question, self.budget = net, question, budget

    @cached_property
    def lengths(self) -> list[float]:
        return list(routing_lengths(self.net).tolist())

    @cached_property
    def router(self) -> Router:
        return Router(self.question, np.array(self.lengths), self.budget)

    @cached_property
    def end_sums(self) -> list[int]:
        return list((self.question.tails + self.question.heads).tolist())

    def length(self, route: Route) -> float:
        return math.fsum(max(map(self.lengths.__getitem__, hop)) for hop in route.hops)

    def is_within(self, route: Route, demand: Demand) -> bool:
        fits = demand.max_length == math.inf or self.length(route) <= demand.max_length
        return fits and len(route.hops) <= demand.max_hops

    def routes(self, target: int, source: int, protection: str) -> list[Route]:
        shortest = self.router.shortest(source, target)
        if shortest is None or protection == "none":
            return [] if shortest is None else [self.route(source, shortest)]
        *pair, is_best = self.router.pair(source, target, _SEARCH_WORK)
        if not is_best:
            from reliacore.services.route_program import best_pair  # SciPy's solvers take time to load

            pair = best_pair(self.router, self.question, source, target, self.budget)
        return sorted((self.route(source, links) for links in pair), key=self.length)

    def route(self, source: int, links: Iterable[int]) -> Route:
        nodes = [source]
        for link in links:
            nodes.append(self.end_sums[link] - nodes[-1])
        return Route(tuple(nodes), tuple((link,) for link in links))


class RouteParts:
    """Tells which parts the routes of a question need."""

    def __init__(self, question: Question) -> None:
        groups = question.groups
        self.first_node = len(question.tails)
        first_group = self.first_node + question.node_count
        self.groups_of: dict[int, list[int]] = defaultdict(list)
        for starts, members in (
            (groups.link_start, groups.links),
            (groups.node_start, groups.nodes + self.first_node),
        ):
            owners = np.repeat(np.arange(len(groups.q)), np.diff(starts)) + first_group
            for member, group in zip(members.tolist(), owners.tolist(), strict=True):
                self.groups_of[member].append(group)

    def of_link(self, link: int) -> tuple[int, ...]:
        return link, *self.groups_of.get(link, ())

    def of_node(self, node: int) -> tuple[int, ...]:
        return self.of_link(self.first_node + node)

    def vital(self, route: Route) -> list[int]:
        """The parts whose failure alone breaks the route, in its order."""
        parts = list(self.of_node(route.nodes[0]))
        for hop, node in zip(route.hops, route.nodes[1:], strict=True):
            parts += self.of_link(hop[0]) if len(hop) == 1 else self._common(map(self.of_link, hop))
            parts += self.of_node(node)
        return list(dict.fromkeys(parts))

    def shared(self, demand: Demand) -> list[int]:
        """The parts, but for the ends, that break all of two or more routes to some target."""
        by_target = defaultdict(list)
        for route in demand.routes or ():
            by_target[route.nodes[-1]].append(route)
        found: list[int] = []
        for target, routes in by_target.items():
            if len(routes) > 1:
                ends = self.first_node + demand.source, self.first_node + target
                found += [part for part in self._common(map(self.vital, routes)) if part not in ends]
        return list(dict.fromkeys(found))

    @staticmethod
    def _common(lists: Iterable[Sequence[int]]) -> list[int]:
        lists = list(lists)
        return [part for part, count in Counter(chain(*lists)).items() if count == len(lists)]
