"""Runs the default estimator, so that its interval rests on a proof or says that it does not.

Most plans know the largest value that a trial can have, and their intervals allow for it. Splitting does not.
Its estimate is backed by guaranteed bounds, or replaced by a sample of the cases that those bounds add up.
Where neither is within reach, its interval is widened to what those allow.

Every choice rests on counted work, in about seconds on one core, so that a seed repeats the result.
"""

import math
from contextlib import suppress
from dataclasses import replace

from reliacore._bounds.covering import Covered, find_cover, in_series
from reliacore._bounds.engine import share_of
from reliacore._bounds.outcome import Outcome, rounding_of
from reliacore._bounds.schedule import quick_bounds
from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError
from reliacore._core.result import Result
from reliacore._core.tolerances import TINY
from reliacore.analysis.exact_answer import noting_underflow
from reliacore.network.question import Question
from reliacore.sampling.auto import auto_plan
from reliacore.sampling.cover import cover_plan, cover_sampler
from reliacore.sampling.plan import Z_95, SamplingPlan
from reliacore.sampling.run import StoppingRule, run_plan
from reliacore.sampling.samplers import Runner
from reliacore.sampling.system import build_system

# These were chosen by trial. They decide how narrow an interval gets, and never whether it holds.
_USUAL_ERROR = 0.01
_CHECK_WORK = 0.01  # for the bounds that every estimate of a rare failure is checked against
_CHECK_WORK_PER_LINK = 3e-5  # on top of that, for a first pass of the exact engine
_MOST_CHECK_WORK = 0.25
_CHECK_SHARE = 0.25  # of the time that is left
_AS_GOOD_AS_EXACT, _SLOW_PLAN = 1e-6, 0.5  # bounds this narrow spare any plan that takes this long
_MOST_BOUNDS_WORK = 8.0  # where sampling the cases would take longer still
_BOUNDS_SHARE = 0.5
_PILOT_STREAM = 11  # no stratum and no other pilot run uses it
_PILOT_WORK = 0.05
_PATIENCE = 20.0  # for a run with no limit that cannot reach the usual error in three times as long
_FEWEST_HITS = 400  # in all that a cover's run can afford; with fewer, splitting has the better guess
_WORST_SMALL_RUN = 20  # trials for each hit, at which even a short run of a cover is the better one
_FEW_HITS_SHARE = 0.5  # of the time, for a cover that only gives the ends of the interval
_NO_HITS_WORK = 0.5  # for one that can only lower the upper end
_ROUGH_ERROR = 0.05  # is enough for an estimate whose interval will be opened up

_NEARLY_TINY = 1e25 * TINY  # above the upper bound that any underflow leaves
_TOO_SMALL = "the unreliability may be positive, but is too small for its digits to be kept"
_CONTRADICTED = "the sample missed the guaranteed bounds, which are given instead"
_BACKED = "the interval is that of guaranteed bounds"


def first_bounds(question: Question, runner: Runner) -> Outcome:
    """Return the bounds that cost little beside any sample."""
    work = min(_CHECK_WORK + _CHECK_WORK_PER_LINK * len(question.tails), _MOST_CHECK_WORK)
    budget = share_of(runner.budget, _CHECK_SHARE)
    return quick_bounds(question, _USUAL_ERROR / 4, work, runner.threads, budget)


def estimate_blocks(
    question: Question,
    factor: tuple[float, float],
    blocks: list[Question],
    rule: StoppingRule,
    runner: Runner,
    known: Outcome | None = None,
) -> Result:
    """Sample some blocks of a question, in series with the R and Q of the rest.

    `known` holds the best bounds on that whole, if the caller has worked on them.
    """
    p, q = factor
    plan = SamplingPlan("reductions", [], of_working=False)
    if blocks and p:
        if known is not None and known.error() < math.inf:
            bounds = known
        else:  # a limit may have come before the caller's first bounds
            bounds = first_bounds(in_series(blocks), runner).beside(factor, rounding_of(question))
        is_known = bounds.error() <= min(_AS_GOOD_AS_EXACT, rule.rel_error or 1)
        plan = auto_plan(build_system(blocks), q / p, runner, insist_on_r=rule.insist_on_r, hasty=is_known)
    if not plan.strata:
        return noting_underflow(question, replace(run_plan(plan, factor, rule, runner), guaranteed=True))
    if plan.method == "crude":
        return run_plan(plan, factor, rule, runner)
    if plan.of_working or (plan.proved and not (is_known and plan.seconds > _SLOW_PLAN)):
        result = run_plan(plan, factor, rule, runner)
        if not result.converged or _contradicts(result, bounds):
            result = held_to_bounds(result, bounds, rule.rel_error or _USUAL_ERROR)
    else:
        result = _Unproved(plan, factor, blocks, rule, runner, bounds).estimate(may_tighten=known is None)
    if result.unreliability < TINY and result.interval[1] < _NEARLY_TINY:
        result = replace(result, note="; ".join(filter(None, [result.note, _TOO_SMALL])))
    return result


class _Unproved:
    """A plan that relies on splitting, or is slow, and the search for something that can vouch for it."""

    def __init__(
        self,
        plan: SamplingPlan,
        factor: tuple[float, float],
        blocks: list[Question],
        rule: StoppingRule,
        runner: Runner,
        bounds: Outcome,
    ) -> None:
        self.plan, self.factor, self.rule, self.runner = plan, factor, rule, runner
        self.question, self.bounds = in_series(blocks), bounds
        self.goal = rule.rel_error or _USUAL_ERROR

    def estimate(self, may_tighten: bool) -> Result:
        rule, budget = self.rule, self.runner.budget
        first = self.first_round()
        if self.bounds.error() <= self.goal:
            return self.backed(first)
        p, q = self.factor
        guess = max(first.unreliability, self.bounds.interval()[0])
        covered, own = self.cover((guess - q) / p)
        whole = q / p + own  # errors count against this
        sampler = cover_sampler(covered.system, covered.cover)
        trials = (Z_95 / self.goal) ** 2 * (covered.cover.total / whole) * (own / whole)
        if may_tighten and (seconds := trials * sampler.seconds) > 2 * _SLOW_PLAN:
            work, part = min(seconds / 2, _MOST_BOUNDS_WORK), share_of(budget, _BOUNDS_SHARE)
            tighter = quick_bounds(self.question, self.goal, work, self.runner.threads, part)
            self.bounds = min(
                self.bounds, tighter.beside(self.factor, self.bounds.rounding), key=Outcome.width
            )
            if self.bounds.error() <= self.goal:
                return self.backed(first)

        in_time = math.ceil((budget.time_limit or _PATIENCE) / sampler.seconds)
        affordable = min(rule.trials or in_time, in_time)
        hits = affordable * whole / covered.cover.total
        if hits < min(_FEWEST_HITS, (Z_95 / self.goal) ** 2, affordable / _WORST_SMALL_RUN):
            most = _FEW_HITS_SHARE * in_time if hits > 1 else _NO_HITS_WORK / sampler.seconds
            return self.opened_up(first, covered, math.ceil(min(affordable, most)))
        if trials * min(self.goal / _USUAL_ERROR, 1) ** 2 > 3 * affordable:
            rule = self.with_patience(rule, sampler.seconds)
        try:
            result = run_plan(cover_plan(covered.system, covered.cover), self.factor, rule, self.runner)
        except LimitError:
            return self.opened_up(first, covered, 1)
        return held_to_bounds(result, self.bounds, self.goal)

    def first_round(self) -> Result:
        """A rough figure, which is also the estimate if the bounds back it."""
        trials = min(self.rule.trials or math.inf, self.plan.first_trials)
        try:
            return run_plan(self.plan, self.factor, StoppingRule(int(trials), None), self.runner)
        except LimitError:
            if self.bounds.error() > self.goal:
                raise
        return from_bounds(self.bounds, True, "", self.runner.seed, self.runner.budget)

    def cover(self, guess: float) -> tuple[Covered, float]:
        """Return a cover of the blocks, and a better guess at their Q than splitting's, which may be low."""
        hits = (Z_95 / _USUAL_ERROR) ** 2  # whatever was asked for, so that trials and a seed repeat a run
        covered = find_cover(self.question, guess, hits, self.runner.budget)
        sampler = cover_sampler(covered.system, covered.cover)
        pilot = self.runner.pilot(sampler, _PILOT_STREAM, math.ceil(_PILOT_WORK / sampler.seconds))
        return covered, max(guess, pilot.mean, TINY)

    def with_patience(self, rule: StoppingRule, trial_seconds: float) -> StoppingRule:
        if rule.trials or self.runner.budget.time_limit:
            return rule
        return rule._replace(trials=math.ceil(_PATIENCE / trial_seconds))

    def rerun(self, first: Result, rule: StoppingRule) -> Result:
        """Run the plan to its end, unless there is no time left to get further than the first round."""
        try:
            result = run_plan(self.plan, self.factor, rule, self.runner)
        except LimitError as error:
            return replace(first, converged=False, note=error.reason)
        if (result.trials or 0) < (first.trials or 0):
            return replace(first, converged=False, note=result.note)
        return result

    def backed(self, sample: Result) -> Result:
        if self.rule.rel_error is None and sample.trials != self.rule.trials:
            sample = self.rerun(sample, self.rule)  # a number of trials was asked for
        short = self.rule.rel_error is None and not sample.converged
        return _with_bounds(sample, self.bounds, not short, f"{sample.note}; {_BACKED}" if short else _BACKED)

    def opened_up(self, first: Result, covered: Covered, trials: int) -> Result:
        """Take the value from splitting, and the upper end from the bounds or from `trials` of the cover."""
        runner, (p, q) = self.runner, self.factor
        proved = min(covered.cover.total, sum(stratum.bound for stratum in self.plan.strata))
        least, most = self.bounds.interval()
        most = min(most, q + p * proved)
        with suppress(LimitError):
            part = Runner(
                runner.seed, runner.threads, runner.executor, share_of(runner.budget, _FEW_HITS_SHARE)
            )
            plan = cover_plan(covered.system, covered.cover)
            low, high = run_plan(plan, self.factor, StoppingRule(trials, None), part).interval
            if low <= most and least <= high:
                least, most = max(least, low), min(most, high)
        rule = self.rule._replace(rel_error=self.rule.rel_error and max(self.goal, _ROUGH_ERROR))
        sample = self.rerun(first, self.with_patience(rule, 2 * self.plan.trial_seconds))
        low, high = sample.interval
        if sample.unreliability <= most:  # a sample can miss cuts, but it cannot meet any that are not there
            least = max(least, low)
        unreliability = min(max(sample.unreliability, least), most)
        note = (
            f"the simulation gives {low:.3g} to {high:.3g}, but cannot vouch for failures it never met, "
            "so the interval is widened to allow for them"
        )
        return _with_interval(
            replace(sample, reliability=sample.reliability + (sample.unreliability - unreliability)),
            unreliability,
            (least, most),
            most - least <= 2 * self.goal * least,
            "; ".join(filter(None, [sample.note, note])),
        )


def _with_interval(
    sample: Result, unreliability: float, interval: tuple[float, float], converged: bool, note: str
) -> Result:
    std_error = (interval[1] - interval[0]) / (2 * Z_95)
    return replace(
        sample,
        unreliability=unreliability,
        interval=interval,
        std_error=std_error,
        variance=std_error * (sample.trials or 0) * std_error,
        converged=converged,
        note=note,
    )


def _with_bounds(sample: Result, bounds: Outcome, converged: bool, note: str) -> Result:
    reliability, unreliability = bounds.middle()
    sample = replace(sample, reliability=reliability, guaranteed=True)
    return _with_interval(sample, unreliability, bounds.interval(), converged, note)


def from_bounds(bounds: Outcome, converged: bool, note: str, seed: int, budget: Budget) -> Result:
    """An estimate that involved no sampling. Programs that expect one find a number in every field."""
    blank = Result(1.0, 0.0, "estimate", (0.0, 1.0), "bounds", budget.elapsed, trials=0, seed=seed)
    return _with_bounds(blank, bounds, converged, note)


def _contradicts(sample: Result, bounds: Outcome) -> bool:
    """A small R is compared as well, since the interval of Q hides its digits."""
    (least, most), (least_r, most_r) = bounds.interval(), bounds.interval_of_r()
    margin = Z_95 * (sample.std_error or 0.0)
    r_is_off = sample.reliability < 0.5 and not least_r - margin <= sample.reliability <= most_r + margin
    return sample.interval[0] > most or sample.interval[1] < least or r_is_off


def held_to_bounds(sample: Result, bounds: Outcome, rel_error: float) -> Result:
    """Cut off what the guaranteed bounds rule out.

    One interval in twenty misses by chance, and is doubled first. If even that misses, the sample was misled.
    """
    if _contradicts(sample, bounds):
        low, high = (2 * end - sample.unreliability for end in sample.interval)
        sample = replace(sample, interval=(low, high), std_error=2 * (sample.std_error or 0.0))
        if _contradicts(sample, bounds) or bounds.error(of_r_too=True) <= rel_error:
            converged = sample.converged and bounds.error(of_r_too=True) <= rel_error
            note = _CONTRADICTED if sample.converged else f"{sample.note}; {_CONTRADICTED}"
            return _with_bounds(sample, bounds, converged, note)
    (least, most), (least_r, most_r) = bounds.interval(), bounds.interval_of_r()
    low, high = max(sample.interval[0], least), min(sample.interval[1], most)
    return replace(
        sample,
        reliability=min(max(sample.reliability, least_r), most_r),
        unreliability=min(max(sample.unreliability, low), high),
        interval=(low, high),
    )
