import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats, Indices
from reliacore._core.budget import Budget
from reliacore.markov.graph import Matrix

class Plan:
    def __init__(self, size: int, budget: Budget) -> None: ...
    @property
    def cost(self) -> float: ...
    def reorder(self, starts: Indices, neighbours: Indices, cost_limit: float) -> None: ...

def eliminate(plan: Plan, leaving: Matrix, entering: Matrix) -> tuple[Floats, NDArray[np.int64]]: ...
