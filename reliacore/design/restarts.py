"""Runs annealing restarts on threads or on an executor. Either way, a seed gives the same design."""

import time
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.executors import map_in_order
from reliacore.design._heuristics import Annealer, call_all
from reliacore.design._topology import Candidates, Goal

_RETURN_SECONDS = 0.3  # kept back from the time limit, for remote answers to arrive


class Restart(NamedTuple):
    """The arguments of `Annealer.run`."""

    seed: int
    stream: int
    work: float
    first_rate: float
    last_rate: float


def run_restarts(
    candidates: Candidates,
    goal: Goal,
    restarts: Sequence[Restart],
    threads: int,
    executor: Any,
    budget: Budget,
    after_each: Callable[[Restart], None],
) -> None:
    """Start each from the goal's best design, and merge what they find in order, even if time runs out."""
    found: list[Goal] = []

    def run_here(best: Goal, restart: Restart) -> None:
        Annealer(candidates, best, budget).run(*restart)
        after_each(restart)

    try:
        if executor is None:
            found += (copy(goal) for _ in restarts)
            call_all(
                [partial(run_here, *task) for task in zip(found, restarts, strict=True)], threads, budget
            )
            return
        seconds = max(budget.remaining - _RETURN_SECONDS, 0.8 * budget.remaining)
        remote = partial(_remote, candidates, goal, seconds, time.time() + seconds, budget.memory_limit)
        causes = []
        for best, cause in map_in_order(remote, restarts, executor, budget):
            after_each(restarts[len(found)])
            found.append(best)
            causes += [cause] * bool(cause)
        if causes:
            raise LimitError(causes[0])
    finally:
        for best in found:
            goal.merge(best)


def _remote(
    candidates: Candidates, start: Goal, seconds: float, deadline: float, memory_limit: int, restart: Restart
) -> tuple[Goal, str]:
    """Return the best design, and the limit that was reached if any. A task may wait long in a queue."""
    goal = copy(start)
    with Budget(max(min(seconds, deadline - time.time()), 1e-9), memory_limit) as budget:
        try:
            Annealer(candidates, goal, budget).run(*restart)
        except LimitError as error:
            return goal, str(error) if budget.remaining else "the time limit was reached"
    return goal, ""
