from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.multistate._measures import MeasureKernel
from reliacore.multistate.ranking import Ranking

RULES: tuple[str, ...]

class StateGenerator:
    ranking: Ranking
    count: int
    peak_candidates: int
    mean_candidates: float
    coverage: float
    uncovered: float
    finished: bool
    exhausted: bool
    sets_progress: bool
    def __init__(
        self, ranking: Ranking, rule: str, budget: Budget, coverage: float = ..., uncovered: float = ...
    ) -> None: ...
    def take(self, most: int) -> tuple[Floats, NDArray[np.uint64]]: ...
    def candidates(self) -> NDArray[np.uint64]: ...
    def reserve(self, count: int) -> None: ...

def expand_modes(
    ranking: Ranking, packed: NDArray[np.uint64], dtype: DTypeLike, budget: Budget
) -> NDArray[np.signedinteger[Any]]: ...

class ExpectationSums:
    value: float
    shortfall: float
    magnitude: float
    coverage: float
    uncovered: float
    count: int
    def __init__(self, generator: StateGenerator, worst: float, best: float) -> None: ...
    def add(self, probabilities: Floats, values: Floats, modes: NDArray[Any]) -> None: ...
    def run(self, measure: MeasureKernel, most: int) -> None: ...
