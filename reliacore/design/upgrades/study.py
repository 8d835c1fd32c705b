"""The steps of one upgrade, each within its share of the time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.pacing import paced
from reliacore._core.phrases import MINUTES_PER_YEAR
from reliacore.design.upgrades import notes
from reliacore.design.upgrades.cuts import CutBounds
from reliacore.design.upgrades.goal import Goal, Knowledge
from reliacore.design.upgrades.influence import influence
from reliacore.design.upgrades.least_cost import LeastCost
from reliacore.design.upgrades.least_downtime import LeastDowntime
from reliacore.design.upgrades.offers import Mask, Offers, require_lengths
from reliacore.design.upgrades.reach import Reach
from reliacore.design.upgrades.result import Candidate, Upgrade
from reliacore.design.upgrades.routes import RouteCases
from reliacore.design.upgrades.search import Search, flipped
from reliacore.design.upgrades.trials import Trials
from reliacore.network.changes import with_links
from reliacore.network.model import Network
from reliacore.services.demands import demands_of
from reliacore.services.levels import ServiceLevels
from reliacore.services.rows import shares_of
from reliacore.services.service import Service

# Seconds where no time limit is given.
_LONG_STEP = 60.0
_SHORT_STEP = 3.0
_PROOF_ENDS = 20.0  # after the start of the call, though the proof gets at least a short step
_LEAST_TRIALS = 5  # a step has time for this many, on a network where each takes long
_SLIGHT = 0.01  # a link that brings less than this share of the plan's gain is pointed out
_NOISE = 1e-12  # a smaller share of a row is no change


class Study:
    def __init__(
        self,
        net: Network,
        offers: Offers,
        services: Sequence[Service],
        limit: float | None,
        threads: int,
        options: dict[str, Any],
        budget: Budget,
    ) -> None:
        """`limit` is the money, and `budget` the time and memory. `options` go to `service_levels`."""
        self.offers, self.limit, self.budget = offers, limit, budget
        demands, whole = demands_of(net, paced(services, budget)), with_links(net, offers.links)
        require_lengths(net, offers, demands, options["congestion"])
        effects = influence(whole, offers.usable, demands, options["congestion"])
        self.trials = Trials(net, offers, services, effects, threads, options, budget.time_limit)
        bounds = CutBounds(whole, offers.usable, demands), RouteCases(whole, offers, demands)
        self.known = Knowledge(self.trials, *bounds)
        self.reach = Reach(self.known)
        self.nothing = np.zeros(len(offers.links), dtype=bool)
        self.stopped_by: str | None = None  # the limit that last ended a step
        self.done = 0.0  # the progress
        self.before = self._levels(self.nothing, 0.25)
        self.weights = shares_of(self.before.weights)

    def plan(self) -> Upgrade:
        """A good plan comes first, then what each candidate buys, and then the proof."""
        trials, reach, known = self.trials, self.reach, self.known
        self._step(
            lambda own: known.routes.list_cases(trials.influence.by_route, own), 0.2, _LONG_STEP / 6, 0.05
        )
        trials.narrow(known.routes.relevant())
        self._step(reach.by_bounds, 0.1, _SHORT_STEP, 0.1)
        search = Search(goal := self._goal())
        search.try_choice(self.nothing, Budget(), learns=False)  # known already, so no limit can stop it
        self._step(search.start, 0.7, _LONG_STEP, 0.2)
        self._step(search.improve, 0.3, self._until(_PROOF_ENDS / 2), 0.3)
        self._step(reach.by_trials, 0.25, _SHORT_STEP, 0.35)
        if isinstance(goal, LeastCost):
            goal.give_up(reach.lost)
        alone = [flipped(self.nothing, at) for at in np.flatnonzero(self.offers.usable)]
        self._step(
            lambda own: trials.work_out(alone, np.ones(len(self.before), bool), own), 0.6, _LONG_STEP, 0.65
        )
        doubt = self._prove(search)
        self._step(search.trim, 0.6, _LONG_STEP / 6, 0.93)
        slight = {} if self.limit is None else self._slight_links(goal)
        after = self._levels(goal.best, 1) if goal.best.any() else self.before
        candidates = tuple(self._candidate(at, bool(chosen)) for at, chosen in enumerate(goal.best))
        texts = [
            doubt,
            *notes.on_slas(self.before, after, reach, self.limit is not None, not doubt),
            notes.on_slight_links(candidates, slight),
            notes.on_untried(candidates),
            notes.on_capacities(self.offers) if trials.options["congestion"] else "",
        ]
        lost = np.flatnonzero(reach.lost).tolist()
        return Upgrade(
            links=tuple(each.link for each in candidates if each.chosen),
            cost=goal.cost(goal.best),
            optimal=not doubt,
            before=self.before,
            after=after,
            network=trials.network(goal.best),
            candidates=candidates,
            out_of_reach=tuple(self.before.names[lost]),
            budget=self.limit,
            seconds=self.budget.elapsed,
            seed=trials.options["seed"],
            note=" ".join(filter(None, texts)),
            _lost_rows=tuple(lost),
        )

    def _goal(self) -> Goal:
        if self.limit is not None:
            return LeastDowntime(self.known, self.weights, self.limit)
        influence = self.trials.influence
        keeps = influence.monotone | ~influence.relevant.any(axis=1)
        is_safe = np.isnan(self.trials.allowed) | (self.before.meets_sla & self.before.guaranteed & keeps)
        return LeastCost(self.known, ~is_safe & ~self.reach.lost)

    def _prove(self, search: Search) -> str:
        """Return why the best choice is not proved to be the best, if it is not."""
        if not self._step(search.prove, 0.8, self._until(_PROOF_ENDS), 0.85):
            return notes.on_limit(self.stopped_by, self.budget.time_limit)
        self._step(search.refine, 0.3, _SHORT_STEP, 0.9, is_optional=True)
        if search.rests_on_estimates:
            return notes.ON_ESTIMATES
        return "" if search.goal.is_certain() else notes.ON_CLOSE_CALLS

    def _until(self, seconds: float) -> float:
        return max(seconds - self.budget.elapsed, _SHORT_STEP)

    def _step(
        self,
        work: Callable[[Budget], object],
        share: float,
        seconds: float,
        done: float,
        is_optional: bool = False,
    ) -> bool:
        """Give `work` a share of the time limit's rest, or else `seconds`. Return whether it finished."""
        budget, start, self.done = self.budget, self.done, done
        if budget.time_limit is not None:
            allowed = share * (budget.remaining - 1.5 * self.trials.longest)
            seconds = min(allowed, seconds) if is_optional else allowed
        elif not is_optional:
            seconds = max(seconds, _LEAST_TRIALS * self.trials.longest)

        def overall(_: float) -> float:
            return start + (done - start) * own.elapsed / (own.elapsed + _SHORT_STEP)

        with budget.sub_budget(seconds, overall_progress=overall) as own:
            error = own.run_until_limit(lambda: work(own))
        if error is not None:
            self.stopped_by = error.limit
        return error is None

    def _levels(self, choice: Mask, share: float) -> ServiceLevels:
        """No answer does without these, so they get all the time that is left if a share is too little."""
        budget = self.budget
        if budget.time_limit is None:
            return self.trials.levels(choice, budget)
        # Rather late than lost.
        least = max(budget.time_limit / 4, 3 * self.trials.longest) if choice.any() else 0
        for part in (share, 1):
            try:
                with budget.sub_budget(max(part * budget.remaining, least)) as own:
                    return self.trials.levels(choice, own)
            except LimitError as error:
                if error.limit != "time":
                    raise
        reason = f"the time limit of {budget.time_limit:g} s is too short to work out the services"
        raise budget.limit_error(reason, "time")

    def _candidate(self, at: int, chosen: bool) -> Candidate:
        before, link, allowed = self.before, self.offers.links[at], self.trials.allowed
        trial = self.trials.known(flipped(self.nothing, at))
        change = before.unavailability - trial.value
        # What the intervals cannot tell from no change is none, and never seems to be harm.
        doubt = np.maximum(trial.high - trial.low, before.interval[1] - before.interval[0])
        is_noise = np.where(self.trials.influence.monotone, change, abs(change)) <= _NOISE * trial.value
        change[is_noise | ((abs(change) <= doubt) & (doubt <= 1e-5 * trial.value))] = 0
        saved = MINUTES_PER_YEAR * float(self.weights @ change)
        cures, breaks = ~before.meets_sla & (trial.high <= allowed), before.meets_sla & (trial.low > allowed)
        names = (tuple(before.names[rows]) for rows in (cures, breaks))
        return Candidate(link[:2], link.name, float(self.offers.costs[at]), chosen, saved, *names)

    def _slight_links(self, goal: Goal) -> dict[int, float]:
        """A budget is spent on whatever helps. Return the minutes of links that add little to the rest."""
        found: dict[int, float] = {}
        best, allowed = self.trials.known(goal.best), self.trials.allowed
        mean, met = goal.shortfall(best.value), best.high <= allowed
        little = _SLIGHT * (self.before.mean_unavailability - mean)

        def find(budget: Budget) -> None:
            paid = np.flatnonzero(goal.best & (goal.costs > 0)).tolist()
            others = {at: flipped(goal.best, at) for at in paid}
            guesses = {at: goal.shortfall(self.known.lowest(it, it)) - mean for at, it in others.items()}
            for at in sorted(paid, key=guesses.__getitem__):
                if guesses[at] < little and len(found) < notes.MOST_SLIGHT:
                    trial = self.trials.of(others[at], goal.rows, budget)
                    loss, keeps_slas = (
                        goal.shortfall(trial.value) - mean,
                        not (met & (trial.value > allowed)).any(),
                    )
                    found.update({at: loss * MINUTES_PER_YEAR} if loss < little and keeps_slas else {})

        self._step(find, 0.5, _SHORT_STEP, 0.96, is_optional=True)
        return found
