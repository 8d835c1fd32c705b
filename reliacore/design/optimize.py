"""The public design functions."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, SupportsFloat

from reliacore._core.arguments import choice, seed_or_random, thread_count, whole_number
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore._core.executors import worker_count
from reliacore._core.progress import ProgressOption
from reliacore.design.curve import trace
from reliacore.design.matrix import as_number
from reliacore.design.problem import design_problem
from reliacore.design.result import Design, Designs
from reliacore.design.search import Settings, cheapest, most_reliable
from reliacore.design.target import checked_target
from reliacore.network.model import Network
from reliacore.network.question import Nodes

_GENERAL_METHODS = ("auto", "local_search", "exact")
METHODS = (*_GENERAL_METHODS, "genetic")
EVALUATORS = ("exact", "backtracking")

Existing = Network | Iterable[Sequence[Any]] | None

_ADVICE = "No design could be verified by then: raise the limit, lower the target or offer fewer links."
_MOST_LINKS = 2**31 - 1
_MOST_RESTARTS = 1_000_000


def minimize_cost(
    costs: Any,
    *,
    p: Any = None,
    q: Any = None,
    mtbf: Any = None,
    mttr: Any = None,
    min_reliability: SupportsFloat | None = None,
    max_unreliability: SupportsFloat | None = None,
    existing: Existing = None,
    terminals: Nodes = None,
    nodes: Iterable[Hashable] | None = None,
    method: str = "auto",
    restarts: int | None = None,
    evaluations: int | None = None,
    evaluator: str = "exact",
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: ProgressOption = False,
) -> Design:
    """Find the cheapest links that keep the terminals connected with a given probability.

    Every design returned meets the target, as the exact engine has confirmed. The problem is NP-hard:
    a proof takes exponential time, and the other methods stop after a fixed amount of work.

    Parameters
    ----------
    costs : array_like, iterable of tuple or mapping
        A symmetric matrix or one triangle of it, where infinity forbids a link. Or candidate links:
        tuples ``(u, v, cost)`` or ``(u, v, cost, p)``, or a mapping from ``(u, v)`` to the cost.
    p, q, mtbf, mttr : float or array_like, optional
        How reliable the candidates are: a number, or one per link in the shape of `costs`.
    min_reliability, max_unreliability : float, optional
        The target, as one of the two. The second keeps its meaning for any number of nines.
    existing : Network or iterable of tuple, optional
        Links that are there already and cost nothing: a `Network`, which may have failing nodes and hazard
        groups, or ``(u, v, p)`` triples, or ``(u, v)`` pairs, which mark candidates as built.
    terminals : iterable, optional
        The nodes that must stay connected, by default all. The others may be used or left out.
    nodes : iterable, optional
        Names for the rows of a matrix. By default those of an existing `Network` of that size, or numbers.
    method : {"auto", "local_search", "exact", "genetic"}, optional
        ``"local_search"`` anneals. ``"exact"`` goes on to prove the optimum. ``"auto"`` tries that for a
        few seconds' work. ``"genetic"`` is the algorithm of Kim, Lee and Gen [1]_, corrected.
    restarts : int, optional
        How many full annealing runs to make, by default 8.
    evaluations : int, optional
        For ``"genetic"``: how many chromosomes to judge.
    evaluator : {"exact", "backtracking"}, optional
        For ``"genetic"``: whether the exact engine judges them, or cutset backtracking.
    time_limit, memory_limit : float, optional
        Seconds and bytes. When either runs out, the best design so far is returned, with a `note`.
    seed : int, optional
        Repeats a run that no limit cut short, whatever the `threads` and the `executor`.
    threads : int, optional
        How many threads share the restarts, by default one for each core.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the restarts instead of the threads.
    progress : bool or callable, optional
        Show a progress bar, or call this function with the share that is done.

    Returns
    -------
    Design
        The links to build, with their cost, their exact reliability and a lower bound on the cost.

    Raises
    ------
    InputError
        For bad input, or a target out of reach. Then it gives the best reliability possible.
    LimitError
        If no design could be verified within the limits.

    See Also
    --------
    maximize_reliability : The most reliable network within a budget.
    cost_curve : Designs along the trade-off between cost and reliability.

    References
    ----------
    .. [1] J.-R. Kim, J.-U. Lee and M. Gen, "An algorithm based on evolutionary computation for a highly
       reliable network design", 2005 (in Korean).

    Examples
    --------
    >>> costs = [[32, 54, 62, 25], [34, 58, 45], [36, 52], [29]]
    >>> design = minimize_cost(costs, p=0.9, min_reliability=0.95)
    >>> design.cost, round(design.reliability, 6), design.optimal
    (201.0, 0.957906, True)
    """
    with Budget(time_limit, memory_limit, progress, _ADVICE) as budget:
        settings = _settings(choice("method", method, METHODS), restarts, seed, threads, executor)
        backtracking = choice("evaluator", evaluator, EVALUATORS) == "backtracking"
        if method != "genetic" and (backtracking or evaluations is not None):
            raise InputError("evaluations and evaluator are options of method='genetic' only")
        if evaluations is not None:
            evaluations = min(whole_number("evaluations", evaluations), 2**62)
        target = checked_target(min_reliability, max_unreliability)
        if target is None:
            raise InputError("give a target: min_reliability or max_unreliability")
        chances = {"p": p, "q": q, "mtbf": mtbf, "mttr": mttr}
        problem = design_problem(costs, chances, existing, terminals, nodes)
        settings = replace(settings, evaluations=evaluations, backtracking=backtracking)
        return cheapest(problem, target, settings, budget)


def maximize_reliability(
    costs: Any,
    *,
    p: Any = None,
    q: Any = None,
    mtbf: Any = None,
    mttr: Any = None,
    budget: SupportsFloat | None = None,
    max_links: int | None = None,
    existing: Existing = None,
    terminals: Nodes = None,
    nodes: Iterable[Hashable] | None = None,
    method: str = "auto",
    restarts: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: ProgressOption = False,
) -> Design:
    """Find the most reliable network that costs at most `budget`, has at most `max_links` new links, or both.

    The problem is NP-hard: a proof takes exponential time, and the other methods stop after a fixed
    amount of work [1]_.

    Parameters
    ----------
    costs : array_like, iterable of tuple or mapping
        A symmetric matrix of costs, or candidate links ``(u, v, cost)``, in the forms of `minimize_cost`.
    p, q, mtbf, mttr : float or array_like, optional
        How reliable the candidates are: a number, or one per link in the shape of `costs`.
    budget : float, optional
        The most that the new links may cost in all.
    max_links : int, optional
        The most new links.
    existing : Network or iterable of tuple, optional
        Links that are there already and cost nothing.
    terminals : iterable, optional
        The nodes that must stay connected, by default all.
    nodes : iterable, optional
        Names for the rows of a matrix.
    method : {"auto", "local_search", "exact"}, optional
        Anneal and try briefly for a proof, only anneal, or go on until there is a proof.
    restarts : int, optional
        How many full annealing runs to make, by default 8.
    time_limit, memory_limit : float, optional
        Seconds and bytes. When either runs out, the best design so far is returned, with a `note`.
    seed : int, optional
        Repeats a run that no limit cut short, whatever the `threads` and the `executor`.
    threads : int, optional
        How many threads share the restarts, by default one for each core.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the restarts instead of the threads.
    progress : bool or callable, optional
        Show a progress bar, or call this function with the share that is done.

    Returns
    -------
    Design
        The links to build, with their cost and their exact reliability.

    Raises
    ------
    InputError
        For bad input, or limits within which the terminals cannot be connected.
    LimitError
        If no design could be verified within the limits of time and memory.

    See Also
    --------
    minimize_cost : The cheapest network that meets a target.
    cost_curve : Designs along the trade-off between cost and reliability.

    References
    ----------
    .. [1] The manual, "Designing a network" (docs/design.md).

    Examples
    --------
    >>> offers = [("a", "c", 5), ("a", "d", 9), ("b", "d", 4)]
    >>> line = [("a", "b"), ("b", "c"), ("c", "d")]
    >>> maximize_reliability(offers, p=0.99, existing=line, max_links=1).links
    (('a', 'd'),)
    """
    with Budget(time_limit, memory_limit, progress, _ADVICE) as limits:
        settings = _settings(choice("method", method, _GENERAL_METHODS), restarts, seed, threads, executor)
        if budget is None and max_links is None:
            raise InputError("give a limit: budget, max_links or both")
        money = math.inf if budget is None else as_number(budget)
        if money is None or not money >= 0:
            raise InputError(f"budget must be a number of 0 or more, not {budget!r}")
        count = _MOST_LINKS if max_links is None else whole_number("max_links", max_links, 0)
        chances = {"p": p, "q": q, "mtbf": mtbf, "mttr": mttr}
        problem = design_problem(costs, chances, existing, terminals, nodes)
        # Costs of 0.1 and 0.2 fit a budget of 0.3.
        return most_reliable(problem, money * (1 + 1e-13), min(count, _MOST_LINKS), settings, limits)


def cost_curve(
    costs: Any,
    *,
    p: Any = None,
    q: Any = None,
    mtbf: Any = None,
    mttr: Any = None,
    min_reliability: SupportsFloat | None = None,
    max_unreliability: SupportsFloat | None = None,
    points: int = 10,
    existing: Existing = None,
    terminals: Nodes = None,
    nodes: Iterable[Hashable] | None = None,
    method: str = "auto",
    restarts: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: ProgressOption = False,
) -> Designs:
    """Return up to `points` designs, each dearer and more reliable than the one before.

    The first is the cheapest that connects the terminals, and the last meets the target. Each comes from
    a short run of `minimize_cost` [1]_.

    Parameters
    ----------
    costs : array_like, iterable of tuple or mapping
        A symmetric matrix of costs, or candidate links ``(u, v, cost)``, in the forms of `minimize_cost`.
    p, q, mtbf, mttr : float or array_like, optional
        How reliable the candidates are: a number, or one per link in the shape of `costs`.
    min_reliability, max_unreliability : float, optional
        The target, by default a hundredth of the first design's unreliability, or the best possible.
    points : int, optional
        The most designs, at least 2.
    existing : Network or iterable of tuple, optional
        Links that are there already and cost nothing.
    terminals : iterable, optional
        The nodes that must stay connected, by default all.
    nodes : iterable, optional
        Names for the rows of a matrix.
    method : {"auto", "local_search", "exact"}, optional
        Anneal and try briefly for a proof, only anneal, or go on until there is a proof.
    restarts : int, optional
        How many full annealing runs to make, by default 8.
    time_limit, memory_limit : float, optional
        Seconds for all designs, and bytes. If either ends the curve early, the last `note` says so.
    seed : int, optional
        Repeats a run that no limit cut short, whatever the `threads` and the `executor`.
    threads : int, optional
        How many threads share the restarts, by default one for each core.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the restarts instead of the threads.
    progress : bool or callable, optional
        Show a progress bar, or call this function with the share that is done.

    Returns
    -------
    list of Design
        The designs, from the cheapest up.

    Raises
    ------
    InputError
        For bad input, or a target out of reach.
    LimitError
        If no design could be verified within the limits.

    See Also
    --------
    minimize_cost : The cheapest network that meets a target.
    maximize_reliability : The most reliable network within a budget.
    reliacore.plot.cost_curve : Plot the result.

    References
    ----------
    .. [1] The manual, "Designing a network" (docs/design.md).

    Examples
    --------
    >>> costs = [[32, 54, 62, 25], [34, 58, 45], [36, 52], [29]]
    >>> [design.cost for design in cost_curve(costs, p=0.9, min_reliability=0.95)]
    [120.0, 156.0, 201.0]
    """
    with Budget(time_limit, memory_limit, progress, _ADVICE) as budget:
        settings = _settings(choice("method", method, _GENERAL_METHODS), restarts, seed, threads, executor)
        end = checked_target(min_reliability, max_unreliability)
        count = whole_number("points", points, 2)
        chances = {"p": p, "q": q, "mtbf": mtbf, "mttr": mttr}
        problem = design_problem(costs, chances, existing, terminals, nodes)
        return Designs(trace(problem, end, count, settings, budget))


def _settings(
    method: str, restarts: int | None, seed: int | None, threads: int | None, executor: Any
) -> Settings:
    worker_count(executor)  # raises if it is no executor
    if restarts is not None:
        if method == "genetic":
            raise InputError("method='genetic' makes one run: give evaluations instead of restarts")
        if (restarts := whole_number("restarts", restarts)) > _MOST_RESTARTS:
            raise InputError(f"restarts must be at most {_MOST_RESTARTS:,}, not {restarts:,}")
    return Settings(method, seed_or_random(seed), thread_count(threads), executor, restarts)
