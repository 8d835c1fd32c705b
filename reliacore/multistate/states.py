"""The most probable states of a system of independent multi-mode units."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import choice, positive_number, whole_number
from reliacore._core.arrays import Floats, frozen
from reliacore._core.budget import Budget
from reliacore._core.display import MOST_ROWS, Rows, Summary, Tabular
from reliacore._core.errors import InputError
from reliacore._core.phrases import counted
from reliacore._core.progress import ProgressOption
from reliacore.multistate._states.generator import RULES, StateGenerator, expand_modes
from reliacore.multistate.ranking import Ranking, rank_units
from reliacore.multistate.units import Units, checked_units

_ADVICE = "Ask for a smaller count or coverage, or take the states in batches from stream_states."


@dataclass(frozen=True, repr=False, eq=False)
class States(Tabular):
    """States in falling order of probability. ``len`` counts them.

    Attributes
    ----------
    probabilities : ndarray
        One per state. Those too small for a double are 0: see `log_probabilities`.
    coverage, uncovered : float
        The probability of the states listed so far and of all others, each with full relative
        precision. In a stream they include the earlier batches.
    peak_candidates, mean_candidates : int, float
        The size of the heap after each pop from the third state on: its greatest, and its mean.
    """

    probabilities: Floats
    coverage: float
    uncovered: float
    peak_candidates: int
    mean_candidates: float
    _ranking: Ranking
    _packed: NDArray[np.uint64]

    @cached_property
    def modes(self) -> NDArray[np.signedinteger[Any]]:
        """The mode of every unit in every state, as the caller numbered them: (states, units).

        It is built on first use, in the smallest signed integer type that holds the numbers.
        """
        dtype = np.min_scalar_type(-self._ranking.most_modes)
        with Budget(advice="Take the modes in batches from stream_states.") as budget:
            return frozen(expand_modes(self._ranking, self._packed, dtype, budget))

    @cached_property
    def log_probabilities(self) -> Floats:
        """The natural logarithm of each state's probability, which never underflows."""
        bits = self._ranking.field_bits
        logs = np.zeros(len(self))
        for words in self._packed.T:
            for shift in range(0, int(words.max()).bit_length(), bits):
                steps = (words >> np.uint64(shift)) & np.uint64(2**bits - 1)
                logs += self._ranking.step_logs[steps.astype(np.intp)]
        return frozen(np.minimum.accumulate(logs + self._ranking.log_top))

    def __len__(self) -> int:
        return len(self.probabilities)

    def _summary(self) -> Summary:
        """A system may have thousands of units, so a state shows only how it differs from the likeliest."""
        usual = self._ranking.first_modes
        rows = []
        for chance, modes in zip(
            self.probabilities, replace(self, _packed=self._packed[:MOST_ROWS]).modes, strict=False
        ):
            changes = (f"unit {unit} in mode {modes[unit]}" for unit in np.flatnonzero(modes != usual))
            rows.append((chance, ", ".join(changes) or "none"))
        return Summary(
            f"{counted(len(self), 'state')} of {counted(len(usual), 'unit')}, the likeliest first",
            [("coverage", f"{self.coverage:.12g}"), ("uncovered", self.uncovered)],
            [Rows(("probability", "units that are not in their likeliest mode"), rows, len(self))],
        )

    def _table(self) -> dict[str, Any]:
        modes = {f"unit {unit}": column for unit, column in enumerate(self.modes.T)}
        return {"probability": self.probabilities, **modes}


def most_probable_states(
    probabilities: Units,
    count: int | None = None,
    coverage: float | None = None,
    *,
    rule: str = "algebraic",
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: ProgressOption = False,
) -> States:
    """List the states of independent units, the most probable first.

    Parameters
    ----------
    probabilities : iterable or mapping of rows
        One row per unit, with the probabilities of its modes in any order. Rows may differ in
        length. A mapping gives the units names for error messages. A state with a mode of
        probability 0 cannot occur, and is not listed.
    count : int, optional
        Stop at this many states.
    coverage : float, optional
        Stop once their probabilities sum to this. With neither stop, list every state.
    rule : str, default "algebraic"
        How a state proposes its successors: ``"algebraic"``, ``"shier"`` or ``"gaebler_chen"``.
        The order is the same but for ties. The first keeps the fewest candidates.
    time_limit, memory_limit : float, optional
        Seconds and bytes.
    progress : bool or callable, default False
        True for a bar, or a function of the share done.

    Returns
    -------
    States
        Their modes and probabilities, and the probability that they cover.

    Raises
    ------
    InputError
        For an empty unit, a negative probability, or a row that does not sum to 1.
    LimitError
        If the states do not fit the limits.

    See Also
    --------
    stream_states : The same states in batches.
    expected_performance : Bounds on a measure, from these states.

    Notes
    -----
    Time and memory per state grow with the number of units out of their most probable mode,
    about log2(count) at worst, and not with the size of the system. The algebraic rule is from [1]_,
    with the correction given in ``docs/methods/multistate.md``.

    References
    ----------
    .. [1] D.-H. Oh, "An Algorithm for Approximating the Performance of Multi-mode Network System Using
       Algebraic Property of System States", 2009.

    Examples
    --------
    >>> states = most_probable_states([[0.25, 0.75], [0.5, 0.375, 0.125]], count=3)
    >>> states.modes.tolist(), states.probabilities.tolist()
    ([[1, 0], [1, 1], [0, 0]], [0.375, 0.28125, 0.125])
    >>> states.coverage, states.uncovered
    (0.78125, 0.21875)
    """
    with Budget(time_limit, memory_limit, progress, _ADVICE) as budget:
        generator, most = _start(probabilities, count, coverage, rule, budget)
        if coverage is None or coverage == 1:
            generator.reserve(most)  # so that a hopeless request is refused at once
        generator.sets_progress = True
        return _next_batch(generator, most)


def stream_states(
    probabilities: Units,
    count: int | None = None,
    coverage: float | None = None,
    *,
    rule: str = "algebraic",
    batch_size: int = 16384,
    memory_limit: float | None = None,
) -> Iterator[States]:
    """Yield the states of `most_probable_states` in batches of `batch_size`, and keep none of them.

    Parameters
    ----------
    probabilities : iterable or mapping of rows
        One row per unit, with the probabilities of its modes in any order.
    count : int, optional
        Stop at this many states in all.
    coverage : float, optional
        Stop once their probabilities sum to this. With neither stop, yield every state.
    rule : str, default "algebraic"
        How a state proposes its successors: ``"algebraic"``, ``"shier"`` or ``"gaebler_chen"``.
    batch_size : int, default 16384
        The states in each batch but the last.
    memory_limit : float, optional
        Bytes for the candidates, which are all that stays in memory.

    Returns
    -------
    iterator of States
        The batches. The `coverage` of each includes the earlier ones.

    Raises
    ------
    InputError
        At the call, for bad input.
    LimitError
        During the iteration, if the candidates outgrow `memory_limit`.

    See Also
    --------
    most_probable_states : All the states at once.

    References
    ----------
    .. [1] D.-H. Oh, "An Algorithm for Approximating the Performance of Multi-mode Network System Using
       Algebraic Property of System States", 2009.

    Examples
    --------
    >>> [(len(batch), batch.coverage) for batch in stream_states([[0.5, 0.5]] * 3, batch_size=6)]
    [(6, 0.75), (2, 1.0)]
    """
    size = whole_number("batch_size", batch_size)
    with Budget(memory_limit=memory_limit, advice="Stop at a smaller count or coverage.") as budget:
        generator, most = _start(probabilities, count, coverage, rule, budget)

    def batches() -> Iterator[States]:
        with budget:
            while generator.count < most and not generator.finished:
                budget.check()
                yield _next_batch(generator, min(size, most - generator.count))

    return batches()


def _start(
    probabilities: Units, count: int | None, coverage: float | None, rule: str, budget: Budget
) -> tuple[StateGenerator, int]:
    """Return a generator, and the most states to take from it."""
    choice("rule", rule, RULES)
    most = sys.maxsize if count is None else min(whole_number("count", count), sys.maxsize)
    goal = 1.0 if coverage is None else positive_number("coverage", coverage)
    if goal > 1:
        raise InputError(f"coverage is a probability, so it must be at most 1, not {coverage!r}")
    ranking = rank_units(checked_units(probabilities, budget), budget)
    # A coverage of 1 means every state, even those too rare to change the rounded sum.
    generator = StateGenerator(ranking, rule, budget, coverage=goal if goal < 1 else math.inf)
    return generator, min(most, ranking.state_count)


def _next_batch(generator: StateGenerator, most: int) -> States:
    probabilities, packed = generator.take(most)
    return States(
        frozen(probabilities),
        generator.coverage,
        generator.uncovered,
        generator.peak_candidates,
        generator.mean_candidates,
        generator.ranking,
        packed,
    )
