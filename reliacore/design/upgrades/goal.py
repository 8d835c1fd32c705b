"""What a search needs from the aim of an upgrade, and the linear programs behind its bounds."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from reliacore._core.arrays import Floats
from reliacore.design.upgrades.cuts import CutBounds
from reliacore.design.upgrades.offers import Mask
from reliacore.design.upgrades.routes import RouteCases
from reliacore.design.upgrades.trials import Trial, Trials

Rank = tuple[float, float]  # the SLAs missed or the mean, and then the cost. Less is better

SAME_COST = 1e-12  # sums of costs that differ by a smaller share are equal
CANCELLATION = 1e-13  # a bound gives up this share of the terms that it adds and subtracts


class Knowledge(NamedTuple):
    """All that tells of the rows: the choices worked out, and the two kinds of bounds."""

    trials: Trials
    cuts: CutBounds
    routes: RouteCases

    def lowest(self, built: Mask, whole: Mask, money: float = math.inf) -> Floats:
        """A bound on each row, for the choices that have all of `built` and some of `whole` for `money`."""
        return np.maximum(self.cuts.rows(whole), self.routes.lowest(built, whole, money))


class Branch(NamedTuple):
    """The choices that have all of `built`, and any of `free`."""

    built: Mask
    free: Mask
    low: Floats  # by row, for all these choices


class Relaxed(NamedTuple):
    """What a linear program says of a branch."""

    rank: Rank  # no choice in it is better
    branch: Branch  # without choices that cannot beat the best
    shares: Floats  # how much of each candidate the program builds


class Goal(ABC):
    """It keeps the best choice that was tried. Only the `rows` flagged tell choices apart."""

    rows: Mask
    limit = math.inf  # on the cost

    def __init__(self, known: Knowledge) -> None:
        self.known, self.influence, self.costs = (
            known,
            known.trials.influence,
            known.trials.offers.finite_costs,
        )
        self.best: Mask = np.zeros(len(self.costs), dtype=bool)
        self.tried: dict[bytes, tuple[Mask, Trial]] = {}

    def cost(self, choice: Mask) -> float:
        return math.fsum(self.costs[choice])

    def money_left(self, choice: Mask) -> float:
        return self.limit - self.cost(choice)

    def affordable(self, choice: Mask) -> Mask:
        """Flag the candidates that matter, and could be built as well."""
        matters = np.asarray(self.influence.relevant[self.rows].any(axis=0))
        return matters & ~choice & (self.costs <= self.money_left(choice))

    def is_negligible(self, rank: Rank) -> bool:
        """Whether a choice of this rank would beat the best by too little for a proof to need it."""
        return False

    @abstractmethod
    def rank(self, choice: Mask, values: Floats) -> Rank:
        """The rank of a choice whose rows have these `values`."""

    @abstractmethod
    def shortfall(self, values: Floats) -> Any:
        """What a greedy step lowers, for each column of `values` by row."""

    @abstractmethod
    def beats_best(self, rank: Rank) -> bool:
        """Whether a choice of this rank would replace the best."""

    @abstractmethod
    def record(self, choice: Mask, trial: Trial) -> None:
        """Take note of a choice that was worked out."""

    @abstractmethod
    def cuts_wanted(self, choice: Mask, trial: Trial) -> Floats:
        """By row, the probability down to which more cuts would help, or infinity if none would."""

    @abstractmethod
    def rows_to_bound(self, branch: Branch) -> Mask:
        """Flag the monotone rows that are worth working out with all of a branch built."""

    @abstractmethod
    def relax(self, branch: Branch) -> Relaxed:
        """Bound a branch."""

    @abstractmethod
    def is_certain(self) -> bool:
        """Whether the best of the choices tried is the best wherever in their intervals the rows lie."""


def solve_program(costs: Floats, matrix: Any, least: Floats, most: Any) -> tuple[Floats, Floats]:
    """Minimize ``costs @ x`` with ``matrix @ x >= least`` and x in [0, `most`]. Return x and the multipliers.

    Callers work their bound out from the multipliers, so no error of the solver can make it wrong.
    """
    from scipy.optimize import linprog  # slow to load, and small upgrades often need no program

    bounds: Any = np.column_stack([np.zeros(len(costs)), np.broadcast_to(most, len(costs))])
    found = linprog(costs, -matrix, -least, bounds=bounds, method="highs-ds", options={"presolve": False})
    if found.status != 0:
        return np.zeros(len(costs)), np.zeros(len(least))
    return np.asarray(found.x), np.maximum(-found.ineqlin.marginals, 0)


def with_fixed(branch: Branch, reduced: Floats, hopeless: Any) -> Branch:
    """Settle free candidates by the sign of their `reduced` costs, where the other way is `hopeless`."""
    built, free = branch.built.copy(), branch.free.copy()
    settled = np.flatnonzero(free)[hopeless]
    built[settled], free[settled] = reduced[hopeless] < 0, False
    return Branch(built, free, branch.low)
