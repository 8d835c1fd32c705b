"""Spreads tasks over an executor of the caller's: a ``concurrent.futures.Executor`` or a Dask ``Client``."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from importlib import import_module
from itertools import islice, takewhile
from typing import Any, TypeVar

from reliacore._core.budget import Budget
from reliacore._core.errors import InputError

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

_ASSUMED_WORKERS = 1024  # for an executor that does not tell
_TASKS_PER_WORKER = 4  # so that one slow task does not leave the other workers idle
_WAIT_SECONDS = 0.02


def worker_count(executor: Any) -> int:
    """Return how many tasks `executor` runs at once, as far as it tells. Refuse what is no executor."""
    if executor is None:
        return 1
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}")
    if _is_dask(executor):
        return max(sum(executor.nthreads().values()), 1)
    workers = getattr(executor, "_max_workers", None)
    return workers if isinstance(workers, int) else _ASSUMED_WORKERS


def map_in_order(
    function: Callable[[_Task], _Answer],
    tasks: Iterable[_Task],
    executor: Any,
    budget: Budget,
    *,
    until_time_limit: bool = False,
) -> Generator[_Answer, None, None]:
    """Yield ``function(task)`` for each task, in order. Without an executor they run here, one by one.

    `function` and the tasks must be picklable. `tasks` is read a few per worker ahead, so it may be
    endless. The time limit raises LimitError, or with `until_time_limit` just ends the answers.
    Whatever ends them (a limit, Ctrl-C, a task's error, ``close``) cancels the tasks that have not
    started. A running task cannot be stopped from here, so give long tasks a time limit of their own.
    To leave the loop early, wrap the call in ``contextlib.closing``.
    """

    def time_is_up() -> bool:
        if until_time_limit:
            return budget.out_of_time()
        budget.check()
        return False

    calls = (partial(function, task) for task in tasks)
    if executor is None:
        yield from (call() for call in takewhile(lambda _: not time_is_up(), calls))
        return

    window = _TASKS_PER_WORKER * worker_count(executor)
    pending: deque[Any] = deque()
    news = threading.Event()
    try:
        while not time_is_up():
            for future in _submit(executor, islice(calls, window - len(pending))):
                pending.append(future)
                future.add_done_callback(lambda _: news.set())
            if not pending:
                return
            if not pending[0].done():
                news.wait(_WAIT_SECONDS)
                news.clear()
            for answer in _leading_answers(executor, pending):
                pending.popleft()
                yield answer
    finally:
        if _is_dask(executor):
            if pending and executor.status == "running":
                executor.cancel(list(pending))
        else:
            for future in pending:
                future.cancel()


class Threads(ThreadPoolExecutor):
    """A pool that reports a thread that cannot start as a shortage of memory."""

    def submit(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().submit(function, *arguments, **keywords)
        except RuntimeError as error:
            raise MemoryError from error


def map_on_threads(
    function: Callable[[_Task], _Answer], tasks: Iterable[_Task], threads: int, budget: Budget
) -> Generator[_Answer, None, None]:
    """As `map_in_order`, on threads that live for this call. Tasks that poll `budget` end with it."""
    with Threads(threads) if threads > 1 else nullcontext() as pool:
        yield from map_in_order(function, tasks, pool, budget)


def on_own_thread(call: Callable[[], _Answer], budget: Budget) -> _Answer:
    """For another library's solver, which cannot be stopped.

    Ctrl-C and the time limit end only the wait for it, so `call` must soon end by itself.
    """
    pool = Threads(1)
    try:
        (answer,) = map_in_order(lambda _: call(), [None], pool, budget)
    finally:
        pool.shutdown(wait=False)
    return answer


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "nthreads") and hasattr(executor, "gather")


def _packed(value: object) -> bytes:
    """Dask sends arrays as slices of its messages, which may be misaligned for the kernels."""
    packed: bytes = import_module("cloudpickle").dumps(value)
    return packed


def _run(call: bytes) -> bytes:
    return _packed(pickle.loads(call)())


def _submit(executor: Any, calls: Iterable[Callable[[], Any]]) -> Iterable[Any]:
    if not _is_dask(executor):
        return map(executor.submit, calls)
    batch = list(map(_packed, calls))  # one message to the scheduler
    return list(executor.map(_run, batch, pure=False)) if batch else []


def _leading_answers(executor: Any, pending: deque[Any]) -> Iterable[Any]:
    """The answers at the front of the queue that are ready. A task's error is raised in its turn."""
    ready = list(takewhile(lambda future: future.done(), pending))
    if not _is_dask(executor):
        return (future.result() for future in ready)
    if good := list(takewhile(lambda future: future.status == "finished", ready)):
        return list(map(pickle.loads, executor.gather(good)))  # one round trip
    # The first has failed, or was lost with its worker just now and is being repeated.
    return [pickle.loads(future.result()) for future in ready[:1]]
