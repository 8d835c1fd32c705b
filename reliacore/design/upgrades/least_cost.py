"""The aim without a budget: the fewest SLAs missed, and then the least cost."""

import math
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.tolerances import TINY
from reliacore.design.upgrades.goal import (
    CANCELLATION,
    SAME_COST,
    Branch,
    Goal,
    Knowledge,
    Rank,
    Relaxed,
    solve_program,
    with_fixed,
)
from reliacore.design.upgrades.offers import Mask
from reliacore.design.upgrades.trials import Trial

_DEPTH = 1e-3  # cuts are listed down to this share of what an SLA allows; chosen by trial
_MARGIN = 1e-9  # a rule asks this share less than it could, for rounding


class LeastCost(Goal):
    """A rule ``a @ x >= b`` holds for every choice x that meets the SLA of its row."""

    def __init__(self, known: Knowledge, rows: Mask) -> None:
        super().__init__(known)
        self.rows, self.allowed = rows, known.trials.allowed
        self._best_order = (math.inf, math.inf, 0, 0.0)
        self._rules = np.zeros((0, len(self.costs) + 1))  # a, and then b
        self._rule_rows = np.zeros(0, dtype=np.intp)
        is_whole = not (self.costs % 1).any()
        self._step = math.gcd(*map(int, self.costs)) if is_whole else 0  # every cost is a multiple of it

    def rank(self, choice: Mask, values: Floats) -> Rank:
        return int(self._missed(values).sum()), self.cost(choice)

    def shortfall(self, values: Floats) -> Any:
        """Each miss counts 1, and more by how far it is."""
        own = values[self.rows].T
        over = np.log(np.maximum(own, TINY)) - np.log(np.maximum(self.allowed[self.rows], TINY))
        return np.where(own > self.allowed[self.rows], 1 + np.log1p(np.maximum(over, 0)), 0).sum(axis=-1)

    def beats_best(self, rank: Rank) -> bool:
        return rank < (self._best_order[0], self._best_order[1] * (1 - SAME_COST))

    def record(self, choice: Mask, trial: Trial) -> None:
        order = (*self.rank(choice, trial.high), int(choice.sum()), float(trial.value[self.rows].sum()))
        if order < self._best_order:
            self._best_order, self.best = order, choice
        for row in np.flatnonzero(self._missed(trial.low)).tolist():
            relevant = self.influence.relevant[row]
            if self.influence.monotone[row]:  # it takes one more link
                self._add_rules([row], [[*(relevant & ~choice), 1]])
            elif not relevant.all():  # or one less
                self._add_rules([row], [[*(relevant * (1 - 2 * choice)), 1 - (relevant & choice).sum()]])

    def give_up(self, rows: Mask) -> None:
        """Leave out rows that every choice misses."""
        self._best_order = (self._best_order[0] - int((self.rows & rows).sum()), *self._best_order[1:])
        self.rows = self.rows & ~rows

    def cuts_wanted(self, choice: Mask, trial: Trial) -> Floats:
        unexplained = self._missed(trial.high) & ~self._missed(self.known.cuts.rows(choice))
        return np.where(unexplained, _DEPTH * self.allowed, np.inf)

    def rows_to_bound(self, branch: Branch) -> Mask:
        return self.rows & ~self.influence.by_cuts & ~self._missed(branch.low)

    def relax(self, branch: Branch) -> Relaxed:
        """A choice either meets all SLAs that are not lost already, or misses one more."""
        built, free, low = branch
        lost = self._missed(low)
        missed, spent, costs = int(lost.sum()), self.cost(built), self.costs[free]
        shares = built.astype(np.float64)
        matrix, least = self._program(branch, self.rows & ~lost)
        if not len(least):
            return Relaxed((missed, spent), branch, shares)
        money = costs.max(initial=0) or 1
        found, duals = solve_program(  # the last column meets every rule, at more than all others cost
            np.append(costs / money, 2 * len(costs) + 1),
            np.column_stack([matrix, least.clip(1)]),
            least,
            np.append(np.ones(len(costs)), np.inf),
        )
        shares[free] = found[:-1]
        reduced = costs - money * duals @ matrix
        parts = [spent, money * duals @ least, np.minimum(reduced, 0).sum()]
        bound = math.fsum(parts) - CANCELLATION * (spent + money * duals.sum() * (len(costs) + 1))
        if bound > self.cost(built | free):
            return Relaxed((missed + 1, spent), branch, shares)
        hopeless = [not self.beats_best((missed, self._rounded(bound + abs(each)))) for each in reduced]
        if self.beats_best((missed + 1, spent)):
            hopeless = [False] * len(reduced)
        rank = (missed, max(self._rounded(bound), spent))
        return Relaxed(rank, with_fixed(branch, reduced, np.array(hopeless, dtype=bool)), shares)

    def is_certain(self) -> bool:
        return not any(self.beats_best(self.rank(choice, trial.low)) for choice, trial in self.tried.values())

    def _missed(self, values: Floats) -> Mask:
        return self.rows & (values > self.allowed)

    def _rounded(self, cost: float) -> float:
        return math.ceil(cost / self._step) * self._step if self._step else cost

    def _add_rules(self, rows: Any, rules: Any) -> None:
        self._rule_rows, self._rules = np.append(self._rule_rows, rows), np.vstack([self._rules, rules])

    def _program(self, branch: Branch, rows: Mask) -> tuple[Floats, Floats]:
        """The rules of these rows for the free candidates: those learnt, and those of routes and cuts."""
        cuts, (built, free, _) = self.known.cuts, branch
        learnt = self._rules[rows[self._rule_rows]]
        rules = [np.column_stack([learnt[:, :-1][:, free], learnt[:, -1] - learnt[:, :-1] @ built])]
        routed, gains = self.known.routes.gains(built, free, allowed=self.allowed)
        rules.append(
            np.column_stack([gains * (1 + _MARGIN), np.ones(len(gains))])[rows & (routed > self.allowed)]
        )
        now, at_best = cuts.factors(built), cuts.factors(built | free)
        excess = cuts.weights @ now - self.allowed * (1 + _MARGIN)
        if len(short := np.flatnonzero(rows & (excess > 0))):
            weights, crossing = cuts.weights[short], cuts.crossing[:, free]
            # A term that is too large by itself needs a link across.
            spare = self.allowed[short] * (1 + _MARGIN) - weights @ at_best
            entries = weights.tocoo()
            terms = np.unique(entries.col[entries.data * (now - at_best)[entries.col] > spare[entries.row]])
            rules.append(np.column_stack([crossing[terms], np.ones(len(terms))]))
            # Links gain no more together than alone, and must gain the excess.
            gains = weights @ (now[:, None] * crossing * (1 - cuts.q[free])) / excess[short, None]
            rules.append(np.column_stack([np.minimum(gains * (1 + _MARGIN), 1), np.ones(len(short))]))
        joined = np.unique(np.vstack(rules), axis=0)
        joined = joined[np.minimum(joined[:, :-1], 0).sum(axis=1) < joined[:, -1]]
        return joined[:, :-1], joined[:, -1]
