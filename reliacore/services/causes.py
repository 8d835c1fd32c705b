"""Names the part behind most of each row's downtime."""

import math
from contextlib import closing
from functools import partial

import numpy as np

from reliacore._circuit.outputs import WIDE
from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.network.parts import part_chances, part_slices
from reliacore.services.batches import Batch, Numbers
from reliacore.services.circuit import RowCircuit, Scenario
from reliacore.services.engine import NO_CAUSE, Causes
from reliacore.services.passes import Goal, finest_pass
from reliacore.services.rows import Rows
from reliacore.services.settings import Settings, spread
from reliacore.services.single import Alone, alone
from reliacore.services.sums import guide_for

_UNKNOWN = -2

SHARE_ERROR = 1e-3  # that a pass aims at
MOST_SHARE_ERROR = 0.05  # beyond this, a row is worked on alone
# Each row takes a sweep of its own, so the worst get this many terms in all, which is a few seconds.
_MOST_TERMS = 1.5e8
_LEAST_ROWS = 2 * WIDE


def main_causes(
    batches: list[Batch], rows: Rows, place: Floats, settings: Settings, budget: Budget
) -> Causes:
    causes = Causes.none(len(place))
    wanted = (rows.value > 0) & (place < np.inf)
    for batch in batches:  # no part is to blame for a row that is down when all work
        never = rows.low[batch.rows] == 1
        wanted[batch.rows] &= ~never | batch.served(
            np.ones(part_slices(batch.question).risk_groups.stop, bool), never
        )
    batches = [
        batch.only(np.flatnonzero(wanted[batch.rows])) for batch in batches if wanted[batch.rows].any()
    ]
    tasks = [(batch.narrowed(), rows.value[batch.rows], place[batch.rows]) for batch in batches]
    work = partial(_causes_by_pass, _MOST_TERMS / max(len(tasks), 1))
    left = []
    with closing(spread(work, tasks, settings.threads, None, budget)) as answers:
        for batch, found in zip(batches, answers, strict=True):
            if batch.is_brief:
                found.parts[found.parts == _UNKNOWN] = NO_CAUSE
            causes.parts[batch.rows], causes.shares[batch.rows] = found
            left += [batch.only(index) for index in np.flatnonzero(found.parts == _UNKNOWN).tolist()]
    solve = partial(_cause_alone, alone(len(left), settings.seed, settings.threads))
    with closing(spread(solve, left, settings.threads, None, budget)) as singles:
        for batch, (part, share) in zip(left, singles, strict=True):
            causes.parts[batch.rows], causes.shares[batch.rows] = part, share
    return causes


def largest_cause(q: Floats, birnbaum: Floats) -> tuple[int, float]:
    removed = q * birnbaum
    part = int(removed.argmax())
    return part if removed[part] > 0 else NO_CAUSE, float(removed[part])


def _pass_for_causes(
    batch: Batch, values: Floats, exact_moves: float, threads: int, budget: Budget
) -> RowCircuit | None:
    guide = guide_for(part_chances(batch.question))
    goal = Goal(SHARE_ERROR * np.sort(values), MOST_SHARE_ERROR * np.sort(values), batch.seconds_alone(True))
    return finest_pass(batch, guide, goal, threads, budget, exact_moves=exact_moves)


def _scenarios(batch: Batch, rows: Numbers) -> list[Scenario]:
    return [
        Scenario(None if batch.sources is None else int(batch.sources[row]), batch.targets[row : row + 1])
        for row in rows.tolist()
    ]


def _causes_by_pass(
    most_terms: float, task: tuple[Batch, Floats, Floats], threads: int, budget: Budget
) -> Causes:
    batch, values, places = task
    causes = Causes(np.full(len(values), _UNKNOWN), np.full(len(values), np.nan))
    chances = part_chances(batch.question)
    circuit = _pass_for_causes(batch, values, most_terms / len(values), threads, budget)
    if circuit is None:
        return causes
    usable = circuit.dropped <= MOST_SHARE_ERROR * values
    worst = np.flatnonzero(usable)[np.argsort(places[usable])]
    if len(worst) > (count := max(int(most_terms / (1 + len(circuit.terms))), _LEAST_ROWS)):
        causes.parts[usable] = circuit.likeliest_failures(chances, budget)[usable]
        worst = worst[:count]
    found = circuit.gradients(_scenarios(batch, worst), chances, partial(largest_cause, chances.q), budget)
    for row, (part, removed) in zip(worst, found, strict=True):
        causes.parts[row], causes.shares[row] = part, min(removed / values[row], 1) if removed else np.nan
    return causes


def _cause_alone(solver: Alone, batch: Batch, threads: int, budget: Budget) -> tuple[int, float]:
    found = solver.derivatives(batch, batch.question.node_q > 0, threads, budget)
    part, removed = largest_cause(part_chances(batch.question).q, found.birnbaum)
    return part, min(removed / found.unreliability, 1) if removed else np.nan


def row_gradients(task: tuple[Batch, Floats, Alone], threads: int, budget: Budget) -> Floats:
    """Return the derivatives of each row of a batch, well enough to rank causes of the given sizes."""
    batch, sizes, solver = task
    chances = part_chances(batch.question)
    circuit = _pass_for_causes(batch, sizes, math.inf, threads, budget)
    usable = (
        np.zeros(len(sizes), dtype=bool) if circuit is None else circuit.dropped <= MOST_SHARE_ERROR * sizes
    )
    found = np.empty((len(sizes), len(chances.q)))
    if circuit is not None and usable.any():
        found[usable] = list(
            circuit.gradients(_scenarios(batch, np.flatnonzero(usable)), chances, np.copy, budget)
        )
    for row in np.flatnonzero(~usable).tolist():
        found[row] = solver.derivatives(batch.only(row), batch.question.node_q > 0, threads, budget).birnbaum
    return found
