"""How the hazard of one block, -log R, grows with each part's q: exactly, within bounds, or from a sample.

A "range" here is three rows or numbers: a lower end, a best value and an upper end.
Every choice rests on counted work, in about seconds on one core, so that a seed repeats the result.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from reliacore._bounds.by_part import PartBounds
from reliacore._bounds.covering import find_cover
from reliacore._bounds.engine import Hazards, hazard, share_of
from reliacore._bounds.outcome import Outcome, rounding_of
from reliacore._bounds.schedule import quick_bounds
from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.tolerances import TINY, UNDERFLOWS
from reliacore.analysis.checked_sample import estimate_blocks
from reliacore.analysis.recording import own_gradient, record_for_one_use
from reliacore.exact.solver import solve
from reliacore.network.parts import part_chances, part_slices, with_part_chances
from reliacore.network.question import Question
from reliacore.sampling.run import StoppingRule
from reliacore.sampling.samplers import Runner

LEADERS = 20  # the parts of the largest criticality, whose precision decides when the work ends
ENOUGH = 0.05  # their relative error, or that of a frequency, in a result that counts as converged
ENOUGH_FOR_Q = 0.01
_MINOR = 0.01  # of the largest criticality; a smaller one needs no more absolute precision than this one
_LEAST_P = 1e-100  # stands in for 0, since the search for cuts leaves out arcs that never work

# These were chosen by trial. They decide how narrow an interval gets, and never whether it holds.
_BOUNDS_GOAL, _SAMPLE_GOAL = 1e-3, 0.015  # for the leaders
_ONE_NUMBER = 3  # a frequency is held to this many times their precision
_Q_GOAL = 1e-4  # below this, the exact engine is not asked for more digits of Q
_FREE_WORK, _FREE_GOAL = 0.02, 1e-7  # bounds go on while they are this cheap, for the sake of the other parts
_STALL_WORK, _STALL = 0.1, 0.75  # after this share of the work, a round must narrow the bounds by this factor
_BACKGROUND_WORK = 2.0  # at most, for a block that hardly matters to the whole
_BOUNDS_SHARE, _ENGINE_SHARE, _SAMPLE_SHARE = 0.5, 0.15, 0.5  # of a block's work
_BOUNDS_TIME, _ENGINE_TIME, _SAMPLE_TIME = 0.35, 0.3, 0.7  # of the time that is left when each begins
_FIRST_TRIALS, _MOST_GROWTH = 1024, 4
_HITS = 1e5  # about what the sample's goal takes
_NEARLY_ALL_LISTED = 0.1  # the unlisted cuts' share of Q, below which the listed ones give the better guess


@dataclass(frozen=True)
class Slopes:
    hazard: Floats  # a range
    slopes: Floats  # a range, by part
    flow: Floats  # the range of the sum of the slopes, each times its part's rate
    trials: int = 0
    guaranteed: bool = True
    limit: LimitError | None = None  # the last that cut a step short

    def q_error(self) -> float:
        return spread(-np.expm1(-self.hazard))


@dataclass(frozen=True)
class Block:
    """A block of a question, and what is asked about it."""

    question: Question
    wanted: NDArray[np.bool_]  # by part; the slopes of the others mean nothing
    rates: Floats | None  # by part, if only the flow matters
    number: int  # gives it random streams of its own
    background: float  # a block of a smaller hazard cannot hold any of the question's leaders
    brief: bool = False  # the work ends as soon as it is precise enough

    def flow(self, slopes: Floats) -> Floats:
        return np.zeros(3) if self.rates is None else (slopes * self.rates).sum(axis=1)

    def error(self, found: Slopes, minor: float = _MINOR) -> float:
        if self.rates is not None:
            return _ONE_NUMBER * spread(found.flow)
        return leaders_spread((found.slopes * part_chances(self.question).q)[:, self.wanted], minor)

    def is_known(self, found: Slopes) -> bool:
        return self.error(found) <= ENOUGH and found.q_error() <= ENOUGH_FOR_Q


def spread(ends: Floats, floor: float = 0.0) -> float:
    """The largest relative error in a range. Values below `floor` are measured against that."""
    low, value, high = ends
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        errors = (high - low) / (2 * np.maximum(value, max(floor, UNDERFLOWS)))
    return float(np.where(high > low, np.nan_to_num(errors, nan=np.inf), 0).max(initial=0))


def leaders_spread(shares: Floats, minor: float = _MINOR) -> float:
    """The largest relative error among the parts that may have the largest shares."""
    leaders = shares[:, np.argsort(-shares[2], kind="stable")[:LEADERS]]
    return spread(leaders, minor * shares[1].max(initial=0))


def exact_slopes(block: Block, threads: int, budget: Budget) -> Slopes | None:
    """Return None if the recording does not fit `budget`."""
    question = block.question
    try:
        with budget:
            circuit = record_for_one_use(question, block.wanted[part_slices(question).nodes], threads, budget)
            fails, birnbaum = own_gradient(circuit, question, slice(0, len(block.wanted)), budget)
            works = 1 - fails if fails < 0.5 else solve(question, budget, threads)[0]
    except LimitError:
        return None
    rounding = 1 + rounding_of(question) * np.array([-1.0, 0.0, 1.0])
    slopes = np.outer(rounding, birnbaum / max(works, TINY))
    return Slopes(hazard(works, fails) * rounding, slopes, block.flow(slopes))


def estimated_slopes(block: Block, work: float, runner: Runner) -> Slopes:
    """Bound the slopes by the block's cuts, and sample failed states where that leaves them wide."""
    p, q = part_chances(block.question)
    question = with_part_chances(block.question, np.maximum(p, _LEAST_P), q)
    perfect = block.wanted & (q == 0)
    if not perfect.any():
        return _Study(replace(block, question=question), perfect, work, runner).run()
    nothing = np.zeros_like(perfect)
    real = replace(block, question=question, wanted=block.wanted & ~perfect)
    found = _Study(real, nothing, work, _with_share(runner, 0.5)).run()

    # A part that cannot fail is in no cut that can happen, so it is given a q. Those of all such parts add up
    # to about 1 at most, which leaves many states with just one of them down.
    usual = float(np.median(q[q > 0])) if q.any() else 1.0
    imagined_q = min(usual, 1 / (2 * np.count_nonzero(perfect) + 1))
    p, q = part_chances(question)
    question = with_part_chances(
        question, np.where(perfect, 1 - imagined_q, p), np.where(perfect, imagined_q, q)
    )
    imagined = replace(block, question=question, wanted=perfect)
    others = _Study(imagined, perfect, work / 2, runner).run(found.hazard)
    return Slopes(
        found.hazard,
        np.where(perfect, others.slopes, found.slopes),
        found.flow + others.flow,
        found.trials + others.trials,
        found.guaranteed and others.guaranteed,
        found.limit or others.limit,
    )


def _with_share(runner: Runner, share: float) -> Runner:
    return Runner(runner.seed, runner.threads, None, share_of(runner.budget, share))


def _narrower(known: Floats, sample: Floats, keep_value: bool = False) -> tuple[Floats, bool]:
    """Join guaranteed ranges and sampled ones. Also return whether the sample was used.

    The bounds stand alone where they are narrower than the sample's interval. One that misses them, as one
    in twenty may, is moved inside. `keep_value` prefers the known value wherever the sample allows it.
    """
    with np.errstate(invalid="ignore"):
        width = sample[2] - sample[0]
        used = width < known[2] - known[0]
        low = np.where(sample[0] > known[2], known[2] - width, np.maximum(known[0], sample[0]))
        high = np.where(sample[2] < known[0], known[0] + width, np.minimum(known[2], sample[2]))
    keep = keep_value & (low <= known[1]) & (known[1] <= high)
    joined = np.array([low, np.where(keep, known[1], np.minimum(np.maximum(sample[1], low), high)), high])
    return np.where(used, joined, known), bool(used.any())


def _hazards_of(unreliability: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return -np.log1p(-unreliability)


class _Study:
    """The wanted parts of one block: either those that can fail, or those that are `imagined` to."""

    def __init__(self, block: Block, imagined: NDArray[np.bool_], work: float, runner: Runner) -> None:
        rates = None if block.rates is None else block.rates * block.wanted
        self.block = replace(block, rates=rates)
        self.imagined, self.work, self.runner = imagined, work, runner
        self.q = part_chances(block.question).q
        slopes = np.outer([0, 0, 1], 1 / np.where(imagined, 1, part_chances(block.question).p))
        self.found = Slopes(np.array([0.0, 0.0, math.inf]), slopes, self.block.flow(slopes))
        self.unlisted = math.inf

    def run(self, known_hazard: Floats | None = None) -> Slopes:
        run_until_limit = self.runner.budget.run_until_limit
        needs_q = known_hazard is None
        limit = run_until_limit(self.bound)
        if known_hazard is not None:
            self.found = replace(self.found, hazard=known_hazard)
        elif self.found.q_error() > _Q_GOAL:
            limit = run_until_limit(self.bound_hazard) or limit
        q_is_wide = needs_q and self.found.q_error() > ENOUGH_FOR_Q / 2
        if q_is_wide or self.block.error(self.found) > _SAMPLE_GOAL:
            limit = run_until_limit(self.sample) or limit
        if needs_q and self.found.q_error() > ENOUGH_FOR_Q:
            limit = run_until_limit(self.estimate_hazard) or limit
        return replace(self.found, limit=limit)

    def bound(self) -> None:
        bounds = PartBounds(self.block.question, self.imagined, share_of(self.runner.budget, _BOUNDS_TIME))
        before = math.inf, math.inf
        while not bounds.finished:
            bounds.advance()
            slopes, self.unlisted = bounds.slopes(), bounds.unlisted
            self.found = Slopes(self.hazard_range(bounds.hazards), slopes, self.block.flow(slopes))
            if self.unlisted == math.inf:
                continue
            if self.found.hazard[2] < self.block.background:
                self.work = min(self.work, _BACKGROUND_WORK)
            is_free = bounds.work < _FREE_WORK * self.work and not self.block.brief
            goal = _FREE_GOAL if is_free else _BOUNDS_GOAL
            if self.block.error(self.found, minor=0.0) <= goal or 2 * bounds.work > _BOUNDS_SHARE * self.work:
                return
            now = self.block.error(self.found), self.unlisted
            if bounds.work > _STALL_WORK * self.work and np.all(now >= _STALL * np.array(before)):
                return
            before = now

    def hazard_range(self, hazards: Hazards) -> Floats:
        """The best value is the middle of narrow bounds. Of wide ones it is the lower, which is nearer."""
        rounding = rounding_of(self.block.question)
        low, high = hazards.low * (1 - rounding), hazards.high * (1 + rounding)
        return np.array([low, (low + high) / 2 if high < 2 * low else low, high])

    def bound_hazard(self) -> None:
        """The exact engine, dropping unlikely states, may bound Q far better than the cuts do."""
        budget = share_of(self.runner.budget, _ENGINE_TIME)
        found = quick_bounds(
            self.block.question, _Q_GOAL, _ENGINE_SHARE * self.work, self.runner.threads, budget
        )
        (low, _, high), more = self.found.hazard, found.hazards()
        both = Hazards(max(low, more.low), min(high, more.high))
        self.found = replace(self.found, hazard=self.hazard_range(both))

    def sample(self) -> None:
        from reliacore.sampling.importance import PivotSample  # loads SciPy, which takes time

        block, runner, known = self.block, self.runner, self.found
        budget = share_of(runner.budget, _SAMPLE_TIME)
        covered = find_cover(block.question, -math.expm1(-known.hazard[1]), _HITS, budget)
        rates = np.zeros(len(self.q)) if block.rates is None else block.rates
        sample = PivotSample(*covered, self.q, rates, self.imagined, runner.threads, budget)
        nearly_all = self.unlisted < _NEARLY_ALL_LISTED * known.hazard[0]
        work, more = _SAMPLE_SHARE * self.work, float(_FIRST_TRIALS)
        while more >= sample.trials / 10 and budget.remaining:
            sample.extend(more, runner.seed, 1 + 2 * block.number + int(self.imagined.any()))
            hazards, used = known.hazard, False
            if not self.imagined.any():
                hazards, used = _narrower(known.hazard, _hazards_of(sample.unreliability()))
            works = np.maximum(np.exp(-hazards), TINY)  # from the largest R down, as a divisor needs
            with np.errstate(over="ignore"):
                sampled = np.where(block.wanted, sample.birnbaum() / works[:, None], known.slopes)
                flows = sample.frequency() / works
            slopes, used_here = _narrower(known.slopes, sampled, nearly_all)
            flow, used_there = _narrower(known.flow, flows, nearly_all)
            self.found = Slopes(hazards, slopes, flow, sample.trials, not (used or used_here or used_there))
            q_error = 0.0 if self.imagined.any() else self.found.q_error()
            excess = max(self.block.error(self.found) / _SAMPLE_GOAL, q_error / (ENOUGH_FOR_Q / 2))
            if excess <= 1 or not sample.work:
                return
            # A sample that will not beat the bounds with all its work is given up early.
            alone = np.array([sampled[0], slopes[1], sampled[2]]), np.array([flows[0], flow[1], flows[2]])
            foreseen = block.error(Slopes(hazards, *alone)) * math.sqrt(sample.work / work)
            is_hopeless = sample.work > _STALL_WORK * work and foreseen > block.error(known)
            if is_hopeless and q_error < ENOUGH_FOR_Q / 2:
                return
            growth = min(1.2 * min(excess, _MOST_GROWTH) ** 2, _MOST_GROWTH, work / sample.work)
            more = sample.trials * (growth - 1)

    def estimate_hazard(self) -> None:
        """The last resort for Q is the default estimator, which can fall back on splitting."""
        question, (low, _, high) = self.block.question, self.found.hazard
        known = Outcome(rounding_of(question), rest=Hazards(low, high))
        result = estimate_blocks(
            question, (1.0, 0.0), [question], StoppingRule(None, ENOUGH_FOR_Q), self.runner, known
        )
        ends = np.array([result.interval[0], result.unreliability, result.interval[1]])
        ends = _hazards_of(ends).clip(low, high)
        self.found = replace(
            self.found, hazard=ends, trials=self.found.trials + (result.trials or 0), guaranteed=False
        )
