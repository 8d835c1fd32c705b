"""Recognises that further steps of a chain follow a closed form.

A distribution that lies within a factor of 1 ± δ of an invariant one, state by state, stays there for
good, and so does any absolute excess. That is checked against a solved shape: small steps prove nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.errors import ConvergenceError
from reliacore.markov import graph
from reliacore.markov.balance import Solver
from reliacore.markov.graph import Mask, Matrix
from reliacore.markov.long_run import limit_distribution, time_within

TOLERANCE = 1e-10

_STILL = 1e-3  # a shape that moves more between two looks is not worth a solve
_ROUNDING = 1e-15
_UNSEEN = 1e-310


class Tail(NamedTuple):
    """From step `first` on, the share `hazard` of the up mass goes down in each step."""

    first: int
    up: float
    down: float
    hazard: float = 0.0

    def after(self, steps: Floats) -> Floats:
        """The masses up and down, one row for each number of steps."""
        return self._masses((steps - self.first) * math.log1p(-self.hazard))

    def around(self, mean: float) -> Floats:
        """The masses after a Poisson number of steps that cannot be below `first`."""
        return self._masses(np.array(-mean * self.hazard - self.first * math.log1p(-self.hazard)))

    def _masses(self, log_survival: Floats) -> Floats:
        return np.stack([self.up * np.exp(log_survival), self.down - self.up * np.expm1(log_survival)], -1)


class Settling:
    """Watches the distribution of a discrete chain whose moves between different states are `jumps`."""

    def __init__(self, jumps: Matrix, start: Floats, up: Mask, solver: Solver) -> None:
        self._jumps, self._start, self._up, self._solver = jumps, start, up, solver
        self._recovers = bool(graph.rates_into(jumps, up)[~up].any())
        self._shape = start
        self._limit: Floats | None = None
        self._next_solve = 0.0
        self._last_look = 0
        self.not_before = 0.0  # the chain cannot settle in fewer steps

    def tail(self, vector: Floats, steps: int, horizons: Floats) -> Tail | None:
        """How the masses go on from `vector`, if that is known well enough for all `horizons`."""
        up, down = float(vector[self._up].sum()), float(vector[~self._up].sum())
        if not self._recovers and up < _UNSEEN:
            return Tail(steps, 0.0, down)
        shape = vector if self._recovers else vector * self._up / up
        moved, self._shape = np.abs(shape - self._shape).sum(), shape
        pace, self._last_look = float(moved + _ROUNDING) / (steps - self._last_look), steps
        if moved > _STILL or steps < self._next_solve:
            return None
        try:
            if self._recovers:
                tail = self._at_limit(vector, steps)
                if tail is None and self._limit is not None:
                    # The distribution only slows down. This merely ends a hopeless wait early.
                    self.not_before = (float(np.abs(vector - self._limit).sum()) - _STILL) / pace
                return tail
            self._next_solve = 1.5 * steps
            return self._decaying(vector, Tail(steps, up, down), horizons)
        except ConvergenceError:
            self._next_solve = math.inf  # stepping on may still reach the horizon
            return None

    def _at_limit(self, vector: Floats, steps: int) -> Tail | None:
        if self._limit is None:
            classes = graph.closed_classes(self._jumps)
            self._limit = limit_distribution(self._jumps, classes, self._start, self._solver)[0]
        tail = Tail(steps, float(self._limit[self._up].sum()), float(self._limit[~self._up].sum()))
        return tail if _is_near(vector, self._limit, min(tail.up, tail.down)) else None

    def _decaying(self, vector: Floats, now: Tail, horizons: Floats) -> Tail | None:
        """A shape is quasi-stationary if the time that it will spend in each state has that same shape."""
        times = time_within(self._jumps, self._up, self._shape, self._solver)
        with np.errstate(over="ignore"):
            lifetime = float(times.sum())
        if lifetime == math.inf:  # some of the mass may stay up for good
            return self._at_limit(vector, now.first)
        if lifetime <= 1:
            return None
        tail = now._replace(hazard=1 / lifetime)
        smallest = float(tail.after(np.maximum(horizons, now.first)).min())
        return tail if _is_near(self._shape, times / lifetime, smallest / now.up) else None


def _is_near(shape: Floats, target: Floats, smallest_answer: float) -> bool:
    excess = np.maximum(np.abs(shape - target) - TOLERANCE * target, 0).sum()
    return bool(excess <= TOLERANCE * smallest_answer + _UNSEEN)
