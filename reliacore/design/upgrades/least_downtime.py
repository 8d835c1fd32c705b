"""The aim with a budget: the least weighted downtime, and among equals the least cost."""

import math
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye, hstack

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.design.upgrades.cuts import CutBounds
from reliacore.design.upgrades.goal import (
    CANCELLATION,
    SAME_COST,
    Branch,
    Goal,
    Rank,
    Relaxed,
    solve_program,
    with_fixed,
)
from reliacore.design.upgrades.offers import Mask
from reliacore.design.upgrades.trials import Trial, Trials

_SAME_MEAN = 1e-9  # exact means that differ by a smaller share are equal
# These were chosen by trial. They affect only time.
_TERMS_IN_PROGRAM = 120
_GAP = 1e-4  # a row gets more cuts if its bound falls short by this share of the mean
_DEPTH = 1e-5  # and then those down to this share


class LeastDowntime(Goal):
    def __init__(self, trials: Trials, cuts: CutBounds, weights: Floats, limit: float) -> None:
        """The `weights` of the rows add up to 1."""
        super().__init__(trials, cuts)
        self.weights, self.rows, self.limit = weights, weights > 0, limit * (1 + SAME_COST)
        self._least, self._same = math.inf, _SAME_MEAN
        self._ranks: list[tuple[Rank, Mask]] = []

    def rank(self, choice: Mask, values: Floats) -> Rank:
        return float(self.shortfall(values)), self.cost(choice)

    def shortfall(self, values: Floats) -> Any:
        return self.weights[self.rows] @ values[self.rows]

    def beats_best(self, rank: Rank) -> bool:
        return bool(self._beats(*rank))

    def record(self, choice: Mask, trial: Trial, budget: Budget) -> None:
        rank = self.rank(choice, trial.value)
        self._ranks.append((rank, choice))
        if rank[0] < self._least:
            width = self.shortfall(trial.high - trial.low) / rank[0] if rank[0] else 0
            self._least, self._same = rank[0], max(min(width, self.trials.options["rel_error"]), _SAME_MEAN)
        equals = (each for each in self._ranks if each[0][0] <= self._least * (1 + self._same))
        self.best = min(equals, key=lambda each: (each[0][1], each[1].sum(), each[0][0]))[1]

    def cuts_wanted(self, choice: Mask, trial: Trial) -> Floats:
        mean, by_cuts = self.shortfall(trial.value), self.rows & self.trials.influence.by_cuts
        scale = mean / np.where(self.rows, self.weights * self.rows.sum(), 1)
        return np.where(by_cuts & (trial.low - self.cuts.rows(choice) > _GAP * scale), _DEPTH * scale, np.inf)

    def rows_to_bound(self, branch: Branch) -> Mask:
        fits = self.cost(branch.built | branch.free) <= self.limit
        return self.rows & (fits | ~self.trials.influence.by_cuts)

    def relax(self, branch: Branch) -> Relaxed:
        """With x for the free candidates, a term is at least ``m (1 - p @ x)`` for any m up to its size."""
        cuts, (built, free, low), spent = self.cuts, branch, self.cost(branch.built)
        by_cuts = self.weights * self.trials.influence.by_cuts
        sizes = (by_cuts @ cuts.weights) * cuts.factors(built)
        helps, costs, left = cuts.crossing[:, free] * cuts.p[free], self.costs[free], self.limit - spent
        multipliers, price, solution = self._multipliers(sizes, helps, costs, left, self.best[free])
        reduced = price * costs - multipliers @ helps
        parts = [(self.weights - by_cuts) @ low, multipliers.sum(), np.minimum(reduced, 0).sum()]
        parts.append(-price * left if price else 0)
        bound = math.fsum(parts) - CANCELLATION * math.fsum(map(abs, parts))
        shares = built.astype(np.float64)
        shares[free] = solution
        narrowed = with_fixed(branch, reduced, ~self._beats(bound + abs(reduced), spent))
        return Relaxed((max(bound, self.shortfall(low)), spent), narrowed, shares)

    def is_certain(self) -> bool:
        best = self.tried[self.best.tobytes()][1]
        enough = self.shortfall(best.high) * (1 - 4 * self._same)
        others = (trial for choice, trial in self.tried.values() if trial is not best)
        return all(self.shortfall(trial.low) >= enough for trial in others) and (
            self.shortfall(best.low) >= enough or len(self.tried) == 1
        )

    def _beats(self, mean: Any, cost: float) -> Any:
        is_cheaper = cost < self.cost(self.best) * (1 - SAME_COST)
        return mean <= self._least * (1 + self._same) if is_cheaper else mean < self._least * (1 - self._same)

    def _multipliers(
        self, sizes: Floats, helps: Floats, costs: Floats, left: float, reference: Mask
    ) -> tuple[Floats, float, Floats]:
        """Return an m for each term, a price of money, and an x.

        A linear program chooses for the largest terms. Another counts if the `reference` leaves it whole.
        """
        shared = np.flatnonzero((np.count_nonzero(helps, axis=1) > 1) & (sizes > 0))
        large = shared[np.argsort(-sizes[shared], kind="stable")[:_TERMS_IN_PROGRAM]]
        multipliers = sizes.copy()
        multipliers[shared] *= ~helps[shared][:, reference].any(axis=1)
        multipliers[large] = 0
        if not helps.any() or not sizes.any():
            return multipliers, 0.0, np.zeros(len(costs))
        unit, money = max(self._least, 1e-9 * sizes.max()), costs.max() or 1
        matrix = np.vstack([helps[large], -costs / money])
        found, duals = solve_program(
            np.append(-multipliers @ helps, sizes[large]) / unit,
            hstack([csr_array(matrix), eye(len(matrix), len(large))]),
            np.append(np.ones(len(large)), -min(left / money, len(costs) + 1)),
            1,
        )
        multipliers[large] = np.minimum(duals[:-1] * unit, sizes[large])
        return multipliers, duals[-1] * unit / money, found[: len(costs)]
