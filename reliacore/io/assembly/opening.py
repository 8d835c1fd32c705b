"""Opens the files of a network, in any format."""

from collections.abc import Sequence
from dataclasses import replace

from reliacore._core.errors import InputError
from reliacore.io.assembly import roles
from reliacore.io.assembly.adjacency import from_matrix, is_adjacency_matrix
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.headless import check_layout
from reliacore.io.assembly.node_names import link_ends
from reliacore.io.assembly.sheets import (
    GROUP_TITLES,
    add_group_table,
    link_sheets,
    sheet_named,
    use_other_sheets,
)
from reliacore.io.assembly.topology import Topology, add_node_table, find_node_table, from_graph, take_first
from reliacore.io.errors import MissingHeaderError
from reliacore.io.formats.detect import graph_parser
from reliacore.io.formats.graph_file import GraphFile
from reliacore.io.formats.topohub import PREFIX, topohub_graph
from reliacore.io.tables.delimited import DelimitedText
from reliacore.io.tables.find import TableFile, find_table, open_table_file
from reliacore.io.tables.headers import match_columns, position_of
from reliacore.io.tables.matrix import has_names_both_ways
from reliacore.io.tables.table import Table
from reliacore.io.tables.workbook import is_workbook
from reliacore.io.text.decoding import decode
from reliacore.io.text.disk import FilePath, file_name, read_bytes


def open_topology(
    paths: Sequence[FilePath | GraphFile | TableFile],
    choices: Choices,
    node_file: FilePath | TableFile | None = None,
    group_file: FilePath | TableFile | None = None,
    device_file: FilePath | TableFile | None = None,
) -> Topology:
    """Read one graph file, or any number of tables of links, and the tables of nodes, groups and devices."""
    notes: list[str] = []
    opened = [it if isinstance(it, GraphFile | TableFile) else open_file(it, choices, notes) for it in paths]
    names = list(map(_name, paths))
    files = [file for file in opened if isinstance(file, TableFile)]
    if isinstance(graph := opened[0], GraphFile) and len(opened) == 1:
        if graph.is_model and not graph.tails:
            raise InputError(f"{names[0]} has no links")
        own = {
            role: name
            for role, name in choices.columns.items()
            if node_file is None or role not in roles.NODE
        }
        topology = from_graph(graph, names[0], replace(choices, columns=own))
    elif len(files) < len(opened):
        name = next(name for name, file in zip(names, opened, strict=True) if isinstance(file, GraphFile))
        raise InputError(f"{name} holds a whole graph, and only tables of links can be read together")
    else:
        topology = _from_tables(files, choices, notes)
    topology.notes[:0] = notes
    if not topology.is_model:
        choices.assumed.allow_only((), topology.name)
    if node_file is not None:
        file = choices.open(node_file)
        sheet = choices.node_sheet or sheet_named(file, roles.NODE_SHEETS)
        add_node_table(topology, find_node_table(file, choices, sheet), choices)
    if group_file is not None:
        file = choices.open(group_file)
        sheet = choices.group_sheet or sheet_named(file, GROUP_TITLES)
        add_group_table(topology, file, choices, sheet)
    if device_file is not None:
        file = choices.open(device_file)
        topology.device_sheets.append((file, sheet_named(file, roles.DEVICE_SHEETS)))
        topology.has_device_file = True
    books = [file for file in files if file.is_workbook]
    for option, title, other in (
        ("node", choices.node_sheet, node_file),
        ("group", choices.group_sheet, group_file),
    ):
        if title is not None and other is None and not books:
            raise InputError(f"{topology.name} is not a workbook, so it has no {option} sheet {title!r}")
    for book in books:
        use_other_sheets(
            topology, book, choices, has_nodes=node_file is not None, has_groups=group_file is not None
        )
    return topology


def _name(path: FilePath | GraphFile | TableFile) -> str:
    if isinstance(path, GraphFile):
        return f"the {path.form}"
    return path.name if isinstance(path, TableFile) else file_name(path)


def open_file(path: FilePath, choices: Choices, notes: list[str]) -> TableFile | GraphFile:
    """Parse a file in the format that its content, or else its suffix, shows."""
    name = file_name(path)
    if name.startswith(PREFIX):
        return topohub_graph(name)
    data = read_bytes(path)
    if is_workbook(data):
        return open_table_file(data, name).ignoring(choices.ignored)
    text = decode(data, name, choices.encoding)
    is_table = position_of(choices.columns.get("from", "")) is not None  # whatever it looks like
    parse = None if is_table else graph_parser(text, choices.assumed)
    if parse is None or choices.sheets:
        return TableFile(name, [DelimitedText(text)], text, choices.ignored)
    graph = parse(text)
    graph.form += f", {text.encoding}"
    notes += text.notes
    return graph


def _from_tables(files: list[TableFile], choices: Choices, notes: list[str]) -> Topology:
    sources = [(file, sheet) for file in files for sheet in link_sheets(file, choices, notes)]
    tables: list[Table] = []
    for file, sheet in sources:
        try:
            table = _link_table(file, sheet, choices, one_of_several=len(sources) > 1)
        except InputError as error:
            has_header = not isinstance(error, MissingHeaderError)
            if len(sources) == 1 and (topology := _as_matrix(file, sheet, choices, has_header)):
                return topology
            raise
        may_be_square = abs(len(table) - len(table.stored)) <= 2 and len(sources) == 1
        if may_be_square and (topology := _as_matrix(file, sheet, choices, table.header_line is not None)):
            return topology
        if any(table.name == other.name for other in tables):
            raise InputError(f"{table.name} is given twice")
        tables.append(table)
    nodes, links = link_ends(tables, choices, [])
    topology = Topology(", ".join(dict.fromkeys(table.form for table in tables)), list(nodes), links)
    for table, rows in topology.link_tables():
        check_layout(table, nodes, links.ends[:, rows])
    return topology


def _link_table(file: TableFile, sheet: str | None, choices: Choices, one_of_several: bool) -> Table:
    columns = choices.among(roles.LINK_TABLE)
    if one_of_several:  # each table takes the chosen names that it has
        rows = [
            row.cells for each in file.titled(sheet) for mark in each.delimiters for row in each.preview(mark)
        ]
        found = {role for cells in rows for role in match_columns(cells, {}, columns)}
        columns = {role: name for role, name in columns.items() if role in found}
    ends = ("from", "to")
    table = find_table(
        file, roles.LINK_TABLE, required=ends, positional=(*ends, "p"), columns=columns, sheet=sheet
    )
    take_first(table, "name")
    for end in ends:  # beside "from" and "to", a "source" or a "target" means something else
        if list(map(table.plain_name, table.roles[end])).count(end) == 1:
            take_first(table, end)
    if table.header_line is None and table.roles.get("p") == [2] and "p" not in table.chosen:
        table.unnamed_column = 2
    return table


def _as_matrix(file: TableFile, sheet: str | None, choices: Choices, has_header: bool) -> Topology | None:
    """What seems to be a header of links may name the nodes "source" and "target" of a matrix."""
    if "from" in choices.columns or file.table is not None:
        return None
    try:
        grid = find_table(file, {}, sheet=sheet)
    except InputError:
        return None
    is_matrix = (has_names_both_ways(grid) or not has_header) and is_adjacency_matrix(grid)
    return from_matrix(grid, choices) if is_matrix else None
