"""The importance of every part for the weighted mean of the rows."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.tolerances import TINY
from reliacore.analysis.importance_result import Derivatives, Importance, PartKind
from reliacore.network.model import Network
from reliacore.network.parts import part_chances, part_slices
from reliacore.network.question import Question
from reliacore.services.engine import Engine
from reliacore.services.problem import Problem
from reliacore.services.rows import Rows
from reliacore.services.settings import ROUGH_ERROR, Settings
from reliacore.services.stored import VERSION, without_version


@dataclass
class MeanStudy:
    """The weighted mean of some rows, kept so that its derivatives can be found when first asked for."""

    problem: Problem
    rows: Rows
    weights: Floats  # their sum is 1, or 0
    settings: Settings

    @property
    def network(self) -> Network:
        return self.problem.network

    @property
    def question(self) -> Question:
        return self.problem.question

    @property
    def engine(self) -> Engine:
        with self.settings.fresh_budget() as budget:
            return self.problem.engine(self.settings, budget)

    def __getstate__(self) -> dict[str, Any]:
        # A limit may be a `Share`, which is internal.
        settings = {
            name: float(value) if isinstance(value, float) else value
            for name, value in self.settings._asdict().items()
        }
        return {
            "version": VERSION,
            **self.problem.to_stored(),
            "rows": vars(self.rows),
            "weights": self.weights,
            "settings": settings,
            "derivatives": vars(self.usual) if "usual" in vars(self) else None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = without_version(state)
        self.problem, self.rows = Problem.from_stored(state), Rows(**state["rows"])
        self.weights, self.settings = state["weights"], Settings(**state["settings"])
        if state["derivatives"]:
            self.__dict__["usual"] = Derivatives(**state["derivatives"])

    def measures(self, parts: PartKind, *, failing_only: bool = False) -> Importance:
        """A node that never fails multiplies the states if it may, so only `nodes` asks about those."""
        every_node = parts == "nodes" and not failing_only and not self.question.node_q.all()
        return (self._derivatives(True) if every_node else self.usual).measures(parts, self)

    @cached_property
    def usual(self) -> Derivatives:
        return self._derivatives(False)

    def _derivatives(self, every_node: bool) -> Derivatives:
        question, rows, weights = self.question, self.rows, self.weights
        chances, slices = part_chances(question), part_slices(question)
        varying = np.ones(len(chances.q), dtype=bool)
        varying[slices.nodes] = every_node | (question.node_q > 0)
        mean, low, high = (math.fsum(weights * column) for column in (rows.value, rows.low, rows.high))
        with self.settings.fresh_budget() as budget:
            total = self.engine.weighted_sum(weights, varying, mean, self.settings, budget)
        exact, guaranteed = (
            total.exact and low == high,
            total.guaranteed and rows.guaranteed[weights > 0].all(),
        )
        return Derivatives(
            mean,
            total.by_part[0],
            total.by_part[3],
            *chances,
            (len(question.tails), question.node_count, len(question.groups.q)),
            "exact" if exact else "estimate",
            (total.by_part[1], total.by_part[2]),
            (low, high),
            guaranteed=bool(guaranteed),
            converged=total.converged and high - low <= 2 * ROUGH_ERROR * mean,
            seed=None if guaranteed else self.settings.seed,
            underflows=low == 0 < high and mean < TINY,
            network=self.network,
            monotone=total.monotone,
        )
