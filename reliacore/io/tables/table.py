"""A table of text cells that hands out checked columns, and names the place of each fault."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats, Indices
from reliacore._core.errors import InputError, suggestion
from reliacore.io.errors import CellError
from reliacore.io.scanner.scan import Cells, as_cells, number_ends, plain_numbers, plain_probabilities
from reliacore.io.tables.headers import UsualNames, match_columns, split_header
from reliacore.io.text import numerals
from reliacore.io.text.display import quoted, quoted_list
from reliacore.io.text.notes import Guess, guesses, option
from reliacore.io.text.numerals import NumeralError, UnitSizes
from reliacore.io.text.words import error_in, is_missing

Column = str | int  # a role, or a position from 0

MAX_COLUMNS = 16_384  # as in Excel
MAX_CELLS = 50_000_000
NO_LINE = 0  # the `header_line` of a DataFrame

_PLAIN_UNITS = ("-", "0-1", "0..1", "fraction", "decimal", "ratio", "probability", "sla", *"pqaru")
_MULTIPLES = ("%", "k", "m", "mm", "mio", "bn", "thousand", "million", "billion", numerals.CLOCK_UNIT)
_SAMPLE_ROWS = 10_000  # that are searched for what a comma and a point mean


def check_cell_count(file: str, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{file} is over the limit of {MAX_CELLS:,} cells")


@dataclass
class Table:
    """Rows of a file, kept by column. Cells are trimmed text, and an empty cell is ``""``.

    ``role in table`` says whether a column was found, and ``len(table)`` counts the rows.
    """

    name: str  # the file, and the sheet if it has any
    header: list[str]  # empty texts where the file has no header
    stored: list[list[str] | Cells]  # by column. `Cells` become a list when their texts are asked for
    lines: Sequence[int]  # where each row starts in the file
    line_word: str = "line"
    delimiter: str = ""
    in_graph: bool = False  # the columns are attributes in a graph file
    header_line: int | None = None
    form: str = ""  # such as "CSV with semicolons, utf-8"
    notes: list[str] = field(default_factory=list)  # what the user should hear about the reading
    roles: dict[str, list[int]] = field(default_factory=dict)
    chosen: set[str] = field(default_factory=set)  # the roles whose columns the user named
    known_numbers: dict[int, set[str]] = field(
        default_factory=dict
    )  # by column, what a sheet holds as numbers
    number_columns: set[int] = field(default_factory=set)  # of a DataFrame, those that hold only numbers
    originals: dict[int, list[Any]] = field(default_factory=dict)  # and by column, what its cells were
    day_like: dict[int, float] = field(default_factory=dict)  # as in `Sheet`
    above: Sequence[list[str]] = ()  # the rows that were skipped before the table
    sheet: str = ""  # its title, in a workbook
    unnamed_column: int | None = None  # one that has a role only by its place
    spare_rows: bool = False  # whether it may list keys that no other table uses

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    @property
    def column_word(self) -> str:
        return "attribute" if self.in_graph else "column"

    @property
    def cells(self) -> list[list[str]]:
        """The texts of every column."""
        return [self.texts(index) for index in range(len(self.stored))]

    def find(self, usual: UsualNames, chosen: Mapping[str, str] | None = None) -> None:
        """Give columns their roles, by the `chosen` names or else the `usual` ones."""
        self.roles.update(match_columns(self.header, usual, chosen))
        for role, wanted in (chosen or {}).items():
            self.chosen.add(role)
            if role not in self.roles:
                hint = suggestion(wanted, self.header) or f". {self.listing()}"
                raise InputError(f"{self.name} has no {self.column_word} {wanted!r}{hint}")

    def drop(self, role: str, column: int) -> None:
        """Take a role from one column."""
        if found := [index for index in self.roles.pop(role, ()) if index != column]:
            self.roles[role] = found

    def take(self, rows: Sequence[int] | NDArray[np.intp]) -> "Table":
        """Return some of the rows. The two tables share their roles and notes."""
        if len(rows) == len(self):
            return self
        stored: list[list[str] | Cells] = [[cells[row] for row in rows] for cells in self.stored]
        return replace(self, stored=stored, lines=[self.lines[row] for row in rows], originals={})

    def free_columns(self) -> list[int]:
        """The named columns that have no role."""
        used = {index for found in self.roles.values() for index in found}
        return [index for index, name in enumerate(self.header) if name and index not in used]

    def refuse_resembling(self, words: str, what: str, role: str, if_filled: bool = False) -> None:
        """Refuse an unused column whose name matches the pattern `words`, as it may change the answer."""
        for index in self.free_columns():
            if re.search(words, " ".join(split_header(self.header[index]))) and (
                not if_filled or any(self.texts(index))
            ):
                raise self.header_error(
                    f"{self.title(index)} may hold {what}, but has no usual name. Give its role, as in "
                    f"{self.choosing(role, index)}, or pass it over with {self.ignoring(index)}"
                )

    def choosing(self, role: str, column: Column) -> str:
        """The option that gives a column a role."""
        index = self.index(column)
        name = self.header[index]
        return option(
            "column", f"{role}={name if name and self.header.count(name) == 1 else f'#{index + 1}'}"
        )

    def ignoring(self, column: Column) -> str:
        """The option that passes over a column."""
        return option("ignore", self.header[self.index(column)])

    def listing(self) -> str:
        """A sentence that lists the columns."""
        named = [name for name in self.header if name]
        if not named:
            return f"It has no named {self.column_word}s"
        return f"Its {self.column_word}s are {quoted_list(named)}"

    def index(self, column: Column) -> int:
        """Return the position of a column. Two columns for one role are refused."""
        if isinstance(column, int):
            return column
        if column not in self.roles:
            raise InputError(
                f"{self.name} has no column for {column!r}. {self.listing()}. "
                f"Name it with --column {column}=NAME (columns= in Python)"
            )
        found = self.roles[column]
        if len(found) > 1:
            found[:] = [index for index in found if any(self.texts(index))] or found[:1]
        first, *others = found
        for other in others:
            if self.texts(other) != self.texts(first) or self.unit(other) != self.unit(first):
                titles = f"both {self.title(first)} and {self.title(other)}"
                if self.header[first] == self.header[other]:
                    titles = f"two columns have the same name, {quoted(self.header[first])}, and either"
                raise self.header_error(
                    f"{titles} could be {column!r}. Rename one, "
                    f"or choose as in {self.choosing(column, first)}"
                )
        return first

    def title(self, column: Column) -> str:
        """What messages call a column."""
        index = self.index(column)
        return f"{self.column_word} {quoted(self.header[index]) if self.header[index] else index + 1}"

    def unit(self, column: Column) -> str:
        """The unit in a column's header, in lower case, or ``""``."""
        return split_header(self.header[self.index(column)])[1]

    def plain_name(self, column: Column) -> str:
        """A column's name in lower case, without its unit, spaces and punctuation."""
        return split_header(self.header[self.index(column)])[0]

    def place(self, row: int) -> str:
        """The file and line of a row."""
        return f"{self.name}, {self.line_word} {self.lines[row]}"

    def header_error(self, cause: str) -> InputError:
        """Return an error that starts with the file, and the line of the header if it has one."""
        line = f", {self.line_word} {self.header_line}" if self.header_line else ""
        return InputError(f"{self.name}{line}: {cause}")

    def error(self, row: int, cause: str, kind: type[InputError] = InputError) -> InputError:
        """Return an error that starts with the file and line of `row`."""
        return kind(f"{self.place(row)}: {cause}")

    def texts(self, column: Column) -> list[str]:
        """The cells of a column, empty ones included."""
        index = self.index(column)
        cells = self.stored[index]
        if isinstance(cells, Cells):
            cells = self.stored[index] = cells.tolist()
        return cells

    def names(self, column: Column) -> list[str]:
        """The cells of a column, which must all be filled. ``007`` and ``NA`` stay as they are."""
        self.name_cells(column)
        return self.texts(column)

    def name_cells(self, column: Column) -> Cells:
        """`names`, without making a string of each."""
        cells = as_cells(self.stored[self.index(column)])
        for row in cells.rows_empty_or_starting("#"):
            if fault := error_in(cells[row]) if cells[row] else "is empty":
                raise self.error(row, f"{self.title(column)} {fault}")
        return cells

    def values(self, column: Column) -> list[str]:
        """The cells of a column, with ``""`` for NA and the like. An error in a cell is refused."""
        rows = list(range(len(self)))
        return self._parsed(column, rows, str, "")

    def distinct(self, column: Column) -> tuple[list[str], list[int], Indices]:
        """The different texts of a column, the first row of each, and by row the number of its text."""
        cells = as_cells(self.stored[self.index(column)])
        texts, (codes, _) = number_ends(as_cells([]), cells, cells)
        return texts, np.unique(codes, return_index=True)[1].tolist(), codes

    @staticmethod
    def word(text: str) -> str:
        """A cell in lower case and without spaces, and with 1.0 as 1."""
        return re.sub(r"\.0+$|(?<=.)[ _-]", "", text.casefold())

    def words(self, column: Column, meanings: Mapping[str, float], expected: str) -> Floats:
        """Return the meaning of each cell, or NaN for an empty one. `meanings` has words without spaces."""

        def parse(text: str) -> float:
            if (word := self.word(text)) not in meanings:
                raise NumeralError(f"must be {expected}. Correct it, or give {self.ignoring(column)}")
            return meanings[word]

        _, firsts, codes = self.distinct(column)
        return np.array(self._parsed(column, firsts, parse, math.nan))[codes]

    def numbers(
        self,
        column: Column,
        *,
        minimum: float = -math.inf,
        empty: float | None = None,
        infinite: bool = False,
        units: UnitSizes | None = None,
        plain_size: float | None = None,
        any_unit: bool = False,
        grouped: bool = True,
    ) -> Floats:
        """Return a column as floats of at least `minimum`.

        An empty cell is refused unless `empty` stands in for it, and ``inf`` unless `infinite`.
        With `units`, such as ``numerals.HOURS``, a unit in the header, the cell or a column of units is
        converted. `plain_size` then stands for the header's unit. With `any_unit`, as for costs, the cells
        may have a currency or a unit, if it is the same in all.
        Without `grouped`, as for latitudes, 52.123 and 52,123 never mean thousands.
        """
        if units and (beside := self.unit_column(column, units)) is not None:
            self._append_units(column, beside)
        elif units is numerals.HOURS and self.index(column) in self.day_like:
            self._check_days(column)
        sizes = {**(units or {}), "": self._header_size(column, units) if plain_size is None else plain_size}

        known = self.known_numbers.get(self.index(column), ())
        grouped = grouped and self.index(column) not in self.number_columns

        def parse(text: str) -> float:
            if infinite and text.lower() in numerals.INFINITY_WORDS:
                return math.inf
            doubtful = grouped and ("," in text or "." in text) and text not in known
            marks = self._marks if doubtful else (".,", "")
            value, unit = (numerals.parse_money if any_unit else numerals.parse_number)(text, *marks)
            if any_unit and len(sizes) == 1 and self._may_be_common_unit(column, unit, numbers):
                sizes[unit] = 1.0
            if unit not in sizes:
                other = "is not a number" if len(sizes) == 1 else "has another unit than the cells above it"
                raise NumeralError("has an unknown unit" if units else other)
            if unit == numerals.CLOCK_UNIT and sizes[""] < 1:
                raise NumeralError("could be hours and minutes, or minutes and seconds")
            number = float(value) * sizes[unit]
            if math.isnan(number):
                raise NumeralError("has no unit")
            if math.isinf(number):
                raise NumeralError("is too large")
            if number < minimum:
                raise NumeralError(f"must be {minimum:g} or more")
            return number

        cells = as_cells(self.stored[self.index(column)])
        numbers = plain_numbers(cells, "" if grouped else ".,")
        if grouped and np.isnan(numbers).any():
            numbers = plain_numbers(cells, self._marks[0])
        with np.errstate(over="ignore"):
            numbers = numbers * sizes[""] + 0.0  # adding 0 clears the sign of -0
        rows = np.flatnonzero(~((numbers >= minimum) & np.isfinite(numbers)))
        numbers[rows] = self._parsed(column, rows.tolist(), parse, empty)
        return numbers

    def unit_column(self, column: Column, units: UnitSizes) -> int | None:
        """The column with the units of another: "MTTR unit", or a plain "unit" that holds such `units`."""
        for index in self.free_columns():
            owner, is_unit = re.subn("(?:units?|uom)$", "", self.plain_name(index))
            if is_unit and owner == self.plain_name(column):
                return index
            if (
                is_unit
                and owner in ("", "time")
                and any(text.lower() in units for text in set(self.texts(index)))
            ):
                return index
        return None

    def lacks_units(self, column: Column) -> bool:
        """Whether neither the header nor some filled cell has a unit."""
        return not self.unit(column) and any(
            text[-1:].isdigit() and ":" not in text for text in self.stored[self.index(column)]
        )

    def probabilities(self, column: Column, *, empty: float | None = None) -> tuple[Floats, Floats]:
        """Return a column of probabilities and their complements, both to full relative precision.

        Cells may be 0.999, 0,999, 99.9% or 1/3. A header with a percent sign makes 99.9 a percentage.
        An empty cell is refused unless `empty`, which may be NaN, stands in for it.
        """
        unit = self.unit(column)
        percent = unit in numerals.PERCENT
        if unit and not percent and unit not in _PLAIN_UNITS:
            raise self.header_error(f"{self.title(column)} must be a probability, not in {quoted(unit)}")

        def parse(text: str) -> tuple[float, float]:
            return numerals.with_complement(numerals.parse_probability(text, percent))

        both = plain_probabilities(as_cells(self.stored[self.index(column)]), percent)
        rows = np.flatnonzero(np.isnan(both[0]))
        pairs = self._parsed(column, rows.tolist(), parse, None if empty is None else (empty, 1.0 - empty))
        both[:, rows] = np.array(pairs).reshape(-1, 2).T
        return both[0], both[1]

    def column_names(self) -> dict[str, str]:
        """The name of the column in each role."""
        names = [name or f"column {index + 1}" for index, name in enumerate(self.header)]
        return {
            role: " and ".join(dict.fromkeys(names[i] for i in found)) for role, found in self.roles.items()
        }

    def unused_columns(self) -> list[str]:
        """The names of the columns that have no role."""
        return [self.header[index] for index in self.free_columns()]

    def reading(self) -> dict[str, Any]:
        """How the table was read, as plain values for the output of a command."""
        return {
            "file": self.name,
            "format": self.form,
            "rows": len(self),
            "columns": self.column_names(),
            "guesses": guesses(self.notes),
            "notes": list(self.notes),
        }

    def _may_be_common_unit(self, column: Column, unit: str, plain_values: Floats) -> bool:
        """Beside "10 Gbps", a plain 400 may be in another unit. Beside "$10", it is dollars too."""
        if numerals.CURRENCY.fullmatch(unit) or unit == self.unit(column):
            return True
        return unit not in _MULTIPLES and not (plain_values > 0).any()

    def _header_size(self, column: Column, units: UnitSizes | None) -> float:
        unit = self.unit(column)
        if units and unit and unit not in units:
            raise self.header_error(
                f"{self.title(column)} has the unknown unit {quoted(unit)}. Use one of {', '.join(units)}"
            )
        return units[unit] if units and unit else 1.0

    def _check_days(self, column: Column) -> None:
        least, unit = self.day_like[self.index(column)], self.unit(column)
        if math.isinf(least):
            if not unit:
                cause = f"{self.title(column)} was read in hours, but has the format of a timedelta of pandas"
                self.notes.append(Guess(f"{cause}, which is in days. End its name in (days) or (h)"))
        elif numerals.HOURS.get(unit, 1) < 24:
            cause = f"{self.title(column)} has fractions that its format hides, like a timedelta of pandas"
            advice = "That is in days: if so, end the name in (days). If not, show the decimals"
            if least < 0.5 and not unit:  # nobody chooses to show a time as 0
                raise self.header_error(f"{cause}. {advice}")
            self.notes.append(Guess(f"{cause}, but was read in {unit or 'hours'}. {advice}"))

    def _append_units(self, column: Column, units: int) -> None:
        pairs = zip(self.texts(column), self.values(units), strict=True)
        cells = [f"{text} {unit}" if unit and text[-1:].isdigit() else text for text, unit in pairs]
        known = self.known_numbers.get(self.index(column), set())
        known.update(cell for cell in cells if cell.rpartition(" ")[0] in known)
        self.stored[self.index(column)] = cells

    def _parsed(self, column: Column, rows: list[int], parse: Callable[[str], Any], empty: Any) -> list[Any]:
        """Take a closer look at the cells that are not plain numbers, once for each distinct text."""
        cells = self.stored[self.index(column)]
        known: dict[str, Any] = {}
        values = []
        for row in rows:
            if (text := cells[row]) not in known:
                try:
                    if error_in(text):
                        raise NumeralError
                    known[text] = empty if empty is not None and is_missing(text) else parse(text)
                except NumeralError as error:
                    title = self.title(column)
                    fault = error_in(text) if text else "is empty"
                    cause = f"{title} {fault}" if fault else f"{quoted(text)} in {title} {error}"
                    raise CellError(f"{self.place(row)}: {cause}", row=row, cause=cause) from None
            values.append(known[text])
        return values

    @cached_property
    def _marks(self) -> tuple[str, str]:
        """The decimal and the group marks for `parse_number`, as far as the unambiguous cells show them."""
        if not self.delimiter:  # a graph format has only points, but text in a sheet may be from anywhere
            return ("." if self.in_graph else ""), ""
        point, comma = (
            any(numerals.shows_decimal_mark(islice(cells, _SAMPLE_ROWS), mark) for cells in self.stored)
            for mark in ".,"
        )
        if point != comma:
            return (".", ",") if point else (",", ".")
        if self.delimiter == ";":
            return ("" if point else ","), ""
        return ("" if comma else "."), ""
