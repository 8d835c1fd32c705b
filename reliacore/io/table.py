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
from itertools import chain, compress
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from reliacore._core.errors import InputError, suggestion
from reliacore.io.columns import MAX_CELLS, MAX_COLUMNS, Table
from reliacore.io.delimited import DELIMITERS, DelimitedText, Row
from reliacore.io.disk import FilePath, file_name, read_bytes, write_whole
from reliacore.io.headers import UsualNames, match_columns
from reliacore.io.text import Text, decode, quoted
from reliacore.io.workbook import Sheet, is_workbook, read_sheets, workbook_bytes

__all__ = ["Table", "find_table", "open_sources", "read_table", "write_table"]

HEADER_ROWS = 40  # the header is looked for in this many filled rows

_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NUMERAL = re.compile(r"[+-]?[0-9]*[.,]?[0-9]+(?:[eE][+-]?[0-9]+)? ?%?")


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
        table.header_line = layout.header[0]
        table.find(usual, columns)
    elif positional:
        if len(table.cells) < len(required) or _starts_with_unknown_header(table):
            raise _missing_header(layout, usual, required, columns)
        table.roles = {role: [index] for index, role in enumerate(positional[: len(table.cells)])}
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
    preview = source.preview(delimiter, HEADER_ROWS)
    rows = [row for row in preview if not source.is_comment(row[0])]
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    width, count = widths.most_common(1)[0] if widths else (1, 0)
    header, best = None, (0, False, False)
    for number, cells in preview if usual else ():
        comment = source.is_comment(number)
        if comment:  # counts only if it stands right above the data, and is as wide
            cells = cells[1:] if delimiter == " " and cells[0] == "#" else cells
            if len(cells) != width or number > rows[0][0] if rows else True:
                continue
        roles = match_columns(cells[:MAX_COLUMNS], usual, chosen)
        if delimiter == " " and any(mark in cell for cell in cells for mark in ",;|"):
            continue
        score = (len(roles), not comment, len(cells) >= width)
        if roles and score > best and all(role in roles for role in required):
            header, best = (number, cells), score
    if header and delimiter == " " and len(header[1]) != width and widths.total() > 1:
        header, best = None, (0, False, False)  # a title that happens to hold "from" and "to"
    # Cut at spaces, a header such as "from node,to node" names roles only by accident.
    return _Layout((best[0], count / max(len(rows), 1)), source, delimiter, header, rows or preview)


def _is_data(layout: _Layout, usual: UsualNames, required: Sequence[str]) -> bool:
    """Whether what looks like a header is a row about nodes with names such as "source" or "u"."""
    assert layout.header is not None
    number, header = layout.header
    roles = match_columns(header, usual)
    others = len(roles) > len(required)
    if layout.source.is_comment(number) or others:
        return False
    names = {header[roles[role][0]] for role in required}
    return any(map(_NUMERAL.fullmatch, header)) or any(
        cells != header and not names.isdisjoint(cells) for _, cells in layout.preview
    )


def _starts_with_unknown_header(table: Table) -> bool:
    first = [cells[0] for cells in table.cells]
    if len(table) < 2 or any(map(_NUMERAL.fullmatch, first)):
        return False
    if any(_NUMERAL.fullmatch(cells[1]) for cells in table.cells[2:]):
        return True
    apart = all(name not in cells[1:] for name in first[:2] for cells in table.cells[:2])
    return apart and table.delimiter != " "


def _missing_header(
    layout: _Layout, usual: UsualNames, required: Sequence[str], chosen: Mapping[str, str]
) -> InputError:
    number, cells = max(
        layout.preview,
        key=lambda row: (len(match_columns(row[1][:MAX_COLUMNS], usual, chosen)), sum(map(bool, row[1])) > 1),
    )
    found = match_columns(cells[:MAX_COLUMNS], usual, chosen)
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
        first, header = layout.header[0] + 1, list(layout.header[1])
        if source.is_comment(first - 1):
            header[0] = header[0].lstrip("# ") or "#"
    else:
        filled = [row for row in layout.preview if sum(map(bool, row[1])) > 1] or layout.preview
        first, header = filled[0][0], []
    width = len(header)
    flat: list[str] = []  # one list for all cells, since a list per row would keep the collector busy
    lines: list[int] = []
    for number, cells in source.rows(delimiter, first):
        if len(cells) != width:
            place = f"{source.name}, {source.line_word} {number}"
            while len(cells) > width and not cells[-1].strip():
                cells = cells[:-1]
            if not any(map(str.strip, cells)):
                continue
            if len(cells) > width and header and delimiter:
                raise InputError(f"{place}: {_too_many_cells(len(cells), width, delimiter)}")
            if max(width, len(cells)) > MAX_COLUMNS or max(width, len(cells)) * len(lines) > MAX_CELLS:
                raise InputError(f"{place}: over the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells")
            if len(cells) > width:
                wider = min(max(len(cells), 2 * width), MAX_COLUMNS)
                padding = [""] * (wider - width)
                starts = range(0, len(flat), width or 1)
                flat = list(chain.from_iterable(flat[start : start + width] + padding for start in starts))
                width = wider
            cells = cells + [""] * (width - len(cells))
        flat += cells
        lines.append(number)
    if width > MAX_COLUMNS:
        raise InputError(f"{source.name} is over the limit of {MAX_COLUMNS:,} columns")
    columns = [list(map(str.strip, flat[index::width])) for index in range(width)]
    header += [""] * (width - len(header))
    while columns and not header[len(columns) - 1] and not any(columns[-1]):
        columns.pop()
    table = Table(source.name, header[: len(columns)], columns, lines, source.line_word, delimiter)
    _tidy(table, source)
    if not len(table):
        raise InputError(f"{source.name} has no rows{' below its header' if layout.header else ''}")
    return table


def _too_many_cells(count: int, width: int, delimiter: str) -> str:
    hints = {
        ",": "Put quotes around a name or a number with a comma",
        " ": "Put quotes around a name with spaces",
    }
    return f"{count} cells, but the header has {width}. {hints.get(delimiter, 'Check the delimiters')}"


def _tidy(table: Table, source: DelimitedText | Sheet) -> None:
    """Drop blank rows and repeated headers, undo `write_table`'s apostrophes, and note the comments."""
    header, columns = table.header, table.cells
    if not columns:
        table.lines = []
        return
    source.refuse_doubtful_comments(table.delimiter, columns)
    if not all(columns[0]) or header[0] in columns[0]:
        repeated = tuple(header)
        keep = [any(row) and row != repeated for row in zip(*columns, strict=True)]
        columns[:] = [list(compress(cells, keep)) for cells in columns]
        table.lines = list(compress(table.lines, keep))
    if table.delimiter == "," and any(header) and not header[-1]:
        # Under a header padded with commas, a decimal comma would push digits into a nameless column.
        named = max(index for index, name in enumerate(header) if name) + 1
        for row, cell in enumerate(columns[named]):
            if cell.rstrip("%").isdigit():
                raise table.error(row, _too_many_cells(named + 1, named, ","))
    if source.has_escapes:
        for cells in columns:
            cells[:] = [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in cells]
    if source.comments:
        count = len(source.comments)
        table.notes.append(f"{count:,} comment{'s' * (count > 1)} among the rows of {table.name} skipped")
