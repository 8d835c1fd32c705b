"""The power iteration on the jump chain, after Park and Na."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.errors import ConvergenceError
from reliacore.markov import graph
from reliacore.markov._walk import Walk
from reliacore.markov.graph import Matrix
from reliacore.markov.weights import Effort, Weights

DEFAULT_TOL = 1e-12

_MOST_STEPS = 10_000_000
_MOST_UPDATES = 1e11


@dataclass
class EmbeddedPower:
    """Iterates one closed class after another, and collects their periods and iterates."""

    start: Floats
    tol: float
    keep_iterates: bool
    budget: Budget
    period: int = 1
    iterates: list[Floats] = field(default_factory=list)

    def solve_class(self, rates: Matrix, members: NDArray[np.intp]) -> tuple[Floats, Effort]:
        if len(members) == 1:
            return np.ones(1), Effort()
        period = graph.period(rates)
        self.period = math.lcm(self.period, period)
        exits = graph.exit_rates(rates)
        entering = graph.by_rows(rates.T)
        entering.data /= exits[entering.indices]
        self.budget.charge(12 * rates.nnz + 16 * len(members))
        # The average of the last `period` iterates obeys the same recurrence as they do, so after the
        # first period it is the only vector that has to be kept.
        walk = Walk(entering, self._first_average(entering, members, period), self.budget)
        steps, settled = period - 1, False
        most = steps + int(min(_MOST_STEPS, _MOST_UPDATES / rates.nnz))
        while True:
            if self.keep_iterates and steps:
                self._keep(walk.vector, members)
            if settled:
                break
            if steps == most:
                raise ConvergenceError(
                    f"embedded_power still moved by more than {self.tol:g} after {steps:,} steps. "
                    'Use method="auto"'
                )
            taken, settled = walk.settle(1 if self.keep_iterates else most - steps, self.tol)
            steps += taken
        self.budget.charge(-(12 * rates.nnz + 16 * len(members)))
        reached = walk.vector > 0
        fractions, powers = np.frexp(exits[reached])
        shares = np.zeros(len(members))
        shares[reached] = Weights(walk.vector[reached] / fractions, -powers.astype(np.int64)).shares()
        return shares, Effort("embedded_power", steps, math.inf)

    def _first_average(self, entering: Matrix, members: NDArray[np.intp], period: int) -> Floats:
        total = self.start[members]
        if not total.any():
            total[0] = 1
        total /= total.sum()
        walk = Walk(entering, total, self.budget)
        for _ in range(period - 1):
            walk.settle(1, 0.0)
            total += walk.vector
        return total / period

    def _keep(self, average: Floats, members: NDArray[np.intp]) -> None:
        self.budget.charge(16 * len(self.start) + 128)  # as a row, and again when the rows are joined
        self.iterates.append(np.zeros(len(self.start)))
        self.iterates[-1][members] = average
