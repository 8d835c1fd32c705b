"""The reports on a water or power network: its indices, and who is cut off."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.phrases import amount, counted, how_often, listed, percent_text
from reliacore._graph.arcs import search_from
from reliacore.analysis.causes import Cause
from reliacore.network.model import Network, one_way_flags
from reliacore.network.probabilities import HOURS_PER_YEAR
from reliacore.plot.marks import members
from reliacore.report import wording
from reliacore.report.content import (
    Backdrop,
    Card,
    Cell,
    Column,
    Row,
    Section,
    Table,
    View,
    number,
    recurrence,
)
from reliacore.report.findings import Findings
from reliacore.report.levels import REL_ERROR, RowFindings, causes_lines, main_cause
from reliacore.report.work import Work
from reliacore.services.questions import supply

MOST_NODES = 50  # in the table
_ROW_SECONDS = 0.25  # for the causes of single nodes


class SupplyFindings(Findings):
    """The words for either way of working out a network's supply."""

    subject = "Supply"
    load_hours = ""  # the unit of loads times hours, where that is known
    sources: list[Hashable]
    weights: Floats  # by node: its customers, or what stands in for them
    hours: Floats  # a year, by node
    per_year: Floats
    unsupplied: list[int]  # nodes with a weight that no source reaches, even without a fault
    own_causes: dict[int, list[Cause]]

    def set_nodes(
        self, sources: Sequence[Hashable], weights: Floats, hours: Floats, per_year: Floats
    ) -> None:
        assets = self.network._assets
        self.sources, self.weights, self.hours, self.per_year = list(sources), weights, hours, per_year
        self.loads = assets.loads.by_node(len(hours))
        self.weighted_by = (
            "customers" if assets.customers.values.any() else "load" if self.loads.any() else ""
        )
        self.consumer = "customer" if self.weighted_by == "customers" else "node"
        self.downtime_of = f" for the average {self.consumer}"
        self.served = (weights > 0) | (self.loads > 0)
        self.worst = [
            node for node in np.argsort(-hours, kind="stable").tolist() if self.served[node] and hours[node]
        ]

    def indices(self) -> dict[str, float]:
        """SAIFI and CAIDI are NaN without the parts' times."""
        shares, saidi = self.weights / (self.weights.sum() or 1), self.minutes / 60
        saifi = float(shares[shares > 0] @ self.per_year[shares > 0])
        return {
            "saifi": saifi,
            "saidi": saidi,
            "caidi": saidi / saifi if saifi else 0.0,
            "asai": 1 - saidi / HOURS_PER_YEAR,
            "energy_not_supplied": float(self.loads @ self.hours),
        }

    def verdict(self) -> str:
        indices = self.indices()
        who = f"The average {self.consumer}{', weighted by load,' * (self.weighted_by == 'load')}"
        if not self.minutes:
            return f"{who} never loses supply."
        text = f"{who} is without supply for {amount(self.minutes)} {wording.downtime_unit(self.minutes)}."
        if indices["saifi"] > 0:
            text += f" An interruption {recurrence(indices['saifi'], indices['caidi'])}."
        if worst := [node for node in self.worst if node not in self.unsupplied]:
            hours = amount(self.hours[worst[0]])
            level = [node for node in worst if amount(self.hours[node]) == hours]
            names = listed([self.network.nodes[node] for node in level], "and")
            where = f"are nodes {names}" if level[1:] else f"is node {names}"
            text += f" Worst off {where}{self._customers(level)}, at {hours} hours a year."
        return text

    def _customers(self, nodes: Sequence[int]) -> str:
        count = round(self.weights[list(nodes)].sum()) if self.weighted_by == "customers" else 0
        return f", with {counted(count, 'customer')}" if count else ""

    def doubt(self, per_year: float) -> str:
        """Nothing, unless the figures are bounded or sampled."""
        return ""

    def cards(self) -> list[Card]:
        indices, down = self.indices(), self.minutes / wording.MINUTES_PER_YEAR
        cards = [
            Card("SAIFI", amount(indices["saifi"]), f"interruptions a year{self.downtime_of}"),
            Card(
                "SAIDI",
                amount(indices["saidi"]),
                f"hours a year{self.downtime_of}{self.doubt(HOURS_PER_YEAR)}",
            ),
            Card("CAIDI", amount(indices["caidi"]), "hours for the average interruption"),
            Card("ASAI", percent_text(1 - down, down), "of the time with supply"),
        ]
        if self.loads.any():
            unit = f"{self.load_hours} a year" if self.load_hours else "a year, in the loads' unit × hours"
            cards.append(Card("Not supplied", amount(indices["energy_not_supplied"]), unit))
        return [card for card in cards if card.figure != amount(math.nan)]

    def unsupplied_warning(self, consequence: str) -> list[str]:
        if not self.unsupplied:
            return []
        names = listed([self.network.nodes[node] for node in self.unsupplied], "or")
        fact = f"No source reaches {names} even when every part works, {consequence}."
        return [f"{fact} Look for a missing link or source."]

    def before_map(self) -> list[Section]:
        rows = []
        for node in self.worst[:MOST_NODES]:
            name, causes = str(self.network.nodes[node]), self.own_causes.get(node, [])
            often = how_often(self.per_year[node])
            lines = [
                f"Without supply for {amount(self.hours[node])} hours a year{often and f', {often}'}.",
                *causes_lines(causes),
            ]
            cells = [
                Cell(name),
                number(self.weights[node] if self.weighted_by else math.nan),
                self.hours_cell(node),
                Cell(often, key=self.per_year[node] if often else None),
                main_cause(causes),
            ]
            rows.append(Row(cells, View(f"node {name}", lines, causes, ends=[node])))
        columns = [
            Column("Node", "name"),
            Column(self.weighted_by.capitalize()),
            Column("Hours a year"),
            Column("Interrupted", "text"),
            Column("Main cause", "text"),
        ]
        text = "The nodes that take supply, those without it longest first."
        text += f" The table holds {len(rows):,} of {self.served.sum():,}." * bool(
            len(rows) < self.served.sum()
        )
        return (
            [Section("nodes", "Who is cut off", [text, Table(columns, rows)], "main_causes")] if rows else []
        )

    def hours_cell(self, node: int) -> Cell:
        return number(self.hours[node])

    def backdrop(self) -> Backdrop:
        shown = self.served.copy()
        shown[self.unsupplied] = False  # they would take up the whole scale
        return Backdrop(
            sources=self.sources, hours_out=np.where(shown, self.hours, np.nan), customers=self.weights
        )

    def cut_off_view(self, view: View, nodes: Sequence[int], *more: str) -> View:
        """Add those who wait for the repair of a cause."""
        nodes = [node for node in nodes if self.served[node]]
        line = "Alone, its failure leaves nobody waiting for the repair."
        if nodes:
            who = counted(len(nodes), "node") + self._customers(nodes)
            line = f"Cut off until its repair, in dark blue: {who}."
        return view._replace(cut_off=nodes, lines=[*view.lines, line, *more])

    def to_dict(self) -> dict[str, Any]:
        by_node = {"nodes": self.network.nodes, "per_year": self.per_year, "hours_per_year": self.hours}
        return {"supply": {**self.indices(), **by_node, "sources": self.sources}}


class MeshedSupply(RowFindings, SupplyFindings):
    """Any number of faults at once, with no protection or switching."""

    def __init__(self, network: Network, sources: list[Hashable] | None, work: Work) -> None:
        levels = work.require(
            "Finding who is cut off",
            lambda share: supply(network, sources, rel_error=REL_ERROR, **work.all_options(share)),
        )
        super().__init__(network, levels, work)
        self.set_nodes(
            sources or network.sources,
            levels.weights,
            levels.unavailability * HOURS_PER_YEAR,
            levels.outages_per_year,
        )
        self.unsupplied = np.flatnonzero(self.served & (levels.interval[0] == 1)).tolist()
        self.explain_rows(work, MOST_NODES, _ROW_SECONDS)

    def warnings(self) -> list[str]:
        unused = "Valves and switchgear are left out of account, as some parts have no MTBF and MTTR."
        return [
            *self.unsupplied_warning("which counts as a whole year without supply"),
            *[unused] * bool(self.network.devices),
        ]

    def hours_cell(self, node: int) -> Cell:
        return number(self.hours[node], *(end[node] * HOURS_PER_YEAR for end in self.levels.interval))

    def cause_view(self, cause: Cause, view: View) -> View:
        network = self.network
        links, nodes = members(network, cause.kind, cause.number)
        tails, heads = network._tails, network._heads
        up = ~(np.isin(np.arange(len(tails)), links) | np.isin(tails, nodes) | np.isin(heads, nodes))
        back = up & ~one_way_flags(network)
        starts = np.setdiff1d([network._index[source] for source in self.sources], nodes).astype(np.int32)
        arcs = np.append(tails[up], heads[back]), np.append(heads[up], tails[back])
        distances = search_from(len(network.nodes), *arcs, starts)[1]
        return self.cut_off_view(view, np.setdiff1d(np.flatnonzero(distances < 0), self.unsupplied).tolist())

    def methods(self) -> list[str]:
        sources = listed(self.sources, "or")
        text = (
            f"A node has supply while any path of working parts leads to it from {sources}. "
            "Any number of parts may be down at once. A fault takes out only its own part, as if every link "
            "had a valve or a breaker at each end, so real interruptions reach further. No pressures or "
            "power flows are computed."
        )
        untimed = "SAIFI and CAIDI are left out, as some parts have no MTBF and MTTR."
        return [
            f"{text} {self.precision('node')}",
            *([untimed] if math.isnan(self.indices()["saifi"]) else []),
        ]
