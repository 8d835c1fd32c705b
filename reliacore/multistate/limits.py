"""Ending at a limit, and allowing for rounding."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from reliacore._core.budget import Budget
from reliacore._core.errors import LimitError

_Item = TypeVar("_Item")

_ITEMS_PER_CHECK = 1000


def paced(items: Iterable[_Item], budget: Budget | None) -> Iterator[_Item]:
    """Yield `items`, and raise `LimitError` if time ends. A short list is always finished."""
    for count, item in enumerate(items, start=1):
        if budget is not None and count % _ITEMS_PER_CHECK == 0:
            budget.check()
        yield item


def limit_reached(work: Callable[[], object], budget: Budget) -> str:
    """Run a kernel. Return the name of the limit that ended it, or an empty string."""
    try:
        work()
    except (MemoryError, LimitError) as error:
        budget.out_of_time()  # raises any error that came from the progress callback
        return "the memory limit" if isinstance(error, MemoryError) else "the time limit"
    return ""


def rounding_margin(units: int) -> float:
    """A relative error that rounding does not exceed in a sum of probabilities of states or boxes."""
    return (1024 + 8 * units) * 2.0**-52
