"""The answers to questions about a chain."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.display import MOST_ROWS, Rows, Summary, Tabular, series_summary
from reliacore._core.phrases import counted


@dataclass(frozen=True, eq=False, repr=False)
class _Answer(Tabular):
    _title = ""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values that ``json.dumps`` accepts.

        Returns
        -------
        dict
            One entry per field. Infinity and NaN become None.
        """
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}

    def _summary(self) -> Summary:
        found = vars(self)
        title = self._title + (" in the long run" if found["times"] is None else "")
        return series_summary(
            title, self._table(), accuracy_text(found.get("method"), found.get("error_bound"))
        )

    def _table(self) -> dict[str, Any]:
        """A row for each time, or one for the long run."""
        names = [field.name for field in fields(self) if field.name not in ("times", "method", "error_bound")]
        columns = {"time": vars(self)["times"], **{name: getattr(self, name) for name in names}}
        return {name: np.ravel(values) for name, values in columns.items() if values is not None}


@dataclass(frozen=True, eq=False, repr=False)
class Stationary(_Answer):
    """The long-run share of time in each state.

    Attributes
    ----------
    probabilities : ndarray
        In the order of ``chain.states``.
    method : str
        ``"gth"``, ``"gauss_seidel"``, ``"multilevel"`` or ``"embedded_power"``.
    iterations : int
        Sweeps, cycles or steps. 0 for elimination.
    error_bound : float
        On the relative error of every probability, beyond rounding: 0 for elimination, proved for
        the two iterative solvers, and infinite for ``"embedded_power"``, which guarantees nothing.
    period, iterates : int, ndarray or None
        For ``"embedded_power"`` only: the jump chain's period and, if asked for, one row for each
        averaged iterate from the first full period on.
    """

    probabilities: Floats
    method: str
    iterations: int
    error_bound: float
    period: int | None = None
    iterates: Floats | None = None
    _states = ()  # their names. It is no field, and pickles from the first release lack it

    def _named(self, states: Sequence[Hashable]) -> "Stationary":
        object.__setattr__(self, "_states", states)
        return self

    def _summary(self) -> Summary:
        states, count = self._states or range(len(self.probabilities)), len(self.probabilities)
        likeliest = np.argsort(-self.probabilities, kind="stable")[:MOST_ROWS].tolist()
        rows = [(str(states[state]), f"{self.probabilities[state]:.10g}") for state in likeliest]
        return Summary(
            f"The long-run probabilities of {counted(count, 'state')}, the likeliest first",
            [("accuracy", accuracy_text(self.method, self.error_bound))],
            [Rows(("state", "probability"), rows, count)],
        )

    def _table(self) -> dict[str, Any]:
        states = self._states or range(len(self.probabilities))
        return {"state": list(states), "probability": self.probabilities}


@dataclass(frozen=True, eq=False, repr=False)
class Availability(_Answer):
    """How likely the system is up, in the long run or at given times.

    Attributes
    ----------
    availability, unavailability : float or ndarray
        Each with full relative precision. They have the shape of `times`, if that is given.
    times : float, ndarray or None
        None for the long run.
    failure_frequency, mean_up_time, mean_down_time : float or None
        For the long run only: failures per unit of time, and the mean length of a spell up and of a
        spell down. Without failures, a mean is infinite, or 0 where there is no such spell. A mean is
        NaN if the frequency or its own probability is too small for a double, below about 1e-308.
    method, error_bound : str, float
        For the long run, those of `Stationary`. At given times, ``"uniformisation"``, ``"squaring"`` or
        ``"resolvent"``, joined by "and" if several ran, and the largest relative error of any value above
        1e-300. The resolvent estimates its error, with a margin.
    """

    _title = "Availability"

    availability: Any
    unavailability: Any
    times: Any = None
    failure_frequency: float | None = None
    mean_up_time: float | None = None
    mean_down_time: float | None = None
    method: str | None = None
    error_bound: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Reliability(_Answer):
    """How likely the system has not yet failed.

    Attributes
    ----------
    reliability, unreliability : float or ndarray
        Each with full relative precision, in the shape of `times`.
    method, error_bound : str, float
        As in `Availability`.
    """

    _title = "The chance of no failure so far"

    reliability: Any
    unreliability: Any
    times: Any
    method: str | None = None
    error_bound: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Downtime(_Answer):
    """The time that the system is expected to spend down, and up, from time 0 until each of `times`.

    Attributes
    ----------
    downtime, uptime : float or ndarray
        In the unit of `times`, and in its shape. Each has full relative precision.
    mean_unavailability : float or ndarray
        The downtime as a share of the period. Times 525,600, it is in minutes a year.
    method, error_bound : str, float
        As in `Availability`.
    """

    _title = "Expected downtime from the start"

    downtime: Any
    uptime: Any
    mean_unavailability: Any
    times: Any
    method: str
    error_bound: float


@dataclass(frozen=True, eq=False, repr=False)
class Reward(_Answer):
    """The expected reward, in the long run or at given times.

    Attributes
    ----------
    rate : float or ndarray
        The mean of the states' rewards, such as the expected capacity or the cost per unit of time.
    accumulated : float, ndarray or None
        The reward earned from time 0 until each of `times`. None for the long run.
    times : float, ndarray or None
        None for the long run.
    method, error_bound : str, float
        As in `Availability`. The bound grows as far as gains and losses cancel.
    """

    _title = "Expected reward"

    rate: Any
    accumulated: Any
    times: Any
    method: str
    error_bound: float


def accuracy_text(method: str | None, error_bound: float | None) -> str:
    """How far the figures can be trusted. The names of the solvers would mean little to most readers."""
    if error_bound is None:
        return ""
    if error_bound == 0:
        return "exact, but for rounding"
    if not math.isfinite(error_bound):
        return "not known: this method does not bound its error"
    article = "an estimated" if "resolvent" in (method or "") else "a"
    return f"{article} relative error of at most {error_bound:.2g}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value
