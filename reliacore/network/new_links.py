"""Links that are to join a network, and the forms in which a caller may give them."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reliacore._core.arguments import float_or_nan, whole_number
from reliacore._core.errors import InputError, suggestion
from reliacore._core.tolerances import LARGEST
from reliacore.network.assets import expected_amount
from reliacore.network.model import Network
from reliacore.network.probabilities import mtbf_of_rates, resolve
from reliacore.network.risk_group import RiskGroup

_FAILURE_KEYS = ("p", "q", "mtbf", "failures_per_year")
_FLAGS = ("one_way", "normally_open")
_KEYS = (*_FAILURE_KEYS, "mttr", "length", "capacity", "name", "risk_groups", *_FLAGS)

Chance = tuple[float, float, float, float]  # p, q, mtbf and mttr


class NewLink(NamedTuple):
    """A checked link. NaN is unknown."""

    tail: Hashable
    head: Hashable
    chance: Chance
    length: float = math.nan
    capacity: float = math.nan
    name: str | None = None
    groups: tuple[int | RiskGroup, ...] = ()  # the network's own by their numbers, and new ones
    one_way: bool = False
    normally_open: bool = False


def usual_repair_time(net: Network) -> float:
    """The MTTR that all failing links of the network share, or NaN if they share none."""
    if net.mttr is None or len(times := np.unique(net.mttr[net.q > 0])) != 1:
        return math.nan
    return float(times[0]) if 0 < times[0] < math.inf else math.nan


def with_repair_time(p: float, q: float, mttr: float) -> Chance:
    """A probability and a repair time imply the time up."""
    if q == 0:
        return p, q, math.inf, mttr if mttr < math.inf else 0.0
    return (p, q, mttr * p / q, mttr) if 0 < mttr < math.inf else (p, q, math.nan, math.nan)


def new_links(net: Network, given: Any, role: str) -> list[NewLink]:
    """Check ``(u, v, p)`` or ``(u, v, details)`` for each link. Messages call each a `role`."""
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"the links must be a list, as in [('a', 'b', 0.999)], not {given!r:.60}")
    mttr, links = usual_repair_time(net), []
    for number, link in enumerate(given):
        if not isinstance(link, tuple | list) or len(link) != 3:
            raise InputError(
                f"{role} {number} is {link!r:.60}, but must be (u, v, p), or (u, v, details) as in "
                "('a', 'b', {'mtbf': 9000, 'mttr': 8}). Even one link goes in a list"
            )
        tail, head, details = link
        place = f"{role} {number} ({tail!r} - {head!r})"
        try:
            hash((tail, head))
        except TypeError:
            raise InputError(f"{place}: an end cannot name a node, as it is not hashable") from None
        details = details if isinstance(details, Mapping) else {"p": details}
        links.append(NewLink(tail, head, *_checked_details(net, details, mttr, place)))
    return links


def _checked_details(net: Network, details: Mapping[Any, Any], usual_mttr: float, place: str) -> Any:
    if unknown := [key for key in details if key not in _KEYS]:
        hint = suggestion(unknown[0], _KEYS) or f". Choose from {', '.join(_KEYS)}"
        raise InputError(f"{place}: {unknown[0]!r} is not a detail of a link{hint}")
    details = {key: value for key, value in details.items() if value is not None}
    for key in _FLAGS:
        if details.get(key, False) not in (True, False):
            raise InputError(f"{place}: {key} must be True or False, not {details[key]!r}")
    groups = details.get("risk_groups", ())
    groups = groups if isinstance(groups, Iterable) and not isinstance(groups, str) else [groups]
    return (
        _chance(details, usual_mttr, net.mtbf is not None and net.mttr is None, place),
        _amount(details, "length", LARGEST, place),
        _amount(details, "capacity", math.inf, place),
        str(details["name"]) if "name" in details else None,
        tuple(dict.fromkeys(_group(net.risk_groups, group, place) for group in groups)),
        bool(details.get("one_way")) and not net.directed,
        bool(details.get("normally_open")),
    )


def _chance(details: Mapping[str, Any], usual_mttr: float, or_lifetimes: bool, place: str) -> Chance:
    if len(keys := [key for key in _FAILURE_KEYS if key in details]) != 1:
        cause = f"has both {keys[0]} and {keys[1]}" if keys else "has no probability"
        raise InputError(f"{place} {cause}: give one of p, q, or mtbf or failures_per_year with mttr")

    def describe(_: int) -> str:
        return place

    p, q, mtbf, rate = ([details[key]] if key in details else None for key in _FAILURE_KEYS)
    mttr = details.get("mttr", None if math.isnan(usual_mttr) else usual_mttr)
    if p or q:
        found = resolve(1, describe, p, q, None, None)
        assert found is not None
        hours = math.nan if mttr is None else _amount({"mttr": mttr}, "mttr", math.inf, place)
        return with_repair_time(float(found.p[0]), float(found.q[0]), hours)
    if mttr is None and not or_lifetimes:
        raise InputError(f"{place} has {keys[0]} but no mttr, so it has no probability")
    up = mtbf or mtbf_of_rates(rate, 1, describe)
    found = resolve(1, describe, None, None, up, None if mttr is None else [mttr], or_lifetimes=True)
    assert found is not None
    return tuple(math.nan if array is None else float(array[0]) for array in found)  # type: ignore[return-value]


def _amount(details: Mapping[str, Any], key: str, most: float, place: str) -> float:
    value = details.get(key, math.nan)
    if not 0 <= (number := float_or_nan(value)) <= most and value == value:
        raise InputError(f"{place}: its {key} must be {expected_amount(number)}, not {value!r}")
    return number + 0.0  # clears the sign of -0


def _group(groups: Sequence[RiskGroup], given: Any, place: str) -> int | RiskGroup:
    if isinstance(given, RiskGroup):
        if given in groups:
            return groups.index(given)
        if given.links or given.nodes:
            raise InputError(f"{place}: a risk group that is new to the network cannot have members yet")
        return given
    if isinstance(given, str):
        if len(found := [number for number, group in enumerate(groups) if group.name == given]) == 1:
            return found[0]
        hint = suggestion(given, filter(None, (group.name for group in groups)))
        cause = "several risk groups are" if found else "no risk group is"
        raise InputError(f"{place}: {cause} named {given!r}{'' if found else hint}")
    if (number := whole_number(f"{place}: a risk group", given, minimum=0)) >= len(groups):
        raise InputError(f"{place} names risk group {number}, but there are only {len(groups)}")
    return number
