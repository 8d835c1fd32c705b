"""The answer to a design problem."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any

from reliacore._core.display import Rows, Summary, Tabular, columns_of
from reliacore._core.phrases import MINUTES_PER_YEAR, amount, counted, downtime_text
from reliacore.network.model import Network


@dataclass(frozen=True, repr=False)
class Design(Tabular):
    """Links to build, with their cost and the exact reliability that they give.

    Attributes
    ----------
    links : tuple of tuple
        The links to build, as ``(u, v)`` pairs.
    link_costs : tuple of float
        The cost of each.
    cost : float
        Their total.
    reliability, unreliability : float
        R and Q of `network` from the exact engine, each with full relative precision.
    optimal : bool
        True only if it was proved that no design is better.
    lower_bound : float
        A cost that no design can beat and still meet the target. Where the goal was the greatest
        reliability, the target is this design's own.
    network : Network
        The existing links, followed by `links`.
    method : str
        What ran.
    seconds : float
        How long it ran.
    seed : int
        The seed that repeats the run.
    note : str
        Anything else that the reader should know, such as that the time limit ended the search.
    baseline : float or None
        Q of the existing links alone, which is 1 if they do not connect the terminals. None if it is unknown.
    """

    links: tuple[tuple[Hashable, Hashable], ...]
    link_costs: tuple[float, ...]
    cost: float
    reliability: float
    unreliability: float
    optimal: bool
    lower_bound: float
    network: Network
    method: str
    seconds: float
    seed: int
    note: str = ""
    baseline: float | None = None  # the default serves pickles that lack it

    @property
    def minutes_saved(self) -> float | None:
        """By how much the downtime falls from the `baseline`, in minutes a year."""
        if self.baseline is None:
            return None
        return max(self.baseline - self.unreliability, 0) * MINUTES_PER_YEAR if self.links else 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return every field but `network`. ``json.dumps`` accepts them if it accepts the node names.

        Returns
        -------
        dict
            The fields by name, with lists for tuples.
        """
        values = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "network"}
        values["minutes_saved"] = self.minutes_saved
        return {**values, "links": [list(link) for link in self.links], "link_costs": list(self.link_costs)}

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            ("cost", f"{self.cost:.12g}"),
            ("reliability", f"{self.reliability:.16g}"),
            ("unreliability", f"{self.unreliability:.15g}"),
            *self._savings(),
            ("optimal", "proved" if self.optimal else "not proved"),
            ("lower bound", f"{self.lower_bound:.12g}"),
            ("links", ", ".join(f"{tail} - {head}" for tail, head in self.links) or "none"),
            ("seed", str(self.seed)),
            ("seconds", f"{self.seconds:.3g}"),
        ]
        return [*rows, ("note", self.note)] if self.note else rows

    def _savings(self) -> list[tuple[str, str]]:
        rows = [("downtime", downtime_text(self.unreliability))]
        if self.baseline is None or self.minutes_saved is None:
            return rows
        before = "never connected" if self.baseline == 1 else downtime_text(self.baseline)
        return [
            *rows,
            ("baseline", f"{before} without new links"),
            ("minutes saved", amount(self.minutes_saved)),
        ]

    def _summary(self) -> Summary:
        fields = [row for row in self._rows() if row[0] != "links"]
        rows = (
            (str(tail), str(head), f"{cost:.12g}")
            for (tail, head), cost in zip(self.links, self.link_costs, strict=True)
        )
        table = Rows(("from", "to", "cost"), rows, len(self.links))
        return Summary(f"{counted(len(self.links), 'link')} to build", fields, [table])

    def _table(self) -> dict[str, list[Any]]:
        return {**columns_of(("from", "to"), self.links), "cost": list(self.link_costs)}


class Designs(Tabular, list[Design]):
    """A list of designs that shows as one table."""

    def _summary(self) -> Summary:
        rows = (
            (
                f"{it.cost:.12g}",
                len(it.links),
                it.unreliability,
                downtime_text(it.unreliability),
                None if it.minutes_saved is None else amount(it.minutes_saved),
                "proved" if it.optimal else "not proved",
            )
            for it in self
        )
        table = Rows(
            ("cost", "links", "unreliability", "downtime", "minutes saved", "optimal"), rows, len(self)
        )
        baseline = [row for it in self[:1] for row in it._rows() if row[0] == "baseline"]
        return Summary(counted(len(self), "design"), baseline, [table], [it.note for it in self[-1:]])

    def _table(self) -> dict[str, list[Any]]:
        names = (
            "cost",
            "reliability",
            "unreliability",
            "optimal",
            "lower_bound",
            "minutes_saved",
            "links",
            "note",
        )
        return {name: [getattr(design, name) for design in self] for name in names}
