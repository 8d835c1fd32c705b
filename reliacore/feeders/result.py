"""The interruptions of a year, and the questions that can be asked of them."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from reliacore._core.arguments import choice, whole_number
from reliacore._core.arrays import Floats, Indices, frozen
from reliacore._core.budget import Budget
from reliacore._core.display import MOST_ROWS, Displayed, Rows, Summary
from reliacore._core.extras import import_extra
from reliacore._core.phrases import how_often
from reliacore._core.progress import ProgressOption
from reliacore.feeders.fault import Fault, chosen_part, follow_fault
from reliacore.feeders.feeder import (
    Feeder,
    checked_sources,
    has_only_valves,
    lower_feeder,
)
from reliacore.feeders.points import place_of
from reliacore.feeders.savings import savings
from reliacore.feeders.switches import Places, SwitchPlace, SwitchPlaces, SwitchPlan, free_edges, with_devices
from reliacore.feeders.zones import Zones
from reliacore.network.model import Network

ADVICE = "Raise the limit."


@dataclass(frozen=True, eq=False, repr=False)
class Interruptions(Displayed):
    """The interruptions of an average year, with faults taken one at a time.

    Arrays by node follow ``network.nodes``, and those by link ``network.links``.

    Attributes
    ----------
    saifi, saidi : float
        The interruptions and the hours without supply in a year, averaged over customers.
    caidi : float
        The mean hours of an interruption: 0 if there is none.
    asai : float
        The share of the time that the average customer has supply.
    energy_not_supplied : float
        In a year, in the unit of the loads times hours: 0 without loads.
    per_year, hours_per_year : ndarray
        By node: its interruptions, and its hours without supply.
    customers : ndarray
        By node, its weight in the averages: its customers, or else its load, or else 1 unless it is a source.
    customer_hours, customer_interruptions : ndarray
        In a year, by the link that fails.
    node_customer_hours, group_customer_hours : ndarray
        The same by the node and by the risk group that fails.
    unsupplied : tuple of nodes
        Those that no source reaches even without a fault. They are out all year, and count in no index.
    note : str
        What the figures assume.
    network, sources, switching_time
        What was asked.
    """

    saifi: float
    saidi: float
    caidi: float
    asai: float
    energy_not_supplied: float
    per_year: Floats
    hours_per_year: Floats
    customers: Floats
    customer_hours: Floats
    customer_interruptions: Floats
    node_customer_hours: Floats
    group_customer_hours: Floats
    unsupplied: tuple[Hashable, ...]
    note: str
    network: Network
    sources: tuple[Hashable, ...]
    switching_time: float
    _faults: dict[str, Floats]  # the numbers of the table by fault, for every part

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                frozen(value)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(fields)
        self.__post_init__()

    def fault(
        self, link: int | str | None = None, *, node: Hashable = None, risk_group: int | str | None = None
    ) -> Fault:
        """Return what trips at one fault, what to open and close, and which nodes stay out.

        Parameters
        ----------
        link : int or str, optional
            The index or the name of the link that fails.
        node : hashable, optional
            Or the node that fails.
        risk_group : int or str, optional
            Or the index or the name of a risk group.

        Returns
        -------
        Fault
            The devices, ties and nodes. They do not depend on any rate or time.
        """
        part = chosen_part(self.network, link, node, risk_group)
        with Budget() as budget:
            return follow_fault(self.network, self._feeder(budget), part, budget)

    def rank_switches(
        self,
        count: int | None = 10,
        *,
        places: Places = None,
        time_limit: float | None = None,
        memory_limit: float | None = None,
    ) -> SwitchPlaces:
        """Rank the places where one more disconnector or valve would save the most customer hours.

        Each saving is exact for that device alone. Savings do not add up: see `choose_switches`.

        Parameters
        ----------
        count : int or None, optional
            The most places to list, or None for all that save anything.
        places : iterable of (link, node), optional
            The ends of links to consider. By default all that have no device.
        time_limit, memory_limit : float, optional
            Seconds and bytes; by default no time limit, and half of the memory available.

        Returns
        -------
        list of SwitchPlace
            The best first.
        """
        count = None if count is None else whole_number("count", count)
        with Budget(time_limit, memory_limit, advice=ADVICE) as budget:
            feeder = self._feeder(budget)
            free = free_edges(self.network, feeder.switched, places)
            saved = savings(Zones(feeder.switched, budget), feeder.rates * feeder.waiting_hours)
        useful = np.flatnonzero(free & (saved > 0))
        best = useful[np.argsort(-saved[useful], kind="stable")[:count]]
        customers = float(self.customers.sum())
        ranked = SwitchPlaces(
            SwitchPlace(*place_of(self.network, edge), hours, hours / customers)
            for edge, hours in zip(best.tolist(), saved[best].tolist(), strict=True)
        )
        ranked._network = self.network
        return ranked

    def choose_switches(
        self,
        count: int,
        *,
        places: Places = None,
        time_limit: float | None = None,
        memory_limit: float | None = None,
        progress: ProgressOption = False,
    ) -> SwitchPlan:
        """Choose the disconnectors or valves that together save the most customer hours.

        Parameters
        ----------
        count : int
            The most devices to add.
        places : iterable of (link, node), optional
            The ends of links to consider. By default all that have no device.
        time_limit : float, optional
            Seconds. A greedy choice is made first, and then improved and proved for the time that is left,
            or for up to 5 s if there is no limit. It is an error only if the greedy choice takes longer.
        memory_limit : float, optional
            Bytes; by default half of the memory available.
        progress : bool or callable, optional
            True shows a bar for the greedy choice. A function is called with the share that is done.

        Returns
        -------
        SwitchPlan
            The devices, what they save, and whether that is proved to be the most.
        """
        from reliacore.feeders.indices import study  # which builds this class
        from reliacore.feeders.placement import place_barriers  # SciPy is slow to load

        count, net = whole_number("count", count), self.network
        with Budget(time_limit, memory_limit, progress, advice=ADVICE) as budget:
            feeder = self._feeder(budget)
            free = free_edges(net, feeder.switched, places)
            hours = feeder.rates * feeder.waiting_hours
            edges, saved, bound = place_barriers(feeder.switched, hours, free, count, budget)
        water = has_only_valves(net) or (self.switching_time == 0 and len(net._assets.devices.links) == 0)
        devices = tuple((*place_of(net, edge), "valve" if water else "disconnector") for edge in edges)
        with Budget(None, memory_limit, advice=ADVICE) as budget:  # the search may have used all the time
            after = study(with_devices(net, devices), self._source_numbers(), self.switching_time, budget)
        return SwitchPlan(devices, saved, saved == bound, bound, after)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values.

        Returns
        -------
        dict
            With lists for arrays, and `nodes` in place of `network`.
        """
        plain: dict[str, Any] = {"nodes": list(self.network.nodes)}
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                plain[name] = value.tolist()
            elif isinstance(value, float | str | tuple):
                plain[name] = list(value) if isinstance(value, tuple) else value
        return plain

    def to_pandas(self, by: Literal["node", "fault"] = "node") -> Any:
        """Return a table.

        Parameters
        ----------
        by : {"node", "fault"}, optional
            A row for each node, or for each link and then each node and risk group that can fail.

        Returns
        -------
        pandas.DataFrame
            That by node has the nodes as its index.
        """
        columns = self._columns(choice("by", by, ("node", "fault")))
        table = import_extra("pandas", "pandas", "to_pandas").DataFrame(columns)
        return table.set_index("node") if by == "node" else table

    def _columns(self, by: str) -> dict[str, Any]:
        net = self.network
        if by == "node":
            loads = net._assets.loads.by_node(len(net.nodes))
            loads[[net._index[node] for node in self.unsupplied]] = 0
            return {
                "node": list(net.nodes),
                "customers": self.customers,
                "per_year": self.per_year,
                "hours_per_year": self.hours_per_year,
                "energy_not_supplied": loads * self.hours_per_year,
            }
        links, groups = len(net.links), net.risk_groups
        names = [
            *(range(links) if net.link_names is None else net.link_names),
            *net.nodes,
            *(number if group.name is None else group.name for number, group in enumerate(groups)),
        ]
        kinds = np.repeat(["link", "node", "risk group"], [links, len(net.nodes), len(groups)])
        shown = np.flatnonzero((kinds == "link") | (self._faults["failures_per_year"] > 0))
        ends = [*net.links, *[(None, None)] * (len(shown) - links)]
        return {
            "kind": kinds[shown].tolist(),
            "name": [names[part] for part in shown.tolist()],
            "from": [tail for tail, _ in ends],
            "to": [head for _, head in ends],
            **{name: values[shown] for name, values in self._faults.items()},
        }

    def _source_numbers(self) -> Indices:
        return checked_sources(self.network, list(self.sources))

    def _feeder(self, budget: Budget) -> Feeder:
        return lower_feeder(self.network, self._source_numbers(), self.switching_time, budget)

    def _rows(self, load_hours: str = "") -> list[tuple[str, str]]:
        rarely = f" ({how_often(self.saifi)})" if 0 < self.saifi < 0.995 else ""
        rows = [
            ("SAIFI", f"{self.saifi:.6g} interruptions a year{rarely}"),
            ("SAIDI", f"{self.saidi:.6g} hours a year without supply"),
            ("CAIDI", f"{self.caidi:.6g} hours for each interruption"),
            ("ASAI", f"{self.asai:.9g} of the time with supply"),
        ]
        if self.network._assets.loads.values.any():
            unit = f"{load_hours} a year" if load_hours else "a year, in load × hours"
            rows.append(("not supplied", f"{self.energy_not_supplied:.6g} {unit}"))
        return rows

    def _worst_nodes(self, count: int) -> Rows:
        """Those with customers or a load that are out longest."""
        net, hours = self.network, self.hours_per_year
        served = (self.customers > 0) | (net._assets.loads.by_node(len(net.nodes)) > 0)
        out = np.flatnonzero(served & (hours > 0))
        rows = [
            (str(net.nodes[node]), self.customers[node], how_often(self.per_year[node]), hours[node])
            for node in out[np.argsort(-hours[out], kind="stable")[:count]].tolist()
        ]
        return Rows(("node", self._weight_name(), "interrupted", "hours a year"), rows, len(out))

    def _weight_name(self) -> str:
        assets = self.network._assets
        return (
            "customers"
            if assets.customers.values.any()
            else "load"
            if assets.loads.values.any()
            else "weight"
        )

    def _summary(self) -> Summary:
        return Summary("", self._rows(), [self._worst_nodes(MOST_ROWS)], [self.note])
