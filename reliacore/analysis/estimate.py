"""Monte Carlo estimates of reliability."""

from dataclasses import replace
from typing import Any

from reliacore._core.arguments import choice, positive_number, seed_or_random, thread_count, whole_number
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore._core.phrases import range_text
from reliacore._core.progress import ProgressOption
from reliacore._core.result import Result
from reliacore.analysis.checked_sample import estimate_blocks, first_bounds
from reliacore.network.model import Network
from reliacore.network.question import Nodes, Question, lower
from reliacore.network.reduce import reduce_question
from reliacore.sampling.run import StoppingRule, run_plan
from reliacore.sampling.samplers import Runner
from reliacore.sampling.suh import ESTIMATORS, likeliest_cut_chance, suh_plan
from reliacore.sampling.system import build_system

_DEFAULT_REL_ERROR = 0.01
_ROUNDING = 1e-9  # relative, in the probability of a cut
_MOST_TRIALS = 2**53  # beyond this a float cannot count them


def estimate(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    estimator: str = "auto",
    target: str | None = None,
    trials: int | None = None,
    rel_error: float | None = None,
    biased_q: float | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: ProgressOption = False,
) -> Result:
    """Estimate how likely a network works, by sampling, with a 95% interval.

    Parameters
    ----------
    net : Network
        The network.
    terminals, sources : node or iterable of nodes, optional
        The nodes that must stay connected (default: all), or be reached from one of `sources`.
    estimator : str, default "auto"
        ``"auto"`` keeps its relative error bounded however rare failure is. The others are Suh's [1]_, and
        do not: ``"crude"``, ``"importance"``, ``"cut_importance"``, ``"total_hazard"``,
        ``"hazard_importance"``, ``"path_importance"``, ``"total_safety"``, ``"safety_importance"``.
    target : {"unreliability", "reliability"}, optional
        Which of the two the trials score. ``"auto"`` scores the smaller. With ``"reliability"``,
        `rel_error` holds for R as well as Q.
    trials : int, optional
        Stop after this many trials.
    rel_error : float, optional
        Stop when half the interval is this share of Q. It is 0.01 if `trials` is not given either.
    biased_q : float, optional
        The failure probability that the importance estimators draw with. By default, the size of a
        smallest cut over the number of links.
    time_limit, memory_limit : float, optional
        Stop after this many seconds; use at most this many bytes.
    seed : int, optional
        With the same seed, the result is the same to the bit for any `threads` or `executor`, unless
        the time limit cuts the work short.
    threads : int, optional
        The number of threads. The default is all cores.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the trials instead of the threads.
    progress : bool or callable, default False
        True for a progress bar, or a function that takes the fraction done.

    Returns
    -------
    Result
        Of the kind ``"estimate"``. It has ``converged=False`` if a limit stopped it short, or if the sample
        cannot vouch for the cuts that it never met. The interval then reaches up to a guaranteed bound.

    Raises
    ------
    InputError
        For a bad argument, or an estimator that cannot serve the question.
    LimitError
        If the memory does not suffice, or the time runs out before the first trials.

    See Also
    --------
    reliability : Exact where that is affordable.
    bounds : Guaranteed bounds instead of a 95% interval.

    Notes
    -----
    A trial takes time about linear in the number of links, and memory does not grow with the trials.

    References
    ----------
    .. [1] J. J. Suh, "SMCS/SMPS simulation algorithms for estimating network reliability".

    Examples
    --------
    >>> import reliacore as rc
    >>> net = rc.Network([(u, v) for u in range(30) for v in range(u)], q=1e-3)
    >>> result = rc.estimate(net, seed=1)
    >>> f"{result.unreliability:.1e}", result.converged
    ('3.0e-86', True)
    """
    question = lower(net, terminals, sources)
    choice("estimator", estimator, ["auto", *ESTIMATORS])
    if target is not None:
        choice("target", target, ["unreliability", "reliability"])
    if biased_q is not None:
        biased_q = _checked_biased_q(biased_q, estimator)
    rule = _stopping_rule(trials, rel_error, target)
    with Budget(time_limit, memory_limit, progress, advice="Raise the limit.") as budget:
        runner = Runner(seed_or_random(seed), thread_count(threads), executor, budget)
        if estimator == "auto":
            return estimate_blocks(question, *reduce_question(question, budget), rule, runner)
        return _estimate_by_name(estimator, question, target, biased_q, rule, runner)


def _stopping_rule(trials: int | None, rel_error: float | None, target: str | None) -> StoppingRule:
    if trials is not None:
        trials = min(whole_number("trials", trials), _MOST_TRIALS)
    if rel_error is not None:
        rel_error = positive_number("rel_error", rel_error)
    elif trials is None:
        rel_error = _DEFAULT_REL_ERROR
    return StoppingRule(trials, rel_error, insist_on_r=target == "reliability")


def _checked_biased_q(biased_q: float, estimator: str) -> float:
    if estimator == "auto" or not ESTIMATORS[estimator].biased:
        takers = ", ".join(repr(name) for name, kind in ESTIMATORS.items() if kind.biased)
        raise InputError(f"{estimator!r} takes no biased_q; these do: {takers}")
    number = positive_number("biased_q", biased_q)
    if number >= 1:
        raise InputError(f"biased_q must lie between 0 and 1, not {biased_q!r}")
    return number


def _estimate_by_name(
    name: str,
    question: Question,
    target: str | None,
    biased_q: float | None,
    rule: StoppingRule,
    runner: Runner,
) -> Result:
    system = build_system([question])
    plan = suh_plan(name, system, target, biased_q, runner.budget)
    rule = rule._replace(insist_on_r=plan.of_working)
    if name == "crude":
        return run_plan(plan, (1.0, 0.0), rule, runner)
    least, most = first_bounds(question, runner).interval()
    least = max(least, likeliest_cut_chance(system, runner.budget) * (1 - _ROUNDING))
    result = run_plan(plan, (1.0, 0.0), rule, runner)
    low, high = result.interval
    warning = "this estimator can miss rare failures that matter; the estimator 'auto' allows for them"
    if high < least or low > most:
        # One interval in twenty misses by chance, but hardly ever by its own width again.
        misled = max(least - high, low - most) > high - low
        interval = min(low, least), max(high, most)
        result = replace(result, interval=interval, converged=result.converged and not misled)
        if misled:
            certain = range_text(least, most, "{:.3g}".format) or f"{most:.3g}"
            side = "low" if high < least else "high"
            warning = f"this estimate is too {side}: the unreliability is {certain}; use the estimator 'auto'"
    return replace(result, note="; ".join(filter(None, [result.note, warning])))
