"""Ranks modes and units by probability, and turns them into the steps that the generator packs."""

import decimal
import heapq
import math
from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from reliacore._core.arrays import Floats, Indices
from reliacore._core.budget import Budget
from reliacore._core.pacing import paced

# No state with this many steps is ever listed: the 2**64 or more that hold only some of them come first.
# So the costs need to be scaled only for sums of this many.
_MOST_STEPS = 65


class Step(NamedTuple):
    """One unit in one mode other than its most probable. See ``_states/rules.pxd`` for the fields."""

    cost: int
    ratio: float
    tail: float
    unit: int
    rank: int
    can_raise: bool
    next_unit: int


class Ranking(NamedTuple):
    """Steps for the generator, and the way back from them to the caller's numbering."""

    steps: list[Step]
    step_units: Indices
    step_modes: Indices
    step_logs: Floats
    first_modes: Indices  # the most probable state
    top: float  # its probability
    log_top: float
    most_modes: int
    state_count: int  # of states that can occur; no more than 2**64 are counted

    @property
    def field_bits(self) -> int:
        return len(self.steps).bit_length()


def rank_units(rows: Sequence[Sequence[float]], budget: Budget) -> Ranking:
    """Rank checked rows. Modes of probability 0 are left out, and so are units with one mode left."""
    orders = [
        sorted((mode for mode, chance in enumerate(row) if chance), key=row.__getitem__, reverse=True)
        for row in paced(rows, budget)
    ]
    ranked = [[row[mode] for mode in order] for row, order in zip(rows, orders, strict=True)]
    costs = _costs(ranked, budget)
    varying = sorted((unit for unit, row in enumerate(costs) if row), key=lambda unit: costs[unit][0])
    steps = [Step(0, 1.0, 0.0, -1, 0, False, 1 if varying else 0)]
    step_units, step_modes, step_logs = [0], [0], [0.0]
    for position, unit in enumerate(paced(varying, budget)):
        first, *others = ranked[unit]
        ratios = [chance / first for chance in others]
        tails = list(accumulate(reversed(ratios)))[::-1]
        next_unit = len(steps) + len(others) if position + 1 < len(varying) else 0
        for rank, (cost, ratio, tail) in enumerate(zip(costs[unit], ratios, tails, strict=True), start=1):
            steps.append(Step(cost, ratio, tail, position, rank, rank < len(others), next_unit))
        step_units += [unit] * len(others)
        step_modes += orders[unit][1:]
        step_logs += [math.log(chance) - math.log(first) for chance in others]
    return Ranking(
        steps,
        np.array(step_units, dtype=np.int32),
        np.array(step_modes, dtype=np.int32),
        np.array(step_logs),
        np.array([order[0] for order in orders], dtype=np.int32),
        *_first_state_probability(ranked, budget),
        max(map(len, rows), default=1),
        reduce(lambda count, row: min(count * len(row), 2**64), ranked, 1),
    )


def _costs(ranked: list[list[float]], budget: Budget) -> list[list[int]]:
    """Return -log2 of each later mode over its unit's first, as integers whose sums fit 64 bits.

    Integers add exactly, so equal states tie whichever way they are reached, and never underflow.
    """
    spans = (math.log2(row[0]) - math.log2(row[-1]) for row in ranked)
    scale = 1 << (64 - int(sum(heapq.nlargest(_MOST_STEPS, spans)) + 2).bit_length())

    def scaled_log(chance: float) -> int:
        mantissa, exponent = math.frexp(chance)
        return exponent * scale + round(math.log2(mantissa) * scale)

    logs = (list(accumulate(map(scaled_log, row), min)) for row in paced(ranked, budget))
    return [[first - later for later in others] for first, *others in logs]


def _first_state_probability(ranked: list[list[float]], budget: Budget) -> tuple[float, float]:
    """Return it and its logarithm, with rows scaled to sum to 1. Doubles would lose a bit per unit."""
    wide = decimal.Context(prec=40, Emin=decimal.MIN_EMIN, traps=[])
    product = decimal.Decimal(1)
    for row in paced(ranked, budget):
        chances = [wide.create_decimal_from_float(chance) for chance in row]
        product = wide.multiply(product, wide.divide(chances[0], reduce(wide.add, chances)))
    return float(product), float(wide.ln(product))
