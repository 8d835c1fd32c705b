"""The answer to a reliability question."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal

from reliacore._core.display import Rows, Summary, Tabular
from reliacore._core.phrases import counted, range_text
from reliacore._core.tolerances import TINY

_COLUMNS = (
    "reliability",
    "unreliability",
    "low",
    "high",
    "kind",
    "guaranteed",
    "converged",
    "seconds",
    "note",
)


@dataclass(frozen=True, repr=False)
class Result(Tabular):
    """How likely a system works, and how far that number can be trusted.

    Attributes
    ----------
    reliability, unreliability : float
        R and Q, each with full relative precision. For bounds, the middle of the interval.
    kind : str
        ``"exact"``, ``"estimate"`` or ``"bounds"``.
    interval : tuple of float
        ``(low, high)`` for Q: equal ends, a 95% interval, or guaranteed bounds.
    method : str
        What ran.
    seconds : float
        How long it ran.
    std_error, variance : float or None
        For estimates only. `variance` is per trial.
    trials, seed : int or None
        For estimates only. `seed` repeats the run.
    converged : bool
        False when a limit ended the work before it reached the accuracy asked for.
    note : str
        Anything else that the reader should know, such as which limit that was.
    guaranteed : bool
        Whether `interval` is certain to hold Q: for exact results, bounds, and estimates taken from bounds.
    """

    reliability: float
    unreliability: float
    kind: Literal["exact", "estimate", "bounds"]
    interval: tuple[float, float]
    method: str
    seconds: float
    std_error: float | None = None
    variance: float | None = None
    trials: int | None = None
    seed: int | None = None
    converged: bool = True
    note: str = ""
    guaranteed: bool = False

    def __post_init__(self) -> None:
        if self.kind != "estimate":
            object.__setattr__(self, "guaranteed", True)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Pickles from the first release lack `guaranteed`."""
        self.__dict__.update(fields)
        self.__post_init__()

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values that ``json.dumps`` accepts.

        Returns
        -------
        dict
            The fields by name, with `interval` as a list.
        """
        return {**asdict(self), "interval": list(self.interval)}

    def _guaranteed_digits(self) -> int:
        """Of Q: the bounds differ by at most one part in ten to this power. An exact result has 13."""
        low, high = self.interval
        if not self.guaranteed or high - low > low:
            return 0
        return min(int(-math.log10((high - low) / low)), 13) if low < high else 13

    def _rows(self) -> list[tuple[str, str]]:
        certain = self._guaranteed_digits()
        digits = 15 if self.kind == "exact" else max(certain + 2, 6)
        # A reliability near 1 gets one more digit for each leading nine, up to the 15 that a double holds.
        nines = max(-1 - int(f"{self.unreliability:e}".partition("e")[2] or 0), 0)
        rows = [
            ("reliability", f"{self.reliability:.{min(digits + nines, 15)}g}"),
            ("unreliability", f"{self.unreliability:.{digits}g}"),
            ("accuracy", self._accuracy()),
        ]
        if self.kind != "exact" and (between := range_text(*self.interval, f"{{:.{digits}g}}".format)):
            rows.append(("bounds" if self.guaranteed else "95% interval", f"{between} for the unreliability"))
        if self.kind != "exact" and self.guaranteed and certain:
            rows.append(("guaranteed", f"{counted(certain, 'digit')} of the unreliability"))
        if self.trials:
            rows += [("trials", f"{self.trials:,}"), ("seed", str(self.seed))]
        rows.append(("seconds", f"{self.seconds:.3g}"))
        return [*rows, ("note", self.note)] if self.note else rows

    def _accuracy(self) -> str:
        if self.kind == "exact":
            return "exact"
        text = "within guaranteed bounds" if self.guaranteed else "estimated by simulation"
        return text if self.converged else f"{text}, and less precise than was asked"

    def _summary(self) -> Summary:
        return Summary("", self._rows())

    def _table(self) -> dict[str, list[Any]]:
        return Results([self])._table()


class Results(Tabular, list[Result]):
    """A list of results that shows as one table."""

    def _summary(self) -> Summary:
        rows = (
            (number, f"{each.reliability:.12g}", each.unreliability, each._accuracy())
            for number, each in enumerate(self)
        )
        header = ("question", "reliability", "unreliability", "accuracy")
        return Summary(counted(len(self), "result"), tables=[Rows(header, rows, len(self))])

    def _table(self) -> dict[str, list[Any]]:
        ends = {"low": 0, "high": 1}
        return {
            name: [each.interval[ends[name]] if name in ends else getattr(each, name) for each in self]
            for name in _COLUMNS
        }


def underflow_note(name: str) -> str:
    return f"The {name} is positive but below {TINY}, too small for its digits to be kept."


def exact_result(reliability: float, unreliability: float, method: str, seconds: float) -> Result:
    """Build an exact result. Rounding may carry a sum just past 1, so both are capped."""
    unreliability = min(unreliability, 1.0)
    # The frozen dataclass's constructor takes 2.7 times as long, which adds 10% to 25% to a call on 5 links.
    result = object.__new__(Result)
    result.__dict__.update(
        reliability=min(reliability, 1.0),
        unreliability=unreliability,
        kind="exact",
        interval=(unreliability, unreliability),
        method=method,
        seconds=seconds,
        guaranteed=True,
    )
    return result
