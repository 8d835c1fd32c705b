"""The routes that an unprotected or 1+1 service takes, for every choice of candidates.

A route that is the best among some links stays the best while its own are built. So the choices fall into
cases: those that have all candidates of the best route, those that lack its first, those that have the first
and lack the second, and so on, each with its own best route. A tie leaves its case unknown.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.tolerances import TINY
from reliacore.design.upgrades.offers import Mask
from reliacore.network.model import Network, with_assets
from reliacore.network.parts import part_chances
from reliacore.network.question import Question, lower
from reliacore.services.demands import Demand, Route, routing_lengths
from reliacore.services.routing import RouteChooser, RouteParts

_MARGIN = 1 - 1e-11  # for rounding
_NUDGE = 1e-8  # of the mean length. A route that stays the best with each link this much longer has no tie
_MOST_CASES = 40_000  # of all rows together
_MOST_CASES_OF_A_ROW = 1500

_Case = tuple[tuple[int, ...], tuple[int, ...], float]  # the candidates it needs, those it bars, its value


class RouteCases:
    """Every choice lies in one case of each row. A row of another kind has a single case, which is unknown."""

    def __init__(self, whole: Network, usable: Mask, demands: Sequence[Demand]) -> None:
        """The last links of `whole` are the candidates, and `usable` flags those that may be built."""
        self._whole, self._usable, self._demands = whole, usable, demands
        self._first = len(whole.links) - len(usable)
        self._question = lower(whole, None, whole.nodes)
        self._keep([[((), (), math.nan)]] * len(demands))

    def list_cases(self, rows: Mask, budget: Budget) -> None:
        """Find the cases of these rows. What is found before a limit is kept."""
        found: list[list[_Case]] = [[((), (), math.nan)]] * len(rows)
        parts, left = RouteParts(self._question), _MOST_CASES
        try:
            for row in np.flatnonzero(rows).tolist():
                found[row] = list(self._cases(self._demands[row], parts, min(left, _MOST_CASES_OF_A_ROW), budget))
                left -= len(found[row])
        finally:
            self._keep(found)

    def relevant(self) -> Mask:
        """By row and candidate, whether it may change the row."""
        flags = np.zeros((len(self._starts), len(self._usable)), dtype=bool)
        flags[self._row[self._needs.row], self._needs.col] = True
        flags[self._row[np.isnan(self._value)]] = True
        return flags

    def rows(self, choice: Mask) -> Floats:
        """The value of each row, or NaN."""
        return self._value[self._open(choice, choice)]

    def rows_with_each(self, choice: Mask) -> Floats:
        """By row and candidate, the value if that one is built as well."""
        values = np.repeat(self.rows(choice)[:, None], len(choice), axis=1)
        near = (self._need @ ~choice == 1) & (self._bar @ choice == 0)
        entries = near[self._needs.row] & ~choice[self._needs.col]
        cases = self._needs.row[entries]
        values[self._row[cases], self._needs.col[entries]] = self._value[cases]
        return values

    def lowest(self, built: Mask, whole: Mask) -> Floats:
        """A bound on each row, for the choices that have all of `built` and nothing but `whole`."""
        return np.minimum.reduceat(np.where(self._open(built, whole), self._low, 1), self._starts)

    def best_known(self) -> Floats:
        """By row, a value that some choice is sure to reach, or NaN."""
        return np.fmin.reduceat(self._value / _MARGIN, self._starts)

    def gains(self, built: Mask, free: Mask, allowed: Floats | None = None) -> tuple[Floats, Floats]:
        """Return a bound on each row with `built` alone, and by row what each free candidate takes off at most.

        A case's gain is shared among the candidates that it needs. With `allowed`, it is 1 if it keeps that.
        """
        now = self._low[self._open(built, built)]
        gain = now[self._row] - self._low if allowed is None else self._low <= allowed[self._row]
        shares = gain * self._open(built, built | free) / np.maximum(self._need @ free, 1)
        entries = np.flatnonzero((shares > 0)[self._needs.row])
        cases, found = self._needs.row[entries], np.zeros((len(now), len(free)))
        np.maximum.at(found, (self._row[cases], self._needs.col[entries]), shares[cases])
        return now, found[:, free]

    def _open(self, built: Mask, whole: Mask) -> Any:
        return (self._need @ ~whole == 0) & (self._bar @ built == 0)

    def _keep(self, by_row: Sequence[Sequence[_Case]]) -> None:
        needs, bars, values = zip(*(case for cases in by_row for case in cases), strict=True)
        counts = list(map(len, by_row))
        self._row, self._starts = np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts[:-1]])
        self._need, self._bar, self._value = self._matrix(needs), self._matrix(bars), np.array(values)
        self._needs, self._low = self._need.tocoo(), np.where(self._value > TINY, self._value * _MARGIN, 0)

    def _matrix(self, lists: Sequence[Sequence[int]]) -> Any:
        columns = np.array([each for own in lists for each in own], dtype=np.intp)
        starts = np.cumsum([0, *map(len, lists)])
        return csr_array((np.ones(len(columns)), columns, starts), shape=(len(lists), len(self._usable)))

    def _cases(self, demand: Demand, parts: RouteParts, most: int, budget: Budget) -> Iterator[_Case]:
        """Past the `most` cases, the choices that are left form unknown ones."""
        lengths, chances = routing_lengths(self._whole), part_chances(self._question)
        with np.errstate(divide="ignore"):
            hazards = np.where(chances.q < 0.5, -np.log1p(-chances.q), -np.log(chances.p)).tolist()
        waiting: deque[tuple[tuple[int, ...], tuple[int, ...]]] = deque([((), ())])
        for _ in range(most):
            if not waiting:
                return
            needs, bars = waiting.popleft()
            question = self._without(bars)
            chooser = RouteChooser(self._whole, question, budget)
            routes = chooser.routes(demand.targets[0], demand.source, demand.protection)
            links = _links(routes)
            for candidate in dict.fromkeys(link - self._first for link in links if link >= self._first):
                if candidate not in needs:
                    waiting.append((needs, (*bars, candidate)))
                    needs = (*needs, candidate)
            nudged = lengths.copy()
            nudged[links] += _NUDGE * (lengths.mean() or 1) if links else 0
            rival = RouteChooser(with_assets(self._whole, self._whole._assets._replace(lengths=nudged)), question, budget)
            same = _links(rival.routes(demand.targets[0], demand.source, demand.protection))
            kept = [set(parts.vital(route)) for route in routes if chooser.is_within(route, demand)]
            is_clear = sorted(same) == sorted(links) and not _may_swap(routes)
            yield needs, bars, _all_down(kept, hazards) if is_clear else math.nan
        yield from ((needs, bars, math.nan) for needs, bars in waiting)

    def _without(self, bars: Sequence[int]) -> Question:
        """A candidate that is barred becomes a loop, so that the links keep their numbers."""
        question, gone = self._question, self._first + np.append(np.flatnonzero(~self._usable), bars).astype(np.intp)
        heads = question.heads.copy()
        heads[gone] = question.tails[gone]
        return question._replace(heads=heads)


def _links(routes: Sequence[Route]) -> list[int]:
    return [link for route in routes for (link,) in route.hops]


def _may_swap(routes: Sequence[Route]) -> bool:
    """Two routes that part more than once tie with those that swap their pieces."""
    if len(routes) < 2:
        return False
    first, second = routes
    steps = zip(first.nodes, first.hops, strict=False)
    return sum(node in second.nodes and hop not in second.hops for node, hop in steps) > 1


def _all_down(routes: Sequence[set[int]], hazards: Sequence[float]) -> float:
    """The chance that none of at most two routes, given by their parts, is whole."""
    shared = set.intersection(*routes) if routes else set()
    both, *own = (math.fsum(hazards[part] for part in parts) for parts in (shared, *(it - shared for it in routes)))
    return -math.expm1(-both) + math.exp(-both) * math.prod(-math.expm1(-hazard) for hazard in own)
