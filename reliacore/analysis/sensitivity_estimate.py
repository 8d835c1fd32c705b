"""How Q depends on each part, estimated for all parts from one sample.

Each stratum of the sample forces one of the most probable cuts down and draws the other parts as
they are; one stratum forces nothing. A state is weighted by its probability over its density in the
whole mixture (Karp and Luby's idea), which is unbiased whichever cuts were listed.
"""

import contextlib
import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore.analysis._search import PivotSampler
from reliacore.analysis.arcs import arcs_for_failures, arcs_of_parts
from reliacore.analysis.cuts import likeliest_first
from reliacore.analysis.parts import part_chances, part_slices
from reliacore.analysis.sensitivity import Sensitivity
from reliacore.network.question import Question

_ROUNDS = 20
_ARCS_PER_ROUND = 1e8  # sets the trials, so that all rounds take some seconds
_TRIALS_PER_ROUND = (300, 15_000)
_LISTING_EFFORT = 5e8
_TYPICAL_ARCS_PER_SECOND = 1e8
_LISTING_SHARE = 0.4  # of the time that is left
_SMALLEST_CHANCE = 1e-290
_UNSEEN = 3.7  # an event never seen in n trials has a chance below this over n, at 97.5%

Stratum = tuple[
    tuple[int, ...], int, float, int
]  # parts, trials in a round, density, the part that cannot fail


def estimated_sensitivity(
    question: Question, varying_nodes: NDArray[np.bool_], seed: int, budget: Budget
) -> Sensitivity:
    from scipy.special import stdtrit

    q = part_chances(question)[1]
    asked = np.ones(len(q), dtype=bool)
    asked[part_slices(question)[1]] = varying_nodes
    arcs = arcs_for_failures(question, asked)
    effort = min(_ARCS_PER_ROUND, budget.remaining * _TYPICAL_ARCS_PER_SECOND / _ROUNDS)
    share = int(np.clip(effort / (len(arcs.tails) + len(q)), *_TRIALS_PER_ROUND)) // 3
    # A part that cannot fail needs cuts too. It is ranked as the most reliable of those that can.
    ranked_q = np.where(asked & (q == 0), q[q > 0].min(initial=0.5), q)
    cuts, threshold = _likely_cuts(question, ranked_q, share, budget)
    strata, plain_trials = _strata(cuts, q, ranked_q, asked, share)

    sampler = PivotSampler(arcs, arcs_of_parts(question, arcs), q.tolist(), strata, budget)
    rounds = []
    try:
        for number in range(_ROUNDS):
            rounds.append(sampler.run_round(seed, number))
    except LimitError:
        if len(rounds) < 2:
            raise
    count = len(rounds)
    rows = np.array([sums for _, sums in rounds])
    birnbaum, if_perfect, hits = rows.mean(axis=0)
    scale = np.where(birnbaum > 0, birnbaum, 1)  # squares of tiny values would underflow
    spread = stdtrit(count - 1, 0.975) * (rows[:, 0] / scale).std(axis=0, ddof=1) / math.sqrt(count)
    # Rounds agree exactly until a rare second failure is drawn, so their spread alone would be too narrow.
    spread = birnbaum * np.hypot(spread, _UNSEEN / np.maximum(hits * count, 1))
    # Cuts that were not listed show only in unforced trials, and none is likelier than the threshold.
    crowd = max(Counter(part for cut in cuts for part in cut).values(), default=math.inf if threshold else 0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        unseen = np.fmin(_UNSEEN / (plain_trials * count), crowd * threshold / ranked_q)
    trials = count * sum(stratum[1] for stratum in strata)
    ended = "" if count == _ROUNDS else " The time limit ended the sampling."
    return Sensitivity(
        min(sum(total for total, _ in rounds) / count, 1.0),
        np.minimum(birnbaum, 1),
        np.minimum(if_perfect, 1),
        (np.clip(birnbaum - spread, 0, 1), np.minimum(birnbaum + spread + unseen, 1)),
        seed,
        f"Estimated from {trials:,} trials around the {len(cuts):,} most probable cuts.{ended}",
    )


def _likely_cuts(
    question: Question, q: Floats, most: int, budget: Budget
) -> tuple[list[tuple[int, ...]], float]:
    """Return the most probable cuts, and a probability that no other cut exceeds."""
    cuts: list[tuple[int, ...]] = []
    threshold = 1.0
    seconds = _LISTING_SHARE * budget.remaining
    with contextlib.suppress(LimitError), Budget(seconds or 1e-9, budget.memory_limit) as own_budget:
        listing = likeliest_first(question, q, own_budget)
        while len(cuts) < most and listing.effort < _LISTING_EFFORT and threshold > _SMALLEST_CHANCE:
            if not (found := listing.take(1)):
                return cuts, 0.0
            cuts += found
            threshold = q[list(found[0])].prod()
    return cuts, threshold


def _strata(
    cuts: list[tuple[int, ...]], q: Floats, ranked_q: Floats, asked: NDArray[np.bool_], share: int
) -> tuple[list[Stratum], Floats]:
    """Return the strata, and by part how often a round has it down with nothing else forced.

    One `share` of trials is spread evenly over the cuts, one by their probability, and one forces no cut.
    """
    chances = [ranked_q[list(cut)].prod() for cut in cuts]
    total = sum(chances) or 1.0
    trials = {
        cut: share // len(cuts) + int(share * (chance / total))
        for cut, chance in zip(cuts, chances, strict=True)
    }
    trials[()] = share
    plain_trials = share * q
    never = np.flatnonzero(asked & (q == 0)).tolist()
    for part in never:
        plain_trials[part] = trials[part,] = max(trials.get((part,), 1), share // len(never))
    strata = []
    for parts, count in trials.items():
        impossible = [part for part in parts if q[part] == 0]
        chance = math.prod(q[part] or 1.0 for part in parts)
        if len(impossible) <= 1 and chance > _SMALLEST_CHANCE:
            strata.append((parts, count, count / chance, impossible[0] if impossible else -1))
    return strata, plain_trials
