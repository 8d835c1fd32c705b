"""Finds the unavailability and the outage frequency of every row: by passes, and then one row at a time."""

from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.exact.solver import EXACT_TOLERANCE
from reliacore.network.parts import PartChances, part_chances
from reliacore.services.batches import Batch
from reliacore.services.circuit import RowCircuit
from reliacore.services.passes import Goal, make_passes
from reliacore.services.rows import ROUNDING, Rates, Rows
from reliacore.services.settings import ROUGH_ERROR, Settings, spread
from reliacore.services.single import solve_alone

_PASS_SHARE = 0.5  # of the time left; the rest is for the rows that the passes leave open
_UNSEEN = 1e-3  # a row of which a pass kept next to nothing is guessed to be this share of what it dropped
_FEW_ROWS = 50  # if no more are within ROUGH_ERROR but short of `rel_error`, they are worked on alone


def solve_rows(
    batches: list[Batch],
    allowed: Floats,
    rates: Rates | None,
    settings: Settings,
    executor: Any,
    budget: Budget,
) -> Rows:
    rows = Rows.unknown(allowed, rates is not None)
    tasks = [(batch, allowed[batch.rows]) for batch in batches]
    share = _PASS_SHARE * min(settings.threads / max(len(tasks), 1), 1)
    work = partial(pass_over, rates, settings.rel_error, share, batches=len(tasks))
    with closing(spread(work, tasks, settings.threads, executor, budget)) as answers:
        for batch, found in zip(batches, answers, strict=True):
            rows.take_in(batch.rows, found)
    urgent = rows.wider_than(max(settings.rel_error, ROUGH_ERROR)) | rows.unclear() | ~rows.counted
    short = rows.wider_than(settings.rel_error)
    chosen = urgent | short if (short & ~urgent).sum() <= _FEW_ROWS else urgent
    if chosen.any() and not batches[0].is_brief:
        error = budget.run_until_limit(
            partial(solve_alone, batches, rows, chosen, rates, settings, executor, budget)
        )
        if error and error.limit == "memory" and rows.unbounded().any():
            raise budget.limit_error("the memory limit left some rows with no bounds at all", "memory")
    return rows


def pass_over(
    rates: Rates | None,
    rel_error: float,
    share: float,
    task: tuple[Batch, Floats],
    threads: int,
    budget: Budget,
    batches: int = 1,
) -> Rows:
    """Return what passes can tell of a batch, which is one of so many `batches`, in a `share` of the time."""
    batch, allowed = task
    rows, chances = Rows.unknown(allowed, rates is not None), part_chances(batch.question)
    isolation = batch.isolation()

    def goal(guess: Floats, open_rows: NDArray[np.bool_]) -> Goal:
        gap = np.maximum((allowed - rows.low) / 2, EXACT_TOLERANCE * guess)
        to_verdict = np.where(rows.unclear() & (rows.high < 1), gap, np.inf)
        wanted, needed = (
            np.sort(np.minimum(max(error - 3 * ROUNDING, EXACT_TOLERANCE) * guess, to_verdict)[open_rows])
            for error in (rel_error, max(rel_error, ROUGH_ERROR))
        )
        return Goal(wanted, needed, batch.seconds_alone(rates is not None), batches)

    def use(circuit: RowCircuit, own: Budget) -> Goal:
        size = _read_rows(circuit, chances, rates, rows, own)
        unseen = np.minimum(np.where(isolation > 0, isolation, 1), _UNSEEN * circuit.dropped)
        return goal(np.maximum(size, unseen), rows.wider_than(rel_error) | rows.unclear() | ~rows.counted)

    guide = PartChances(chances.p, chances.q if rates is None else rates.guide)
    first = goal(np.where(isolation > 0, isolation, 1), np.ones(len(allowed), dtype=bool))
    make_passes(batch, guide, first, use, threads, budget, time_share=share)
    return rows


def _read_rows(
    circuit: RowCircuit, chances: PartChances, rates: Rates | None, rows: Rows, budget: Budget
) -> Floats:
    kept, slope = circuit.rows(chances, None if rates is None else rates.frequency, budget)
    untimed = np.zeros(len(kept))
    if rates is not None and rates.untimed.any():
        untimed = circuit.rows(chances, np.where(rates.untimed, chances.q, 0), budget)[1]
    return rows.read_sums(kept, circuit.dropped, slope, untimed, chances, rates, circuit.batch.served)
