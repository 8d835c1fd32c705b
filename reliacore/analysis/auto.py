"""The choice behind ``reliability(method="auto")``: solve what is cheap, bound the rest, and sample last.

Every choice rests on counted work, in about seconds on one core, so that a seed repeats the result.
"""

import math
from dataclasses import replace
from typing import Any

from reliacore._bounds.engine import Hazards
from reliacore._bounds.schedule import OpenBlock, Schedule, total_hazards
from reliacore._core.budget import Budget
from reliacore._core.result import Result
from reliacore.analysis.checked_sample import estimate_blocks, from_bounds, held_to_bounds
from reliacore.analysis.exact_answer import exact_answer
from reliacore.network.question import Question
from reliacore.network.reduce import reduce_question
from reliacore.sampling.plan import Z_95
from reliacore.sampling.run import StoppingRule
from reliacore.sampling.samplers import Runner

# Relative errors, a little inside what these numbers of digits need.
_NINE_DIGITS = 3e-10
_SIX_DIGITS = 3e-7
_SLOW_TO_SAMPLE = 1e-3  # bounds this narrow reach a still smaller `rel_error` sooner than a sample

_FIRST_ROUND = 0.25  # of all routes in turn; each further round doubles the work so far
_LEAST_GAIN = 4  # a round that narrows the bounds by less is the last
_QUICK_WORK = 2.0  # for all rounds and the engine's nine digits; its six digits may take as much again
_QUICK_WORK_PER_LINK = 2e-5  # on top of that, since even the first bounds take linear time
_QUICK_SHARE = 0.25  # of a time limit, at most
_LEAST_BOUNDS_SHARE = 0.5  # of the time that is left, even if the cheap attempt has used up all the rest
_PATIENCE = 100.0  # for an exact answer, without a time limit
_BOUNDS_PATIENCE = 10.0  # for six digits or `rel_error`, where an exact answer is out of reach
_BOUNDED_SHARE = 0.5  # of `rel_error`, for the blocks that are not sampled while others are
_FROM_BOUNDS = (
    "Taken from guaranteed bounds, because an exact answer is out of reach of a quick run; "
    'the method "exact" works longer.'
)


def answer_by_blocks(
    question: Question,
    rel_error: float,
    seed: int,
    threads: int,
    executor: Any,
    budget: Budget,
    seconds: float,
) -> Result:
    """For a question that is not cheap to solve. Any sampling begins about `seconds` into the call."""
    share = seconds / budget.time_limit if budget.time_limit and seconds < math.inf else 1.0
    least = _LEAST_BOUNDS_SHARE * budget.remaining if budget.time_limit else 0.0
    own = budget.sub_budget(max(seconds - budget.elapsed, least), overall_progress=lambda done: share * done)
    schedule = Schedule(question, threads, own)
    own.run_until_limit(lambda: _narrow(schedule, len(question.tails), rel_error, seconds))
    schedule.release()
    outcome = schedule.outcome
    if outcome.rest is None:
        return exact_answer(question, outcome.solved, "exact", budget)
    error = outcome.error(of_r_too=True)
    if error <= max(rel_error, _SIX_DIGITS):  # no sample would add to six digits
        return from_bounds(outcome, error <= rel_error, _FROM_BOUNDS, seed, budget)
    return _sample_wide_blocks(question, schedule, rel_error, Runner(seed, threads, executor, budget))


def _narrow(schedule: Schedule, links: int, rel_error: float, seconds: float) -> None:
    def error() -> float:
        return schedule.outcome.error(of_r_too=True)

    nine, six = min(_NINE_DIGITS, rel_error), min(_SIX_DIGITS, rel_error)
    linear = _QUICK_WORK_PER_LINK * links
    quick = min(_QUICK_WORK + linear, _QUICK_SHARE * seconds)
    schedule.start()
    end, work, before = schedule.work + quick, min(_FIRST_ROUND + linear, quick), math.inf
    while work > 0 and error() > nine:
        schedule.tighten(nine, work, of_r_too=True)
        if not error() < min(before / _LEAST_GAIN, 1):
            break
        schedule.reach(nine, end - schedule.work)
        work, before = min(schedule.work, end - schedule.work), error()

    # Longer work goes to the exact engine first, since only it can foresee whether it will succeed.
    if error() > six:
        schedule.reach(six, quick)
    if error() > six:
        schedule.reach(0.0, _PATIENCE if seconds == math.inf else math.inf)
    if error() > six:
        schedule.reach(six, _BOUNDS_PATIENCE)
    if error() > rel_error:
        schedule.reach(rel_error, quick)
    if error() < _SLOW_TO_SAMPLE:
        schedule.tighten(rel_error, _BOUNDS_PATIENCE, of_r_too=True)


def _split_blocks(schedule: Schedule, rel_error: float) -> tuple[list[OpenBlock], list[OpenBlock]]:
    """Return the blocks whose bounds are good enough, and the others, of which there is at least one."""
    left = 2 * _BOUNDED_SHARE * rel_error * schedule.outcome.interval()[0]
    narrow = []
    for block in sorted(schedule.blocks, key=lambda block: block.hazards().high - block.hazards().low)[:-1]:
        low, high = block.hazards()
        if not high - low <= left:
            break
        narrow.append(block)
        left -= high - low
    return narrow, [block for block in schedule.blocks if block not in narrow]


def _sample_wide_blocks(question: Question, schedule: Schedule, rel_error: float, runner: Runner) -> Result:
    outcome = schedule.outcome
    narrow, wide = _split_blocks(schedule, rel_error)
    bounded = replace(outcome, rest=total_hazards(narrow))
    slack = bounded.hazards().gap() / 2
    if wide:
        factor, blocks = bounded.middle() if narrow else outcome.solved, [block.question for block in wide]
    else:  # a limit came before the blocks were known
        factor, blocks = reduce_question(question, runner.budget)
    if slack:
        rel_error -= min(slack / outcome.interval()[0], _BOUNDED_SHARE * rel_error)
    known = replace(outcome, solved=factor, rest=total_hazards(wide) if wide else Hazards())
    result = estimate_blocks(question, factor, blocks, StoppingRule(None, rel_error), runner, known)
    assert result.std_error is not None
    result = replace(
        result,
        interval=(result.interval[0] - slack, result.interval[1] + slack),
        std_error=math.hypot(result.std_error, slack / Z_95),
        note=f"Estimated, because an exact answer and narrow bounds are out of reach. {result.note}".rstrip(),
    )
    return held_to_bounds(result, outcome, rel_error)
