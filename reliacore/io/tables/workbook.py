"""Reads and writes xlsx workbooks through openpyxl, after checking what they unpack to."""

import io
import math
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

from reliacore._core.errors import InputError, ReliacoreError
from reliacore._core.extras import import_extra
from reliacore.io.scanner.scan import as_cells
from reliacore.io.tables.delimited import PREVIEW_ROWS, TableBody, TextRow
from reliacore.io.tables.sheet_cells import cell_text, may_be_days, may_be_whole_days
from reliacore.io.tables.sheet_markup import Markup, read_markup
from reliacore.io.tables.table import MAX_COLUMNS, check_cell_count
from reliacore.io.text.disk import MAX_BYTES
from reliacore.io.text.display import printable
from reliacore.io.text.words import UNSAVED_FORMULA

MAX_ROWS = 1_048_576  # as in Excel
MAX_BOOK_CELLS = 20_000_000
MAX_MEMBERS = 10_000  # of the zip archive
MAX_PACKING = 100  # real sheets shrink 10 to 30 times
_SMALL = 4 << 20  # a file that unpacks to less than this may be packed at any ratio
_AWAITS_CALCULATION = re.compile(rb"fullCalcOnLoad=.(?:1|true)")

HIDDEN, STRUCK = "hidden", "struck out"  # the columns that are added to a table if any of its rows look so


class Sheet:
    """The filled rows of one sheet, as text. It offers what `DelimitedText` does."""

    line_word = "row"

    def __init__(
        self,
        file: str,
        title: str,
        rows: list[TextRow],
        numbers: dict[int, set[str]],
        marked: dict[str, set[int]],
        day_like: dict[int, float],
    ) -> None:
        self.name = f"{file}, sheet {title!r}"
        self.title = title
        self.delimiters = [""]
        self.numbers = numbers  # by column, the texts that stand for numbers and have a decimal point
        # By column, the least fraction of days that may be a timedelta of pandas; infinity if all are whole.
        self.day_like = day_like
        self._rows = rows
        self._marked = marked

    def preview(self, delimiter: str) -> list[TextRow]:
        return self._rows[:PREVIEW_ROWS]

    def body(self, delimiter: str, first: int) -> TableBody:
        below = [row for row in self._rows if row.line >= first]
        rows = [row for row in below if not row.comment]
        check_cell_count(self.name, len(rows) * max((len(row.cells) for row in rows), default=0))
        columns = list(map(list, zip_longest(*(row.cells for row in rows), fillvalue="")))
        while columns and not any(columns[-1]):
            columns.pop()
        lines = [row.line for row in rows]
        marks = {
            name: ["yes" if line in marked else "no" for line in lines]
            for name, marked in self._marked.items()
            if not marked.isdisjoint(lines)
        }
        return TableBody(list(map(as_cells, columns)), lines, len(below) - len(rows), marks)


def is_workbook(data: bytes) -> bool:
    """Whether `data` is a zip archive, as every xlsx file is."""
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, name: str) -> list[Sheet]:
    """Return the filled sheets. A formula gives the value that was saved with it."""
    try:
        _check_archive(data, name)
        openpyxl = import_extra("openpyxl", "xlsx", f"Reading {name}")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, not cells
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                return list(_filled_sheets(book, archive, name))
    except (ReliacoreError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged file happens to raise
        raise InputError(f"{name} is not a readable xlsx workbook: {str(error)[:200]}") from None


def workbook_bytes(rows: Iterable[Sequence[object]], name: str) -> bytes:
    """Return a workbook of one sheet, in which text is always text and never a formula."""
    book = import_extra("openpyxl", "xlsx", f"Writing {name}").Workbook()
    for row, values in enumerate(rows, 1):
        if row > MAX_ROWS:
            raise InputError(f"{name}: a sheet holds at most {MAX_ROWS:,} rows. Write CSV instead")
        for column, value in enumerate(values, 1):
            if value is not None:
                is_number = isinstance(value, int | float) and math.isfinite(value)
                # Numbers go in as their shortest exact text, since openpyxl would round to 16 digits.
                cell = book.active.cell(row, column, printable(value))
                cell.data_type = "n" if is_number and not isinstance(value, bool) else "s"
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _check_archive(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(f"{name} is a zip archive but no xlsx workbook: unpack it, or save it as .xlsx")
        unpacked = sum(member.file_size for member in members)
        if len(members) > MAX_MEMBERS or unpacked > min(MAX_BYTES, max(_SMALL, MAX_PACKING * len(data))):
            raise InputError(
                f"{name} would unpack to {unpacked >> 20:,} MB in {len(members):,} parts. The limits are "
                f"{MAX_BYTES >> 20} MB, {MAX_PACKING} times its own size, and {MAX_MEMBERS:,} parts"
            )
        for member in members:
            with archive.open(member) as stream:
                tail = b""
                while chunk := stream.read(1 << 20):
                    tail = tail[-8:] + chunk.replace(b"\0", b"")  # without NULs, UTF-16 shows too
                    if b"<!ENTITY" in tail:
                        raise InputError(f"{name} declares XML entities, which no workbook needs")


def _filled_sheets(book: Any, archive: zipfile.ZipFile, name: str) -> Iterator[Sheet]:
    """Gaps count towards the limits, since openpyxl fills them in."""
    settings = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
    awaits_calculation = any(map(_AWAITS_CALCULATION.search, settings))
    row_count = cell_count = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the declared size may be anything
        rows: dict[int, list[str]] = {}
        numbers: dict[int, set[str]] = defaultdict(set)
        struck = set()
        day_like: dict[int, float] = {}
        for number, row in enumerate(sheet.iter_rows(), 1):
            row_count += 1
            cell_count += len(row)
            if number > MAX_ROWS or row_count > 4 * MAX_ROWS or cell_count > MAX_BOOK_CELLS:
                raise _over_the_limit(name)
            if filled := [cell for cell in row if cell.value is not None]:
                cells = rows[number] = ["" if cell.value is None else cell_text(cell) for cell in row]
                for cell in filled:
                    if cell.data_type == "n" and "." in cells[cell.column - 1]:
                        numbers[cell.column - 1].add(cells[cell.column - 1])
                    if may_be_days(cell):
                        day_like[cell.column - 1] = min(cell.value, day_like.get(cell.column - 1, math.inf))
                    elif awaits_calculation and may_be_whole_days(cell):  # a program saved this, not Excel
                        day_like.setdefault(cell.column - 1, math.inf)
                if any(cell.font.strike for cell in filled[:2]):
                    struck.add(number)
        markup = read_markup(archive.read(sheet._worksheet_path), awaits_calculation)
        cell_count += sum((last[0] - first[0] + 1) * (last[1] + 1) for first, last in markup.merged)
        if cell_count > MAX_BOOK_CELLS:
            raise _over_the_limit(name)
        _apply_markup(rows, markup)
        if kept := [TextRow(line, row, _is_comment(row)) for line, row in sorted(rows.items()) if any(row)]:
            yield Sheet(
                name, sheet.title, kept, numbers, {HIDDEN: markup.hidden_rows, STRUCK: struck}, day_like
            )


def _over_the_limit(name: str) -> InputError:
    return InputError(
        f"{name} is over the limit of {MAX_ROWS:,} rows a sheet, four times that in all, "
        f"or {MAX_BOOK_CELLS:,} cells"
    )


def _apply_markup(rows: dict[int, list[str]], markup: Markup) -> None:
    """Mark the formulas that have no value, and give each cell of a merged range the text that it shows."""

    def fill(line: int, first: int, last: int, text: str) -> None:
        cells = rows.setdefault(line, [])
        cells += [""] * (min(last + 1, MAX_COLUMNS) - len(cells))
        cells[first : last + 1] = [text] * len(cells[first : last + 1])

    for line, column in markup.unsaved:
        fill(line, column, column, UNSAVED_FORMULA)
    for (top, left), (bottom, right) in sorted(markup.merged):
        cells = rows.get(top, [])
        if left < len(cells) and sum(map(bool, cells)) > 1:  # a text alone in its row is a title
            for line in filter(rows.__contains__, range(top, bottom + 1)):
                fill(line, left, right, cells[left])


def _is_comment(cells: list[str]) -> bool:
    """In a sheet, ``#1`` with more cells beside it is always a name."""
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))
