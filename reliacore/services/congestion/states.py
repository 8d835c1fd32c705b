"""The states of the parts: the most probable ones in order, and random ones from among all the others."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats, Indices
from reliacore._core.budget import Budget
from reliacore._core.tolerances import SMALLEST
from reliacore.multistate._states.generator import StateGenerator
from reliacore.multistate.ranking import rank_units
from reliacore.network.parts import PartChances

Packed = NDArray[np.uint64]

_FORECAST_BINS = 1024
_FORECAST_STEPS = 32  # the states made of the first so many are more than can ever be listed


class Steps(NamedTuple):
    """A step puts one part in its less likely condition. They count from 1, the likeliest first.

    A state is a row of steps in rising order, with 0 for none, or the same packed into bit fields.
    """

    parts: Indices  # by step, with -1 for step 0
    usually_down: Indices  # the parts that have failed in the likeliest state
    hazard: Floats  # by step: -log of the chance that neither it nor a later one is taken. A 0 ends it
    field_bits: int

    def columns(self, packed: Packed) -> list[Indices]:
        found, mask = [], np.uint64((1 << self.field_bits) - 1)
        for word in packed.T:
            while word.any():
                found.append((word & mask).astype(np.int32))
                word = word >> np.uint64(self.field_bits)
        return found or [np.zeros(len(packed), dtype=np.int32)]

    def failed_parts(self, steps: Indices) -> Indices:
        """Return the failed parts of each state, with -1 for a gap."""
        parts = self.parts[steps]
        if not len(self.usually_down):
            return parts
        down = np.tile(self.usually_down, (len(steps), 1))
        states, columns = np.nonzero(np.isin(parts, self.usually_down))
        down[states, np.searchsorted(self.usually_down, parts[states, columns])] = -1
        parts[states, columns] = -1
        return np.hstack([down, parts])

    def draw(self, candidates: Packed, random: np.random.Generator) -> Indices:
        """Draw a state from each candidate's family. See `States.remainder`."""
        steps = np.column_stack(self.columns(candidates))
        last = np.arange(len(steps)), (steps > 0).sum(axis=1) - 1
        hazard, end = self.hazard[steps[last]], len(self.parts)
        first_wait = -np.log1p(random.random(len(steps)) * np.expm1(-hazard))
        step = steps[last] = np.minimum(self._after(steps[last], first_wait), end - 1)
        columns = [steps]
        while (
            step := self._after(np.minimum(step + 1, end), random.exponential(size=len(step)))
        ).min() < end:
            columns.append(np.where(step < end, step, 0).astype(np.int32)[:, None])
        return np.hstack(columns)

    def _after(self, first: Indices, wait: Floats) -> Indices:
        """The step, from `first` on, during whose hazard a wait ends."""
        found = np.searchsorted(-self.hazard, wait - self.hazard[first], side="right") - 1
        return np.maximum(found, first).astype(np.int32)


class Remainder(NamedTuple):
    """The states that are not listed, in families."""

    candidates: Packed
    cumulative: Floats  # in proportion to their probabilities

    def pick(self, count: int, random: np.random.Generator) -> Packed:
        places = np.sort(random.random(count)) * self.cumulative[-1]
        families: NDArray[np.intp] = np.searchsorted(self.cumulative[:-1], places, side="right")
        return self.candidates[families]


class States:
    def __init__(self, chances: PartChances, budget: Budget) -> None:
        ranking = rank_units(np.column_stack(chances).tolist(), budget)
        # Of the three rules, this one has families that are easy to draw from.
        self._generator = StateGenerator(ranking, "gaebler_chen", budget)
        self._logs = ranking.step_logs
        parts = np.append(np.int32(-1), ranking.step_units[1:])
        hazard = np.cumsum(np.append(np.log1p(np.exp(self._logs)), 0)[::-1])[::-1].copy()
        down = np.flatnonzero(ranking.first_modes).astype(np.int32)
        self.steps = Steps(parts, down, hazard, ranking.field_bits)
        self.total = ranking.state_count
        self.usual_failures = float(chances.q.sum())
        self._counts, self._rests = _forecast(-self._logs[1:])

    @property
    def listed(self) -> int:
        return self._generator.count

    @property
    def rest(self) -> float:
        """The probability of the states that are not listed. It is 0 only if there is none."""
        return 0.0 if self._generator.exhausted else max(self._generator.uncovered, SMALLEST)

    def take(self, count: int) -> tuple[Indices, Floats]:
        """Return the failed parts and the chances of more states. Those that start alike lie together."""
        chances, packed = self._generator.take(count)
        columns, bits = self.steps.columns(packed), self.steps.field_bits
        key = np.zeros(len(packed), dtype=np.int64)
        for column in columns[: 63 // bits]:
            key = key << bits | column
        order = np.argsort(key, kind="stable")
        failed = self.steps.failed_parts(np.column_stack(columns)[order])
        return failed, np.maximum(chances[order], SMALLEST)

    def remainder(self) -> Remainder:
        """Each candidate on the generator's heap heads a family, and every other state is in exactly one.

        Its members take the candidate's steps but the last, and then at least one from that last one on.
        """
        candidates = self._generator.candidates()
        logs, last = np.zeros(len(candidates)), np.zeros(len(candidates), dtype=np.int32)
        for column in self.steps.columns(candidates):
            logs += self._logs[column]
            last = np.maximum(last, column)
        hazard = self.steps.hazard[:-1]
        logs += (hazard + np.log(-np.expm1(-hazard)) - self._logs)[last]
        return Remainder(candidates, np.cumsum(np.exp(logs - logs.max())))

    def count_for(self, rest: float) -> float:
        """About how many states must be listed to leave out no more than this."""
        if self.rest <= rest:
            return self.listed
        if rest <= self._rests[-1]:
            return self.total
        place = int(np.searchsorted(-self._rests, -rest))
        share = (self._rests[place - 1] - rest) / (self._rests[place - 1] - self._rests[place])
        count = self._counts[place - 1] + share * (self._counts[place] - self._counts[place - 1])
        return float(min(max(count, 1.1 * self.listed) + 1, self.total))

    def forecast(self, most: float) -> tuple[Floats, Floats]:
        """Return some counts of states beyond those listed, up to `most`, and about what each leaves out."""
        counts = np.append(self._counts, np.linspace(self.listed, most, 20))
        counts = counts[(counts > self.listed) & (counts <= most)]
        return counts, np.interp(counts, self._counts, self._rests)


def _forecast(costs: Floats) -> tuple[Floats, Floats]:
    """Return about how many states cost less than each of some levels, and the chance of all the others."""
    width = max(costs[:_FORECAST_STEPS].sum(), 1) / (_FORECAST_BINS - _FORECAST_STEPS)
    counts, masses, beyond = np.zeros(_FORECAST_BINS), np.zeros(_FORECAST_BINS), 0.0
    counts[0] = masses[0] = 1
    for cost in costs.tolist():
        kept, chance = max(_FORECAST_BINS - round(cost / width), 0), np.exp(-cost) / (1 + np.exp(-cost))
        beyond += chance * masses[kept:].sum()
        moved = chance * masses[:kept]
        masses *= 1 - chance
        masses[_FORECAST_BINS - kept :] += moved
        counts[_FORECAST_BINS - kept :] += np.minimum(counts[:kept], 2.0**64)
    rests = np.append(np.cumsum(masses[::-1])[::-1], 0) + beyond
    rests[0] = max(rests[0], 1)
    return np.append(0, np.cumsum(counts)), rests
