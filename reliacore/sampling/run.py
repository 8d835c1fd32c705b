"""Carries out a plan until a rule stops it, and reports the result."""

import math
from typing import NamedTuple

from reliacore._core.phrases import range_text
from reliacore._core.result import Result
from reliacore._core.shares import time_limit_text
from reliacore.sampling.plan import Z_95, SamplingPlan, Summary, summarize
from reliacore.sampling.samplers import Runner, Tally

_LEAST_GROWTH, _MOST_GROWTH = 1.1, 8.0  # of the trials, from one round to the next
_SPARE = 1.05  # aims past the error asked for, so that a last small round is seldom needed
_EXTRA_SECONDS = 3.0  # of guessed time, for a small R once Q is good enough
_PATIENCE_SECONDS = 20.0  # of guessed time, for a run with no limit to get its first digit
_ONE_DIGIT = 0.1  # as a relative error
_FAR_OFF = 10  # a run that needs this many times its trials is not about to end
_ROUNDING = 1e-13  # the relative error allowed for the arithmetic itself


class StoppingRule(NamedTuple):
    """When to stop. `insist_on_r` holds R to `rel_error` as well as Q, however long that takes."""

    trials: int | None
    rel_error: float | None
    insist_on_r: bool = False


class _Estimate(NamedTuple):
    """The whole question: a system's estimate in series with a factor that is known exactly."""

    plan: SamplingPlan
    summary: Summary
    p: float
    q: float

    @property
    def reliability(self) -> float:
        return self.p * (self.summary.value if self.plan.of_working else self.summary.complement)

    @property
    def unreliability(self) -> float:
        rest = self.summary.complement if self.plan.of_working else self.summary.value
        return min(self.q + self.p * rest, 1.0)

    def growth_for(self, quantity: float, rel_error: float) -> float:
        return self.summary.growth_to(rel_error * quantity / self.p) if self.p else 1.0


def run_plan(plan: SamplingPlan, factor: tuple[float, float], rule: StoppingRule, runner: Runner) -> Result:
    """Sample in rounds. Their sizes follow from the tallies alone, so a seed always ends alike."""
    budget, strata = runner.budget, plan.strata
    tallies = [Tally() for _ in strata]
    estimate = _Estimate(plan, summarize(strata, tallies), *factor)
    if not strata:
        return _result(estimate, 0, runner, note="nothing was left to sample, so only rounding is uncertain")
    # Every round but the last must end between two chunks.
    unit = math.lcm(*(stratum.sampler.chunk for stratum in strata if stratum.rate == 1))
    trial_seconds = plan.trial_seconds
    most = rule.trials or math.inf
    one_round = rule.rel_error is None and (budget.time_limit is None or len(strata) == 1)
    wanted: float = most if one_round else plan.first_trials
    expected = wanted
    while True:
        trials = int(min(unit * math.ceil(wanted / unit), most))
        for number, stratum in enumerate(strata):
            for tally in runner.extend(stratum.sampler, number, tallies[number], stratum.samples(trials)):
                tallies[number] = tally
                budget.advance(max(_progress(plan, tallies, trials) / max(expected, trials), _spent(runner)))
        estimate = estimate._replace(summary=summarize(strata, tallies))
        needed, desired = _growth(estimate, rule)
        done = _progress(plan, tallies, trials)
        if done < trials:
            if not any(tally.trials for tally in tallies):
                reason = f"not one trial was done in {time_limit_text(budget.time_limit)}"
                raise budget.limit_error(reason, "time")
            done = max(min(int(tally.trials / s.rate) for s, tally in zip(strata, tallies, strict=True)), 1)
            limit = time_limit_text(budget.time_limit)
            return _result(estimate, min(done, trials), runner, _shortfall(estimate, rule, needed, limit))
        if trials == most:
            needed = 1.0 if rule.rel_error is None else needed
            return _result(estimate, trials, runner, _shortfall(estimate, rule, needed, f"{trials:,} trials"))
        if needed == 1 and (desired == 1 or trials * _LEAST_GROWTH * trial_seconds > _EXTRA_SECONDS):
            return _result(estimate, trials, runner)
        unlimited = rule.trials is None and budget.time_limit is None
        one_digit, _ = _growth(estimate, rule._replace(rel_error=_ONE_DIGIT))
        if unlimited and one_digit > 1 and needed > _FAR_OFF and trials * trial_seconds > _PATIENCE_SECONDS:
            limit = "slow progress (give a number of trials or a time limit to go on)"
            return _result(estimate, trials, runner, _shortfall(estimate, rule, needed, limit))
        growth = needed if needed > 1 else min(desired, _EXTRA_SECONDS / (trials * trial_seconds))
        expected = min(trials * growth * _SPARE, most)
        if unlimited and one_digit > 1:
            growth = min(growth, _PATIENCE_SECONDS / (trials * trial_seconds))
        wanted = trials * min(max(growth * _SPARE, _LEAST_GROWTH), _MOST_GROWTH)


def _progress(plan: SamplingPlan, tallies: list[Tally], trials: int) -> float:
    """How many of a round's `trials` every stratum has done."""
    return trials * min(
        tally.trials / s.samples(trials) for s, tally in zip(plan.strata, tallies, strict=True)
    )


def _spent(runner: Runner) -> float:
    return runner.budget.elapsed / (runner.budget.time_limit or math.inf)


def _growth(estimate: _Estimate, rule: StoppingRule) -> tuple[float, float]:
    """The factors by which the trials must grow to meet `rule`, and to give a small R its digits."""
    if rule.rel_error is None:
        return math.inf, math.inf
    for_q = estimate.growth_for(estimate.unreliability, rule.rel_error)
    for_r = estimate.growth_for(estimate.reliability, rule.rel_error)
    return (max(for_q, for_r), 1.0) if rule.insist_on_r else (for_q, for_r)


def _shortfall(estimate: _Estimate, rule: StoppingRule, needed: float, limit: str) -> str:
    if needed == 1:
        return ""
    if rule.rel_error is None:
        return f"stopped by {limit}, short of the {rule.trials:,} trials asked for"
    scale = min(estimate.unreliability, estimate.reliability if rule.insist_on_r else 1.0)
    reached = "before any trial met so rare an outcome"
    if scale:
        reached = f"at a relative error of {Z_95 * estimate.p * estimate.summary.std_error / scale:.2g}"
    return f"stopped by {limit} {reached}, short of the {rule.rel_error:g} asked for"


def _result(estimate: _Estimate, trials: int, runner: Runner, shortfall: str = "", note: str = "") -> Result:
    plan, summary, p, _ = estimate
    reliability, unreliability = estimate.reliability, estimate.unreliability
    rounding = _ROUNDING * min(reliability, unreliability)
    below, above = (math.hypot(p * margin, Z_95 * rounding) for margin in summary.margins)
    std_error = p * summary.seen if plan.plain_variance else math.hypot(p * summary.std_error, rounding)
    if plan.of_working:
        below, above = above, below
    if plan.strata and reliability < 1e-3:  # the interval of Q would hide these digits
        between = range_text(max(reliability - above, 0.0), reliability + below, "{:.4g}".format)
        note = between and f"95% interval of the reliability: {between}"
        if note and plan.of_working and not plan.proved:
            note += ", judged from the scatter of repeated runs and not proved"
    low, high = unreliability - below, unreliability + above
    if plan.strata or rounding:  # else Q is exactly 0 or 1
        low, high = math.nextafter(low, 0.0), math.nextafter(high, 1.0)
    return Result(
        reliability,
        unreliability,
        "estimate",
        (max(low, 0.0), min(high, 1.0)),
        plan.method,
        runner.budget.elapsed,
        std_error=std_error,
        variance=std_error * trials * std_error,
        trials=trials,
        seed=runner.seed,
        converged=not shortfall,
        note="; ".join(filter(None, [shortfall, note])),
    )
