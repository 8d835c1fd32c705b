"""Chooses how much each pass over a batch may drop.

Every choice rests on counted work, in about seconds on one core, so that a call repeats.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.tolerances import TINY
from reliacore.exact.reach.recorder import Recorder
from reliacore.network.parts import PartChances, with_part_chances
from reliacore.services.batches import Batch
from reliacore.services.circuit import RowCircuit

# These were chosen by trial on the benchmarks. They affect only time, and never whether bounds hold.
_EXACT_MOVES = 5e5  # a pass this short drops nothing
_MOVES_PER_LINK = 150  # on top of that, so that a network that is nearly a tree never drops
_SECONDS_PER_MOVE = 8e-8
_SECONDS_PER_SLOT = 1e-8  # on top of that, for each node of the plan's width
_SECONDS_PER_SOURCE = 3e-9  # and for each sweep
_BYTES_PER_MOVE = 100  # for its term, with room to grow, and for sweeping its register
_MOVES_PER_TRANSITION = {False: 3.0, True: 12.0}  # that the planner predicts, by whether the batch chooses
_EFFORT_PER_SECOND = 1e7  # for planning, in the planner's own unit: about a fifth of the pass
_DROP_RATE = 0.1  # the dropped mass for each move, as a share of the threshold
_DROP_MARGIN = 3  # a pass aims this many times below its allowance, since a miss costs a whole pass
_HIGHEST_THRESHOLD = 1e-5
_LEAST_STEP = 0.1  # from one threshold to the next
_UNPILOTED_MOVES = 2e6  # a longer pass is preceded by shorter ones, which check its forecast
_PILOT_SHARE = 0.1
_REACH = 20  # a forecast is trusted up to this many times the last pass
_OVERRUN = 3  # a pass gives up at this many times its forecast
_DAMPING = 0.7  # of the trend in the planner's error, beyond the deepest pass
_MOST_EXTRAPOLATED = 30
_WORTH_FINISHING = 2  # a pass that is needed anyway may take this many times longer to give what is wanted
_BISECTIONS = 8
# In seconds. A time limit takes the place of the first two.
_WANTED_PATIENCE = 10.0
_NEEDED_PATIENCE = 100.0
_LEAST_WORTH = 0.5  # of a pass, since it gives a row more surely than the other ways do


class Goal(NamedTuple):
    """How much a pass may drop for each row that is not finished, as far as is known, in ascending order."""

    wanted: Floats
    needed: Floats  # beyond this, the row must be solved alone
    seconds_alone: float  # for each
    batches: int = 1  # of the call, which share the least worth of a pass


class _Aim(NamedTuple):
    """A goal without the rows that are better solved alone."""

    wanted: float
    needed: float
    worth: float  # the seconds that solving all the rows alone would take


def make_passes(
    batch: Batch,
    guide: PartChances,
    goal: Goal,
    use: Callable[[RowCircuit, Budget], Goal],
    threads: int,
    budget: Budget,
    *,
    time_share: float = 0.5,
    exact_moves: float = math.inf,
) -> None:
    """Hand ever finer passes to `use`, until one meets the goal that it returns, or the next would not pay.

    `guide` holds probabilities that are at least the true ones. A limit ends the passes, and is no error.
    """

    def work() -> None:
        passes = _Passes(batch, guide, threads, own)
        short = min(_EXACT_MOVES + passes.least_moves, exact_moves)
        if 2 * passes.least_moves < passes.moves(0) <= 2 * short:  # a tree has no better plan
            passes.search(0, 2 * passes.moves(0))
        if passes.moves(0) <= short and (circuit := passes.record(0, _OVERRUN * short)):
            use(circuit, own)
        else:
            passes.refine(goal, use)

    if batch.needs_all:
        return
    seconds = budget.time_limit and time_share * budget.remaining
    with budget.sub_budget(seconds, overall_progress=lambda done: done) as own:
        own.run_until_limit(work)


def finest_pass(
    batch: Batch, guide: PartChances, goal: Goal, threads: int, budget: Budget, exact_moves: float = math.inf
) -> RowCircuit | None:
    """Return a pass that meets the goal, or else the finest in reach."""
    found: list[RowCircuit] = []

    def keep(circuit: RowCircuit, _: Budget) -> Goal:
        found[:] = [circuit]
        return goal

    make_passes(batch, guide, goal, keep, threads, budget, exact_moves=exact_moves)
    return found[0] if found else None


def _depth(threshold: float) -> float:
    return -math.log(max(threshold, TINY))


class _Passes:
    """The planner of a batch, and what its passes so far have shown about the planner's forecasts."""

    def __init__(self, batch: Batch, guide: PartChances, threads: int, budget: Budget) -> None:
        self.batch, self.threads, self.budget = batch, threads, budget
        chooses = batch.sources is not None
        self.recorder = Recorder(with_part_chances(batch.question, *guide), chooses, threads, budget)
        self.sweeps = sum(1 for _ in batch.by_source())
        self.least_moves = _MOVES_PER_LINK * max(len(batch.question.tails), batch.question.node_count)
        self.usual_scale, self.drop_rate = _MOVES_PER_TRANSITION[chooses], _DROP_RATE
        self.log_scales: dict[float, float] = {}  # of moves over the planner's forecast, by depth
        self.threshold = _HIGHEST_THRESHOLD / _LEAST_STEP  # of the last pass that ended
        self.dropped = math.inf
        self.spent = self.last_moves = 0.0

    def refine(self, goal: Goal, use: Callable[[RowCircuit, Budget], Goal]) -> None:
        while self.threshold > 0 and (aim := self.aim_at(goal)):
            trusted = max(_UNPILOTED_MOVES + self.least_moves, _REACH * self.last_moves)
            threshold = self.threshold_for(aim.wanted)
            self.search(threshold, min(self.moves(threshold), trusted, self.room(aim)))
            room = self.room(aim)
            if not self.moves(_LEAST_STEP * self.threshold) <= room:
                return
            moves = min(self.moves(threshold), room)
            if moves > trusted:
                moves = min(trusted, max(_PILOT_SHARE * moves, 2 * self.last_moves))
            threshold = self.threshold_within(moves, threshold)
            most = max(_OVERRUN * self.moves(threshold), min(_OVERRUN * _UNPILOTED_MOVES, room))
            most = min(most, self.moves_in_memory())
            if circuit := self.record(threshold, most):
                goal = use(circuit, self.budget)
                del circuit  # before the next takes its memory

    def search(self, threshold: float, moves: float) -> None:
        """Plan for a share of the time that these `moves` take."""
        seconds = max(moves, 0) * self.seconds_per_move(1)
        self.recorder.search(threshold, _EFFORT_PER_SECOND * seconds, self.budget)

    def aim_at(self, goal: Goal) -> _Aim | None:
        """A few rows that are far smaller than the rest would make the pass longer than they take alone."""
        count = int(np.searchsorted(goal.wanted, self.dropped))
        best, least, left_out = None, math.inf, 0
        while left_out < count and left_out * goal.seconds_alone < least:
            moves = self.moves(self.threshold_for(goal.wanted[left_out]))
            seconds = moves * self.seconds_per_move(self.sweeps) + left_out * goal.seconds_alone
            if best is None or seconds < least:
                best, least = left_out, seconds
            left_out = 3 * left_out + 1
        worth = count * goal.seconds_alone + _LEAST_WORTH / goal.batches
        if best is None or (self.last_moves and worth < least and self.dropped > goal.needed[count - 1]):
            return None
        return _Aim(goal.wanted[best], goal.needed[best], worth)

    def room(self, aim: _Aim) -> float:
        """The most moves that the next pass is worth."""
        limit = self.budget.time_limit and self.budget.time_limit / 2  # the machine may be slow

        def left(patience: float) -> float:
            seconds = min(min(limit or patience, self.batch.most_seconds) - self.spent, aim.worth)
            return min(seconds / self.seconds_per_move(self.sweeps), self.moves_in_memory())

        if self.dropped <= aim.needed:
            return left(_WANTED_PATIENCE)
        needed, wanted = (self.moves(self.threshold_for(each)) for each in (aim.needed, aim.wanted))
        moves = wanted if wanted <= _WORTH_FINISHING * needed else needed
        return max(left(_WANTED_PATIENCE), min(moves, left(_NEEDED_PATIENCE)))

    def moves(self, threshold: float) -> float:
        """The planner knows neither targets nor directions, so its error grows with the depth of a pass."""
        scale = self.usual_scale
        if self.log_scales:
            depth, (depths, logs) = _depth(threshold), zip(*sorted(self.log_scales.items()), strict=True)
            slope = max((logs[-1] - logs[-2]) / (depths[-1] - depths[-2]), 0) if len(depths) > 1 else 0
            beyond = min(max(depth - depths[-1], 0) * slope * _DAMPING, math.log(_MOST_EXTRAPOLATED))
            scale = math.exp(float(np.interp(depth, depths, logs)) + beyond)
        return scale * self.recorder.predict(threshold, self.budget)

    def moves_in_memory(self) -> float:
        return self.budget.memory_limit / _BYTES_PER_MOVE

    def seconds_per_move(self, sweeps: int) -> float:
        return _SECONDS_PER_MOVE + _SECONDS_PER_SLOT * self.recorder.width + _SECONDS_PER_SOURCE * sweeps

    def threshold_for(self, allowance: float) -> float:
        threshold, moves = 0.0, max(self.last_moves, _UNPILOTED_MOVES)
        for _ in range(2):  # a lower threshold makes more moves, each of which may drop something
            threshold = min(allowance / (_DROP_MARGIN * self.drop_rate * moves), _LEAST_STEP * self.threshold)
            if not threshold > TINY:
                return 0.0
            moves = min(self.moves(threshold), self.moves_in_memory())
        return threshold

    def threshold_within(self, moves: float, lowest: float) -> float:
        """The lowest that takes no more `moves`, or else the highest that tells anything new."""
        if self.moves(lowest) <= moves:
            return lowest
        low, high = max(lowest, TINY), _LEAST_STEP * self.threshold
        for _ in range(_BISECTIONS if low < high else 0):
            middle = math.exp(-math.sqrt(math.log(high) * math.log(low)))  # cost grows with the logarithm
            low, high = (middle, high) if self.moves(middle) > moves else (low, middle)
        return high

    def record(self, threshold: float, most_moves: float) -> RowCircuit | None:
        predicted, depth = self.recorder.predict(threshold, self.budget), _depth(threshold)
        found = self.recorder.record(threshold, most_moves, self.budget)
        if found is None:
            self.spent += most_moves * self.seconds_per_move(0)
            if threshold == 0 and not self.log_scales:
                self.usual_scale = most_moves / predicted
            else:  # and no deeper pass is any shorter
                self.log_scales = {known: log for known, log in self.log_scales.items() if known < depth}
                self.log_scales[depth] = math.log(_OVERRUN * most_moves / predicted)
            return None
        terms, register_count, self.dropped, self.last_moves = found
        self.threshold = threshold
        self.spent += self.last_moves * self.seconds_per_move(self.sweeps)
        self.log_scales[depth] = math.log(self.last_moves / predicted)
        if threshold > 0:  # equal probabilities make the rate jump between thresholds, so it moves half way
            rate = self.dropped / (threshold * self.last_moves)
            self.drop_rate = max(math.sqrt(_DROP_RATE * rate), _DROP_RATE / 10)
        return RowCircuit(self.batch, terms, register_count, self.dropped, self.threads)
