"""Finds columns by their usual names, whatever the case, spacing or unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain

from reliacore.io.numerals import HOURS, KILOMETRES, PERCENT

UsualNames = Mapping[str, Sequence[str]]  # the names of each role, the most telling first


def _listed(names: str) -> tuple[str, ...]:
    return tuple(names.split(", "))


FROM = _listed(
    "from, source, src, from node, source node, node a, a end, site a, node 1, u, from site, a node, "
    "a site, end a, origin, start, start node, tail, node from"
)
TO = _listed(
    "to, target, dst, to node, target node, node b, b end, site b, node 2, v, to site, b node, b site, "
    "end b, destination, dest, end, end node, head, node to, z end, site z, node z, destination node"
)
WORKS = _listed("availability, reliability, p, avail, link availability, link reliability, uptime")
FAILS = _listed(
    "unavailability, unreliability, q, unavail, link unavailability, failure probability, "
    "probability of failure, failure prob, p fail"
)
BARE_PROBABILITY = ("probability", "prob")
MTBF = ("mtbf", "mttf", "mean time between failures", "mean time to failure")
MTTR = ("mttr", "mean time to repair", "repair time", "mean repair time")
LENGTH = ("length", "link length", "route length", "distance", "dist", "len", "km")

_BRACKETS = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]\W*", re.DOTALL)
_WORDS = re.compile(r"[^\W_]+|%")
_UNITS = {*HOURS, *KILOMETRES, *PERCENT}


def split_header(header: str) -> tuple[str, str]:
    """Return the plain name and the unit: ``"MTBF (h)"`` and ``"mtbf_h"`` both give ``("mtbf", "h")``."""
    text = unicodedata.normalize("NFKC", header[:200]).casefold()
    if match := _BRACKETS.fullmatch(text):
        return "".join(_WORDS.findall(match[1])), match[2].strip().removeprefix("in ").rstrip(".")
    words = _WORDS.findall(text)
    if len(words) > 1 and words[-1] in _UNITS:
        return "".join(words[: -2 if words[-2] == "in" else -1]), words[-1]
    return "".join(words), ""


@lru_cache
def _ranks(names: tuple[str, ...]) -> dict[str, int]:
    """The plain form of each usual name, and its first place in the list."""
    return {"".join(_WORDS.findall(name.casefold())): rank for rank, name in reversed(list(enumerate(names)))}


def match_columns(
    header: Sequence[str], usual: UsualNames, chosen: Mapping[str, str] | None = None
) -> dict[str, list[int]]:
    """Return the columns that could serve each role. A `chosen` name replaces a role's usual ones."""
    plain = [split_header(name)[0] for name in header]
    matches = {}
    for role, wanted in (chosen or {}).items():
        matches[role] = (
            [index for index, name in enumerate(header) if name == wanted]
            or [index for index, name in enumerate(header) if name.casefold() == wanted.strip().casefold()]
            or [index for index, name in enumerate(plain) if name and (name, "") == split_header(wanted)]
        )
    taken = set(chain.from_iterable(matches.values()))
    present = set(plain)
    for role, names in usual.items():
        if role not in matches and not present.isdisjoint(ranks := _ranks(tuple(names))):
            found = [(ranks[name], index) for index, name in enumerate(plain) if name in ranks]
            matches[role] = [index for _, index in sorted(found) if index not in taken]
    return {role: indices for role, indices in matches.items() if indices}
