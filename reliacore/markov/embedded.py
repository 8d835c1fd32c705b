"""The power iteration on the jump chain, after Park and Na."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.errors import ConvergenceError
from reliacore.markov import graph
from reliacore.markov._walk import DistributionWalk
from reliacore.markov.graph import Matrix
from reliacore.markov.weights import SolverReport, Weights

DEFAULT_TOL = 1e-12

# An iteration that does not settle is given up after this many steps or updates, whichever comes first.
_MOST_STEPS = 10_000_000
_MOST_UPDATES = 1e11


class _Averages:
    """The average of the jump chain's last `period` iterates, kept in a single vector.

    From a start within one phase, each iterate lies within the next phase. A step then renews only that
    phase of the average, at a fraction of the cost. From any other start, the average as a whole obeys the
    same recurrence as the iterates do.
    """

    def __init__(self, rates: Matrix, start: Floats, budget: Budget) -> None:
        budget.charge(12 * rates.nnz + 32 * len(start))  # one CSR matrix and four vectors
        phases = graph.phases(rates, int(start.argmax()))
        self.period = int(phases.max()) + 1
        self.steps = self.period - 1
        self._bounds = np.append(0, np.cumsum(np.bincount(phases))).astype(np.int32)
        self._rotates = self.period > 1 and not start[phases > 0].any()
        order = np.argsort(phases, kind="stable")
        self._places = np.empty(len(order), dtype=np.int32)
        self._places[order] = np.arange(len(order))
        outgoing = rates[order]
        chances = outgoing.data / np.repeat(graph.exit_rates(outgoing), np.diff(outgoing.indptr))
        incoming = graph.by_rows(graph.from_rows(chances, self._places[outgoing.indices], outgoing.indptr).T)
        total = start[order] / self.period
        self._walk = DistributionWalk(incoming, total, budget)
        if self._rotates:
            self._walk.rotate(self._bounds, 0, self.steps, -1.0)  # a negative tol never ends it early
        else:
            for _ in range(self.steps):
                self._walk.settle(1, 0.0)
                total += self._walk.vector
            self._walk = DistributionWalk(incoming, total, budget)

    def latest(self) -> Floats:
        return self._walk.vector[self._places]

    def advance(self, most_steps: int, tol: float) -> bool:
        """Return whether the last step moved no state by more than `tol`."""
        if self._rotates:
            taken, settled = self._walk.rotate(self._bounds, self.steps, most_steps, tol)
        else:
            taken, settled = self._walk.settle(most_steps, tol)
        self.steps += taken
        return settled


@dataclass
class EmbeddedPower:
    """Iterates one closed class after another, and collects their periods and iterates."""

    start: Floats
    tol: float
    keep_iterates: bool
    budget: Budget
    period: int = 1
    iterates: list[Floats] = field(default_factory=list)

    def solve_class(self, rates: Matrix, members: NDArray[np.intp]) -> tuple[Floats, SolverReport]:
        if len(members) == 1:
            return np.ones(1), SolverReport()
        start = self.start[members]
        if not start.any():
            start[0] = 1
        averages = _Averages(rates, start / start.sum(), self.budget)
        self.period = math.lcm(self.period, averages.period)
        settled = False
        most = averages.steps + int(min(_MOST_STEPS, _MOST_UPDATES / rates.nnz))
        while True:
            if self.keep_iterates and averages.steps:
                self._keep(averages.latest(), members)
            if settled:
                break
            if averages.steps == most:
                raise ConvergenceError(
                    f"embedded_power still moved by more than {self.tol:g} after {most:,} steps. "
                    'Use the method "auto"'
                )
            settled = averages.advance(1 if self.keep_iterates else most - averages.steps, self.tol)
        visits = averages.latest()
        fractions, powers = np.frexp(graph.exit_rates(rates)[visits > 0])
        shares = np.zeros(len(members))
        shares[visits > 0] = Weights(visits[visits > 0] / fractions, -powers.astype(np.int64)).shares()
        return shares, SolverReport("embedded_power", averages.steps, math.inf)

    def _keep(self, average: Floats, members: NDArray[np.intp]) -> None:
        self.budget.charge(16 * len(self.start) + 128)  # as a row, and again when the rows are joined
        self.iterates.append(np.zeros(len(self.start)))
        self.iterates[-1][members] = average
