"""Works out the services with some candidates built, and remembers every row that it has worked out."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.design.upgrades.influence import Influence
from reliacore.design.upgrades.offers import Mask, Offers
from reliacore.network.changes import with_links
from reliacore.network.model import Network
from reliacore.services.levels import ServiceLevels
from reliacore.services.questions import service_levels
from reliacore.services.rows import ROUNDING
from reliacore.services.service import Service, allowed_unavailability, with_place
from reliacore.services.settings import spread

_LONGEST_TRIAL = 1 / 8  # of the call's time limit. A trial then gives what it has
_UNKNOWN = (math.nan, 0.0, 1.0, 1.0)

_Task = tuple[Mask, Sequence[Service], dict[str, Any]]  # and further keywords of `service_levels`


class _StepEndedError(Exception):
    """Ends a trial from outside. A LimitError would only make it answer from what it has."""


class Trial(NamedTuple):
    """The unavailability by row. A row that was not worked out has NaN, between 0 and 1."""

    value: Floats
    low: Floats
    high: Floats
    guaranteed: Mask


class Trials:
    """A choice is a flag for each candidate. Choices that differ in nothing relevant to a row share it."""

    def __init__(
        self,
        net: Network,
        offers: Offers,
        services: Sequence[Service],
        influence: Influence,
        threads: int,
        options: dict[str, Any],
        time_limit: float | None,
    ) -> None:
        """The `options` are keywords of `service_levels`, and `time_limit` is that of the whole call."""
        self.net, self.offers, self.services, self.influence = net, offers, services, influence
        self.threads, self.options, self.time_limit = threads, options, time_limit
        self.count, self.longest = 0, 0.0  # of the trials so far, and the seconds of one
        self.allowed: Floats = np.array([allowed_unavailability(each.sla) for each in services]) * (
            1 + ROUNDING
        )
        self.ever_met: Mask = np.isnan(self.allowed)
        self._relevant = list(map(_bits, influence.relevant))
        self._known: dict[tuple[int, int], Sequence[float]] = {}
        # `service_levels` refuses services that all have no weight, as some of ours may.
        self._weighted = [with_place(replace(each, weight=1), each._place) for each in services]

    def narrow(self, relevant: Mask) -> None:
        """Take note of candidates that cannot change a row, before any has been built."""
        self.influence.relevant[~relevant] = False
        self._relevant = list(map(_bits, self.influence.relevant))

    def network(self, choice: Mask) -> Network:
        return with_links(self.net, [self.offers.links[at] for at in np.flatnonzero(choice)])

    def levels(self, choice: Mask, budget: Budget) -> ServiceLevels:
        """Work out every row, as the result shows them."""
        limit = {"time_limit": budget.time_share()}
        levels = self._solve((choice, self.services, limit), self.threads, budget)
        self._remember(choice, range(len(levels)), levels)
        return levels

    def known(self, choice: Mask) -> Trial:
        bits = _bits(choice)
        found = [self._known.get((row, bits & mask), _UNKNOWN) for row, mask in enumerate(self._relevant)]
        value, low, high, guaranteed = np.array(found).reshape(-1, 4).T
        return Trial(value, low, high, guaranteed > 0)

    def of(self, choice: Mask, rows: Mask, budget: Budget) -> Trial:
        """Work out at least these rows."""
        self.work_out([choice], rows, budget)
        return self.known(choice)

    def work_out(self, choices: Sequence[Mask], rows: Mask, budget: Budget) -> None:
        """`rows` has flags for all choices, or for each. What is done before a limit stays known."""
        wanted = zip(choices, np.broadcast_to(rows, (len(choices), len(self.services))), strict=True)
        lacking = [(it, np.flatnonzero(own & np.isnan(self.known(it).value))) for it, own in wanted]
        lacking = [(choice, self._with_rivals(own)) for choice, own in lacking if len(own)]
        tasks: list[_Task] = [(choice, self._services_of(own), {}) for choice, own in lacking]
        with closing(spread(self._solve, tasks, self.threads, None, budget)) as answers:
            for (choice, own), levels in zip(lacking, answers, strict=True):
                self._remember(choice, own, levels)
        budget.check()

    def verdicts(self, choice: Mask, rows: Mask, budget: Budget) -> Mask:
        """Flag those of the rows that surely miss their SLA. That takes less work than their values."""
        own, missed = np.flatnonzero(rows), np.zeros(len(rows), dtype=bool)
        levels = self._solve((choice, self._services_of(own), {"rel_error": 0.5}), self.threads, budget)
        self.ever_met[own] |= levels.meets_sla
        missed[own] = levels.misses_sla & levels.guaranteed
        return missed

    def _with_rivals(self, rows: Any) -> Any:
        """Under congestion, every service loads the links."""
        return np.arange(len(self.services)) if self.options["congestion"] else rows

    def _services_of(self, rows: Any) -> list[Service]:
        services = [self.services[row] for row in rows]
        return services if any(each.weight for each in services) else [self._weighted[row] for row in rows]

    def _solve(self, task: _Task, threads: int, budget: Budget) -> ServiceLevels:
        choice, services, own = task
        options = {**self.options, "time_limit": self.time_limit and self.time_limit * _LONGEST_TRIAL, **own}
        budget.check()

        def watch(_: float) -> None:
            """The question also shows the progress, and answers Ctrl-C."""
            if budget.out_of_time() and "time_limit" not in own:
                raise _StepEndedError

        started = budget.elapsed
        try:
            levels = service_levels(
                self.network(choice),
                services,
                **options,
                memory_limit=budget.memory_share(),
                threads=threads,
                progress=watch,
            )
        except _StepEndedError:
            raise budget.limit_error("the time ran out", "time") from None
        self.count += 1
        self.longest = max(self.longest, budget.elapsed - started)
        return levels

    def _remember(self, choice: Mask, rows: Any, levels: ServiceLevels) -> None:
        bits = _bits(choice)
        columns = np.array([levels.unavailability, *levels.interval, levels.guaranteed]).T.tolist()
        for row, found in zip(rows, columns, strict=True):
            self._known[int(row), bits & self._relevant[row]] = found
        self.ever_met[rows] |= levels.meets_sla


def _bits(flags: Mask) -> int:
    return int.from_bytes(np.packbits(flags).tobytes(), "big")
