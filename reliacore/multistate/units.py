"""Checks the probabilities of multi-mode units."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

import numpy as np

from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore._core.pacing import paced

Units = Iterable[Iterable[SupportsFloat]] | Mapping[Any, Iterable[SupportsFloat]]

# How far from 1 a row may sum: well above the rounding of doubles, or of float32.
_ROUNDING = 1e-9
_SINGLE_PRECISION_ROUNDING = 1e-6


def checked_units(probabilities: Units, budget: Budget) -> list[list[float]]:
    """Return one row of floats per unit. The keys of a mapping name the units in messages."""
    named: Iterable[tuple[Any, Any]]
    if isinstance(probabilities, Mapping):
        named = probabilities.items()
    elif is_sequence(probabilities):
        named = enumerate(probabilities)
    else:
        raise InputError(f"probabilities must be a list with one row per unit, not {probabilities!r}")
    rows = [checked_row(f"unit {name!r}", row) for name, row in paced(named, budget)]
    if not rows:
        raise InputError("probabilities is empty: a system needs at least one unit")
    return rows


def checked_row(place: str, row: Any) -> list[float]:
    """Return the probabilities of one unit's modes. Errors start with `place`."""
    if not is_sequence(row):
        raise InputError(f"{place} must be a list of probabilities, one per mode, not {row!r}")
    given = list(row)
    if not given:
        raise InputError(f"{place} has no modes")
    numbers = [real_number(value) for value in given]
    for value, number in zip(given, numbers, strict=True):
        if not 0 <= number <= 1 + _ROUNDING:
            shown = value if math.isnan(number) else number
            raise InputError(f"{place}: a probability must be a number between 0 and 1, not {shown!r}")
    total = math.fsum(numbers)
    if abs(total - 1) > (_SINGLE_PRECISION_ROUNDING if isinstance(given[0], np.float32) else _ROUNDING):
        raise InputError(f"{place}: its probabilities sum to {total:.12g}, not 1")
    return numbers


def is_sequence(items: Any) -> bool:
    """Whether `items` can be listed in an order that the caller chose."""
    if type(items) in (list, tuple):
        return True
    if isinstance(items, np.ndarray):
        return items.ndim > 0
    return isinstance(items, Iterable) and not isinstance(items, str | bytes | Mapping | set | frozenset)


def real_number(value: Any) -> float:
    """Return `value` as a float, or NaN if it is not one real number."""
    if type(value) is float:
        return value
    if isinstance(value, str | bytes | np.complexfloating) or getattr(value, "shape", ()) != ():
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
