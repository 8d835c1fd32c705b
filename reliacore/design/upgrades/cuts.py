"""A lower bound on every row for every choice of candidates, from the rows' likeliest cuts.

A cut is a set of existing parts whose failure leaves only some candidates to cross between a service's
ends. Then the service is down unless one of those is built and works, whatever its kind. Each cut is given
only the states in which no earlier cut has failed, so the cuts' terms add up:

    row >= sum over its cuts of (weight * product of the q of the built candidates that cross it).

The weights are bounded by the inequality of Harris. The sum is nearly the row if failures are rare.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from reliacore._core.arrays import Flags, Floats
from reliacore._core.budget import Budget
from reliacore._core.tolerances import TINY
from reliacore._cuts.questions import likeliest_first
from reliacore._graph.states import reached_nodes
from reliacore.design.upgrades.influence import MOST_QUORUMS
from reliacore.design.upgrades.offers import Mask, without_links
from reliacore.network.model import Network, one_way_flags
from reliacore.network.parts import part_chances, part_slices
from reliacore.network.question import Question, lower
from reliacore.services.demands import Demand

_MARGIN = 1 - 1e-11  # for the rounding of logarithms and sums
# These were chosen by trial. They affect only time.
_CUTS_AT_ONCE = 6000  # for all rows together
_CUTS_OF_A_ROW = (12, 200)  # at least and at most
_MOST_KEPT = 600  # cuts of one row, as weighing takes the square of their number
_BATCH = 8

_Cut = tuple[tuple[int, ...], int]  # its existing parts, and the number of its term


class CutBounds:
    """Cuts that the same candidates cross share a term."""

    def __init__(self, whole: Network, usable: Mask, demands: Sequence[Demand]) -> None:
        """The last links of `whole` are the candidates, and `usable` flags those that may be built."""
        self._question, self._demands, self._usable = lower(whole, None, whole.nodes), demands, usable
        self._new = slice(len(whole.links) - len(usable), len(whole.links))
        self._q = part_chances(self._question).q
        self._two_way = ~one_way_flags(whole)[self._new]
        self._ends = self._question.tails[self._new], self._question.heads[self._new]
        self._felled = self._candidates_felled(whole)
        self._cuts: list[dict[_Cut, None]] = [{} for _ in demands]
        self._traced: set[tuple[int, tuple[int, ...]]] = set()
        self._terms: dict[bytes, int] = {}
        self.q = self._q[self._new]
        self._log_q = np.log(np.maximum(self.q, TINY))
        self.crossing: Floats = np.zeros((0, len(usable)))  # 1 by term and candidate
        self.weights: Any = csr_array((len(demands), 0))  # by row and term

    def factors(self, choice: Mask) -> Floats:
        """By term, the chance that all the built candidates which cross it have failed."""
        found: Floats = np.exp(self.crossing @ (self._log_q * choice))
        return np.where(found > 2 * TINY, found, 0)

    def rows(self, choice: Mask) -> Floats:
        found: Floats = self.weights @ self.factors(choice)
        return found

    def rows_with_each(self, choice: Mask) -> Floats:
        """By row and candidate, the bound if that one is built as well."""
        kept = np.where(self.crossing * ~choice, self.q, 1)
        found: Floats = self.weights @ (self.factors(choice)[:, None] * kept)
        return found

    def learn(self, choice: Mask, least: Floats, budget: Budget) -> bool:
        """List each row's cuts with `choice` built, down to its `least` probability. Say if any were new."""
        rows, known = np.flatnonzero(least < np.inf).tolist(), sum(map(len, self._cuts))
        most = int(np.clip(_CUTS_AT_ONCE // max(len(rows), 1), *_CUTS_OF_A_ROW))
        for row in rows:
            self._list_cuts(row, choice, least[row], most, budget)
        if is_new := sum(map(len, self._cuts)) > known:
            self.weigh(choice, budget)
        return is_new

    def _list_cuts(self, row: int, choice: Mask, least: float, most: int, budget: Budget) -> None:
        demand, question = self._demands[row], self._question
        unbuilt = self._new.start + np.flatnonzero(~choice)
        enough = len(demand.targets) - demand.at_least + 1  # lost targets, to end the service
        for lost in islice(combinations(demand.targets, enough), MOST_QUORUMS):
            source, targets = self._flags([demand.source]), self._flags(lost)
            forwards = question._replace(source=source, terminal=targets)
            backwards = question._replace(
                tails=question.heads, heads=question.tails, source=targets, terminal=source
            )
            for parts in islice(self._likeliest(without_links(backwards, unbuilt), least, budget), most):
                if (row, parts) not in self._traced and len(self._cuts[row]) < _MOST_KEPT:
                    self._traced.add((row, parts))
                    crossing = self._crossing(parts, choice, forwards, backwards)
                    term = self._terms.setdefault(crossing.tobytes(), len(self._terms))
                    old = tuple(part for part in parts if not self._new.start <= part < self._new.stop)
                    self._cuts[row][old, term] = None

    def weigh(self, reference: Mask, budget: Budget) -> None:
        """Share out the states among the cuts, so that the bounds are closest near the `reference`.

        A state in which several cuts have failed goes to the one that the reference does least for.
        """
        flags = np.frombuffer(b"".join(self._terms), dtype=bool)
        crossing = flags.reshape(len(self._terms), len(reference)).astype(np.float64)
        helped = -crossing @ (self._log_q * reference)
        weights, terms, starts = [np.empty(0)], [np.empty(0, dtype=np.intp)], [0]
        for cuts in self._cuts:
            if cuts:
                terms.append(np.array([term for _, term in cuts]))
                weights.append(self._disjoint([parts for parts, _ in cuts], helped[terms[-1]]))
                budget.check()
            starts.append(starts[-1] + len(cuts))
        shape = (len(self._cuts), len(crossing))
        self.weights = csr_array((np.concatenate(weights), np.concatenate(terms), starts), shape=shape)
        self.weights.sum_duplicates()
        self.crossing = crossing

    def _disjoint(self, cuts: Sequence[tuple[int, ...]], helped: Floats) -> Floats:
        """For each cut, at most the chance that it has failed and that none before it has."""
        parts, columns = np.unique([part for cut in cuts for part in cut], return_inverse=True)
        holds = np.zeros((len(cuts), len(parts)))
        holds[np.repeat(np.arange(len(cuts)), list(map(len, cuts))), columns] = 1
        logs = holds * np.log(self._q[parts.astype(np.intp)])
        own = logs.sum(axis=1)
        place = np.argsort(np.lexsort((-own, helped)))
        spared = -np.expm1((1 - holds) @ logs.T)  # that the column's cut holds, if the row's has failed
        found: Floats = _MARGIN * np.exp(own) * spared.prod(axis=1, where=place < place[:, None])
        return found

    def _likeliest(self, question: Question, least: float, budget: Budget) -> Iterator[tuple[int, ...]]:
        listing = likeliest_first(question, self._q, budget)
        while batch := listing.take(_BATCH):
            for parts in batch:
                if math.prod(self._q[part] for part in parts) < least:
                    return
                yield parts

    def _crossing(self, parts: Sequence[int], choice: Mask, forwards: Question, backwards: Question) -> Mask:
        """Flag candidates without which the service is down when `parts` are, even with all others built."""
        up = np.ones(len(self._q), dtype=bool)
        up[self._new] = choice
        up[list(parts)] = False
        alive = self._usable.copy()
        for part in self._felled.keys() & set(parts):
            alive &= ~self._felled[part]
        tails, heads = self._ends
        far = reached_nodes(backwards, up.view(np.uint8))
        while True:
            near = reached_nodes(forwards, up.view(np.uint8))
            out, back = near[tails] & ~near[heads], near[heads] & ~near[tails] & self._two_way
            leaving: Mask = (out | back) & alive
            astray = leaving & ~up[self._new] & ~np.where(out, far[heads], far[tails])
            if not astray.any():
                return leaving
            up[self._new] |= astray  # these reach no target by themselves, so they join the near side

    def _candidates_felled(self, whole: Network) -> dict[int, Mask]:
        """For each node and risk group that is a candidate's undoing, by its number as a part: which."""
        _, nodes, groups = part_slices(self._question)
        tails, heads = self._ends
        felled = {nodes.start + node: (tails == node) | (heads == node) for node in {*tails, *heads}}
        for part, group in enumerate(whole.risk_groups, groups.start):
            sites = [whole._index[node] for node in group.nodes]
            members = np.isin(np.arange(self._new.start, self._new.stop), group.links)
            felled[part] = members | np.isin(tails, sites) | np.isin(heads, sites)
        return felled

    def _flags(self, nodes: Sequence[int]) -> Flags:
        flags = np.zeros(self._question.node_count, dtype=np.uint8)
        flags[list(nodes)] = 1
        return flags
