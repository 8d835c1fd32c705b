"""The engine for rows that need several of their targets, by inclusion and exclusion.

A row fails if it loses m or more of its targets. By Jordan's formula that chance is the sum, over each set of
j >= m targets, of (-1)^(j - m) C(j - 1, m - 1) times the chance that all of the set are lost. Each of those
is a row that any one target serves, and none is larger than the sum, so hardly any digits cancel.
"""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.pacing import paced
from reliacore._core.tolerances import SMALLEST, TINY
from reliacore.exact.solver import EXACT_TOLERANCE
from reliacore.network.parts import part_chances
from reliacore.network.question import Question
from reliacore.services.batches import Numbers, of_services
from reliacore.services.causes import largest_cause, row_gradients
from reliacore.services.connectivity import Connectivity
from reliacore.services.demands import Demand
from reliacore.services.engine import Causes, RowSum
from reliacore.services.rows import ROUNDING, Rates, Rows
from reliacore.services.settings import Settings, spread
from reliacore.services.single import alone

MOST_TERMS = 130  # for one row: any quorum of 7, and up to 4 of 9, 3 of 15 and 2 of 129
_BYTES_PER_TERM = 250
_BYTES_PER_TARGET = 50  # in a set. Its batch also has two flags for each node


def term_count(demand: Demand) -> int:
    """Or any number above MOST_TERMS."""
    return sum(math.comb(len(demand.targets), left) for left in range(min(demand.at_least, 9)))


@dataclass(frozen=True)
class Quorums:
    question: Question
    terms: Connectivity
    owners: Numbers  # by term: its row
    factors: Floats
    count: int

    @classmethod
    def of(cls, question: Question, demands: Sequence[Demand], budget: Budget) -> "Quorums":
        @cache  # rows with the same targets share their sets
        def terms_of(targets: tuple[int, ...], at_least: int) -> list[tuple[frozenset[int], float]]:
            fatal = len(targets) - at_least + 1
            found = [
                (frozenset(lost), (-1.0) ** (size - fatal) * math.comb(size - 1, fatal - 1))
                for size in range(fatal, len(targets) + 1)
                for lost in combinations(targets, size)
            ]
            budget.charge(len(found) * (len(targets) * _BYTES_PER_TARGET + 2 * question.node_count))
            return found

        budget.charge(sum(map(term_count, demands)) * _BYTES_PER_TERM)
        ends, owners, factors = [], [], []
        for row, demand in enumerate(paced(demands, budget)):
            for lost, factor in terms_of(demand.targets, demand.at_least):
                ends.append((demand.source, lost))
                owners.append(row)
                factors.append(factor)
        terms = Connectivity(of_services(question, ends))
        return cls(question, terms, np.array(owners), np.array(factors), len(demands))

    def _sum(self, by_term: ArrayLike) -> Floats:
        return np.bincount(self.owners, by_term, self.count).astype(np.float64)

    def _finer(self, settings: Settings, times: float = 1) -> Settings:
        """The errors of a row's terms add up."""
        error = settings.rel_error / (times * self._sum(abs(self.factors)).max())
        return settings._replace(rel_error=max(error, EXACT_TOLERANCE))

    def solve(
        self, allowed: Floats, rates: Rates | None, settings: Settings, executor: Any, budget: Budget
    ) -> Rows:
        unpromised = np.full(len(self.owners), np.nan)
        rows = self._combine(
            self.terms.solve(unpromised, rates, self._finer(settings), executor, budget), allowed
        )
        if (unclear := np.flatnonzero(rows.unclear())).size and not budget.out_of_time():
            gap = (abs(rows.value - allowed) / np.maximum(allowed, TINY))[unclear].min() / 3
            finer = self._finer(settings._replace(rel_error=min(gap, settings.rel_error)), 3)
            again = self._combine(self.terms.solve(unpromised, rates, finer, executor, budget), allowed)
            better = np.flatnonzero(again.high - again.low < rows.high - rows.low)
            rows.take_in(better, again.only(better))
        return rows

    def _combine(self, terms: Rows, allowed: Floats) -> Rows:
        factors, adds = self.factors, self.factors > 0
        low = self._sum(factors * np.where(adds, terms.low, terms.high))
        high = self._sum(factors * np.where(adds, terms.high, terms.low))
        least, guaranteed = np.zeros(self.count), self._sum(~terms.guaranteed) == 0
        np.maximum.at(least, self.owners, terms.low)
        most = np.minimum(self._sum(terms.high), 1)
        slack = np.where(self._sum(terms.high - terms.low) > 0, ROUNDING * high, 0)
        low, high = np.clip(low - slack, least, most), np.clip(high + slack, least, most)
        low[low < TINY], high[(high < TINY) & (most > 0)] = 0, TINY
        value = np.clip(np.maximum(self._sum(factors * terms.value), SMALLEST), low, high)
        frequency = np.maximum(self._sum(factors * terms.frequency), 0) * (low < 1)
        counted = self._sum(~terms.counted) == 0
        return Rows(allowed, value, low, high, guaranteed, frequency, counted)

    def weighted_sum(
        self, weights: Floats, varying: NDArray[np.bool_], mean: float, settings: Settings, budget: Budget
    ) -> RowSum:
        signed = weights[self.owners] * self.factors
        added, taken = (
            self.terms.weighted_sum(
                np.maximum(sign * signed, 0), varying, mean, self._finer(settings), budget
            )
            for sign in (1, -1)
        )
        by_part = added.by_part - taken.by_part[[0, 2, 1, 3]]
        return added.plus(taken)._replace(by_part=np.maximum(by_part, 0))

    def main_causes(self, rows: Rows, places: Floats, settings: Settings, budget: Budget) -> Causes:
        causes, q = Causes.none(self.count), part_chances(self.question).q
        wanted = (rows.value > 0) & (places < np.inf)
        sizes = (rows.value / self._sum(abs(self.factors)))[self.owners]
        batches = [
            batch.only(np.flatnonzero(chosen)).narrowed()
            for batch in self.terms.batches
            if (chosen := wanted[self.owners[batch.rows]]).any()
        ]
        solver = alone(sum(len(batch.rows) for batch in batches), settings.seed, settings.threads)
        budget.charge(
            held := 8 * len(q) * (self.count + max((len(batch.rows) for batch in batches), default=0))
        )
        birnbaum = np.zeros((self.count, len(q)))
        tasks = [(batch, sizes[batch.rows], solver) for batch in batches]
        with closing(spread(row_gradients, tasks, settings.threads, None, budget)) as answers:
            for batch, found in zip(batches, answers, strict=True):
                np.add.at(birnbaum, self.owners[batch.rows], self.factors[batch.rows, None] * found)
        for row in np.flatnonzero(wanted).tolist():
            part, removed = largest_cause(q, birnbaum[row])
            if removed > ROUNDING * rows.value[row]:
                causes.parts[row], causes.shares[row] = part, min(removed / rows.value[row], 1)
        budget.charge(-held)
        return causes
