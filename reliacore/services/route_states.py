"""The chance that too few of a service's fixed routes are whole."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.budget import Budget
from reliacore.network.parts import PartChances
from reliacore.services.demands import Demand
from reliacore.services.routing import RouteParts
from reliacore.services.row_search import Cases, Effort

_SECONDS_PER_STATE = 4e-6
_BYTES_PER_STATE = 250
_DROPPED, _FAILED = -2, -1  # in place of the number of a state

_State = tuple[int, int]  # a bit for each route or parallel link that is broken, and the targets lost
# By state: its mass, and the states that follow if a step works or fails.
_Moves = list[tuple[float, int, int]]


class _Step(NamedTuple):
    """The parts that break the same routes, in series."""

    breaks: int
    places: list[int]  # among the parts of the service
    p: float
    q: float
    guide_p: float
    guide_q: float


class RouteStates:
    """A decision diagram over the parts, whose states say only which routes are broken so far."""

    exact_seconds = 1.0
    can_sample = False

    def __init__(self, needs: RouteParts, demand: Demand, budget: Budget) -> None:
        self.budget = budget
        self.breaks: dict[int, int] = defaultdict(int)  # by part, in the order of the routes
        self.bundles: list[tuple[int, int]] = []  # the bits of parallel links, and the bit of their route
        by_target: dict[int, int] = defaultdict(int)
        bits = (1 << number for number in count())
        for route in demand.routes or ():
            own = next(bits)
            by_target[route.nodes[-1]] |= own
            for part in needs.vital(route):
                self.breaks[part] |= own
            for hop in route.hops:
                if len(hop) > 1:
                    self._add_bundle([needs.of_link(link) for link in hop], own, bits)
        self.targets = list(by_target.values())
        self.spare_targets = len(self.targets) - demand.at_least
        self.parts = np.fromiter(self.breaks, dtype=np.intp, count=len(self.breaks))

    def _add_bundle(self, links: list[tuple[int, ...]], route: int, bits: Iterator[int]) -> None:
        bundle = 0
        for parts, bit in zip(links, bits, strict=False):
            bundle |= bit
            for part in parts:
                self.breaks[part] |= bit
        self.bundles.append((bundle, route))

    def works(self, parts_up: NDArray[np.bool_]) -> bool:
        breaks = 0
        for part, own in self.breaks.items():
            breaks |= 0 if parts_up[part] else own
        return self._after((0, 0), breaks) is not None

    def cases(self, chances: PartChances, guide: PartChances, effort: Effort) -> Cases | None:
        birnbaum = [0.0] * len(self.parts)
        if self.spare_targets < 0:
            return Cases(1, 0, 0, self.parts, np.array(birnbaum), 0)
        p, q, guide_p, guide_q = (each[self.parts].tolist() for each in (*chances, *guide))
        alike = defaultdict(list)
        for place, breaks in enumerate(self.breaks.values()):
            if guide_q[place]:
                alike[breaks].append(place)
        steps = [
            _Step(breaks, places, *_series(places, p, q), *_series(places, guide_p, guide_q))
            for breaks, places in alike.items()
        ]
        levels: list[_Moves] = []
        try:
            dropped = self._forwards(steps, effort, levels)
        finally:
            states = sum(map(len, levels))
            self.budget.charge(-states * _BYTES_PER_STATE)
        if len(levels) < len(steps):
            return None
        failure = [0.0] * (self.spare_targets + 1)  # the last states differ only in the targets lost
        for step, level in zip(reversed(steps), reversed(levels), strict=True):
            later = [*failure, 0.0, 1.0]  # so that _DROPPED and _FAILED index it too
            failure = [step.p * later[up] + step.q * later[down] for _, up, down in level]
            before, after = sum(mass * (later[down] - later[up]) for mass, up, down in level), 1.0
            for place in step.places:  # a part matters while the others of its step work
                birnbaum[place], before = before, before * p[place]
            for place in reversed(step.places):
                birnbaum[place], after = birnbaum[place] * after, after * p[place]
        return Cases(failure[0], dropped, 0, self.parts, np.array(birnbaum), states * _SECONDS_PER_STATE)

    def _forwards(self, steps: list[_Step], effort: Effort, levels: list[_Moves]) -> float:
        """Add a level for each step, while the effort lasts. Return the mass that was dropped."""
        open_bits = [0]  # those that matter after each step, from the last back
        for step in reversed(steps[1:]):
            open_bits.append(self._with_related(open_bits[-1] | step.breaks))
        table: dict[_State, tuple[int, float, float]] = {(0, 0): (0, 1, 1)}  # its number, and two masses
        dropped, states = 0.0, 0

        def enter(state: _State | None, mass: float, guide_mass: float) -> int:
            nonlocal dropped
            if state is None:
                return _FAILED
            if guide_mass < effort.threshold:
                dropped += guide_mass
                return _DROPPED
            state = state[0] & open_bits[-1], state[1]
            number, old, old_guide = table.get(state) or (len(table), 0, 0)
            table[state] = number, old + mass, old_guide + guide_mass
            return number

        for step in steps:
            if (states := states + len(table)) * _SECONDS_PER_STATE > effort.seconds:
                break
            self.budget.check()
            self.budget.charge(len(table) * _BYTES_PER_STATE)
            last, table = table, {}
            levels.append(
                [
                    (
                        mass,
                        enter(state, mass * step.p, guide_mass * step.guide_p),
                        enter(self._after(state, step.breaks), mass * step.q, guide_mass * step.guide_q),
                    )
                    for state, (_, mass, guide_mass) in last.items()
                ]
            )
            open_bits.pop()
        return dropped

    def _after(self, state: _State, breaks: int) -> _State | None:
        """None is a failure."""
        broken, lost = state[0] | breaks, state[1]
        for bundle, route in self.bundles:
            if broken & bundle == bundle or broken & route:
                broken = (broken | route) & ~bundle
        for own in self.targets:
            lost += broken & own == own != state[0] & own
        return None if lost > self.spare_targets else (broken, lost)

    def _with_related(self, bits: int) -> int:
        for bundle, route in self.bundles:
            if bits & bundle:
                bits |= bundle | route
        for own in self.targets:
            if bits & own:
                bits |= own
        return bits


def _series(places: list[int], p: list[float], q: list[float]) -> tuple[float, float]:
    works, fails = 1.0, 0.0
    for place in places:
        works, fails = works * p[place], fails + works * q[place]
    return works, fails
