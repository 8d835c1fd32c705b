"""What is known of each row, and the rates of the parts from which its outages follow."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.tolerances import TINY
from reliacore.network.parts import part_chances
from reliacore.network.question import Question
from reliacore.services.batches import Numbers

ROUNDING = 1e-12  # a row that passes what its SLA allows by a smaller share meets it


class Rates(NamedTuple):
    """By part."""

    frequency: Floats  # of its failures, in an hour; 0 where it has no times
    untimed: NDArray[np.bool_]  # it can fail, but has no times
    guide: Floats  # its q, or more if its repairs are so quick that dropping by q would lose its outages
    typical_repair: float


def part_rates(question: Question, mtbf: Floats, mttr: Floats) -> Rates | None:
    """Return None if no part has times."""
    q, cycle = part_chances(question).q, mtbf + mttr
    if np.isnan(cycle).all():
        return None
    frequency = np.nan_to_num(1 / cycle)
    repairs = mttr[(frequency > 0) & (mttr > 0)]
    typical = float(np.median(repairs)) if len(repairs) else 1.0
    guide = np.maximum(q, np.minimum(frequency * typical, 0.5))
    return Rates(frequency, np.isnan(cycle) & (q > 0), guide, typical)


def shares_of(weights: Floats) -> Floats:
    """Their sum is 1, or 0."""
    shares = weights / weights.max() if weights.any() else weights  # so that the sum cannot overflow
    return shares / max(float(shares.sum()), 1)


@dataclass
class Rows:
    """What is known of each row so far."""

    allowed: Floats  # the unavailability that its SLA allows, or NaN
    value: Floats
    low: Floats
    high: Floats
    guaranteed: NDArray[np.bool_]
    frequency: Floats  # of its outages, in an hour
    counted: NDArray[np.bool_]  # `frequency` is known, or is NaN for lack of times

    @classmethod
    def unknown(cls, allowed: Floats, timed: bool) -> "Rows":
        count = len(allowed)
        value, low, high, frequency = (np.full(count, start) for start in (0.5, 0.0, 1.0, np.nan))
        return cls(
            allowed, value, low, high, np.ones(count, dtype=bool), frequency, np.full(count, not timed)
        )

    def only(self, rows: Numbers) -> "Rows":
        return Rows(*(array[rows] for array in vars(self).values()))

    def take_in(self, rows: Numbers, found: "Rows") -> None:
        for name, array in vars(self).items():
            array[rows] = getattr(found, name)

    def wider_than(self, rel_error: float) -> NDArray[np.bool_]:
        """Bounds count whole, and a sample's interval by its half."""
        share = np.where(self.guaranteed, self.low, 2 * self.value)
        return (self.high - self.low > rel_error * share) & (self.high > TINY)

    def meets(self) -> NDArray[np.bool_]:
        return ~(self.high > self.allowed * (1 + ROUNDING))

    def misses(self) -> NDArray[np.bool_]:
        return self.low > self.allowed * (1 + ROUNDING)

    def unclear(self) -> NDArray[np.bool_]:
        return ~self.meets() & ~self.misses()
