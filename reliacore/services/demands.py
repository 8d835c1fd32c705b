"""Services with their nodes and links as numbers."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError
from reliacore.network.model import Network, is_one_way
from reliacore.network.names import node_number, node_numbers
from reliacore.services.service import Service


class Route(NamedTuple):
    """It is whole while all its nodes work, and a link of each hop."""

    nodes: tuple[int, ...]  # from the source to a target
    hops: tuple[tuple[int, ...], ...]  # one link each, unless a given route steps over parallel links


class Demand(NamedTuple):
    """It is up while `at_least` of its targets are served."""

    source: int
    targets: tuple[int, ...]  # in ascending order
    at_least: int = 1
    max_length: float = math.inf  # with an allowance for rounding, so a path of exactly the limit counts
    max_hops: float = math.inf
    protection: str = "reroute"  # as in `Service`, or "routes" for given ones that are not 1+1
    # A target is served while a route that ends there is whole. The working route comes before its spares.
    # `with_routes` leaves out those past the limits, so there may be none. With None, any path within the
    # limits serves.
    routes: tuple[Route, ...] | None = None
    too_long: int = 0  # how many routes were left out

    @property
    def is_limited(self) -> bool:
        return min(self.max_length, self.max_hops) < math.inf


_LENGTH_ROUNDING = 1e-12


def routing_lengths(net: Network) -> Floats:
    """Return what a shortest path adds up: the lengths, or 1 for each link if the network has none."""
    if (lengths := _known_lengths(net)) is None:
        return np.ones(len(net.links))
    if (unknown := np.isnan(lengths)).any():
        raise InputError(
            f"{net._describe_link(int(unknown.argmax()))} has no length, so no path is known to be the "
            "shortest. Give every link a length, or none"
        )
    return lengths


def _known_lengths(net: Network) -> Floats | None:
    """None if no link has a length."""
    net._assets.consult("lengths")
    return None if net.lengths is None or np.isnan(net.lengths).all() else net.lengths


def service_place(service: Service, number: int) -> str:
    """Name a service in a message."""
    return service._place or (f"service {number}" if service.name is None else f"service {service.name!r}")


def demands_of(net: Network, services: Iterable[Service]) -> list[Demand]:
    """Check the services against the network. Only those that were given routes have any yet."""
    finder = _Finder(net)
    return [finder.demand(service, service_place(service, number)) for number, service in enumerate(services)]


class _Finder:
    def __init__(self, net: Network) -> None:
        self.net = net

    @cached_property
    def links_between(self) -> dict[tuple[int, int], list[int]]:
        found = defaultdict(list)
        for link, (tail, head) in enumerate(
            zip(self.net._tails.tolist(), self.net._heads.tolist(), strict=True)
        ):
            found[tail, head].append(link)
            if tail != head and not is_one_way(self.net, link):
                found[head, tail].append(link)
        return dict(found)

    def demand(self, service: Service, place: str) -> Demand:
        index = self.net._index
        source = node_number(index, service.source, f"{place}: the end")
        targets = sorted(set(node_numbers(index, service.target, f"{place}: the end")))
        if not targets:
            raise InputError(f"{place} has an empty list of targets")
        if service.at_least > len(targets):
            raise InputError(f"{place} needs at least {service.at_least} targets, but names {len(targets)}")
        if service.max_length is not None and _known_lengths(self.net) is None:
            raise InputError(f"{place} has a limit on its length, but the links have no lengths")
        demand = Demand(
            source,
            tuple(targets),
            service.at_least,
            math.inf if service.max_length is None else service.max_length * (1 + _LENGTH_ROUNDING),
            math.inf if service.max_hops is None else service.max_hops,
            service.protection,
        )
        if service.routes is None:
            return demand
        routes = [
            self.route(demand, names, f"{place}: route {number}")
            for number, names in enumerate(service.routes, 1)
        ]
        if (reached := len({route.nodes[-1] for route in routes})) < demand.at_least:
            raise InputError(f"{place} needs {demand.at_least} targets, but its routes lead to {reached}")
        is_doubled = service.protection == "1+1" and len(routes) > 1
        return demand._replace(routes=tuple(routes), protection="1+1" if is_doubled else "routes")

    def route(self, demand: Demand, names: Sequence[Hashable], place: str) -> Route:
        net = self.net
        nodes = [node_number(net._index, name, f"{place}: the stop") for name in names]
        if nodes[0] != demand.source:  # a planner may list it from either end
            nodes.reverse()
        if nodes[0] != demand.source or nodes[-1] not in demand.targets:
            raise InputError(
                f"{place} leads from {names[0]!r} to {names[-1]!r}, which are not the service's ends"
            )
        for step in pairwise(nodes):
            if step not in self.links_between:
                tail, head = (net.nodes[node] for node in step)
                cause = (
                    "their link leads the other way" if step[::-1] in self.links_between else "no link does"
                )
                raise InputError(f"{place} steps from {tail!r} to {head!r}, but {cause}")
        hops = tuple(tuple(self.links_between[step]) for step in pairwise(nodes))
        return Route(tuple(nodes), hops)
