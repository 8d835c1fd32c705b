"""Reads the columns of a table of services that say which paths a service may take."""

import math
import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore.io.tables.table import Table
from reliacore.io.text.display import quoted
from reliacore.io.text.notes import Guess, counted
from reliacore.io.text.numerals import KILOMETRES, MILLISECONDS
from reliacore.io.text.words import is_missing
from reliacore.services.limits import MOST_ROUTES
from reliacore.services.service import KILOMETRES_PER_MILLISECOND

_CLEAR = {
    "reroute": "reroute rerouted rerouting restoration restorable restored mesh dynamic any anypath",
    "none": "none no false 0 1+0 unprotected noprotection notprotected single singlepath linear",
    "1+1": "1+1 1plus1 1+1protected 1+1protection 1+1diverse 1+1dedicated protected1+1 protected(1+1) sncp",
}
_PROTECTIONS = {word: kind for kind, words in _CLEAR.items() for word in words.split()}
# These say that there is a second route, but not how it is used. A spreadsheet makes a time of 1:1.
_LIKELY_PAIRS = (
    "yes",
    "true",
    "1",
    "protected",
    "diverse",
    "dedicated",
    "dual",
    "1:1",
    "1:01",
    "01:01",
    "01:01:00",
)
_NO_LIMIT = ("unlimited", "nolimit", "any", "inf", "infinity", "∞", "besteffort")
_QUORUM = re.compile(r"([0-9]+)(?:of|outof|oo|/)[0-9]+")
# Between the stops of a route, the least likely to be part of a name first.
_STOP_MARKS = (
    r"\s*(?:<?-+>|=>|[>→↔»])\s*",
    r"\s+[-–—/]+\s+",
    r"\s*,\s*",
    r"\s*[;|\n]\s*",
    r"\s*(?:[–—]|-+)\s*",
)
_ROUTE_MARK = r"\s*[;|\n]\s*"
_RESEMBLING = (
    (r"protect|resilien|divers|redundan", "a kind of protection", "protection"),
    (
        r"\b(?:working|primary|backup|secondary|spare)?(?:route|path)s?[0-9]?\b|^via\b",
        "a fixed route",
        "route",
    ),
    (r"latency|delay|\brtt", "a limit on latency", "max_latency"),
    (r"hop", "a limit on hops", "max_hops"),
    (r"(?:max|limit).*(?:length|distance|km)", "a limit on length", "max_length"),
    (r"quorum|atleast", "a quorum", "at_least"),
)


def routing_keywords(
    table: Table, labels: Mapping[str, Hashable], defaults: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Return the keywords of `Service` for each row. The `defaults` fill what a row leaves empty."""
    for words, what, role in _RESEMBLING:  # a service that took any path would look far too good
        table.refuse_resembling(words, what, role, if_filled=True)
    lengths = np.fmin(_limit(table, "max_length", KILOMETRES, "km"), _latency_lengths(table))
    columns = {
        "routes": (routes := _routes(table, labels)),
        "protection": _protections(table, routes, "protection" in defaults),
        "max_length": [None if math.isnan(length) else length for length in lengths.tolist()],
        "max_hops": _counts(table, "max_hops", 0),
        "at_least": _counts(table, "at_least", 1),
    }
    return [
        {**defaults, **{key: value for key, value in zip(columns, row, strict=True) if value is not None}}
        for row in zip(*columns.values(), strict=True)
    ]


def _protections(table: Table, routes: list[Any], has_default: bool) -> list[str | None]:
    if "protection" not in table:
        return [None] * len(table)
    title, kinds = table.title("protection"), []
    for row, cell in enumerate(table.texts("protection")):
        word = table.word(cell)
        kinds.append("1+1" if word in _LIKELY_PAIRS else _PROTECTIONS.get(word))
        if kinds[-1] is None and not is_missing(cell):
            advice = f"Write reroute, none or 1+1, or give {table.ignoring('protection')}"
            raise table.error(row, f"{quoted(cell)} in {title} is no known kind of protection. {advice}")
        if (
            word in _LIKELY_PAIRS
            and (note := f"{quoted(cell)} in {title} was read as 1+1") not in table.notes
        ):
            table.notes.append(Guess(note))
    empty = sum(kind is None and own is None for kind, own in zip(kinds, routes, strict=True))
    if empty and any(kinds) and not has_default:
        table.notes.append(
            Guess(
                f"{counted(empty, 'service')} with nothing in {title} may take any surviving path. "
                "If that means unprotected, write none, or give --protection none"
            )
        )
    return kinds


def _limit(table: Table, role: str, units: Mapping[str, float], usual_unit: str) -> Floats:
    """NaN for an empty cell. The `usual_unit` has a size of 1."""
    if role not in table:
        return np.full(len(table), np.nan)
    _replace_cells(table, role, _unlimited)
    name = table.plain_name(role).replace("μ", "u")
    glued = next((unit for unit in ("ms", "us") if name.endswith(unit) and unit in units), None)
    if not glued and table.lacks_units(role):
        table.notes.append(Guess(f"{table.title(role)} has no unit, and was read in {usual_unit}"))
    return table.numbers(
        role,
        minimum=0,
        empty=math.nan,
        infinite=True,
        units=units,
        plain_size=units[glued] if glued else None,
    )


def _latency_lengths(table: Table) -> Floats:
    one_way, both_ways = (
        _limit(table, role, MILLISECONDS, "ms") for role in ("max_latency", "max_round_trip")
    )
    with np.errstate(over="ignore"):  # a limit beyond all floats is none
        lengths: Floats = np.fmin(one_way, both_ways / 2) * KILOMETRES_PER_MILLISECOND
    return lengths


def _counts(table: Table, role: str, least: int) -> list[float | None]:
    if role not in table:
        return [None] * len(table)
    _replace_cells(table, role, _needed if role == "at_least" else _unlimited)
    counts = table.numbers(role, minimum=least, empty=math.nan, infinite=role != "at_least").tolist()
    for row, count in enumerate(counts):
        if math.isfinite(count) and not count.is_integer():
            raise table.error(row, f"{count:g} in {table.title(role)} must be a whole number")
    return [None if math.isnan(count) else count for count in counts]


def _replace_cells(table: Table, role: str, plain: Callable[[str], str]) -> None:
    table.stored[table.index(role)] = [plain(cell) for cell in table.texts(role)]


def _unlimited(cell: str) -> str:
    return "inf" if Table.word(cell) in _NO_LIMIT else cell.lstrip("<≤= ")


def _needed(cell: str) -> str:
    found = _QUORUM.fullmatch(word := Table.word(cell))
    return found[1] if found else "1" if word == "any" else cell


def _routes(table: Table, labels: Mapping[str, Hashable]) -> list[list[list[Hashable]] | None]:
    columns = [
        table.values(column) for role in ("route", "spare_route") for column in table.roles.get(role, ())
    ]
    routes = [
        [
            [labels.get(stop, stop) for stop in stops]
            for cell in cells
            if cell
            for stops in _split_routes(cell)
        ]
        for cells in zip(*columns, strict=True)
    ]
    for row, own in enumerate(routes):
        if len(own) > MOST_ROUTES.most:
            MOST_ROUTES.check(len(own), table.place(row))
    return [own or None for own in routes] or [None] * len(table)


def _split_routes(cell: str) -> list[list[str]]:
    """A name that holds the mark between stops is split too, and joined again once the nodes are known."""
    mark = next((mark for mark in _STOP_MARKS if re.search(mark, cell)), r"\s+")
    texts = [cell] if mark == _ROUTE_MARK else filter(None, re.split(_ROUTE_MARK, cell))
    return [re.split(mark, text) for text in texts]
