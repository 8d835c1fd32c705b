"""The engine for all rows together, when they share the capacity of the links."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.tolerances import TINY
from reliacore.exact.solver import EXACT_TOLERANCE
from reliacore.network.parts import PartChances
from reliacore.services.congestion.findings import Estimate, Findings, Known
from reliacore.services.congestion.notes import outage_note, precision_note
from reliacore.services.congestion.sums import Ask
from reliacore.services.congestion.survey import Effort, Lessons, Standing, Survey
from reliacore.services.congestion.traffic import Traffic
from reliacore.services.engine import NO_CAUSE, Causes, Engine, RowSum
from reliacore.services.rows import ROUNDING, Rates, Rows
from reliacore.services.settings import Settings

_Answer = TypeVar("_Answer")

# Seconds of counted work, on one core.
_ROW_SECONDS = 5.0
_STEP_SECONDS = 2.0  # for each of the outages, the ranking and the main causes
_PATIENCE = 100.0  # for a `rel_error` that was asked for, with no time limit
# Shares of the time left.
_FLOOR_SHARE = 0.3
_ROW_SHARE = 0.6  # if outages follow

_FLOOR_ERROR = 1e-4
_OUTAGE_ERROR = 0.5  # outages that are known less well are left out, unless a sample stands behind them
_RANKING_ERROR = 0.02  # that criticalities aim at, as a share of the largest
_ROUGH_RANKING = 0.2  # beyond this, they have not converged
_CAUSE_ERROR = 0.05  # that a row aims at, for its main cause
_ROUGH_CAUSE = 0.3  # beyond this, the cause gets no share
_RARELY_DOWN = 1e-3  # of the usual q. Such a part is probed, as is one whose repairs are as much quicker
_NEVER_DOWN = 1e-30


@dataclass
class Congestion:
    """`solve` fills the fields that have defaults."""

    traffic: Traffic
    chances: PartChances
    shares: Floats  # of the rows in their mean
    floor: Engine
    is_error_asked: bool
    overloads: Estimate | None = None
    outages: Estimate | None = None  # in an hour
    notes: list[str] = field(default_factory=list)
    mean_error: float = math.inf  # as a share of the mean
    spent: float = 0.0
    is_sampled: bool = False
    lessons: Lessons = field(default_factory=Lessons)

    def solve(
        self, allowed: Floats, rates: Rates | None, settings: Settings, executor: Any, budget: Budget
    ) -> Rows:
        floor = cache(lambda: self._floor_rows(len(allowed), rates, settings, executor, budget))
        rel_error = settings.rel_error

        def rows_of(known: Known) -> Rows:
            rows = Rows.unknown(allowed, rates is not None)
            rows.value, rows.low, rows.high = known.bounds
            (rows.value, rows.low, rows.high), rows.guaranteed = known.best(
                rows.wider_than(rel_error) | rows.unclear()
            )
            return rows

        def mean_error(found: Findings, known: Known, cut: Rows | None) -> float:
            mean = float(self.shares @ known.bounds.value)
            return found.mean_error(self.shares, known, cut) / mean if mean else math.inf

        def judge(found: Findings) -> Standing:
            known = found.rows(floor())
            rows = rows_of(known)
            open_rows = (rows.high > rows.low) & (rows.high > TINY)
            width = ((rows.high - rows.low) / np.where(rows.guaranteed, 1, 2))[open_rows]
            least = np.where(rows.guaranteed, rows.low, rows.value)[open_rows]
            to_verdict = np.where(rows.unclear(), np.abs(rows.value - allowed), np.inf)[open_rows]
            if not open_rows.any():
                return Standing(math.inf, [0])
            excesses = _ratios(width, rel_error * least)
            goals = [excesses.max(), np.median(excesses), mean_error(found, known, floor()) / rel_error]
            if rows.unclear().any():
                goals.append(max(_ratios(width, to_verdict).max(), 2))
            return Standing(known.bounds.low[open_rows].min(), goals)

        most = math.inf if settings.time_limit else _PATIENCE if self.is_error_asked else 2 * _ROW_SECONDS
        with _share_of(budget, 1 if rates is None else _ROW_SHARE, 0, 1 if rates is None else 0.5) as own:
            survey = Survey(self.traffic, Ask(self.chances, self.shares), Lessons(), settings, executor, own)
            found = survey.run(judge, Effort(_ROW_SECONDS, most, rel_error))
        self.spent, self.is_sampled, self.lessons = survey.spent, found.draws > 0, survey.lessons()
        cut = floor() if found.rest else None
        known, links = found.rows(cut), found.overloads()
        rows = rows_of(known)
        self.mean_error = mean_error(found, known, cut)
        self.notes = [precision_note(found, self.mean_error, Estimate(rows.value, rows.low, rows.high))]
        self.overloads = links.best(links.bounds.width > rel_error * links.bounds.low)[0]
        if rates is not None:
            with _share_of(budget, 1, 0.5, 1) as own:
                own.run_until_limit(lambda: self._count_outages(rows, rates, floor, settings, executor, own))
        return rows

    def _floor_rows(
        self, count: int, rates: Rates | None, settings: Settings, executor: Any, budget: Budget
    ) -> Rows:
        rows = Rows.unknown(np.full(count, np.nan), rates is not None)
        settings = settings._replace(rel_error=min(_FLOOR_ERROR, settings.rel_error / 10))
        solve = partial(self.floor.solve, rows.allowed, rates, settings, executor)
        if found := _if_in_reach(solve, _FLOOR_SHARE, budget):
            sure = np.flatnonzero(found.guaranteed)
            rows.take_in(sure, found.only(sure))
        return rows

    def _count_outages(
        self,
        rows: Rows,
        rates: Rates,
        floor: Callable[[], Rows],
        settings: Settings,
        executor: Any,
        budget: Budget,
    ) -> None:
        q, timed = self.chances.q, rates.frequency > 0
        quick = q < _RARELY_DOWN * np.minimum(rates.frequency * rates.typical_repair, 1)
        probed = (quick | (q < _NEVER_DOWN)) & (timed | rates.untimed)
        ask = Ask(self.chances, self.shares, probed, np.where(rates.untimed, np.nan, rates.frequency))

        def estimate(found: Findings) -> tuple[Known, Estimate]:
            cut = floor() if found.rest else None
            known = found.outages(ask, cut)
            best = known.best(~(known.bounds.width <= settings.rel_error * known.bounds.low))[0]
            best = best._replace(value=np.where(np.isnan(known.sample.value), np.nan, best.value))
            if cut is None:
                return known, best
            return known, Estimate(*np.zeros((3, len(cut.low)))).where(cut.low == 1, best)

        def judge(found: Findings) -> Standing:
            known, best = estimate(found)
            open_rows = (best.width > 0) & ~np.isnan(best.value)
            widest = _ratios(known.bounds.width, known.bounds.low)[open_rows].max(initial=0)
            excess = best.rel_errors()[open_rows].max(initial=0) / settings.rel_error
            return Standing(found.rest / widest if widest else 1, [excess])

        found = self._survey(ask, judge, settings, executor, budget)
        self.is_sampled |= found.draws > 0
        best = estimate(found)[1]
        best = Estimate(best.value, best.value, best.value).where(
            ~(best.width > EXACT_TOLERANCE * best.value), best
        )
        errors = best.rel_errors()
        rows.counted = (errors <= _OUTAGE_ERROR) | ((best.value > 0) & (found.draws > 0))
        rows.frequency = np.where(rows.counted, best.value, np.nan)
        self.outages = best
        self.notes.append(outage_note(errors[~np.isnan(rows.frequency)]))

    def weighted_sum(
        self, weights: Floats, varying: NDArray[np.bool_], mean: float, settings: Settings, budget: Budget
    ) -> RowSum:
        q = self.chances.q
        usual = float(np.median(q[q > 0])) if q.any() else 1.0
        probed = varying & (q < max(_RARELY_DOWN * usual, _NEVER_DOWN))
        ask, least = Ask(self.chances, weights, probed), float(np.min(q, where=(q > 0) & ~probed, initial=1))

        def estimate(found: Findings, of_cuts: Estimate | None = None) -> tuple[Estimate, bool, float]:
            """Also return whether it is guaranteed, and its error as a share of the largest criticality."""
            known = found.derivatives(ask, of_cuts)
            largest = np.abs(q * known.sample.value).max(initial=0)
            sure, sampled = (_ratios(q * each.width / 2, largest).max(initial=0) for each in known)
            if sure <= settings.rel_error or (q @ known.bounds.width) <= 2 * (q @ known.sample.width):
                return known.bounds, True, sure
            return known.sample, False, sampled

        def judge(found: Findings) -> Standing:
            return Standing(mean * least, [estimate(found)[2] / min(_RANKING_ERROR, 2 * settings.rel_error)])

        with _share_of(budget, 1 - _FLOOR_SHARE, 0, 1) as own:
            found = self._survey(ask, judge, settings, None, own)
        best, guaranteed, error = estimate(found)
        if error > _RANKING_ERROR:  # the cuts' share of the ranking need not be left to the sample
            finer = settings._replace(rel_error=_FLOOR_ERROR)
            cuts = _if_in_reach(partial(self.floor.weighted_sum, weights, varying, mean, finer), 1, budget)
            if cuts and cuts.guaranteed:
                best, guaranteed, error = estimate(found, Estimate(*cuts.by_part[:3]))
        if exact := found.rest <= EXACT_TOLERANCE * mean * least:
            best = Estimate(best.value, best.value, best.value)
        by_part = np.array([*best, found.if_perfect(ask, mean, best.value)])
        return RowSum(by_part, exact, guaranteed, exact or error <= _ROUGH_RANKING, monotone=False)

    def main_causes(self, rows: Rows, places: Floats, settings: Settings, budget: Budget) -> Causes:
        causes, wanted = Causes.none(len(places)), (rows.value > 0) & (places < np.inf)
        if not wanted.any():
            return causes
        no_probes = np.zeros(len(self.chances.q), dtype=bool)
        ask = Ask(self.chances, self.shares, no_probes, blamed=wanted)

        def judge(found: Findings) -> Standing:
            errors = found.rows().sample.rel_errors()[wanted]
            return Standing(rows.low[wanted].min(), [errors.max() / _CAUSE_ERROR])

        with _share_of(budget, 1 - _FLOOR_SHARE, 0, 1) as own:
            found = self._survey(ask, judge, settings, None, own)
        down, (parts, removed) = found.rows().sample, found.largest_blame()
        named = wanted & (removed > ROUNDING * down.value)
        sure = down.rel_errors() <= _ROUGH_CAUSE
        causes.parts[named] = parts[named]
        causes.shares[named & sure] = np.minimum(removed[named & sure] / down.value[named & sure], 1)
        # A row that these states say too little about, but did not show congested, is down by its cuts.
        if (by_cuts := wanted & ~sure & ~found.mostly_uncut()).any():
            asked = np.where(by_cuts, places, np.inf)
            if cuts := _if_in_reach(partial(self.floor.main_causes, rows, asked, settings), 1, budget):
                causes.parts[:] = np.where(by_cuts & (cuts.parts != NO_CAUSE), cuts.parts, causes.parts)
        return causes

    def _survey(
        self,
        ask: Ask,
        judge: Callable[[Findings], Standing],
        settings: Settings,
        executor: Any,
        budget: Budget,
    ) -> Findings:
        """One that takes steps, which is longer if that of the rows was given longer."""
        seconds = _STEP_SECONDS * max(self.spent / (2 * _ROW_SECONDS), 1)
        survey = Survey(self.traffic, ask, self.lessons, settings, executor, budget)
        return survey.run(judge, Effort(seconds, seconds, settings.rel_error))


def _ratios(errors: Floats, wanted: Floats | float) -> Floats:
    """0 / 0 is 0."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(errors, wanted, out=np.zeros_like(errors), where=errors > 0)


def _share_of(budget: Budget, share: float, start: float, end: float) -> Budget:
    """A `share` of the time that is left, for the progress from `start` to `end`."""
    seconds = budget.time_share(share)
    return budget.sub_budget(seconds, None, budget.advice, lambda done: start + (end - start) * done)


def _if_in_reach(work: Callable[[Budget], _Answer], share: float, budget: Budget) -> _Answer | None:
    """For help from the floor, without which there is still an answer."""
    try:
        with _share_of(budget, share, 0, 0) as own:
            return work(own)
    except LimitError:
        return None
