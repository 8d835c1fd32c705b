"""The result of `service_levels` and `supply`."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import whole_number
from reliacore._core.arrays import Floats, frozen
from reliacore._core.display import Displayed, Summary
from reliacore._core.errors import InputError
from reliacore._core.extras import import_extra
from reliacore._core.tolerances import TINY
from reliacore.analysis.causes import NEGLIGIBLE, Causes
from reliacore.analysis.importance_result import Importance
from reliacore.network.parts import part_label
from reliacore.network.probabilities import HOURS_PER_YEAR
from reliacore.services.assumptions import assumptions
from reliacore.services.batches import Numbers
from reliacore.services.breach import breach_probability
from reliacore.services.demands import Demand
from reliacore.services.engine import NO_CAUSE
from reliacore.services.ranking import MeanStudy
from reliacore.services.stored import VERSION, refrozen, without_version
from reliacore.services.summary import levels_summary

if TYPE_CHECKING:
    from reliacore.services.congestion.loads import LinkLoads

_BY_ROW = (
    *("names", "unavailability", "interval", "guaranteed", "minutes_per_year", "outages_per_year"),
    *("mean_outage_hours", "weights", "sla", "meets_sla", "misses_sla", "breach_probability"),
    *("protection", "routing", "routes", "route_links", "shared"),
)
_OF_ALL = (
    *("mean_unavailability", "period", "converged", "seed", "note"),
    *("overload_probability", "overload_interval", "outages_interval", "link_loads"),
)
_MainCauses = tuple[NDArray[np.object_], Floats]  # their names and their shares


@dataclass(frozen=True, eq=False, repr=False)
class ServiceLevels(Displayed):
    """How well each service or node is served, in read-only arrays by row. A year has 8,760 hours.

    Attributes
    ----------
    unavailability : ndarray
        The share of the time that each row is down.
    interval : tuple of ndarray
        ``(low, high)``: equal ends where the row is exact, else guaranteed bounds or a 95% interval.
    guaranteed : ndarray of bool
        Whether the interval is certain to hold the row's value.
    outages_per_year : ndarray
        The mean number of outages. It is NaN where a part that matters to the row has no times.
    weights, sla : ndarray
        As they were given. A row without an SLA has NaN.
    meets_sla, misses_sla : ndarray of bool
        Whether the whole interval meets the SLA, or misses it. A row without one meets it. If neither
        holds, the row is too close to call.
    mean_unavailability : float
        The mean of the rows, by their weights.
    period : float
        The hours of the billing period in `breach_probability`.
    converged : bool
        Whether every row is within `rel_error` and has a verdict. If not, `note` says what was reached.
    seed : int or None
        What repeats the rows that were sampled.
    note : str
        Anything else that the reader should know.
    """

    unavailability: Floats
    interval: tuple[Floats, Floats]
    guaranteed: NDArray[np.bool_]
    outages_per_year: Floats
    weights: Floats
    sla: Floats
    meets_sla: NDArray[np.bool_]
    misses_sla: NDArray[np.bool_]
    mean_unavailability: float
    period: float
    converged: bool
    seed: int | None
    note: str
    _names: Sequence[Hashable] | None = field(repr=False)  # None for all pairs, which are listed on first use
    _study: MeanStudy = field(repr=False)
    _loads: "LinkLoads | None" = field(default=None, repr=False)  # only with congestion

    @property
    def _demands(self) -> Sequence[Demand] | None:
        return self._study.problem.demands

    def __getstate__(self) -> dict[str, Any]:
        """Of what was worked out on first use, only the main causes are worth keeping."""
        kept = (*self.__dataclass_fields__, "_main_causes")
        state = {name: value for name, value in vars(self).items() if name in kept}
        return {"version": VERSION, **state, "_loads": self._loads and vars(self._loads)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(refrozen(without_version(state)))
        if state["_loads"]:
            from reliacore.services.congestion.loads import LinkLoads  # few results need its kernels

            self.__dict__["_loads"] = LinkLoads(**refrozen(state["_loads"]))

    @cached_property
    def names(self) -> NDArray[np.object_]:
        """Each row's node, or its service's name, or else the pair of its ends."""
        names = combinations(self._study.network.nodes, 2) if self._names is None else self._names
        return frozen(np.fromiter(names, dtype=object, count=len(self)))

    @property
    def protection(self) -> NDArray[np.object_]:
        """What each row assumed: "reroute", "none", "1+1", or "routes" for the planner's own."""
        return self._assumed["protection"]

    @property
    def routing(self) -> NDArray[np.object_]:
        """Each row's protection with its quorum and its limits, in words: "reroute, within 700 km"."""
        return self._assumed["routing"]

    @property
    def routes(self) -> NDArray[np.object_]:
        """Each row's fixed routes as tuples of nodes, the working one first; None if it is rerouted.

        A route that passes the row's limit on length or hops does not count, and is left out.
        """
        return self._assumed["routes"]

    @property
    def route_links(self) -> NDArray[np.object_]:
        """The same routes as tuples of link indices, which tell parallel links apart."""
        return self._assumed["route_links"]

    @property
    def shared(self) -> NDArray[np.object_]:
        """By row, the names of the links, nodes and risk groups that all its routes need, ends aside."""
        return self._assumed["shared"]

    @cached_property
    def _assumed(self) -> dict[str, NDArray[np.object_]]:
        return assumptions(self._study.network, self._study.question, self._demands, len(self))

    @property
    def minutes_per_year(self) -> Floats:
        """Each row's downtime."""
        return frozen(self.unavailability * (60 * HOURS_PER_YEAR))

    @property
    def mean_outage_hours(self) -> Floats:
        """The mean length of each row's outages: 0 if it is never down, and infinite if it is never up."""
        down, outages = self.unavailability, self.outages_per_year
        with np.errstate(divide="ignore", invalid="ignore"):
            hours = np.where(np.minimum(down, outages) >= TINY, down * HOURS_PER_YEAR / outages, np.nan)
        return frozen(np.where(self.interval[1] == 0, 0, np.where(self.interval[0] == 1, np.inf, hours)))

    @cached_property
    def breach_probability(self) -> Floats:
        """The chance that one billing period has more downtime than the SLA allows.

        It is an approximation, which takes the times between outages and their lengths as exponential.
        A row with no SLA, or whose outages are unknown, has NaN.
        """
        rows = self._study.rows
        return frozen(breach_probability(rows.value, rows.frequency, rows.allowed, self.period))

    @property
    def overload_probability(self) -> Floats | None:
        """By link, the share of the time that it is over capacity either way; None without congestion."""
        return self._loads.overload_probability if self._loads else None

    @property
    def overload_interval(self) -> tuple[Floats, Floats] | None:
        """``(low, high)`` for `overload_probability`: equal ends, guaranteed bounds, or a 95% interval."""
        return self._loads.overload_interval if self._loads else None

    @property
    def outages_interval(self) -> tuple[Floats, Floats] | None:
        """The same for `outages_per_year`, which congestion may leave rough; otherwise None."""
        return self._loads.outages_interval if self._loads else None

    @property
    def link_loads(self) -> Floats | None:
        """With congestion, each link's load while nothing has failed: in its direction, and against it."""
        return self._loads.intact if self._loads else None

    @cached_property
    def worst_first(self) -> Numbers:
        """The numbers of the rows: those that do not meet their SLA by how far, and the rest by downtime."""
        excess = np.where(self.meets_sla, 0, self.unavailability - self._study.rows.allowed)
        return frozen(np.lexsort((-self.unavailability, self.weights == 0, -excess, self.meets_sla)))

    @property
    def main_cause(self) -> NDArray[np.object_]:
        """The link, node or risk group that would remove most of each row's downtime if it never failed.

        It is found on first use, and is None where no single part would change anything. Where that
        would take long, the better rows name the least reliable part of their likeliest cut instead.
        """
        return self._main_causes[0]

    @property
    def main_cause_share(self) -> Floats:
        """The share of its row's downtime that `main_cause` would remove; NaN for one from a cut."""
        return self._main_causes[1]

    @cached_property
    def _main_causes(self) -> _MainCauses:
        return self._causes_of_worst(len(self))

    def _causes_of_worst(self, count: int) -> _MainCauses:
        study, places = self._study, np.full(len(self), np.inf)
        places[self.worst_first[:count]] = np.arange(min(count, len(self)))
        with study.settings.fresh_budget() as budget:
            found = study.engine.main_causes(study.rows, places, study.settings, budget)
        parts, rows = np.unique(found.parts, return_inverse=True)
        labels = [None if part == NO_CAUSE else part_label(study.network, part) for part in parts.tolist()]
        return frozen(np.array(labels, dtype=object)[rows]), frozen(found.shares)

    def causes(self, count: int | None = 10, *, negligible: float = NEGLIGIBLE) -> Causes:
        """Return the links, nodes and risk groups that cause most of the weighted downtime, in one ranking.

        Parameters
        ----------
        count, negligible : optional
            As in `Importance.causes`.

        Returns
        -------
        list of named tuples
            Those of ``importance().causes()``: the largest first, each with its share of the mean.
        """
        return self.importance().causes(count, negligible=negligible)

    def importance(self, row: int | None = None) -> Importance:
        """Return how much each part matters to `mean_unavailability`, or to one row.

        Parameters
        ----------
        row : int, optional
            The number of a row, to explain that alone.

        Returns
        -------
        Importance
            For the links, with the other parts in its `nodes` and `risk_groups`. The criticalities of all
            three are shares of the same downtime, so they rank together.

        Raises
        ------
        LimitError
            If that does not fit the limits which the levels were given.
        """
        if row is None:
            return self._study.measures("links")
        if (row := whole_number("row", row, minimum=0)) >= len(self):
            raise InputError(f"row is {row}, but there are only {len(self)} rows")
        weights = np.zeros(len(self))
        weights[row] = 1
        return replace(self._study, weights=weights).measures("links")

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain lists and numbers.

        Returns
        -------
        dict
            The attributes by name, with `interval` as ``[lows, highs]``.
        """
        values = {**self._fields(self._main_causes), "interval": np.array(self.interval)}
        values |= {
            name: values[name] and np.array(values[name])
            for name in ("overload_interval", "outages_interval")
        }
        return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in values.items()}

    def to_pandas(self) -> Any:
        """Return the rows as a table.

        Returns
        -------
        pandas.DataFrame
            The rows in their order, with `name`, `low` and `high` for `names` and `interval`.
        """
        return import_extra("pandas", "pandas", "to_pandas").DataFrame(self._columns(self._main_causes))

    def _fields(self, main: _MainCauses) -> dict[str, Any]:
        by_row = {name: getattr(self, name) for name in _BY_ROW} | {
            "main_cause": main[0],
            "main_cause_share": main[1],
        }
        return by_row | {name: getattr(self, name) for name in _OF_ALL}

    def _columns(self, main: _MainCauses) -> dict[str, NDArray[Any]]:
        columns: dict[str, NDArray[Any]] = {}
        for name, value in self._fields(main).items():
            if name == "interval":
                columns["low"], columns["high"] = value
            elif name not in _OF_ALL:
                columns[{"names": "name", "weights": "weight"}.get(name, name)] = value
        return columns

    def __len__(self) -> int:
        return len(self.unavailability)

    def _summary(self) -> Summary:
        return levels_summary(self)


def levels_of(
    study: MeanStudy,
    names: Sequence[Hashable] | None,
    weights: Floats,
    sla: Floats,
    period: float,
    loads: "LinkLoads | None" = None,
) -> ServiceLevels:
    rows, rel_error = study.rows, study.settings.rel_error
    short, unclear, notes = rows.wider_than(rel_error), rows.unclear(), []
    if loads:
        notes += loads.notes
    if short.any() and loads and loads.is_surveyed:
        notes.append(f"{_rows(short)} not within {100 * rel_error:g}%. A longer time limit narrows them.")
    elif short.any():
        with np.errstate(divide="ignore"):
            error = (
                np.maximum(rows.high - rows.value, rows.value - rows.low)[short] / rows.value[short]
            ).max()
        notes.append(f"{_rows(short)} less precise than was asked, by up to {100 * error:.2g}% of the value.")
    if not rows.guaranteed.all():
        notes.append(f"{_rows(~rows.guaranteed)} estimated, with a 95% interval.")
    if unclear.any():
        notes.append(f"{_rows(unclear)} too close to the SLA for a verdict.")
    if not rows.counted.all():
        notes.append(f"{_rows(~rows.counted)} given without outages, which could not be counted well enough.")
    if (tiny := (rows.high > 0) & (rows.high <= TINY)).any():
        notes.append(f"{_rows(tiny)} positive but below {TINY}, too small for the digits to be kept.")
    return ServiceLevels(
        frozen(rows.value),
        (frozen(rows.low), frozen(rows.high)),
        frozen(rows.guaranteed),
        frozen(rows.frequency * HOURS_PER_YEAR),
        frozen(weights),
        frozen(sla),
        frozen(rows.meets()),
        frozen(rows.misses()),
        math.fsum(study.weights * rows.value),
        period,
        not (short | unclear | ~rows.counted).any(),
        None if rows.guaranteed.all() and not (loads and loads.is_sampled) else study.settings.seed,
        " ".join(notes),
        names,
        study,
        loads,
    )


def _rows(flags: NDArray[np.bool_]) -> str:
    return "1 row is" if flags.sum() == 1 else f"{flags.sum():,} rows are"
