from reliacore._core.budget import Budget
from reliacore.multistate.links import LevelNetwork

class Decomposition:
    working: float
    failing: float
    waiting: int
    decided: int
    def __init__(self, network: LevelNetwork, demand: int, budget: Budget) -> None: ...
    def undecided(self) -> float: ...
    def decide(self, most: int) -> None: ...
