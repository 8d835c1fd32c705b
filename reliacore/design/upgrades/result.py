"""The answer of `upgrade`."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from reliacore._core.arguments import choice
from reliacore._core.display import Displayed, Rows, Summary
from reliacore._core.extras import import_extra
from reliacore._core.phrases import MINUTES_PER_YEAR, amount, listed
from reliacore.network.model import Network
from reliacore.services.levels import ServiceLevels

_PLAIN_FIELDS = ("cost", "optimal", "budget", "minutes_saved", "seconds", "seed", "note")


class Candidate(NamedTuple):
    """A link on offer, and what it buys if it alone is built."""

    link: tuple[Hashable, Hashable]
    name: str | None
    cost: float
    chosen: bool
    minutes_saved: float  # a year, of the weighted mean. Below 0 if it does harm, and NaN if time ran out
    cures: tuple[Hashable, ...]  # the services that then meet their SLA, and did not
    breaks: tuple[Hashable, ...]  # the reverse


@dataclass(frozen=True, eq=False, repr=False)
class Upgrade(Displayed):
    """Links to build, and what they do for the services.

    Attributes
    ----------
    links : tuple of tuple
        The links to build, as ``(u, v)`` pairs in the order of the candidates.
    cost : float
        Their total.
    optimal : bool
        True only if it was proved that no choice is better.
    before, after : ServiceLevels
        The services without the links, and with them.
    network : Network
        The existing links, followed by `links`.
    candidates : tuple of named tuples
        For each in their order: its `link`, `name` and `cost`, whether it is `chosen`, and what it buys
        alone. That is the `minutes_saved`, and the names of the services whose SLA it `cures` or `breaks`.
    out_of_reach : tuple
        The names of the services whose SLA no choice of candidates can meet, at any cost.
    budget : float or None
        As it was given.
    seconds : float
        How long the call ran.
    seed : int
        What repeats the rows that were sampled.
    note : str
        Anything else that the reader should know, such as why the plan is not proved.
    """

    links: tuple[tuple[Hashable, Hashable], ...]
    cost: float
    optimal: bool
    before: ServiceLevels
    after: ServiceLevels
    network: Network
    candidates: tuple[Candidate, ...]
    out_of_reach: tuple[Hashable, ...]
    budget: float | None
    seconds: float
    seed: int
    note: str
    _lost_rows: tuple[int, ...] = field(repr=False)  # those of `out_of_reach`, as names may repeat

    @property
    def link_costs(self) -> tuple[float, ...]:
        """The cost of each of `links`."""
        return tuple(each.cost for each in self.candidates if each.chosen)

    @property
    def minutes_saved(self) -> float:
        """By how much the weighted mean of the services' downtime falls, in minutes a year."""
        return (self.before.mean_unavailability - self.after.mean_unavailability) * MINUTES_PER_YEAR

    def to_dict(self) -> dict[str, Any]:
        """Return every field but `network`, as plain lists and numbers.

        Returns
        -------
        dict
            The fields by name, with a dict for each candidate and for `before` and `after`.
        """
        return {
            "links": [list(link) for link in self.links],
            "link_costs": list(self.link_costs),
            **{name: getattr(self, name) for name in _PLAIN_FIELDS},
            "out_of_reach": list(self.out_of_reach),
            "candidates": [
                each._asdict() | {key: list(getattr(each, key)) for key in ("link", "cures", "breaks")}
                for each in self.candidates
            ],
            "before": self.before.to_dict(),
            "after": self.after.to_dict(),
        }

    def to_pandas(self, *, rows: str = "candidates") -> Any:
        """Return what each candidate buys alone, or the services before and after, as a table.

        Parameters
        ----------
        rows : {"candidates", "services"}, optional
            Which of the two.

        Returns
        -------
        pandas.DataFrame
            A row for each, in their order.
        """
        of_services = choice("rows", rows, ("candidates", "services")) == "services"
        columns = self._service_columns() if of_services else self._candidate_columns()
        return import_extra("pandas", "pandas", "to_pandas").DataFrame(columns)

    def _candidate_columns(self) -> dict[str, Any]:
        ends = {key: [each.link[end] for each in self.candidates] for end, key in enumerate(("from", "to"))}
        return ends | {key: [getattr(each, key) for each in self.candidates] for key in Candidate._fields[1:]}

    def _service_columns(self) -> dict[str, Any]:
        before, after = self.before, self.after
        return {
            "name": before.names,
            "weight": before.weights,
            "sla": before.sla,
            "minutes_before": before.minutes_per_year,
            "minutes_after": after.minutes_per_year,
            "minutes_saved": before.minutes_per_year - after.minutes_per_year,
            "meets_sla_before": before.meets_sla,
            "meets_sla_after": after.meets_sla,
            "out_of_reach": np.isin(np.arange(len(before)), self._lost_rows),
        }

    def _fields(self) -> list[tuple[str, object]]:
        before, after = (
            amount(it.mean_unavailability * MINUTES_PER_YEAR) for it in (self.before, self.after)
        )
        missed = [int((~levels.meets_sla).sum()) for levels in (self.before, self.after)]
        promised = int((~np.isnan(self.before.sla)).sum())
        saved = f"{amount(abs(self.minutes_saved))} {'saved' if self.minutes_saved >= 0 else 'more'}"
        best = (
            "nothing cheaper meets as many SLAs"
            if self.budget is None
            else "nothing within the budget is better"
        )
        return [
            ("build", listed([label(link) for link in self.links], "and") if self.links else "nothing"),
            ("cost", money(self.cost) + ("" if self.budget is None else f" of {money(self.budget)}")),
            ("SLAs not met", f"{missed[0]} of {promised} before, {missed[1]} after" if promised else ""),
            ("out of reach", labels(self.out_of_reach)),
            ("mean downtime", f"{before} minutes a year before, {after} after: {saved}"),
            ("optimal", f"proved: {best}" if self.optimal else "not proved"),
        ]

    def _candidate_rows(self) -> Rows:
        """The chosen first, and then by what they save."""
        ranked = sorted(
            self.candidates, key=lambda each: (not each.chosen, -np.nan_to_num(each.minutes_saved))
        )
        rows = [
            (
                label(each.link) + (f" ({each.name})" if each.name else ""),
                "yes" if each.chosen else "",
                money(each.cost),
                "" if math.isnan(each.minutes_saved) else amount(each.minutes_saved),
                labels(each.cures),
                labels(each.breaks),
            )
            for each in ranked
        ]
        header = ("candidate", "build", "cost", "minutes saved alone", "cures alone", "breaks alone")
        return Rows(header, rows, len(rows))

    def _summary(self) -> Summary:
        return Summary("Upgrade", self._fields(), [self._candidate_rows()], [self.note])


def label(name: Hashable) -> str:
    """A link, or a service without a name, goes by its ends."""
    return f"{name[0]} – {name[1]}" if isinstance(name, tuple) and len(name) == 2 else str(name)


def labels(names: Any) -> str:
    return listed(list(map(label, names)), "and") if len(names) else ""


def money(cost: float) -> str:
    return f"{cost:,.12g}"
