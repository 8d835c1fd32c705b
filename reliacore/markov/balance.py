"""Chooses how to solve the balance equations of an irreducible chain."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliacore._core.budget import Budget
from reliacore._core.errors import ConvergenceError
from reliacore.markov._elimination.multifrontal import eliminate
from reliacore.markov._elimination.ordering import AssemblyTree
from reliacore.markov.graph import Matrix, breadth_first, by_rows, depth_of, exit_rates, size_of
from reliacore.markov.iteration import Iteration
from reliacore.markov.weights import SolverReport, Weights

DEFAULT_TOL = 1e-9
SMALLEST_TOL = 1e-13  # rounding the result itself is not far below

# The figures below choose among methods that all give the answer. They were chosen by trial, for speed.
# A chain with so few states, or with this share of all possible transitions, is eliminated as one front.
_ALWAYS_DENSE = 200
_DENSE_SHARE = 1 / 8
_MEDIUM = 20_000  # states; up to here, an ordering takes too little time to be worth avoiding
# What an elimination may cost at each point of `_attempts`, in an AssemblyTree's rough nanoseconds.
_QUICK = 5e8
_PER_STATE_IF_THIN = 1e3
_PER_STATE_IF_NARROW = 1e5
_PER_TRANSITION_BEFORE_CYCLES = 3e3
_LAST_RESORT = 1e11
# The sweeps allowed before other methods are tried. A deeper chain needs more to carry a change across.
_BASE_SWEEPS, _SWEEPS_PER_LAYER, _MOST_SWEEPS = 120, 3, 5000

Solution = tuple[Weights, SolverReport]


@dataclass(frozen=True)
class BalanceSolver:
    """Solves irreducible chains by ``"auto"``, ``"gth"`` or ``"iterative"``."""

    budget: Budget
    threads: int
    method: str = "auto"
    tol: float = DEFAULT_TOL

    def solve(self, rates: Matrix) -> Solution:
        if size_of(rates) == 1:
            return Weights(np.ones(1), np.zeros(1, dtype=np.int64)), SolverReport()
        for solution in self._attempts(_Equations(rates, self.budget)):
            if solution is not None:
                return solution
        advice = (
            'Try the method "gth"'
            if self.method == "iterative"
            else 'The method "gth" for the long run may succeed'
        )
        raise ConvergenceError(
            f"the iteration on {size_of(rates):,} states could not prove a relative error of {self.tol:g} "
            f"in every state. {advice}, given enough time and memory"
        )

    def _attempts(self, equations: "_Equations") -> Iterator[Solution | None]:
        """Try the methods, cheapest first. One that is too dear or does not converge yields None."""
        rates, size = equations.rates, size_of(equations.rates)
        if self.method == "gth":
            yield equations.eliminated(math.inf)

        def if_cheap(cost_limit: float) -> Solution | None:
            try:
                return equations.eliminated(cost_limit) if self.method == "auto" else None
            except MemoryError:
                return None

        if size <= _MEDIUM:
            yield if_cheap(_QUICK)
        if rates.nnz <= 2 * size:  # little more than a line, a ring or a tree
            yield if_cheap(_PER_STATE_IF_THIN * size)
        # The state that is left most slowly is usually among the likeliest, and sweeps start best there.
        order, parents = breadth_first(rates, int(exit_rates(rates).argmin()))
        depth = depth_of(int(order[-1]), parents, max(math.isqrt(size) + 1, _MOST_SWEEPS))
        if depth * depth >= size:  # like a line or a plane: little fill, and slow mixing
            yield if_cheap(_PER_STATE_IF_NARROW * size)
        most_sweeps = min(_BASE_SWEEPS + _SWEEPS_PER_LAYER * depth, _MOST_SWEEPS)
        iteration = Iteration(
            equations.incoming, order, most_sweeps, max(self.tol, SMALLEST_TOL), self.threads, self.budget
        )
        yield iteration.by_sweeps()
        yield if_cheap(_PER_TRANSITION_BEFORE_CYCLES * rates.nnz)
        yield iteration.by_cycles()
        del iteration
        yield if_cheap(_LAST_RESORT)


class _Equations:
    """One chain's rates, with what the attempts on it share."""

    def __init__(self, rates: Matrix, budget: Budget) -> None:
        self.rates, self._budget = rates, budget
        self._refused_cost = 0.0

    @cached_property
    def incoming(self) -> Matrix:
        self._budget.check()
        return by_rows(self.rates.T)

    def eliminated(self, cost_limit: float) -> Solution | None:
        if cost_limit <= self._refused_cost:
            return None
        self._refused_cost = cost_limit
        tree = elimination_tree(self.rates, lambda: self.incoming, cost_limit, self._budget)
        if tree.cost > cost_limit:
            return None
        incoming = self.rates if _is_dense(self.rates) else self.incoming
        return Weights(*eliminate(tree, self.rates, incoming)), SolverReport()


def elimination_tree(
    rates: Matrix, incoming: Callable[[], Matrix], cost_limit: float, budget: Budget
) -> AssemblyTree:
    """Order an elimination. A dense chain is one front, and `incoming`, its transpose, is not asked for."""
    tree = AssemblyTree(size_of(rates), budget)
    if not _is_dense(rates):
        pattern = by_rows(rates + incoming())
        tree.reorder(pattern.indptr, pattern.indices, cost_limit)
    return tree


def _is_dense(rates: Matrix) -> bool:
    return size_of(rates) <= _ALWAYS_DENSE or rates.nnz >= _DENSE_SHARE * size_of(rates) ** 2
