"""What is added up over states, and one task's share of that work."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats, Indices
from reliacore._core.budget import Budget
from reliacore.network.parts import PartChances
from reliacore.services.congestion.router import Router
from reliacore.services.congestion.states import Packed, Steps
from reliacore.services.congestion.tally import Tally
from reliacore.services.congestion.traffic import Traffic

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ALL, UNCUT = 0, 1  # the two kinds of sum. See tally.pyx, also for steps and probes


class Ask(NamedTuple):
    chances: PartChances
    weights: Floats  # of the rows in their mean
    probed: NDArray[np.bool_] | None = None  # by part. With None, no steps are taken
    frequency: Floats | None = None  # by part, for outages; NaN where it has no times
    blamed: NDArray[np.bool_] | None = None  # the rows that need a cause


class Sums(NamedTuple):
    """Each state counts with its probability if it was listed, and with 1 if it was drawn."""

    mass: float
    mean_squares: Floats  # by kind: of the weighted share of the rows that is down
    down: Floats  # by kind and row
    overload: Floats  # by link
    outages: Floats  # by kind and row, in an hour
    outage_squares: Floats
    steps: Floats  # by part: the chances of its steps
    mean_before: Floats  # by part: the mean at the end of a step where it is up
    changes: Floats  # by kind and part: of the mean, in a step
    change_squares: Floats
    blame: "csr_array | None"  # by row and part: the downtime that would go if the part never failed

    def plus(self, other: "Sums | None") -> "Sums":
        if other is None:
            return self
        pairs: Iterable[Any] = zip(self, other, strict=True)
        return Sums._make(a if a is None else a + b for a, b in pairs)


class Memo(NamedTuple):
    """Which rows were down in listed states. Most steps lead to such a state, and then need no routing."""

    keys: NDArray[np.uint64]  # in ascending order, once it is joined
    numbers: Indices  # by key: its place among the outcomes
    outcomes: NDArray[np.uint64]

    @property
    def size(self) -> int:
        return sum(each.nbytes for each in self)

    @classmethod
    def joined(cls, memos: Sequence["Memo"]) -> "Memo":
        if not (memos := [memo for memo in memos if len(memo.keys)]):
            return NO_MEMO
        starts = np.cumsum([0, *(len(memo.outcomes) for memo in memos[:-1])], dtype=np.int32)
        keys = np.concatenate([memo.keys for memo in memos])
        numbers = np.concatenate([memo.numbers + start for memo, start in zip(memos, starts, strict=True)])
        order = np.argsort(keys)
        return cls(keys[order], numbers[order], np.concatenate([memo.outcomes for memo in memos]))


NO_MEMO = Memo(np.zeros(0, dtype=np.uint64), np.zeros(0, dtype=np.int32), np.zeros((0, 1), dtype=np.uint64))


class Listed(NamedTuple):
    failed: Indices
    chances: Floats
    room: int  # the bytes for outcomes to learn


class Drawn(NamedTuple):
    steps: Steps
    candidates: Packed
    seed: tuple[int, ...]


class Done(NamedTuple):
    sums: Sums
    learnt: Memo
    start_work: int  # for routing the intact network
    work: int


def add_up(
    traffic: Traffic, ask: Ask, memo: Memo, task: Listed | Drawn, threads: int, budget: Budget
) -> Done:
    router = Router(traffic, budget)
    tally, start_work = Tally(router, ask, memo, task.room if isinstance(task, Listed) else 0), router.work
    if isinstance(task, Listed):
        tally.add(task.failed, task.chances, True)
    else:
        steps = task.steps.draw(task.candidates, np.random.default_rng(task.seed))
        tally.add(task.steps.failed_parts(steps), np.ones(len(steps)), False)
    blame = None
    if ask.blamed is not None:
        from scipy.sparse import csr_array

        records, shape = tally.blame(), (len(ask.weights), len(ask.chances.q))
        blame = csr_array((records["amount"], (records["row"], records["part"])), shape=shape)
    return Done(Sums(*tally.totals(), blame), Memo(*tally.learnt()), start_work, router.work - start_work)
