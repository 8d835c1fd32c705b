"""Finds the sheet, the delimiter and the header of the table in a file.

>>> from reliacore.io.tables.headers import FROM, TO, WORKS
>>> data = b"Backbone\\nFrom;To;Availability\\n007;NA;99,99%\\n"
>>> usual = {"from": FROM, "to": TO, "p": WORKS}
>>> table = find_table(open_table_file(data, "links.csv"), usual, required=("from", "to"))
>>> table.names("from"), table.probabilities("p")[1].tolist(), table.place(0)
(['007'], [0.0001], 'links.csv, line 3')
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice, zip_longest
from operator import attrgetter
from typing import Any, NamedTuple

from reliacore._core.errors import InputError, suggestion
from reliacore.io.errors import MissingHeaderError
from reliacore.io.scanner.scan import Cells, as_cells
from reliacore.io.tables.delimited import DELIMITERS, DelimitedText, TextRow
from reliacore.io.tables.headers import UNITS, UsualNames, match_columns, position_of, split_header
from reliacore.io.tables.table import MAX_COLUMNS, Table, check_cell_count
from reliacore.io.tables.workbook import Sheet, is_workbook, read_sheets
from reliacore.io.text.decoding import Text, decode
from reliacore.io.text.disk import FilePath, file_name, read_bytes
from reliacore.io.text.display import quoted_list
from reliacore.io.text.notes import counted, option
from reliacore.io.text.rates import rate_unit
from reliacore.io.text.words import error_in

_HEADER_CELLS = 1000  # of a row, to judge whether it is the header

_NUMERAL = re.compile(r"[+-]?(?:[0-9]*[.,])?[0-9]+(?:[eE][+-]?[0-9]+)? ?%?")


class TableFile(NamedTuple):
    """What a file holds: one text, or the sheets of a workbook."""

    name: str
    sheets: Sequence[DelimitedText | Sheet]  # a text counts as one sheet
    text: Text | None = None
    ignored: frozenset[str] = frozenset()  # the names of columns to pass over, in lower case
    table: Table | None = None  # in place of `sheets`, for a DataFrame, whose header needs no search

    @property
    def is_workbook(self) -> bool:
        return self.text is None and self.table is None

    def titled(self, title: str | None) -> Sequence[DelimitedText | Sheet]:
        """The sheet with this title, whatever its case, or all of them for None."""
        return [sheet for sheet in self.sheets if title is None or sheet.title.lower() == title.lower()]

    def ignoring(self, names: frozenset[str]) -> "TableFile":
        """Return the file without the sheets and columns of these `names`."""
        sheets = [sheet for sheet in self.sheets if sheet.title.casefold() not in names]
        return self._replace(sheets=sheets, ignored=names)


class _Layout(NamedTuple):
    """A way to read a sheet. The best has the highest `fit`."""

    # The roles that the header names, the share of rows that are equally wide, and `_fit_as_links`.
    fit: tuple[int, float, int]
    sheet: DelimitedText | Sheet
    delimiter: str
    header: TextRow | None
    preview: list[TextRow]


def read_table(path: FilePath, usual: UsualNames, encoding: str | None = None, **options: Any) -> Table:
    """Open a file, and call `find_table`."""
    return find_table(read_table_file(path, encoding), usual, **options)


def read_table_file(path: FilePath, encoding: str | None = None) -> TableFile:
    return open_table_file(read_bytes(path), file_name(path), encoding)


def open_table_file(data: bytes, name: str, encoding: str | None = None) -> TableFile:
    """Decode or unpack a file once, so that several tables can be looked for in it."""
    if is_workbook(data):
        return TableFile(name, read_sheets(data, name))
    text = decode(data, name, encoding)
    return TableFile(name, [DelimitedText(text)], text)


def find_table(
    file: TableFile,
    usual: UsualNames,
    *,
    required: Sequence[str] = (),
    positional: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
) -> Table:
    """Return the table, skipping a title, blank rows and comments.

    `usual` gives the usual names of each role (see `headers`), and `columns` the user's own choices.
    The header is the row that names the most roles, and it must name the `required` ones. A file
    with no header is read only if `positional` gives the roles of its first columns, or if nothing
    is required. So ``find_table(file, {})`` returns a bare grid, such as a matrix, in ``.cells``.
    A choice such as ``#3`` names a column by its position.
    """
    columns = columns or {}
    for role in columns:
        if role not in usual:
            raise InputError(f"{role!r} is not a column that is read here. Choose from {', '.join(usual)}")
    by_name = {role: name for role, name in columns.items() if position_of(name) is None}
    named = [role for role in required if role in by_name or role not in columns]
    if file.table is not None and sheet is None:
        return _with_roles(file.table, file, usual, named, positional, columns)
    layout = _best_layout(file, sheet, usual, named, by_name)
    if layout.header and positional and not by_name and _is_data(layout, usual, named):
        layout = layout._replace(header=None)
    if not layout.header and (by_name or (required and not positional)):
        raise _missing_header(layout, usual, required, by_name)
    table = _collect(layout, file)
    if layout.header:
        table.find(usual, columns)
    elif positional:
        if len(table.stored) < len(required) or _starts_with_unknown_header(table):
            raise _missing_header(layout, usual, required, by_name)
        _find_by_position(table, positional, columns)
    return table


def _find_by_position(table: Table, positional: Sequence[str], columns: Mapping[str, str]) -> None:
    table.find({}, columns)
    for index, role in enumerate(positional[: len(table.stored)]):
        if [index] not in table.roles.values():
            table.roles.setdefault(role, [index])


def _with_roles(
    ready: Table,
    file: TableFile,
    usual: UsualNames,
    required: Sequence[str],
    positional: Sequence[str],
    columns: Mapping[str, str],
) -> Table:
    table = replace(ready, header=[*ready.header], stored=[*ready.stored], roles={}, chosen=set())
    _pass_over(table, file.ignored)
    if table.header_line is None:
        _find_by_position(table, positional, columns)
    else:
        table.find(usual, columns)
    for role in required:
        if role not in table:
            raise MissingHeaderError(
                f"{table.name}: no column is named {' or '.join(map(repr, usual[role][:3]))}. "
                f"{table.listing()}. Say which it is, as in columns={{{role!r}: NAME}}"
            )
    return table


def header_of(
    sheet: DelimitedText | Sheet,
    usual: UsualNames,
    required: Sequence[str] = (),
    chosen: Mapping[str, str] | None = None,
) -> list[str]:
    """The header that `find_table` would find on a sheet, or no names."""
    header = _sheet_layout(sheet, usual, required, chosen or {}).header
    return header.cells if header else []


def any_table(file: TableFile, sheet: DelimitedText | Sheet, usual: UsualNames) -> Table | None:
    """The table on a sheet whose columns may have no usual names. Its header is then its first full row."""
    layout = _sheet_layout(sheet, usual, (), {})
    full = max(layout.preview, key=lambda row: sum(map(bool, row.cells)))
    header = layout.header if layout.header and layout.header.line <= full.line else full
    if header.line >= layout.preview[-1].line:
        return None
    table = _collect(layout._replace(header=header), file)
    table.find(usual)
    return table


def _best_layout(
    file: TableFile, title: str | None, usual: UsualNames, required: Sequence[str], chosen: Mapping[str, str]
) -> _Layout:
    sheets = file.titled(title)
    if title is not None:
        if not file.is_workbook:
            raise InputError(f"{file.name} is not a workbook, so it has no sheet {title!r}")
        if not sheets:
            titles = [sheet.title for sheet in file.sheets]
            hint = suggestion(title, titles) or f". Its sheets are {', '.join(map(repr, titles))}"
            raise InputError(f"{file.name} has no filled sheet {title!r}{hint}")
    layouts = [_sheet_layout(sheet, usual, required, chosen) for sheet in sheets]
    layouts = [layout for layout in layouts if layout.header] or layouts
    if not layouts or not layouts[0].preview:
        raise InputError(f"{file.name} holds no table: it is empty")
    if len(layouts) > 1:
        choices = ", ".join(repr(layout.sheet.title) for layout in layouts)
        raise InputError(
            f"{file.name}: the table could be on any of the sheets {choices}. "
            f"Choose one, as in {option('sheet', layouts[0].sheet.title)}"
        )
    return layouts[0]


def _sheet_layout(
    sheet: DelimitedText | Sheet, usual: UsualNames, required: Sequence[str], chosen: Mapping[str, str]
) -> _Layout:
    layouts = (_layout(sheet, mark, usual, required, chosen) for mark in sheet.delimiters)
    return max(layouts, key=attrgetter("fit"))


def _layout(
    sheet: DelimitedText | Sheet,
    delimiter: str,
    usual: UsualNames,
    required: Sequence[str],
    chosen: Mapping[str, str],
) -> _Layout:
    preview = sheet.preview(delimiter)
    rows = [row for row in preview if not row.comment]
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    width, count = widths.most_common(1)[0] if widths else (1, 0)
    header, best = None, (0, False, False)
    for number, row in enumerate(preview if usual and rows else ()):
        cells = row.cells
        if row.comment:  # counts only if it stands above the data, and is as wide
            cells = cells[1:] if delimiter == " " and cells[0] == "#" else [cells[0].lstrip("# "), *cells[1:]]
            if len(cells) != width or row.line > rows[0].line:
                continue
        roles = match_columns(cells[:_HEADER_CELLS], usual, chosen)
        if not roles or not all(role in roles for role in required):
            continue
        keys = [roles[role][0] for role in required]
        # Cut at spaces, a title or a header such as "from node,to node" may name roles by accident.
        if delimiter == " ":
            fits = len(cells) == width or (row is rows[0] and len(keys) > 1 and max(keys) == len(keys) - 1)
            if not fits or re.search("[,;|]", "".join(cells)):
                continue
        row = row._replace(cells=cells)
        if number + 1 < len(preview) and (joined := _two_row_header(row, preview[number + 1], keys, usual)):
            row, roles = joined, match_columns(joined.cells[:_HEADER_CELLS], usual, chosen)
        score = (len(roles), not row.comment, len(cells) >= width)
        if score > best:
            header, best = row, score
    fit = (best[0], count / max(len(rows), 1), _fit_as_links(rows) if usual and not header else 0)
    return _Layout(fit, sheet, delimiter, header, rows or preview)


def _two_row_header(upper: TextRow, lower: TextRow, keys: list[int], usual: UsualNames) -> TextRow | None:
    """Join a header to a row of units below it, or to a row with which its `keys` columns are merged."""
    pairs = list(zip_longest(upper.cells, lower.cells, fillvalue=""))[:_HEADER_CELLS]
    own = [below for above, below in pairs if below and below != above]
    if not own or not keys or any(map(_NUMERAL.fullmatch, own)):
        return None
    is_merged = all(pairs[key][0] == pairs[key][1] for key in keys)
    has_no_ends = all(pairs[key][1] in ("", "-") for key in keys)
    if not is_merged and not (has_no_ends and all(text == "-" or _is_unit(text) for text in own)):
        return None

    def joined(above: str, below: str) -> str:
        if _is_unit(below):
            unit = below.strip("()[]")
            return above if split_header(above)[1] == unit.lower() else f"{above} ({unit})"
        return below if below and (not above or match_columns([below], usual)) else above

    cells = [joined(*pair) for pair in pairs]
    return upper._replace(cells=cells, extra_lines=lower.line + lower.extra_lines - upper.line)


def _is_unit(text: str) -> bool:
    return text[:1] + text[-1:] in ("()", "[]") or text.lower() in UNITS or bool(rate_unit(text[:99].lower()))


def _fit_as_links(rows: list[TextRow]) -> int:
    """A comma may lie inside names. The right delimiter leaves two names that recur, and then a number."""
    cells = [row.cells for row in rows if len(row.cells) > 1]
    numbers_follow = all(_NUMERAL.fullmatch(cell) for row in cells[1:] for cell in row[2:3] if cell)
    names_recur = not {row[0] for row in cells}.isdisjoint(row[1] for row in cells)
    return 2 * numbers_follow + names_recur


def _is_data(layout: _Layout, usual: UsualNames, required: Sequence[str]) -> bool:
    """Whether what looks like a header is a row about nodes with names such as "source" or "u"."""
    assert layout.header is not None
    line, header, comment, _ = layout.header
    roles = match_columns(header, usual)
    if comment or len(roles) > len(required) > 0:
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
    """Whether the first row seems to be a header whose names are not usual ones."""
    first = [cells[0] for cells in table.stored]
    if len(table) < 2 or any(map(_NUMERAL.fullmatch, first)):
        return False
    if any(_NUMERAL.fullmatch(cells[1]) for cells in table.stored[2:]):
        return True
    # A header has two names that never come up again. In an edge list, so has an isolated link, so there
    # the first row counts as a header only if all other names are numbers.
    ends = chain.from_iterable(islice(cells, 1, None) for cells in table.stored[:2])
    if table.delimiter == " ":
        return all(map(str.isdigit, ends))
    return set(first[:2]).isdisjoint(ends)


def _missing_header(
    layout: _Layout, usual: UsualNames, required: Sequence[str], chosen: Mapping[str, str]
) -> InputError:
    def likeness_to_header(row: TextRow) -> tuple[int, bool]:
        return len(match_columns(row.cells[:_HEADER_CELLS], usual, chosen)), sum(map(bool, row.cells)) > 1

    number, cells, *_ = max(layout.preview, key=likeness_to_header)
    found = match_columns(cells[:_HEADER_CELLS], usual, chosen)
    role = next((role for role in (*chosen, *required) if role not in found), next(iter(usual)))
    names = [chosen[role]] if role in chosen else usual[role][:3]
    return MissingHeaderError(
        f"{layout.sheet.name}, {layout.sheet.line_word} {number}: no column is named "
        f"{' or '.join(map(repr, names))} among {quoted_list(cells)}. "
        f"Add a header, or name the column with --column {role}=NAME (columns= in Python)"
    )


def _collect(layout: _Layout, file: TableFile) -> Table:
    """Read the rows below the header into columns."""
    sheet, delimiter = layout.sheet, layout.delimiter
    if layout.header:
        top, header = layout.header.line, [" ".join(name.split()) for name in layout.header.cells]
        first = top + layout.header.extra_lines + 1
    else:
        filled = [row for row in layout.preview if sum(map(bool, row.cells)) > 1] or layout.preview
        top, first, header = filled[0].line, filled[0].line, []
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{sheet.name} is over the limit of {MAX_COLUMNS:,} columns")
    columns, lines, comment_count, marks = sheet.body(delimiter, first)
    if header and len(columns) == len(header) + 1 and _has_row_numbers(sheet, columns, lines):
        header.insert(0, "")
    named = max((index + 1 for index, name in enumerate(header) if name), default=0)
    check_cell_count(sheet.name, named * len(lines))
    columns += [as_cells([""] * len(lines))] * (named - len(columns)) if named > len(columns) else []
    names = header[:named] + [""] * (len(columns) - named)
    table = Table(sheet.name, names, list(columns), lines, sheet.line_word, delimiter)
    table.header_line, table.known_numbers = top if header else None, dict(sheet.numbers)
    table.sheet = sheet.title
    table.day_like = dict(sheet.day_like) if isinstance(sheet, Sheet) else {}
    table.above = [row.cells for row in layout.preview if row.line < top]
    if header and delimiter:
        _refuse_stray_cells(table, named, len(header))
    if fault := next(filter(None, map(error_in, header)), ""):
        raise table.header_error(f"the name of a column {fault}")
    if header and marks:
        table.header, table.stored = [*names, *marks], [*columns, *marks.values()]
    if header and names[0] in columns[0]:  # files that were joined repeat their header
        table = table.take(
            [row for row, cells in enumerate(zip(*columns, strict=True)) if list(cells) != names]
        )
    if not len(table):
        raise InputError(f"{sheet.name} has no rows{' below its header' if header else ''}")
    table.form = "xlsx" if file.text is None else f"{DELIMITERS[delimiter]}, {file.text.encoding}"
    table.notes += file.text.notes if file.text else []
    for count, noun, where in (
        (len(table.above), "line", "above the table"),
        (comment_count, "comment", "among the rows"),
    ):
        if count:
            table.notes.append(f"{counted(count, noun)} {where} skipped in {table.name}")
    _pass_over(table, file.ignored)
    return table


def _pass_over(table: Table, ignored: frozenset[str]) -> None:
    for index, name in enumerate(table.header):
        if name.casefold() in ignored:
            table.notes.append(f"{table.title(index)} of {table.name} was passed over, as asked")
            table.header[index], table.stored[index] = "", [""] * len(table)


def _has_row_numbers(sheet: DelimitedText | Sheet, columns: list[Cells], lines: list[int]) -> bool:
    """R's write.table starts each row with its number in quotes, and leaves that column out of the header."""
    if not (isinstance(sheet, DelimitedText) and sheet.starts_quoted(lines[0])):
        return False
    numbers = columns[0].tolist()
    return all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers) and "" not in columns[-2]


def _refuse_stray_cells(table: Table, named: int, padded: int) -> None:
    """A delimiter within a name or a number pushes a cell past the header's last name."""
    hints = {",": "a name or a number with a comma", " ": "a name with spaces"}
    for index in range(named, len(table.stored)):
        for row, cell in enumerate(table.stored[index]):
            # A header that is padded with delimiters leaves room for notes, but not for the digits of 0,999.
            if cell and (index >= padded or (table.delimiter == "," and cell.rstrip("%").isdigit())):
                hint = hints.get(table.delimiter, "a cell that holds the delimiter")
                advice = f"Put quotes around {hint}, or give a column of row names a name in the header"
                raise table.error(row, f"{index + 1} cells, but the header has {named}. {advice}")
