"""The report on whether some nodes, or all of them, stay connected."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

from reliacore._core.phrases import (
    MINUTES_PER_YEAR,
    amount,
    doubt_text,
    how_often,
    listed,
    percent_text,
    range_text,
)
from reliacore.analysis.causes import NEGLIGIBLE, Cause
from reliacore.analysis.cuts import Cut, minimal_cuts, most_probable_cuts
from reliacore.analysis.importance import importance
from reliacore.analysis.outages import Outages
from reliacore.analysis.reliability import reliability
from reliacore.design.upgrades.result import Upgrade
from reliacore.network.model import Network
from reliacore.report import cure, wording
from reliacore.report.content import (
    SHOWN,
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
from reliacore.report.findings import Findings, is_timed
from reliacore.report.work import Work, find_outages
from reliacore.services.service import Service

_ONCE_IN = "once in"
_MOST_NAMED = 5  # single points of failure in the summary
_MOST_SINGLES_SKIPPED = 500  # in the search for the likeliest cuts of several parts


class Connectivity(Findings):
    """The answer, the cuts and the outages. The causes are found only if it is `ranked`."""

    def __init__(
        self,
        network: Network,
        terminals: list[Hashable] | None,
        sources: list[Hashable] | None,
        work: Work,
        *,
        candidates: Any = None,
        ranked: bool = True,
    ) -> None:
        super().__init__(network, work)
        self.terminals, self.sources = terminals, sources
        self.result = work.require(
            "Finding the availability",
            lambda share: reliability(network, terminals, sources=sources, **work.all_options(share)),
        )
        self.minutes = self.result.unreliability * MINUTES_PER_YEAR
        self.outages: Outages | None = None
        self.plan: Upgrade | None = None  # for two terminals
        self.single_points: list[Cut] = []
        self.cuts: list[Cut] = []  # the likeliest first
        work.attempt(
            "single_points", "Finding single points of failure", lambda: self._find_single_points(work)
        )
        self.disconnected = any(not self._parts(cut) for cut in self.single_points)  # with every part working
        if self.disconnected:
            self.single_points = []
            return
        self.single_points.sort(key=lambda cut: (-cut.probability, cut.links, self._parts(cut)))
        self._alone = {self._parts(cut)[0] for cut in self.single_points}
        work.attempt("cuts", "Finding the likeliest failures", lambda: self._find_cuts(work))
        if ranked:
            self.rank(work, lambda: importance(network, terminals, sources=sources, **work.options(0.6)))
        if candidates is not None and terminals is not None:
            self.plan = cure.find_cure(network, candidates, [Service(*dict.fromkeys(terminals))], work)
        work.attempt("outages", "Counting the outages", lambda: self._count_outages(work))

    def _find_single_points(self, work: Work) -> None:
        keywords = {"sources": self.sources, **work.limits(0.2)}
        for cut in minimal_cuts(self.network, self.terminals, max_size=1, all_parts=True, **keywords):
            self.single_points.append(cut)  # one by one, so that a limit keeps those found so far

    def _find_cuts(self, work: Work) -> None:
        count = SHOWN + min(len(self.single_points), _MOST_SINGLES_SKIPPED)
        self.cuts = most_probable_cuts(
            self.network, self.terminals, sources=self.sources, count=count, **work.limits(0.25)
        )

    def _count_outages(self, work: Work) -> None:
        self.outages, reason = find_outages(
            self.network, self.terminals, self.sources, self.result, **work.options(1)
        )
        if reason:
            work.missing["outages"] = reason

    def _parts(self, cut: Cut) -> list[tuple[str, int]]:
        return [
            *(("links", link) for link in cut.links),
            *(("nodes", self.network._index[node]) for node in cut.nodes),
            *(("risk_groups", group) for group in cut.risk_groups),
        ]

    def verdict(self) -> str:
        result, question = self.result, wording.question_text(self.terminals, self.sources)
        if self.disconnected:
            return (
                "The nodes are not connected even when every part works, so there is nothing to rank. "
                "Look for a missing link or a misspelt name, or choose other terminals."
            )
        if result.interval[1] == 0 and not result.note:  # the note would say that it underflows
            return f"No failure is possible: at all times, {question}."
        text = f"For {percent_text(result.reliability, result.unreliability)} of the time, {question}."
        text += f" That leaves a downtime of {amount(self.minutes)} {wording.downtime_unit(self.minutes)}."
        if self.outages is not None and 0 < self.outages.mean_duration < math.inf:
            text += f" An outage {recurrence(self.outages.per_year, self.outages.mean_duration)}."
        if self.terminals is None and self.network.node_q.any():
            text += " Every node counts, so a node's own failure is an outage even if it cuts off no other."
        return text

    def advice(self) -> list[str]:
        return [*self._on_single_points(), *([cure.cure_text(self.plan, "")] if self.plan else [])]

    def _on_single_points(self) -> list[str]:
        count, complete = len(self.single_points), "single_points" not in self.missing
        scope = "" if self.network.node_q.any() else " Nodes are taken never to fail on their own."
        if not count:
            return (
                [f"No single failure causes an outage.{scope}"]
                if complete and self.minutes and not self.disconnected
                else []
            )
        parts = "one part" if count == 1 else f"any one of {count:,} parts"
        parts += "" if complete else ", or more,"
        names = [wording.cut_texts(self.network, cut)[0] for cut in self.single_points[:_MOST_NAMED]]
        which = f": {listed(names, 'and')}" if count <= _MOST_NAMED else ""
        return [f"The failure of {parts} is enough for an outage{which}.{scope}"]

    def cards(self) -> list[Card]:
        result = self.result
        nines = f"{wording.nines_text(result)} nines" if result.unreliability else ""
        low, high = (end * MINUTES_PER_YEAR for end in result.interval)
        doubt = doubt_text(range_text(low, high), result.guaranteed)
        cards = [
            Card("Availability", percent_text(result.reliability, result.unreliability), nines),
            Card("Downtime", amount(self.minutes), wording.downtime_unit(self.minutes) + doubt),
        ]
        if self.outages is not None and self.outages.per_year > 0:
            often, doubt = how_often(self.outages.per_year), wording.outages_doubt_text(self.outages)
            if often.startswith(_ONCE_IN):
                cards.append(Card(f"An outage {_ONCE_IN}", often.removeprefix(_ONCE_IN).strip(), doubt))
            else:
                cards.append(Card("Outages a year", amount(self.outages.per_year), doubt))
        if not self.disconnected:
            least = "or more" if "single_points" in self.missing else ""
            cards.append(Card("Single points of failure", f"{len(self.single_points):,}", least))
        return cards

    def warnings(self) -> list[str]:
        if not self.result.converged:
            between = wording.downtime_range_text(self.result)
            return [f"The work ended short of the usual accuracy. The downtime is {between}."]
        return (
            [self.result.note]
            if self.result.kind == "exact" and self.result.note and not self.disconnected
            else []
        )

    def backdrop(self) -> Backdrop:
        return Backdrop(self.terminals or (), self.sources or ())

    def cause_facts(self, causes: Sequence[Cause]) -> dict[Column, Cell]:
        alone = sum((cause.kind, cause.number) in self._alone for cause in causes)
        text = "yes" if alone == len(causes) else f"{alone:,} of them" if alone else "no"
        return {
            Column("Single point of failure", "text"): Cell(
                "" if "single_points" in self.missing and not alone else text
            )
        }

    def after_causes(self) -> list[Section]:
        return [*self._cuts_section(), *cure.cure_sections(self.plan, "", self.missing)]

    def _cuts_section(self) -> list[Section]:
        """Single parts are among the causes already, so only cuts of several are listed."""
        least = NEGLIGIBLE * max((cut.probability for cut in self.cuts), default=0)
        rows = []
        for cut in [cut for cut in self.cuts if len(self._parts(cut)) > 1 and cut.probability >= least][
            :SHOWN
        ]:
            names, minutes = (
                listed(wording.cut_texts(self.network, cut), "and"),
                cut.probability * MINUTES_PER_YEAR,
            )
            view = View(
                names, [f"All are down at once for {amount(minutes)} minutes a year."], parts=self._parts(cut)
            )
            rows.append(Row([names, number(minutes)], view))
        text = "The likeliest sets of parts that cause an outage only when all of them are down at once."
        content: list[str | Table] = [text, Table([Column("Parts", "name"), Column("Minutes a year")], rows)]
        if rows or "cuts" in self.missing:
            return [Section("cuts", "Failures that must coincide", content if rows else [], "cuts")]
        return []

    def methods(self) -> list[str]:
        result = self.result
        question = wording.question_text(self.terminals, self.sources)
        text = f"The network counts as working while {question}, over any surviving path. The unavailability"
        low, high = result.interval
        if result.kind == "exact":
            text += f", {result.unreliability:.10g}, is exact for these inputs."
        elif result.guaranteed:
            between = range_text(low, high, "{:.10g}".format) or f"{low:.10g}"
            text += f" is {between}, by bounds that are certain to hold it."
        else:
            between = range_text(low, high, "{:.3g}".format) or f"{low:.3g} at both ends"
            text += f" is estimated from random trials, with a 95% interval of {between}."
        if "outages" in self.missing:
            reason = self.missing["outages"] if is_timed(self.network) else "some parts have no MTBF and MTTR"
            text += f" Outages a year are left out, as {reason}."
        return [text]

    def sampled(self) -> bool:
        return any(
            answer and not answer.guaranteed for answer in (self.result, self.importance, self.outages)
        )
