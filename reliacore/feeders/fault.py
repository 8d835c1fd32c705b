"""What happens at one fault: what trips, what to switch, and who waits for the repair."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import whole_number
from reliacore._core.arrays import Indices
from reliacore._core.budget import Budget
from reliacore._core.display import Rows, Summary, Tabular, columns_of
from reliacore._core.errors import InputError, suggestion
from reliacore._core.phrases import listed
from reliacore._graph.arcs import search_from
from reliacore.feeders.feeder import Feeder
from reliacore.feeders.points import PointGraph, device_edges, tie_edges, trips
from reliacore.feeders.zones import Zones
from reliacore.network.model import Network
from reliacore.network.names import node_numbers
from reliacore.network.parts import part_label

Device = tuple[int, Hashable, str]
_Mask = NDArray[np.bool_]


@dataclass(frozen=True, repr=False)
class Fault(Tabular):
    """The course of one fault. Devices are ``(link, node, kind)``, and links are indices.

    Attributes
    ----------
    trips : tuple of devices
        The breakers and fuses that open by themselves, as supply flows through them into the fault.
    to_open : tuple of devices
        What must be open for the repair (for a valve, shut): the `boundary` where its far side has supply.
    to_close : tuple of int
        The ties to close then. Each restored node is fed through as few ties as it can be.
    boundary : tuple of devices
        All devices around the faulted zone, except those on ties.
    zone_links, zone_nodes : tuple
        The faulted zone.
    restored : tuple of nodes
        Those that are interrupted, and back after switching.
    stay_out : tuple of nodes
        Those that wait for the repair: in the zone, or cut off beyond it.
    customers_restored, customers_out : float
        The customers of `restored` and of `stay_out`.
    """

    trips: tuple[Device, ...]
    to_open: tuple[Device, ...]
    to_close: tuple[int, ...]
    boundary: tuple[Device, ...]
    zone_links: tuple[int, ...]
    zone_nodes: tuple[Hashable, ...]
    restored: tuple[Hashable, ...]
    stay_out: tuple[Hashable, ...]
    customers_restored: float
    customers_out: float
    _link_names = ()  # pairs of an index and a name. It is no field, so `to_dict` leaves it out

    def to_dict(self) -> dict[str, Any]:
        """Return the fields by name.

        Returns
        -------
        dict
            Tuples and numbers.
        """
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _summary(self) -> Summary:
        steps = [
            (action, kind, None if node is None else str(node), link)
            for action, kind, node, link in self._steps()
        ]
        fields = [
            (label, f"{customers:,.9g} customers, at {listed(nodes, 'and')}" if nodes else "nobody")
            for label, nodes, customers in (
                ("back after switching", self.restored, self.customers_restored),
                ("out until the repair", self.stay_out, self.customers_out),
            )
        ]
        return Summary(
            "The course of a fault",
            fields,
            [Rows(("step", "device", "at node", "on link"), steps, len(steps))],
        )

    def _table(self) -> dict[str, list[Any]]:
        return columns_of(("step", "device", "node", "link"), self._steps())

    def _steps(self) -> list[tuple[str, str, Hashable, str]]:
        names: dict[int, str] = dict(self._link_names)
        steps = [("trips", *device) for device in self.trips]
        steps += [
            ("shut" if kind == "valve" else "open", link, node, kind) for link, node, kind in self.to_open
        ]
        steps += [("use", link, None, "tie") for link in self.to_close]
        return [(step, kind, node, names.get(link, f"link {link}")) for step, link, node, kind in steps]


def chosen_part(net: Network, link: Any, node: Any, risk_group: Any) -> int:
    """Return the number of the one part that is named."""
    if sum(name is not None for name in (link, node, risk_group)) != 1:
        raise InputError("name one fault: a link, a node or a risk_group")
    if link is not None:
        return link_number(net, link)
    if node is not None:
        return len(net.links) + node_numbers(net._index, [node], "node")[0]
    names = [group.name for group in net.risk_groups]
    return len(net.links) + len(net.nodes) + _number("risk group", risk_group, names, len(names))


def link_number(net: Network, link: Any) -> int:
    """Return the index of a link that is given by its index or its name."""
    return _number("link", link, net.link_names or (), len(net.links))


def _number(kind: str, wanted: Any, names: Any, count: int) -> int:
    if not isinstance(wanted, str):
        if (number := whole_number(f"the index of a {kind}", wanted, minimum=0)) >= count:
            raise InputError(f"there is no {kind} {number}, as the network has only {count}")
        return number
    found = [number for number, name in enumerate(names) if name == wanted]
    if not found:
        raise InputError(f"no {kind} is named {wanted!r}{suggestion(wanted, filter(None, names))}")
    if len(found) > 1:
        raise InputError(f"{len(found)} {kind}s are named {wanted!r}: give an index, such as {found[0]}")
    return found[0]


def follow_fault(net: Network, feeder: Feeder, part: int, budget: Budget) -> Fault:
    protected, switched, links = feeder.protected, feeder.switched, len(net.links)
    starts = switched.members(part)
    taken_out, zone = _zone(feeder.protected_zones, starts), _zone(Zones(switched, budget), starts)
    still_live = _live(protected, taken_out)
    ties = _ties_to_close(net, feeder, zone)
    closed_heads = protected.heads.copy()
    for edges in (2 * ties, 2 * ties + 1):
        closed_heads[edges] = switched.heads[edges]
    live = _live(protected._replace(heads=closed_heads), zone)
    restored, stay_out = feeder.supplied & (live & ~still_live)[links:], feeder.supplied & ~live[links:]

    edges = device_edges(net)
    tails, heads = protected.tails[edges], protected.heads[edges]  # equal on a tie
    two_way = protected.one_way[edges] == 0
    feeds = (still_live[tails] & taken_out[heads]) | (still_live[heads] & taken_out[tails] & two_way)
    bounds = zone[tails] != zone[heads]

    def devices(flags: _Mask) -> tuple[Device, ...]:
        return tuple(net.devices[number] for number in np.flatnonzero(flags))

    def nodes(flags: _Mask) -> tuple[Hashable, ...]:
        return tuple(net.nodes[number] for number in np.flatnonzero(flags))

    fault = Fault(
        devices(feeds & trips(net)),
        devices(bounds & (live[tails] | live[heads])),
        tuple(ties.tolist()),
        devices(bounds),
        tuple(np.flatnonzero(zone[:links]).tolist()),
        nodes(zone[links:]),
        nodes(restored),
        nodes(stay_out),
        float(switched.weights[links:][restored].sum()),
        float(switched.weights[links:][stay_out].sum()),
    )
    named = {link for link, _, _ in (*fault.trips, *fault.to_open)}.union(fault.to_close)
    object.__setattr__(fault, "_link_names", tuple((link, part_label(net, link)) for link in named))
    return fault


def _zone(zones: Zones, starts: Indices) -> _Mask:
    labels = zones.labels()
    return np.isin(labels, labels[starts])


def _arcs(graph: PointGraph, out: _Mask) -> tuple[Indices, Indices]:
    """The tails and heads of the arcs that avoid the points that are `out`."""
    forward = ~(out[graph.tails] | out[graph.heads])
    back = forward & (graph.one_way == 0)
    return (
        np.append(graph.tails[forward], graph.heads[back]),
        np.append(graph.heads[forward], graph.tails[back]),
    )


def _live(graph: PointGraph, out: _Mask) -> _Mask:
    return search_from(len(out), *_arcs(graph, out), graph.sources[~out[graph.sources]])[1] >= 0


def _ties_to_close(net: Network, feeder: Feeder, zone: _Mask) -> Indices:
    """The ties on the shortest paths to the nodes that had supply, where a tie outweighs all else."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    graph, count = feeder.switched, len(zone)
    sources = graph.sources[~zone[graph.sources]]
    is_tie = np.zeros(count, dtype=bool)
    is_tie[tie_edges(net) // 2] = True
    if len(sources) == 0 or not is_tie.any():
        return np.empty(0, dtype=np.int32)
    tails, heads = _arcs(graph, zone)
    lengths = csr_array((np.where(is_tie[heads], float(count), 1.0), (tails, heads)), (count, count))
    distances, before, _ = dijkstra(lengths, indices=sources, return_predecessors=True, min_only=True)
    behind_a_tie = np.isfinite(distances) & (distances >= count)
    used = np.zeros(count, dtype=bool)
    for point in len(net.links) + np.flatnonzero(feeder.supplied & behind_a_tie[len(net.links) :]):
        while behind_a_tie[point] and not used[point]:
            used[point] = True
            point = before[point]
    return np.flatnonzero(used & is_tie).astype(np.int32)
