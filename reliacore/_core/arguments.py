"""Checks of the options that many functions share."""

import math
import operator
import os
from collections.abc import Collection, Iterable, Sized
from itertools import compress, islice
from typing import Any, NamedTuple, TypeVar

from reliacore._core.errors import InputError, suggestion
from reliacore._core.shares import Share

_Item = TypeVar("_Item")


class SizeLimit(NamedTuple):
    """The most of something that an input may hold."""

    most: int
    things: str
    advice: str

    def check(self, count: int, place: str = "the input") -> None:
        if count > self.most:
            raise self._error(f"{place} has {count:,} {self.things}, and the limit is {self.most:,}")

    def listed(self, items: Iterable[_Item], place: str = "the input") -> list[_Item]:
        """An iterator may be endless, so it is read only up to the limit."""
        if isinstance(items, Sized):
            self.check(len(items), place)
        if len(found := list(islice(items, self.most + 1))) > self.most:
            raise self._error(f"{place} has more {self.things} than the limit of {self.most:,}")
        return found

    def _error(self, cause: str) -> InputError:
        return InputError(f"{cause}. {self.advice}")


def float_or_nan(value: Any) -> float:
    """Return NaN for whatever is no number, which then fails every check of a range."""
    try:
        return math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def positive_number(name: str, value: Any) -> float:
    """Return `value` as a float above 0. Infinity is allowed."""
    if isinstance(value, Share):
        return value
    number = float_or_nan(value)
    if not number > 0:
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return number


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int of at least `minimum`. A whole float such as 1e6 is accepted."""
    try:
        number = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        number = None
    if number is None or number < minimum or isinstance(value, bool):
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return number


def link_indices(name: str, value: Any, count: int) -> tuple[int, ...]:
    """Return in order the links that `value` picks among `count`: by their indices, or by a flag for each."""
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of link indices, not {value!r}")
    if getattr(value, "dtype", None) == "bool" and getattr(value, "shape", None) == (count,):
        return tuple(compress(range(count), value.tolist()))  # type: ignore[attr-defined]
    items = value.tolist() if hasattr(value, "tolist") else list(value)
    if items and all(type(item).__name__ in ("bool", "bool_") for item in items):  # Python's or NumPy's
        if len(items) != count:
            raise InputError(f"{name} has {len(items)} flags, but {count} are needed")
        return tuple(link for link, flag in enumerate(items) if flag)
    links = sorted({whole_number(f"{name}: a link index", item, minimum=0) for item in items})
    if len(links) <= 2 < len(items) == count and links[-1] <= 1:
        raise InputError(f"{name} holds only 0 and 1: give link indices, or True or False for each link")
    if links and links[-1] >= count:
        raise InputError(f"{name} names link {links[-1]}, but there are only {count} links")
    return tuple(links)


def one_way_links(one_way: Any, count: int, directed: bool) -> tuple[int, ...]:
    """Check the argument `one_way` of a network with `count` links."""
    links = () if one_way is None else link_indices("one_way", one_way, count)
    if links and directed:
        raise InputError("one_way is for undirected networks, as all links of a directed one lead one way")
    return links


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(map(repr, choices))
    raise InputError(f"{name} must be one of {listed}, not {value!r}{suggestion(value, choices)}")


def thread_count(threads: int | None) -> int:
    """Return the number of threads to use. ``None`` means every core that this process may run on."""
    if threads is not None:
        return min(whole_number("threads", threads), 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def seed_or_random(seed: int | None) -> int:
    """Return `seed`, or a fresh one that is short enough to survive a JSON reader."""
    if seed is None:
        return int.from_bytes(os.urandom(6), "little")
    number = whole_number("seed", seed, minimum=0)
    if number >= 2**64:
        raise InputError(f"seed must be below 2**64, not {seed!r}")
    return number
