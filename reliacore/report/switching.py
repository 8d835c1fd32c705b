"""The report on supply for a network with breakers, switches or valves."""

import time
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from reliacore._core.budget import Budget
from reliacore._core.phrases import amount, counted, how_often, listed
from reliacore.analysis.causes import NEGLIGIBLE, Cause, ranked_causes
from reliacore.feeders.feeder import checked_sources, checked_switching_time, has_only_valves
from reliacore.feeders.indices import OFTEN_OUT, study
from reliacore.feeders.result import Interruptions
from reliacore.network.assets import Amounts
from reliacore.network.model import Network, with_assets
from reliacore.network.parts import KINDS, part_label
from reliacore.network.probabilities import HOURS_PER_YEAR
from reliacore.report.content import (
    SHOWN,
    Cell,
    Column,
    Row,
    Section,
    Table,
    View,
    number,
    percent,
)
from reliacore.report.levels import OWN_CAUSES
from reliacore.report.supply import MOST_NODES, SupplyFindings
from reliacore.report.work import Work

_NODE_SECONDS = 2  # for the causes of single nodes, beyond those above the fold
_PLACES = 5


class SwitchedSupply(SupplyFindings):
    """One fault at a time, with protection and switching."""

    def __init__(
        self, network: Network, sources: list[Hashable] | None, switching_time: float | None, work: Work
    ) -> None:
        super().__init__(network, work)
        self.water = has_only_valves(network)
        hours = (0.0 if self.water else 1.0) if switching_time is None else switching_time
        self._asked = checked_sources(network, sources), checked_switching_time(hours)
        self.year = year = work.require(
            "Finding who is cut off", lambda share: self._study(network, work, share)
        )
        self.minutes = 60 * year.saidi
        self.causes = _fault_ranking(year, None, 0)
        self.set_nodes(year.sources, year.customers, year.hours_per_year, year.per_year)
        demand = network._assets.customers.by_node(len(self.loads)) + self.loads
        self.unsupplied = [
            node
            for node in map(network._index.__getitem__, year.unsupplied)
            if demand[node] or not demand.any()
        ]
        self.worst = [node for node in self.worst if node not in self.unsupplied]
        self.own_causes = {}
        work.attempt("main_causes", "Finding the main causes", lambda: self._find_own_causes(work))
        places = work.attempt(
            "places", "Trying more switches", lambda: year.rank_switches(_PLACES, **work.limits(0.5))
        )
        self.places = [place for place in places or () if place.saidi_saved >= NEGLIGIBLE * year.saidi / 10]

    def _study(self, network: Network, work: Work, share: float) -> Interruptions:
        """`interruptions`, without the warning that the page gives in its own words."""
        with Budget(**work.limits(share)) as budget:
            return study(network, *self._asked, budget)

    def _find_own_causes(self, work: Work) -> None:
        """Each from a study in which only that node has a customer."""
        assets = self.network._assets._replace(loads=Amounts(), doubts=())
        end = time.monotonic() + _NODE_SECONDS
        for node in self.worst[:MOST_NODES]:
            alone = with_assets(
                self.network, assets._replace(customers=Amounts(np.array([node], np.int32), np.ones(1)))
            )
            self.own_causes[node] = _fault_ranking(self._study(alone, work, 0.2), OWN_CAUSES, NEGLIGIBLE)
            if time.monotonic() > end and len(self.own_causes) >= SHOWN:
                break

    def indices(self) -> dict[str, float]:
        return {name: getattr(self.year, name) for name in super().indices()}

    def warnings(self) -> list[str]:
        warnings = self.unsupplied_warning("so the indices leave that out")
        if self.worst and self.hours[self.worst[0]] > OFTEN_OUT * HOURS_PER_YEAR:
            warnings.append(
                "Faults are so common that they overlap. Taken one at a time, they overstate the hours."
            )
        return warnings

    def advice(self) -> list[str]:
        if not self.places:
            return []
        link, node, _, saved = self.places[0]
        return [
            f"One more {self._device} would save most at node {node}, on {part_label(self.network, link)}: "
            f"{amount(60 * saved)} minutes a year{self.downtime_of}, or {percent(saved / self.year.saidi)}."
        ]

    @property
    def _device(self) -> str:
        return "valve" if self.water else "switch"

    def cause_facts(self, causes: Sequence[Cause]) -> dict[Column, Cell]:
        start = sum(len(getattr(self.network, kind)) for kind in KINDS[: KINDS.index(causes[0].kind)])
        rates = self.year._faults["failures_per_year"][[start + cause.number for cause in causes]]
        return {
            Column("Fails", "text"): Cell(how_often(rates[0]), key=rates[0])
            if np.ptp(rates) == 0
            else Cell("")
        }

    def cause_view(self, cause: Cause, view: View) -> View:
        part: Any = self.network.nodes[cause.number] if cause.kind == "nodes" else cause.number
        fault = self.year.fault(**{cause.kind.removesuffix("s"): part})
        more = (
            [f"Back after switching: {counted(len(fault.restored), 'node')}."]
            if fault.restored and self.year.switching_time
            else []
        )
        return self.cut_off_view(view, [self.network._index[node] for node in fault.stay_out], *more)

    def after_causes(self) -> list[Section]:
        rows = []
        for link, node, _, saved in self.places:
            name, share = f"at node {node}, on {part_label(self.network, link)}", saved / self.year.saidi
            view = View(
                f"A {self._device} {name}",
                [f"It saves {percent(share)} of the downtime."],
                parts=[("links", link)],
                ends=[self.network._index[node]],
            )
            rows.append(Row([name, Cell(percent(share), key=share), number(60 * saved)], view))
        text = f"What one {self._device} alone would save{self.downtime_of}."
        text += " The savings do not add up, as neighbours often do the same job."
        if not self.water:
            text += " These are disconnectors. A fuse or a recloser on an unprotected spur may save more."
        table = Table([Column("Place", "name"), Column("Share"), Column("Minutes a year")], rows)
        return [Section("places", f"Where one more {self._device} would help", [text, table])] if rows else []

    def methods(self) -> list[str]:
        hours = self.year.switching_time
        switching = (
            f"Those whom a source can reach around it are back after {amount(hours)} h of switching."
            if hours
            else "Switching takes no time, so only those who wait for the repair count."
        )
        rules = (
            f"Supply comes from {listed(self.sources, 'or')}. Faults are taken one at a time. All that a "
            f"fault reaches without passing a device stays out until the repair. {switching} Devices always "
            "work, and no pressures or power flows are computed. The figures are exact for these rules."
        )
        notes = [sentence.rstrip(".") + "." for sentence in self.year.note.split(". ")]
        return [" ".join([rules, *(note for note in notes if "--" not in note and note not in rules)])]

    def sampled(self) -> bool:
        return False


def _fault_ranking(year: Interruptions, count: int | None, negligible: float) -> list[Cause]:
    """Single faults add up, so each part's share is that of the customer hours which its faults cost."""
    by_kind = year.customer_hours, year.node_customer_hours, year.group_customer_hours
    total = sum(hours.sum() for hours in by_kind) or 1
    return ranked_causes(year.network, [(hours / total,) * 3 for hours in by_kind], count, negligible)
