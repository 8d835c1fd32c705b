"""Decides what to run for each method, and for how long."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reliacore._core.budget import Budget
from reliacore._core.errors import InputError, LimitError
from reliacore.design._heuristics.heuristics import Builder, Evolution
from reliacore.design._topology.topology import Goal, evaluate_all
from reliacore.design.banded import MOST_NODES, within_band
from reliacore.design.problem import Problem, assemble
from reliacore.design.proof import Proof
from reliacore.design.restarts import Restart, run_restarts
from reliacore.design.result import Design
from reliacore.design.target import CONNECTED, Target, best_possible, meets, refuse_unreachable, unreachable

# Work is counted in units of roughly a nanosecond of one core. The amounts are tuned, not derived:
# they trade time against the cost found, as bench_design.py measures.
_RESTARTS = 8
_RESTART_WORK = 1.5e3  # times the nodes squared, times the candidates up to _ENOUGH_CANDIDATES
_ENOUGH_CANDIDATES = 100
_MOST_RESTART_WORK = 2e9
_FIRST_PROOF_WORK = 5e7
_LAST_PROOF_WORK = 1.2e9
_MOST_GENETIC_WORK = 3e10
_MOST_VERIFYING_WORK = 1e10
_HOT, _COOL, _COLD = 0.012, 0.002, 0.0004  # shares of moves that go uphill

# The chromosomes that the paper judges, by the number of nodes.
_PAPER_EVALUATIONS = {5: 600, 7: 15e3, 8: 20e3, 9: 40e3, 10: 80e3, 15: 140e3, 20: 200e3, 25: 400e3}


@dataclass(frozen=True)
class Settings:
    """Checked options. `effort` scales every default amount of work."""

    method: str
    seed: int
    threads: int
    executor: Any
    restarts: int | None = None
    evaluations: int | None = None
    backtracking: bool = False
    effort: float = 1.0


def cheapest(problem: Problem, target: Target, settings: Settings, budget: Budget) -> Design:
    """The cheapest design found that meets the target."""
    search = _DesignSearch(problem, Goal(target), settings, budget)
    if target[0] > 0:
        refuse_unreachable(problem, target, budget)
    search.run(lambda: search.minimize_cost(target))
    return search.design(search.proof.bound)


def most_reliable(
    problem: Problem, cost_limit: float, link_limit: int, settings: Settings, budget: Budget
) -> Design:
    """The most reliable design found within both limits."""
    refuse_unreachable(problem, CONNECTED, budget)
    search = _DesignSearch(problem, Goal(CONNECTED, True, cost_limit, link_limit), settings, budget)
    search.run(search.maximize_reliability)
    return search.design(search.cost_bound)


class _DesignSearch:
    def __init__(self, problem: Problem, goal: Goal, settings: Settings, budget: Budget) -> None:
        self.problem, self.goal, self.settings, self.budget = problem, goal, settings, budget
        self.proof = Proof(problem, goal, budget)
        self.cost_bound = 0.0
        self.baseline: float | None = None
        self._notes: list[str] = []
        self._streams = 0
        self._planned_work = self._work_done = 0.0

    def run(self, steps: Callable[[], None]) -> None:
        """A limit ends the steps with the best design so far, if there is one."""
        self.budget.run_until_limit(self._find_baseline)
        if error := self.budget.run_until_limit(steps):
            if not self.goal.found:
                raise error
            cause = "the memory ran out" if error.limit == "memory" else error.reason
            self._notes.append(f"the search ended early: {cause}")

    def minimize_cost(self, target: Target) -> None:
        builder = Builder(self.problem.candidates, self.goal, self.budget)
        builder.offer()
        if self.goal.found:  # nothing needs building
            self.proof.complete = True
            return
        tree_cost = builder.connect()
        self.proof.bound = tree_cost if self.problem.all_terminal else 0.0
        if not builder.meet_target(_MOST_VERIFYING_WORK):
            if self.settings.method != "genetic" and self._search_in_band(target):
                return
            builder.meet_target(math.inf)
        if not self.goal.found:  # the builder has just solved the network of all the links
            raise unreachable(self.problem, target, self.budget, most_work=math.inf)
        if self.settings.method == "genetic":
            self._evolve(target)
        else:
            self._improve()

    def maximize_reliability(self) -> None:
        builder = Builder(self.problem.candidates, self.goal, self.budget)
        tree_cost = builder.connect()
        if self.goal.found:
            builder.fill_limits(_MOST_VERIFYING_WORK)
        elif not self.problem.all_terminal:  # a better tree may fit
            self._find_any_connection()
        if not self.goal.found:
            too_costly = self.problem.all_terminal and tree_cost > self.goal.cost_limit
            hint = f": that takes {tree_cost:.12g}" if too_costly else ""
            raise InputError(f"no design within the limits connects the terminals{hint}")
        self.cost_bound = tree_cost if self.problem.all_terminal else 0.0
        self._improve()
        as_reliable = Goal(self.goal.reached)
        as_reliable.merge(self.goal)
        proof = Proof(self.problem, as_reliable, self.budget)
        proof.advance(0)
        self.cost_bound = max(self.cost_bound, as_reliable.cost if proof.complete else proof.bound)

    def design(self, lower_bound: float) -> Design:
        network = self.problem.network(self.goal.links)
        existing = len(self.problem.base.links)
        link_costs = tuple(float(self.problem.offers.costs[link - existing]) for link in self.goal.links)
        cost = math.fsum(link_costs)
        works, fails = self.goal.reached
        optimal = self.proof.complete
        note, method = "; ".join(self._notes), self.settings.method
        if not (note or optimal or self.proof.fits):
            note = "the problem is too large for a proof"
        if method == "auto":
            method = "exact" if optimal else "local_search"
        return Design(
            links=network.links[existing:],
            link_costs=link_costs,
            cost=cost,
            reliability=1 - fails if fails <= 0.5 else works,
            unreliability=fails if fails <= 0.5 else 1 - works,
            optimal=optimal,
            lower_bound=cost if optimal and not self.goal.maximize else min(lower_bound, cost),
            network=network,
            method=method,
            seconds=self.budget.elapsed,
            seed=self.settings.seed,
            note=note,
            baseline=self.baseline,
        )

    def _find_baseline(self) -> None:
        problem = self.problem
        existing = assemble(problem.base, problem.terminals, problem.offers.take(slice(0)))
        if found := evaluate_all(existing.candidates, self.budget, _MOST_VERIFYING_WORK):
            self.baseline = found[1] if found[1] <= 0.5 else 1 - found[0]

    def _search_in_band(self, target: Target) -> bool:
        """Where cheap designs take too long to verify, keep to a band of links. Return whether it helped."""
        whole, existing = self.problem, len(self.problem.base.links)
        if len(whole.base.nodes) > MOST_NODES:
            return False
        kept = within_band(whole.offers, len(whole.base.nodes))
        subset = assemble(whole.base, whole.terminals, whole.offers.take(kept))
        banded = _DesignSearch(
            subset, Goal(target), replace(self.settings, method="local_search"), self.budget
        )
        if not meets(best_possible(subset, self.budget)[0], target):
            return False
        builder = Builder(subset.candidates, banded.goal, self.budget)
        builder.connect()
        builder.meet_target(_MOST_VERIFYING_WORK)
        if not banded.goal.found:
            return False

        def adopt() -> None:
            links = [existing + int(kept[link - existing]) for link in banded.goal.links]
            self.goal.adopt(links, banded.goal.cost, banded.goal.reached)

        self._notes.append("cheaper designs may exist that are too densely meshed to verify")
        try:
            adopt()
            self.proof.advance(0)
            banded._improve()
        finally:
            adopt()
        return True

    def _find_any_connection(self) -> None:
        tree = _DesignSearch(self.problem, Goal(CONNECTED), self.settings, self.budget)
        tree.minimize_cost(CONNECTED)
        self.goal.merge(tree.goal)
        if self.goal.found or tree.proof.bound > self.goal.cost_limit:
            return
        self.proof.advance(math.inf if self.settings.method == "exact" else _LAST_PROOF_WORK)
        if not (self.goal.found or self.proof.complete):
            raise LimitError(
                "no design within the limits was found to connect the terminals, though one may exist. "
                f"The cheapest found has {len(tree.goal.links)} links and costs {tree.goal.cost:.12g}"
            )

    def _improve(self) -> None:
        """Short restarts come first, so that an early time limit still finds a good design."""
        settings = self.settings
        nodes = len(self.problem.base.nodes)
        offers = min(len(self.problem.offers.costs), _ENOUGH_CANDIDATES)
        work = settings.effort * min(_RESTART_WORK * nodes**2 * offers, _MOST_RESTART_WORK)
        self._planned_work = work * ((settings.restarts or _RESTARTS) + 4)  # the other steps count as 4
        self._anneal(2, work / 16, _HOT)
        self._prove(_FIRST_PROOF_WORK)
        self._anneal(2, work / 4, _HOT)
        self._anneal(settings.restarts or _RESTARTS, work, _HOT)
        self._anneal(2, work / 2, _COOL)
        self._prove(math.inf if settings.method == "exact" else _LAST_PROOF_WORK)

    def _anneal(self, count: int, work: float, first_rate: float) -> None:
        settings = self.settings
        if self.proof.complete or not work or (not self.goal.maximize and self.goal.cost <= self.proof.bound):
            return
        streams = range(self._streams, self._streams + count)
        self._streams += count
        restarts = (Restart(settings.seed, stream, work, first_rate, _COLD) for stream in streams)
        candidates = self.problem.candidates
        run_restarts(
            candidates, self.goal, restarts, settings.threads, settings.executor, self.budget, self._count
        )

    def _count(self, restart: Restart) -> None:
        self._work_done += restart.work
        self.budget.advance(self._work_done / self._planned_work)

    def _prove(self, work: float) -> None:
        self.proof.advance(0 if self.settings.method == "local_search" else self.settings.effort * work)

    def _evolve(self, target: Target) -> None:
        """The greedy design only caps the bound, and stands in if no chromosome is judged in time."""
        settings, evolved = self.settings, Goal(target)
        self.proof.advance(0)
        if self.proof.complete:
            self.proof.bound = self.goal.cost
        usual = np.interp(
            len(self.problem.base.nodes), list(_PAPER_EVALUATIONS), list(_PAPER_EVALUATIONS.values())
        )
        most_work = math.inf if settings.evaluations else _MOST_GENETIC_WORK
        try:
            evolution = Evolution(self.problem.candidates, evolved, self.budget)
            evolution.run(settings.seed, settings.evaluations or int(usual), most_work, settings.backtracking)
        finally:
            if evolved.found:
                self.goal = evolved
                self.proof.complete = evolved.cost <= self.proof.bound
