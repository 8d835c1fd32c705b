from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from reliacore._core.arrays import Floats, Indices
from reliacore._core.budget import Budget
from reliacore.multistate._states import Generator
from reliacore.multistate.links import LevelNetwork
from reliacore.network.question import Question

class Evaluator:
    def values(self, modes: Indices, budget: Budget) -> Floats: ...

class Connectivity(Evaluator):
    def __init__(self, question: Question, fallible: list[int]) -> None: ...

class DemandMet(Evaluator):
    def __init__(self, network: LevelNetwork, demand: int) -> None: ...

class IntegerFlow(Evaluator):
    def __init__(self, network: LevelNetwork, ceiling: int, scale: Fraction) -> None: ...

class RealFlow(Evaluator):
    def __init__(self, network: LevelNetwork, least: float, greatest: float) -> None: ...

class Delay(Evaluator):
    def __init__(self, network: LevelNetwork, timeout: float) -> None: ...

class Tally:
    value: float
    shortfall: float
    magnitude: float
    coverage: float
    uncovered: float
    count: int
    def __init__(self, generator: Generator, worst: float, best: float) -> None: ...
    def add(self, probabilities: Floats, values: Floats, modes: NDArray[Any]) -> None: ...
    def run(self, evaluator: Evaluator, most: int) -> None: ...
