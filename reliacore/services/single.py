"""One row alone, by the methods for any size."""

import math
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._bounds.schedule import quick_bounds
from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.tolerances import SMALLEST, TINY
from reliacore.analysis.sensitivity import Sensitivity, sensitivity
from reliacore.analysis.states import possible_outcomes
from reliacore.exact.solver import EXACT_TOLERANCE
from reliacore.network.parts import part_slices
from reliacore.network.reduce import reduce_question
from reliacore.services.batches import Batch
from reliacore.services.rows import ROUNDING, Rates, Rows
from reliacore.services.settings import ROUGH_ERROR, Settings, spread

_BOUNDS_WORK = 1.0  # in about seconds on one core
_LEAST_SECONDS = 0.5  # for a row, however many wait, since less would finish none
_VERDICT_ROUNDS = 3
_FEW_PARTS = 40  # with no more links and risk groups, an exact answer is always cheap
_FREQUENCY_ERROR = 0.1  # a frequency that is known less well is left out
_FINEST_SAMPLE = 1e-3  # the least relative error that a verdict may ask of one row


class RowInterval(NamedTuple):
    low: float
    value: float
    high: float
    guaranteed: bool


class Alone(NamedTuple):
    """What each of the rows that are solved one at a time is given."""

    seed: int
    share: float  # of the time that is left when it starts

    def seed_of(self, row: Batch) -> int:
        return (self.seed + int(row.rows[0])) % 2**64

    def budget_of(self, budget: Budget) -> Budget:
        seconds = min(max(self.share * budget.remaining, _LEAST_SECONDS), budget.remaining)
        return budget.sub_budget(budget.time_limit and seconds, advice=budget.advice)

    def interval(
        self, row: Batch, rel_error: float, sample_error: float, threads: int, budget: Budget
    ) -> RowInterval:
        """Bounds aim at `rel_error`. Only if they stay wider than `sample_error` is the row sampled."""
        question, seed = row.row_question(0), self.seed_of(row)
        with self.budget_of(budget) as own:
            bounds = quick_bounds(question, rel_error / 2, _BOUNDS_WORK, threads, own)
        if bounds.rest is None:
            if bounds.solved[1] < TINY and possible_outcomes(question, budget).may_fail:
                return RowInterval(0, max(bounds.solved[1], SMALLEST), TINY, True)
            return RowInterval(bounds.solved[1], bounds.solved[1], bounds.solved[1], True)
        # Few calls get this far, and the samplers take time to load.
        from reliacore.analysis.checked_sample import estimate_blocks, from_bounds, held_to_bounds
        from reliacore.sampling.run import StoppingRule
        from reliacore.sampling.samplers import Runner

        found = from_bounds(bounds, True, "", seed, budget)
        if bounds.error() > sample_error and not bounds.underflows():
            with self.budget_of(budget) as own:
                runner = Runner(seed, threads, None, own)
                found = estimate_blocks(
                    question, *reduce_question(question, own), StoppingRule(None, sample_error), runner
                )
                found = held_to_bounds(found, bounds, sample_error)
        return RowInterval(found.interval[0], found.unreliability, found.interval[1], found.guaranteed)

    def derivatives(
        self,
        row: Batch,
        varying_nodes: NDArray[np.bool_],
        threads: int,
        budget: Budget,
        rates: Floats | None = None,
    ) -> Sensitivity:
        question = row.row_question(0)
        varying = varying_nodes | (question.terminal != 0)
        # "estimate" records the blocks that are cheap, and tries no other.
        method = "auto" if len(question.tails) + len(question.groups.q) <= _FEW_PARTS else "estimate"
        with self.budget_of(budget) as own:
            return sensitivity(question, varying, method, self.seed_of(row), threads, own, rates, brief=True)


def alone(count: int, seed: int, threads: int) -> Alone:
    """For this many rows, each of which may take two steps."""
    return Alone(seed, min(threads / max(count, 1), 1) / 2)


def solve_alone(
    batches: list[Batch],
    rows: Rows,
    chosen: NDArray[np.bool_],
    rates: Rates | None,
    settings: Settings,
    executor: Any,
    budget: Budget,
) -> None:
    tasks = []
    for batch in batches:
        for index in np.flatnonzero(chosen[batch.rows]).tolist():
            budget.check()  # there may be a million
            tasks.append((batch.only(index), rows.only(batch.rows[index : index + 1])))
    tasks.sort(key=lambda task: task[1].low[0] - task[1].high[0])  # the least known first, in case time ends
    work = partial(_solve_one, rates, settings.rel_error, alone(len(tasks), settings.seed, settings.threads))
    with closing(spread(work, tasks, settings.threads, executor, budget)) as answers:
        for done, ((batch, _), found) in enumerate(zip(tasks, answers, strict=True), 1):
            rows.take_in(batch.rows, found)
            budget.advance(done / len(tasks))


def _solve_one(
    rates: Rates | None,
    rel_error: float,
    solver: Alone,
    task: tuple[Batch, Rows],
    threads: int,
    budget: Budget,
) -> Rows:
    batch, row = task

    def narrow() -> None:
        error, sample_error = rel_error, max(rel_error, ROUGH_ERROR)
        for _ in range(_VERDICT_ROUNDS):
            _take_interval(row, solver.interval(batch, error, sample_error, threads, budget))
            if not row.unclear()[0]:
                return
            gap = abs(row.value[0] - row.allowed[0]) / max(row.allowed[0], TINY) / 3
            error = max(min(gap, error / 3), EXACT_TOLERANCE)
            sample_error = max(min(gap, sample_error / 3), _FINEST_SAMPLE)

    def count_outages(rates: Rates) -> None:
        varying = rates.guide[part_slices(batch.question).nodes] > 0
        found = solver.derivatives(batch, varying, threads, budget, rates.frequency)
        assert found.frequency is not None
        low, frequency, high = found.frequency
        untimed = (found.birnbaum * rates.guide)[rates.untimed].sum() > ROUNDING * found.unreliability
        if untimed or high - low <= 2 * _FREQUENCY_ERROR * frequency:
            row.frequency[0], row.counted[0] = math.nan if untimed else frequency, True

    # One row's limit leaves it as wide as it was, and the others go on.
    error = budget.run_until_limit(narrow)
    if error and error.limit == "memory" and row.unbounded()[0]:
        raise error  # there will be no answer, so the others need not take their turns
    if rates is not None and not row.counted[0]:
        budget.run_until_limit(partial(count_outages, rates))
    return row


def _take_interval(row: Rows, found: RowInterval) -> None:
    """Bounds are kept rather than a sample that is not much narrower, or that they rule out."""
    low, high = found.low, found.high
    if row.guaranteed[0]:
        low, high = max(low, row.low[0]), min(high, row.high[0])
    if low <= high and (found.guaranteed or high - low < (row.high[0] - row.low[0]) / 2):
        row.low[0], row.high[0], row.guaranteed[0] = low, high, found.guaranteed
        row.value[0] = min(max(found.value, low), high)
