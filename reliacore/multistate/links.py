"""Checks links with several levels of capacity or delay, and puts capacities on an integer scale."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from reliacore._core.arguments import one_way_links
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore._core.pacing import paced
from reliacore.multistate.units import checked_row, is_sequence, real_number
from reliacore.network.names import node_number

Links = Iterable[tuple[Hashable, Hashable, Mapping[Any, Any]]]
Amount = int | Fraction | float  # a float is a number that may have been rounded

LARGEST_INTEGER = 2**61  # an undirected link can have a residual capacity of twice its own
_ROUNDING_BITS = 48  # with floats, a flow within this many bits of the demand meets it


class LevelLink(NamedTuple):
    tail: int
    head: int
    levels: Sequence[Any]
    chances: Sequence[float]
    one_way: bool = False  # in an undirected network


class LevelNetwork(NamedTuple):
    node_count: int
    directed: bool
    source: int
    sink: int
    links: list[LevelLink]


def checked_links(
    links: Links,
    source: Hashable,
    sink: Hashable,
    directed: bool,
    one_way: Iterable[int] | None = None,
    quantity: str = "capacity",
    budget: Budget | None = None,
) -> LevelNetwork:
    """Number the nodes, and keep each link's levels in the caller's order."""
    form = f"(u, v, {{{quantity}: probability, ...}})"
    if not is_sequence(links):
        raise InputError(f"links must be a list of {form}, not {links!r}")
    if directed not in (True, False):
        raise InputError(f"directed must be True or False, not {directed!r}")
    index: dict[Hashable, int] = {}
    checked = []
    for number, link in enumerate(paced(links, budget)):
        fields: tuple[Any, ...] = tuple(link) if is_sequence(link) else ()
        if len(fields) != 3 or not isinstance(fields[2], Mapping):
            raise InputError(f"link {number} must be {form}, not {link!r}")
        checked.append(_named_link(index, number, fields, directed, quantity))
    if not checked:
        raise InputError("links is empty")
    for number in one_way_links(one_way, len(checked), directed):
        checked[number] = checked[number]._replace(one_way=True)
    ends = node_number(index, source, "source"), node_number(index, sink, "sink")
    if ends[0] == ends[1]:
        raise InputError(f"the source and the sink are both {source!r}")
    return LevelNetwork(len(index), bool(directed), *ends, checked)


def _named_link(
    index: dict[Hashable, int], number: int, fields: tuple[Any, ...], directed: bool, quantity: str
) -> LevelLink:
    """Put the link's name before any error.

    This is a function of its own because, when memory runs out, CPython can loop for ever in an exception
    handler that lies late in a long function.
    """
    tail, head, levels = fields
    try:
        return _checked_link(index, tail, head, levels, quantity)
    except InputError as error:
        raise InputError(f"link {number} ({tail!r} {'->' if directed else '-'} {head!r}){error}") from None


def _checked_link(
    index: dict[Hashable, int], tail: Hashable, head: Hashable, levels: Mapping[Any, Any], quantity: str
) -> LevelLink:
    """Its messages lack the link's name, because building that for every link would be slow."""
    try:
        ends = index.setdefault(tail, len(index)), index.setdefault(head, len(index))
    except TypeError:
        raise InputError(": the name of a node must be hashable") from None
    name = f": a {quantity}"
    return LevelLink(
        *ends, [checked_amount(name, level) for level in levels], checked_row("", [*levels.values()])
    )


def checked_amount(name: str, value: Any) -> Amount:
    """Return a number of 0 or more, infinity included. It is a float only if it may have been rounded."""
    if type(value) is int and 0 <= value <= LARGEST_INTEGER:
        return value
    number = real_number(value)
    if not number >= 0:
        raise InputError(f"{name} must be a number of 0 or more, not {value!r}")
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, Fraction | Decimal) and number < math.inf:
        return Fraction(value)
    if isinstance(value, np.float32 | np.float16):
        number = float(str(value))  # the digits that were meant
    return int(number) if number.is_integer() and number <= 2**53 else number


def in_integers(
    network: LevelNetwork, ceiling: Amount, budget: Budget | None = None
) -> tuple[LevelNetwork, int, Fraction]:
    """Cap the capacities at `ceiling` and scale them to integers.

    Return the network, the scaled ceiling and the scale. Floats count as their shortest decimals.
    Where no exact scale is small enough, capacities are rounded up, by under 2**-61 of the ceiling.
    """
    distinct = {level for link in paced(network.links, budget) for level in link.levels}
    amounts = {ceiling, *(min(level, ceiling) for level in distinct)}
    exact = {
        amount: Fraction(repr(amount) if type(amount) is float else amount)
        for amount in paced(amounts, budget)
    }
    scale = Fraction(
        math.lcm(*(amount.denominator for amount in exact.values())),
        math.gcd(*(amount.numerator for amount in exact.values())) or 1,
    )
    if exact[ceiling] * scale > LARGEST_INTEGER:
        scale = LARGEST_INTEGER / exact[ceiling]
    scaled = {
        amount: min(math.ceil(value * scale), LARGEST_INTEGER)
        for amount, value in paced(exact.items(), budget)
    }
    scaled |= {level: scaled[ceiling] for level in distinct if level > ceiling}
    links = [
        LevelLink(tail, head, [scaled[level] for level in levels], chances, one_way)
        for tail, head, levels, chances, one_way in paced(network.links, budget)
    ]
    return network._replace(links=links), scaled[ceiling], scale


def with_integer_demand(
    network: LevelNetwork, demand: Any, budget: Budget | None = None
) -> tuple[LevelNetwork, int]:
    """Return the network in integers, and the least integer flow that meets `demand`."""
    amount = checked_amount("demand", demand)
    if amount == math.inf:
        raise InputError("demand must be finite")
    scaled, needed, scale = in_integers(network, amount, budget)
    below = [level for link in network.links for level in link.levels if level < amount]
    if float in map(type, [amount, *below]):
        return scaled, needed - (needed >> _ROUNDING_BITS)
    if needed == LARGEST_INTEGER and any((level * scale).denominator > 1 for level in below):
        raise InputError(
            "the demand is more than 2**61 times the common unit of the capacities, which is too fine "
            "to compare exactly; give the demand as a float to allow for rounding"
        )
    return scaled, needed
