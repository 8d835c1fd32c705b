"""Gives links their probabilities from a small table by type, such as pipe, pump, line or transformer."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.errors import InputError, suggestion
from reliacore.io.assembly import roles
from reliacore.io.assembly.chances import FAILURE_KINDS, LengthsOf, table_chances, writable
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.topology import take_first
from reliacore.io.formats.graph_file import Records
from reliacore.io.tables.find import TableFile, find_table
from reliacore.io.tables.table import Table
from reliacore.io.text.display import quoted, quoted_list
from reliacore.io.text.notes import Guess
from reliacore.network.probabilities import Probabilities, from_times


class LinkTypes:
    """A table with a row for each type. It comes from a file, or from a mapping of mappings."""

    def __init__(self, given: Any, choices: Choices) -> None:
        if isinstance(given, str | os.PathLike | TableFile):
            table = find_table(choices.open(given), roles.LINK_TYPE, required=("type",))
        elif isinstance(given, Mapping) and given and all(isinstance(it, Mapping) for it in given.values()):
            items = [{**{str(key): row[key] for key in row}, "type": name} for name, row in given.items()]
            table = Records(items, list(range(1, len(items) + 1)), "item").table(
                "link_types", roles.LINK_TYPE, {}
            )
            if unknown := table.unused_columns():
                advice = "Use p, q, mtbf, mttr, failures_per_year or cuts_per_km_year"
                raise InputError(f"link_types has the unknown key {quoted(unknown[0])}. {advice}")
        else:
            example = "{'pump': {'failures_per_year': 2, 'mttr': 24}}"
            raise InputError(f"link_types must be a path, or a mapping such as {example}, not {given!r:.60}")
        take_first(table, "type")
        table.refuse_resembling("fail|fault|rate|repair|mt[bt]|availab|break|outage", "failure data", "mtbf")
        if not any(kind in table for kind in (*FAILURE_KINDS, "mttr")):
            raise table.header_error(f"no column gives a rate, a time or a probability. {table.listing()}")
        self.table = table
        self._rows: dict[str, int] = {}
        for row, name in enumerate(table.names("type")):
            if self._rows.setdefault(_key(name), row) != row:
                raise table.error(row, f"{quoted(name)} is listed twice")
        self._met: dict[str, str] = {}  # the types of the links

    def rows_of(self, links: Table) -> NDArray[np.intp]:
        """For each link, the row of the first of its types that is listed, or -1."""
        cells = links.texts("type")
        found = {}
        for cell in set(cells):
            names = {_key(name): name.strip() for name in (cell, *cell.split(";"))}
            self._met |= {key: name for key, name in names.items() if ";" not in name}
            found[cell] = next((self._rows[key] for key in names if key in self._rows), -1)
        return np.array([found[cell] for cell in cells], dtype=np.intp)

    def apply(
        self, links: Table, chances: Probabilities, lengths: LengthsOf, options: Mapping[str, Any]
    ) -> Probabilities:
        """A link's own cells come first, then its type, and then the `options` for all links."""
        types = self.rows_of(links)
        rows = np.flatnonzero(types >= 0)
        picked = types[rows].tolist()
        stored: list[Any] = [[cells[row] for row in picked] for cells in self.table.cells]
        repeated = replace(self.table, stored=stored, lines=[self.table.lines[row] for row in picked])
        typed = np.full((4, len(links)), np.nan)
        typed[:, rows] = table_chances(repeated, "", {}, lambda some: lengths(rows[some]))
        p, q, mtbf, mttr = writable(chances)
        is_open = np.isnan(q) & np.isnan(mtbf) | bool(options.keys() & {"p", "q", "mtbf"})
        taken = is_open & ~(np.isnan(typed[1]) & np.isnan(typed[2]))
        p[taken], q[taken], mtbf[taken] = typed[:3, taken]
        retimed = ~np.isnan(typed[3]) & (np.isnan(mttr) | ("mttr" in options))
        mttr[retimed] = typed[3, retimed]
        timed = np.flatnonzero((taken | retimed) & ~np.isnan(mtbf) & ~np.isnan(mttr))
        p[timed], q[timed] = from_times(mtbf[timed], mttr[timed], lambda row: links.place(timed[row]))[:2]
        return Probabilities(p, q, mtbf, mttr)

    def notes(self) -> list[str]:
        """Call it last. A type that no link has may be misspelt, and its links would get other values."""
        notes = [*self.table.notes, f"links take their failure data from {self.table.name}, by their type"]
        names = [self.table.texts("type")[row] for key, row in self._rows.items() if key not in self._met]
        if not names:
            return notes
        met = sorted(self._met.values())
        hint = suggestion(names[0], met) or f". The links have {quoted_list(met)}"
        return [*notes, Guess(f"{self.table.name}: no link has the type {quoted_list(names)}{hint}")]


def _key(name: str) -> str:
    return Table.word(name.strip()).removesuffix("s")
