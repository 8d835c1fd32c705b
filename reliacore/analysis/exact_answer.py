"""Wraps exact R and Q in a result, and says so if one of them is too small for a double."""

from dataclasses import replace

import numpy as np

from reliacore._core.budget import Budget
from reliacore._core.result import Result, exact_result
from reliacore.network.question import Question

_SMALLEST = 1e-300  # below this, the terms of a sum have lost digits


def exact_answer(question: Question, chances: tuple[float, float], method: str, budget: Budget) -> Result:
    reliability, unreliability = chances
    result = exact_result(reliability, unreliability, method, budget.elapsed)
    if reliability >= _SMALLEST and unreliability >= _SMALLEST:
        return result

    from reliacore.analysis.parts import part_chances
    from reliacore.analysis.states import works_in

    p, q = part_chances(question)
    works_at_best, works_at_worst = works_in(question, np.array([p > 0, q == 0]), Budget())
    if works_at_worst or not works_at_best:
        return result  # a true zero
    name = "reliability" if reliability < _SMALLEST else "unreliability"
    return replace(
        result, note=f"The {name} is positive but below 1e-300, too small for its digits to be kept."
    )
