from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.multistate.ranking import Ranking

RULES: tuple[str, ...]

class Generator:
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
    def reserve(self, count: int) -> None: ...

def expand_modes(
    ranking: Ranking, packed: NDArray[np.uint64], dtype: DTypeLike, budget: Budget
) -> NDArray[np.signedinteger[Any]]: ...
