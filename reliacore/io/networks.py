"""Reads networks from files of any usual format, and saves them without loss."""

import os
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, SupportsFloat

from reliacore._core.errors import InputError, suggestion
from reliacore.io import roles
from reliacore.io.assembly import NODE_KEYWORDS, assemble
from reliacore.io.chances import KINDS
from reliacore.io.columns import Table
from reliacore.io.disk import FilePath, file_name, read_bytes, write_whole
from reliacore.io.node_link import node_link_text
from reliacore.io.reading import network_counts, network_notes
from reliacore.io.table import open_sources
from reliacore.io.text import GUESSED_ENCODING
from reliacore.io.topohub_keys import PREFIX, topohub_graph
from reliacore.io.topology import Topology, add_group_table, add_node_table, from_graph, open_topology
from reliacore.network.model import Network, PerLink, PerNode
from reliacore.network.risk_group import RiskGroup

# Keywords for which a string names a column, and the role of that column.
_COLUMN_KEYWORDS = {
    **{keyword: keyword for keyword in (*KINDS, *NODE_KEYWORDS, "group_q")},
    "link_names": "name",
    "positions": "position",
}
_OTHER_SUFFIXES = (".csv", ".tsv", ".xlsx", ".gml", ".graphml", ".xml")


def read_network(
    path: FilePath,
    *,
    p: PerLink | str = None,
    q: PerLink | str = None,
    mtbf: PerLink | str = None,
    mttr: PerLink | str = None,
    cuts_per_km_year: SupportsFloat | None = None,
    nodes: FilePath | Iterable[Hashable] | None = None,
    node_p: PerNode | str = None,
    node_q: PerNode | str = None,
    node_mtbf: PerNode | str = None,
    node_mttr: PerNode | str = None,
    risk_groups: FilePath | Iterable[RiskGroup] | None = None,
    group_q: SupportsFloat | str | None = None,
    directed: bool | None = None,
    link_names: Iterable[str] | str | None = None,
    positions: Mapping[Any, Sequence[float]] | str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a network from a table of links, a graph file or the ``topohub`` package.

    The format is found from the content: CSV, TSV, xlsx, an edge list, GML, GraphML, node-link JSON,
    or SNDlib native or XML. Links keep the order of the file. Time and memory are linear in its size.

    Parameters
    ----------
    path
        A file, or a key such as ``"topohub:sndlib/germany50"``.
    p, q, mtbf, mttr, node_p, node_q, node_mtbf, node_mttr, directed, link_names, positions
        As for `Network`, in place of what the file says. A string names a column or an attribute.
        By default, columns are found by their usual names. Times are in hours.
    cuts_per_km_year
        With an MTTR, gives a probability to each link that has none, from its length or else from
        the coordinates of its ends.
    nodes, risk_groups
        As for `Network`, or the path of a table of nodes or of risk groups.
    group_q
        One probability for every risk group that the file names.
    columns
        Names of columns by role, such as ``{"from": "Origin"}``, where they are not usual ones.
    sheet, encoding
        The sheet that holds the links, and the text encoding. Both are found by default.

    Raises
    ------
    InputError
        For a file that is missing, malformed, ambiguous or over a limit. It names the line and the cause.

    Warns
    -----
    UnicodeWarning
        If a Windows code page had to be guessed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "links.csv")
    ...     _ = path.write_text("From;To;Availability\\nKiel;Bonn;99,99%\\n")
    ...     net = read_network(path)
    >>> net.links, net.q.tolist()
    ((('Kiel', 'Bonn'),), [0.0001])
    """
    network, topology = _read(**locals())
    for note in _notes(topology):
        if GUESSED_ENCODING in note:
            warnings.warn(note, UnicodeWarning, stacklevel=2)
    return network


def load_network(path: FilePath, **options: Any) -> tuple[Network, dict[str, Any]]:
    """`read_network`, which also returns how the file was read, as plain values."""
    network, topology = _read(path, **options)
    tables = _tables(topology)
    columns = {role: name for table in tables for role, name in table.column_names().items()}
    unused = [name for table in tables if table.column_word == "column" for name in table.unused_columns()]
    reading = {
        "file": topology.links.name,
        "format": topology.form,
        **network_counts(network),
        "columns": columns,
    }
    if unused:
        reading["unused_columns"] = unused
    return network, {**reading, "notes": _notes(topology) + network_notes(network)}


def write_network(net: Network, path: FilePath) -> None:
    """Save a network as node-link JSON, which `read_network` reads back to the last bit.

    The file carries a format version, opens in every later release, and is written whole or not at all.

    Raises
    ------
    InputError
        If the file cannot be written, or a node is not text, a number or a tuple of those.

    Examples
    --------
    >>> import os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_network(Network([("s", "t")], q=1e-20), os.path.join(folder, "net.json"))
    ...     read_network(os.path.join(folder, "net.json")).q.tolist()
    [1e-20]
    """
    if not isinstance(net, Network):
        raise InputError(f"write_network takes a Network and then a path, not a {type(net).__name__} first")
    if (name := file_name(path)).lower().endswith(_OTHER_SUFFIXES):
        raise InputError(f"{name}: a network is saved as JSON, so give the file a name that ends in .json")
    write_whole(path, node_link_text(net))


def _read(
    path: FilePath,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    **options: Any,
) -> tuple[Network, Topology]:
    name = file_name(path)
    given = {keyword: value for keyword, value in options.items() if value is not None}
    chosen = _checked_columns({} if columns is None else columns)
    for keyword, role in _COLUMN_KEYWORDS.items():
        if isinstance(given.get(keyword), str):
            chosen[role] = given.pop(keyword)
    for keyword, value in (("sheet", sheet), ("encoding", encoding)):
        if not isinstance(value, str | None):
            raise InputError(f"{keyword} must be a name, not {value!r}")
    more = {
        keyword: given.pop(keyword)
        for keyword in ("nodes", "risk_groups")
        if isinstance(given.get(keyword), str | os.PathLike)
    }
    # With a table of nodes, the names chosen for its columns are not looked for in the main file.
    main = {role: column for role, column in chosen.items() if "nodes" not in more or role not in roles.NODE}
    if name.startswith(PREFIX):
        topology = from_graph(topohub_graph(name), name, main)
    else:
        topology = open_topology(read_bytes(path), name, main, encoding, sheet)
    for keyword, table_path in more.items():
        sources = open_sources(read_bytes(table_path), file_name(table_path), encoding)
        (add_node_table if keyword == "nodes" else add_group_table)(topology, sources, chosen)
    for role, column in chosen.items():
        if len(topology.links) and not any(role in table for table in _tables(topology)):
            raise InputError(f"{name} has no table in which {column!r} could be the column for {role!r}")
    return assemble(topology, given, chosen), topology


def _checked_columns(columns: Any) -> dict[str, str]:
    if not isinstance(columns, Mapping) or not all(isinstance(name, str) for name in columns.values()):
        raise InputError(f"columns must map roles to names, as in {{'from': 'Origin'}}, not {columns!r}")
    for role in columns:
        if role not in roles.ALL:
            hint = suggestion(role, roles.ALL) or f". Choose from {', '.join(roles.ALL)}"
            raise InputError(f"{role!r} is not the role of a column{hint}")
    return dict(columns)


def _tables(topology: Topology) -> list[Table]:
    tables = [topology.links, *(table for table, _ in topology.node_tables), topology.group_table]
    return [table for table in tables if table is not None]


def _notes(topology: Topology) -> list[str]:
    return [note for table in _tables(topology) for note in table.notes] + topology.notes
