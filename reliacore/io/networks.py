"""Reads networks from files of any usual format, and saves them without loss."""

import inspect
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, Literal, SupportsFloat

from reliacore._core.errors import InputError, suggestion
from reliacore._core.progress import stage
from reliacore.io.assembly import roles
from reliacore.io.assembly.chances import KINDS
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.frames import FRAME_KEYWORDS, open_frame, restore_names
from reliacore.io.assembly.network import NODE_KEYWORDS, assemble
from reliacore.io.assembly.node_names import lookalike_notes
from reliacore.io.assembly.opening import open_topology
from reliacore.io.assembly.summary import asset_counts, network_counts
from reliacore.io.assembly.topology import Topology
from reliacore.io.formats.epanet import water_graph
from reliacore.io.formats.node_link import node_link_text
from reliacore.io.formats.pandapower_net import power_graph
from reliacore.io.formats.utility import OPTIONS
from reliacore.io.tables.find import TableFile
from reliacore.io.text.disk import FilePath, file_name, write_whole
from reliacore.io.text.notes import guesses, warn_of_guesses
from reliacore.network.model import Network, PerLink, PerNode
from reliacore.network.other_forms import constructor_hint, is_frame, wrong_form
from reliacore.network.risk_group import RiskGroup

# Keywords for which a string names a column, and the role of that column.
_COLUMN_KEYWORDS = {
    **{keyword: keyword for keyword in (*KINDS, *NODE_KEYWORDS, "group_q", "failures_per_year", "one_way")},
    "link_names": "name",
    "positions": "position",
    **{
        keyword: found[0]
        for keyword, found in roles.OF_ASSETS.items()
        if keyword not in ("sources", "devices")
    },
}
_OTHER_SUFFIXES = (".csv", ".tsv", ".xlsx", ".gml", ".graphml", ".xml")


def read_network(
    path: FilePath | Sequence[FilePath],
    *,
    p: PerLink | str = None,
    q: PerLink | str = None,
    mtbf: PerLink | str = None,
    mttr: PerLink | str = None,
    failures_per_year: PerLink | str = None,
    cuts_per_km_year: SupportsFloat | None = None,
    link_types: FilePath | Mapping[str, Mapping[str, SupportsFloat]] | None = None,
    length_unit: str | None = None,
    nodes: FilePath | Iterable[Hashable] | None = None,
    node_p: PerNode | str = None,
    node_q: PerNode | str = None,
    node_mtbf: PerNode | str = None,
    node_mttr: PerNode | str = None,
    risk_groups: FilePath | Iterable[RiskGroup] | None = None,
    group_q: SupportsFloat | str | None = None,
    directed: bool | None = None,
    one_way: Iterable[int] | str | None = None,
    mirrors: Literal["merge", "keep"] | None = None,
    link_names: Iterable[str] | str | None = None,
    positions: Mapping[Any, Sequence[float]] | str | None = None,
    lengths: PerLink | str = None,
    capacities: PerLink | str = None,
    sources: Iterable[Hashable] | None = None,
    customers: Mapping[Any, SupportsFloat] | str | None = None,
    loads: Mapping[Any, SupportsFloat] | str | None = None,
    devices: FilePath | Iterable[tuple[int, Hashable, str]] | None = None,
    normally_open: Iterable[int] | str | None = None,
    tanks: Literal["sources", "storage"] | None = None,
    pumps: Literal["one-way", "two-way"] | None = None,
    generators: Literal["all", "slack"] | None = None,
    switched_off: Literal["ties", "out"] | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] | None = None,
    exact_names: bool = False,
    sheet: str | Iterable[str] | None = None,
    node_sheet: str | None = None,
    group_sheet: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a network from a table of links, a graph file or the ``topohub`` package.

    The format is found from the content: CSV, TSV, xlsx, an edge list, a matrix, GML, GraphML, node-link
    JSON, SNDlib, REPETITA, EPANET, MATPOWER or pandapower JSON. Whatever in the file could change the answer
    is used, or refused by name.
    Links keep the order of the file. Values that you give for each link, and the links of your risk groups,
    go by the rows of the file, also where rows are left out or merged.

    Parameters
    ----------
    path : str, path-like or list
        A file, several tables of links, or a key such as ``"topohub:sndlib/germany50"``.
    p, q, mtbf, mttr : float, sequence, mapping or str, optional
        The links' availability, unavailability, or mean hours up and to repair, in place of the file's.
        A string names a column or an attribute. By default, columns are found by their usual names.
    failures_per_year : float, sequence or str, optional
        In place of `mtbf`.
    cuts_per_km_year : float, optional
        With an MTTR, gives a probability to each link that has none, from its length or else from
        the coordinates of its ends.
    link_types : path-like or mapping, optional
        A table of rates, times or probabilities by type of link, or a mapping such as
        ``{"pump": {"failures_per_year": 2, "mttr": 24}}``. The keywords above serve the other types.
    length_unit : str, optional
        The unit of lengths and plane coordinates that have none, such as ``"m"``, ``"km"`` or ``"mi"``.
    nodes : path-like or iterable, optional
        The path of a table of nodes, or all the nodes in the order wanted.
    node_p, node_q, node_mtbf, node_mttr : float, sequence, mapping or str, optional
        For nodes, what `p`, `q`, `mtbf` and `mttr` are for links. A node without any never fails.
    risk_groups : path-like or iterable of RiskGroup, optional
        The path of a table of risk groups, or the groups to use in place of the file's.
    group_q : float or str, optional
        One unavailability for every risk group that the file names, or the name of its column.
    directed : bool, optional
        Whether links go one way. By default as the file says, and else they do not.
    one_way : iterable of int, or str, optional
        The links that go one way among others that do not, or the column that marks them.
    mirrors : {"merge", "keep"}, optional
        Whether two opposite rows are one link. By default they are if every row has such a mirror.
    link_names : iterable of str, or str, optional
        A name for each link, or the column that holds them.
    positions : mapping or str, optional
        An (x, y) by node, or the column that holds them.
    lengths, capacities : float, sequence or str, optional
        Of each link, or the column that holds them. Given lengths are km.
    sources : iterable, optional
        The nodes that feed the others, in place of the file's.
    customers, loads : mapping or str, optional
        A number by node, or the column that holds them.
    devices : path-like or iterable of tuples, optional
        The path of a table of valves or switchgear, with the columns link, node and perhaps kind, which
        adds to the file's own. Or ``(link, node, kind)`` for each, in place of the file's.
    normally_open : iterable of int, or str, optional
        The ties, or the column that marks them.
    tanks : {"sources", "storage"}, optional
        Whether the tanks of an EPANET file supply water throughout a repair. By default they do not.
    pumps : {"one-way", "two-way"}, optional
        Whether water can flow back through its pumps. By default it cannot.
    generators : {"all", "slack"}, optional
        Which generators of a MATPOWER or pandapower file are sources. By default all in service.
    switched_off : {"ties", "out"}, optional
        Whether such a model's links that are switched off can be used at need. By default those with an
        open switch of pandapower can, and closed pipes and branches with a status of 0 cannot.
    columns : mapping of str to str, optional
        Names of columns by role, such as ``{"from": "Origin"}``, where they are not usual ones.
        ``"#3"`` is the third column.
    ignore : str or iterable of str, optional
        Columns, attributes, sheets or risk groups to pass over.
    exact_names : bool, optional
        Take names as they are written, so that ``2`` and ``2.0`` are two nodes.
    sheet : str or iterable of str, optional
        The sheets that hold the links. Found by default.
    node_sheet, group_sheet : str, optional
        The sheets of the nodes and the risk groups: in `nodes` and `risk_groups` if those are files.
    encoding : str, optional
        The text encoding. Found by default.

    Returns
    -------
    Network
        The network, with its probabilities checked.

    Raises
    ------
    InputError
        For a file that is missing, malformed, ambiguous or over a limit. It names the line and the cause.

    Warns
    -----
    InputWarning
        For each guess that may change the answer. It names the keyword that settles it.
    UnicodeWarning
        If a Windows code page had to be guessed.

    See Also
    --------
    Network : Build a network in Python.
    write_network : Save one without loss.

    References
    ----------
    .. [1] The manual, "Files" (docs/files.md).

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
    if not isinstance(path, str | bytes | os.PathLike | list | tuple) and constructor_hint(path):
        raise wrong_form("path", path, "the path of a file")
    network, topology, _ = _read(**locals(), or_lifetimes=True)
    warn_of_guesses(_notes(topology))
    return network


def convert_model(kind: Literal["water", "power"], model: Any, options: dict[str, Any]) -> Network:
    """`read_network` for a model of WNTR or pandapower that is in memory."""
    _check_keywords(options)
    assumed = Choices(
        **{key: options[key] for key in (*OPTIONS, "ignore", "directed") if key in options}
    ).assumed
    graph = (
        water_graph(model, "the WNTR model", assumed)
        if kind == "water"
        else power_graph(model, "the pandapower network", assumed)
    )
    network, topology, _ = _read(graph, or_lifetimes=True, **options)
    warn_of_guesses(_notes(topology), stacklevel=4)
    return network


def convert_frames(links: Any, options: dict[str, Any]) -> Network:
    """`read_network` for DataFrames."""
    _check_keywords(options)
    if not is_frame(links):
        raise wrong_form("links", links, "a DataFrame")
    network, topology, _ = _read(links, or_lifetimes=True, **options)
    warn_of_guesses(_notes(topology), stacklevel=4)
    return network


def _check_keywords(options: dict[str, Any]) -> None:
    allowed = list(inspect.signature(read_network).parameters)[1:]
    if unknown := [keyword for keyword in options if keyword not in allowed]:
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}{suggestion(unknown[0], allowed)}")


def load_network(path: FilePath | Sequence[FilePath], **options: Any) -> tuple[Network, dict[str, Any]]:
    """`read_network` for a command: every part needs a probability. Also return how the file was read.

    The option `uses` names the fields, such as "customers", whose columns and guesses belong in that report.
    """
    with stage("Reading the network"):
        network, topology, lengths = _read(path, or_lifetimes=False, **options)
    columns: dict[str, dict[str, None]] = {}
    for table in (table for table in topology.tables if not (table.in_graph and topology.is_model)):
        for role, name in table.column_names().items():
            columns.setdefault(role, {})[name] = None
    unused = [name for table in topology.tables if not table.in_graph for name in table.unused_columns()]
    notes = _notes(topology)
    return network, {
        "file": topology.name,
        "format": topology.form,
        **network_counts(network),
        **asset_counts(network, options.get("uses", ())),
        **lengths,
        "columns": {role: " and ".join(names) for role, names in columns.items()},
        **({"unused_columns": list(dict.fromkeys(unused))} if unused else {}),
        "guesses": guesses(notes),
        "notes": notes,
    }


def write_network(net: Network, path: FilePath) -> None:
    """Save a network as node-link JSON, which `read_network` reads back to the last bit.

    The file carries a format version, opens in every later release, and is written whole or not at all.

    Parameters
    ----------
    net : Network
        The network to save.
    path : str or path-like
        The file to write or replace. The suffix of another format, such as ``.csv``, is refused.

    Returns
    -------
    None
        The result is the file.

    Raises
    ------
    InputError
        If the file cannot be written, or a node is not text, a number or a tuple of those.

    See Also
    --------
    read_network : Read the file back.

    References
    ----------
    .. [1] The manual, "Files" (docs/files.md).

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


def _read(path: Any, or_lifetimes: bool, **options: Any) -> tuple[Network, Topology, dict[str, Any]]:
    given = {keyword: value for keyword, value in options.items() if value is not None}
    chosen = _checked_columns(given.pop("columns", {}))
    for keyword, role in _COLUMN_KEYWORDS.items():
        if isinstance(given.get(keyword), str):
            chosen[role] = given.pop(keyword)
    choices = Choices(chosen, **{it.name: given.pop(it.name) for it in fields(Choices) if it.name in given})
    for keyword in FRAME_KEYWORDS:
        if is_frame(given.get(keyword)) and len(frame := given.pop(keyword)):  # one with no rows adds nothing
            given[keyword] = open_frame(frame, keyword, choices)
    files = [
        given.pop(keyword) if isinstance(given.get(keyword), str | os.PathLike | TableFile) else None
        for keyword in ("nodes", "risk_groups", "devices")
    ]
    paths = list(path) if isinstance(path, list | tuple) and path else [path]
    has_frame = is_frame(path)
    topology = open_topology([open_frame(path, "links", choices)] if has_frame else paths, choices, *files)
    if has_frame:
        restore_names(topology)
    for role, column in chosen.items():
        is_read_later = role in roles.DEVICE and topology.device_sheets
        if (
            topology.links.ends.size
            and not is_read_later
            and not any(role in table for table in topology.tables)
        ):
            raise InputError(
                f"{topology.name} has no table in which {column!r} could be the column for {role!r}"
            )
    if topology.is_model and "uses" not in options:  # a model's guesses are voiced at once
        choices.uses = roles.OF_ASSETS
    network, lengths = assemble(topology, given, choices, or_lifetimes)
    if not (topology.is_saved or topology.is_model or topology.form == "topohub"):  # no names were typed
        topology.notes[:0] = lookalike_notes(network.nodes, choices)
    return network, topology, lengths


def _checked_columns(columns: Any) -> dict[str, str]:
    if not isinstance(columns, Mapping) or not all(isinstance(name, str) for name in columns.values()):
        raise InputError(f"columns must map roles to names, as in {{'from': 'Origin'}}, not {columns!r}")
    for role in columns:
        if role not in roles.ALL:
            hint = suggestion(role, roles.ALL) or f". Choose from {', '.join(roles.ALL)}"
            raise InputError(f"{role!r} is not the role of a column{hint}")
    return dict(columns)


def _notes(topology: Topology) -> list[str]:
    return list(
        dict.fromkeys([*(note for table in topology.tables for note in table.notes), *topology.notes])
    )
