from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats, Indices
from reliacore.services.congestion.router import Router
from reliacore.services.congestion.sums import Ask, Memo

class Tally:
    def __init__(self, router: Router, ask: Ask, memo: Memo, room: int) -> None: ...
    def learnt(self) -> tuple[NDArray[np.uint64], Indices, NDArray[np.uint64]]: ...
    def totals(
        self,
    ) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats]: ...
    def blame(self) -> NDArray[Any]: ...
    def add(self, states: Indices, chances: Floats, are_sorted: bool) -> None: ...
