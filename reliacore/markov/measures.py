"""The questions that can be asked of a chain."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import choice, positive_number, thread_count
from reliacore._core.arrays import Floats, frozen
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError, OutOfRangeError
from reliacore._core.tolerances import SMALLEST
from reliacore.markov import balance, embedded, graph
from reliacore.markov._transient.choice import expectations_at
from reliacore.markov.balance import BalanceSolver
from reliacore.markov.chain import Chain, checked_chain
from reliacore.markov.graph import Mask
from reliacore.markov.long_run import limit_distribution, may_stay_within, time_within
from reliacore.markov.results import Availability, Reliability, Stationary
from reliacore.markov.times import checked_times, shaped

METHODS = ("auto", "gth", "iterative", "embedded_power")

ADVICE = "Raise the limit, or merge states that behave alike."
_LISTED = 5  # classes in a message, and states of each


def stationary(
    chain: Chain,
    method: str = "auto",
    tol: float | None = None,
    initial: Any = None,
    *,
    keep_iterates: bool = False,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int | None = None,
) -> Stationary:
    """Return the long-run share of time in each state.

    Parameters
    ----------
    chain : Chain
        The model.
    method : str, default "auto"
        ``"gth"`` eliminates states without subtracting [2]_: O(n³) if dense, O(n) for a line of states.
        ``"iterative"`` takes O(transitions) a step, and proves its error. ``"auto"`` chooses between
        them. ``"embedded_power"`` is the iteration of [1]_, whose stop rule does not bound its error.
    tol : float, optional
        The relative error to prove in every state, 1e-9 by default and 1e-13 at best. For
        ``"embedded_power"``, the largest move of a state at which to stop, 1e-12 by default.
    initial : state, mapping or array_like, optional
        A state, a mapping from states to probabilities, or a probability for each state. The default
        is ``chain.initial``. It is needed if the chain has several closed classes.
    keep_iterates : bool, default False
        Return the averaged iterates of ``"embedded_power"``.
    time_limit, memory_limit : float, optional
        Seconds and bytes.
    threads : int, optional
        For the sweeps of a large chain; all cores by default. BLAS has its own setting.

    Returns
    -------
    Stationary
        The probabilities, with the method that ran and a bound on their error.

    Raises
    ------
    InputError
        If the answer depends on an initial state that is not given. The message names the classes.
    ConvergenceError
        If a large chain can be neither eliminated nor proved accurate.
    LimitError
        If the time or memory runs out.

    See Also
    --------
    availability : The long-run probability of a set of states.

    References
    ----------
    .. [1] H. Park and S. Na, "A study on the accuracy of a numerical iteration for Markov processes by
       using reliability models", 2024.
    .. [2] W. K. Grassmann, M. I. Taksar and D. P. Heyman, "Regenerative analysis and steady state
       distributions for Markov chains", 1985.

    Examples
    --------
    >>> stationary(Chain([("up", "down", 1), ("down", "up", 3)])).probabilities
    array([0.75, 0.25])
    """
    method = choice("method", method, METHODS)
    if keep_iterates and method != "embedded_power":
        raise InputError('keep_iterates needs method="embedded_power"')
    if tol is not None and (tol := positive_number("tol", tol)) >= 1:
        raise InputError(f"tol must be below 1, not {tol!r}")
    with Budget(time_limit, memory_limit, advice=ADVICE) as budget:
        start = checked_chain(chain)._start(initial)
        classes = _closed_classes(chain, start)
        if method != "embedded_power":
            solver = BalanceSolver(budget, thread_count(threads), method, tol or balance.DEFAULT_TOL)
            probabilities, report = limit_distribution(chain._rates, classes, start, solver)
            _round_up_underflows(probabilities, chain, classes, start)
            return Stationary(frozen(probabilities), *report)._named(chain._states)
        origin = np.zeros(len(classes)) if start is None else start
        power = embedded.EmbeddedPower(origin, tol or embedded.DEFAULT_TOL, keep_iterates, budget)
        probabilities, report = limit_distribution(
            chain._rates, classes, start, BalanceSolver(budget, thread_count(threads)), power.solve_class
        )
        iterates = frozen(np.array(power.iterates).reshape(-1, len(classes))) if keep_iterates else None
        return Stationary(
            frozen(probabilities), method, report.iterations, report.error_bound, power.period, iterates
        )._named(chain._states)


def availability(
    chain: Chain,
    up: Any,
    times: Any = None,
    initial: Any = None,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int | None = None,
) -> Availability:
    """Return the probabilities of being up and of being down, in the long run or at `times`.

    The long run costs one `stationary`. Given times cost O(transitions) for each of about (largest rate
    × last time) steps or, if that is less, an elimination and a few hundred solves with its factors.

    Parameters
    ----------
    chain : Chain
        The model.
    up : str, iterable or callable
        The working states: a label, a list of states, a boolean mask, or a function of a state.
    times : float or array_like, optional
        A time or an array of them, in the unit of the rates. Whole steps for a discrete chain.
    initial : state, mapping or array_like, optional
        A state, a mapping from states to probabilities, or a probability for each state. The default
        is ``chain.initial`` or else, with `times`, the first state.
    time_limit, memory_limit : float, optional
        Seconds and bytes.
    threads : int, optional
        For the sweeps of a large chain; all cores by default. BLAS has its own setting.

    Returns
    -------
    Availability
        Both probabilities and, for the long run, the failure frequency and mean times up and down.
        It names the method that ran, and bounds its error.

    Raises
    ------
    InputError
        For an unknown state or label, a bad time, or a long run that needs an initial state.
    ConvergenceError
        If no method can confirm its answer for a large chain.
    LimitError
        If the time or memory runs out.

    See Also
    --------
    reliability : The probability of never having been down.
    expected_downtime : The time spent down within a period.

    References
    ----------
    .. [1] The manual, "Markov availability" (docs/markov.md).

    Examples
    --------
    >>> chain = Chain([("up", "down", 1), ("down", "up", 3)])
    >>> long_run = availability(chain, ["up"])
    >>> long_run.unavailability, long_run.mean_up_time
    (0.25, 1.0)
    >>> availability(chain, ["up"], times=[0, 0.5]).unavailability.round(4)
    array([0.    , 0.2162])
    """
    mask = checked_chain(chain)._mask(up, "up")
    if times is None:
        result = stationary(
            chain, initial=initial, time_limit=time_limit, memory_limit=memory_limit, threads=threads
        )
        return long_run_availability(chain, mask, result)
    moments = checked_times(times, chain.discrete)
    with Budget(time_limit, memory_limit, advice=ADVICE) as budget:
        start = chain._start_or_usual(initial)
        solver = BalanceSolver(budget, thread_count(threads))
        found = expectations_at(chain._rates, chain._stays, start, up_and_down(mask), moments.ravel(), solver)
    works, fails, given = shaped(found.rows, moments)
    return Availability(works, fails, given, method=found.method, error_bound=found.error_bound)


def reliability(
    chain: Chain,
    up: Any,
    times: Any,
    initial: Any = None,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int | None = None,
) -> Reliability:
    """Return the probabilities of having stayed up throughout, and of having failed, by each of `times`.

    The cost is that of `availability` at the same times.

    Parameters
    ----------
    chain : Chain
        The model.
    up : str, iterable or callable
        The working states: a label, a list of states, a boolean mask, or a function of a state.
    times : float or array_like
        A time or an array of them, in the unit of the rates. Whole steps for a discrete chain.
    initial : state, mapping or array_like, optional
        A state, a mapping from states to probabilities, or a probability for each state. The default
        is ``chain.initial``, or else the first state.
    time_limit, memory_limit : float, optional
        Seconds and bytes.
    threads : int, optional
        For the sweeps of a large chain; all cores by default. BLAS has its own setting.

    Returns
    -------
    Reliability
        Both probabilities, in the shape of `times`.

    Raises
    ------
    InputError
        For an unknown state or label, a bad time, or a default first state that is down.
    ConvergenceError
        If no method can confirm its answer for a large chain.
    LimitError
        If the time or memory runs out.

    See Also
    --------
    availability : The probability of being up, with repairs.
    mean_time_to_failure : The mean time until the first failure.

    References
    ----------
    .. [1] The manual, "Markov availability" (docs/markov.md).

    Examples
    --------
    >>> chain = Chain([("up", "down", 1e-20), ("down", "up", 3)])
    >>> print(f"{reliability(chain, ['up'], 1000).unreliability:.9g}")
    1e-17
    """
    mask = checked_chain(chain)._mask(up, "up")
    moments = checked_times(times, chain.discrete)
    with Budget(time_limit, memory_limit, advice=ADVICE) as budget:
        start = _start_of_life(chain, mask, initial)
        failures = graph.rates_into(chain._rates, ~mask)[mask]
        found = expectations_at(  # all down states become one, which is never left
            graph.with_extra_state(graph.among(chain._rates, mask), failures, None),
            None if chain._stays is None else np.append(chain._stays[mask], 1.0),
            np.append(start[mask], start[~mask].sum()),
            up_and_down(np.append(mask[mask], False)),
            moments.ravel(),
            BalanceSolver(budget, thread_count(threads)),
        )
    works, fails, given = shaped(found.rows, moments)
    return Reliability(works, fails, given, found.method, found.error_bound)


def mean_time_to_failure(
    chain: Chain,
    up: Any,
    initial: Any = None,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int | None = None,
) -> float:
    """Return the mean time, or number of steps, until the chain first leaves `up`.

    It keeps its relative precision however rare failures are, and costs one `stationary`.

    Parameters
    ----------
    chain : Chain
        The model.
    up : str, iterable or callable
        The working states: a label, a list of states, a boolean mask, or a function of a state.
    initial : state, mapping or array_like, optional
        A state, a mapping from states to probabilities, or a probability for each state. The default
        is ``chain.initial``, or else the first state.
    time_limit, memory_limit : float, optional
        Seconds and bytes.
    threads : int, optional
        For the sweeps of a large chain; all cores by default. BLAS has its own setting.

    Returns
    -------
    float
        The mean time. It is infinite if the chain may stay up for good.

    Raises
    ------
    InputError
        For an unknown state or label, or a default first state that is down.
    ConvergenceError
        If a large chain can be neither eliminated nor proved accurate, or the mean is finite but above 1e308.
    LimitError
        If the time or memory runs out.

    See Also
    --------
    reliability : The distribution of that time.

    References
    ----------
    .. [1] The manual, "Markov availability" (docs/markov.md).

    Examples
    --------
    >>> pair = Chain([(2, 1, 2e-15), (1, 2, 1), (1, 0, 1e-15)])
    >>> print(f"{mean_time_to_failure(pair, [1, 2], initial=2):.9g}")
    5e+29
    """
    mask = checked_chain(chain)._mask(up, "up")
    with Budget(time_limit, memory_limit, advice=ADVICE) as budget, np.errstate(over="ignore"):
        start = _start_of_life(chain, mask, initial)
        mean = float(
            time_within(chain._rates, mask, start, BalanceSolver(budget, thread_count(threads))).sum()
        )
        if mean == math.inf and not may_stay_within(chain._rates, mask, start):
            raise OutOfRangeError("the chain fails for certain, but its mean time to failure is above 1e308")
        return mean


def up_and_down(up: Mask) -> Floats:
    """The two rewards whose means are the probabilities of being up and of being down."""
    return np.column_stack([up, ~up]).astype(np.float64)


def long_run_availability(chain: Chain, up: Mask, long_run: Stationary) -> Availability:
    """The long-run measures that follow from stationary probabilities."""
    probabilities = long_run.probabilities
    shares = min(float(probabilities[up].sum()), 1.0), min(float(probabilities[~up].sum()), 1.0)
    failure_rates = graph.rates_into(chain._rates, ~up) * up
    frequency = float((probabilities * failure_rates * (probabilities > SMALLEST)).sum())
    spells = [share / frequency if frequency else math.inf if share else 0.0 for share in shares]
    if min(*shares, frequency) < sys.float_info.min and failure_rates[probabilities > 0].any():
        # Failures go on, so both means are finite, but their digits may have underflowed.
        spells = [
            math.nan if min(share, frequency) < sys.float_info.min else share / frequency for share in shares
        ]
        frequency = max(frequency, SMALLEST)
    return Availability(*shares, None, frequency, spells[0], spells[1], long_run.method, long_run.error_bound)


def _round_up_underflows(
    probabilities: Floats, chain: Chain, classes: NDArray[np.intp], start: Floats | None
) -> None:
    """Every state of a closed class that can be reached has some share of the long run."""
    lost = (probabilities == 0) & (classes >= 0)
    if lost.any() and start is not None and classes.max() > 0:
        lost &= graph.reachable(chain._rates, start)
    probabilities[lost] = SMALLEST


def _closed_classes(chain: Chain, start: Floats | None) -> NDArray[np.intp]:
    classes = graph.closed_classes(chain._rates)
    count = int(classes.max()) + 1
    if count > 1 and start is None:
        listed = []
        for number in range(min(count, _LISTED)):
            members = np.flatnonzero(classes == number)
            names = [repr(chain.states[member]) for member in members[:_LISTED].tolist()]
            listed.append("{" + _joined(names, len(members)) + "}")
        raise InputError(
            f"the long run depends on where the chain starts, as it has {count:,} closed classes "
            f"(sets of states that are never left): "
            f"{_joined(listed, count)}. Give an initial state"
        )
    return classes


def _joined(first: list[str], total: int) -> str:
    return ", ".join([*first, "..."] if total > len(first) else first)


def _start_of_life(chain: Chain, up: Mask, initial: Any) -> Floats:
    start = chain._start_or_usual(initial)
    if initial is None and chain.initial is None and not start[up].any():
        raise InputError(
            f"{chain._describe(int(start.argmax()))} comes first, but is down: give an initial state"
        )
    return start
