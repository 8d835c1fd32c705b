"""The designs along the trade-off between cost and reliability."""

import math
from dataclasses import replace

from reliacore._core.budget import Budget
from reliacore._core.errors import InputError, LimitError
from reliacore.design._topology import Goal, evaluate_all
from reliacore.design.problem import Problem
from reliacore.design.result import Design
from reliacore.design.search import Settings, cheapest
from reliacore.design.target import CONNECTED, Target, best_possible, meets, refuse_unreachable

_DEFAULT_GAIN = 100  # the curve ends two nines above its start
_EFFORT = 0.15  # of a single design's


def trace(
    problem: Problem, end: Target | None, points: int, settings: Settings, budget: Budget
) -> list[Design]:
    """Find the cheapest design for each of several targets, evenly spaced in log(-log R)."""
    settings = replace(settings, effort=_EFFORT)
    if end is not None:
        refuse_unreachable(problem, end, budget)
    designs = [_point(problem, CONNECTED, settings, budget, 0, points)]

    def extend_to(last: Target) -> None:
        last_risk = Goal(last).allowed_risk
        while len(designs) < points and not meets(reached := _reached(designs[-1]), last):
            left, risk = points - len(designs), Goal(reached).allowed_risk
            risk *= min((max(last_risk / risk, 1e-30)) ** (1 / left), 1 - 1e-9)
            target = last if left == 1 or risk <= last_risk else (math.exp(-risk), -math.expm1(-risk))
            designs.append(_point(problem, target, settings, budget, len(designs), points))

    try:
        try:
            extend_to(end or _default_end(problem, designs[0], budget))
        except InputError:  # the default end is only a guess at what can be reached
            if end is not None or not (best := evaluate_all(problem.candidates, budget, math.inf)):
                raise
            extend_to(best)
    except (LimitError, MemoryError) as error:
        cause = error if isinstance(error, LimitError) else "the memory ran out"
        designs[-1] = replace(designs[-1], note=f"the curve ended early: {cause}")
    # Reliability rises along the list, so a design is beaten by any later one that costs no more.
    return [
        design
        for number, design in enumerate(designs)
        if all(design.cost < later.cost for later in designs[number + 1 :])
    ]


def _reached(design: Design) -> Target:
    return design.reliability, design.unreliability


def _default_end(problem: Problem, first: Design, budget: Budget) -> Target:
    """Where the best possible is only bounded, stay well short of the bound."""
    best, exact = best_possible(problem, budget)
    fails = max(
        first.unreliability / _DEFAULT_GAIN, best[1] if exact else min(2 * best[1], (1 + best[1]) / 2)
    )
    return best if exact and fails == best[1] else (1 - fails, fails)


def _point(
    problem: Problem, target: Target, settings: Settings, budget: Budget, number: int, points: int
) -> Design:
    """Each point gets an equal share of the time that is left."""
    seconds = budget.time_limit and max(budget.remaining / (points - number), 1e-9)

    def report(fraction: float) -> None:
        budget.advance((number + fraction) / points)
        budget.out_of_time()  # raises what the outer budget has noticed, such as Ctrl-C

    with Budget(seconds, budget.memory_limit, report, budget.advice) as share:
        design = cheapest(problem, target, settings, share)
    report(1.0)
    return design
