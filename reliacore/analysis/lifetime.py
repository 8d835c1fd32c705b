"""How long a system lasts when nothing is repaired."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reliacore._circuit.kernels import schedule
from reliacore._circuit.terms import Scenarios
from reliacore._core.arguments import thread_count
from reliacore._core.arrays import Floats, frozen
from reliacore._core.budget import Budget
from reliacore._core.display import Summary, Tabular, series_summary
from reliacore._core.errors import InputError
from reliacore._core.tolerances import SMALLEST
from reliacore.analysis.recording import record
from reliacore.analysis.states import can_happen
from reliacore.analysis.survival_integral import mean_lifetime
from reliacore.network.model import Network
from reliacore.network.names import in_node_order
from reliacore.network.parts import describe_part, part_chances, part_slices, part_times, refuse_parts
from reliacore.network.question import Nodes, Question, lower

_ADVICE = "Lifetimes are exact only: raise the limit."
_VALUES_AT_ONCE = 1 << 18  # probabilities in one table, which then takes 2 MB
_FEWEST_TIMES_AT_ONCE = 64  # so that a large network still fills the lanes of several threads
_ROUNDING = 1e-9  # how far outside [0, 1] a distribution's own arithmetic may stray


@dataclass(frozen=True, eq=False, repr=False)
class Survival(Tabular):
    """R(t) and Q(t), each with full relative precision, in read-only arrays of the shape of `times`."""

    times: Floats
    reliability: Floats
    unreliability: Floats

    def _summary(self) -> Summary:
        return series_summary("The chance that the system still works, with no repair", self._table())

    def _table(self) -> dict[str, Floats]:
        columns = {"time": self.times, "reliability": self.reliability, "unreliability": self.unreliability}
        return {name: np.ravel(values) for name, values in columns.items()}


def survival(
    net: Network,
    times: ArrayLike,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    lifetimes: Any = None,
    node_lifetimes: Any = None,
    group_lifetimes: Any = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int | None = None,
) -> Survival:
    """Return the exact probability that the system still works at each of `times`, with no repair.

    It costs as much as `compile`, and two evaluations for each time.

    Parameters
    ----------
    net : Network
        The network.
    times : array_like
        Times of 0 or more, in the unit of the lifetimes.
    terminals, sources : iterable of nodes, optional
        The nodes that must stay connected (by default all), and any that they must be reached from.
    lifetimes, node_lifetimes, group_lifetimes : SciPy distribution or sequence of them, optional
        One for all links, nodes or risk groups, or one for each; for nodes, a mapping by name too.
        A part with none has an exponential lifetime whose mean is its ``mtbf``, or lasts for ever if
        the network says that it never fails.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default no time limit, and half of the memory available.
    threads : int, optional
        The cores to use; by default all.

    Returns
    -------
    Survival
        R and Q at each time.

    Raises
    ------
    InputError
        For a bad argument, or a part that can fail and has no lifetime.
    LimitError
        If the exact solution does not fit the limits.

    See Also
    --------
    mean_time_to_failure : The integral of R.
    outages : The same system with repair.

    References
    ----------
    .. [1] The manual, "What to fix first" (docs/explain.md).

    Examples
    --------
    >>> from scipy.stats import uniform
    >>> pair = Network([("s", "t"), ("s", "t")], p=1)
    >>> survival(pair, [0, 5, 10], lifetimes=uniform(0, 10)).reliability.tolist()
    [1.0, 0.75, 0.0]
    """
    moments = _checked_times(times)
    with Budget(time_limit, memory_limit, advice=_ADVICE) as budget:
        given = (lifetimes, node_lifetimes, group_lifetimes)
        question = lower(net, terminals, sources, for_lifetimes=True)
        system = _AgeingSystem(net, question, given, thread_count(threads), budget)
        works, fails = (system.rounded_up(moments.ravel(), up).reshape(moments.shape) for up in (True, False))
    return Survival(frozen(moments), frozen(works), frozen(fails))


def mean_time_to_failure(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    lifetimes: Any = None,
    node_lifetimes: Any = None,
    group_lifetimes: Any = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int | None = None,
) -> float:
    """Return the mean time until the system fails, with no repair.

    It integrates `survival`, in about a thousand evaluations.

    Parameters
    ----------
    net : Network
        The network.
    terminals, sources : iterable of nodes, optional
        The nodes that must stay connected (by default all), and any that they must be reached from.
    lifetimes, node_lifetimes, group_lifetimes : SciPy distribution or sequence of them, optional
        One for all links, nodes or risk groups, or one for each; for nodes, a mapping by name too.
        A part with none has an exponential lifetime whose mean is its ``mtbf``, or lasts for ever if
        the network says that it never fails.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default no time limit, and half of the memory available.
    threads : int, optional
        The cores to use; by default all.

    Returns
    -------
    float
        The mean, to about 10 digits. It is infinite if the system may never fail, or for a heavy tail.

    Raises
    ------
    InputError
        For a bad argument, or a part that can fail and has no lifetime.
    LimitError
        If the exact solution does not fit the limits.
    ConvergenceError
        For a tail too heavy to integrate, a mean beyond the range of floating point, or if a distribution
        rounds its tail to 0 and that leaves fewer than 6 digits.

    See Also
    --------
    survival : R at given times.

    References
    ----------
    .. [1] The manual, "What to fix first" (docs/explain.md).

    Examples
    --------
    >>> round(mean_time_to_failure(Network([("s", "t"), ("s", "t")], mtbf=1000, mttr=1)), 6)
    1500.0
    """
    with Budget(time_limit, memory_limit, advice=_ADVICE) as budget:
        given = (lifetimes, node_lifetimes, group_lifetimes)
        question = lower(net, terminals, sources, for_lifetimes=True)
        system = _AgeingSystem(net, question, given, thread_count(threads), budget)
        if system.chance(np.array([np.inf]), up=True).item() > 0:
            return np.inf
        return mean_lifetime(lambda times: system.chance(times, up=True))


class _AgeingSystem:
    """A compiled question, with a lifetime for each part."""

    def __init__(
        self, network: Network, question: Question, given: tuple[Any, Any, Any], threads: int, budget: Budget
    ) -> None:
        self.network, self.question, self.threads, self.budget = network, question, threads, budget
        self.defaults, self.kinds = Scenarios(question), part_slices(question)
        self.means, _ = part_times(network)  # of the exponential lifetimes
        self.means[np.isnan(self.means) & (part_chances(question).q == 0)] = np.inf
        self.distributions: dict[int, tuple[Any, list[int]]] = {}  # each with its parts, to be called once
        for part, distribution in enumerate(_by_part(network, *given)):
            if distribution is not None:
                has_tail = hasattr(distribution, "sf") or hasattr(distribution, "ccdf")
                if not (hasattr(distribution, "cdf") and has_tail):
                    place = describe_part(network, part)
                    raise InputError(f"{place}: {distribution!r} is not a SciPy distribution")
                self.distributions.setdefault(id(distribution), (distribution, []))[1].append(part)
                self.means[part] = 1  # any finite mean marks a part that can fail
        refuse_parts(network, np.isnan(self.means), "can fail but has no lifetime: give it one, or an mtbf")
        circuit = record(question, np.isfinite(self.means[self.kinds.nodes]), threads, budget)
        self.program = schedule(circuit.pruned(budget), budget)

    def chance(self, times: Floats, up: bool) -> Floats:
        """Return R at each time if `up`, or else Q."""
        values = np.empty(len(times))
        step = max(_VALUES_AT_ONCE // len(self.means), _FEWEST_TIMES_AT_ONCE)
        for first in range(0, len(times), step):
            table = self._part_chances(times[first : first + step, None], up)
            scenarios = self.defaults.with_tables([table[:, kind] for kind in self.kinds], len(table), up)
            outcome = self.program.run(scenarios, None, self.threads, self.budget)
            assert outcome is not None
            works, fails = outcome[0]
            values[first : first + step] = works if up else fails
        return values

    def rounded_up(self, times: Floats, up: bool) -> Floats:
        """As `chance`, but a value that underflows is not left at 0."""
        values = self.chance(times, up)
        zeros = np.flatnonzero(values == 0)
        if not len(zeros):
            return values
        for rows in np.array_split(zeros, 1 + len(zeros) * len(self.means) // _VALUES_AT_ONCE):
            moments = times[rows, None]
            exponential = (self.means > 0) & np.isfinite(self.means) & (moments > 0) & np.isfinite(moments)
            for _, parts in self.distributions.values():
                exponential[:, parts] = False
            possible = exponential | (self._part_chances(moments, up) > 0)
            values[rows[can_happen(self.question, possible, up, self.budget)]] = SMALLEST
        return values

    def _part_chances(self, times: Floats, up: bool) -> Floats:
        with np.errstate(all="ignore"):
            ages = np.where(self.means == 0, np.inf, np.where(np.isinf(self.means), 0, times / self.means))
            table: Floats = np.exp(-ages) if up else -np.expm1(-ages)
            for distribution, parts in self.distributions.values():
                self.budget.check()
                try:
                    table[:, parts] = _lifetime_chances(distribution, times, up)
                except (TypeError, ValueError) as error:
                    place = describe_part(self.network, parts[0])
                    raise InputError(f"{place}: check the parameters of its lifetime: {error}") from error
        return table


def _lifetime_chances(distribution: Any, times: Floats, up: bool) -> Floats:
    """Return the chance that a lifetime is longer than each time if `up`, or else that it is not."""
    tail = getattr(distribution, "sf", None) or distribution.ccdf
    wanted, complement = (tail, distribution.cdf) if up else (distribution.cdf, tail)
    chances = np.asarray(wanted(times), dtype=np.float64)
    if np.isnan(chances).any():  # some formulas break down far out in a tail, where the other says 0 or 1
        other = np.asarray(complement(times), dtype=np.float64)
        chances = np.where(np.isnan(chances) & ((other == 0) | (other == 1)), 1 - other, chances)
    if not (abs(chances - 0.5) <= 0.5 + _ROUNDING).all():
        raise ValueError("it gave a value that is no probability")
    return chances.clip(0, 1)


def _by_part(network: Network, links: Any, nodes: Any, groups: Any) -> list[Any]:
    if isinstance(nodes, Mapping):
        nodes = in_node_order(network._index, nodes, [None] * len(network.nodes), "node_lifetimes")
    listed: list[Any] = []
    for name, given, count in (
        ("lifetimes", links, len(network.links)),
        ("node_lifetimes", nodes, len(network.nodes)),
        ("group_lifetimes", groups, len(network.risk_groups)),
    ):
        each = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given] * count
        if len(each) != count:
            raise InputError(f"{name} has {len(each)} distributions, but {count} are needed")
        listed += each
    return listed


def _checked_times(times: ArrayLike) -> Floats:
    try:
        moments = np.asarray(times).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"times must be a number or an array of numbers, not {times!r}") from None
    if not (moments >= 0).all():
        index = int(np.argmin(moments >= 0))
        raise InputError(f"time {index} must be 0 or more, not {moments.item(index)!r}")
    return moments
