"""The steps of one upgrade, each within its share of the time, and what they leave to say."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.phrases import MINUTES_PER_YEAR, amount
from reliacore.design.upgrades.cuts import CutBounds
from reliacore.design.upgrades.goal import Goal
from reliacore.design.upgrades.influence import influence
from reliacore.design.upgrades.least_cost import LeastCost
from reliacore.design.upgrades.least_downtime import LeastDowntime
from reliacore.design.upgrades.offers import Mask, Offers
from reliacore.design.upgrades.reach import Reach
from reliacore.design.upgrades.result import Candidate, Upgrade, label, labels, money
from reliacore.design.upgrades.search import Search, flipped
from reliacore.design.upgrades.trials import Trials
from reliacore.network.changes import with_links
from reliacore.network.model import Network
from reliacore.services.demands import demands_of
from reliacore.services.levels import ServiceLevels
from reliacore.services.service import Service

# Seconds for a step where no time limit is given.
_SEARCH_SECONDS = 60.0
_PROOF_SECONDS = 15.0
_LEAST_TRIALS = 5  # but time for this many, on a network where each takes long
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
        """`limit` is the money, and `budget` the time and memory."""
        self.offers, self.limit, self.budget = offers, limit, budget
        demands, whole = demands_of(net, services), with_links(net, offers.links)
        effects = influence(whole, offers.usable, demands, options.get("congestion", False))
        self.trials = Trials(net, offers, services, effects, threads, options)
        self.cuts = CutBounds(whole, offers.usable, demands)
        self.reach = Reach(self.trials, self.cuts)
        self.nothing = np.zeros(len(offers.links), dtype=bool)
        self.stopped_by: str | None = None  # the limit that last ended a step
        self.done = 0.0
        self.before = self._levels(self.nothing, 0.25)
        self.seconds_per_trial = budget.elapsed
        shares = self.before.weights / self.before.weights.max()
        self.weights = shares / shares.sum()

    def plan(self) -> Upgrade:
        goal, ended = self._search()
        after = self._levels(goal.best, 1) if goal.best.any() else self.before
        slight = self._slight_links(goal)
        alone = [flipped(self.nothing, at) for at in np.flatnonzero(self.offers.usable)]
        every_row = np.ones(len(after), dtype=bool)
        self._step(lambda own: self.trials.work_out(alone, every_row, own), 0.7, _SEARCH_SECONDS, 0.95)
        if self.limit is not None:
            self._step(self.reach.by_cuts, 0.5, _PROOF_SECONDS, 0.96)
            self._step(self.reach.by_trials, 1, _PROOF_SECONDS / 3, 1)
        candidates = tuple(self._candidate(at, bool(chosen)) for at, chosen in enumerate(goal.best))
        lost = np.flatnonzero(self.reach.lost).tolist()
        notes = [ended, *self._sla_notes(after, not ended), slight, self._alone_note(candidates)]
        return Upgrade(
            links=tuple(each.link for each in candidates if each.chosen),
            cost=goal.cost(goal.best),
            optimal=not ended,
            before=self.before,
            after=after,
            network=self.trials.network(goal.best),
            candidates=candidates,
            out_of_reach=tuple(self.before.names[lost]),
            budget=self.limit,
            seconds=self.budget.elapsed,
            seed=self.trials.options["seed"],
            note=" ".join(filter(None, notes)),
            _lost_rows=tuple(lost),
        )

    def _search(self) -> tuple[Goal, str]:
        """Return the goal with its best choice, and why that is not proved, if it is not."""
        trials, reach = self.trials, self.reach
        goal: Goal
        if self.limit is None:
            self._step(reach.by_cuts, 0.1, _PROOF_SECONDS, 0.05)
            is_safe = np.isnan(trials.allowed) | (self.before.meets_sla & trials.influence.monotone)
            goal = LeastCost(trials, self.cuts, ~is_safe & ~reach.lost)
        else:
            goal = LeastDowntime(trials, self.cuts, self.weights, self.limit)
        search = Search(goal)
        search.try_choice(self.nothing, Budget(), learns=False)  # known already, so no limit can stop it
        self._step(search.improve, 0.6, _SEARCH_SECONDS, 0.3)
        if isinstance(goal, LeastCost):
            self._step(reach.by_trials, 0.3, _PROOF_SECONDS / 3, 0.35)
            goal.give_up(reach.lost)
            search.uncut &= goal.rows
        is_proved = self._step(search.prove, 0.6, _PROOF_SECONDS, 0.6)
        ended = "" if is_proved else self._limit_note()
        if is_proved:
            self._step(search.refine, 0.1, 2, 0.62)
        self._step(search.trim, 0.5, _SEARCH_SECONDS, 0.65)
        if is_proved and (search.rests_on_estimates or not self.before.guaranteed.all()):
            ended = "Some services could only be estimated, so the plan is not proved to be the best."
        elif is_proved and not goal.is_certain():
            ended = "Another choice is too close to call, so the plan is not proved to be the best."
        return goal, ended

    def _step(self, work: Callable[[Budget], object], share: float, seconds: float, done: float) -> bool:
        """Give `work` a share of the time that `after` does not need, or else `seconds`. Say if it ended."""
        budget, start, self.done = self.budget, self.done, done
        if budget.time_limit is None:
            seconds = max(seconds, _LEAST_TRIALS * self.seconds_per_trial)
        else:
            seconds = share * (budget.remaining - 2 * self.seconds_per_trial)

        def overall(_: float) -> float:
            return start + (done - start) * own.elapsed / (own.elapsed + min(max(seconds, 1), 10) / 2)

        with budget.sub_budget(seconds, overall_progress=overall) as own:
            error = own.run_until_limit(lambda: work(own))
        if error is not None:
            self.stopped_by = error.limit
        return error is None

    def _levels(self, choice: Mask, share: float) -> ServiceLevels:
        """These are needed for any answer, so they get all the time that is left if a share is too little."""
        budget = self.budget
        if budget.time_limit is None:
            return self.trials.levels(choice, budget)
        least = budget.time_limit / 4 if choice.any() else 0  # a plan is worth a short overrun
        for part in (share, 1):
            try:
                with budget.sub_budget(max(part * budget.remaining, least)) as own:
                    return self.trials.levels(choice, own)
            except LimitError as error:
                if error.limit != "time":
                    raise
        reason = f"the time limit of {budget.time_limit:g} s is too short to work out the services"
        raise budget.limit_error(reason, "time")

    def _limit_note(self) -> str:
        if self.stopped_by == "time" and self.budget.time_limit is None:
            return (
                "This is the best plan found, but a proof would take long. A time limit lets it try longer."
            )
        limit = f"The {self.stopped_by} limit" if self.stopped_by else "The size of the network"
        return f"{limit} ended the search, so a better plan may exist."

    def _candidate(self, at: int, chosen: bool) -> Candidate:
        before, link = self.before, self.offers.links[at]
        trial = self.trials.known(flipped(self.nothing, at))
        change = before.unavailability - trial.value
        change[abs(change) <= _NOISE * trial.value] = 0
        saved = float(self.weights @ change)
        if abs(saved) <= self.weights @ np.maximum(
            trial.high - trial.low, np.subtract(*before.interval[::-1])
        ):
            saved = 0.0 if trial.guaranteed.all() and before.converged else saved
        cures = ~before.meets_sla & (trial.high <= self.trials.allowed)
        breaks = before.meets_sla & (trial.low > self.trials.allowed)
        names = (tuple(before.names[rows]) for rows in (cures, breaks))
        cost = float(self.offers.costs[at])
        return Candidate((link.tail, link.head), link.name, cost, chosen, saved * MINUTES_PER_YEAR, *names)

    def _slight_links(self, goal: Goal) -> str:
        """A budget is spent on whatever helps, however little. Point out where that may not be worth it."""
        if self.limit is None or not goal.best.any():
            return ""
        mean = goal.shortfall(self.trials.known(goal.best).value)
        little, found = _SLIGHT * (self.before.mean_unavailability - mean), []

        def find(budget: Budget) -> None:
            for at in np.flatnonzero(goal.best & (goal.costs > 0)):
                if goal.shortfall(self.cuts.rows(without := flipped(goal.best, at))) < mean + little:
                    loss = goal.shortfall(self.trials.of(without, goal.rows, budget).value) - mean
                    found.extend([(loss, at)] if loss < little else [])

        self._step(find, 0.3, _PROOF_SECONDS / 3, 0.7)
        if not found:
            return ""
        loss, at = min(found, key=lambda each: each[0] / goal.costs[each[1]])
        link, others = self.offers.links[at], [self.offers.links[it][:2] for _, it in found if it != at]
        return (
            f"{label(link[:2])} costs {money(goal.costs[at])}, and saves only "
            f"{amount(loss * MINUTES_PER_YEAR)} minutes a year on top of the other links."
        ) + (f" Little is also gained by {labels(others)}." if others else "")

    def _sla_notes(self, after: ServiceLevels, is_proved: bool) -> list[str]:
        names, lost, unmet = self.before.names, self.reach.lost, ~after.meets_sla
        notes = {
            "No choice of candidates meets the SLA of {}.": lost,
            "Whether any choice meets the SLA of {} is not known.": self.reach.open & unmet,
        }
        if self.limit is not None:
            notes["The least downtime comes at the cost of the SLA of {}."] = unmet & self.before.meets_sla
        elif np.isnan(self.trials.allowed).all():
            return ["No service has an SLA, so nothing needs building. Give a budget to cut the downtime."]
        else:
            how = "can be met only at the cost of another" if is_proved else "is not met, but can be"
            notes[f"The SLA of {{}} {how}."] = unmet & self.trials.ever_met
        return [text.format(labels(names[rows])) for text, rows in notes.items() if rows.any()]

    def _alone_note(self, candidates: Sequence[Candidate]) -> str:
        if unknown := sum(math.isnan(each.minutes_saved) for each in candidates):
            return f"A limit came before {unknown:,} of the candidates had been tried alone."
        return ""
