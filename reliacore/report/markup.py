"""Builds HTML in which every piece of text is escaped, unless it was built here."""

import re
from collections.abc import Iterable
from html import escape

from reliacore._core.display import printable


class Html(str):
    """Text that is already markup."""


NEWLINE = Html("\n")
_PLAIN = re.compile(r"[\w .,:%()–-]*", re.ASCII).fullmatch  # most of a large map, which needs no escaping


def _escaped(piece: object) -> str:
    if isinstance(piece, Html):
        return piece
    return piece if type(piece) is str and _PLAIN(piece) else escape(printable(piece))


def joined(pieces: Iterable[object]) -> Html:
    """Join markup and text."""
    return Html("".join(map(_escaped, pieces)))


def tag(element: str, /, *children: object, **attributes: object) -> Html:
    """An element. In the name of an attribute, ``_`` stands for ``-``, and one at the end is dropped.

    An attribute whose value is None is left out.
    """
    written = [
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(value)}"'
        for key, value in attributes.items()
        if value is not None
    ]
    return Html(f"<{element}{''.join(written)}>{''.join(map(_escaped, children))}</{element}>")
