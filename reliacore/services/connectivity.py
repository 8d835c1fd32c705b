"""The engine for rows that are up while any working path joins their ends."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.services.batches import Batch
from reliacore.services.causes import main_causes
from reliacore.services.engine import Causes, RowSum
from reliacore.services.rows import Rates, Rows
from reliacore.services.settings import Settings
from reliacore.services.solving import solve_rows
from reliacore.services.sums import weighted_sum


@dataclass(frozen=True)
class Connectivity:
    batches: list[Batch]

    def solve(
        self, allowed: Floats, rates: Rates | None, settings: Settings, executor: Any, budget: Budget
    ) -> Rows:
        return solve_rows(self.batches, allowed, rates, settings, executor, budget)

    def weighted_sum(
        self, weights: Floats, varying: NDArray[np.bool_], mean: float, settings: Settings, budget: Budget
    ) -> RowSum:
        return weighted_sum(self.batches, weights, varying, mean, settings, budget)

    def main_causes(self, rows: Rows, places: Floats, settings: Settings, budget: Budget) -> Causes:
        return main_causes(self.batches, rows, places, settings, budget)
