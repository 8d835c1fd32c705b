"""Shares the work between listing more states and drawing from the rest, until the answer is good enough.

Every choice rests on counted work, in about seconds on one core, so that a call repeats on any number of
threads. Only a time limit that is about to end looks at the clock.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reliacore._core.budget import Budget
from reliacore.exact.solver import EXACT_TOLERANCE
from reliacore.services.congestion.findings import Findings
from reliacore.services.congestion.states import Remainder, States
from reliacore.services.congestion.sums import NO_MEMO, Ask, Drawn, Listed, Memo, Sums, add_up
from reliacore.services.congestion.traffic import Traffic
from reliacore.services.settings import Settings, spread

# These affect only time and precision, and never whether an interval holds.
_SECONDS_PER_WORK = 8e-9
_CACHE_BYTES = 2e7  # a larger router waits for memory
_SECONDS_PER_STATE = 6e-7  # outside the router
_SECONDS_PER_SUM = 1e-8  # for each task
_EVERY_STATE_SECONDS = 1.5  # to list them all, even if the last ones change no digit
_EXACT_SECONDS = 6.0
_FINE_ERROR = 1e-6  # what bounds aim at when it is cheap, as they do without congestion
_FIRST_STATES = 16
_LEAST_DRAWS = 8
_FIRST_ROUND = 0.05
_GROWTH = 3  # a round takes this many times all the earlier ones
_TRUST = 50  # deeper states may cost more, so what the listed ones took holds only for this many times more
_LISTING_SHARE = 0.85  # of a round, at most
_LISTED_PER_DRAW = 2.5  # at least, in the same time, since a listed state adds one failure to the last
_TASK_SECONDS = 0.05
_STARTS_PER_TASK = 6  # a task routes the intact network first, and should take several times as long
_BLOCK = 1 << 18  # states in memory at once
_BLOCK_CELLS = 1 << 22  # and their failed parts
_BYTES_PER_LISTED = 200  # on the heap, and while the remainder is weighed
_MEMO_BYTES = 1 << 25
_TIME_SHARE = 0.7  # of the time left, for a round, since one that is cut short is lost
_MARGIN = 1.2  # on the work that a goal seems to need
_HOPE = 1.3  # errors fall at best like this root of the work, as bounds narrow while samples grow


class Effort(NamedTuple):
    usual: float  # seconds that are spent if the goal is not met
    most: float  # seconds that may be spent while the goal seems within reach
    rel_error: float


class Standing(NamedTuple):
    """How good the findings are."""

    size: float  # the remainder's probability over this is the relative width of the worst bounds
    excesses: Sequence[float]  # for each goal, the error over the one that is wanted


class Lessons(NamedTuple):
    """What a survey of the rows leaves to those that take steps."""

    memo: Memo = NO_MEMO
    draw_seconds: float = 0.0


class Survey:
    def __init__(
        self, traffic: Traffic, ask: Ask, lessons: Lessons, settings: Settings, executor: Any, budget: Budget
    ) -> None:
        self.ask, self.seed, self.executor, self.budget = ask, settings.seed, executor, budget
        memo, self.earlier_draw = lessons
        self.traffic, self.memo, self.learnt = traffic, memo, [memo]
        self.room = int(min(_MEMO_BYTES, budget.memory_limit // 8)) - memo.size
        self.threads = min(settings.threads, max(budget.memory_limit // (4 * traffic.router_bytes() + 1), 1))
        self.per_work = _SECONDS_PER_WORK * (2 if traffic.router_bytes() > _CACHE_BYTES else 1)
        self.states = States(ask.chances, budget)
        self.remainder: Remainder | None = None
        self.spent = self.progress = self.start_seconds = self.listed_seconds = self.drawn_seconds = 0.0
        self.speed = 1.0  # counted seconds in one on the clock
        self.blocks_drawn = 0
        self.block = int(max(min(_BLOCK, _BLOCK_CELLS // (4 + 2 * self.states.usual_failures)), 1))
        self.found = self._list(None, min(_FIRST_STATES, self.states.total))

    def run(self, judge: Callable[[Findings], Standing], effort: Effort) -> Findings:
        """A limit leaves the findings of the last whole round."""

        def work() -> None:
            self._catch_up(effort.usual)
            while self.found.rest and self._improve(judge, effort):
                limit, usual = self.budget.time_limit, self.spent / (self.spent + effort.usual / 2)
                self.progress = min(self.budget.elapsed / limit if limit else usual, 0.99)
                self.budget.advance(self.progress)

        self.budget.run_until_limit(work)
        return self.found

    def lessons(self) -> Lessons:
        return Lessons(Memo.joined(self.learnt), self.drawn_seconds)

    def _catch_up(self, seconds: float) -> None:
        """List the states of the memo, and then a few more, to learn what those take."""
        known = min(len(self.memo.keys), self.states.total)
        while (left := known - self.states.listed) > 0:
            count = min(left, _TRUST * self.states.listed)
            if count * self.listed_seconds > min(seconds - self.spent, self._time_left() / 2):
                return
            self.found = self._list(self.found.listed, count)
        if known and (more := min(_FIRST_STATES, self.states.total - self.states.listed)):
            self.found = self._list(self.found.listed, more)

    def _improve(self, judge: Callable[[Findings], Standing], effort: Effort) -> bool:
        """Do one round. Return False if it is time to stop."""
        if self._list_towards(0, _EVERY_STATE_SECONDS):
            return True
        size, excesses = judge(self.found)
        for error, seconds in (
            (EXACT_TOLERANCE, _EXACT_SECONDS),
            (min(_FINE_ERROR, effort.rel_error), effort.usual),
            (effort.rel_error, effort.usual),
        ):
            if self.found.rest <= error * size / 2:
                break
            if self._list_towards(error * size / 2, seconds):
                return True
        if max(excesses) <= 1:
            return False
        left = self._worth_spending(excesses, effort)
        if self.found.drawn is None:
            left = max(left, effort.usual / 4)
        wanted = max(_GROWTH * self.spent, _FIRST_ROUND, _STARTS_PER_TASK * self.start_seconds)
        seconds = min(wanted if left > 2 * wanted else left, self._time_left())
        if self.found.drawn is not None and seconds < self.spent / 10:
            return False
        return self._list_and_draw(seconds, min(left, self._time_left()))

    def _worth_spending(self, excesses: Sequence[float], effort: Effort) -> float:
        """The rest of the usual seconds, or those that the hardest goal within reach seems to need."""
        reach = (effort.most / self.spent) ** (1 / _HOPE)
        if not (hopes := [float(each) for each in excesses if 1 < each <= reach]):
            return effort.usual - self.spent
        drawing = self.found.draws * self.drawn_seconds or self.spent
        needed = max(drawing * (_MARGIN * max(hopes) * max(hopes) - 1), self.spent / 5)
        return max(effort.usual - self.spent, min(needed, effort.most - self.spent))

    def _time_left(self) -> float:
        return _TIME_SHARE * self.budget.remaining * self.speed

    def _most_listed(self) -> float:
        return min(self.states.total, self.budget.memory_limit / _BYTES_PER_LISTED)

    def _list_towards(self, rest: float, most_seconds: float) -> bool:
        """List more states, if those that leave out no more than `rest` are within reach."""
        count, listed = self.states.count_for(rest), self.states.listed
        seconds = (count - listed) * self.listed_seconds
        if count > self._most_listed() or seconds > min(most_seconds - self.spent, self._time_left() / 2):
            return False
        most = max(_GROWTH * listed, min(_FIRST_ROUND / self.listed_seconds, _TRUST * listed))
        self.found = self._list(self.found.listed, math.ceil(min(count - listed, most)))
        return True

    def _list_and_draw(self, seconds: float, horizon: float) -> bool:
        """Take a round of `seconds` towards what is best when `horizon` more are spent."""
        found, each = self.found, self.drawn_seconds or self._guess_at_a_draw()
        least = _LEAST_DRAWS * each
        if least > horizon and (self.drawn_seconds or self.ask.probed is not None):
            return False
        if not self.drawn_seconds:  # a short round, to learn what a draw takes
            seconds = min(seconds, _FIRST_ROUND)
        affordable = min(_LISTING_SHARE * seconds, seconds - least) / self.listed_seconds
        count = min(
            self._best_count(max(horizon, least), each) - found.states, affordable, _TRUST * found.states
        )
        if count >= 1:
            seconds -= count * self.listed_seconds
            found = self._list(found.listed, int(count))
        if found.rest:
            drawn = self._draw(round(max(seconds, least) / each), each)
            found = found._replace(drawn=drawn.plus(found.drawn))
        self.found = found
        return True

    def _best_count(self, horizon: float, each_draw: float) -> float:
        """Listing more makes the remainder smaller, but the states that were drawn from it must go."""
        each = min(self.listed_seconds, each_draw / _LISTED_PER_DRAW)  # a short list overstates it
        found = self.found
        most = min(found.states + _LISTING_SHARE * horizon / each, self._most_listed())
        counts, rests = self.states.forecast(most)
        errors = rests / np.sqrt((horizon - (counts - found.states) * each) / each_draw)
        if errors.min(initial=np.inf) < found.rest / math.sqrt(found.draws + horizon / each_draw):
            return float(counts[errors.argmin()])
        return found.states

    def _guess_at_a_draw(self) -> float:
        failures = 2 + self.states.usual_failures
        if self.ask.probed is None:
            return min(failures * self.listed_seconds, self.listed_seconds + 2 * self.start_seconds)
        return self.earlier_draw * (1 + failures / 4) or failures * math.log2(failures) * self.listed_seconds

    def _list(self, sums: Sums | None, count: int) -> Findings:
        self.remainder = None
        for done in range(0, count, self.block):
            failed, chances = self.states.take(min(count - done, self.block))
            pieces = self._pieces(len(chances), self.listed_seconds)
            tasks = [Listed(failed[at], chances[at], max(self.room, 0) // len(pieces)) for at in pieces]
            found, self.listed_seconds = self._add_up(tasks, len(chances))
            sums = found.plus(sums)
        assert sums is not None
        if self.ask.probed is not None and len(self.learnt) > 1:  # the next states are steps away from these
            self.memo = Memo.joined(self.learnt)
            self.learnt = [self.memo]
        return Findings(sums, self.states.listed, self.states.rest, None)

    def _draw(self, count: int, seconds_each: float) -> Sums:
        sums = None
        self.remainder = self.remainder or self.states.remainder()
        for done in range(0, count, self.block):
            self.blocks_drawn += 1
            seed, size = (self.seed, self.blocks_drawn), min(count - done, self.block)
            picked = self.remainder.pick(size, np.random.default_rng(seed))
            pieces = enumerate(self._pieces(size, seconds_each), 1)
            tasks = [Drawn(self.states.steps, picked[at], (*seed, number)) for number, at in pieces]
            found, self.drawn_seconds = self._add_up(tasks, size)
            sums = found.plus(sums)
        assert sums is not None
        return sums

    def _pieces(self, count: int, seconds_each: float) -> list[slice]:
        pieces = max(int(count * seconds_each / max(_TASK_SECONDS, _STARTS_PER_TASK * self.start_seconds)), 1)
        size = math.ceil(count / pieces)
        return [slice(start, start + size) for start in range(0, count, size)]

    def _add_up(self, tasks: Sequence[Listed | Drawn], count: int) -> tuple[Sums, float]:
        """Return the sums of `count` states, and the seconds that each took."""
        budget, sums, work, started = self.budget, None, 0, self.budget.elapsed
        task = partial(add_up, self.traffic, self.ask, self.memo)
        with (
            budget.sub_budget(
                budget.time_limit and budget.remaining, None, budget.advice, lambda _: self.progress
            ) as own,
            closing(spread(task, tasks, self.threads, self.executor, own)) as answers,
        ):
            for done in answers:
                budget.check()
                sums, work = done.sums.plus(sums), work + done.work
                self.learnt += [done.learnt] if len(done.learnt.keys) else []
                self.room -= done.learnt.size
        assert sums is not None
        self.start_seconds = done.start_work * self.per_work + sums.down.size * _SECONDS_PER_SUM
        seconds_each = work * self.per_work / count + _SECONDS_PER_STATE
        seconds = count * seconds_each + len(tasks) * self.start_seconds
        self.spent += seconds
        if seconds > _FIRST_ROUND / 2:
            self.speed = seconds / (budget.elapsed - started)
        return sums, seconds_each
