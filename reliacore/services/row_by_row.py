"""The engine for rows that share no work: those with fixed routes, or with limits on their paths."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.tolerances import MOST_SUBTRACTED
from reliacore.exact.solver import EXACT_TOLERANCE
from reliacore.network.parts import PartChances, part_chances, without_part
from reliacore.network.question import Question
from reliacore.services.batches import Numbers
from reliacore.services.causes import MOST_SHARE_ERROR, SHARE_ERROR, largest_cause
from reliacore.services.demands import Demand
from reliacore.services.engine import NO_CAUSE, Causes, RowSum
from reliacore.services.row_search import Aim, CaseFinder, Cases, narrow
from reliacore.services.rows import ROUNDING, Rates, Rows
from reliacore.services.settings import ROUGH_ERROR, Settings, spread
from reliacore.services.sums import bounded_sum, guide_for

_Found = TypeVar("_Found")

# Without a time limit, the hard rows share this many seconds of each core, within these bounds for one.
_PATIENCE, _LEAST_SECONDS, _MOST_SECONDS = 30.0, 1.0, 10.0
_TIME_SHARE = 0.25  # of a row's part of a time limit: it takes two steps, and the machine may be slow
_FIRST_SECONDS = 0.1  # every row has this before any has more
_COUNTED_ERROR = 0.05  # the outages of a sampled row are given if its interval is this narrow, each way


class _Task(NamedTuple):
    row: int
    demand: Demand
    given: float  # what its SLA allows, or its weight, or its value


class _Reading(NamedTuple):
    kept: float = 0
    dropped: float = 1
    slope: float = 0  # along the parts' frequencies
    untimed: float = 0  # along the q of the parts that have no times
    low: float = math.nan  # these are NaN unless the row was sampled
    value: float = math.nan
    high: float = math.nan


@dataclass(frozen=True)
class RowByRow:
    question: Question
    demands: Sequence[Demand]
    finder: Callable[[Demand, Budget], CaseFinder]
    is_compiled: bool  # else the rows are too quick to be worth other threads or machines

    def solve(
        self, allowed: Floats, rates: Rates | None, settings: Settings, executor: Any, budget: Budget
    ) -> Rows:
        rows, chances = Rows.unknown(allowed, rates is not None), part_chances(self.question)
        readings = np.tile(_Reading(), (len(allowed), 1))
        work = partial(_read_row, self.finder, chances, rates, settings)

        def read(chosen: Numbers, most_seconds: float) -> None:
            for row, reading in self._each(work, chosen, allowed, settings, executor, budget, most_seconds):
                if reading.dropped <= readings[row, 1] or not math.isnan(reading.value):
                    readings[row] = reading

        def served(parts_up: NDArray[np.bool_], asked: NDArray[np.bool_]) -> NDArray[np.bool_]:
            found = np.zeros(len(asked), dtype=bool)
            with settings.fresh_budget() as own:  # the time may be up, but this is quick
                for row in np.flatnonzero(asked).tolist():
                    found[row] = self.finder(self.demands[row], own).works(parts_up)
            return found

        open_rows = np.arange(len(allowed))
        for most_seconds in (_FIRST_SECONDS, math.inf) if self.is_compiled else (math.inf,):
            budget.run_until_limit(partial(read, open_rows, most_seconds))
            if (readings[:, :2] == (0, 1)).all(axis=1).any():  # nothing is known of a row, which is an error
                return rows
            kept, dropped, slope, untimed, low, value, high = readings.T.copy()
            rows.read_sums(kept, dropped, slope, untimed, chances, rates, served)
            sampled = ~np.isnan(value)
            rows.low[sampled], rows.value[sampled] = low[sampled], value[sampled]
            rows.high[sampled] = np.minimum(high[sampled], 1)
            rows.guaranteed = ~sampled
            if rates is not None:
                counted = sampled & (high - low <= 2 * _COUNTED_ERROR * value)
                rows.counted |= counted
                rows.frequency[counted] = np.where(untimed > ROUNDING * value, np.nan, slope)[counted]
            open_rows = np.flatnonzero(rows.wider_than(settings.rel_error) | rows.unclear() | ~rows.counted)
        return rows

    def weighted_sum(
        self, weights: Floats, varying: NDArray[np.bool_], mean: float, settings: Settings, budget: Budget
    ) -> RowSum:
        chances = part_chances(self.question)
        guide = guide_for(chances, varying)

        def add_up(chances: PartChances, guide: PartChances, size: float) -> tuple[Floats, Floats, bool]:
            """Return the derivatives; the sum, what it dropped and its width; and if none is sampled."""
            work = partial(_sum_row, self.finder, chances, guide, size, settings)
            birnbaum, sums, bounded = np.zeros(len(varying)), np.zeros(3), True
            for row, cases in self._each(work, np.flatnonzero(weights), weights, settings, None, budget):
                low, high = cases.interval()
                birnbaum[cases.parts] += weights[row] * cases.birnbaum
                sums += weights[row] * np.array([cases.value, cases.dropped, high - low])
                bounded &= cases.spacing == math.inf
            return birnbaum, sums, bounded

        def without(part: int) -> float:
            fixed = without_part(chances, part)
            return float(add_up(fixed, fixed, (1 - MOST_SUBTRACTED) * mean)[1][0])

        birnbaum, (value, dropped, width), bounded = add_up(chances, guide, mean)
        found = bounded_sum(np.maximum(birnbaum, 0), value, dropped, chances, guide, weights.sum(), without)
        return found._replace(guaranteed=bounded, converged=width <= 2 * ROUGH_ERROR * mean)

    def main_causes(self, rows: Rows, places: Floats, settings: Settings, budget: Budget) -> Causes:
        causes, chances = Causes.none(len(places)), part_chances(self.question)
        work = partial(_cause_of_row, self.finder, chances, settings.seed)
        chosen = np.flatnonzero((rows.value > 0) & (places < np.inf))
        for row, (part, share) in self._each(work, chosen, rows.value, settings, None, budget):
            causes.parts[row], causes.shares[row] = part, share
        return causes

    def _each(
        self,
        work: Callable[[float, _Task, int, Budget], _Found],
        chosen: Numbers,
        given: Floats,
        settings: Settings,
        executor: Any,
        budget: Budget,
        most_seconds: float = math.inf,
    ) -> Iterator[tuple[int, _Found]]:
        """`work` first gets the seconds that it may count."""
        tasks = [_Task(row, self.demands[row], given[row]) for row in chosen.tolist()]
        threads, count = settings.threads if self.is_compiled else 1, max(len(tasks), 1)
        if budget.time_limit is None:
            seconds = min(max(_PATIENCE / count, _LEAST_SECONDS), _MOST_SECONDS, most_seconds)
        else:
            seconds = min(_TIME_SHARE * budget.remaining * min(threads / count, 1), most_seconds)
        where = executor if self.is_compiled else None
        with closing(spread(partial(work, seconds), tasks, threads, where, budget)) as answers:
            for done, (task, found) in enumerate(zip(tasks, answers, strict=True), 1):
                yield task.row, found
                budget.advance(done / count)


def _seed(seed: int, task: _Task) -> int:
    return (seed + 2 * task.row) % 2**64  # a row uses two


def _read_row(
    make_finder: Callable[[Demand, Budget], CaseFinder],
    chances: PartChances,
    rates: Rates | None,
    settings: Settings,
    seconds: float,
    task: _Task,
    threads: int,
    budget: Budget,
) -> _Reading:
    def slope(cases: Cases) -> float:
        return 0 if rates is None else float(cases.birnbaum @ rates.frequency[cases.parts])

    def width(rel_error: float, cases: Cases) -> float:
        size = cases.value or (0 if rates is None else slope(cases) * rates.typical_repair)
        low, high = cases.interval()
        to_verdict = abs(task.given - cases.value) / 2 if low <= task.given < high else math.inf
        return max(min((rel_error - 3 * ROUNDING) * size, to_verdict), EXACT_TOLERANCE * size)

    guide = PartChances(chances.p, chances.q if rates is None else rates.guide)
    error = settings.rel_error
    aim = Aim(
        partial(width, error), partial(width, max(error, ROUGH_ERROR)), seconds, _seed(settings.seed, task)
    )
    if (cases := narrow(make_finder(task.demand, budget), chances, guide, aim, budget)) is None:
        return _Reading()
    untimed = 0 if rates is None else cases.birnbaum @ (chances.q[cases.parts] * rates.untimed[cases.parts])
    reading = _Reading(cases.kept, cases.dropped, slope(cases), float(untimed))
    if cases.spacing == math.inf:
        return reading
    low, high = cases.interval()
    return reading._replace(low=low, value=cases.value or high / 2, high=high)


def _within(
    finder: CaseFinder,
    chances: PartChances,
    guide: PartChances,
    widths: Sequence[float],
    seconds: float,
    seed: int,
    budget: Budget,
) -> Cases:
    aim = Aim(lambda _: widths[0], lambda _: widths[1], seconds, seed)
    if (cases := narrow(finder, chances, guide, aim, budget)) is None:
        budget.check()
        raise budget.limit_error("the causes do not fit the memory limit", "memory")
    return cases


def _sum_row(
    make_finder: Callable[[Demand, Budget], CaseFinder],
    chances: PartChances,
    guide: PartChances,
    mean: float,
    settings: Settings,
    seconds: float,
    task: _Task,
    threads: int,
    budget: Budget,
) -> Cases:
    widths = settings.rel_error * mean, max(settings.rel_error, ROUGH_ERROR) * mean
    return _within(
        make_finder(task.demand, budget), chances, guide, widths, seconds, _seed(settings.seed, task), budget
    )


def _cause_of_row(
    make_finder: Callable[[Demand, Budget], CaseFinder],
    chances: PartChances,
    seed: int,
    seconds: float,
    task: _Task,
    threads: int,
    budget: Budget,
) -> tuple[int, float]:
    guide = guide_for(chances)
    widths = SHARE_ERROR * task.given, MOST_SHARE_ERROR * task.given
    cases = _within(
        make_finder(task.demand, budget), chances, guide, widths, seconds, _seed(seed, task), budget
    )
    birnbaum = np.zeros(len(chances.q))
    birnbaum[cases.parts] = cases.birnbaum
    part, removed = largest_cause(chances.q, birnbaum)
    return part, math.nan if part == NO_CAUSE else min(removed / cases.value, 1)
