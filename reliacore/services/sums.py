"""The derivatives of a weighted sum of rows that any path serves."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial, reduce
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.tolerances import MOST_SUBTRACTED
from reliacore.network.parts import PartChances, part_chances, part_slices, without_part
from reliacore.services.batches import Batch
from reliacore.services.circuit import RowCircuit, Scenario
from reliacore.services.engine import RowSum
from reliacore.services.passes import Goal, finest_pass
from reliacore.services.settings import ROUGH_ERROR, Settings, spread
from reliacore.services.single import Alone, alone

_USUAL_Q = 1e-3  # stands in for the q of a perfect part, where no other part can fail


def weighted_sum(
    batches: list[Batch],
    weights: Floats,
    varying: NDArray[np.bool_],
    mean: float,
    settings: Settings,
    budget: Budget,
) -> RowSum:
    batches, error = [batch for batch in batches if weights[batch.rows].any()], settings.rel_error
    work = partial(_sum_by_pass, varying, error * mean, max(error, ROUGH_ERROR) * mean)
    tasks = [(batch, weights[batch.rows]) for batch in batches]
    with closing(spread(work, tasks, settings.threads, None, budget)) as answers:
        passed = list(answers)
    if batches and batches[0].is_brief and not all(passed):
        raise budget.limit_error("finding the causes would take too long", "time")
    left = [
        (batch.only(index), weights[batch.rows[index]])
        for batch, found in zip(batches, passed, strict=True)
        for index in ([] if found else np.flatnonzero(weights[batch.rows]).tolist())
    ]
    solve = partial(_sum_alone, varying, alone(len(left), settings.seed, settings.threads))
    with closing(spread(solve, left, settings.threads, None, budget)) as singles:
        return reduce(RowSum.plus, chain(filter(None, passed), singles), RowSum(np.zeros((4, len(varying)))))


def guide_for(chances: PartChances, varying: NDArray[np.bool_] | bool = False) -> PartChances:
    """A pass must keep the cases in which a certain part is otherwise, to tell what that would do."""
    least = np.min(chances.q, where=chances.q > 0, initial=_USUAL_Q)
    return PartChances(
        np.where(chances.p > 0, chances.p, 1.0), np.where(varying & (chances.q == 0), least, chances.q)
    )


def _sum_by_pass(
    varying: NDArray[np.bool_],
    wanted: float,
    needed: float,
    task: tuple[Batch, Floats],
    threads: int,
    budget: Budget,
) -> RowSum | None:
    """Return None if the finest pass in reach drops more than is `needed`."""
    batch, weights = task
    chances = part_chances(batch.question)
    guide = guide_for(chances, varying)
    goal = Goal(np.array([wanted]), np.array([needed]), len(weights) * batch.seconds_alone(True))
    circuit = finest_pass(batch, guide, goal, threads, budget)
    if circuit is None or circuit.dropped > needed:
        return None
    birnbaum = _gradient(circuit, chances, weights, budget)
    value, dropped = _weighted(circuit, chances, weights, budget), circuit.dropped * weights.sum()

    def without(part: int) -> float:
        return _weighted(circuit, without_part(chances, part), weights, budget)

    return bounded_sum(birnbaum, value, dropped, chances, guide, weights.sum(), without)


def bounded_sum(
    birnbaum: Floats,
    value: float,
    dropped: float,
    chances: PartChances,
    guide: PartChances,
    total_weight: float,
    without: Callable[[int], float],
) -> RowSum:
    """For a sum that dropped cases by a `guide`. `without` gives it afresh for a part that never fails."""
    if_perfect = value - chances.q * birnbaum
    for part in np.flatnonzero(chances.q * birnbaum > MOST_SUBTRACTED * value).tolist():
        if_perfect[part] = without(part)
    if dropped:
        if_perfect[if_perfect < dropped] = np.nan
    # Dropped cases in which a part is down could add to its derivative, and the others take from it.
    more = np.divide(dropped, guide.q, out=np.zeros_like(birnbaum), where=guide.q > 0)
    low, high = np.maximum(birnbaum - dropped / guide.p, 0), np.minimum(birnbaum + more, total_weight)
    return RowSum(np.array([birnbaum, low, np.maximum(high, birnbaum), if_perfect]), not dropped)


def _weighted(circuit: RowCircuit, chances: PartChances, weights: Floats, budget: Budget) -> float:
    return math.fsum(weights * circuit.rows(chances, None, budget)[0])


def _gradient(circuit: RowCircuit, chances: PartChances, weights: Floats, budget: Budget) -> Floats:
    batch = circuit.batch
    if batch.is_all_pairs and (weights == weights[0]).all():  # the circuit is linear in its sources
        scenarios = [Scenario(slice(None), np.arange(batch.question.node_count), weights[0] / 2)]
    else:
        scenarios = [
            Scenario(source, batch.targets[rows], weights[rows])
            for source, rows in batch.by_source()
            if weights[rows].any()
        ]
    return sum(circuit.gradients(scenarios, chances, lambda each: each, budget), np.zeros(len(chances.q)))


def _sum_alone(
    varying: NDArray[np.bool_], solver: Alone, task: tuple[Batch, float], threads: int, budget: Budget
) -> RowSum:
    batch, weight = task
    found = solver.derivatives(batch, varying[part_slices(batch.question).nodes], threads, budget)
    by_part = weight * np.array([found.birnbaum, *found.interval, found.if_perfect])
    exact = found.unreliability_interval is None and np.array_equal(*found.interval)
    return RowSum(by_part, exact, exact or found.guaranteed, found.converged)
