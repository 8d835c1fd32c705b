"""Reads services: from a table, from a sheet of a workbook, or from the demands of a graph file."""

import contextlib
import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError
from reliacore.io.assembly import roles
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.frames import open_frame
from reliacore.io.assembly.link_columns import STATUSES
from reliacore.io.assembly.opening import open_file, open_topology
from reliacore.io.assembly.service_routing import routing_keywords
from reliacore.io.assembly.sheets import sheet_named
from reliacore.io.assembly.topology import Topology, from_graph, take_first
from reliacore.io.errors import MissingHeaderError, NoServicesError
from reliacore.io.formats.graph_file import GraphFile
from reliacore.io.tables.find import TableFile, find_table
from reliacore.io.tables.table import Table
from reliacore.io.text.disk import FilePath, file_name
from reliacore.io.text.display import quoted, quoted_list
from reliacore.io.text.notes import Guess, counted, option, warn_of_guesses
from reliacore.io.text.numerals import PERCENT, NumeralError, parse_number
from reliacore.network.other_forms import is_frame
from reliacore.services.limits import MOST_SERVICES
from reliacore.services.service import Service, with_place

_GIGABITS = {
    prefix + ending: size
    for prefix, size in {"k": 1e-6, "m": 1e-3, "g": 1.0, "t": 1e3}.items()
    for ending in ("", "b", "bps", "bit", "e", "be", "ig")
}
_PER_SECOND = re.compile(r"(?i)(?<=b)/s$|(?<=bit)s?(?:/s|ps)$")
_STATUSES = {**STATUSES, **dict.fromkeys(("ceased", "cancelled", "canceled", "terminated", "expired"), 0)}
_NO_SLA = ("besteffort", "nosla", "no")
_LEAST_SLA = 0.5  # a lower one is a slip, such as 5 for five nines


def read_services(
    path: FilePath,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] | None = None,
    encoding: str | None = None,
) -> list[Service]:
    """Read services from a table, or from the demands of an SNDlib or ``topohub`` network.

    A table needs the two ends of each service, and may have its name, its SLA, a weight such as its
    bandwidth, its protection, its routes, a limit on latency, length or hops, and a quorum.
    A column that would change the answer and cannot be used is refused by name.

    Parameters
    ----------
    path : str, path-like or pandas.DataFrame
        A CSV, TSV or xlsx file, an SNDlib file, or a key such as ``"topohub:sndlib/germany50"``.
    sheet : str, optional
        The sheet of a workbook; by default one such as "Services" or "Demands".
    columns : mapping of str to str, optional
        Names of columns by role, where they are not usual ones. The roles are "service", "service_from",
        "service_to", "sla", "weight", "service_status", "protection", "route", "spare_route", "max_length",
        "max_latency", "max_round_trip", "max_hops" and "at_least".
    ignore : str or iterable of str, optional
        Columns to pass over.
    encoding : str, optional
        The text encoding. Found by default.

    Returns
    -------
    list of Service
        In the order of the file. Each remembers its row, which `service_levels` names if an end is unknown.

    Raises
    ------
    InputError
        For a file that is missing or has no services, or a cell that is wrong, such as an SLA above 100%.
        Also for more than 1,000,000 services, or one with more than 1,000 routes.

    Warns
    -----
    InputWarning
        For each guess that may change the answer.

    See Also
    --------
    service_levels : How well a network serves them.
    read_network : The network itself.

    References
    ----------
    .. [1] The manual, "Services and customers" (docs/services.md).

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "services.csv")
    ...     _ = path.write_text("Service ID,A End,Z End,SLA\\nS1,Kiel,Bonn,99.99%\\n")
    ...     (service,) = read_services(path)
    >>> service.name, service.source, service.target, service.sla
    ('S1', 'Kiel', 'Bonn', 0.9999)
    """
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map roles to names, as in {{'sla': 'Target'}}, not {columns!r}")
    services, reading = load_services(
        path, Choices(columns or {}, sheet=sheet, ignore=ignore, encoding=encoding)
    )
    warn_of_guesses(reading["notes"])
    return services


def load_services(
    path: FilePath,
    choices: Choices,
    *,
    holds_network: bool = False,
    labels: Mapping[str, Hashable] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> tuple[list[Service], dict[str, Any]]:
    """Also return how the file was read. If it `holds_network`, a plain table is its links and no services.

    `labels` gives the names of the nodes that a table calls by their ids, and `defaults` the keywords of
    `Service` for the routing that a row leaves empty.
    """
    notes: list[str] = []
    opening = Choices(encoding=choices.encoding, ignore=choices.ignore, sheet=choices.sheet)
    file = open_frame(path, "services", choices) if is_frame(path) else open_file(path, opening, notes)
    if isinstance(file, GraphFile):
        table, labels = _demands(file, file_name(path), choices)
    else:
        table = _find(file, choices, holds_network)
        if labels is None and len(file.sheets) > 1 and sheet_named(file, roles.NODE_SHEETS):
            labels = node_labels([path], Choices(encoding=choices.encoding))
    table.notes[:0] = notes
    services = _services(table, labels or {}, defaults or {})
    unused = {} if table.in_graph else {"unused_columns": table.unused_columns()}
    return services, {
        **table.reading(),
        "sheet": table.sheet,
        **{key: names for key, names in unused.items() if names},
    }


def node_labels(
    paths: Sequence[FilePath], choices: Choices, node_file: FilePath | None = None
) -> dict[str, Hashable]:
    """The label that replaces each id of a table of nodes. Reading the network reports the files' faults."""
    with contextlib.suppress(InputError):
        return _labels(open_topology(paths, choices, node_file))
    return {}


def _labels(topology: Topology) -> dict[str, Hashable]:
    names = set(map(str, topology.nodes))
    return {
        key: name
        for table, named in topology.node_tables
        if "node" in table
        for key, name in zip(table.texts("node"), named, strict=True)
        if key not in names
    }


def _demands(graph: GraphFile, name: str, choices: Choices) -> tuple[Table, dict[str, Hashable]]:
    if not graph.demands.items:
        raise NoServicesError(f"{name} lists no demands")
    table = graph.demands.table(name, roles.SERVICE, choices.columns, choices.ignored)
    table.form = graph.form
    return table, dict(zip(map(str, graph.ids), from_graph(graph, name, Choices()).nodes, strict=False))


def _find(file: TableFile, choices: Choices, holds_network: bool) -> Table:
    title = choices.sheets[0] if choices.sheets else sheet_named(file, roles.SERVICE_SHEETS)
    if title is None and (holds_network or len(file.sheets) > 1):
        titles = quoted_list([sheet.title for sheet in file.sheets])
        among = "" if file.text else f" among {titles}. Choose one with {option('sheet', 'NAME')}"
        raise NoServicesError(f"{file.name} has no sheet of services{among}")
    try:
        return find_table(
            file, roles.SERVICE, required=roles.SERVICE_ENDS, columns=choices.columns, sheet=title
        )
    except MissingHeaderError as error:
        if holds_network and title == sheet_named(file, roles.AMOUNT_SHEETS):  # demands at nodes
            raise NoServicesError(str(error)) from None
        raise


def _services(table: Table, labels: Mapping[str, Hashable], defaults: Mapping[str, Any]) -> list[Service]:
    if not len(table):
        raise table.header_error("the table lists no services")
    MOST_SERVICES.check(len(table), table.name)
    take_first(table, "service")
    for role in roles.SERVICE_ENDS:  # beside "A End" and "Z End", a "target" is an availability
        if [table.plain_name(index) for index in table.roles.get(role, ())[1:]] == ["target"]:
            take_first(table, role)
    if "sla" not in table:
        table.refuse_resembling(
            r"sla(?![a-z]*(?:ve|ck|nd))|availab|uptime|downtime|nines|target", "the SLA", "sla"
        )
    table = _live_rows(table)
    routing = routing_keywords(table, labels, defaults)
    names = table.values("service") if "service" in table else [""] * len(table)
    ends = ([labels.get(end, end) for end in table.names(role)] for role in roles.SERVICE_ENDS)
    rows = zip(*ends, names, _weights(table).tolist(), _slas(table), strict=True)
    return [
        with_place(
            Service(source, target, name=name or None, weight=weight, sla=sla, **routing[row]),
            table.place(row),
        )
        for row, (source, target, name, weight, sla) in enumerate(rows)
    ]


def _live_rows(table: Table) -> Table:
    if "service_status" not in table or len(set(table.texts("service_status"))) == 1:
        return table
    out = table.words("service_status", _STATUSES, "a word such as 'active' or 'ceased'") == 0
    if out.any():
        table.notes.append(
            Guess(
                f"{counted(int(out.sum()), 'service')} left out, as not in service by "
                f"{table.title('service_status')}. To keep all, give {table.ignoring('service_status')}"
            )
        )
    return table.take(np.flatnonzero(~out))


def _weights(table: Table) -> Floats:
    if "weight" not in table:
        return np.ones(len(table))
    first, *others = table.roles["weight"]
    if others:
        take_first(table, "weight")
        note = f"services are weighted by {table.title(first)}"
        table.notes.append(Guess(f"{note}. For another column, give {table.choosing('weight', others[0])}"))
    cells = table.stored[first] = [_PER_SECOND.sub("", cell) for cell in table.texts(first)]
    units = {re.sub(r"^[^A-Za-z]*", "", cell).lower() for cell in cells}
    if not units & _GIGABITS.keys():
        return table.numbers(first, minimum=0, any_unit=True)
    own = _GIGABITS.get(_PER_SECOND.sub("", table.unit(first)))  # the header's unit, and else Gbit/s
    sizes = {unit: size / (own or 1) for unit, size in _GIGABITS.items()}
    return table.numbers(first, minimum=0, units=sizes, plain_size=1 if own else math.nan)


def _slas(table: Table) -> list[float | None]:
    if "sla" not in table:
        return [None] * len(table)
    if (unit := table.unit("sla")) and unit not in (*PERCENT, "sla", "availability", "monthly", "annual"):
        raise table.header_error(f"{table.title('sla')} must be an availability, and not in {quoted(unit)}")
    cells = table.values("sla")
    slas = {cell: None if table.word(cell) in ("", *_NO_SLA) else _sla(cell) for cell in set(cells)}
    for row, cell in enumerate(cells):
        if (sla := slas[cell]) is not None and not _LEAST_SLA <= sla <= 1:
            cause = "is no availability that can be promised. Write one such as 99.99% or 0.9999"
            raise table.error(row, f"{quoted(cell)} in {table.title('sla')} {cause}")
    return [slas[cell] for cell in cells]


def _sla(text: str) -> float:
    """Both 0.9999 and 99.99 are clear without a sign, as no SLA is below 1%."""
    try:
        value, unit = parse_number(text)
    except NumeralError:
        return math.nan
    if unit in ("nines", "nine") and value == int(value) and 0 < value < 16:
        return float("0." + "9" * int(value))
    return float(value.scaleb(-2) if unit or value > 1 else value) if unit in ("", "%") else math.nan
