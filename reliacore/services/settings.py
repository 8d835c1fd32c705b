"""The options of one call, and how its tasks share them."""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from reliacore._core.budget import Budget
from reliacore._core.executors import map_in_order, map_on_threads

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

ADVICE = "Raise the limit."
ROUGH_ERROR = 0.01  # a row that no pass has brought this close is always worked on alone


class Settings(NamedTuple):
    rel_error: float
    time_limit: float | None
    memory_limit: float | None
    seed: int
    threads: int

    def fresh_budget(self) -> Budget:
        """For work that a result does when it is first asked."""
        return Budget(self.time_limit, self.memory_limit, advice=ADVICE)


def spread(
    function: Callable[[_Task, int, Budget], _Answer],
    tasks: Sequence[_Task],
    threads: int,
    executor: Any,
    budget: Budget,
) -> Generator[_Answer, None, None]:
    """Yield ``function(task, threads, budget)`` in order. Each has its own budget, which ends with this."""
    if executor is not None and len(tasks) > 1:
        unlimited = partial(Budget, None, budget.memory_share())
        new_budget = budget.portable(budget.remaining) if budget.time_limit else unlimited
        return map_in_order(partial(_run_task, function, 1, new_budget), tasks, executor, budget)
    workers = max(min(threads, len(tasks)), 1)

    def report(done: float) -> None:
        """Only the main thread receives Ctrl-C, so a task asks for it whenever it reports progress."""
        if len(tasks) == 1:
            budget.advance(done)
        budget.out_of_time()

    def own_budget() -> Budget:
        return Budget(budget.time_share(), budget.memory_share(1 / workers), report, budget.advice)

    return map_on_threads(
        partial(_run_task, function, threads // workers, own_budget), tasks, workers, budget
    )


def _run_task(
    function: Callable[[_Task, int, Budget], _Answer],
    threads: int,
    new_budget: Callable[[], Budget],
    task: _Task,
) -> _Answer:
    with new_budget() as budget:
        return function(task, threads, budget)
