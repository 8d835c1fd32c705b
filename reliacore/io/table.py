"""The one reader and writer of tables: CSV, TSV, columns set apart by spaces, and xlsx.

>>> from reliacore.io.headers import FROM, TO, WORKS
>>> data = b"Backbone\\nFrom;To;Availability\\n007;NA;99,99%\\n"
>>> usual = {"from": FROM, "to": TO, "p": WORKS}
>>> table = find_table(open_sources(data, "links.csv"), usual, required=("from", "to"))
>>> table.names("from"), table.probabilities("p")[1].tolist(), table.place(0)
(['007'], [0.0001], 'links.csv, line 3')
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, compress, islice
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from reliacore._core.errors import InputError, suggestion
from reliacore.io._scan import as_cells
from reliacore.io.columns import MAX_CELLS, MAX_COLUMNS, Table
from reliacore.io.delimited import DELIMITERS, DelimitedText, Row
from reliacore.io.disk import FilePath, file_name, read_bytes, write_whole
from reliacore.io.headers import UsualNames, match_columns
from reliacore.io.text import Text, decode, quoted
from reliacore.io.workbook import Sheet, is_workbook, read_sheets, workbook_bytes

__all__ = ["Table", "find_table", "open_sources", "read_table", "write_table"]

_HEADER_CELLS = 1000  # of a row, to judge whether it is the header

_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NUMERAL = re.compile(r"[+-]?(?:[0-9]*[.,])?[0-9]+(?:[eE][+-]?[0-9]+)? ?%?")


class Sources(NamedTuple):
    """What a file holds: one text, or the sheets of a workbook."""

    name: str
    parts: Sequence[DelimitedText | Sheet]
    text: Text | None = None


class _Layout(NamedTuple):
    """A way to read a source. The best has the highest `fit`."""

    fit: tuple[int, float]  # roles that the header names, and the share of rows that are equally wide
    source: DelimitedText | Sheet
    delimiter: str
    header: Row | None
    preview: list[Row]


def read_table(
    path: FilePath,
    usual: UsualNames,
    *,
    required: Sequence[str] = (),
    positional: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a table, skipping a title, blank rows and comments.

    `usual` gives the usual names of each role (see `headers`), and `columns` the user's own choices.
    The header is the row that names the most roles, and it must name the `required` ones. A file
    with no header is read only if `positional` gives the roles of its first columns, or if nothing
    is required. So ``read_table(path, {})`` returns a bare grid, such as a matrix, in ``.cells``.
    """
    sources = open_sources(read_bytes(path), file_name(path), encoding)
    return find_table(sources, usual, required=required, positional=positional, columns=columns, sheet=sheet)


def open_sources(data: bytes, name: str, encoding: str | None = None) -> Sources:
    """Decode or unpack a file once, so that several tables can be looked for in it."""
    if is_workbook(data):
        return Sources(name, read_sheets(data, name))
    text = decode(data, name, encoding)
    return Sources(name, [DelimitedText(text)], text)


def find_table(
    sources: Sources,
    usual: UsualNames,
    *,
    required: Sequence[str] = (),
    positional: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
) -> Table:
    """`read_table` for a file that is already open."""
    columns = columns or {}
    for role in columns:
        if role not in usual:
            raise InputError(f"{role!r} is not a column that is read here. Choose from {', '.join(usual)}")
    layout = _best_layout(sources, sheet, usual, required, columns)
    if layout.header and positional and not columns and _is_data(layout, usual, required):
        layout = layout._replace(header=None)
    if not layout.header and (columns or required) and (columns or not positional):
        raise _missing_header(layout, usual, required, columns)
    table = _collect(layout)
    if sources.text is None:
        table.form = "xlsx"
    else:
        table.form = f"{DELIMITERS[layout.delimiter]}, {sources.text.encoding}"
        table.notes[:0] = sources.text.notes
    if layout.header:
        table.header_line = layout.header.line
        table.find(usual, columns)
    elif positional:
        if len(table.stored) < len(required) or _starts_with_unknown_header(table):
            raise _missing_header(layout, usual, required, columns)
        table.roles = {role: [index] for index, role in enumerate(positional[: len(table.stored)])}
    return table


def write_table(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write xlsx, TSV or CSV, by the file's suffix, whole or not at all.

    Numbers keep every digit and None is an empty cell. Text never becomes a formula: in CSV and TSV
    it gets a leading apostrophe where a spreadsheet would run it, which `read_table` takes off again.
    """
    name = file_name(path)
    suffix = PurePath(name).suffix.lower()
    plain = ([v.item() if isinstance(v, np.generic) else v for v in row] for row in chain([header], rows))
    if suffix == ".xlsx":
        write_whole(path, workbook_bytes(plain, name))
        return
    delimiter = "\t" if suffix in (".tsv", ".tab") else ","
    text = "".join(delimiter.join(map(_written, row)) + "\n" for row in plain)
    write_whole(path, text if text.isascii() else "\ufeff" + text)  # Excel needs the mark to see UTF-8


def _written(value: object) -> str:
    if value is None or isinstance(value, int | float):
        return "" if value is None else str(value)
    text = str(value)
    if _FORMULA.match(text):
        text = "'" + text
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[,;|"#\t\r\n]', text) else text


def _best_layout(
    sources: Sources, sheet: str | None, usual: UsualNames, required: Sequence[str], chosen: Mapping[str, str]
) -> _Layout:
    parts = sources.parts
    titles = [part.title for part in parts if isinstance(part, Sheet)]
    if sheet is not None:
        if sources.text is not None:
            raise InputError(f"{sources.name} is not a workbook, so it has no sheet {sheet!r}")
        parts = [part for part, title in zip(parts, titles, strict=True) if title.lower() == sheet.lower()]
        if not parts:
            hint = suggestion(sheet, titles) or f". Its sheets are {', '.join(map(repr, titles))}"
            raise InputError(f"{sources.name} has no filled sheet {sheet!r}{hint}")
    layouts = [
        max((_layout(part, mark, usual, required, chosen) for mark in part.delimiters), key=lambda it: it.fit)
        for part in parts
    ]
    layouts = [layout for layout in layouts if layout.header] or layouts
    if not layouts or not layouts[0].preview:
        raise InputError(f"{sources.name} holds no table: it is empty")
    if len(layouts) > 1:
        choices = ", ".join(
            repr(layout.source.title) for layout in layouts if isinstance(layout.source, Sheet)
        )
        raise InputError(
            f"{sources.name}: the table could be on any of the sheets {choices}. "
            "Choose one with --sheet (sheet= in Python)"
        )
    return layouts[0]


def _layout(
    source: DelimitedText | Sheet,
    delimiter: str,
    usual: UsualNames,
    required: Sequence[str],
    chosen: Mapping[str, str],
) -> _Layout:
    preview = source.preview(delimiter)
    rows = [row for row in preview if not row.comment]
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    width, count = widths.most_common(1)[0] if widths else (1, 0)
    header, best = None, (0, False, False)
    for line, cells, comment in preview if usual and rows else ():
        if comment:  # counts only if it stands above the data, and is as wide
            cells = cells[1:] if delimiter == " " and cells[0] == "#" else [cells[0].lstrip("# "), *cells[1:]]
            if len(cells) != width or line > rows[0].line:
                continue
        # Cut at spaces, a title or a header such as "from node,to node" may name roles by accident.
        if delimiter == " " and (re.search("[,;|]", "".join(cells)) or len(cells) != width):
            continue
        roles = match_columns(cells[:_HEADER_CELLS], usual, chosen)
        score = (len(roles), not comment, len(cells) >= width)
        if roles and score > best and all(role in roles for role in required):
            header, best = Row(line, cells, comment), score
    return _Layout((best[0], count / max(len(rows), 1)), source, delimiter, header, rows or preview)


def _is_data(layout: _Layout, usual: UsualNames, required: Sequence[str]) -> bool:
    """Whether what looks like a header is a row about nodes with names such as "source" or "u"."""
    assert layout.header is not None
    line, header, comment = layout.header
    roles = match_columns(header, usual)
    if comment or len(roles) > len(required):
        return False
    names = {header[roles[role][0]] for role in required}
    others = [row for row in layout.preview if row.cells != header]
    return (
        any(map(_NUMERAL.fullmatch, header))
        or any(not names.isdisjoint(row.cells) for row in others)
        or (
            layout.delimiter == " "
            and any(row.line < line and len(row.cells) == len(header) for row in others)
        )
    )


def _starts_with_unknown_header(table: Table) -> bool:
    first = [cells[0] for cells in table.stored]
    if len(table) < 2 or any(map(_NUMERAL.fullmatch, first)):
        return False
    if any(_NUMERAL.fullmatch(cells[1]) for cells in table.stored[2:]):
        return True
    # Two names that never come up again. Between spaces that is just a stray link, unless numbers follow.
    ends = chain.from_iterable(islice(cells, 1, None) for cells in table.stored[:2])
    if table.delimiter == " ":
        return all(map(str.isdigit, ends))
    return set(first[:2]).isdisjoint(ends)


def _missing_header(
    layout: _Layout, usual: UsualNames, required: Sequence[str], chosen: Mapping[str, str]
) -> InputError:
    def promise(row: Row) -> tuple[int, bool]:
        return len(match_columns(row.cells[:_HEADER_CELLS], usual, chosen)), sum(map(bool, row.cells)) > 1

    number, cells, _ = max(layout.preview, key=promise)
    found = match_columns(cells[:_HEADER_CELLS], usual, chosen)
    role = next((role for role in (*chosen, *required) if role not in found), next(iter(usual)))
    names = [chosen[role]] if role in chosen else usual[role][:3]
    return InputError(
        f"{layout.source.name}, {layout.source.line_word} {number}: no column is named "
        f"{' or '.join(map(repr, names))} among {', '.join(map(quoted, cells[:20]))}. "
        f"Add a header, or name the column with --column {role}=NAME (columns= in Python)"
    )


def _collect(layout: _Layout) -> Table:
    """Read the rows below the header into columns."""
    source, delimiter = layout.source, layout.delimiter
    if layout.header:
        first, header = layout.header.line + 1, layout.header.cells
    else:
        filled = [row for row in layout.preview if sum(map(bool, row.cells)) > 1] or layout.preview
        first, header = filled[0].line, []
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{source.name} is over the limit of {MAX_COLUMNS:,} columns")
    columns, lines, comment_count = source.body(delimiter, first)
    named = max((index + 1 for index, name in enumerate(header) if name), default=0)
    if named * len(lines) > MAX_CELLS:
        raise InputError(f"{source.name} is over the limit of {MAX_CELLS:,} cells")
    columns += [as_cells([""] * len(lines))] * (named - len(columns)) if named > len(columns) else []
    names = header[:named] + [""] * (len(columns) - named)
    table = Table(source.name, names, list(columns), lines, source.line_word, delimiter)
    if header and delimiter:
        _refuse_stray_cells(table, named, len(header))
    if header and names[0] in columns[0]:  # files that were joined repeat their header
        keep = [list(row) != names for row in zip(*columns, strict=True)]
        table.stored = [list(compress(cells, keep)) for cells in columns]
        table.lines = list(compress(lines, keep))
    if not len(table):
        raise InputError(f"{source.name} has no rows{' below its header' if header else ''}")
    title_count = sum(row.line < first - bool(header) for row in layout.preview)
    for count, what in ((title_count, "line{} above the table"), (comment_count, "comment{} among the rows")):
        if count:
            table.notes.append(f"{count:,} {what.format('s' * (count > 1))} skipped in {table.name}")
    return table


def _refuse_stray_cells(table: Table, named: int, padded: int) -> None:
    """A delimiter within a name or a number pushes a cell past the header's last name."""
    hints = {",": "a name or a number with a comma", " ": "a name with spaces"}
    for index in range(named, len(table.stored)):
        for row, cell in enumerate(table.stored[index]):
            # A header that is padded with delimiters leaves room for notes, but not for the digits of 0,999.
            if cell and (index >= padded or (table.delimiter == "," and cell.rstrip("%").isdigit())):
                hint = hints.get(table.delimiter, "a cell that holds the delimiter")
                raise table.error(
                    row, f"{index + 1} cells, but the header has {named}. Put quotes around {hint}"
                )
