"""Recipes for kernels, which can be sent to another process, and the running of their chunks."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.executors import map_in_order, worker_count
from reliacore.sampling.bias import Bias
from reliacore.sampling.cuts import ListedCuts
from reliacore.sampling.kernels.lanes import StateSampler
from reliacore.sampling.kernels.worker import Worker, merged, run_chunks
from reliacore.sampling.system import System

_CHUNK_SECONDS = 5e-4  # a chunk has its own random stream, and is what a thread takes at a time
_TASK_SECONDS = 0.4  # long beside the cost of sending a task, short beside a user's patience
_SHORTEST_TASK_SECONDS = 0.05
_SHARE_OF_TIME_LEFT = 0.125  # an answer that comes after the time limit is lost
_MOST_CHUNKS_PER_TASK = 8192
_WORKERS_PER_PACE = 20  # more workers get longer tasks, so that no more than 50 a second are sent
_STREAMS_PER_STRATUM = 2**56
# Rough costs of deciding 64 states: for each item of `System.size`, for each listed cut, and in any case.
_ITEM_SECONDS, _CUT_SECONDS, _FIXED_SECONDS = 6e-9, 2e-9, 1e-7


class Tally(NamedTuple):
    """Sums over trials. `squares` is in units of `peak`, the largest value."""

    trials: float = 0.0
    total: float = 0.0
    peak: float = 0.0
    squares: float = 0.0

    @property
    def mean(self) -> float:
        return self.total / max(self.trials, 1)

    @property
    def scatter(self) -> float:
        """The root of the summed squared distances from the mean."""
        if not self.peak:
            return 0.0
        return self.peak * math.sqrt(max(self.squares - (self.total / self.peak) ** 2 / self.trials, 0.0))


class Sampler(NamedTuple):
    """``kernel(budget, *arguments)`` is a worker.

    `seconds` is a guess at the time of one trial. It shapes the plan and the chunks, and with them
    the result, so it comes from the size of the system and never from a clock.
    """

    kernel: Callable[..., Worker]
    arguments: tuple[Any, ...]
    seconds: float
    lanes: int = 1  # trials that are made at once

    @property
    def chunk(self) -> int:
        return self.lanes * math.ceil(_CHUNK_SECONDS / (self.seconds * self.lanes))


def lane_seconds(system: System, cuts: ListedCuts) -> float:
    """The cost of drawing one state and deciding it."""
    return (_ITEM_SECONDS * system.size + _CUT_SECONDS * len(cuts.weights) + _FIXED_SECONDS) / 64


def state_sampler(system: System, cuts: ListedCuts, bias: Bias, of_working: bool) -> Sampler:
    return Sampler(StateSampler, (system, cuts, bias, of_working), lane_seconds(system, cuts), lanes=64)


def first_stream(stratum: int) -> int:
    return stratum * _STREAMS_PER_STRATUM


class _Task(NamedTuple):
    sampler: Sampler
    seed: int
    stream: int
    trials: int
    time_limit: float | None
    memory_limit: float | None


def _run_here(budget: Budget, threads: int, task: _Task) -> tuple[Floats, float]:
    started = budget.elapsed
    sampler = task.sampler
    count = min(threads, -(-task.trials // sampler.chunk))
    workers = [sampler.kernel(budget, *sampler.arguments) for _ in range(count)]
    rows = run_chunks(workers, task.seed, task.stream, sampler.chunk, task.trials)
    return rows, budget.elapsed - started


def _run_elsewhere(task: _Task) -> tuple[Floats, float]:
    with Budget(task.time_limit, task.memory_limit) as budget:
        return _run_here(budget, 1, task)


class Runner:
    """Runs chunks on threads or an executor. How they are grouped into tasks never shows in a tally."""

    def __init__(self, seed: int, threads: int, executor: Any, budget: Budget) -> None:
        self.seed, self.threads, self.executor, self.budget = seed, threads, executor, budget
        self._workers = worker_count(executor)
        self._chunk_seconds: dict[int, float] = {}

    def pilot(self, sampler: Sampler, stratum: int, trials: int) -> Tally:
        """A short run in this process, whose trials only guide the plan."""
        task = _Task(sampler, self.seed, first_stream(stratum), trials, None, None)
        return Tally(*merged(Tally(), _run_here(self.budget, self.threads, task)[0]))

    def extend(self, sampler: Sampler, stratum: int, tally: Tally, trials: int) -> Iterator[Tally]:
        """Yield a tally of whole chunks as it grows to `trials`, or until the time is up."""
        chunk, done = sampler.chunk, int(tally.trials)
        if self.executor is not None and not done and self.budget.time_limit is not None:
            # The first chunk runs here, so that there is an answer even if no worker gives one in time.
            tally = self.pilot(sampler, stratum, min(chunk, trials))
            yield tally
            done = min(chunk, trials)
        run = partial(_run_here, self.budget, self.threads) if self.executor is None else _run_elsewhere
        tasks = self._tasks(sampler, stratum, done, trials)
        with closing(map_in_order(run, tasks, self.executor, self.budget, until_time_limit=True)) as answers:
            for rows, seconds in answers:
                self._chunk_seconds[stratum] = seconds / len(rows)
                tally = Tally(*merged(tally, rows))
                yield tally

    def _tasks(self, sampler: Sampler, stratum: int, done: int, trials: int) -> Iterator[_Task]:
        budget, chunk, here = self.budget, sampler.chunk, self.executor is None
        stretch = math.ceil(self._workers / _WORKERS_PER_PACE)
        while done < trials:
            seconds = max(self._chunk_seconds.get(stratum, chunk * sampler.seconds), 1e-9)
            chunks = stretch * _TASK_SECONDS / seconds
            if here:
                chunks = max(chunks, 4 * self.threads)
            else:  # tasks shrink towards the end, so that the workers finish together
                share = (trials - done) / chunk / (2 * self._workers)
                share = min(share, _SHARE_OF_TIME_LEFT * budget.remaining / seconds)
                chunks = min(chunks, max(share, _SHORTEST_TASK_SECONDS / seconds))
            size = min(chunk * min(math.ceil(chunks), stretch * _MOST_CHUNKS_PER_TASK), trials - done)
            yield _Task(
                sampler,
                self.seed,
                first_stream(stratum) + done // chunk,
                size,
                budget.time_share(least=1e-6),
                None if here else budget.memory_share(),
            )
            done += size
