"""How Q depends on each part, beyond the reach of one exact recording.

The exact reductions leave blocks, whose hazards, -log R, add up. A part's Birnbaum value is R times the
slope of that sum. Every step is monotone, so the ends of the blocks' intervals give the ends of the whole.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from reliacore._bounds.engine import hazard, share_of
from reliacore._bounds.outcome import rounding_of
from reliacore._bounds.schedule import quick_bounds
from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.shares import time_limit_text
from reliacore._core.tolerances import TINY, UNDERFLOWS
from reliacore.analysis.block_slopes import (
    ENOUGH,
    ENOUGH_FOR_Q,
    LEADERS,
    Block,
    Slopes,
    estimated_slopes,
    exact_slopes,
    leaders_spread,
    spread,
)
from reliacore.analysis.reduced import Reduced
from reliacore.analysis.sensitivity import Sensitivity, may_underflow, with_perfect_part
from reliacore.analysis.states import possible_outcomes
from reliacore.network.parts import part_chances
from reliacore.network.question import Question
from reliacore.sampling.samplers import Runner

# Work is in about seconds on one core. A recording's memory bounds its work.
_WORK = 12.0  # for all blocks that are not solved exactly
_WORK_PER_SECOND = 0.5  # of a time limit, if that is more
_LEAST_WORK = 0.2  # for one block
_CHEAP_BYTES, _LAST_RESORT_BYTES = 32e6, 1e9  # for recording a block, before and after the other ways
_EXACT_TIME, _ESTIMATE_TIME = 0.3, 0.85  # of the time that is left
_RESOLVE_WORK, _MOST_RESOLVED = 0.25, 8  # for Q without one part, where subtracting would leave no digit
_NEGLIGIBLE = 1e-3  # a block with this share of Q gets little work for the sake of a frequency
_LARGEST_SLOPE = 1e150  # an upper end that is larger says nothing, and must not overflow


def sensitivity_by_blocks(
    question: Question,
    varying_nodes: NDArray[np.bool_],
    seed: int,
    threads: int,
    budget: Budget,
    rates: Floats | None = None,
    brief: bool = False,
) -> Sensitivity:
    p, q = part_chances(question)
    budget.check()
    reduced = Reduced(question, varying_nodes, budget)
    runner = Runner(seed, threads, None, budget)
    may_work, may_fail = possible_outcomes(question, budget)
    if not may_work:
        return _of_a_broken_system(p, rates, seed)
    found = _all_slopes([replace(each, brief=brief) for each in _blocks(reduced, q, rates)], runner)

    rounding = 1 + rounding_of(question) * np.array([-1.0, 0.0, 1.0])
    inside = sum((each.hazard for each in found), np.zeros(3))
    fails = np.minimum(-np.expm1(-hazard(reduced.works, reduced.fails) - inside) * rounding, 1)
    fails[2] = max(fails[2], TINY) if may_fail else 0
    if fails[1] == 0 and fails[2] > UNDERFLOWS:  # a limit came before the first cut was met
        raise _limit_error(found, budget)
    blocks_work = np.exp(-inside[::-1]) * rounding
    works = reduced.works * blocks_work
    birnbaum = np.outer(blocks_work, reduced.birnbaum) + works[:, None] * _outer_slopes(reduced, found)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        most = np.fmin(np.fmin(fails[2] / q, max(works[2], TINY) / p), 1)
    birnbaum = np.minimum(birnbaum, most)
    if works[2] < TINY:  # the products above may have underflowed
        birnbaum[2] = most
    if may_underflow(question):
        birnbaum[2] = np.maximum(birnbaum[2], TINY) * reduced.relevant_parts()

    frequency = None
    if rates is None:
        error = leaders_spread(
            birnbaum * (q / max(fails[1], UNDERFLOWS)) if fails[2] > UNDERFLOWS else birnbaum
        )
    else:
        flow = sum((each.flow for each in found), np.zeros(3))
        frequency = blocks_work * math.fsum(reduced.birnbaum * rates) + works * flow
        frequency = np.minimum(frequency, math.fsum(birnbaum[2] * rates))
        error = spread(frequency)
    converged = bool(error <= ENOUGH and spread(fails) <= 1.1 * ENOUGH_FOR_Q)
    guaranteed = all(each.guaranteed for each in found)
    return Sensitivity(
        float(fails[1]),
        birnbaum[1],
        fails[1] - q * birnbaum[1] if rates is not None else _if_perfect(question, fails, birnbaum, runner),
        (birnbaum[0], birnbaum[2]),
        seed,
        _note(found, converged, budget),
        (float(fails[0]), float(fails[2])),
        guaranteed,
        converged,
        None if frequency is None else (float(frequency[0]), float(frequency[1]), float(frequency[2])),
    )


def _of_a_broken_system(p: Floats, rates: Floats | None, seed: int) -> Sensitivity:
    """Only mending a part that never works could change anything."""
    zeros, most = np.zeros(len(p)), (p == 0).astype(np.float64)
    frequency = None if rates is None else (0.0, 0.0, math.fsum(most * rates))
    note = "The system never works. Which of the parts that never work would mend it was not worked out."
    known = not most.any()
    return Sensitivity(
        1.0, zeros, zeros + 1, (zeros, most), seed, "" if known else note, None, True, known, frequency
    )


def _blocks(reduced: Reduced, q: Floats, rates: Floats | None) -> list[Block]:
    shares = np.sort(np.append(q * reduced.birnbaum, np.zeros(LEADERS)))  # of the parts outside the blocks
    wanted, inner_rates, background = reduced.varies, None, float(shares[-LEADERS])
    if rates is not None:
        inner_rates = reduced.inner_rates(rates)
        background = _NEGLIGIBLE * reduced.fails
        wanted = wanted & ((inner_rates > 0) | (reduced.inner_q > 0))
    return [
        Block(
            question, wanted[parts], None if inner_rates is None else inner_rates[parts], number, background
        )
        for number, (question, parts) in enumerate(reduced.blocks)
    ]


def _all_slopes(blocks: list[Block], runner: Runner) -> list[Slopes]:
    budget, threads = runner.budget, runner.threads

    def exactly(block: Block, memory: float) -> Slopes | None:
        return exact_slopes(block, threads, share_of(budget, _EXACT_TIME, min(memory, budget.memory_limit)))

    found = {block.number: slopes for block in blocks if (slopes := exactly(block, _CHEAP_BYTES))}
    left = sorted(
        (block for block in blocks if block.number not in found), key=lambda block: len(block.wanted)
    )
    sizes = [len(block.wanted) for block in left]
    work_per_part = max(_WORK, _WORK_PER_SECOND * (budget.time_limit or 0)) / max(sum(sizes), 1)
    for place, block in enumerate(left):
        own = share_of(budget, _ESTIMATE_TIME * sizes[place] / sum(sizes[place:]))
        work = max(work_per_part * sizes[place], _LEAST_WORK)
        slopes = estimated_slopes(block, work, Runner(runner.seed, threads, None, own))
        if not block.is_known(slopes):
            slopes = exactly(block, _LAST_RESORT_BYTES) or slopes
        found[block.number] = slopes
    return [found[block.number] for block in blocks]


def _memory_error(found: list[Slopes]) -> LimitError | None:
    return next((each.limit for each in found if each.limit and each.limit.limit == "memory"), None)


def _limit_error(found: list[Slopes], budget: Budget) -> LimitError:
    if error := _memory_error(found):
        return budget.limit_error(error.reason, "memory")
    return budget.limit_error(
        f"{time_limit_text(budget.time_limit)} was not enough to find any failure", "time"
    )


def _outer_slopes(reduced: Reduced, found: list[Slopes]) -> Floats:
    inner = np.hstack([np.zeros((3, 0)), *(each.slopes for each in found)])
    inner = np.where(reduced.varies, np.minimum(inner, _LARGEST_SLOPE), 0)
    (low, lost_low), (value, _), (high, lost_high) = map(reduced.outer_slopes, inner)
    return np.array([np.maximum(low - lost_low, 0), value, high + lost_high])


def _if_perfect(question: Question, fails: Floats, birnbaum: Floats, runner: Runner) -> Floats:
    """Q with each part perfect. It is 0 where that is so, or where nothing better is known."""
    q = part_chances(question).q
    rest = fails[:, None] - q * birnbaum[::-1]
    lost = np.flatnonzero((rest[1] < fails[1] / 2) & (rest[2] - rest[0] > 2 * ENOUGH * rest[1]))
    lost = lost[np.argsort(rest[1, lost], kind="stable")]
    if_perfect: Floats = rest[1]
    if_perfect[lost] = np.where(rest[0, lost] > rest[1, lost] / 2, rest[1, lost], 0)
    for part in lost[:_MOST_RESOLVED]:
        budget = share_of(runner.budget, 0.5)
        improved = with_perfect_part(question, part)
        bounds = quick_bounds(improved, ENOUGH_FOR_Q / 10, _RESOLVE_WORK, runner.threads, budget)
        if bounds.error() <= ENOUGH:
            if_perfect[part] = -math.expm1(-sum(bounds.hazards()) / 2)
    return if_perfect


def _note(found: list[Slopes], converged: bool, budget: Budget) -> str:
    note = "Estimated from guaranteed bounds, so the intervals are certain."
    if not all(each.guaranteed for each in found):
        note = f"Estimated from {sum(each.trials for each in found):,} trials, with 95% intervals."
    if converged:
        return note
    lever = "a longer time limit" if budget.time_limit else "a time limit of some minutes"
    if _memory_error(found):
        lever = "more memory"
    return f"{note} They are wide, so go by them and not by the values; {lever} may narrow them."
