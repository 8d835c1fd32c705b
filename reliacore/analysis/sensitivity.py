"""How Q depends on each part: exactly where that fits the limits, and else block by block."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._circuit.kernels import nonzero_gradients
from reliacore._circuit.terms import Scenarios
from reliacore._core.arguments import seed_or_random
from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.tolerances import MOST_SUBTRACTED, TINY
from reliacore.analysis.recording import own_gradient, record_for_one_use
from reliacore.network.parts import part_chances, part_slices, with_part_chances, without_part
from reliacore.network.question import Question

METHODS = ("auto", "exact", "estimate")
INSTEAD = 'Use the method "auto", which can estimate.'
_EXACT_SHARE = 0.5  # of the time limit: "auto" splits it evenly between the exact attempt and an estimate


class Sensitivity(NamedTuple):
    """Arrays are by part. They mean nothing for the perfect nodes that were not asked about.

    Pickles from the first release hold the first six fields.
    """

    unreliability: float
    birnbaum: Floats
    if_perfect: Floats  # Q if the part never failed; 0 may also mean too small to tell
    interval: tuple[Floats, Floats]  # of the Birnbaum values
    seed: int | None = None  # for an estimate
    note: str = ""
    unreliability_interval: tuple[float, float] | None = None  # None if Q is exact
    guaranteed: bool = False  # for an estimate
    converged: bool = True
    frequency: tuple[float, float, float] | None = None  # between the ends of its interval


def sensitivity(
    question: Question,
    varying_nodes: NDArray[np.bool_],
    method: str,
    seed: int | None,
    threads: int,
    budget: Budget,
    rates: Floats | None = None,
    brief: bool = False,
) -> Sensitivity:
    """Answer for a question of any size, by one of `METHODS`. `varying_nodes` must hold all that can fail.

    With `rates` by part, the work aims at `frequency`, the sum of the Birnbaum values times those rates.
    `if_perfect` may then have lost its digits. A `brief` estimate is one of many, and seeks no spare digits.
    """
    if method != "estimate":
        seconds = budget.time_limit and (_EXACT_SHARE if method == "auto" else 1) * budget.time_limit
        try:
            with budget.sub_budget(seconds, advice='Raise the limit, or use the method "auto".') as own:
                return _exact_sensitivity(question, varying_nodes, threads, own, rates)
        except LimitError:
            if method == "exact":
                raise
    from reliacore.analysis.sensitivity_by_blocks import sensitivity_by_blocks  # loads the samplers

    return sensitivity_by_blocks(question, varying_nodes, seed_or_random(seed), threads, budget, rates, brief)


def with_perfect_part(question: Question, part: int) -> Question:
    return with_part_chances(question, *without_part(part_chances(question), part))


def may_underflow(question: Question) -> bool:
    """Whether some state that can happen is too unlikely for a double."""
    rarer = np.minimum(*part_chances(question))
    return bool(np.log(rarer[rarer > 0]).sum() < math.log(TINY))


def _exact_sensitivity(
    question: Question, varying_nodes: NDArray[np.bool_], threads: int, budget: Budget, rates: Floats | None
) -> Sensitivity:
    circuit = record_for_one_use(question, varying_nodes, threads, budget)
    q = part_chances(question).q
    fails, birnbaum = own_gradient(circuit, question, slice(0, len(q)), budget)
    low = high = birnbaum
    tiny = birnbaum < TINY
    tiny[part_slices(question).nodes] &= varying_nodes
    if tiny.any() and may_underflow(question):
        lost = tiny & nonzero_gradients(circuit, Scenarios(question), budget)
        low, high = np.where(lost, 0, birnbaum), np.where(lost, TINY, birnbaum)
    if_perfect = fails - q * birnbaum
    if rates is not None:
        least, frequency, most = (math.fsum(values * rates) for values in (low, birnbaum, high))
        return Sensitivity(fails, birnbaum, if_perfect, (low, high), frequency=(least, frequency, most))
    # Where that subtraction cancels, the circuit is evaluated again with the part made perfect.
    for part in np.flatnonzero(q * birnbaum > MOST_SUBTRACTED * fails).tolist():
        if_perfect[part], _ = own_gradient(circuit, with_perfect_part(question, part), slice(0, 0), budget)
    return Sensitivity(fails, birnbaum, if_perfect, (low, high))
