"""Reads links that could join a network: the candidates of an upgrade, or the links of a what-if."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError, suggestion
from reliacore.design.upgrades.offers import MOST_CANDIDATES
from reliacore.io.assembly import asset_columns, roles
from reliacore.io.assembly.chances import FAILURE_KINDS, keep_chosen_kind, table_chances, writable
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.geography import Places, great_circle_km, read_places
from reliacore.io.assembly.lengths import Lengths
from reliacore.io.assembly.link_chances import LinkChances
from reliacore.io.assembly.link_columns import one_way_rows, parallel_counts
from reliacore.io.assembly.node_names import link_ends
from reliacore.io.assembly.opening import open_file, open_topology
from reliacore.io.assembly.risk_groups import group_columns, listed_names
from reliacore.io.assembly.sheets import sheet_named
from reliacore.io.assembly.switchgear import tie_rows
from reliacore.io.assembly.topology import Topology, take_first
from reliacore.io.candidates import COLUMNS, is_matrix, link_costs, usable_rows
from reliacore.io.services import node_labels
from reliacore.io.tables.find import TableFile, find_table
from reliacore.io.tables.headers import RATE
from reliacore.io.tables.table import Table
from reliacore.io.text.disk import FilePath
from reliacore.io.text.display import quoted
from reliacore.io.text.notes import Guess, counted, option
from reliacore.io.typed_links import TypedLink, typed_links
from reliacore.network.model import Network
from reliacore.network.names import whole_form
from reliacore.network.new_links import usual_repair_time
from reliacore.network.risk_group import RiskGroup, group_with_chance

Row = tuple[Hashable, Hashable, float, dict[str, Any]]  # a candidate, as `design.upgrade` takes it

ROLES = {**roles.LINK_TABLE, "cost": COLUMNS["cost"], "existing": COLUMNS["existing"]}
ROLES["name"] = (*ROLES["name"], "candidate", "candidate id", "candidate name", "option", "option id")

_FAILURE_OPTIONS = (*FAILURE_KINDS, "cuts_per_km_year", "link_types")
_NEEDED = ("from", "to")


def load_candidates(
    network: Network,
    files: Sequence[FilePath],
    options: Mapping[str, Any],
    path: FilePath | None = None,
    sheet: str | None = None,
) -> tuple[list[Row], dict[str, Any]] | None:
    """Return the candidates for `design.upgrade`, and how they were read, with the title of their "sheet".

    `network` is what ``load_network(files, **options)`` gave. The candidates are in `path`, or else on
    a sheet such as "Candidates" of the first of the `files`. If that has none, return None.
    Those that the option "add" has built already are left out.
    """
    found = sheet_of_candidates(NewLinkReader(network, files, options), path, sheet)
    if found is None:
        return None
    built = [link for link in typed_links(network, options.get("add", ()), "--add") if not link.cells]
    return [row for row in found[0] if not any(stands_for(link, row) for link in built)], found[1]


def stands_for(link: TypedLink, candidate: Row) -> bool:
    return link.text == candidate[3].get("name") or set(link.ends or ()) == set(candidate[:2])


def sheet_of_candidates(
    reader: "NewLinkReader", path: FilePath | None, sheet: str | None
) -> tuple[list[Row], dict[str, Any]] | None:
    file = open_file(path or reader.files[0], replace(reader.choices, sheet=sheet, ignore=None), [])
    if not isinstance(file, TableFile):
        if path is None:
            return None
        raise InputError(f"{path} is a graph file, but candidates are a table with from, to and cost")
    title = sheet or (sheet_named(file, roles.CANDIDATE_SHEETS) if len(file.sheets) > 1 else None)
    if title is None and path is None:
        return None
    return reader.read(file, title, is_own_file=path is not None, with_costs=True)


@dataclass
class NewLinkReader:
    """Reads tables of links as those of `network` were read, which is from `files` with `options`."""

    network: Network
    files: Sequence[FilePath]
    options: Mapping[str, Any]

    @cached_property
    def choices(self) -> Choices:
        given = {it.name: self.options.get(it.name) for it in fields(Choices)}
        return Choices(**{name: value for name, value in given.items() if value is not None})

    @cached_property
    def topology(self) -> Topology:
        """The network's files once more, for what a `Network` does not keep. Few tables need that."""
        others = (self.options.get(keyword) for keyword in ("nodes", "risk_groups"))
        columns = {role: name for role, name in self.choices.columns.items() if role in roles.ALL}
        return open_topology(self.files, replace(self.choices, columns=columns), *others)

    def read(
        self, file: TableFile, sheet: str | None, is_own_file: bool, with_costs: bool
    ) -> tuple[list[Row], dict[str, Any]]:
        """Options for all links fill the gaps in a file of its own, and replace the columns of a sheet."""
        table = self._table(file, sheet, with_costs)
        if with_costs:
            table, built = usable_rows(table)
            if built.any():
                table.notes.append(f"{counted(int(built.sum()), 'row')} left out, as built already")
                table = table.take(np.flatnonzero(~built))
            MOST_CANDIDATES.check(len(table), table.name)
        if parallel_counts(table) is not None:
            cause = f"{table.title('parallel')} gives several links for one row. Write a row for each"
            raise table.header_error(f"{cause}, or give {table.ignoring('parallel')}")
        names, links = link_ends([table], self.choices, table.notes)
        topology = Topology(table.form, self._nodes(names, table), links)
        pairs = topology.pairs()
        details = self._chances(topology, table, is_own_file)
        for key, values in self._columns(table, pairs).items():
            for own, value in zip(details, values, strict=True):
                own.update({key: value} if value == value and value not in ("", []) else {})
        none = np.zeros(len(table), dtype=bool)
        costs = link_costs(table, none, self.choices.length_unit).tolist() if with_costs else none.tolist()
        rows = [(*pair, cost, own) for pair, cost, own in zip(pairs, costs, details, strict=True)]
        if not self.network.directed:
            traits = [np.array(costs, float), np.array([own.get("q", own.get("mtbf")) for own in details])]
            links.if_directed = "Make the two equal, or remove one"
            rows = [rows[row] for row in links.plan(~none, lambda: traits, self.choices).rows]
        table.notes[:] = dict.fromkeys(table.notes)
        reading = {**table.reading(), "sheet": table.sheet}
        return rows, reading | ({"unused_columns": unused} if (unused := table.unused_columns()) else {})

    def _table(self, file: TableFile, sheet: str | None, with_costs: bool) -> Table:
        """The columns that were chosen for the network's links serve here too, where they are found."""
        file = file._replace(ignored=self.choices.ignored)
        named = {
            role: name for role in (*FAILURE_KINDS, "mttr") if isinstance(name := self.options.get(role), str)
        }
        chosen = {**self.choices.among(ROLES), **named}
        rows = (row for it in file.titled(sheet) for mark in it.delimiters for row in it.preview(mark))
        headings = {cell.strip().casefold() for row in rows for cell in row.cells}
        chosen = {
            role: name for role, name in chosen.items() if role == "cost" or name.casefold() in headings
        }
        if with_costs and not chosen and is_matrix(file, sheet):
            raise InputError(f"{file.name} is a matrix, but services need a table with from, to and cost")
        positional = (*_NEEDED, "cost", "p") if with_costs else (*_NEEDED, "p")
        table = find_table(file, ROLES, required=_NEEDED, positional=positional, columns=chosen, sheet=sheet)
        take_first(table, "name")
        keep_chosen_kind(table, "", set(chosen))
        if with_costs and "cost" not in table:
            table.refuse_resembling("cost|price|capex", "the cost", "cost")
            if "length" not in table:
                cause = f"there is no column of costs. {table.listing()}"
                raise table.header_error(f"{cause}. Name it, as in {option('column', 'cost=NAME')}")
        return table

    def _nodes(self, names: Sequence[str], table: Table) -> list[Hashable]:
        """Find the ends by their text, or by the ids in a table of nodes. Any others are new."""
        known = {whole_form(str(node)): node for node in self.network.nodes}
        known |= {str(node): node for node in self.network.nodes}
        if any(name not in known for name in names):
            known = node_labels(self.files, self.choices, self.options.get("nodes")) | known
        nodes = [known.get(name, known.get(whole_form(name), name)) for name in names]
        for node in nodes:
            if node not in self.network._index:
                note = (
                    f"{quoted(str(node))} in {table.name} is not in the network, and was taken as a new node"
                )
                table.notes.append(Guess(note + suggestion(node, self.network.nodes)))
        return nodes

    def _places(self, table: Table) -> Places:
        if "length" in table and all(table.values("length")):
            return Places({})
        found = [read_places(nodes, names) for nodes, names in self.topology.node_tables]
        places = next((places for places in reversed(found) if places.points), Places({}))
        return places._replace(unit="degrees") if not places.unit and self._fits_degrees(places) else places

    def _fits_degrees(self, places: Places) -> bool:
        """Whether the network's lengths are the great circles between its positions, as topohub's are."""
        network, lengths = self.network, self.network._assets.lengths
        if lengths is None or not network.links or any(node not in places.points for node in network.nodes):
            return False
        x, y = np.array([places.points[node] for node in network.nodes]).T
        direct = great_circle_km(x[network._tails], y[network._tails], x[network._heads], y[network._heads])
        return bool(np.isclose(lengths, direct, rtol=0.01).mean() > 0.5)

    def _chances(self, topology: Topology, table: Table, is_own_file: bool) -> list[dict[str, Any]]:
        given = {
            keyword: value
            for keyword in (*_FAILURE_OPTIONS, "mttr")
            if not isinstance(value := self.options.get(keyword), str | None)
            or (keyword == "link_types" and value)
        }
        kinds = [kind for kind in FAILURE_KINDS if kind in table]
        if is_own_file and "mttr" in table:
            given.pop("mttr", None)
        for keyword in _FAILURE_OPTIONS:
            is_filler = is_own_file or keyword == "cuts_per_km_year"
            if (kinds and is_filler and all(table.values(kinds[0]))) or (
                keyword == "link_types" and "type" not in table
            ):
                given.pop(keyword, None)
        keep_chosen_kind(table, "", set(given))
        needs_repair = not {"p", "q"} & {*given, *table.roles} and "mttr" not in table and "mttr" not in given
        if needs_repair and not math.isnan(usual := usual_repair_time(self.network)):
            given["mttr"] = usual
            table.notes.append(f"new links take {usual:g} h to repair, as all others do")
        needs_places = "cuts_per_km_year" in given or RATE in table or "link_types" in given
        reader = LinkChances(
            topology, given, self.choices, self._places(table) if needs_places else Places({})
        )
        _, q, mtbf, mttr = reader.read(np.ones(len(table), dtype=bool), or_lifetimes=False)
        if mtbf is None or mttr is None:
            return [{"q": value} for value in q.tolist()]
        return [
            {"q": fails} if math.isnan(up + down) else {"mtbf": up, "mttr": down}
            for fails, up, down in zip(q.tolist(), mtbf.tolist(), mttr.tolist(), strict=True)
        ]

    def _columns(self, table: Table, pairs: Sequence[tuple[Hashable, Hashable]]) -> dict[str, Sequence[Any]]:
        """The other details by row. Lengths and capacities are read only if the network has them."""
        columns: dict[str, Sequence[Any]] = {"risk_groups": self._groups(table)}
        if "name" in table:
            columns["name"] = table.texts("name")
        if self.choices.directed is not False and (one_way := one_way_rows(table) == 1).any():
            columns["one_way"] = one_way.tolist()
        if (ties := tie_rows(table)).any():
            columns["normally_open"] = ties.tolist()
        if self.network._assets.lengths is not None:
            columns["length"] = self._lengths(table, pairs).tolist()
        if self.network._assets.capacities is not None:
            columns["capacity"] = self._capacities(table).tolist()
        return columns

    def _capacities(self, table: Table) -> Floats:
        """One value for all links fills the gaps."""
        found, unit = asset_columns.capacities(table)
        if isinstance(given := self.options.get("capacities"), float):
            return np.where(np.isnan(found), given, found)
        for links in self.topology.links.tables if unit else ():
            if (theirs := asset_columns.capacities(links)[1]) not in ("", unit):
                raise table.header_error(
                    f"capacities are in {unit} here, but in {theirs} in {links.name}. Use one unit"
                )
        return found

    def _lengths(self, table: Table, pairs: Sequence[tuple[Hashable, Hashable]]) -> Floats:
        """A link without one is as long as the way between its ends, if that is known."""
        lengths = Lengths(table, self.choices.length_unit, pairs.__getitem__, places := self._places(table))
        found = lengths.known()
        placed = np.array([all(end in places.points for end in pair) for pair in pairs], dtype=bool)
        if places.unit and not places.fault and len(rows := np.flatnonzero(np.isnan(found) & placed)):
            found[rows] = lengths.of(rows)
        return found

    def _groups(self, table: Table) -> list[list[int | RiskGroup]]:
        known: dict[Hashable, int | RiskGroup] = {
            it.name: at for at, it in enumerate(self.network.risk_groups)
        }
        found: list[list[int | RiskGroup]] = [[] for _ in range(len(table))]
        for column in group_columns(table):
            for row, cell in enumerate(table.texts(column)):
                for name in listed_names(cell, known):
                    if name.casefold() in self.choices.ignored or (name == "0" and name not in known):
                        continue
                    if name not in known:
                        known[name] = self._spare_group(name, table, row, column)
                    found[row].append(known[name])
        return found

    def _spare_group(self, name: str, links: Table, row: int, column: int) -> RiskGroup:
        """A duct that holds none of the network's links is not among its risk groups."""
        if (q := self.options.get("group_q")) is not None and not isinstance(q, str):
            return RiskGroup(q=q, name=name)
        for table in self.topology.group_tables:
            chances = np.array(writable(table_chances(table, "group_", {}))).T.tolist()
            for own, chance in zip(table.names("group"), chances, strict=True):
                if whole_form(own) == name and not math.isnan(chance[1]):
                    return group_with_chance(name, tuple(chance), [], [])
        hint = suggestion(name, filter(None, (group.name for group in self.network.risk_groups)))
        cause = f"the network has no risk group {quoted(name)}{hint or '.'}"
        raise links.error(row, f"{cause} List it with the others, or give {links.ignoring(column)}")
