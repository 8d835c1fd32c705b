"""Understands links as people type them: ``A,B``, ``A B``, ``A-B``, a name, and perhaps details after."""

import os
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple
from unicodedata import normalize

from reliacore._core.errors import InputError, suggestion
from reliacore.network.model import Network

# The words for the details of a link, and the headings under which a table has them.
HEADINGS = {
    "p": "availability",
    "q": "unavailability",
    "mtbf": "MTBF (h)",
    "mttr": "MTTR (h)",
    "failures-per-year": "failures per year",
    "length": "length (km)",
    "capacity": "capacity",
    "name": "name",
    "risk-group": "risk group",
    "duct": "duct",
    "one-way": "one way",
    "tie": "normally open",
}

_BETWEEN_ENDS = re.compile(r"\s*(?:->|--|[-–—→:/])\s*")
_NUMBER = re.compile(r"[0-9.]+(?:[eE][-+]?[0-9]+)?%?")


class TypedLink(NamedTuple):
    """Either its `ends` were typed, or the `text` is a name or a file."""

    text: str
    ends: tuple[Hashable, Hashable] | None
    cells: dict[str, str]  # by heading


def typed_links(network: Network, words: Sequence[str], flag: str) -> Iterator[TypedLink]:
    """Split the `words` that followed `flag` into links."""
    nodes = {normalize("NFC", str(node)): node for node in network.nodes}
    waiting = [normalize("NFC", word).strip() for word in words]
    while waiting:
        text = waiting.pop(0)
        is_name = text in (network.link_names or ()) and not (
            text in nodes and waiting and waiting[0] in nodes
        )
        pieces = [text] if is_name or os.path.isfile(text) else _pieces(text, nodes)
        if len(pieces) == 1 and text in nodes and waiting and not is_name:
            text += f" {waiting[0]}"
            pieces += _pieces(waiting.pop(0), nodes)
        while waiting and waiting[0] not in nodes and _is_detail(waiting[0].partition(",")[0]):
            text += f" {waiting[0]}"
            pieces += _pieces(waiting.pop(0), {})
        place = f"{flag} {text}"
        if len(pieces) == 1 or (pieces[1] not in nodes and "=" in pieces[1]):
            yield TypedLink(pieces[0], None, _cells(pieces[1:], place))
            continue
        for end in pieces[:2]:
            if end not in nodes:
                raise InputError(f"{place}: {end!r} is not a node of the network{suggestion(end, nodes)}")
        yield TypedLink(text, (nodes[pieces[0]], nodes[pieces[1]]), _cells(pieces[2:], place))


def _pieces(word: str, nodes: dict[str, Hashable]) -> list[str]:
    """Names may hold commas and dashes themselves, so the split that leaves two nodes is looked for."""
    if word in nodes:
        return [word]
    commas = [*re.finditer(r"\s*,\s*|$", word)]
    for stop in commas:
        for gap in (*commas, *_BETWEEN_ENDS.finditer(word)):
            ends = [word[: gap.start()], word[gap.end() : stop.start()]]
            if all(end in nodes for end in ends):
                return [*ends, *filter(None, map(str.strip, word[stop.end() :].split(",")))]
    return [piece.strip() for piece in word.split(",")]


def _is_detail(word: str) -> bool:
    return "=" in word or (bool(_NUMBER.fullmatch(word)) and not word.isdigit())


def _cells(details: Sequence[str], place: str) -> dict[str, str]:
    cells: dict[str, str] = {}
    for detail in details:
        key, _, value = ("p", "", detail) if _NUMBER.fullmatch(detail) else detail.partition("=")
        key = key.strip().lower().replace("_", "-")
        if key not in HEADINGS or not value:
            raise InputError(
                f"{place}: {detail!r} is neither an availability nor KEY=VALUE. "
                f"The keys are {', '.join(HEADINGS)}"
            )
        heading = HEADINGS[key]
        if heading in cells and key not in ("duct", "risk-group"):
            raise InputError(f"{place}: {key} is given twice")
        cells[heading] = f"{cells[heading]};{value}" if heading in cells else value
    return cells
