"""The probability that a network of links with several capacity levels carries a demand."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import SupportsFloat

from reliacore._core.arguments import positive_number
from reliacore._core.budget import Budget
from reliacore._core.pacing import paced
from reliacore._core.progress import ProgressOption
from reliacore._core.result import Result, exact_result, underflow_note
from reliacore._core.tolerances import TINY
from reliacore.multistate._boxes import Decomposition
from reliacore.multistate.limits import limit_reached, rounding_margin
from reliacore.multistate.links import LevelNetwork, Links, checked_links, with_integer_demand
from reliacore.multistate.reduce import reduced

_METHOD = "decomposition"
# Each look at the bounds sums all waiting boxes. So a round decides this many boxes, and one more for every
# so many that wait. Longer rounds would overshoot the goal by more.
_ROUND = 256


def flow_reliability(
    links: Links,
    source: Hashable,
    sink: Hashable,
    demand: SupportsFloat,
    *,
    directed: bool = False,
    one_way: Iterable[int] | None = None,
    rel_error: float | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: ProgressOption = False,
) -> Result:
    """Return the probability that `demand` can flow from `source` to `sink`.

    Parameters
    ----------
    links : iterable of tuple
        ``(u, v, {capacity: probability, ...})`` for each link. Links are independent, and parallel
        ones are separate.
    source, sink : hashable
        The nodes where the flow starts and ends.
    demand : number
        The flow needed. Integers, fractions and decimals are compared exactly. With floats, a
        flow within 4e-15 of the demand, relatively, meets it: 0.7 and 0.1 carry 0.8.
    directed : bool, default False
        Whether a link carries flow only from `u` to `v`. If not, its capacity serves either way.
    one_way : iterable of int, optional
        The indices of the links that lead only from `u` to `v`, where the others lead both ways.
    rel_error : float, optional
        Stop once half the width of the bounds is at most this share of the lower bound on Q.
        By default the work goes on until the result is exact or a limit is reached.
    time_limit, memory_limit : float, optional
        Seconds and bytes.
    progress : bool or callable, default False
        True for a bar, or a function of the share done.

    Returns
    -------
    Result
        Of kind ``"exact"`` if the work finished, else ``"bounds"``. A limit is not an error: it
        gives bounds that still hold, with ``converged`` False.

    Raises
    ------
    InputError
        For a negative capacity or demand, probabilities that do not sum to 1, or an unknown node.

    See Also
    --------
    expected_performance : Bounds on other measures, such as the mean flow.

    Notes
    -----
    After series and parallel reductions, the states are split into boxes at one flow computation
    each (Doulliez and Jamoulle's method), the most probable box first. The number of boxes is
    exponential in the links at worst, so give a network of more than about 25 links a `rel_error`
    or a `time_limit`.

    References
    ----------
    .. [1] The manual, "Multi-state systems" (docs/multistate.md).

    Examples
    --------
    >>> links = [("s", "t", {0: 0.25, 2: 0.75}), ("s", "t", {0: 0.125, 1: 0.375, 3: 0.5})]
    >>> result = flow_reliability(links, "s", "t", demand=3)
    >>> result.reliability, result.kind
    (0.78125, 'exact')
    """
    with Budget(time_limit, memory_limit, progress) as budget:
        goal = 0.0 if rel_error is None else positive_number("rel_error", rel_error)
        boxes, margin, note = None, 0.0, ""

        def solve() -> None:
            nonlocal boxes, margin, note
            network = checked_links(links, source, sink, directed, one_way, budget=budget)
            network, needed = with_integer_demand(network, demand, budget)
            if needed:
                margin = rounding_margin(sum(len(link.levels) for link in network.links))
                boxes = Decomposition(reduced(network, needed, budget), needed, budget)
                _decide(boxes, goal, margin, budget)
                if not boxes.waiting and min(boxes.working, boxes.failing) < TINY:
                    note = _underflow_note(network, needed, boxes.working < TINY, budget)

        limit = limit_reached(solve, budget)
        if boxes is None and limit:
            note = f"{limit} was reached before the work began"
            return Result(0.5, 0.5, "bounds", (0.0, 1.0), _METHOD, budget.elapsed, converged=False, note=note)
        if boxes is None:  # the demand is 0
            return exact_result(1.0, 0.0, _METHOD, budget.elapsed)
        if not boxes.waiting:
            return replace(exact_result(boxes.working, boxes.failing, _METHOD, budget.elapsed), note=note)
        undecided = boxes.undecided()
        return Result(
            min(boxes.working + undecided / 2, 1.0),
            min(boxes.failing + undecided / 2, 1.0),
            "bounds",
            _interval(boxes.failing, undecided, margin),
            _METHOD,
            budget.elapsed,
            converged=not limit,
            note=f"{limit} was reached, so these are bounds" if limit else "",
        )


def _decide(boxes: Decomposition, goal: float, margin: float, budget: Budget) -> None:
    """Decide boxes until none is left or the bounds meet the goal."""
    while boxes.waiting:
        boxes.decide(_ROUND + boxes.waiting // _ROUND)
        low, high = _interval(boxes.failing, boxes.undecided(), margin)
        if high - low <= 2 * goal * low:
            return
        budget.advance(low / high if high else 1.0)


def _underflow_note(network: LevelNetwork, demand: int, of_working: bool, budget: Budget) -> str:
    """Success is possible if the highest levels carry the demand, and failure if the lowest do not."""
    links = []
    for link in paced(network.links, budget):
        possible = (level for level, chance in zip(link.levels, link.chances, strict=True) if chance)
        links.append(link._replace(levels=[(max if of_working else min)(possible)], chances=[1.0]))
    extreme = Decomposition(reduced(network._replace(links=links), demand, budget), demand, budget)
    _decide(extreme, 0.0, 0.0, budget)
    is_possible = extreme.working if of_working else extreme.failing
    return underflow_note("reliability" if of_working else "unreliability") if is_possible else ""


def _interval(failing: float, undecided: float, margin: float) -> tuple[float, float]:
    return failing * (1 - margin), min((failing + undecided) * (1 + margin), 1.0)
