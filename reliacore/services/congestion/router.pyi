import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Indices
from reliacore._core.budget import Budget
from reliacore.services.congestion.traffic import Traffic

class Router:
    def __init__(self, traffic: Traffic, budget: Budget) -> None: ...
    @property
    def work(self) -> int: ...
    def loads(self, failed: Indices) -> NDArray[np.int64]: ...
