"""How often a repaired system goes down, and for how long."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from reliacore._core import phrases
from reliacore._core.arguments import choice, seed_or_random, thread_count
from reliacore._core.budget import Budget
from reliacore._core.display import Summary, Tabular
from reliacore._core.tolerances import TINY
from reliacore.analysis.recording import usual_nodes
from reliacore.analysis.sensitivity import INSTEAD, METHODS, Sensitivity, sensitivity
from reliacore.analysis.states import possible_outcomes
from reliacore.network.model import Network
from reliacore.network.parts import part_chances, part_slices, part_times, refuse_parts
from reliacore.network.question import Nodes, Question, lower

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "years": 365 * 86_400}
_SHORTEST_TIME = 1e-280  # a shorter one might make the count of outages overflow
_EQUAL_ENDS = (math.nan, math.nan)  # stands for an interval that is left out


@dataclass(frozen=True, repr=False)
class Outages(Tabular):
    """The long-run outages of a system. A year has 365 days.

    Attributes
    ----------
    per_year : float
        The mean number of outages that start in a year.
    mean_duration : float
        The mean length of one, in the unit of ``mttr``: 0 if the system never fails, and infinite
        if it never works. It is NaN where outages are too rare for floating point.
    downtime_minutes_per_year, unavailability : float
        The time that it is down, in minutes a year and as a share.
    kind : str
        ``"exact"`` or ``"estimate"``.
    interval, duration_interval, unavailability_interval : tuple of float
        ``(low, high)`` for `per_year`, `mean_duration` and `unavailability`: equal ends, guaranteed bounds,
        or 95% intervals.
    guaranteed : bool
        Whether the intervals are certain to hold their values.
    converged : bool
        False when the work ended before it had pinned down the figures.
    seed : int or None
        What repeats an estimate.
    note : str
        Anything else that the reader should know.
    """

    per_year: float
    mean_duration: float
    downtime_minutes_per_year: float
    unavailability: float
    kind: Literal["exact", "estimate"] = "exact"
    interval: tuple[float, float] = _EQUAL_ENDS
    duration_interval: tuple[float, float] = _EQUAL_ENDS
    unavailability_interval: tuple[float, float] = _EQUAL_ENDS
    guaranteed: bool = True
    converged: bool = True
    seed: int | None = None
    note: str = ""

    def __post_init__(self) -> None:
        for name, value in (
            ("interval", self.per_year),
            ("duration_interval", self.mean_duration),
            ("unavailability_interval", self.unavailability),
        ):
            if getattr(self, name) is _EQUAL_ENDS:
                object.__setattr__(self, name, (value, value))

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Pickles from the first release hold the four figures only."""
        self.__dict__.update(fields)
        self.__post_init__()

    def _summary(self) -> Summary:
        def doubt(between: str) -> str:
            return phrases.doubt_text(between, self.guaranteed)

        length = f"{phrases.amount(self.mean_duration)}, in the unit of the MTTR"
        length += doubt(phrases.range_text(*self.duration_interval))
        fields = [
            ("outages", self._how_often() + doubt(phrases.how_often_range(*self.interval))),
            ("mean duration", length if 0 < self.mean_duration < math.inf else ""),
            (
                "downtime",
                phrases.downtime_text(self.unavailability, self.unavailability_interval, self.guaranteed),
            ),
            ("unavailability", self.unavailability),
        ]
        return Summary("", fields, notes=[self.note])

    def _how_often(self) -> str:
        """A rate of 0 does not always mean that all is well."""
        if self.mean_duration == math.inf:
            return "one that never ends"
        return "none found" if self.per_year == 0 < self.interval[1] else phrases.how_often(self.per_year)

    def _table(self) -> dict[str, list[Any]]:
        names = ("per_year", "mean_duration", "downtime_minutes_per_year", "unavailability", "kind", "note")
        return {name: [getattr(self, name)] for name in names}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields by name.

        Returns
        -------
        dict
            The four figures as plain floats. If they are estimated or have a note, all other fields too.
        """
        fields = {
            name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()
        }
        return fields if self.kind != "exact" or self.note else dict(list(fields.items())[:4])


def outages(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    time_unit: Literal["seconds", "minutes", "hours", "days", "years"] = "hours",
    method: Literal["auto", "exact", "estimate"] = "auto",
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Outages:
    """Return the frequency and length of outages, when parts fail and are repaired independently.

    A part fails once in ``mtbf + mttr``, and takes the system down with the probability of its Birnbaum
    importance (Buzacott's formula), whatever the distributions of its times.

    Parameters
    ----------
    net : Network
        The network. Every part that can fail needs ``mtbf`` and ``mttr``.
    terminals, sources : iterable of nodes, optional
        The nodes that must stay connected (by default all), and any that they must be reached from.
    time_unit : {"seconds", "minutes", "hours", "days", "years"}, optional
        The unit of ``mtbf`` and ``mttr``.
    method : {"auto", "exact", "estimate"}, optional
        ``"auto"`` is exact where that fits the limits, and otherwise estimates, as `importance` does.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default no time limit, and half of the memory available.
    seed : int, optional
        Repeats an estimate.
    threads : int, optional
        The cores to use; by default all.

    Returns
    -------
    Outages
        Their number in a year, their mean length, and the downtime.

    Raises
    ------
    InputError
        For a bad argument, a part that can fail and has no times, or times too short to count by.
    LimitError
        If the method asked for does not fit the limits.

    See Also
    --------
    survival : The same system without repair.

    References
    ----------
    .. [1] The manual, "What to fix first" (docs/explain.md).

    Examples
    --------
    >>> found = outages(Network([("s", "t")], mtbf=4376, mttr=4))
    >>> round(found.per_year, 9), round(found.mean_duration, 9), round(found.downtime_minutes_per_year, 9)
    (2.0, 4.0, 480.0)
    """
    choice("method", method, METHODS)
    if seed is not None:
        seed = seed_or_random(seed)
    with Budget(time_limit, memory_limit, advice="Raise the limit.", instead=INSTEAD) as budget:
        question = lower(net, terminals, sources)
        year = _SECONDS["years"] / _SECONDS[choice("time_unit", time_unit, _SECONDS)]
        mtbf, mttr = part_times(net)
        untimed = np.isnan(mtbf) & (part_chances(question).q > 0)
        refuse_parts(net, untimed, "can fail but has no times: give it mtbf and mttr")
        half_cycles = mtbf / 2 + mttr / 2  # the whole might overflow
        refuse_parts(net, half_cycles < _SHORTEST_TIME, "fails too often for its outages to be counted")
        failures = np.nan_to_num(0.5 / half_cycles)  # in one unit of time
        # A node that is repaired at once is never found down, but it still causes outages.
        varying_nodes = usual_nodes(question) | (failures[part_slices(question).nodes] > 0)
        found = sensitivity(question, varying_nodes, method, seed, thread_count(threads), budget, failures)
    return _outages_from(found, question, year)


def _outages_from(found: Sensitivity, question: Question, year: float) -> Outages:
    assert found.frequency is not None
    down, (fewest, frequency, most) = found.unreliability, found.frequency
    least_down, most_down = found.unreliability_interval or (down, down)
    notes = [found.note]
    if min(down, frequency) >= TINY:
        duration = down / frequency
        durations = least_down / most, most_down / max(fewest, TINY) if fewest else math.inf
    else:
        may_work, may_fail = possible_outcomes(question, Budget())
        duration = (math.nan if may_work else math.inf) if may_fail else 0.0
        durations = (0.0, math.inf) if math.isnan(duration) else (duration, duration)
        if may_work and may_fail:
            most, most_down = max(most, TINY), max(most_down, TINY)
            if found.converged:
                notes.append(
                    f"Outages can happen, but a figure is below {TINY}, too small to keep its digits."
                )
    return Outages(
        frequency * year,
        duration,
        down * _SECONDS["years"] / _SECONDS["minutes"],
        down,
        "exact" if found.seed is None else "estimate",
        (fewest * year, most * year),
        durations,
        (least_down, most_down),
        found.guaranteed or found.seed is None,
        found.converged,
        found.seed,
        " ".join(filter(None, notes)),
    )
