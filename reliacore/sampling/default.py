"""The plan behind ``estimator="auto"``.

Rare failures are split in two. Those in which a listed, likely cut is down are sampled through
those cuts. The rest need heavier cuts, and are sampled with a tilt that bounds every trial's value
or, where that bound is too loose, by splitting. Costs are guessed for an error of 1%, whatever was
asked for, so that the plan depends on the question and the seed alone.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from reliacore.sampling.bias import no_bias, tilted_bias
from reliacore.sampling.cuts import NO_CUTS, SEARCH_TIME_SHARE, Cuts, lightest_cut, pack_cuts
from reliacore.sampling.kernels import CutSearch, CutUnion, Splitting
from reliacore.sampling.plan import PHANTOM_TRIALS, Plan, Stratum
from reliacore.sampling.samplers import Runner, Sampler, first_stream, lane_seconds, state_sampler
from reliacore.sampling.system import System

_CRUDE_PILOT, _UNION_PILOT, _LEVEL_PILOT = 8, 9, 10  # streams that no stratum uses
_PILOT_TRIALS = 512
_COMMON_FAILURE = 0.1
_STANDARD_ERROR = 0.005
_SMALLEST = 1e-320  # stands in for a Q that underflows

_STEP_SECONDS = 8e-9
_FEWEST_STEPS, _MOST_STEPS = 1e5, 2e8
_MOST_CUTS = 20_000

_PILOT_WIDTH = 2
_FEWEST_STATES = 512
_LEVELS_PER_WORD = 16  # a longer run needs a larger population, or its values spread too widely
_LANES_PER_LEVEL = 5  # the cost of one state at one level, in crude trials
_FAMILY = 4  # related states that reach the last level together


class _Option(NamedTuple):
    """A stratum, with a guess at the standard deviation of its values."""

    name: str
    stratum: Stratum
    deviation: float
    trials: int = 1  # that one sample counts as: for splitting, each state at each level is one

    def samples_for(self, error: float) -> float:
        seen, unseen = min(self.deviation / error, 1e100) ** 2, min(self.stratum.surprise / error, 1e200)
        return max(seen / 2 + math.hypot(seen / 2, math.sqrt(PHANTOM_TRIALS) * unseen), 1.0)

    def seconds_for(self, error: float) -> float:
        return self.samples_for(error) * self.stratum.sampler.seconds


class _Levels(NamedTuple):
    times: list[float]  # empty if there is nothing worth splitting for
    chance: float  # of the event, roughly
    share: float  # of the event, that no listed cut explains


def default_plan(system: System, known: float, runner: Runner, *, insist_on_r: bool = False) -> Plan:
    """Choose how to sample `system`. Its Q only matters beside `known`, which is added to it."""
    crude = state_sampler(system, NO_CUTS, no_bias(system), False)
    pilot = runner.pilot(crude, _CRUDE_PILOT, _PILOT_TRIALS)
    if pilot.mean < _COMMON_FAILURE:
        return _plan_rare_failure(system, known, pilot.mean, runner)
    if pilot.mean < 0.5:
        return Plan("crude", [Stratum(crude, 1.0)], of_working=False)
    if pilot.trials - pilot.total <= 2:
        levels = _find_levels(system, NO_CUTS, True, math.inf if insist_on_r else _MOST_STEPS, runner)
        if levels is not None and levels.times:
            return Plan("splitting", _allot([_splitting(system, NO_CUTS, True, levels, 1.0)], 1.0), True)
    return Plan("crude", [Stratum(state_sampler(system, NO_CUTS, no_bias(system), True), 1.0)], True)


def _plan_rare_failure(system: System, known: float, crude_guess: float, runner: Runner) -> Plan:
    cuts, unlisted_share = _likely_cuts(system, known, runner)
    options, listed = [], 0.0
    if len(cuts.weights):
        sampler = Sampler(CutUnion, (system, cuts), lane_seconds(system, cuts) + 4e-8, lanes=64)
        pilot = runner.pilot(sampler, _UNION_PILOT, _PILOT_TRIALS)
        deviation = pilot.scatter / math.sqrt(_PILOT_TRIALS)
        options.append(_Option("cuts", Stratum(sampler, cuts.total, bound=cuts.total), deviation))
        listed = pilot.mean
    rest = max(unlisted_share * listed, crude_guess - listed)
    error = _STANDARD_ERROR * max(known + listed + rest, _SMALLEST)
    if cuts.floor < math.inf:
        remainder = _tilting(system, cuts, rest)
        if remainder.seconds_for(error) > _splitting_seconds(system, listed, unlisted_share):
            remainder, error = _scout_remainder(system, cuts, known, listed, runner) or (remainder, error)
        options.append(remainder)
    method = " + ".join(option.name for option in options) or "cuts"  # with none, nothing can fail
    return Plan(method, _allot(options, error), of_working=False)


def _scout_remainder(
    system: System, cuts: Cuts, known: float, listed: float, runner: Runner
) -> tuple[_Option, float] | None:
    """Learn from a run of splitting what the list misses. Return the cheaper way and the error to aim at."""
    levels = _find_levels(system, cuts, False, math.inf, runner)
    if levels is None:
        return None
    # The scout's own figure is rough, so it is used only where the cuts explain little.
    chance = max(listed / max(1 - levels.share, 0.1), levels.chance * (levels.share > 0.9))
    error = _STANDARD_ERROR * max(known + chance, _SMALLEST)
    tilting = _tilting(system, cuts, max(levels.share, 0.005) * chance)
    if not levels.times:  # the term is negligible, so the tilt's loose bound need not widen the interval
        stratum = tilting.stratum._replace(surprise=min(tilting.stratum.surprise, chance))
        return tilting._replace(stratum=stratum, deviation=0.0), error
    splitting = _splitting(system, cuts, False, levels._replace(chance=chance), tilting.stratum.bound)
    return min(tilting, splitting, key=lambda option: option.seconds_for(error)), error


def _allot(options: Sequence[_Option], error: float) -> list[Stratum]:
    """Give the dearer stratum more of the variance. The one with the most trials sets the pace."""
    roots = [math.sqrt(option.seconds_for(error)) for option in options]
    counts = [
        option.samples_for(error * math.sqrt(max(root / sum(roots), 0.02)))
        for option, root in zip(options, roots, strict=True)
    ]
    trials = max((count * option.trials for option, count in zip(options, counts, strict=True)), default=1)
    if options and options[-1].trials > 1:  # beside splitting, more samples of the cuts cost next to nothing
        counts[:-1] = [trials] * (len(counts) - 1)
    return [
        option.stratum._replace(rate=count / trials) for option, count in zip(options, counts, strict=True)
    ]


def _likely_cuts(system: System, known: float, runner: Runner) -> tuple[Cuts, float]:
    """List ever heavier cuts while that costs less than it may save. Also guess the share left out."""
    budget, weights = runner.budget, system.weights()
    deadline = budget.elapsed + 1.5 * SEARCH_TIME_SHARE * budget.remaining
    cuts = lightest_cut(system, weights, budget, _MOST_STEPS)
    if not 0 < cuts.floor < math.inf or not len(cuts.weights):
        return cuts, 1.0
    search = CutSearch(budget, system, weights)
    found = {tuple(sorted(cuts.parts.tolist())): None}
    share, limit, stride, last_steps = 1.0, 0.0, math.log(4), 0
    while cuts.floor < math.inf and not search.halted:
        scale = max(known + cuts.total, _SMALLEST)
        tilting = _tilting(system, cuts, share * cuts.total)
        if tilting.stratum.bound <= scale:
            break
        seconds = min(
            tilting.seconds_for(_STANDARD_ERROR * scale), _splitting_seconds(system, cuts.total, share)
        )
        steps = min(_FEWEST_STEPS + seconds / 2 / _STEP_SECONDS, _MOST_STEPS) - search.steps
        if steps < 2 * last_steps:
            break
        limit = max(cuts.floor + 1e-6, limit + stride)
        before = search.steps
        search.allow(steps, deadline - budget.elapsed)
        found.update(dict.fromkeys(search.list_cuts(limit, _MOST_CUTS + system.size)))
        more = pack_cuts(found, weights, cuts.floor if search.halted else search.floor)
        if more.total > 1:  # beyond this, crude sampling has the smaller values
            break
        if more.floor < more.weights[0] + 1e-6:  # the lightest cuts are not all known yet
            share = 1.0
        else:
            share = 1 - cuts.total / more.total if more.total > cuts.total else share / 2
        if search.steps - before < 1.5 * last_steps:
            stride *= 1.5
        cuts, last_steps = more, search.steps - before
    return cuts, share


def _tilting(system: System, cuts: Cuts, mean: float) -> _Option:
    bias, bound = tilted_bias(system, cuts.floor)
    stratum = Stratum(state_sampler(system, cuts, bias, False), bound, bound=bound)
    return _Option(
        "crude" if bound == 1 else "tilting", stratum, math.sqrt(min(mean, bound)) * math.sqrt(bound)
    )


def _state_variance(levels: float, share: float) -> float:
    """The variance that splitting has per state of its population, over the square of the event's chance."""
    return _FAMILY * share + 3 * levels * share**2


def _splitting_seconds(system: System, chance: float, share: float) -> float:
    levels = 1 - math.log(min(max(chance, _SMALLEST), 1.0))
    states = _state_variance(levels, share) / _STANDARD_ERROR**2 + 2 * _FAMILY / _STANDARD_ERROR
    return states * levels * _LANES_PER_LEVEL * lane_seconds(system, NO_CUTS)


def _find_levels(
    system: System, cuts: Cuts, of_working: bool, steps: float, runner: Runner
) -> _Levels | None:
    scout = Splitting(runner.budget, system, cuts, of_working, _PILOT_WIDTH, [])
    scout.allow(steps, runner.budget.remaining / 3)
    gap = cuts.floor - cuts.weights[0] if len(cuts.weights) else 0.0
    found = scout.find_levels(runner.seed, first_stream(_LEVEL_PILOT), gap)
    return None if found is None else _Levels(*found)


def _splitting(system: System, cuts: Cuts, of_working: bool, levels: _Levels, bound: float) -> _Option:
    times, chance, share = levels
    width = math.ceil(len(times) / _LEVELS_PER_WORD)
    states = 64 * width
    seconds = states * len(times) * _LANES_PER_LEVEL * lane_seconds(system, NO_CUTS)
    if of_working:  # states that barely hold together take more sweeps
        seconds *= 3
    sampler = Sampler(Splitting, (system, cuts, of_working, width, times), seconds)
    deviation = chance * math.sqrt(_state_variance(len(times), share) / states)
    stratum = Stratum(sampler, _FAMILY * chance / states, bound=bound, fewest=-(-_FEWEST_STATES // states))
    return _Option("splitting", stratum, deviation, states * len(times))
