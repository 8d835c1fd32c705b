"""A quick lower bound on every row: the time for which it is cut, which no capacity would change."""

from collections.abc import Sequence

import numpy as np

from reliacore._core.budget import Budget
from reliacore.network.model import Network
from reliacore.network.question import Question
from reliacore.services.batches import Numbers, of_services
from reliacore.services.connectivity import Connectivity
from reliacore.services.demands import Demand
from reliacore.services.engine import Engine, Mixed
from reliacore.services.kinds import engine_for

_SECONDS = 1.5  # of counted work
_LIMIT_SHARE = 0.1  # of a time limit, if that is more


def floor_engine(
    net: Network, question: Question, demands: Sequence[Demand], time_limit: float | None, budget: Budget
) -> Engine:
    """A row is cut if it has too few whole routes or, without routes, reaches no target."""
    fixed = np.array([demand.routes is not None for demand in demands], dtype=bool)
    engines: list[tuple[Engine, Numbers]] = []
    if fixed.any():
        routed = [each for each in demands if each.routes is not None]
        engines.append((engine_for(net, question, routed, budget), np.flatnonzero(fixed)))
    if not fixed.all():
        ends = [(each.source, frozenset(each.targets)) for each in demands if each.routes is None]
        batches = of_services(question, ends)
        seconds = max(_SECONDS, _LIMIT_SHARE * (time_limit or 0)) / len(batches)
        brief = [batch._replace(most_seconds=seconds) for batch in batches]
        engines.append((Connectivity(brief), np.flatnonzero(~fixed)))
    return Mixed(engines)
