from reliacore._core.budget import Budget
from reliacore.network.question import Question

def solve(question: Question, budget: Budget) -> tuple[float, float]: ...
