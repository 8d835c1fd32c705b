"""Finds a good choice for a goal by greedy steps and exchanges, and then the best by branch and bound."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import count

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.tolerances import TINY
from reliacore.design.upgrades.goal import Branch, Goal, Rank, Relaxed
from reliacore.design.upgrades.offers import Mask

# These were chosen by trial. They affect only time.
_ROUNDS = 6  # of greedy choices, each with the cuts that the last has shown
_NO_GAIN = 1e-12  # of the shortfall
_WHOLE = 1e-6
_BYTES_PER_BRANCH = 600  # besides its arrays


def flipped(choice: Mask, candidate: int | np.intp) -> Mask:
    other = choice.copy()
    other[candidate] ^= True
    return other


class Search:
    """Steered by the bounds where those are close. Only a choice that was worked out is kept."""

    def __init__(self, goal: Goal) -> None:
        self.goal, (self.trials, self.cuts, self.routes) = goal, goal.known
        self.nothing = self.goal.best
        self.rests_on_estimates = False
        self._heap: list[tuple[Rank, int, Branch]] = []
        self._order = count(0, -1)

    def try_choice(self, choice: Mask, budget: Budget, learns: bool = True) -> bool:
        """Work a choice out, and list the cuts that its bounds lacked. Return whether it was new."""
        goal, earlier = self.goal, self.goal.best
        if choice.tobytes() in goal.tried or goal.cost(choice) > goal.limit:
            return False
        trial = self.trials.of(choice, goal.rows, budget)
        self.rests_on_estimates |= not trial.guaranteed[goal.rows].all()
        goal.tried[choice.tobytes()] = choice, trial
        goal.record(choice, trial)
        is_new = learns and self.cuts.learn(choice, goal.cuts_wanted(choice, trial), budget)
        if learns and not is_new and goal.best is not earlier:
            self.cuts.weigh(goal.best, budget)
        return True

    def start(self, budget: Budget) -> None:
        """Try the greedy choices, by gain for the cost and by gain alone, until they bring nothing new."""
        goal, nothing = self.goal, self.nothing
        self.cuts.learn(nothing, goal.cuts_wanted(nothing, self.trials.known(nothing)), budget)
        for _ in range(_ROUNDS):
            choices = [self._filled(nothing, nothing, per_cost, budget) for per_cost in (True, False)]
            if not self._try_if_better(min(choices, key=lambda choice: self._rank(choice, budget)), budget):
                return

    def improve(self, budget: Budget) -> None:
        """Try exchanges from the best choice, until they bring nothing new."""
        for _ in range(_ROUNDS):
            if not self._try_if_better(self._exchanged(self.goal.best, budget), budget):
                return

    def _try_if_better(self, choice: Mask, budget: Budget) -> bool:
        return self.goal.beats_best(self._rank(choice, budget)) and self.try_choice(choice, budget)

    def trim(self, budget: Budget) -> None:
        """Drop the links of the best choice that it does as well without, the dearest first."""
        goal, earlier = self.goal, None
        while goal.best is not earlier:
            earlier = goal.best
            for candidate in self._dearest_first(earlier):
                choice = flipped(goal.best, candidate)
                if goal.best[candidate] and goal.beats_best(
                    (goal.rank(choice, goal.known.lowest(choice, choice))[0], -1)
                ):
                    self.try_choice(choice, budget, learns=False)

    def prove(self, budget: Budget) -> None:
        """Rule out every choice that is better by more than a negligible amount."""
        root = Branch(self.nothing, self.goal.affordable(self.nothing), np.zeros(len(self.goal.rows)))
        self._heap = [((0, 0), next(self._order), root)]
        self._explore(budget, self.goal.is_negligible)

    def refine(self, budget: Budget) -> None:
        """After a proof, go on to the choices that are a little better, or as good and cheaper."""
        self._explore(budget, lambda _: False)

    def _explore(self, budget: Budget, is_last: Callable[[Rank], bool]) -> None:
        """Take the branch with the best bound first, and of equals the newest."""
        heap, size = self._heap, _BYTES_PER_BRANCH + 2 * len(self.nothing) + 8 * len(self.goal.rows)
        budget.charge(size * len(heap))
        while heap and not is_last(heap[0][0]):
            rank, _, branch = heapq.heappop(heap)
            budget.charge(-size)
            if self.goal.beats_best(rank):
                budget.check()
                for bound, child in self._split(rank, branch, heap[0][0] if heap else None, budget):
                    budget.charge(size)
                    heapq.heappush(heap, (bound, next(self._order), child))

    def _split(
        self, rank: Rank, branch: Branch, rival: Rank | None, budget: Budget
    ) -> Iterator[tuple[Rank, Branch]]:
        """Yield what is left of a branch. Nothing is worked out for it while a `rival` has a better bound."""
        goal = self.goal
        if goal.cost(branch.built) > goal.limit:
            return
        branch = self._bounded(branch._replace(free=branch.free & goal.affordable(branch.built)))
        relaxed = self._relaxed(branch)
        bound = max(rank, relaxed.rank)
        if not goal.beats_best(bound):
            return
        whole, rounded = branch.built | branch.free, relaxed.shares > 0.5
        rows = goal.rows_to_bound(branch) & self.trials.influence.monotone
        lacks_rows = np.isnan(self.trials.known(whole).value[rows]).any()
        is_whole = (abs(relaxed.shares - rounded) < _WHOLE).all()
        is_choice = is_whole and goal.beats_best(goal.rank(rounded, self._low(rounded, branch.low)))
        is_due = (rival is None or bound <= rival) and goal.is_negligible(bound) == goal.is_negligible(rank)
        must_wait = not is_due and (lacks_rows or is_choice)
        if must_wait or (is_choice and self.try_choice(rounded, budget)):
            yield bound, branch
        elif lacks_rows:
            self.trials.of(whole, rows, budget)
            yield bound, branch
        elif relaxed.branch.free.any():
            yield from ((bound, child) for child in self._halves(relaxed))
        elif branch.free.any():
            yield bound, relaxed.branch

    def _relaxed(self, branch: Branch) -> Relaxed:
        if branch.free.any():
            return self.goal.relax(branch)
        return Relaxed(self.goal.rank(branch.built, branch.low), branch, branch.built.astype(np.float64))

    def _halves(self, relaxed: Relaxed) -> Iterator[Branch]:
        """Split at a dear candidate that the program builds in part, or else at one that it builds."""
        (built, free, low), shares, costs = relaxed.branch, relaxed.shares, self.goal.costs
        doubt = np.minimum(shares, 1 - shares)
        size = 1 + costs / (costs[free].mean() or 1)
        score = np.where(doubt > _WHOLE, 2 * size.max() + doubt * size, (1 + shares) * size)
        candidate = int(np.where(free, score, -1).argmax())
        yield Branch(built, flipped(free, candidate), low)
        yield Branch(flipped(built, candidate), flipped(free, candidate), low)

    def _bounded(self, branch: Branch) -> Branch:
        """A monotone row is at its best with all built. So is any row that no free candidate can change."""
        whole, influence = branch.built | branch.free, self.trials.influence
        trial = self.trials.known(whole)
        holds = influence.monotone | ~influence.relevant[:, branch.free].any(axis=1)
        self.rests_on_estimates |= not trial.guaranteed[self.goal.rows].all()
        bounds = self.goal.known.lowest(branch.built, whole, self.goal.money_left(branch.built))
        return branch._replace(low=np.max([branch.low, bounds, trial.low * holds], axis=0))

    def _low(self, choice: Mask, low: Floats) -> Floats:
        return self._bounded(Branch(choice, self.nothing, low)).low

    def _guesses(self, choices: Sequence[Mask], by_cuts: Floats, by_routes: Floats, budget: Budget) -> Floats:
        """By row and choice. What neither kind of bound gives is worked out."""
        values = np.where(self.goal.influence.by_cuts[:, None], by_cuts, by_routes)
        unlisted = self.goal.rows & self.routes.is_cut_short
        for row, at in np.argwhere(np.isnan(values) & unlisted[:, None]).tolist():
            values[row, at] = self.routes.solve(row, choices[at], budget)
        lacking = np.isnan(values) & self.goal.rows[:, None]
        if columns := np.flatnonzero(lacking.any(axis=0)).tolist():
            self.trials.work_out([choices[at] for at in columns], lacking.T[columns], budget)
            for at in columns:
                values[lacking[:, at], at] = self.trials.known(choices[at]).value[lacking[:, at]]
        return values

    def _guess(self, choice: Mask, budget: Budget) -> Floats:
        by_cuts, by_routes = (bounds.rows(choice)[:, None] for bounds in (self.cuts, self.routes))
        return self._guesses([choice], by_cuts, by_routes, budget)[:, 0]

    def _rank(self, choice: Mask, budget: Budget) -> Rank:
        return self.goal.rank(choice, self._guess(choice, budget))

    def _filled(self, choice: Mask, barred: Mask, per_cost: bool, budget: Budget) -> Mask:
        """Add the candidate that gains most, or most for its cost, while any gains. Then thin out."""
        goal = self.goal
        while len(open_ := np.flatnonzero(goal.affordable(choice) & ~barred)):
            earlier = self.trials.count
            if not (shortfall := goal.shortfall(self._guess(choice, budget))):
                break
            by_cuts, by_routes = (it.rows_with_each(choice)[:, open_] for it in (self.cuts, self.routes))
            after = self._guesses([flipped(choice, at) for at in open_], by_cuts, by_routes, budget)
            gains = shortfall - goal.shortfall(after)
            if not (gaining := gains > _NO_GAIN * shortfall).any():
                break
            worth = np.log(gains.clip(TINY)) - per_cost * np.log(goal.costs[open_].clip(TINY))
            choice = flipped(choice, open_[np.where(gaining, worth, -np.inf).argmax()])
            if self.trials.count > earlier:  # such steps are slow, so a limit may come before the last
                self._try_if_better(choice, budget)
        for candidate in self._dearest_first(choice):
            if self._rank(fewer := flipped(choice, candidate), budget) <= self._rank(choice, budget):
                choice = fewer
        return choice

    def _exchanged(self, choice: Mask, budget: Budget) -> Mask:
        """Give up one link and fill up again, while that helps."""
        rank, waiting = self._rank(choice, budget), self._dearest_first(choice)
        while waiting:
            candidate = waiting.pop(0)
            other = self._filled(flipped(choice, candidate), flipped(self.nothing, candidate), True, budget)
            if (other_rank := self._rank(other, budget)) < rank:
                choice, rank, waiting = other, other_rank, self._dearest_first(other)
        return choice

    def _dearest_first(self, choice: Mask) -> list[int]:
        return sorted(np.flatnonzero(choice).tolist(), key=lambda candidate: -self.goal.costs[candidate])
