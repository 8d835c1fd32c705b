"""What a page is made of, apart from its markup: figures, tables, and what their rows show on the map."""

import math
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

from reliacore._core.arrays import Floats
from reliacore._core.phrases import amount, how_often, range_text
from reliacore.analysis.causes import Cause

SHOWN = 10  # rows of a table, before the others are folded away
MOST_ROWS = 1000  # of a table in all


class Card(NamedTuple):
    """One of the large figures at the top."""

    label: str
    figure: str
    detail: str = ""
    alarming: bool = False


class View(NamedTuple):
    """What the map shows when a row is chosen. Nodes and links are given by their numbers."""

    title: str
    lines: Sequence[str] = ()
    causes: Sequence[Cause] = ()  # coloured by their shares, and numbered
    parts: Sequence[tuple[str, int]] = ()  # the kind and the number of each part that is just pointed out
    ends: Sequence[int] = ()
    routes: Sequence[Sequence[int]] = ()  # of links, the working route first
    cut_off: Sequence[int] = ()
    new_links: Sequence[tuple[Hashable, Hashable]] = ()  # by the names of their ends


class Backdrop(NamedTuple):
    """What the map shows besides the network and its causes."""

    terminals: Sequence[Hashable] = ()
    sources: Sequence[Hashable] = ()
    hours_out: Floats | None = None  # a year, by node: NaN where there is nobody to supply
    customers: Floats | None = None
    new_links: Sequence[tuple[Hashable, Hashable]] = ()
    overload: Floats | None = None  # its probability, by link


class Cell(NamedTuple):
    text: str
    detail: str = ""  # in small print below
    key: float | None = None  # to sort by, in place of the text
    bar: float | None = None  # from 0 to 1
    tone: Literal["good", "bad", "unsure"] | None = None


class Column(NamedTuple):
    """On a phone, a "name" and the "numbers" share a line, "text" goes below, and "minor" is left out."""

    title: str
    kind: Literal["name", "number", "text", "minor"] = "number"


class Row(NamedTuple):
    cells: Sequence[Cell | str]
    view: View | None = None


class Table(NamedTuple):
    columns: Sequence[Column]
    rows: Sequence[Row]
    shown: int = SHOWN


class Section(NamedTuple):
    anchor: str
    title: str
    content: Sequence[str | Table]  # paragraphs and tables
    step: str = ""  # the key in `Findings.missing` that says why it is incomplete


def number(value: float, low: float = math.nan, high: float = math.nan) -> Cell:
    """A cell that is empty for NaN. It gives the interval too, if that leaves a digit open."""
    return Cell("") if math.isnan(value) else Cell(amount(value), range_text(low, high), value)


def percent(share: float) -> str:
    """Two digits. A share that is not whole never reads as 100%."""
    if 0.995 <= share < 1 - 1e-9:
        return "over 99%"
    return f"{100 * share:.0f}%" if share >= 0.0995 else f"{100 * share:.2g}%"


def recurrence(per_year: float, hours: float) -> str:
    """The rest of a sentence on outages."""
    length = "1 hour" if amount(hours) == "1" else f"{amount(hours)} hours"
    return f"comes {how_often(per_year)}, and lasts {length} on average"


def chance(probability: float) -> Cell:
    if math.isnan(probability):
        return Cell("")
    return Cell("under 0.01%" if 0 < probability < 1e-4 else percent(probability), key=probability)
