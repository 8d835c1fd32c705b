"""Guaranteed bounds, for networks that are too hard to solve exactly."""

import math

from reliacore._bounds.outcome import Outcome
from reliacore._bounds.schedule import Schedule
from reliacore._core.arguments import positive_number, thread_count
from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.progress import ProgressOption
from reliacore._core.result import Result
from reliacore.analysis.exact_answer import exact_answer
from reliacore.network.model import Network
from reliacore.network.question import Nodes, lower

_WORKING_SHARE = 0.98  # of the time limit; the rest is a margin for building the result
# Once the bounds are narrow enough, an exact answer may be near. It may take the lesser of these.
_EXACT_SHARE = 0.05  # of the time limit
_EXACT_WORK = 0.5  # about seconds on one core


def bounds(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    rel_error: float = 1e-6,
    time_limit: float | None = 10.0,
    memory_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressOption = False,
) -> Result:
    """Return lower and upper bounds that are certain to contain the unreliability Q.

    It takes any network and any question, and the bounds tighten with the time allowed. They are
    tightest where failures are rare. Their relative precision does not suffer from a tiny Q.

    Parameters
    ----------
    net : Network
        The network.
    terminals, sources : iterable of nodes, optional
        The nodes that must stay connected (by default all), and any that they must be reached from.
    rel_error : float, optional
        Stop once half the interval's width is at most this share of its lower end.
    time_limit : float or None, optional
        Stop after this many seconds, and return the bounds reached. None means no limit.
    memory_limit : float, optional
        Bytes; by default half of what is available. A method that needs more is left out.
    threads : int, optional
        The cores for the passes of the exact engine; by default all.
    progress : bool or callable, optional
        True for a bar, or a function that is given the share of the time limit that has passed.

    Returns
    -------
    Result
        `interval` holds the bounds, rounding included, and `unreliability` their middle. `converged`
        says whether `rel_error` was met. If every block could be solved, `kind` is ``"exact"``.

    Raises
    ------
    InputError
        For an unknown node or an impossible option.
    LimitError
        If even the reductions, which take linear memory, do not fit `memory_limit`.

    See Also
    --------
    reliability : The exact value, where it is within reach.
    estimate : A 95% interval.

    Notes
    -----
    The first bounds cost about one local flow for each terminal. Each further digit costs a factor in
    time that grows with the failure probabilities. The bounds rest on Harris's inequality [1]_.

    References
    ----------
    .. [1] T. E. Harris, "A lower bound for the critical probability in a certain percolation process", 1960.

    Examples
    --------
    >>> import itertools
    >>> net = Network(itertools.combinations(range(40), 2), q=0.5)
    >>> low, high = bounds(net).interval
    >>> print(f"{low:.4e} {high:.4e}")
    7.2760e-11 7.2760e-11
    """
    rel_error = positive_number("rel_error", rel_error)
    if time_limit is not None:
        time_limit = _WORKING_SHARE * positive_number("time_limit", time_limit)
    with Budget(time_limit, memory_limit, progress, "Raise the memory limit.") as budget:
        question = lower(net, terminals, sources)
        schedule = Schedule(question, thread_count(threads), budget)
        try:
            schedule.start()
            schedule.tighten(rel_error)
            schedule.reach(0.0, min(_EXACT_SHARE * (time_limit or math.inf), _EXACT_WORK))
        except LimitError:
            if not budget.out_of_time():
                raise
        outcome = schedule.outcome
        if outcome.rest is None:
            return exact_answer(question, outcome.solved, "exact", budget)
        converged = outcome.error() <= rel_error
        return Result(
            *outcome.middle(),
            kind="bounds",
            interval=outcome.interval(),
            method="bounds",
            seconds=budget.elapsed,
            converged=converged,
            note="" if converged else _reason_for_stopping(outcome, budget),
        )


def _reason_for_stopping(outcome: Outcome, budget: Budget) -> str:
    if outcome.underflows():
        return "the unreliability is too small to bound in floating point"
    if outcome.short_of_memory:
        return "the memory limit was reached; more memory may tighten the bounds"
    if budget.remaining == 0:
        return "the time limit was reached; more time may tighten the bounds"
    return "these are the tightest bounds that the methods give"
