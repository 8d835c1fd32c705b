"""What the solver of one kind of row must offer, and a solver that joins several kinds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.services.batches import Numbers
from reliacore.services.rows import Rates, Rows
from reliacore.services.settings import Settings

NO_CAUSE = -1


class RowSum(NamedTuple):
    """A weighted sum of rows, with its derivative by each part's q."""

    by_part: Floats  # four rows: the derivatives, their two bounds, and the sum if that part never failed
    exact: bool = True
    guaranteed: bool = True
    converged: bool = True
    monotone: bool = True  # no failure can bring a row up

    def plus(self, other: "RowSum") -> "RowSum":
        flags = (a and b for a, b in zip(self[1:], other[1:], strict=True))
        return RowSum(self.by_part + other.by_part, *flags)


class Causes(NamedTuple):
    """By row, the part that would remove most of its downtime if it never failed."""

    parts: Numbers
    shares: Floats  # of the row's downtime; NaN where the part is taken from the row's likeliest cut

    @classmethod
    def none(cls, count: int) -> "Causes":
        return cls(np.full(count, NO_CAUSE), np.full(count, np.nan))


class Engine(Protocol):
    """It numbers its rows from 0. A result keeps it for the causes, or builds it anew without `solve`."""

    def solve(
        self, allowed: Floats, rates: Rates | None, settings: Settings, executor: Any, budget: Budget
    ) -> Rows:
        """A time limit leaves the rows as wide as they are by then."""

    def weighted_sum(
        self, weights: Floats, varying: NDArray[np.bool_], mean: float, settings: Settings, budget: Budget
    ) -> RowSum:
        """Only the parts flagged as `varying` need a derivative. Errors count as shares of `mean`."""

    def main_causes(self, rows: Rows, places: Floats, settings: Settings, budget: Budget) -> Causes:
        """`places` ranks the rows, with 0 for the worst, and is infinite for those that need no cause."""


@dataclass(frozen=True)
class Mixed:
    """Engines that each have some of the rows."""

    engines: Sequence[tuple[Engine, Numbers]]

    def solve(
        self, allowed: Floats, rates: Rates | None, settings: Settings, executor: Any, budget: Budget
    ) -> Rows:
        rows = Rows.unknown(allowed, rates is not None)
        for done, (engine, own) in enumerate(self.engines):
            with self._share(done, budget) as share:
                rows.take_in(own, engine.solve(allowed[own], rates, settings, executor, share))
        return rows

    def weighted_sum(
        self, weights: Floats, varying: NDArray[np.bool_], mean: float, settings: Settings, budget: Budget
    ) -> RowSum:
        total = RowSum(np.zeros((4, len(varying))))
        for done, (engine, own) in enumerate(self.engines):
            if weights[own].any():
                with self._share(done, budget) as share:
                    total = total.plus(engine.weighted_sum(weights[own], varying, mean, settings, share))
        return total

    def main_causes(self, rows: Rows, places: Floats, settings: Settings, budget: Budget) -> Causes:
        causes = Causes.none(len(places))
        for done, (engine, own) in enumerate(self.engines):
            with self._share(done, budget) as share:
                found = engine.main_causes(rows.only(own), places[own], settings, share)
            causes.parts[own], causes.shares[own] = found
        return causes

    def _share(self, done: int, budget: Budget) -> Budget:
        """Each engine gets an equal part of the time that is left."""
        count = len(self.engines)
        seconds = budget.time_share(1 / (count - done))
        return budget.sub_budget(
            seconds, advice=budget.advice, overall_progress=lambda share: (done + share) / count
        )
