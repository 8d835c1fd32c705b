from reliacore._core.arrays import Indices
from reliacore._core.budget import Budget
from reliacore.network.question import Question

def solve(
    question: Question,
    budget: Budget,
    threads: int = 1,
    *,
    patience: float = ...,
    shape: str = "any",
    seed: int = 0,
    shard_states: int = ...,
    statistics: dict[str, float] | None = None,
) -> tuple[float, float]: ...
def record_circuit(
    question: Question, budget: Budget, threads: int = 1, *, shape: str = "any"
) -> tuple[Indices, int, int, int]: ...
