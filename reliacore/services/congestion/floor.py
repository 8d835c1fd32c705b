"""A quick lower bound on every row: the time for which it is cut, which no capacity would change."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.network.model import Network
from reliacore.network.question import Question
from reliacore.services.batches import of_services
from reliacore.services.connectivity import Connectivity
from reliacore.services.demands import Demand
from reliacore.services.engine import Engine, Mixed
from reliacore.services.kinds import engine_for
from reliacore.services.rows import Rates, Rows
from reliacore.services.settings import Settings, spread
from reliacore.services.solving import pass_over

_SECONDS = 1.5  # of counted work


class _Passes(Connectivity):
    """It leaves wide the rows that short passes do not settle, where its parent would go on."""

    def solve(
        self, allowed: Floats, rates: Rates | None, settings: Settings, executor: Any, budget: Budget
    ) -> Rows:
        rows, tasks = (
            Rows.unknown(allowed, rates is not None),
            [(it, allowed[it.rows]) for it in self.batches],
        )
        work = partial(pass_over, rates, settings.rel_error, 1, most_seconds=_SECONDS / len(tasks))
        with closing(spread(work, tasks, settings.threads, executor, budget)) as answers:
            for batch, found in zip(self.batches, answers, strict=True):
                rows.take_in(batch.rows, found)
        return rows


def floor_engine(net: Network, question: Question, demands: Sequence[Demand]) -> Engine:
    """A row is cut if it has too few whole routes or, without routes, reaches no target."""
    fixed = np.array([demand.routes is not None for demand in demands], dtype=bool)
    engines: list[tuple[Engine, Any]] = []
    if not fixed.all():
        ends = [(each.source, frozenset(each.targets)) for each in demands if each.routes is None]
        engines.append((_Passes(of_services(question, ends)), np.flatnonzero(~fixed)))
    if fixed.any():
        routed = [each for each in demands if each.routes is not None]
        engines.append((engine_for(net, question, routed), np.flatnonzero(fixed)))
    return Mixed(engines)
