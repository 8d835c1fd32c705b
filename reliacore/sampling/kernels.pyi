from collections.abc import Sequence

from reliacore._core.arrays import Floats, Indices
from reliacore._core.budget import Budget
from reliacore.sampling.bias import Bias
from reliacore.sampling.cuts import Cuts
from reliacore.sampling.system import Arcs, System

class Worker:
    @property
    def steps(self) -> int: ...
    @property
    def halted(self) -> bool: ...
    def allow(self, steps: float, seconds: float) -> None: ...

class States(Worker):
    def __init__(self, budget: Budget, system: System, cuts: Cuts, bias: Bias, of_working: bool) -> None: ...

class CutUnion(Worker):
    def __init__(self, budget: Budget, system: System, cuts: Cuts) -> None: ...

class Splitting(Worker):
    def __init__(
        self, budget: Budget, system: System, cuts: Cuts, of_working: bool, width: int, times: Sequence[float]
    ) -> None: ...
    def find_levels(self, seed: int, stream: int, gap: float) -> tuple[list[float], float, float] | None: ...

class CutSequence(Worker):
    def __init__(
        self,
        budget: Budget,
        system: System,
        bias: Bias,
        of_working: bool,
        of_exposure: bool,
        arcs: Arcs,
        distance: Indices,
        home: Indices,
    ) -> None: ...

class PathSequence(Worker):
    def __init__(
        self, budget: Budget, system: System, bias: Bias, of_working: bool, of_exposure: bool
    ) -> None: ...

class CutSearch(Worker):
    def __init__(self, budget: Budget, system: System, weights: Floats) -> None: ...
    @property
    def floor(self) -> float: ...
    def list_cuts(self, limit: float, most_cuts: int) -> list[tuple[int, ...]]: ...

def run_chunks(workers: list[Worker], seed: int, first_stream: int, size: int, trials: int) -> Floats: ...
def merged(tally: Sequence[float], rows: Floats) -> tuple[float, float, float, float]: ...
def breadth_first(arcs: Arcs, seeds: Indices) -> tuple[Indices, Indices, Indices]: ...
