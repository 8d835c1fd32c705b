"""Keeps long loops of Python to the time limit."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from reliacore._core.budget import Budget

_Item = TypeVar("_Item")

_ITEMS_PER_CHECK = 1000  # a few milliseconds of Python


def paced(items: Iterable[_Item], budget: Budget | None) -> Iterator[_Item]:
    """Yield `items`, and raise `LimitError` if time ends. A short list is always finished."""
    for count, item in enumerate(items, start=1):
        if budget is not None and count % _ITEMS_PER_CHECK == 0:
            budget.check()
        yield item
