"""Puts a question about given times into steps, and chooses among the methods by their predicted cost."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.blas import claim_for_numpy
from reliacore._core.budget import Budget
from reliacore._core.errors import ConvergenceError, InputError
from reliacore._core.tolerances import SMALLEST, TINY
from reliacore.markov import graph
from reliacore.markov._transient import settling, squaring
from reliacore.markov._transient.poisson import poisson_range
from reliacore.markov._transient.process import Process
from reliacore.markov._transient.resolvent import Resolvent
from reliacore.markov._transient.uniformisation import Uniformisation, step_cost
from reliacore.markov.balance import BalanceSolver
from reliacore.markov.graph import Matrix

_HEADROOM = 1.02  # above the largest exit rate, so that staying put is never a difference of near equals
_MOST_STEPS = 10_000_000  # beyond this, their rounding could pass 1e-9
_LONGEST = 1e306  # steps; counted in squaring's ticks, they must not overflow
_RAREST_JUMP = TINY / 1e5  # just above the subnormal numbers, which lack digits
# The rest were chosen by trial, and affect only the speed and when to give up.
_LARGEST_SQUARED = 6000  # states
_WALK_FIRST = 1 / 4  # of the cost of a short cut, as the chain may settle early
# Rough nanoseconds.
_INSTANT = 2e8  # a short cut that costs less is not put off in the hope that the chain settles
_MOST_WAITING = 3e11  # for a method that may fail, if no time limit is given


class Expectations(NamedTuple):
    """One row for each time, as a `Process` describes it, and how they were found."""

    rows: Floats
    method: str
    error_bound: float


def expectations_at(
    rates: Matrix,
    stays: Floats | None,
    start: Floats,
    rewards: Floats,
    times: Floats,
    solver: BalanceSolver,
    averaged: bool = False,
) -> Expectations:
    """`rewards` has two columns, with no negative entry. `stays` holds the self-loops in discrete time."""
    kept = graph.reachable(rates, start)
    rates, start, rewards = graph.among(rates, kept), start[kept], rewards[kept].astype(np.float64)
    largest, repeats = rewards.max(axis=0), 2 if averaged else 1
    claim_for_numpy()
    if not rates.nnz or (rewards == largest).all():
        row = np.minimum(start @ rewards, largest)
        return Expectations(np.tile(row, (len(times), repeats)), "uniformisation", 0.0)
    used = [0, 1] if largest.all() else [int(largest.argmax())] * 2  # no error is small beside an answer of 0
    rewards = np.ascontiguousarray(rewards[:, used] / largest[used])
    if stays is None:
        exits = graph.exit_rates(rates)
        pace = _HEADROOM * float(exits.max())
        jumps = graph.from_rows(rates.data / pace, rates.indices, rates.indptr)
        if jumps.data.min() < _RAREST_JUMP:
            raise InputError("results at given times need rates within a factor of 1e305 of each other")
        process = Process(jumps, 1 - exits / pace, start, rewards, False, averaged)
    else:
        process, pace = Process(rates, stays[kept], start, rewards, True, averaged), 1.0
    if float(times.max(initial=0)) * pace > _LONGEST:
        raise InputError(f"times: {times.max():g} times the largest rate is above {_LONGEST:g}")
    horizons, positions = np.unique(times * pace, return_inverse=True)
    answers = _Answers(horizons, process.columns)
    _solve(process, answers, solver)
    rows = np.minimum(answers.rows[positions], 1.0)
    if (rewards.sum(axis=1) == 1).all():  # then the larger answer is known better from the smaller
        pairs = rows.reshape(-1, 2)
        rows = np.where(pairs > pairs[:, ::-1], 1 - pairs[:, ::-1], pairs).reshape(rows.shape)
    rows *= np.tile(largest, repeats)
    if stays is None:  # in continuous time, every state that can be reached at all can be at once
        rows[(rows == 0) & np.outer(times > 0, np.tile(largest > 0, repeats))] = SMALLEST
    return Expectations(rows, " and ".join(answers.methods) or "uniformisation", answers.error)


class _Answers:
    """The rows that have been found so far. The others are NaN."""

    def __init__(self, horizons: Floats, columns: int) -> None:
        self._horizons = horizons
        self.rows = np.full((len(horizons), columns), math.nan)
        self.methods: dict[str, None] = {}
        self.error = 0.0

    @property
    def missing(self) -> Floats:
        return np.extract(np.isnan(self.rows[:, 0]), self._horizons)

    def add(self, method: str, rows: Floats, error: float) -> None:
        """Take the rows for the first horizons that are missing."""
        if not np.isnan(rows).all():
            self.rows[np.flatnonzero(np.isnan(self.rows[:, 0]))[: len(rows)]] = rows
            self.methods[method] = None
            self.error = max(self.error, error)


def _solve(process: Process, answers: _Answers, solver: BalanceSolver) -> None:
    """Walk to the near horizons. Try the cheapest method for the others, and then the next."""
    budget, per_step = solver.budget, step_cost(process)
    watch = settling.Settling(process, replace(solver, tol=settling.TOLERANCE))
    walk = Uniformisation(process, watch, budget)
    patience = _MOST_WAITING if budget.time_limit is None else math.inf

    def walk_to(horizons: Floats, steps: float) -> bool:
        most_steps = min(max(steps, poisson_range(squaring.SHORTEST)[1]), _MOST_STEPS)
        answers.add("uniformisation", *walk.solve(horizons, int(most_steps)))
        return not len(answers.missing)

    def sure_costs() -> tuple[float, float]:
        """Of walking and of squaring to all that is missing. Neither can fail."""
        last = float(answers.missing[-1])
        walking = per_step * (last - walk.steps) if last < _MOST_STEPS else math.inf
        return walking, _squaring_cost(process, answers.missing, budget)

    if walk_to(answers.missing[answers.missing <= squaring.SHORTEST], math.inf):
        return
    sure = min(sure_costs())
    resolvent = _planned(process, min(sure, patience), budget) if sure > _INSTANT else None
    resolvent_cost = math.inf if resolvent is None else resolvent.cost(answers.missing)
    short_cut = min(resolvent_cost, sure_costs()[1])
    if _INSTANT < short_cut < sure_costs()[0]:
        steps, horizons = _WALK_FIRST * short_cut / per_step, answers.missing
        if walk_to(horizons if steps > watch.likely_steps() else horizons[horizons < steps], steps):
            return
    if resolvent is not None and resolvent.cost(answers.missing) < min(*sure_costs(), patience):
        answers.add("resolvent", *resolvent.solve(answers.missing, min(*sure_costs(), patience)))
    del resolvent
    if not len(answers.missing):
        return
    walking, squared = sure_costs()
    steps = math.inf if walking < math.inf else patience / per_step
    watch.last_resort = True
    if walking <= squared and walk_to(answers.missing, steps):
        return
    if squared == math.inf:
        raise ConvergenceError(
            f"the chain settles too slowly to be followed for about {answers.missing[-1]:.3g} steps, and "
            f"{_why_not_resolved(process.size, resolvent_cost, patience)}. "
            "Ask for earlier times, or for the long run"
        )
    answers.add("squaring", *squaring.solve(process, answers.missing, budget))


def _squaring_cost(process: Process, horizons: Floats, budget: Budget) -> float:
    size = process.size
    fits = (
        size <= _LARGEST_SQUARED and squaring.squaring_bytes(size, len(horizons)) < 0.8 * budget.memory_limit
    )
    return squaring.squaring_cost(size, float(horizons[-1])) if fits else math.inf


def _planned(process: Process, cost_limit: float, budget: Budget) -> Resolvent | None:
    try:
        return Resolvent(process, cost_limit, budget)
    except MemoryError:
        return None


def _why_not_resolved(size: int, cost: float, patience: float) -> str:
    if cost < patience:
        return (
            "a shortcut could not confirm its answer within the memory and effort allowed, as happens if "
            "the chain oscillates or has a nearly fixed delay"
        )
    unless = ", unless a time limit allows more work" if patience < math.inf else ""
    return f"with {size:,} states it is too large for a shortcut{unless}"
