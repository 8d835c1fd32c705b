"""How a result shows itself: as a few named values and short tables, in text and in a notebook."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from reliacore._core.extras import import_extra

MOST_ROWS = 10  # of a table in a summary

_WIDEST_CELL = 72  # characters in a table; the values of fields are never cut
# Control characters, line breaks, marks that reorder text, and halves of surrogate pairs.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_NUMBER_LIKE = re.compile(r"([-+\d.,e%]| to |inf)*")


class Rows(NamedTuple):
    """A table. Only the first `MOST_ROWS` of `rows` are read, so a generator saves naming the rest."""

    header: Sequence[str]
    rows: Iterable[Sequence[object]]
    total: int = 0  # how many rows there are in all, to say how many are left out


class Summary(NamedTuple):
    """What a result shows. Floats get 6 digits, and None and NaN are blank: pass text for another format.

    Fields and notes that are empty are left out, and so are empty columns and tables.
    """

    title: str
    fields: Sequence[tuple[str, object]] = ()
    tables: Sequence[Rows] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        fields = _field_texts(self.fields)
        blocks = [[*filter(None, [printable(self.title)]), *aligned(fields, [False, False])]]
        blocks += [[*aligned(cells, to_right), *rest] for cells, to_right, rest in self._tables()]
        blocks.append([printable(note) for note in self.notes if note])
        return "\n\n".join("\n".join(lines) for lines in blocks if lines)

    def html(self) -> str:
        from html import escape

        def row(cells: Sequence[str], tags: Sequence[str], to_right: Sequence[bool]) -> str:
            marked = (
                f'<{tag} style="text-align:{"right" if right else "left"}">{escape(cell)}</{tag}>'
                for cell, tag, right in zip(cells, tags, to_right, strict=True)
            )
            return f"<tr>{''.join(marked)}</tr>"

        def paragraphs(texts: Iterable[str]) -> str:
            return "".join(f"<p>{escape(printable(text))}</p>" for text in texts if text)

        parts = [f"<p><b>{escape(printable(self.title))}</b></p>"] if self.title else []
        if fields := "".join(row(field, ["th", "td"], [False] * 2) for field in _field_texts(self.fields)):
            parts.append(f"<table>{fields}</table>")
        for (header, *rows), to_right, rest in self._tables():
            head = row(header, ["th"] * len(header), to_right)
            body = "".join(row(cells, ["td"] * len(header), to_right) for cells in rows)
            parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{paragraphs(rest)}")
        # The classes keep Jupyter from reading the text between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}{paragraphs(self.notes)}</div>'

    def _tables(self) -> Iterable[tuple[list[list[str]], list[bool], list[str]]]:
        """For each table: its cells with the header first, which columns hold numbers, and its last line."""
        for header, rows, total in self.tables:
            shown = [list(map(_short_text, row)) for _, row in zip(range(MOST_ROWS), rows, strict=False)]
            used = [column for column in range(len(header)) if any(row[column] for row in shown)]
            if used:
                to_right = [all(_NUMBER_LIKE.fullmatch(row[column]) for row in shown) for column in used]
                cells = [[printable(row[column]) for column in used] for row in (header, *shown)]
                yield cells, to_right, [f"... and {total - len(shown):,} more"] * (total > len(shown))


class Displayed:
    """Shows a result by its `_summary`. A dataclass needs ``repr=False``, or it replaces this ``repr``.

    A summary must be quick, and never start a solver: debuggers and notebooks ask for it unbidden.
    """

    __slots__ = ()

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


class Tabular(Displayed):
    """A result that also comes out as a DataFrame."""

    __slots__ = ()

    def _table(self) -> Mapping[str, Any]:
        """The columns, by name."""
        raise NotImplementedError

    def to_pandas(self) -> Any:
        """Return the result as a table.

        Returns
        -------
        pandas.DataFrame
            With named columns, and with all the rows and digits that the display leaves out.
        """
        return import_extra("pandas", "pandas", "to_pandas").DataFrame(self._table())


def series_summary(title: str, columns: Mapping[str, Any], accuracy: str = "") -> Summary:
    """For columns of numbers, which get 10 digits. A single row is listed, and several make a table."""
    labels, count = [name.replace("_", " ") for name in columns], len(next(iter(columns.values())))
    rows = ([f"{value:.10g}" for value in row] for row in zip(*columns.values(), strict=True))
    if count == 1:
        return Summary(title, [*zip(labels, next(rows), strict=True), ("accuracy", accuracy)])
    return Summary(title, [("accuracy", accuracy)], [Rows(labels, rows, count)])


def columns_of(names: Sequence[str], rows: Iterable[Sequence[object]]) -> dict[str, list[Any]]:
    """Turn rows into columns, which keep their names if there are no rows."""
    rows = list(rows)
    return {name: [row[column] for row in rows] for column, name in enumerate(names)}


def printable(name: object) -> str:
    """Return `name` as one line that cannot steer a terminal or reorder the text around it."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(name))


def cell_text(value: object) -> str:
    if isinstance(value, Real) and not hasattr(value, "denominator"):
        return f"{value:.6g}"
    return "" if value is None else printable(value)


def aligned(rows: Sequence[Sequence[str]], to_right: Sequence[bool]) -> list[str]:
    """One line for each row, with its cells in columns."""
    widths = [max(map(text_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - text_width(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = zip(row, gaps, to_right, strict=True)
        lines.append("  ".join(gap + cell if right else cell + gap for cell, gap, right in cells).rstrip())
    return lines


def text_width(text: str) -> int:
    """How many columns of a terminal the text takes."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _known_text(value: object) -> str:
    return "" if isinstance(value, Real) and value != value else cell_text(value)


def _field_texts(fields: Iterable[tuple[str, object]]) -> list[list[str]]:
    return [[printable(label), text] for label, value in fields if (text := _known_text(value))]


def _short_text(value: object) -> str:
    text = _known_text(value)
    return text if len(text) <= _WIDEST_CELL else f"{text[: _WIDEST_CELL - 3]}..."
