"""Runs annealing restarts on threads or on an executor. Either way, a seed gives the same design."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from copy import copy
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.executors import map_in_order
from reliacore.design._heuristics import Annealer, call_all
from reliacore.design._topology import Candidates, Goal

_RETURN_SECONDS = 0.3  # kept back from the time limit, for remote answers to arrive
_RESTARTS_PER_THREAD = 64  # that are set up at a time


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
    restarts: Iterator[Restart],
    threads: int,
    executor: Any,
    budget: Budget,
    after_each: Callable[[Restart], None],
) -> None:
    """Start each from the goal's best design, and merge what they find in order, even if time runs out."""
    start = copy(goal)

    def run_here(best: Goal, restart: Restart) -> None:
        Annealer(candidates, best, budget).run(*restart)
        after_each(restart)

    if executor is None:
        while batch := [(copy(start), one) for one in islice(restarts, _RESTARTS_PER_THREAD * threads)]:
            try:
                call_all([partial(run_here, *task) for task in batch], threads, budget)
            finally:
                for best, _ in batch:
                    goal.merge(best)
        return
    seconds = max(budget.remaining - _RETURN_SECONDS, 0.8 * budget.remaining)
    remote = partial(_remote, candidates, start, seconds, time.time() + seconds, budget.memory_limit)
    first_cause = ""
    with closing(map_in_order(remote, restarts, executor, budget)) as answers:
        for restart, best, cause in answers:
            goal.merge(best)
            after_each(restart)
            first_cause = first_cause or cause
    if first_cause:
        raise LimitError(first_cause)


def _remote(
    candidates: Candidates, start: Goal, seconds: float, deadline: float, memory_limit: int, restart: Restart
) -> tuple[Restart, Goal, str]:
    """Return the restart, its best design, and any limit that it met. A task may wait long in a queue."""
    goal = copy(start)
    with Budget(max(min(seconds, deadline - time.time()), 1e-9), memory_limit) as budget:
        try:
            Annealer(candidates, goal, budget).run(*restart)
        except LimitError as error:
            return restart, goal, str(error) if budget.remaining else "the time limit was reached"
    return restart, goal, ""
