"""Many reliability questions in one call, on threads or on the caller's executor."""

import math
import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, NamedTuple

from reliacore._core.arguments import seed_or_random, thread_count
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError, LimitError, ReliacoreError
from reliacore._core.executors import Threads, map_in_order, worker_count
from reliacore._core.progress import ProgressOption
from reliacore._core.result import Result, Results
from reliacore.analysis.reliability import reliability
from reliacore.network.model import Network
from reliacore.network.question import Nodes, lower

_CHUNKS_PER_WORKER = 16  # enough to even out the load, and few enough to hide the cost of a task
_LARGEST_CHUNK = 256  # questions in one task, so that a long batch still reports progress


class _NumberedQuestion(NamedTuple):
    number: int
    network: Network
    terminals: Nodes
    sources: Nodes


def reliability_batch(
    questions: Iterable[Network | Sequence[Any]],
    *,
    method: str = "auto",
    rel_error: float = 0.01,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: ProgressOption = False,
) -> Results:
    """Answer many questions as `reliability` would, several at a time, and return the results in order.

    For a given seed they are identical to the bit wherever they run, unless a limit decides one.

    Parameters
    ----------
    questions : iterable
        Each is a network, ``(network, terminals)`` or ``(network, terminals, sources)``.
    method : {"auto", "exact", "factoring", "backtracking"}, optional
        ``"auto"`` is exact where that fits the limits, and otherwise estimates. The others are exact.
    rel_error : float, optional
        An estimate stops once half its 95% interval is at most this share of Q.
    time_limit, memory_limit : float, optional
        Seconds and bytes for each question, not for the batch. By default, the questions that run at
        once on threads share half of the available memory.
    seed : int, optional
        Question i is estimated, if it must be, with ``seed + i``.
    threads : int, optional
        How many questions run at once; by default one for each core.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run them instead. Each question then uses `threads` threads, by default one.
    progress : bool or callable, optional
        True for a bar, or a function that is given the share of the questions that is done.

    Returns
    -------
    list of Result
        One for each question.

    Raises
    ------
    InputError, LimitError
        As `reliability` does, naming the question. All questions are checked before the first is solved.

    See Also
    --------
    reliability : One question.

    References
    ----------
    .. [1] The manual, "Running on several processes or machines" (docs/cluster.md).

    Examples
    --------
    >>> net = Network([("a", "b"), ("b", "c")], p=0.5)
    >>> [result.reliability for result in reliability_batch([net, (net, ["a", "b"])])]
    [0.25, 0.5]
    """
    if isinstance(questions, str | bytes) or not isinstance(questions, Iterable):
        raise InputError(f"questions must be a list of networks or (network, terminals), not {questions!r}")
    asked = [_checked(number, question) for number, question in enumerate(questions)]
    options: dict[str, Any] = {"method": method, "rel_error": rel_error, "time_limit": time_limit}
    workers = worker_count(executor)
    abandoned = None
    with Budget(progress=progress) as budget, ExitStack() as cleanup:
        if executor is None:
            workers = max(min(thread_count(threads), len(asked)), 1)
            threads = thread_count(threads) // workers
            if workers > 1:
                if memory_limit is None:
                    memory_limit = budget.memory_share(1 / workers)
                executor = cleanup.enter_context(Threads(workers))
                abandoned = threading.Event()
                cleanup.callback(abandoned.set)
        options.update(memory_limit=memory_limit, threads=1 if threads is None else threads)
        size = min(math.ceil(len(asked) / (workers * _CHUNKS_PER_WORKER)), _LARGEST_CHUNK) or 1
        chunks = (asked[start : start + size] for start in range(0, len(asked), size))
        solve = partial(_solve_chunk, options, seed_or_random(seed), abandoned)
        results = Results()
        for answers in cleanup.enter_context(closing(map_in_order(solve, chunks, executor, budget))):
            results.extend(answers)
            budget.advance(len(results) / len(asked))
        return results


def _checked(number: int, question: Network | Sequence[Any]) -> _NumberedQuestion:
    items = (question,) if isinstance(question, Network) else question
    if not isinstance(items, tuple | list) or not 1 <= len(items) <= 3:
        raise InputError(
            f"question {number} must be a Network, (network, terminals) or (network, terminals, sources), "
            f"not {question!r}"
        )
    network: Network = items[0]
    terminals, sources = (*items[1:], None, None)[:2]
    try:
        flat = lower(network, terminals, sources)
    except InputError as error:
        raise InputError(f"question {number}: {error}") from None

    def names(given: Nodes, flags: Any) -> Nodes:
        """Return the nodes as a list, since what was given may be an iterator, or may not pickle."""
        return None if given is None else [network.nodes[node] for node in flags.nonzero()[0]]

    return _NumberedQuestion(number, network, names(terminals, flat.terminal), names(sources, flat.source))


def _solve_chunk(
    options: dict[str, Any], seed: int, abandoned: threading.Event | None, chunk: list[_NumberedQuestion]
) -> list[Result]:
    def stop_if_abandoned(_: float = 0.0) -> None:
        """Only the main thread receives Ctrl-C, so the others check this whenever they report progress."""
        if abandoned is not None and abandoned.is_set():
            raise CancelledError

    options = {**options, "progress": stop_if_abandoned}
    results = []
    for number, network, terminals, sources in chunk:
        stop_if_abandoned()
        own_seed = (seed + number) % 2**64
        try:
            results.append(reliability(network, terminals, sources=sources, seed=own_seed, **options))
        except LimitError as error:
            place = f"question {number}: "
            raise LimitError(f"{place}{error}", limit=error.limit, reason=place + error.reason) from None
        except ReliacoreError as error:
            raise type(error)(f"question {number}: {error}") from None
    return results
