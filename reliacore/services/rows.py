"""What is known of each row, and the rates of the parts from which its outages follow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.tolerances import SMALLEST, TINY
from reliacore.exact.solver import EXACT_TOLERANCE
from reliacore.network.parts import PartChances, part_chances
from reliacore.network.question import Question
from reliacore.services.batches import Numbers
from reliacore.services.settings import ROUGH_ERROR

ROUNDING = 1e-12  # a row that passes what its SLA allows by a smaller share meets it
_NOISE_OF_DROPS = 30  # a dropped case has fewer failed parts than this, so it moves a derivative less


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

    def read_sums(
        self,
        kept: Floats,
        dropped: Floats | float,
        slope: Floats,
        untimed: Floats,
        chances: PartChances,
        rates: Rates | None,
        served: Callable[[NDArray[np.bool_], NDArray[np.bool_]], NDArray[np.bool_]],
    ) -> Floats:
        """Set the rows from the mass that is known to fail, and the mass that was dropped undecided.

        `slope` is the derivative along the parts' frequencies, and `untimed` that along the q of the parts
        without times. `served` decides the rows asked about in one state, as `Batch.served` does.
        Return the size of each row, which is not 0 for one with outages that take no time.
        """
        # Sums cannot tell a true 0 or 1 from one that is close, but a search can.
        always = served(chances.q == 0, kept < TINY)
        suspects = kept + dropped > 1 - ROUNDING
        never = suspects & ~served(chances.p > 0, suspects)
        size = kept
        if rates is not None:
            self.frequency = np.maximum(slope, 0) * ~never
            size = np.where(always, self.frequency * rates.typical_repair, kept)
            self.counted = (dropped <= ROUGH_ERROR * size) | never | served(rates.guide == 0, always)
            self.frequency[~self.counted | (untimed > ROUNDING * kept + _NOISE_OF_DROPS * dropped)] = np.nan
        low, high = kept * (1 - ROUNDING), np.minimum((kept + dropped) * (1 + ROUNDING), 1)
        # Most of what is dropped has nothing to do with a row, so its value lies near the lower bound.
        value = np.where(dropped < kept, np.minimum(kept * (1 + dropped), 1), (low + high) / 2)
        exact = dropped <= EXACT_TOLERANCE * kept
        low[exact] = high[exact] = value[exact]
        low[kept < TINY], high[high < TINY] = 0, TINY
        value = np.maximum(value, SMALLEST)
        for array in (value, low, high):
            array[always], array[never] = 0, 1
        self.value, self.low, self.high = value, low, high
        return size

    def wider_than(self, rel_error: float) -> NDArray[np.bool_]:
        """Bounds count whole, and a sample's interval by its half."""
        share = np.where(self.guaranteed, self.low, 2 * self.value)
        return (self.high - self.low > rel_error * share) & (self.high > TINY)

    def unbounded(self) -> NDArray[np.bool_]:
        flags: NDArray[np.bool_] = (self.low == 0) & (self.high == 1)
        return flags

    def meets(self) -> NDArray[np.bool_]:
        return ~(self.high > self.allowed * (1 + ROUNDING))

    def misses(self) -> NDArray[np.bool_]:
        return self.low > self.allowed * (1 + ROUNDING)

    def unclear(self) -> NDArray[np.bool_]:
        return ~self.meets() & ~self.misses()
