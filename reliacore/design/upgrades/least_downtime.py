"""The aim with a budget: the least weighted downtime, and among equals the least cost."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, hstack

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
from reliacore.services.settings import ROUGH_ERROR

_SAME_MEAN = 1e-9  # exact means that differ by a smaller share are equal
_USUAL_ERROR = 1e-6
# These were chosen by trial. They affect only time.
_TERMS_IN_PROGRAM = 120
_LEVELS = 4  # of links across one cut
_NEGLIGIBLE = 1e-7
_GAP = 1e-7  # a row gets more cuts if its bound falls short by this share of the mean
_OTHERS_DEPTH = 1e-4  # of a row that cuts do not give
_DEPTH = 1e-9  # and then those down to this share


class _Curves(NamedTuple):
    """A convex lower bound on each term, by the number of free candidates that are built across it.

    With q the least of theirs, n of them leave at least q^n of the term. One with a larger q counts as
    only a share of a link, which keeps the bound exact for any one.
    """

    values: Floats  # by term, for 0, 1, 2, ... links. The last is for any number
    counts: Floats  # by term and candidate

    @classmethod
    def of(cls, sizes: Floats, crossing: Floats, q: Floats) -> "_Curves":
        packed = np.ascontiguousarray(np.packbits(crossing > 0, axis=1))
        _, firsts, same = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
        joined, crossing = np.bincount(same, sizes, len(firsts)), crossing[firsts]
        least = np.where(crossing, q, 1).min(axis=1, keepdims=True)
        links = np.minimum(crossing.sum(axis=1, keepdims=True), [*range(_LEVELS), math.inf])
        return cls(joined[:, None] * least**links, crossing * (1 - q) / np.maximum(1 - least, TINY))


class LeastDowntime(Goal):
    def __init__(self, known: Knowledge, weights: Floats, limit: float) -> None:
        """The `weights` of the rows add up to 1."""
        super().__init__(known)
        self.weights, self.rows, self.limit = weights, weights > 0, limit * (1 + SAME_COST)
        self._least, self._same = math.inf, _SAME_MEAN
        # To which the best is proved.
        self._error = max(known.trials.options["rel_error"] or _USUAL_ERROR, _SAME_MEAN)
        self._surely = math.inf  # a mean that the best does not pass
        self._ranks: list[tuple[Rank, Mask]] = []

    def rank(self, choice: Mask, values: Floats) -> Rank:
        return float(self.shortfall(values)), self.cost(choice)

    def shortfall(self, values: Floats) -> Any:
        return self.weights[self.rows] @ values[self.rows]

    def beats_best(self, rank: Rank) -> bool:
        return bool(self._beats(*rank))

    def record(self, choice: Mask, trial: Trial) -> None:
        rank = self.rank(choice, trial.value)
        self._ranks.append((rank, choice))
        if rank[0] < self._least:
            width = self.shortfall(trial.high - trial.low) / rank[0] if rank[0] else 0
            self._least, self._same = rank[0], max(min(width, ROUGH_ERROR), _SAME_MEAN)
        equals = (each for each in self._ranks if each[0][0] <= self._least * (1 + self._same))
        self.best = min(equals, key=lambda each: (each[0][1], each[1].sum(), each[0][0]))[1]
        self._surely = self.shortfall(self.tried[self.best.tobytes()][1].high)

    def cuts_wanted(self, choice: Mask, trial: Trial) -> Floats:
        """Cuts leave a gap in rows of other kinds for good, so those get them only for the best choice."""
        scale = self.shortfall(trial.value) / np.where(self.rows, self.weights * self.rows.sum(), 1)
        short = trial.low - self.known.lowest(choice, choice) > _GAP * scale
        by_cuts = self.influence.by_cuts
        depth = np.where(by_cuts, _DEPTH * scale, _OTHERS_DEPTH * trial.value)
        return np.where(self.rows & short & (by_cuts | (choice is self.best)), depth, np.inf)

    def rows_to_bound(self, branch: Branch) -> Mask:
        fits = self.cost(branch.built | branch.free) <= self.limit
        return self.rows & (fits | ~self.influence.by_cuts)

    def relax(self, branch: Branch) -> Relaxed:
        """Each term is bounded by a tangent, and the budget is replaced by a price on money."""
        (built, free, low), spent = branch, self.cost(branch.built)
        fixed, curves = self._curves(branch)
        costs, left = self.costs[free], min(self.money_left(built), 2 * self.cost(free))
        slopes, price, solution = self._multipliers(curves, costs, left, self.best[free])
        reduced = price * costs - slopes @ curves.counts
        parts: list[Any] = [
            fixed,
            (curves.values + slopes[:, None] * np.arange(_LEVELS + 1)).min(axis=1).sum(),
            np.minimum(reduced, 0).sum(),
            -price * left,
        ]
        bound = math.fsum(parts) - CANCELLATION * math.fsum(map(abs, parts))
        shares = built.astype(np.float64)
        shares[free] = solution
        narrowed = with_fixed(branch, reduced, ~self._beats(bound + abs(reduced), spent))
        return Relaxed((max(bound, self.shortfall(low)), spent), narrowed, shares)

    def is_negligible(self, rank: Rank) -> bool:
        return bool(rank[0] >= self._surely * (1 - 3 * self._error))

    def is_certain(self) -> bool:
        others = (trial for choice, trial in self.tried.values() if choice is not self.best)
        return all(self.is_negligible((self.shortfall(trial.low), 0)) for trial in others)

    def _beats(self, mean: Any, cost: float) -> Any:
        least, is_cheaper = self._least, cost < self.cost(self.best) * (1 - SAME_COST)
        beats = mean <= least * (1 + self._same) if is_cheaper else mean < least * (1 - self._same)
        return beats | (mean < self._surely * (1 - 3 * self._error))

    def _curves(self, branch: Branch) -> tuple[float, _Curves]:
        """Bound the mean by a constant and some curves. Each row takes the bound that starts highest."""
        (built, free, low), (_, cuts, routes) = branch, self.known
        factors, (routed, gains) = cuts.factors(built), routes.gains(built, free, self.money_left(built))
        which = np.argmax([low, routed, cuts.weights @ factors], axis=0)
        sizes = (self.weights * (which == 2)) @ cuts.weights * factors
        values, counts = _Curves.of(sizes, cuts.crossing[:, free], cuts.q[free])
        rows = np.flatnonzero((which == 1) & self.rows)
        span = (routed - low)[rows, None]  # a routed row falls straight to its lowest
        values = np.vstack([values, self.weights[rows, None] * span * (np.arange(_LEVELS + 1) == 0)])
        counts = np.vstack([counts, np.minimum(gains[rows] / span, 1)])
        return float(self.weights @ (low * (which < 2))), _Curves(values, counts)

    def _multipliers(
        self, curves: _Curves, costs: Floats, left: float, reference: Mask
    ) -> tuple[Floats, float, Floats]:
        """Return a slope for each term, a price of money, and how much of each candidate to build.

        A linear program chooses for the largest terms. The others take their slope at the `reference`.
        """
        counts, drops = curves.counts, -np.diff(curves.values, axis=1)
        is_shared = np.count_nonzero(counts, axis=1) > 1
        level = np.rint(counts @ reference).astype(np.intp).clip(max=_LEVELS - 1) * is_shared
        slopes = drops[np.arange(len(drops)), level]
        if not drops.any():
            return slopes, 0.0, np.zeros(len(costs))
        shared = np.flatnonzero(is_shared)
        large = shared[np.argsort(-drops[shared, 0], kind="stable")[:_TERMS_IN_PROGRAM]]
        slopes[large] = 0
        unit, money = max(1e-3 * self._least, 1e-9 * drops.max()), costs.max() or 1
        # A term has a column for each link that it may lack, at the price of that drop.
        terms, steps = np.nonzero(drops[large] > _NEGLIGIBLE * unit)
        lacks = csc_array(
            (np.ones(len(terms)), terms, np.arange(len(terms) + 1)), (len(large) + 1, len(terms))
        )
        found, duals = solve_program(
            np.append(-slopes @ counts, drops[large[terms], steps]) / unit,
            hstack([csc_array(np.vstack([counts[large], -costs / money])), lacks]),
            np.append(np.bincount(terms, minlength=len(large)), -left / money),
            1,
        )
        slopes[large] = duals[:-1] * unit
        return slopes, duals[-1] * unit / money, found[: len(costs)]
