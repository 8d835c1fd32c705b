"""Splits text into rows: CSV with any usual delimiter, and columns set apart by spaces."""

import csv
import re
import unicodedata
from collections.abc import Iterator

from reliacore._core.errors import InputError
from reliacore.io.text import Text, quoted

DELIMITERS = {
    "\t": "TSV",
    ";": "CSV with semicolons",
    "|": "CSV with bars",
    ",": "CSV",
    " ": "columns set apart by spaces",
}

Row = tuple[int, list[str]]  # the line on which it starts, and its cells

_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
_SPACE_AFTER_QUOTE = re.compile(r'"[ \xa0]+(?=[,;|\t]|$)')
_SPACED_CELL = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_NUMBERED = re.compile(r"#(?:[0-9]+|N/A|[A-Z/0]+[!?])")


class DelimitedText:
    """The lines of a text file, which can be split with one delimiter after another."""

    line_word = "line"

    def __init__(self, text: Text) -> None:
        content = text.content
        if not content.isascii():  # names that look the same must be the same
            content = unicodedata.normalize("NFC", _INVISIBLE.sub("", content))
        self.name = text.name
        self.lines = content.split("\n")
        self.delimiters = list(DELIMITERS)
        self.comments: list[int] = []
        self.has_escapes = "'" in content
        self._has_quotes = '"' in content
        if hint := re.fullmatch(r'"?sep=([,;|\t])"?[,;]*', self.lines[0].strip(" ")):  # written for Excel
            self.lines[0], self.delimiters = "", [hint[1]]

    def preview(self, delimiter: str, count: int) -> list[Row]:
        """The first `count` filled rows, with comments too, since a header may be written as one."""
        rows: list[Row] = []
        filled = 0
        for number, line in enumerate(self.lines, 1):
            if not line or line.isspace():
                continue
            line = line[:1_000_000]
            try:
                cells = _split_spaced(line) if delimiter == " " else next(_reader([line], delimiter, False))
            except csv.Error:
                cells = [line]
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((number, cells))
                filled += not cells[0].startswith("#")
                if filled >= count or len(rows) >= 50 * count:
                    break
        return rows

    def is_comment(self, number: int) -> bool:
        """Whether the line of that number starts with an unquoted #."""
        return self.lines[number - 1].lstrip().startswith("#")

    def rows(self, delimiter: str, first: int) -> Iterator[Row]:
        """Yield the rows from line `first` on, without comments. Cells are not yet trimmed."""
        self.comments = []
        if self._has_quotes and delimiter != " ":
            yield from self._quoted_rows(delimiter, first)
            return
        separator = None if delimiter == " " else delimiter
        for number, line in enumerate(self.lines[first - 1 :], first):
            if "#" in line and self.is_comment(number):
                self.comments.append(number)
            elif separator is None and ("#" in line or '"' in line):
                yield number, _split_spaced(line)
            elif line:
                yield number, line.split(separator)

    def refuse_doubtful_comments(self, delimiter: str, columns: list[list[str]]) -> None:
        """A full row that starts with ``#1``, or with a name that other rows use, may not be a comment."""
        names: set[str] | None = None
        for number in self.comments:
            first, *others = self.lines[number - 1].strip().split(None if delimiter == " " else delimiter)
            if len(others) + 1 == len(columns) and any(others) and (first := first.strip()) != "#":
                if names is None:
                    names = {cell for cells in columns for cell in cells if cell.startswith("#")}
                if first in names or (delimiter != " " and _NUMBERED.fullmatch(first)):
                    raise InputError(
                        f"{self.name}, line {number}: {quoted(first)} could start a comment or be a name. "
                        "Put a space after # for a comment, or quotes around a name"
                    )

    def _quoted_rows(self, delimiter: str, first: int) -> Iterator[Row]:
        start = 0  # the first line of the row being read, or 0 between rows

        def feed() -> Iterator[str]:
            nonlocal start
            for number, line in enumerate(self.lines[first - 1 :], first):
                if not start and "#" in line and self.is_comment(number):
                    self.comments.append(number)
                    continue
                start = start or number
                if '" ' in line or '"\xa0' in line:
                    line = _SPACE_AFTER_QUOTE.sub(_closing_quote, line)
                yield line + "\n"

        try:
            for cells in _reader(feed(), delimiter, True):
                yield start, cells
                start = 0
        except csv.Error as error:
            cause = "a quote is not closed, or text follows the closing quote"
            if "limit" in str(error):
                cause = f"a quote is not closed, or a cell has over {csv.field_size_limit():,} characters"
            raise InputError(f"{self.name}, line {start}: {cause}") from None


def _closing_quote(match: re.Match[str]) -> str:
    """Drop the spaces after a quote, unless it is the second of a doubled pair."""
    return match[0] if match.string[match.start() - 1 : match.start()] == '"' else '"'


def _reader(lines: Iterator[str] | list[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _split_spaced(line: str) -> list[str]:
    cells: list[str] = []
    for within_quotes, bare in _SPACED_CELL.findall(line):
        if cells and bare.startswith("#") and (bare == "#" or len(cells) > 1):
            break
        cells.append(within_quotes or bare)
    return cells
