from collections.abc import Sequence

from reliacore._core.arrays import Flags, Floats
from reliacore._core.budget import Budget
from reliacore.network.parts import PartChances
from reliacore.network.question import Question

class ShortPaths:
    def __init__(
        self,
        question: Question,
        lengths: Floats,
        source: int,
        targets: Sequence[int],
        needed: int,
        max_length: float,
        max_hops: float,
        budget: Budget,
    ) -> None: ...
    def works(self, parts_up: Flags) -> bool: ...
    def run(
        self,
        chances: PartChances,
        guide: PartChances,
        threshold: float,
        most_work: float,
        spacing: float,
        seed: int,
    ) -> tuple[float, float, int, Floats, int] | None: ...
