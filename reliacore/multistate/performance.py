"""Guaranteed bounds on the expectation of a measure, from the most probable states."""

import math
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reliacore._core.arguments import whole_number
from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.display import Summary, Tabular
from reliacore._core.errors import InputError, LimitError
from reliacore._core.phrases import range_text
from reliacore._core.progress import ProgressOption
from reliacore.multistate._states.generator import ExpectationSums, StateGenerator, expand_modes
from reliacore.multistate.limits import limit_reached, rounding_margin
from reliacore.multistate.measures import Measure
from reliacore.multistate.ranking import rank_units
from reliacore.multistate.units import Units, checked_units, real_number

Function = Callable[[NDArray[np.int64]], ArrayLike]

# The batches for a Python function start small, as it may be slow, and double until one of two caps.
_FIRST_BATCH = 16
_CELLS_PER_BATCH = 1 << 18  # 2 MB of modes, which stay in the cache
_SECONDS_PER_BATCH = 0.05  # limits are checked only between batches


@dataclass(frozen=True, repr=False)
class Performance(Tabular):
    """Guaranteed bounds on the expected value of a measure.

    Attributes
    ----------
    lower, upper : float
        The bounds. They are equal once every state is evaluated.
    shortfall : tuple of float
        ``(low, high)`` for the expected distance from `best`, with full relative precision.
        For connectivity it is the unreliability.
    count, coverage, uncovered : int, float, float
        The states evaluated, their probability, and that of the rest.
    converged, note : bool, str
        Whether the tolerance was reached, and if not, which limit came first.
    seconds : float
        How long it took.
    """

    lower: float
    upper: float
    shortfall: tuple[float, float]
    count: int
    coverage: float
    uncovered: float
    converged: bool
    note: str
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values that ``json.dumps`` accepts.

        Returns
        -------
        dict
            One entry per field.
        """
        return {**asdict(self), "shortfall": list(self.shortfall)}

    def _rows(self) -> list[tuple[str, str]]:
        def between(low: float, high: float, digits: int) -> str:
            text = f"{{:.{digits}g}}".format
            return range_text(low, high, text) or text(low)

        rows = [
            ("expected value", between(self.lower, self.upper, 12)),
            ("short of the best by", between(*self.shortfall, 6)),
            ("states evaluated", f"{self.count:,}"),
            ("chance of all others", f"{self.uncovered:.6g}"),
            ("seconds", f"{self.seconds:.3g}"),
        ]
        return [*rows, ("note", self.note)] if self.note else rows

    def _summary(self) -> Summary:
        return Summary("", self._rows())

    def _table(self) -> dict[str, list[Any]]:
        fields = asdict(self)
        fields["shortfall_low"], fields["shortfall_high"] = fields.pop("shortfall")
        return {name: [value] for name, value in fields.items()}


def expected_performance(
    probabilities: Units,
    measure: Measure | Function,
    worst: float | None = None,
    best: float | None = None,
    *,
    tolerance: float = 1e-6,
    count: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: ProgressOption = False,
) -> Performance:
    """Bound the expectation of `measure` by evaluating states in falling order of probability.

    Parameters
    ----------
    probabilities : iterable or mapping of rows
        One row per unit, with the probabilities of its modes. A compiled measure has its own in
        ``measure.probabilities``.
    measure : Measure or callable
        A compiled `Measure`, or a function from an int64 array of modes, of shape (states, units),
        to one number per state. Whatever the function raises reaches the caller.
    worst, best : float, optional
        The range of the measure: 0 and 1 for a function, or a compiled measure's own, which
        may only be widened. Where less is better, `worst` is the larger.
    tolerance : float, default 1e-6
        Stop when the bounds are this close. With 0, evaluate every state.
    count, time_limit, memory_limit : number, optional
        Limits on states, seconds and bytes. One that is reached ends the work with wider bounds,
        which still hold, and with ``converged`` False.
    progress : bool or callable, default False
        True for a bar, or a function of the probability covered.

    Returns
    -------
    Performance
        The bounds, and how many states they took.

    Raises
    ------
    InputError
        For bad probabilities, or a value of the measure that is not between `worst` and `best`.

    See Also
    --------
    connectivity, maximum_flow, demand_met, path_delay : The compiled measures.

    Notes
    -----
    The states not evaluated count as `worst` for one bound and as `best` for the other [1]_.
    The work is one evaluation per state, and the states needed grow steeply
    with the expected number of units out of their most probable mode.

    References
    ----------
    .. [1] V. O. K. Li and J. A. Silvester, "Performance analysis of networks with unreliable
       components", 1984.

    Examples
    --------
    >>> pumps = [[0.25, 0.75], [0.5, 0.5]]
    >>> bounds = expected_performance(pumps, lambda modes: modes.sum(axis=1), worst=0, best=2)
    >>> bounds.lower, bounds.upper
    (1.25, 1.25)
    """
    with Budget(time_limit, memory_limit, progress) as budget:
        worst, best = _checked_range(measure, worst, best)
        most = sys.maxsize if count is None else min(whole_number("count", count), sys.maxsize)
        try:
            ranking = rank_units(_rows_for(measure, probabilities, budget), budget)
        except LimitError:  # not `limit_reached`: a lack of memory for the input is an error
            if not budget.out_of_time():  # which raises any error that came from the progress callback
                raise
            return _whole_range(worst, best, budget.elapsed)
        margin = rounding_margin(len(ranking.first_modes))
        goal = _uncovered_goal(tolerance, worst, best, margin)
        generator = StateGenerator(ranking, "algebraic", budget, uncovered=goal)
        sums = ExpectationSums(generator, worst, best)
        try:
            if isinstance(measure, Measure):
                limit = limit_reached(lambda: sums.run(measure._evaluator(budget), most), budget)
            else:
                limit = _run_function(measure, generator, sums, most, budget)
        except MemoryError as error:  # the function's own, which the budget would take for its limit
            own_error = error
        else:
            complete = generator.finished and sums.count == generator.count
            note = (
                ""
                if complete
                else f"{limit or 'the limit on states'} came before the bounds were as close as the tolerance"
            )
            margin = 0.0 if complete and generator.exhausted else margin
            return _bounds(sums, worst, best, margin, note, budget.elapsed)
    raise own_error


def _rows_for(measure: Any, probabilities: Units, budget: Budget) -> list[list[float]]:
    if not callable(measure):
        raise InputError(f"measure must be a function of an array of modes, or a Measure, not {measure!r}")
    if not isinstance(measure, Measure):
        return checked_units(probabilities, budget)
    if probabilities is measure.probabilities:
        return [list(row) for row in measure.probabilities]
    rows = checked_units(probabilities, budget)
    if len(rows) != len(measure.probabilities):
        raise InputError(
            f"probabilities has {len(rows)} units, but the measure has {len(measure.probabilities)}"
        )
    for unit, (row, own) in enumerate(zip(rows, measure.probabilities, strict=True)):
        if len(row) != len(own):
            raise InputError(f"unit {unit} has {len(row)} probabilities, but {len(own)} modes in the measure")
    return rows


def _checked_range(measure: Any, worst: Any, best: Any) -> tuple[float, float]:
    defaults = (measure.worst, measure.best) if isinstance(measure, Measure) else (0.0, 1.0)
    ends = []
    for name, value, default in zip(("worst", "best"), (worst, best), defaults, strict=True):
        ends.append(default if value is None else real_number(value))
        if not abs(ends[-1]) < sys.float_info.max / 4:  # so that sums of the two stay finite
            raise InputError(f"{name} must be a finite number, not {value!r}")
    if isinstance(measure, Measure) and not min(ends) <= min(defaults) <= max(defaults) <= max(ends):
        raise InputError(  # the states that show it may be too rare to be evaluated
            f"the measure goes from {measure.worst!r} to {measure.best!r}, which is not between "
            f"worst={ends[0]!r} and best={ends[1]!r}, so the bounds would be false. Leave both out"
        )
    return ends[0], ends[1]


def _uncovered_goal(tolerance: Any, worst: float, best: float, margin: float) -> float:
    """Return the uncovered mass at which to stop. A negative one is never reached."""
    width = real_number(tolerance)
    if not width >= 0:
        raise InputError(f"tolerance must be a number of 0 or more, not {tolerance!r}")
    if worst == best:
        return math.inf
    for_rounding = min(3 * margin * max(abs(worst), abs(best)), width / 2)
    goal = (width - for_rounding) / abs(best - worst)
    return goal if goal > 0 else -1.0  # an uncovered mass of 0 may only have underflowed


def _run_function(
    function: Function, generator: StateGenerator, sums: ExpectationSums, most: int, budget: Budget
) -> str:
    """Return the name of the time or memory limit that ended the run, if one did."""
    largest = max(_CELLS_PER_BATCH // len(generator.ranking.first_modes), 1)
    size = min(_FIRST_BATCH, largest)
    batch: list[NDArray[Any]] = []

    def take_batch() -> None:
        budget.check()
        probabilities, packed = generator.take(min(size, most - sums.count))
        batch[:] = probabilities, expand_modes(generator.ranking, packed, np.int64, budget)
        budget.charge(-batch[1].nbytes)

    while sums.count < most and not generator.finished:
        started = budget.elapsed
        if limit := limit_reached(take_batch, budget):
            return limit
        probabilities, modes = batch
        sums.add(probabilities, _checked_values(function(modes), len(probabilities)), modes)
        if budget.elapsed - started < _SECONDS_PER_BATCH:
            size = min(2 * size, largest)
    return ""


def _checked_values(returned: Any, count: int) -> Floats:
    try:
        values = np.asarray(returned)
        if values.shape == (count,) and values.dtype.kind in "biufO" and not np.ma.is_masked(returned):
            return np.ascontiguousarray(values, dtype=np.float64)
        found = f"{values.dtype} of shape {values.shape}" if values.ndim else repr(returned)
    except (TypeError, ValueError, OverflowError) as error:
        found = f"this: {error}"
    raise InputError(
        f"the measure gets an array of (states, units) and must return one real number per state: "
        f"expected shape ({count},), but got {found}"
    )


def _whole_range(worst: float, best: float, seconds: float) -> Performance:
    least, greatest = sorted((worst, best))
    note = "the time limit came before the first state"
    return Performance(least, greatest, (0.0, greatest - least), 0, 0.0, 1.0, False, note, seconds)


def _bounds(
    sums: ExpectationSums, worst: float, best: float, margin: float, note: str, seconds: float
) -> Performance:
    least, greatest = sorted((worst, best))
    span = greatest - least

    def bound(rest: float, direction: int) -> float:
        rounding = margin * (sums.magnitude + sums.uncovered * abs(rest))
        return min(max(sums.value + sums.uncovered * rest + direction * rounding, least), greatest)

    shortfall = (
        min(sums.shortfall * (1 - margin), span),
        min((sums.shortfall + sums.uncovered * span) * (1 + margin), span),
    )
    return Performance(
        bound(least, -1),
        bound(greatest, 1),
        shortfall,
        sums.count,
        sums.coverage,
        sums.uncovered,
        not note,
        note,
        seconds,
    )
