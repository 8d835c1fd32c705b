"""Turns sums over listed and drawn states into guaranteed bounds, and into estimates with 95% intervals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.tolerances import MOST_SUBTRACTED, TINY
from reliacore.exact.solver import EXACT_TOLERANCE
from reliacore.services.batches import Numbers
from reliacore.services.congestion.sums import ALL, UNCUT, Ask, Sums
from reliacore.services.rows import ROUNDING, Rows

_TAIL = 0.025
_Z = 1.959964
_STEPS_AT_ONCE = 2  # a state that no draw has shown is taken to end an outage by this many repairs


class Estimate(NamedTuple):
    value: Floats
    low: Floats
    high: Floats

    @property
    def width(self) -> Floats:
        return self.high - self.low

    def where(self, chosen: NDArray[np.bool_], other: "Estimate") -> "Estimate":
        return Estimate(*(np.where(chosen, a, b) for a, b in zip(self, other, strict=True)))

    def plus(self, other: "Estimate") -> "Estimate":
        return Estimate(*(a + b for a, b in zip(self, other, strict=True)))

    def within(self, bounds: "Estimate") -> "Estimate":
        return Estimate(*(np.clip(each, bounds.low, bounds.high) for each in self))

    def rel_errors(self) -> Floats:
        """How far the truth may be from each value, as a share of it."""
        error = np.maximum(self.high - self.value, self.value - self.low)
        with np.errstate(divide="ignore", over="ignore"):
            return np.divide(error, self.value, out=np.zeros_like(error), where=error > TINY)


class Known(NamedTuple):
    bounds: Estimate  # guaranteed, with the best value that there is
    sample: Estimate  # a 95% interval within them, or the same if nothing was drawn

    @classmethod
    def of(cls, bounds: Estimate, sample: Estimate | None) -> "Known":
        sample = bounds if sample is None else sample.within(bounds)
        return cls(bounds._replace(value=sample.value), sample)

    def best(self, need_more: NDArray[np.bool_]) -> tuple[Estimate, NDArray[np.bool_]]:
        """Bounds are kept rather than a sample that is not much narrower. Also flag where they are."""
        enough = np.where(self.bounds.width == 1, 1, self.bounds.width / 2)  # from 0 to 1 says nothing
        guaranteed = ~(need_more & (self.sample.width < enough))
        return self.bounds.where(guaranteed, self.sample), guaranteed


class Findings(NamedTuple):
    """`floor` always means what is known of the rows' being cut, which takes no routing."""

    listed: Sums
    states: int  # that are listed
    rest: float  # the probability of all the others
    drawn: Sums | None  # from among those

    @property
    def draws(self) -> int:
        return 0 if self.drawn is None else round(self.drawn.mass)

    def rows(self, floor: Rows | None = None) -> Known:
        bounds, drawn = self._bounds(self.listed.down[ALL]), self.drawn
        sample = drawn and self._counted(self.listed.down[ALL], drawn.down[ALL])
        if floor is None:
            return Known.of(bounds, sample)
        cut, uncut = Estimate(floor.value, floor.low, floor.high), self.listed.down[UNCUT]
        raised = np.clip((floor.low + uncut) * (1 - ROUNDING), bounds.low, bounds.high)
        raised[floor.low == 1] = 1
        bounds = Estimate(np.maximum(bounds.value, raised), raised, np.maximum(bounds.high, raised))
        if drawn and sample:
            on_top = cut.plus(self._counted(uncut, drawn.down[UNCUT]))
            sample = on_top.where(on_top.width <= sample.width + 2 * ROUNDING * on_top.value, sample)
        return Known.of(bounds, sample)

    def overloads(self) -> Known:
        listed = self.listed.overload
        return Known.of(self._bounds(listed), self.drawn and self._counted(listed, self.drawn.overload))

    def mean_error(self, weights: Floats, rows: Known, floor: Rows | None) -> float:
        """How far the mean of the rows may be from the truth: surely, or else at 95%."""
        value, low, high = (float(weights @ column) for column in rows.bounds)
        errors = [max(high - value, value - low)]
        for kind in () if self.drawn is None else (ALL,) if floor is None else (ALL, UNCUT):
            assert self.drawn is not None
            total = weights @ self.drawn.down[kind]
            mean = self._averaged(weights @ self.listed.down[kind], total, self.drawn.mean_squares[kind], 1.0)
            if floor is not None and kind == UNCUT:
                mean = mean.plus(Estimate(*(weights @ each for each in (floor.value, floor.low, floor.high))))
            errors.append(float(max(mean.high - value, value - mean.low)))
        return min(errors)

    def outages(self, ask: Ask, floor: Rows | None) -> Known:
        """In an hour. They are NaN where a part without times has changed the row."""
        assert ask.frequency is not None
        frequency, listed, drawn = np.nan_to_num(ask.frequency), self.listed.outages, self.drawn
        bounds = Estimate(listed[ALL], listed[ALL], listed[ALL] + frequency @ self._unlisted_steps(ask))
        if drawn is None:
            return Known.of(bounds, None)
        largest = _STEPS_AT_ONCE * np.max(frequency * _step_factors(ask))
        sample, uncut = (
            self._averaged(listed[kind], drawn.outages[kind], drawn.outage_squares[kind], largest)
            for kind in (ALL, UNCUT)
        )
        if floor is not None:
            slack = floor.frequency * Estimate(floor.value, floor.low, floor.high).rel_errors().clip(max=1)
            on_top = uncut.plus(Estimate(floor.frequency, floor.frequency - slack, floor.frequency + slack))
            untimed = floor.counted & np.isnan(floor.frequency)
            sample = on_top.where(untimed | (on_top.width <= 1.1 * sample.width), sample)
        return Known.of(bounds, sample)

    def derivatives(self, ask: Ask, of_cuts: Estimate | None = None) -> Known:
        """Of the mean, by each part's q. A failure may lower the mean, so they have either sign."""
        change, reach = self.listed.changes[ALL], ask.weights.sum()
        unknown, drawn = reach * self._unlisted_steps(ask), self.drawn
        bounds = Estimate(change, change - unknown, change + unknown)
        kind, sample = ALL if of_cuts is None else UNCUT, None
        listed = self.listed.changes[kind]
        if drawn is not None:
            largest = reach * _step_factors(ask)
            sample = self._averaged(listed, drawn.changes[kind], drawn.change_squares[kind], largest)
        if of_cuts is not None:
            sample = of_cuts.plus(sample or Estimate(listed, listed - unknown, listed + unknown))
        return Known.of(bounds, sample)

    def if_perfect(self, ask: Ask, mean: float, derivatives: Floats) -> Floats:
        """The mean if each part never failed, or NaN where that is too small to tell."""
        removed, direct = ask.chances.q * derivatives, self.listed.mean_before
        is_whole = self._unlisted_steps(ask) <= (1 - MOST_SUBTRACTED) * direct
        return np.where(removed <= MOST_SUBTRACTED * mean, mean - removed, np.where(is_whole, direct, np.nan))

    def largest_blame(self) -> tuple[Numbers, Floats]:
        """By row, the part that would remove most downtime if it never failed, and how much, or 0."""
        assert self.listed.blame is not None
        blame = self.listed.blame
        if self.drawn is not None and self.drawn.blame is not None:
            blame = blame + self.drawn.blame * (self.rest / self.draws)
        found = blame.tocoo()
        order = np.lexsort((-found.data, found.row))
        first = order[np.unique(found.row[order], return_index=True)[1]]
        parts, amounts = np.zeros(blame.shape[0], dtype=np.intp), np.zeros(blame.shape[0])
        parts[found.row[first]], amounts[found.row[first]] = found.col[first], found.data[first]
        return parts, amounts

    def mostly_uncut(self) -> NDArray[np.bool_]:
        down = self.listed.down + (0 if self.drawn is None else self.drawn.down * (self.rest / self.draws))
        return np.asarray(2 * down[UNCUT] > down[ALL])

    def _unlisted_steps(self, ask: Ask) -> Floats:
        """By part: the chance of the other parts' conditions in which its step was not taken."""
        left: Floats = np.maximum(1 - self.listed.steps, 0) + ROUNDING
        return np.minimum(self.rest * _step_factors(ask), left)

    def _bounds(self, listed: Floats) -> Estimate:
        value = np.minimum(listed / self.listed.mass, 1)
        low, high = listed * (1 - ROUNDING), np.minimum((listed + self.rest) * (1 + ROUNDING), 1)
        bounds = Estimate(np.clip(value, low, high), low, high)
        bounds = Estimate(value, value, value).where(self.rest <= EXACT_TOLERANCE * listed, bounds)
        tiny = (bounds.high > 0) & (bounds.high < TINY)
        bounds.low[listed < TINY], bounds.high[tiny] = 0, TINY
        return bounds

    def _counted(self, listed: Floats, hits: Floats) -> Estimate:
        """With Clopper and Pearson's interval, which also holds where there are no hits."""
        from scipy.special import betaincinv

        (hits, which), draws = np.unique(hits, return_inverse=True), self.draws
        low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), draws - hits + 1, _TAIL), 0)
        high = np.where(hits < draws, betaincinv(hits + 1, np.maximum(draws - hits, 1), 1 - _TAIL), 1)
        return Estimate(*(listed + self.rest * share[which] for share in (hits / draws, low, high)))

    def _averaged(self, listed: Floats, total: Floats, squares: Floats, largest: Floats | float) -> Estimate:
        """With a score interval, which allows for a few more draws of the `largest` size than were seen."""
        spread = np.maximum(squares - total * total / self.draws, 0)
        unseen = _Z * largest / 2
        error = _Z * (unseen + np.sqrt(spread + unseen * unseen))
        return Estimate(
            *(listed + self.rest * (each / self.draws) for each in (total, total - error, total + error))
        )


def _step_factors(ask: Ask) -> Floats:
    """By part: the chance of a step over that of the state that it is counted with; 0 if none is taken."""
    assert ask.probed is not None
    own = np.where(ask.probed, *ask.chances)
    return np.divide(1, own, out=np.zeros_like(own), where=own > 0)
