"""Builds HTML in which every piece of text is escaped, unless it was built here."""

from collections.abc import Iterable, Sequence
from html import escape

from reliacore.io.text import printable


class Html(str):
    """Text that is already markup."""


def joined(parts: Iterable[object]) -> Html:
    """Join markup and text."""
    return Html("".join(part if isinstance(part, Html) else escape(printable(part)) for part in parts))


def tag(element: str, /, *children: object, **attributes: object) -> Html:
    """An element. In the name of an attribute, ``_`` stands for ``-``, and one at the end is dropped."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{joined([value])}"' for key, value in attributes.items()
    )
    return Html(f"<{element}{written}>{joined(children)}</{element}>")


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: Sequence[int] = (0,)
) -> Html:
    """A table whose columns are numbers, but for the `text_columns`."""

    def row(element: str, cells: Sequence[object]) -> Html:
        kinds = ({} if index in text_columns else {"class_": "number"} for index in range(len(cells)))
        return Html(
            tag("tr", *(tag(element, cell, **kind) for cell, kind in zip(cells, kinds, strict=True))) + "\n"
        )

    body = tag("tbody", *(row("td", cells) for cells in rows))
    return tag("div", tag("table", tag("thead", row("th", header)), body), class_="scroll")
