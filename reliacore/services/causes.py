"""Names the part behind most of each row's downtime."""

from contextlib import closing
from functools import partial

import numpy as np

from reliacore._circuit.outputs import WIDE
from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.network.parts import PartChances, part_chances, part_slices
from reliacore.services.batches import Batch
from reliacore.services.circuit import Scenario
from reliacore.services.engine import NO_CAUSE, Causes
from reliacore.services.passes import Goal, finest_pass
from reliacore.services.rows import Rows
from reliacore.services.settings import Settings, spread
from reliacore.services.single import Alone, alone

_UNKNOWN = -2

_SHARE_ERROR = 1e-3  # that a pass aims at
_MOST_SHARE_ERROR = 0.05  # beyond this, a row is worked on alone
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
            causes.parts[batch.rows], causes.shares[batch.rows] = found
            left += [batch.only(index) for index in np.flatnonzero(found.parts == _UNKNOWN).tolist()]
    solve = partial(_cause_alone, alone(len(left), settings.seed, settings.threads))
    with closing(spread(solve, left, settings.threads, None, budget)) as singles:
        for batch, (part, share) in zip(left, singles, strict=True):
            causes.parts[batch.rows], causes.shares[batch.rows] = part, share
    return causes


def _largest(q: Floats, birnbaum: Floats) -> tuple[int, float]:
    removed = q * birnbaum
    part = int(removed.argmax())
    return part if removed[part] > 0 else NO_CAUSE, float(removed[part])


def _causes_by_pass(
    most_terms: float, task: tuple[Batch, Floats, Floats], threads: int, budget: Budget
) -> Causes:
    batch, values, places = task
    causes = Causes(np.full(len(values), _UNKNOWN), np.full(len(values), np.nan))
    chances = part_chances(batch.question)
    guide = PartChances(np.where(chances.p > 0, chances.p, 1), chances.q)
    goal = Goal(
        _SHARE_ERROR * np.sort(values), _MOST_SHARE_ERROR * np.sort(values), batch.seconds_alone(True)
    )
    circuit = finest_pass(batch, guide, goal, threads, budget, exact_moves=most_terms / len(values))
    if circuit is None:
        return causes
    usable = circuit.dropped <= _MOST_SHARE_ERROR * values
    worst = np.flatnonzero(usable)[np.argsort(places[usable])]
    if len(worst) > (count := max(int(most_terms / (1 + len(circuit.terms))), _LEAST_ROWS)):
        causes.parts[usable] = circuit.likeliest_failures(chances, budget)[usable]
        worst = worst[:count]
    scenarios = [
        Scenario(None if batch.sources is None else int(batch.sources[row]), batch.targets[row : row + 1])
        for row in worst.tolist()
    ]
    found = circuit.gradients(scenarios, chances, partial(_largest, chances.q), budget)
    for row, (part, removed) in zip(worst, found, strict=True):
        causes.parts[row], causes.shares[row] = part, min(removed / values[row], 1) if removed else np.nan
    return causes


def _cause_alone(solver: Alone, batch: Batch, threads: int, budget: Budget) -> tuple[int, float]:
    found = solver.derivatives(batch, batch.question.node_q > 0, threads, budget)
    part, removed = _largest(part_chances(batch.question).q, found.birnbaum)
    return part, min(removed / found.unreliability, 1) if removed else np.nan
