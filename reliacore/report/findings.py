"""What every kind of report has found, and what it must be able to say."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from reliacore.analysis.causes import Cause
from reliacore.analysis.importance_result import Importance
from reliacore.network.model import Network
from reliacore.network.parts import part_times
from reliacore.report.content import Backdrop, Card, Cell, Column, Section, View
from reliacore.report.work import Work


class Findings(ABC):
    """A subclass does its work when it is made. The page and the terminal only ask it for words."""

    subject = "Availability"  # as in the title "Availability of links.csv"
    downtime_of = ""  # whose minutes they are, as in " for the average service"
    minutes: float  # of downtime a year, which the causes have their shares of

    def __init__(self, network: Network, work: Work) -> None:
        self.network = network
        self.missing = work.missing
        self.causes: list[Cause] = []  # all parts that have any share, the largest first
        self.importance: Importance | None = None  # behind the causes, unless faults come one at a time

    def rank(self, work: Work, find: Callable[[], Importance]) -> None:
        self.importance = work.attempt("importance", "Ranking the causes", find)
        if self.importance is not None:
            self.causes = self.importance.causes(None, negligible=0)

    @property
    def importance_estimated(self) -> bool:
        return self.importance is not None and self.importance.kind != "exact"

    @abstractmethod
    def verdict(self) -> str:
        """The opening sentences."""

    def advice(self) -> list[str]:
        """The paragraphs that follow the one on causes."""
        return []

    @abstractmethod
    def cards(self) -> list[Card]: ...

    def all_warnings(self) -> list[str]:
        """First comes what could not be read, which made this another kind of page."""
        unread = {"services": "The services", "supply": "The indices of supply"}
        left_out = [
            f"{what} are left out: {self.missing[key]}."
            for key, what in unread.items()
            if key in self.missing
        ]
        return left_out + self.warnings()

    def warnings(self) -> list[str]:
        """What a reader must know before trusting the summary."""
        return []

    def before_map(self) -> list[Section]:
        return []

    @abstractmethod
    def backdrop(self) -> Backdrop: ...

    def cause_facts(self, causes: Sequence[Cause]) -> dict[Column, Cell]:
        """Further cells for the row of one cause, or of several that are level."""
        return {}

    def cause_view(self, cause: Cause, view: View) -> View:
        """Add to what the map shows for a leading cause."""
        return view

    def after_causes(self) -> list[Section]:
        return []

    @abstractmethod
    def methods(self) -> list[str]:
        """Paragraphs on how the figures were found, and how far they hold."""

    @abstractmethod
    def sampled(self) -> bool:
        """Whether it takes the seed to repeat the figures."""

    def to_dict(self) -> dict[str, Any]:
        """The keys of ``--json`` that only this kind of report has."""
        return {}


def is_timed(network: Network) -> bool:
    """Whether every part that can fail has an MTBF and an MTTR."""
    chances = np.concatenate([network.q, network.node_q, [group.q for group in network.risk_groups]])
    return not np.isnan(np.add(*part_times(network))[chances > 0]).any()
