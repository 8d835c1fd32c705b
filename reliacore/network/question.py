"""Turns a network, its terminals and its sources into flat arrays. Code below this knows no node names."""

import math
from collections.abc import Hashable, Iterable
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from reliacore._core.arrays import Flags, Floats, Indices, frozen
from reliacore._core.errors import InputError
from reliacore.network.model import Network, one_way_flags
from reliacore.network.names import node_numbers
from reliacore.network.other_forms import not_a_network

Nodes = Iterable[Hashable] | Hashable | None


class Groups(NamedTuple):
    """Risk groups. Group g fails ``links[link_start[g]:link_start[g + 1]]``, and nodes likewise."""

    p: Floats
    q: Floats
    link_start: Indices
    links: Indices
    node_start: Indices
    nodes: Indices


class Question(NamedTuple):
    """What a kernel needs to know.

    Without sources (``source is None``) the system works if all terminals work and are connected.
    With them, if every terminal works and is reached from a working source. Paths use working
    links and nodes only. A question with any link that leads one way has sources.
    """

    node_count: int
    directed: bool
    tails: Indices
    heads: Indices
    link_p: Floats
    link_q: Floats
    node_p: Floats
    node_q: Floats
    groups: Groups
    terminal: Flags  # one flag per node
    source: Flags | None
    one_way: Flags | None = None  # one flag per link, if the question is undirected but has such links


def lower(
    network: Network, terminals: Nodes = None, sources: Nodes = None, *, for_lifetimes: bool = False
) -> Question:
    """Check the terminals and sources against `network`, and return the flat question.

    Only `for_lifetimes` may a part have an MTBF alone, and so NaN for its p and q.
    """
    if not isinstance(network, Network):
        raise not_a_network(network)
    if sources is None and (network.directed or network.one_way):
        kind = "a directed network" if network.directed else "a network with one-way links"
        raise InputError(f"{kind} needs sources: say which nodes the terminals are reached from")
    if not for_lifetimes:
        _require_repair_times(network)
    source = None if sources is None else _flags(network, sources, "source")
    if terminals is not None:
        terminal = _flags(network, terminals, "terminal")
    elif source is None:
        terminal = np.frombuffer(b"\1" * len(network.nodes), dtype=np.uint8)
    else:
        terminal = source ^ np.uint8(1)
    links, nodes = network._link_chances, network._node_chances
    return Question(
        len(network.nodes),
        network.directed,
        network._tails,
        network._heads,
        links.p,
        links.q,
        nodes.p,
        nodes.q,
        _lower_groups(network) if network.risk_groups else NO_GROUPS,
        terminal,
        source,
        frozen(one_way_flags(network).view(np.uint8)) if network.one_way else None,
    )


def _require_repair_times(network: Network) -> None:
    links, nodes = network._link_chances, network._node_chances
    if links.mttr is None and links.mtbf is not None:
        part, prefix = network._describe_link(int(np.isnan(links.q).argmax())), ""
    elif nodes.mttr is None and nodes.mtbf is not None:
        part, prefix = f"node {network.nodes[np.isnan(nodes.q).argmax()]!r}", "node_"
    elif untimed := [number for number, group in enumerate(network.risk_groups) if math.isnan(group.q)]:
        part, prefix = f"risk group {untimed[0]}", ""
    else:
        return
    raise InputError(
        f"{part} has an MTBF but no MTTR, so it has a lifetime but no probability. "
        f"Except for survival and mean_time_to_failure, {prefix}mtbf and {prefix}mttr must be given together"
    )


def _flags(network: Network, names: Nodes, role: str) -> Flags:
    numbers = node_numbers(network._index, names, role)
    if not numbers:
        raise InputError(f"{role}s is empty: name at least one node, or leave it out")
    flags = bytearray(len(network.nodes))
    for number in numbers:
        flags[number] = 1
    return np.frombuffer(flags, dtype=np.uint8)


def _csr(lists: list[list[int]]) -> tuple[Indices, Indices]:
    indptr = np.fromiter(accumulate(map(len, lists), initial=0), dtype=np.int32)
    return frozen(indptr), frozen(np.fromiter(chain.from_iterable(lists), dtype=np.int32))


def _lower_groups(network: Network) -> Groups:
    groups = network.risk_groups
    return Groups(
        np.array([group.p for group in groups]),
        np.array([group.q for group in groups]),
        *_csr([sorted(set(group.links)) for group in groups]),
        *_csr([sorted({network._index[node] for node in group.nodes}) for group in groups]),
    )


NO_GROUPS = Groups(frozen(np.empty(0)), frozen(np.empty(0)), *_csr([]), *_csr([]))
