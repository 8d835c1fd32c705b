"""The routes that an unprotected or 1+1 service takes, for every choice of candidates.

A route that is the best among some links stays the best while its own are built. So the choices fall into
cases: those that have all candidates of the best route, those that lack its first, those that have the first
and lack the second, and so on, each with its own best route. A tie leaves its case unknown.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.tolerances import TINY
from reliacore._graph.routes import Router
from reliacore.design.upgrades.offers import Mask, Offers, without_links
from reliacore.network.model import Network
from reliacore.network.parts import part_chances
from reliacore.network.question import lower
from reliacore.services.demands import Demand, Route, routing_lengths
from reliacore.services.routing import RouteChooser, RouteParts

_MARGIN = 1 - 1e-11  # for rounding
_NUDGE = 1e-8  # of the mean length. A route that stays the best with each link this much longer has no tie
_MOST_CASES = 60_000  # of all rows together
_MOST_CASES_OF_A_ROW = 2000
_SAMPLE = 20  # if most of a row's first cases are ties, listing the rest is of no use
_PAIR_WORK = 300_000  # arcs

_Case = tuple[tuple[int, ...], tuple[int, ...], float]  # the candidates it needs, those it bars, its value


class RouteCases:
    """Every choice lies in one case of each row. A row of another kind has one unknown case."""

    def __init__(self, whole: Network, offers: Offers, demands: Sequence[Demand]) -> None:
        """The last links of `whole` are the candidates."""
        self._whole, self._offers, self._demands, self._costs = whole, offers, demands, offers.finite_costs
        self.is_cut_short = np.zeros(len(demands), dtype=bool)  # by row: some cases were not listed
        self._solved: dict[tuple[int, bytes], float] = {}
        self._keep([[((), (), math.nan)]] * len(demands))

    @cached_property
    def _lister(self) -> "_Lister":
        """Made on first use, since only routes need lengths."""
        return _Lister(self._whole, self._offers)

    def list_cases(self, rows: Mask, budget: Budget) -> None:
        """Find the cases of these rows. What is found before a limit is kept."""
        found: list[list[_Case]] = [[((), (), math.nan)]] * len(rows)
        left, self.is_cut_short = _MOST_CASES, rows.copy()
        try:
            for row in np.flatnonzero(rows).tolist():
                most = min(left, _MOST_CASES_OF_A_ROW)
                cases = self._lister.cases(self._demands[row], most, budget)
                first = list(islice(cases, _SAMPLE))
                if sum(math.isnan(value) for *_, value in first) <= _SAMPLE / 2:
                    found[row] = [*first, *cases]
                left -= len(found[row])
                self.is_cut_short[row] = len(found[row]) > most
        finally:
            self._keep(found)

    def relevant(self) -> Mask:
        """By row and candidate, whether it may change the row."""
        flags = np.zeros((len(self._starts), len(self._costs)), dtype=bool)
        flags[self._row[self._needs.row], self._needs.col] = True
        flags[self._row[np.isnan(self._value)]] = True
        return flags

    def rows(self, choice: Mask) -> Floats:
        """The value of each row, or NaN."""
        values: Floats = self._value[self._open(choice, choice)]
        return values

    def solve(self, row: int, choice: Mask, budget: Budget) -> float:
        """The value of a row whose case was not listed, or NaN at a tie."""
        if (key := (row, choice.tobytes())) not in self._solved:
            self._solved[key] = self._lister.solve(self._demands[row], np.flatnonzero(~choice), budget)[1]
        return self._solved[key]

    def rows_with_each(self, choice: Mask) -> Floats:
        """By row and candidate, the value if that one is built as well."""
        values = np.repeat(self.rows(choice)[:, None], len(choice), axis=1)
        near = (self._need @ ~choice == 1) & (self._bar @ choice == 0)
        entries = near[self._needs.row] & ~choice[self._needs.col]
        cases = self._needs.row[entries]
        values[self._row[cases], self._needs.col[entries]] = self._value[cases]
        return values

    def lowest(self, built: Mask, whole: Mask, money: float = math.inf) -> Floats:
        """A bound on each row, for the choices that have all of `built` and some of `whole` for `money`."""
        return np.minimum.reduceat(np.where(self._open(built, whole, money), self._low, 1), self._starts)

    def best_known(self) -> Floats:
        """By row, a value that some choice is sure to reach, or NaN."""
        return np.fmin.reduceat(self._value / _MARGIN, self._starts)

    def gains(
        self, built: Mask, free: Mask, money: float = math.inf, allowed: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return a bound on each row with `built` alone, and the most that each free candidate takes off it.

        A case's gain is shared among the candidates that it needs. With `allowed`, it is 1 if it keeps that.
        """
        now = self._low[self._open(built, built)]
        gain = now[self._row] - self._low if allowed is None else self._low <= allowed[self._row]
        shares = gain * self._open(built, built | free, money) / np.maximum(self._need @ free, 1)
        entries = np.flatnonzero((shares > 0)[self._needs.row])
        cases, found = self._needs.row[entries], np.zeros((len(now), len(free)))
        np.maximum.at(found, (self._row[cases], self._needs.col[entries]), shares[cases])
        return now, found[:, free]

    def _open(self, built: Mask, whole: Mask, money: float = math.inf) -> Any:
        price = self._need @ np.where(built, 0, np.where(whole, self._costs, np.nan))
        return (price <= max(money, 0)) & (self._bar @ built == 0)

    def _keep(self, by_row: Sequence[Sequence[_Case]]) -> None:
        needs, bars, values = zip(*(case for cases in by_row for case in cases), strict=True)
        counts = list(map(len, by_row))
        self._row, self._starts = np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts[:-1]])
        self._need, self._bar, self._value = self._matrix(needs), self._matrix(bars), np.array(values)
        self._needs, self._low = self._need.tocoo(), np.where(self._value > TINY, self._value * _MARGIN, 0)

    def _matrix(self, lists: Sequence[Sequence[int]]) -> Any:
        columns = np.array([each for own in lists for each in own], dtype=np.intp)
        starts = np.cumsum([0, *map(len, lists)])
        return csr_array((np.ones(len(columns)), columns, starts), shape=(len(lists), len(self._costs)))


class _Lister:
    """Lists the cases of one row after another."""

    def __init__(self, whole: Network, offers: Offers) -> None:
        self.question, self.known_value = lower(whole, None, whole.nodes), cache(self.value)
        self.first, self.costs = len(whole.links) - len(offers.links), offers.costs.tolist()
        self.forbidden = np.flatnonzero(~offers.usable).tolist()
        self.chooser, self.parts = RouteChooser(whole, self.question, Budget()), RouteParts(self.question)
        self.lengths = routing_lengths(whole)
        self.nudge = _NUDGE * (self.lengths.sum() / max(len(self.lengths), 1) or 1)
        p, q = part_chances(self.question)
        with np.errstate(divide="ignore"):
            self.hazards = np.where(q < 0.5, -np.log1p(-q), -np.log(p)).tolist()

    def cases(self, demand: Demand, most: int, budget: Budget) -> Iterator[_Case]:
        """The cheapest come first. Past the `most` cases, the choices that are left form unknown ones."""
        waiting: list[tuple[float, tuple[int, ...], tuple[int, ...]]] = [(0, (), ())]
        while waiting and (most := most - 1) >= 0:
            cost, needs, bars = heapq.heappop(waiting)
            links, value = self.solve(demand, [*self.forbidden, *bars], budget)
            for candidate in (link - self.first for link in links if link >= self.first):
                if candidate not in needs:
                    heapq.heappush(waiting, (cost, needs, (*bars, candidate)))
                    cost, needs = cost + self.costs[candidate], (*needs, candidate)
            yield needs, bars, value
        yield from ((needs, bars, math.nan) for _, needs, bars in waiting)

    def solve(self, demand: Demand, bars: Any, budget: Budget) -> tuple[list[int], float]:
        """Return the links that a demand takes without the candidates `bars`, and its value or NaN."""
        question = without_links(self.question, self.first + np.array(bars, dtype=np.intp))
        if (routes := self.best(Router(question, self.lengths, budget), demand)) is None:
            return [], math.nan
        links, nudged = list(chain(*routes)), self.lengths.copy()
        nudged[links] += self.nudge
        is_clear = self.best(Router(question, nudged, budget), demand) == routes
        return links, self.known_value(demand, routes) if is_clear else math.nan

    def best(self, router: Router, demand: Demand) -> tuple[tuple[int, ...], ...] | None:
        """The links of each route, or None if they take long to find."""
        ends = demand.source, demand.targets[0]
        if (shortest := router.shortest(*ends)) is None or demand.protection == "none":
            return () if shortest is None else (tuple(shortest),)
        *pair, is_best = router.pair(*ends, _PAIR_WORK)
        return tuple(sorted(map(tuple, pair))) if is_best else None

    def value(self, demand: Demand, links: Sequence[Sequence[int]]) -> float:
        """The chance that none of at most two routes is whole."""
        routes = [self.chooser.route(demand.source, own) for own in links]
        if _may_swap(routes):
            return math.nan
        kept = [set(self.parts.vital(route)) for route in routes if self.chooser.is_within(route, demand)]
        shared = set.intersection(*kept) if kept else set()
        both, *own = (
            math.fsum(map(self.hazards.__getitem__, it)) for it in (shared, *(it - shared for it in kept))
        )
        return -math.expm1(-both) + math.exp(-both) * math.prod(-math.expm1(-hazard) for hazard in own)


def _may_swap(routes: Sequence[Route]) -> bool:
    """Two routes that part more than once tie with those that swap their pieces."""
    if len(routes) < 2:
        return False
    first, second = routes
    steps = zip(first.nodes, first.hops, strict=False)
    return sum(node in second.nodes and hop not in second.hops for node, hop in steps) > 1
