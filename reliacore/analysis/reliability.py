"""The main question."""

import math
from importlib import import_module
from typing import Any

from reliacore._core.arguments import choice, positive_number, seed_or_random, thread_count
from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.progress import ProgressOption
from reliacore._core.result import Result
from reliacore.analysis.exact_answer import exact_answer
from reliacore.exact.solver import solve
from reliacore.network.model import Network
from reliacore.network.question import Nodes, Question, lower

_OTHER_ROUTE = 'the method "auto", which gives an estimate or guaranteed bounds where it must.'
_ADVICE = {
    "auto": "Try higher limits.",
    "exact": f"Try higher limits, or {_OTHER_ROUTE}",
    "factoring": f'Try the method "exact", which is far faster, or {_OTHER_ROUTE}',
    "backtracking": f'Try the method "exact", which is far faster, or {_OTHER_ROUTE}',
}
_INSTEAD = f"Try {_OTHER_ROUTE}"
_CHEAP_WORK = 1.0  # that "auto" spends on an exact answer before it tries bounds; about seconds on one core
_TRIVIAL_WORK = 0.02  # that comes before the pass for mixed directions, which takes about as long to start
_UNSAMPLED_SHARE = 0.75  # of the time limit; an estimate is usable after a short time, so it needs less


def reliability(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    method: str = "auto",
    rel_error: float = 0.01,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: ProgressOption = False,
) -> Result:
    """Return the probability that the terminals stay connected.

    Parameters
    ----------
    net : Network
        The network.
    terminals, sources : iterable of nodes, optional
        Without `sources`, all terminals must work and be connected to each other; the default is
        every node. With `sources`, every terminal must work and be reached from a working source;
        the default is every other node. A directed network needs `sources`.
    method : {"auto", "exact", "factoring", "backtracking"}, optional
        ``"exact"`` is the fastest exact route. ``"auto"`` takes it where it is cheap. Otherwise it looks for
        guaranteed bounds of nine digits, or else six, for a few seconds. Failing that it starts exact work
        of up to `time_limit` or about 100 seconds on one core, and last it samples the blocks whose bounds
        are wider than `rel_error`.
        ``"factoring"`` (Kim and Song) and ``"backtracking"`` (Ball and Van Slyke) suit small networks.
    rel_error : float, optional
        An estimate stops once half its 95% interval is at most this share of Q.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default no time limit, and half of the memory available.
    seed : int, optional
        Repeats an estimate.
    threads : int, optional
        The cores to use; by default all. The result is the same to the last bit for any number.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run the trials of an estimate.
    progress : bool or callable, optional
        True for a bar on standard error, or a function to call with the share done.

    Returns
    -------
    Result
        R and Q. Its `kind` says whether they are exact or estimated, and `guaranteed` whether its
        interval is certain, as it is for an estimate that was taken from bounds.

    Raises
    ------
    InputError
        For an unknown terminal or source, or a bad option.
    LimitError
        If an exact method does not fit the limits.

    See Also
    --------
    estimate : An estimate, with more options.
    bounds : Guaranteed bounds.
    compile : Exact answers for many sets of probabilities.

    Notes
    -----
    The exact route takes time linear in the size of the network and exponential in its treewidth.

    References
    ----------
    .. [1] The manual, "The exact engine" (docs/exact.md).

    Examples
    --------
    >>> net = Network([("s", "a"), ("a", "t"), ("s", "t")], q=0.5)
    >>> reliability(net, ["s", "t"]).unreliability
    0.375
    """
    choice("method", method, _ADVICE)
    rel_error = positive_number("rel_error", rel_error)
    threads = thread_count(threads)
    if seed is not None:
        seed = seed_or_random(seed)
    with Budget(time_limit, memory_limit, progress, _ADVICE[method], _INSTEAD) as budget:
        question = lower(net, terminals, sources)
        if method == "exact":
            return exact_answer(question, solve(question, budget, threads), method, budget)
        if method != "auto":
            classic = import_module(f"reliacore.exact.{method}")
            return exact_answer(question, classic.solve(question, budget), method, budget)
        return default_answer(question, rel_error, seed, threads, budget, executor)


def default_answer(
    question: Question, rel_error: float, seed: int | None, threads: int, budget: Budget, executor: Any = None
) -> Result:
    """Answer a flat question as ``method="auto"`` does: exactly, from guaranteed bounds, or by sampling."""
    seconds = _UNSAMPLED_SHARE * (budget.time_limit or math.inf)

    def attempt(patience: float) -> tuple[float, float] | None:
        """Under limits of its own, so that running into them leaves `budget` usable."""
        try:
            with budget.sub_budget(budget.time_limit and seconds - budget.elapsed) as own:
                return solve(question, own, threads, patience=patience)
        except LimitError:
            return None

    chances = None
    if question.one_way is not None and question.terminal.sum() == 1:
        chances = attempt(_TRIVIAL_WORK) or _by_supply_pass(question, threads, budget)
    if chances := chances or attempt(_CHEAP_WORK):
        return exact_answer(question, chances, "exact", budget)
    from reliacore.analysis.auto import answer_by_blocks  # loads the samplers, which takes time

    return answer_by_blocks(question, rel_error, seed_or_random(seed), threads, executor, budget, seconds)


def _by_supply_pass(question: Question, threads: int, budget: Budget) -> tuple[float, float] | None:
    """One link that leads one way makes the solver treat all as directed. The pass behind `supply` does not.

    That pass serves single terminals, and finds only Q, from which a small R could not be taken.
    """
    from reliacore.services.cutoff import cutoff_in_one_pass

    fails = cutoff_in_one_pass(question, threads, budget)
    return None if fails is None or fails > 0.5 else (1 - fails, fails)
