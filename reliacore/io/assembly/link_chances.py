"""The probability of each row of links: from its columns, the caller's values, or its length."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import positive_number
from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError
from reliacore.io.assembly.chances import (
    FAILURE_KINDS,
    KINDS,
    made_perfect,
    require_every_row,
    saved_chances,
    table_chances,
    writable,
)
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.geography import Places
from reliacore.io.assembly.lengths import Lengths
from reliacore.io.assembly.link_types import LinkTypes
from reliacore.io.assembly.mirrors import Rows
from reliacore.io.assembly.topology import Topology
from reliacore.io.errors import MissingProbabilityError
from reliacore.io.scanner.scan import as_cells, plain_numbers
from reliacore.io.tables.headers import RATE
from reliacore.io.tables.table import Table
from reliacore.io.text.display import quoted
from reliacore.io.text.notes import Guess, counted, flag, option
from reliacore.network.assets import checked_assets
from reliacore.network.probabilities import (
    HOURS_PER_YEAR,
    Probabilities,
    from_times,
    mtbf_of_rates,
    one_per_part,
)

_ADVICE = "Give --p, --q, --mtbf and --mttr, or --cuts-per-km-year and --mttr (p= and so on in Python)"
_BY_TYPE = f"To give them a rate, list their type in {option('link-types', 'FILE')}"


class LinkChances:
    """Reads the rows that are in service. The others keep NaN."""

    def __init__(
        self, topology: Topology, given: Mapping[str, Any], choices: Choices, places: Places
    ) -> None:
        self._topology, self._choices, self._places = topology, choices, places
        count = topology.links.ends.shape[1]
        self._values = {kind: one_per_part(kind, given[kind], count) for kind in KINDS if kind in given}
        if RATE in given:
            self._values["mtbf"] = mtbf_of_rates(given[RATE], count, topology.links.place)
        rate = given.get("cuts_per_km_year")
        self._rate = None if rate is None else positive_number("cuts_per_km_year", rate)
        self._rated = 0  # rows that got their MTBF from that
        self._lengthless: list[int] = []  # those of the last table that so never fail
        self._is_by_link = any(hasattr(given.get(kind), "__iter__") for kind in FAILURE_KINDS)
        self._given_km = checked_assets(
            {"lengths": given.get("lengths")}, {}, topology.links.ends, topology.links.place
        ).get("lengths")
        self._types = LinkTypes(given["link_types"], choices) if "link_types" in given else None
        if self._types and not any("type" in table for table in topology.links.tables):
            cause = f"{topology.name} gives its links no type, which {self._types.table.name} needs"
            raise InputError(f"{cause}. Name its column, as in {option('column', 'type=NAME')}")
        self.lengths: list[Lengths] = []
        self.kilometres = np.full(count, np.nan)  # by row, where they were used

    def read(self, live: NDArray[np.bool_], or_lifetimes: bool) -> Probabilities:
        """Return the chances by row, with all four arrays unless the caller gave p or q."""
        pieces = []
        for table, span in self._topology.link_tables():
            rows = np.flatnonzero(live[span])
            pieces.append(self._of_table(table.take(rows), span.start + rows, or_lifetimes))
        if self._types:
            self._topology.notes.extend(self._types.notes())
        if self._rate is not None:
            self._report_rate()
        if len(pieces) == 1 and live.all():
            return pieces[0]
        arrays = np.full((4, len(live)), np.nan)
        arrays[:, live] = np.hstack(
            [[np.full(len(it.q), np.nan) if a is None else a for a in it] for it in pieces]
        )
        return Probabilities(*arrays)

    def _of_table(self, table: Table, rows: Rows, or_lifetimes: bool) -> Probabilities:
        """`rows` are the numbers of the table's rows among all."""
        topology = self._topology

        def pair(row: int) -> tuple[Hashable, Hashable]:
            tail, head = topology.links.ends[:, rows[row]]
            return topology.nodes[tail], topology.nodes[head]

        attributes = topology.graph.attributes if topology.graph else {}
        lengths = Lengths(
            table, self._choices.length_unit, pair, self._places, attributes, _at(self._given_km, rows)
        )
        self.lengths.append(lengths)
        values = {kind: _at(value, rows) for kind, value in self._values.items()}
        _check_unnamed_column(table, is_needed=not values.keys() & {"p", "q", "mtbf"} and self._rate is None)
        if topology.is_saved and not values:
            chances = saved_chances(table, "")
        else:
            chances = table_chances(table, "", values, lengths.of)
        if self._types and "type" in table:
            chances = self._types.apply(table, chances, lengths.of, values)
        if topology.graph and (kind := topology.graph.perfect_type):
            chances = self._with_perfect(table, chances, kind)
        if self._rate is not None and chances.mtbf is not None:
            self._from_lengths(table, chances, lengths, self._rate)
        if lengths.used is not None:
            self.kilometres[rows] = lengths.used
        if topology.is_model:
            self._check_model(table, chances)
        if np.isnan(chances.q).any():
            advice = "Fill it in" if any(kind in table for kind in FAILURE_KINDS) else _ADVICE
            require_every_row(table, "", chances, advice, or_lifetimes and len(topology.links.tables) == 1)
        return chances

    def _with_perfect(self, table: Table, chances: Probabilities, kind: str) -> Probabilities:
        """One value for all links is not meant for those of this `kind`, which join the parts of a busbar."""
        flags = np.array(table.texts("type")) == kind
        if self._types:
            flags &= self._types.rows_of(table) < 0
        if not flags.any() or self._is_by_link:
            return chances
        note = f"{counted(int(flags.sum()), 'link')} of the type {kind!r} taken never to fail"
        table.notes.append(Guess(f"{note}. {_BY_TYPE}"))
        return made_perfect(chances, flags)

    def _check_model(self, table: Table, chances: Probabilities) -> None:
        """Refuse a link with no failure data, and point out those that have none for want of a length."""
        _, q, mtbf, _ = writable(chances)
        kinds = [cell.rpartition("; ")[2] for cell in table.texts("type")]
        if rows := np.flatnonzero(np.isnan(q) & np.isnan(mtbf)).tolist():
            link = f"{kinds[rows[0]]} {quoted(table.texts('name')[rows[0]])}"
            cause = f"such a model holds no failure rates, and nothing gives one to the {link}"
            raise MissingProbabilityError(
                f"{table.name}: {cause}. {_ADVICE}, or {flag('link-types', 'FILE')}"
            )
        if counts := Counter(kinds[row] for row in self._lengthless):
            links = " and ".join(counted(count, kind) for kind, count in counts.items())
            table.notes.append(Guess(f"{links} taken never to fail, for want of a length. {_BY_TYPE}"))

    def _from_lengths(self, table: Table, chances: Probabilities, lengths: Lengths, rate: float) -> None:
        """Give each link that has no probability of its own an MTBF from its length."""
        p, q, mtbf, mttr = chances
        assert mtbf is not None
        assert mttr is not None
        rows = np.flatnonzero(np.isnan(q) & np.isnan(mtbf))
        if not len(rows):
            return
        if math.isinf(rate):
            raise InputError(f"{table.name}: cuts_per_km_year must be finite")
        if untimed := np.flatnonzero(np.isnan(q) & np.isnan(mttr)).tolist():
            raise table.error(
                untimed[0], f"a rate of cuts needs a repair time too: give {option('mttr', 'HOURS')}"
            )
        with np.errstate(divide="ignore", over="ignore"):
            mtbf[rows] = HOURS_PER_YEAR / (rate * lengths.of(rows))
        p[rows], q[rows] = from_times(mtbf[rows], mttr[rows], lambda index: table.place(rows[index]))[:2]
        self._rated += len(rows)
        self._lengthless = rows[np.isinf(mtbf[rows])].tolist()

    def _report_rate(self) -> None:
        if not self._rated:
            cause = "cuts_per_km_year applies to nothing, as every link has a probability or an MTBF"
            raise InputError(f"{self._topology.name}: {cause}")
        self._topology.notes.append(
            f"the MTBF of {counted(self._rated, 'row')} is from the length, "
            f"at {self._rate:g} cuts per km a year"
        )


def _at(values: Any, rows: Rows) -> Any:
    """Pick some `rows` of a value for each row. One value for all stays as it is."""
    if not isinstance(values, list | np.ndarray) or len(values) == len(rows):
        return values
    return values[rows] if isinstance(values, np.ndarray) else [values[row] for row in rows.tolist()]


def _check_unnamed_column(table: Table, is_needed: bool) -> None:
    """The numbers in a matrix, or in a file with no header, do not say what they are."""
    column = table.unnamed_column
    if (
        column is None
        or table.roles.get("p", [column]) != [column]
        or any(table.roles.get(role) == [column] for role in table.chosen)
    ):
        return
    numbers: Floats = plain_numbers(as_cells(table.stored[column]), ".,")
    what = (
        f"the {table.header[column]} of the matrix were"
        if table.header[column]
        else "the file has no header, so its third column was"
    )
    if (numbers == 1).all():  # they only mark the links
        table.roles.pop("p", None)
    elif not is_needed or "p" not in table:
        table.roles.pop("p", None)
        could_count = np.isin(numbers, (1, 2, 3, 4)).all()
        note = f"{what} passed over. For counts of parallel links, give {table.choosing('parallel', column)}"
        table.notes.append(Guess(note) if could_count else f"{what} passed over")
    elif (numbers > 1).any():
        row = int((numbers > 1).argmax())
        raise table.error(
            row,
            f"{numbers[row]:g} is no availability. If it is a percentage, write a percent sign. "
            f"For lengths, give {table.choosing('length', column)}. {_ADVICE}",
        )
    else:
        table.notes.append(
            Guess(
                f"{what} read as the availability. For the unavailability, give {table.choosing('q', column)}"
            )
        )
