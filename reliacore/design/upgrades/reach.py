"""Finds the SLAs that no choice of candidates can meet."""

import numpy as np

from reliacore._core.budget import Budget
from reliacore.design.upgrades.goal import Knowledge, Rank
from reliacore.design.upgrades.least_cost import LeastCost
from reliacore.design.upgrades.offers import Mask
from reliacore.design.upgrades.search import Search

_DEPTH = 1e-2  # cuts are listed down to this share of what an SLA allows; chosen by trial


class _AnyCure(LeastCost):
    """The search for one SLA ends at the first choice that meets it."""

    def beats_best(self, rank: Rank) -> bool:
        return rank[0] == 0 and not self.known.trials.ever_met[self.rows].all()


class Reach:
    """A row is `lost` only by a proof. One that is neither lost nor `met` by some choice is `open`."""

    def __init__(self, known: Knowledge) -> None:
        self.known, self.trials = known, known.trials
        self.lost = np.zeros(len(self.trials.allowed), dtype=bool)

    @property
    def met(self) -> Mask:
        return self.trials.ever_met | (self.known.routes.best_known() <= self.trials.allowed)

    @property
    def open(self) -> Mask:
        return ~self.lost & ~self.met

    def by_bounds(self, budget: Budget) -> None:
        """Routes, and cuts that no candidate mends, settle most rows."""
        known, allowed, everything = self.known, self.trials.allowed, self.trials.offers.usable
        nothing = np.zeros_like(everything)
        self.lost |= self.open & (known.lowest(nothing, everything) > allowed)
        known.cuts.learn(everything, np.where(self.open, _DEPTH * allowed, np.inf), budget)
        self.lost |= self.open & (known.lowest(nothing, everything) > allowed)

    def by_trials(self, budget: Budget) -> None:
        """Building everything is best for a monotone row. Each of the others takes a search."""
        trials, monotone = self.trials, self.trials.influence.monotone
        if (rows := self.open & monotone).any():
            self.lost |= trials.verdicts(trials.offers.usable, rows, budget)
        for row in np.flatnonzero(self.open & ~monotone):
            search = Search(goal := _AnyCure(self.known, np.arange(len(monotone)) == row))
            search.prove(budget)
            self.lost[row] = self.open[row] and goal.is_certain() and not search.rests_on_estimates
