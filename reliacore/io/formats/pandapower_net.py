"""Power systems of pandapower: its networks, and its JSON files."""

import json
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from itertools import combinations, compress
from typing import Any

from reliacore._core.errors import InputError
from reliacore.io.formats.graph_file import GraphFile
from reliacore.io.formats.pandapower_json import load_pandapower
from reliacore.io.formats.utility import Assumptions, UtilityGraph, add_generators
from reliacore.io.text.decoding import Text
from reliacore.io.text.notes import Guess, counted, flag, option

# By table, the columns of its ends and the types of its links.
_BRANCHES = {
    "line": (("from_bus", "to_bus"), ("line",)),
    "trafo": (("hv_bus", "lv_bus"), ("trafo", "transformer")),
    "trafo3w": (("hv_bus", "mv_bus", "lv_bus"), ("trafo3w", "trafo", "transformer")),
    "impedance": (("from_bus", "to_bus"), ("impedance",)),
    "tcsc": (("from_bus", "to_bus"), ("tcsc",)),
    "dcline": (("from_bus", "to_bus"), ("dcline",)),
}
_LINE_TYPES = {"cs": "cable", "ol": "overhead line"}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}  # by a switch's `et`
_DEVICES = {"cb": "breaker", "fuse": "fuse"}  # by a switch's `type`. Any other only isolates
_LOADS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "motor": ("pn_mech_mw",),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
}
_CUSTOMERS = ("customers", "n_customers", "num_customers")  # no standard column, but one that users add
_CONVERTERS = ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc")
_OTHERS = ("bus", "bus_geodata", "switch", "ext_grid", "gen", "sgen", "storage")


class Row(dict[str, Any]):
    """The filled cells of a row. To ask for an empty one is an error that names the row."""

    place = ""

    def __missing__(self, column: str) -> Any:
        raise InputError(f"{self.place} has no value for {column!r}")


def parse_pandapower(text: Text, assumed: Assumptions) -> GraphFile:
    """Return the graph of a JSON file."""
    graph = power_graph(
        load_pandapower(text, [*_BRANCHES, *_LOADS, *_CONVERTERS, *_OTHERS]), text.name, assumed
    )
    graph.form = "pandapower JSON"
    return graph


def power_graph(net: Any, name: str, assumed: Assumptions) -> GraphFile:
    """Return the graph of a ``pandapowerNet``. Nodes are the indices of its buses."""
    if not isinstance(net, Mapping) or not hasattr(net.get("bus"), "columns"):
        raise InputError(f"net must be a pandapowerNet, not a {type(net).__name__}")
    assumed.allow_only(("generators", "switched_off"), name)
    try:
        return _Converter(net, name, assumed).graph
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{name}: a table has a bad value: {error}") from None


class _Converter:
    def __init__(self, net: Mapping[str, Any], name: str, assumed: Assumptions) -> None:
        self.net, self.name, self.assumed = net, name, assumed
        self.graph = graph = UtilityGraph("pandapower network")
        self.buses = dict(self._rows("bus"))
        self.links: dict[tuple[str, int], list[int]] = defaultdict(list)  # by table and index, their rows
        if not self.buses:
            raise InputError(f"{name} has no buses")
        for table in _CONVERTERS:
            if any(self._live(table)):
                cause = f"{name} has converters to a DC grid in its table {table!r}, which is not read"
                raise InputError(f"{cause}. To do without them, give {option('ignore', table)}")
        points = {
            bus: (row["x"], row["y"]) for bus, row in self._rows("bus_geodata") if {"x", "y"} <= row.keys()
        }
        for bus, row in self.buses.items():
            graph.node(bus, _point(row.get("geo")) or points.get(bus), bool(row["in_service"]))
        for table in _BRANCHES:
            self._add_branches(table)
        self._note_branches()
        self._add_switches()
        self._add_sources()
        self._add_loads()

    def _rows(self, table: str) -> Iterator[tuple[int, Row]]:
        """The index and the filled cells of each row."""
        frame = self.net.get(table)
        if frame is not None and len(frame) and table not in self.assumed.ignored:
            filled = frame.notna().to_numpy().tolist()
            for index, row, flags in zip(frame.index, frame.to_dict("records"), filled, strict=True):
                cells = Row(compress(row.items(), flags))
                cells.place = f"{self.name}: {table} {index}"
                if isinstance(index, float) and not index.is_integer():
                    raise InputError(f"{cells.place}: the index must be a whole number")
                yield int(index), cells

    def _live(self, table: str) -> Iterator[tuple[int, Row]]:
        return ((index, row) for index, row in self._rows(table) if row["in_service"])

    def _bus(self, table: str, index: int, bus: Any) -> int:
        if bus not in self.buses:
            raise InputError(f"{self.name}: {table} {index} is at bus {bus}, which does not exist")
        return int(bus)

    def _add_branches(self, table: str) -> None:
        columns, types = _BRANCHES[table]
        for index, row in self._rows(table):
            ends = [self._bus(table, index, row[column]) for column in columns]
            narrower = [
                row.get("std_type"),
                _LINE_TYPES.get(row.get("type", "")) if table == "line" else None,
            ]
            rating = row.get("sn_mva", math.nan) if table == "trafo" else math.nan
            if table == "line":
                rating = math.sqrt(3) * self.buses[ends[0]]["vn_kv"] * row.get("max_i_ka", math.nan)
            for tail, head in combinations(ends, 2):
                link = self.graph.link(
                    f"{table} {index}" + (f" ({tail}-{head})" if len(ends) > 2 else ""),
                    tail,
                    head,
                    [*filter(None, narrower), *types],
                    length_km=row["length_km"] if table == "line" else 0,
                    capacity=rating * row.get("df", 1),
                    parallel=row.get("parallel", 1),
                    in_service=bool(row["in_service"]),
                )
                self.links[table, index].append(link)
            if len(ends) > 2:
                self.graph.single_parts[f"{table} {index}"] = self.links[table, index]

    def _note_branches(self) -> None:
        notes = self.graph.notes
        if count := len(list(self._live("dcline"))):
            note = f"{counted(count, 'DC line')} taken to feed either end"
            notes.append(Guess(f"{note}. To leave such lines out, give {option('ignore', 'dcline')}"))
        lengths = [row["length_km"] for _, row in self._rows("line")]
        if len(lengths) > 2 and set(lengths) == {1}:
            self.graph.attributes["nominal_lengths"] = "every line is 1 km long, as in a converted case"

    def _add_switches(self) -> None:
        graph, devices, opened = self.graph, [], []
        for index, row in self._rows("switch"):
            bus = self._bus("switch", index, row["bus"])
            if row["et"] == "b":
                other = self._bus("switch", index, row["element"])
                links = [graph.link(f"switch {index}", bus, other, ["switch"], length_km=0, in_service=True)]
                graph.perfect_type = "switch"
            else:
                table = _SWITCHED[row["et"]]
                if table in self.assumed.ignored:
                    continue
                links = self.links[table, row["element"]]
                links = [link for link in links if bus in (graph.tails[link], graph.heads[link])]
                if not links:
                    cause = f"is on {table} {row['element']} at bus {bus}, but no such {table} ends there"
                    raise InputError(f"{self.name}: switch {index} {cause}")
            kind = _DEVICES.get(str(row.get("type")).casefold(), "disconnector")
            devices += [(link, bus, kind) for link in links]
            if not (row["closed"] and row.get("in_service", True)):
                opened += [link for link in links if graph.links.items[link]["in_service"]]
        graph.assets["devices"] = devices
        graph.switch_off(opened, as_ties=self.assumed.switched_off != "out")
        if opened and self.assumed.switched_off is None:
            note = (
                f"{counted(len(set(opened)), 'link')} with an open switch read as ties, which close at need"
            )
            graph.notes.append(Guess(f"{note}. If they stay open, give {option('switched-off', 'out')}"))

    def _add_sources(self) -> None:
        slack = [self._bus("ext_grid", index, row["bus"]) for index, row in self._live("ext_grid")]
        others = []
        for index, row in self._live("gen"):
            bus = self._bus("gen", index, row["bus"])
            if row.get("slack"):
                slack.append(bus)
            elif row["p_mw"] > 0 or row.get("max_p_mw", math.inf) > 0:  # else it is a synchronous condenser
                others.append(bus)
        add_generators(self.graph, slack, others, self.assumed)
        if count := len([*self._live("sgen"), *self._live("storage")]):
            note = f"static generators and storage ({count:,}) cannot feed an island, and are no sources"
            self.graph.notes.append(f"{note}. If some can, list all sources with {flag('sources')}")

    def _add_loads(self) -> None:
        loads: dict[Hashable, float] = defaultdict(float)
        customers: dict[Hashable, float] = defaultdict(float)
        for table, columns in _LOADS.items():
            for index, row in self._live(table):
                power = sum(row[column] for column in columns) * row.get("scaling", 1)
                if table == "motor":
                    power *= row.get("loading_percent", 100) / row.get("efficiency_percent", 100)
                bus = self._bus(table, index, row["bus"])
                loads[bus] += max(power, 0)  # one below 0 is a generator, which goes down with the bus
                customers[bus] += _customers(row)
        self.graph.set_loads(loads, "in MW, with their scaling")
        if not any(customers.values()):
            customers = {bus: _customers(row) for bus, row in self.buses.items()}
        self.graph.assets["customers"] = {bus: count for bus, count in customers.items() if count}


def _customers(row: Row) -> float:
    return float(next((row[column] for column in _CUSTOMERS if column in row), 0))


def _point(geo: Any) -> tuple[float, float] | None:
    """From GeoJSON, as text or parsed. Coordinates serve only for pictures, so bad ones are left out."""
    try:
        x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return None
