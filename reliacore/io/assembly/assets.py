"""Gives a network the lengths, capacities, sources, customers, loads, devices and ties of its files.

Only some questions need these. So a fault or a guess in one of their columns does not stop or trouble the
reading. It stays with the network as a `Doubt`, and is raised or warned of by a question that uses the field.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError
from reliacore.io.assembly import asset_columns, roles, switchgear
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.lengths import Lengths
from reliacore.io.assembly.link_plan import LinkPlan
from reliacore.io.assembly.topology import Topology
from reliacore.io.tables.find import find_table
from reliacore.io.tables.table import Table
from reliacore.io.text.notes import Guess, guesses
from reliacore.network.assets import MOST_DEVICES, Assets, Devices, Doubt, checked_assets
from reliacore.network.model import Network, with_assets
from reliacore.network.names import node_number, whole_form


@dataclass
class AssetReader:
    """Values for links go by the rows of the file, until `plan` turns them into links."""

    topology: Topology
    plan: LinkPlan
    live: NDArray[np.bool_]  # the rows in service
    absent: set[Hashable]  # the nodes that are not
    lengths: Sequence[Lengths]  # of the live rows of each table
    choices: Choices
    _doubts: list[Doubt] = field(default_factory=list)
    _open_at_devices: list[int] = field(default_factory=list)

    def add_to(self, network: Network, given: Mapping[str, Any]) -> Network:
        """The caller's values come first, then those of tables, then those that the format has supplied."""
        topology, graph = self.topology, self.topology.graph
        readers: dict[str, Callable[[], Any]] = {
            "lengths": self._lengths,
            "capacities": self._capacities,
            "sources": self._sources,
            "customers": lambda: self._amounts("customers"),
            "loads": lambda: self._amounts("load"),
            "devices": self._devices,
            "normally_open": self._ties,
        }
        fields: dict[str, Any] = {}
        for name, read in readers.items():
            with self._deferring(name, is_asked=name in given):
                value = given[name] if name in given else read()
                if graph and name not in given and (value is None or topology.is_saved):
                    value = graph.assets.get(name) if value is None else value
                    self._doubts += [doubt for doubt in graph.doubts if doubt.field == name]
                if value is not None:
                    fields[name] = self._checked(name, value, network)
        doubts = tuple(
            doubt for doubt in self._doubts if doubt.is_fault or doubt.field not in self.choices.uses
        )
        topology.notes.extend(Guess(doubt.text) for doubt in self._doubts if doubt not in doubts)
        return with_assets(network, Assets(**fields, doubts=doubts)) if fields or doubts else network

    @contextmanager
    def _deferring(self, name: str, is_asked: bool) -> Iterator[None]:
        """Turn the error and the guesses of reading a field into doubts, unless the caller pointed to it."""
        own_roles = roles.OF_ASSETS[name]
        is_asked |= not self.choices.columns.keys().isdisjoint(own_roles)
        is_asked |= name == "devices" and self.topology.has_device_file
        earlier = {id(table): len(table.notes) for table in self.topology.tables}
        try:
            yield
        except InputError as error:
            if is_asked:
                raise
            self._doubts.append(Doubt(name, str(error), is_fault=True))
        if is_asked or name in self.choices.uses:
            return
        for table in self.topology.tables:
            start = earlier.get(id(table), 0)
            self._doubts += [Doubt(name, str(note), is_fault=False) for note in guesses(table.notes[start:])]
            del table.notes[start:]
            for role in own_roles if name != "lengths" else ():  # so that they are reported as unused
                table.roles.pop(role, None)

    def _checked(self, name: str, value: Any, network: Network) -> Any:
        """Check a value against the rows and nodes of the file. Return it for the links and nodes kept."""
        topology, plan = self.topology, self.plan
        if name in ("sources", "customers", "loads"):
            if self.absent and isinstance(value, list | Mapping):
                kept = [node for node in value if node not in self.absent]
                value = {node: value[node] for node in kept} if isinstance(value, Mapping) else kept
            return checked_assets({name: value}, network._index, (), str)[name]
        by_row = value if isinstance(value, Devices) else self._by_rows(name, value)
        if name == "devices":
            return self._devices_of_links(by_row, network)
        if name == "normally_open":
            by_row = np.isin(np.arange(len(self.live)), by_row)
        if name != "lengths" and not plan.keeps_every_row:  # mirrors were merged only if equally long
            ours, theirs = by_row, by_row[plan.leaders]
            if rows := np.flatnonzero((ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))).tolist():
                what = "in its capacity" if name == "capacities" else "in being normally open"
                other = topology.links.place(plan.leaders[rows[0]])
                raise InputError(
                    f"{topology.links.place(rows[0])}: this row differs {what} from its mirror ({other})"
                )
        by_link = by_row[plan.rows]
        return np.flatnonzero(by_link).astype(np.int32) if name == "normally_open" else by_link

    def _by_rows(self, name: str, value: Any) -> Any:
        links, nodes = self.topology.links, self.topology.nodes
        index = {node: number for number, node in enumerate(nodes)} if name == "devices" else {}
        return checked_assets({name: value}, index, links.ends, links.place)[name]

    def _devices_of_links(self, devices: Devices, network: Network) -> Devices:
        """Each of a row's parallel links gets its devices. Mirrors that name the same one share it."""
        rows, nodes, kinds = devices
        numbers = np.array([network._index.get(node, -1) for node in self.topology.nodes], dtype=np.int32)
        if self.plan.keeps_every_row:
            MOST_DEVICES.check(len(rows), self.topology.name)
            return Devices(rows, numbers[nodes], kinds)
        merged = np.array([self.plan.leaders[rows], numbers[nodes], kinds])
        rows, nodes, kinds = merged[:, np.sort(np.unique(merged, axis=1, return_index=True)[1])]
        starts, stops = (np.searchsorted(self.plan.rows, rows, side) for side in ("left", "right"))
        counts = stops - starts
        MOST_DEVICES.check(int(counts.sum()), self.topology.name)
        links = np.repeat(stops - np.cumsum(counts), counts) + np.arange(counts.sum())
        return Devices(*(it.astype(np.int32) for it in (links, nodes.repeat(counts), kinds.repeat(counts))))

    def _link_tables(self) -> Iterator[tuple[Table, NDArray[np.intp]]]:
        """The live rows of each table, and their numbers."""
        for lengths, (_, span) in zip(self.lengths, self.topology.link_tables(), strict=True):
            yield lengths.table, span.start + np.flatnonzero(self.live[span])

    def _of_live_rows(self, pieces: Sequence[Floats]) -> Floats | None:
        values = np.full(len(self.live), np.nan)
        values[self.live] = np.concatenate(pieces)
        return None if np.isnan(values).all() else values

    def _lengths(self) -> Floats | None:
        return self._of_live_rows([lengths.known() for lengths in self.lengths])

    def _capacities(self) -> Floats | None:
        pieces, units = zip(
            *(asset_columns.capacities(table) for table, _ in self._link_tables()), strict=True
        )
        if len(stated := sorted(set(filter(None, units)))) > 1:
            raise InputError(f"{self.topology.name} give capacities in {' and '.join(stated)}. Use one unit")
        return self._of_live_rows(pieces)

    def _sources(self) -> list[Hashable] | None:
        for table, names in reversed(self.topology.node_tables):
            if (rows := asset_columns.source_rows(table)) is not None:
                return [names[row] for row in rows]
        return None

    def _amounts(self, role: str) -> dict[Hashable, float] | None:
        """The last table of nodes with the column gives all the values. Else a sheet of their own does."""
        topology = self.topology
        for table, names in reversed(topology.node_tables):
            if (found := asset_columns.amounts(table, names, role)) is not None:
                return found
        for book, title in topology.amount_sheets:
            table = find_table(book, roles.AMOUNTS, required=("node",), sheet=title)
            if asset_columns.find_column(table, role):
                topology.asset_tables.append(table)
                return asset_columns.amounts(table, self._listed_nodes(table), role)
        for table in topology.links.tables if role == "customers" else ():
            asset_columns.refuse_unread_amounts(table, role, of_links=True)
        return None

    def _listed_nodes(self, table: Table) -> list[Hashable]:
        """The nodes in a column, by their names or by the ids that the table of nodes gives them."""
        by_text: dict[Hashable, Hashable] = {node: node for node in self.absent}
        for nodes, names in self.topology.node_tables:
            by_text |= zip(nodes.texts("node"), names, strict=True) if "node" in nodes else ()
        by_text |= {str(node): node for node in self.topology.nodes}
        texts = [text if text in by_text else whole_form(text) for text in table.names("node")]
        for row, text in enumerate(texts):
            if text not in by_text:
                node_number(dict.fromkeys(by_text, 0), text, f"{table.place(row)}:")
        return [by_text[text] for text in texts]

    def _devices(self) -> Devices | None:
        """Columns and tables of devices add to those that the format has supplied."""
        topology = self.topology
        pieces = []
        for table, rows in self._link_tables():
            pieces.append(switchgear.devices_in_columns(table))
            pieces[-1][0] = rows[pieces[-1][0]]
        for file, sheet in topology.device_sheets:
            table = switchgear.device_table(file, sheet, self.choices.among(roles.DEVICE))
            MOST_DEVICES.check(len(table), table.name)
            topology.asset_tables.append(table)
            listed, open_rows = switchgear.listed_devices(topology, table)
            pieces.append(listed)
            self._open_at_devices += open_rows.tolist()
        found = np.hstack(pieces)
        if not found.size:
            return None
        found[1] = topology.links.ends[found[1], found[0]]
        if topology.graph and "devices" in topology.graph.assets:
            found = np.hstack([self._by_rows("devices", topology.graph.assets["devices"]), found])
        return Devices(*found)

    def _ties(self) -> NDArray[np.bool_] | None:
        flags = np.zeros(len(self.live), dtype=bool)
        for table, rows in self._link_tables():
            flags[rows] = switchgear.tie_rows(table)
        flags[self._open_at_devices] = True
        if not flags.any():
            return None
        flags[self.topology.graph.assets.get("normally_open", []) if self.topology.graph else []] = True
        return flags
