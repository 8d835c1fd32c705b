"""Makes text from a file safe to show."""

from collections.abc import Sequence

from reliacore._core.display import printable as printable

MOST_LISTED = 20  # names in one message


def quoted(text: object) -> str:
    """Quote a piece of a file for a message, shortened if it is long."""
    shown = repr(text)
    return shown if len(shown) <= 60 else f"{shown[:57]}..."


def quoted_list(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:MOST_LISTED]))
