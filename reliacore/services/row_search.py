"""Narrows one row, by dropping ever fewer of its cases and then by sampling those that are left.

Every choice rests on counted work, in about seconds on one core, so that a call repeats.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.tolerances import TINY
from reliacore.network.parts import PartChances
from reliacore.services.batches import Numbers

# These affect only time, and never whether bounds hold.
_FIRST_THRESHOLD = 1e-7
_LARGEST_STEP = 1e-4  # from one threshold to the next
_SMALLEST_STEP = 0.3
# The work grows about as this power of 1 / threshold, and the dropped mass falls as the rest.
_WORK_POWER = 0.35
_MARGIN = 1.5  # a run aims this many times below what it may drop
_PILOT_SAMPLES = 300
_NORMAL_95 = 1.96


class Effort(NamedTuple):
    threshold: float  # a case with less mass is dropped
    seconds: float  # of counted work, after which the run gives up
    spacing: float = math.inf  # the dropped mass for each sample
    seed: int = 0


class Cases(NamedTuple):
    """What one run found."""

    kept: float  # the mass that is known to fail
    dropped: float
    hits: int  # the samples of the dropped mass that fail
    parts: Numbers | slice
    birnbaum: Floats  # of those parts
    seconds: float
    spacing: float = math.inf

    @property
    def value(self) -> float:
        return self.kept + (min(self.hits * self.spacing, self.dropped) if self.hits else 0)

    def interval(self) -> tuple[float, float]:
        """Bounds or, after sampling, Garwood's 95% interval for a Poisson count."""
        if self.spacing == math.inf:
            return self.kept, self.kept + self.dropped
        from scipy.special import gammaincinv

        low = float(gammaincinv(self.hits, 0.025)) if self.hits else 0
        high = float(gammaincinv(self.hits + 1, 0.975))
        return self.kept + min(low * self.spacing, self.dropped), self.kept + min(
            high * self.spacing, self.dropped
        )


class CaseFinder(Protocol):
    """Splits the states of one row into cases."""

    exact_seconds: float  # what a run that drops nothing is always worth
    can_sample: bool

    def works(self, parts_up: NDArray[np.bool_]) -> bool: ...

    def cases(self, chances: PartChances, guide: PartChances, effort: Effort) -> Cases | None:
        """`guide` holds probabilities that are at least the true ones. Return None if the effort runs out."""


class Aim(NamedTuple):
    """How wide the interval of a row may be, given what is known of it."""

    wanted: Callable[[Cases], float]
    needed: Callable[[Cases], float]  # bounds that stay wider than this are followed by sampling
    seconds: float  # for the bounds, and again for the samples
    seed: int


def narrow(
    finder: CaseFinder, chances: PartChances, guide: PartChances, aim: Aim, budget: Budget
) -> Cases | None:
    """A limit ends the work, and is no error. Return None if it came before anything was known."""
    found: list[Cases] = []

    def run(effort: Effort) -> bool:
        if cases := finder.cases(chances, guide, effort):
            found.append(cases)
        return cases is not None

    def work() -> None:
        if run(Effort(0, finder.exact_seconds)):
            return
        threshold = _lower_threshold(run, found, aim)
        if finder.can_sample and found[-1].dropped > aim.needed(found[-1]):
            bounds = found[-1]
            pilot = finder.cases(
                chances, guide, Effort(threshold, math.inf, bounds.dropped / _PILOT_SAMPLES, aim.seed ^ 1)
            )
            assert pilot is not None
            samples = _samples_for(bounds, pilot, aim)
            run(Effort(threshold, math.inf, bounds.dropped / samples, aim.seed))
            low, high = found[-1].interval()
            if high - low > bounds.dropped / 2:  # bounds are worth more than a sample that is hardly narrower
                found.pop()

    budget.run_until_limit(work)
    return found[-1] if found else None


def _lower_threshold(run: Callable[[Effort], bool], found: list[Cases], aim: Aim) -> float:
    """Return the threshold of the last run that ended."""
    threshold = _FIRST_THRESHOLD
    while not run(Effort(threshold, aim.seconds / 4 if threshold < 1 else math.inf)):
        threshold /= math.sqrt(_LARGEST_STEP)
    while (last := found[-1]).dropped > (wanted := aim.wanted(last)):
        left = aim.seconds - sum(each.seconds for each in found)
        step = (wanted / (_MARGIN * last.dropped)) ** (1 / (1 - _WORK_POWER))
        affordable = (2 * last.seconds / left) ** (1 / _WORK_POWER) if left > 2 * last.seconds else 1
        if affordable > _SMALLEST_STEP or threshold < TINY:
            break
        lower = threshold * min(max(step, _LARGEST_STEP, affordable), _SMALLEST_STEP)
        if not run(Effort(lower, left)):
            break
        threshold = lower
    return threshold


def _samples_for(bounds: Cases, pilot: Cases, aim: Aim) -> float:
    """The count is fixed before they are drawn, so that their interval holds."""
    each = max(pilot.seconds - bounds.seconds, 0.01 * bounds.seconds) / _PILOT_SAMPLES
    missed = (pilot.hits + 1) * pilot.spacing
    half_width = max(aim.needed(pilot), TINY)
    samples = (_MARGIN * _NORMAL_95**2 * missed / half_width) * (bounds.dropped / half_width)
    return max(min(samples, aim.seconds / each), _PILOT_SAMPLES)
