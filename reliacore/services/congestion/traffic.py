"""A network with its capacities and services, as the flat arrays that the router reads."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Flags, Floats, Indices
from reliacore._core.errors import InputError
from reliacore.network.model import Network, one_way_flags
from reliacore.network.question import Question
from reliacore.services.demands import Demand, routing_lengths

Amounts = NDArray[np.int64]

_ALL_TRAFFIC = 2.0**61  # in the router's units
_LOAD_ROUNDING = 1e-12  # a load that passes its capacity by a smaller share equals it
# As shares of the longest path: a length that sums could lose, and one just too long to tie with none.
_NO_LENGTH = 1e-15
_LEAST_LENGTH = 4e-12
_BYTES_PER_STOP = 36


class Lists(NamedTuple):
    """List i is ``items[starts[i]:starts[i + 1]]``."""

    starts: Indices
    items: Indices


class Routes(NamedTuple):
    first_route: Indices  # by row
    loads_all: Flags  # by row
    first_hop: Indices  # by route
    ends: Indices  # by route
    lanes: Lists  # the elements of each hop


class Traffic(NamedTuple):
    """Link i has the arcs 2i and, against its direction, 2i + 1. Node v is the element 2 * links + v."""

    node_count: int
    tails: Indices  # by arc, as are the next three
    heads: Indices
    lengths: Floats
    capacities: Amounts
    arcs: Indices  # those that exist
    elements_of_parts: Lists
    sources: Indices  # by row, as are the next five
    weights: Amounts
    at_least: Indices
    max_length: Floats
    max_hops: Floats
    trees_of_rows: Lists  # none for a row with fixed routes
    roots: Lists  # by tree
    routes: Routes
    unit: float  # of the weights and capacities here, in those that were given

    def router_bytes(self) -> int:
        stops = (len(self.roots.starts) - 1) * self.node_count
        return _BYTES_PER_STOP * stops + 100 * (len(self.tails) + self.node_count + len(self.sources))

    def can_overload(self) -> NDArray[np.bool_]:
        """Flag the links that could not carry all the traffic that might come their way."""
        routes, by_path = self.routes, np.diff(self.trees_of_rows.starts) > 0
        most = np.zeros(len(self.tails) + self.node_count, dtype=np.int64)
        most[self.arcs] = (self.weights * self.at_least)[by_path].sum()
        first_lane = routes.lanes.starts[routes.first_hop[routes.first_route]]
        np.add.at(most, routes.lanes.items, np.repeat(self.weights, np.diff(first_lane)))
        return np.asarray((most[: len(self.tails)] > self.capacities).reshape(-1, 2).any(axis=1))


def known_capacities(net: Network) -> Floats:
    net._assets.consult("capacities")
    if net.capacities is None or (len(net.links) and np.isnan(net.capacities).all()):
        raise InputError(
            "congestion needs the capacities of the links, in the unit of the services' weights. "
            "Give the network a column Capacity, or one capacity for all links"
        )
    return net.capacities


def traffic_of(
    net: Network, question: Question, demands: Sequence[Demand], weights: Floats, capacities: Floats
) -> Traffic:
    """Services with a protection must have their routes by now."""
    ends = np.column_stack([question.tails, question.heads])
    tails, heads = ends.ravel(), ends[:, ::-1].ravel()
    exists = tails != heads
    exists[1::2] &= ~one_way_flags(net)
    lengths, allowance, scale = _positive_lengths(routing_lengths(net), question.node_count)
    trees: dict[tuple[int, ...], int] = {}
    trees_of_rows = _lists(
        [trees.setdefault(roots, len(trees)) for roots in _roots_of(demand)] for demand in demands
    )
    routes = _routes(demands, tails)
    at_least = np.array([demand.at_least for demand in demands], dtype=np.int32)
    hops = np.diff(routes.first_hop[routes.first_route])  # a planner's route may cross a link twice
    unit, amounts, room = _in_units(weights, np.maximum(at_least, hops), capacities)
    return Traffic(
        question.node_count,
        tails,
        heads,
        lengths.repeat(2),
        room.repeat(2),
        np.flatnonzero(exists).astype(np.int32),
        _elements_of_parts(question, tails, heads, exists),
        np.array([demand.source for demand in demands], dtype=np.int32),
        amounts,
        at_least,
        np.array([demand.max_length / scale + allowance for demand in demands], dtype=np.float64),
        np.array([demand.max_hops for demand in demands], dtype=np.float64),
        trees_of_rows,
        _lists(trees),
        routes,
        unit,
    )


def _starts(sizes: Iterable[int]) -> Indices:
    return np.fromiter(accumulate(sizes, initial=0), dtype=np.int32)


def _lists(given: Iterable[Sequence[int]]) -> Lists:
    lists = list(given)
    return Lists(_starts(map(len, lists)), np.fromiter(chain.from_iterable(lists), dtype=np.int32))


def _roots_of(demand: Demand) -> list[tuple[int, ...]]:
    if demand.routes is not None:
        return []
    return [demand.targets] if demand.at_least == 1 else [(target,) for target in demand.targets]


def _positive_lengths(lengths: Floats, node_count: int) -> tuple[Floats, float, float]:
    """A link of no length counts as very short, or traffic could go round in circles.

    Return the lengths in a unit in which no sum overflows, the most that a path has gained, and that unit.
    """
    scale = float(np.ldexp(0.5, np.frexp(lengths.max(initial=0))[1]))
    lengths = lengths / scale
    longest = max(float(np.sort(lengths)[::-1][:node_count].sum()), 1)
    none = lengths < _NO_LENGTH * longest
    least = _LEAST_LENGTH * longest
    return np.where(none, least, lengths), least * min(int(none.sum()), node_count), scale


def _in_units(weights: Floats, copies: Indices, capacities: Floats) -> tuple[float, Amounts, Amounts]:
    """Return a unit in which no load overflows, and the weights and the capacities in it."""
    largest = int(np.frexp(weights.max(initial=0))[1])
    shift = int(np.frexp(_ALL_TRAFFIC / max(float(np.ldexp(weights, -largest) @ copies), 1))[1]) - 1 - largest
    with np.errstate(over="ignore"):
        room = np.fmin(np.ldexp(capacities, shift) * (1 + _LOAD_ROUNDING), 2 * _ALL_TRAFFIC)
    amounts = np.maximum(np.ldexp(weights, shift).astype(np.int64), weights > 0)
    return float(np.ldexp(1.0, -shift)), amounts, room.astype(np.int64)


def _routes(demands: Sequence[Demand], tails: Indices) -> Routes:
    routes = [route for demand in demands for route in demand.routes or ()]
    starts = tails[::2].tolist()
    hops = [
        [
            [2 * link + (starts[link] != node) for link in hop]
            for node, hop in zip(route.nodes, route.hops, strict=False)
        ]
        or [[len(tails) + route.nodes[0]]]
        for route in routes
    ]
    return Routes(
        _starts(len(demand.routes or ()) for demand in demands),
        np.array([demand.protection == "1+1" for demand in demands], dtype=np.uint8),
        _starts(map(len, hops)),
        np.array([route.nodes[-1] for route in routes], dtype=np.int32),
        _lists(chain.from_iterable(hops)),
    )


def _elements_of_parts(
    question: Question, tails: Indices, heads: Indices, exists: NDArray[np.bool_]
) -> Lists:
    """What goes down with each link, node and risk group."""
    of_links: list[list[int]] = [[] for _ in question.tails]
    of_nodes = [[len(tails) + node] for node in range(question.node_count)]
    for arc, tail, head in zip(
        *(each.tolist() for each in (np.flatnonzero(exists), tails[exists], heads[exists])), strict=True
    ):
        for elements in (of_links[arc // 2], of_nodes[tail], of_nodes[head]):
            elements.append(arc)
    groups = question.groups
    of_groups = [
        [
            *(arc for link in groups.links[slice(*links)] for arc in of_links[link]),
            *(element for node in groups.nodes[slice(*nodes)] for element in of_nodes[node]),
        ]
        for links, nodes in zip(pairwise(groups.link_start), pairwise(groups.node_start), strict=True)
    ]
    return _lists([*of_links, *of_nodes, *of_groups])
