"""The cases of a service that any path within its limits serves."""

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.exact.short_paths.cases import ShortPaths
from reliacore.network.parts import PartChances
from reliacore.network.question import Question
from reliacore.services.demands import Demand
from reliacore.services.row_search import Cases, Effort

_SECONDS_PER_WORK = 3e-8


class PathCases:
    exact_seconds = 0.003
    can_sample = True

    def __init__(self, question: Question, lengths: Floats, demand: Demand, budget: Budget) -> None:
        limits = demand.at_least, demand.max_length, demand.max_hops
        self.kernel = ShortPaths(question, lengths, demand.source, demand.targets, *limits, budget)

    def works(self, parts_up: NDArray[np.bool_]) -> bool:
        return self.kernel.works(parts_up.view(np.uint8))

    def cases(self, chances: PartChances, guide: PartChances, effort: Effort) -> Cases | None:
        most_work = effort.seconds / _SECONDS_PER_WORK
        found = self.kernel.run(chances, guide, effort.threshold, most_work, effort.spacing, effort.seed)
        if found is None:
            return None
        kept, dropped, hits, birnbaum, work = found
        return Cases(kept, dropped, hits, slice(None), birnbaum, work * _SECONDS_PER_WORK, effort.spacing)
