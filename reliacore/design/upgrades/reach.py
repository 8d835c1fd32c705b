"""Finds the SLAs that no choice of candidates can meet."""

import numpy as np

from reliacore._core.budget import Budget
from reliacore.design.upgrades.cuts import CutBounds
from reliacore.design.upgrades.goal import Rank
from reliacore.design.upgrades.least_cost import LeastCost
from reliacore.design.upgrades.offers import Mask
from reliacore.design.upgrades.search import Search
from reliacore.design.upgrades.trials import Trials

_DEPTH = 1e-2  # cuts are listed down to this share of what an SLA allows; chosen by trial


class _AnyCure(LeastCost):
    """The search for one SLA ends at the first choice that meets it."""

    def beats_best(self, rank: Rank) -> bool:
        return rank[0] == 0 and not self.trials.ever_met[self.rows].all()


class Reach:
    """A row is `lost` only by a proof. One that is neither lost nor ever met in a trial is open."""

    def __init__(self, trials: Trials, cuts: CutBounds) -> None:
        self.trials, self.cuts = trials, cuts
        self.lost = np.zeros(len(trials.allowed), dtype=bool)

    @property
    def open(self) -> Mask:
        return ~self.lost & ~self.trials.ever_met

    def by_cuts(self, budget: Budget) -> None:
        """Cuts that no candidate mends settle most rows, of any kind."""
        trials, everything = self.trials, self.trials.offers.usable
        least = np.where(self.open, _DEPTH * trials.allowed, np.inf)
        Search(_AnyCure(trials, self.cuts, self.open)).learn(everything, least, budget)
        self.lost |= self.open & (self.cuts.rows(everything) > trials.allowed)

    def by_trials(self, budget: Budget) -> None:
        """Building everything is best for a monotone row. Each of the others takes a search."""
        trials, monotone = self.trials, self.trials.influence.monotone
        if (self.open & monotone).any():
            self.lost |= trials.verdicts(trials.offers.usable, self.open & monotone, budget)
        for row in np.flatnonzero(self.open & ~monotone):
            search = Search(goal := _AnyCure(trials, self.cuts, np.arange(len(monotone)) == row))
            search.prove(budget)
            self.lost[row] = self.open[row] and goal.is_certain() and not search.rests_on_estimates
