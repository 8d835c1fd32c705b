"""What the reports on services and on supply share: rows, each with its own causes."""

import time
from dataclasses import replace

import numpy as np

from reliacore._core.phrases import MINUTES_PER_YEAR, doubt_text, range_text
from reliacore.analysis.causes import Cause
from reliacore.network.model import Network
from reliacore.network.parts import KINDS, part_label
from reliacore.report.content import Cell, percent, recurrence
from reliacore.report.findings import Findings
from reliacore.report.ranking import share_text
from reliacore.report.work import Work
from reliacore.services.levels import ServiceLevels

REL_ERROR = 1e-4  # the page shows three digits
OWN_CAUSES = 5  # of one row


class RowFindings(Findings):
    def __init__(self, network: Network, levels: ServiceLevels, work: Work) -> None:
        super().__init__(network, work)
        self.levels = levels
        self.minutes = levels.mean_unavailability * MINUTES_PER_YEAR
        self.own_causes: dict[int, list[Cause]] = {}  # by row: the leading ones, or only the main one
        self.rank(work, lambda: self._within(work, 0.4).importance())

    def doubt(self, per_year: float) -> str:
        """The range of the mean downtime if it leaves a digit open, in units of which a year has so many."""
        levels = self.levels
        low, high = (per_year * float(levels._study.weights @ end) for end in levels.interval)
        return doubt_text(range_text(low, high), bool(levels.guaranteed.all()))

    def explain_rows(self, work: Work, count: int, seconds: float) -> None:
        """Find the main cause of the worst `count` rows, and more causes of as many as `seconds` allow."""
        work.attempt("main_causes", "Finding the main causes", lambda: self._find_main_causes(work, count))
        work.attempt(
            "own_causes", "Explaining the worst rows", lambda: self._find_own_causes(work, count, seconds)
        )

    def _within(self, work: Work, share: float) -> ServiceLevels:
        """The levels, with a new limit for what they work out when first asked."""
        study = self.levels._study
        settings = study.settings._replace(time_limit=work.limits(share)["time_limit"])
        return replace(self.levels, _study=replace(study, settings=settings))

    def _find_main_causes(self, work: Work, count: int) -> None:
        names, shares = self._within(work, 0.4)._causes_of_worst(count)
        parts = [(kind, number) for kind in KINDS for number in range(len(getattr(self.network, kind)))]
        by_name = {part_label(self.network, index): part for index, part in enumerate(parts)}
        for row in self.levels.worst_first[:count].tolist():
            if names[row] is not None:
                share = float(shares[row])
                self.own_causes[row] = [Cause(names[row], share, (share, share), *by_name[names[row]], 1)]

    def _find_own_causes(self, work: Work, count: int, seconds: float) -> None:
        end = time.monotonic() + min(seconds, 0.3 * work.budget.remaining)
        for row in self.levels.worst_first[:count].tolist():
            if time.monotonic() > end:
                break
            self.own_causes[row] = self._within(work, 0.2).importance(row).causes(OWN_CAUSES)

    def row_lines(self, row: int) -> list[str]:
        """How often a row is down, and why."""
        hours = self.levels.mean_outage_hours[row]
        lines = [f"An outage {recurrence(self.levels.outages_per_year[row], hours)}."]
        return [*(lines if 0 < hours < np.inf else []), *causes_lines(self.own_causes.get(row, []))]

    def precision(self, noun: str) -> str:
        levels = self.levels
        if (levels.interval[0] == levels.interval[1]).all():
            return f"The downtime of each {noun} is exact for these inputs."
        ranges = (
            "is certain to hold it" if levels.guaranteed.all() else "holds it with at least 95% confidence"
        )
        return f"A downtime is right to the digits shown, or else comes with a range that {ranges}."

    def sampled(self) -> bool:
        return self.levels.seed is not None or (
            self.importance is not None and not self.importance.guaranteed
        )


def main_cause(causes: list[Cause]) -> Cell:
    """One that comes from a cut has no share."""
    if not causes:
        return Cell("")
    return Cell(causes[0].name + ("" if np.isnan(causes[0].share) else f", {percent(causes[0].share)}"))


def causes_lines(causes: list[Cause]) -> list[str]:
    if len(causes) <= 1:
        return [f"Its main cause: {main_cause(causes).text}."] if causes else []
    return [
        "Its causes: " + "; ".join(f"#{each.rank} {each.name}, {share_text(each)}" for each in causes) + "."
    ]
