import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Flags, Floats
from reliacore._core.budget import Budget
from reliacore.analysis.arcs import Arcs
from reliacore.network.question import Question

UNBREAKABLE_WEIGHT: int

class Listing:
    def take(self, most: int) -> list[tuple[int, ...]]: ...

class CutListing(Listing):
    effort: int
    def __init__(
        self,
        arcs: Arcs,
        weights: list[int],
        groups: list[tuple[int, int, list[int]]],
        limit: int,
        budget: Budget,
    ) -> None: ...

class PathListing(Listing):
    def __init__(self, arcs: Arcs, max_size: int, budget: Budget) -> None: ...

class PivotSampler:
    def __init__(
        self,
        arcs: Arcs,
        arcs_of_parts: list[list[int]],
        q: list[float],
        strata: list[tuple[tuple[int, ...], int, float, int]],
        budget: Budget,
    ) -> None: ...
    def run_round(self, seed: int, number: int) -> tuple[float, Floats]: ...

def decide_states(
    question: Question,
    links_up: Flags,
    nodes_up: Flags | None,
    groups_up: Flags | None,
    count: int,
    threads: int,
    budget: Budget,
) -> NDArray[np.bool_]: ...
