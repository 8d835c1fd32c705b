"""Shares one time limit among the steps of a report, and notes those that did not fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from reliacore._core.budget import Budget
from reliacore._core.errors import InputError, LimitError
from reliacore._core.progress import ProgressOption, stage
from reliacore._core.result import Result
from reliacore.analysis.outages import Outages, outages
from reliacore.network.model import Network

_Answer = TypeVar("_Answer")

DEFAULT_SECONDS = 120.0
_FIRST_SHARE = 0.4
_LEAST_SECONDS = 0.05  # for a step after the time has run out: enough for a small network


def share_of_time(budget: Budget, share: float) -> float | None:
    """The time limit for a step that may use `share` of the time that is left."""
    return budget.time_share(share, _LEAST_SECONDS)


def find_outages(
    network: Network, terminals: Any, sources: Any, result: Result, **options: Any
) -> tuple[Outages | None, str]:
    """Return the outages beside a result, or None and the reason. A network without MTBFs needs no reason."""
    if network.mtbf is None:
        return None, ""
    method: Any = "auto" if result.kind == "exact" else "estimate"
    try:
        return outages(network, terminals, sources=sources, method=method, **options), ""
    except (InputError, LimitError) as error:
        return None, str(error)


@dataclass
class Work:
    """Each step gets a share of the time that is left, and what it does not use passes to the later ones."""

    time_limit: float
    memory_limit: float | None
    seed: int
    threads: int | None
    executor: Any
    progress: ProgressOption
    missing: dict[str, str] = field(default_factory=dict)  # why a step was cut short or left out

    def __post_init__(self) -> None:
        self.budget = Budget(self.time_limit)

    def limits(self, share: float) -> dict[str, Any]:
        return {"time_limit": share_of_time(self.budget, share), "memory_limit": self.memory_limit}

    def options(self, share: float) -> dict[str, Any]:
        """The keywords for a step that may sample."""
        return {**self.limits(share), "seed": self.seed, "threads": self.threads}

    def all_options(self, share: float) -> dict[str, Any]:
        return {**self.options(share), "executor": self.executor, "progress": self.progress}

    def require(self, doing: str, step: Callable[[float], _Answer]) -> _Answer:
        """Run a step without which there is no report. It gets a share of the time, or else all."""
        with stage(doing):
            for share in (_FIRST_SHARE, 1):
                try:
                    return step(share)
                except LimitError as error:
                    if error.limit != "time":
                        raise
        raise LimitError(
            f"the time limit of {self.time_limit:g} s was not enough. Raise the limit.", limit="time"
        )

    def attempt(self, name: str, doing: str, step: Callable[[], _Answer]) -> _Answer | None:
        """Run a step that the report can do without."""
        with stage(doing):
            try:
                return step()
            except LimitError as error:
                self.missing[name] = self._reason(error)
                return None

    def _reason(self, error: LimitError) -> str:
        """The error itself ends in advice for whoever ran the work, which a reader cannot follow."""
        if error.limit == "time":
            return f"the work did not fit the time limit of {self.time_limit:g} s"
        return "the work did not fit the memory limit" if error.limit == "memory" else str(error)
