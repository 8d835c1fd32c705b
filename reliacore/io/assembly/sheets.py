"""Decides what each sheet of a workbook is for. None that could change the answer is passed over silently."""

from collections.abc import Sequence

from reliacore._core.errors import InputError
from reliacore.io.assembly import roles
from reliacore.io.assembly.asset_columns import names_amounts
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.keys import Reference, inherit, references, says_how_likely
from reliacore.io.assembly.topology import Topology, add_node_table, find_node_table, take_first
from reliacore.io.errors import MissingHeaderError
from reliacore.io.tables.delimited import DelimitedText
from reliacore.io.tables.find import TableFile, any_table, find_table, header_of
from reliacore.io.tables.headers import match_columns, position_of, split_header
from reliacore.io.tables.matrix import is_name
from reliacore.io.tables.table import Table
from reliacore.io.tables.workbook import Sheet
from reliacore.io.text.display import quoted, quoted_list
from reliacore.io.text.notes import Guess, flag, option

GROUP_TITLES = roles.GROUP_SHEETS + roles.DUCT_SHEETS

_ANY_ROLES = {**roles.LINK_TABLE, "node": roles.NODE["node"]}
_ENDS = ("from", "to")


def sheet_named(file: TableFile, usual: Sequence[str]) -> str | None:
    """The title of the sheet that has the most telling of the `usual` ones."""
    titles = {_plain(sheet.title): sheet.title for sheet in file.sheets}
    return next((titles[name] for name in usual if name in titles), None)


def link_sheets(file: TableFile, choices: Choices, notes: list[str]) -> Sequence[str | None]:
    """The titles of the sheets that hold the links. None leaves the choice to `find_table`."""
    if choices.sheets or len(file.sheets) < 2:
        return choices.sheets or [None]
    taken = (
        *roles.NODE_SHEETS,
        *GROUP_TITLES,
        *map(_plain, filter(None, (choices.node_sheet, choices.group_sheet))),
    )
    sheets = [
        sheet for sheet in file.sheets if _plain(sheet.title) not in taken and not _lists_devices(sheet)
    ]
    ends = {
        role: name for role, name in choices.columns.items() if role in _ENDS and position_of(name) is None
    }
    titles = [sheet.title for sheet in sheets if header_of(sheet, roles.LINK_TABLE, _ENDS, ends)]
    titles = [title for title in titles if _plain(title) not in roles.PLANNING_SHEETS] or titles
    if not titles:  # a matrix, or a list with no header
        titles = [
            sheet.title for sheet in sheets if _plain(sheet.title) in roles.LINK_SHEETS or len(sheets) == 1
        ]
    if len(titles) < 2:
        return titles or [None]
    together = " ".join(flag("sheet", title) for title in titles)
    usual = [title for title in titles if _plain(title) in roles.LINK_SHEETS]
    if list(map(_plain, usual)) != ["links"]:
        raise InputError(
            f"{file.name}: the links could be on any of the sheets {quoted_list(titles)}. Choose one, "
            f"as in {option('sheet', (usual or titles)[0])}, or read them together with {together}"
        )
    note = f"links were read from the sheet {quoted(usual[0])} alone"
    notes.append(Guess(f"{note}. For all the sheets whose rows have two ends, give {together}"))
    return usual


def add_group_table(topology: Topology, file: TableFile, choices: Choices, title: str | None) -> None:
    """Read a table of risk groups, and find the columns that name them."""
    columns = choices.among(roles.GROUP)
    try:
        table = find_table(file, roles.GROUP, required=("group",), columns=columns, sheet=title)
    except MissingHeaderError:  # the links may still show which column holds the names
        sheets = file.titled(title)
        unnamed = any_table(file, sheets[0], roles.GROUP) if len(sheets) == 1 and not columns else None
        if unnamed is None or not references(topology, unnamed):
            raise
        table = unnamed
    take_first(table, "group")
    found = references(topology, table)
    if found and "group" not in table.chosen and all([it.key] != table.roles.get("group") for it in found):
        table.roles["group"] = [found[0].key]
    for reference in found:
        if table.roles["group"] == [reference.key]:
            reference.use_for_groups()
    if found and table.sheet and _plain(table.sheet) not in roles.GROUP_SHEETS:
        _make_catalogue(table)
    topology.group_tables.append(table)


def use_other_sheets(
    topology: Topology, book: TableFile, choices: Choices, has_nodes: bool, has_groups: bool
) -> None:
    """Read the sheets of nodes and groups, and those whose keys stand in a column of the links or nodes.

    `has_nodes` and `has_groups` say that another file gives that table.
    """
    if not has_nodes and (
        title := choices.node_sheet or sheet_named(_unread(topology, book), roles.NODE_SHEETS)
    ):
        add_node_table(topology, find_node_table(book, choices, title), choices)
    of_groups = [choices.group_sheet] if choices.group_sheet and not has_groups else []
    lenders: list[Table] = []
    passed_over: list[Table] = []
    for sheet in _unread(topology, book).sheets:
        first_column = next(filter(None, header_of(sheet, roles.GROUP)), "")
        is_ignored = first_column.casefold() in book.ignored  # as the column "Duct" takes its sheet along
        is_chosen = _plain(sheet.title) == _plain(choices.group_sheet or "?")
        if is_ignored or is_chosen or _plain(sheet.title) in roles.PLANNING_SHEETS:
            continue
        if _plain(sheet.title) in GROUP_TITLES:
            of_groups += [] if has_groups else [sheet.title]
        elif (table := any_table(book, sheet, _ANY_ROLES)) is not None:
            (lenders if _use_by_keys(topology, table, choices) else passed_over).append(table)
    for title in of_groups:  # last, as a type may have lent a column of groups
        add_group_table(topology, book, choices, title)
    unread = _without_asset_sheets(topology, _unread(topology, book, lenders))
    _report_unread(topology, unread, passed_over)


def _without_asset_sheets(topology: Topology, book: TableFile) -> TableFile:
    """Set aside the sheets that list devices, or the customers and loads of nodes. Return the others."""
    others = []
    for sheet in book.sheets:
        title = _plain(sheet.title)
        if _lists_devices(sheet):
            topology.device_sheets.append((book, sheet.title))
        elif title in roles.AMOUNT_SHEETS and names_amounts(header_of(sheet, roles.AMOUNTS, ("node",))):
            topology.amount_sheets.append((book, sheet.title))
        else:
            others.append(sheet)
    return book._replace(sheets=others)


def _lists_devices(sheet: DelimitedText | Sheet) -> bool:
    """It may name each link by its two ends, and is still no sheet of links."""
    is_named_so = _plain(sheet.title) in roles.DEVICE_SHEETS
    return is_named_so and bool(header_of(sheet, roles.DEVICE, ("device_node",)))


def _unread(topology: Topology, book: TableFile, also_read: Sequence[Table] = ()) -> TableFile:
    names = {table.name for table in (*topology.tables, *also_read)}
    return book._replace(sheets=[sheet for sheet in book.sheets if sheet.name not in names])


def _use_by_keys(topology: Topology, table: Table, choices: Choices) -> bool:
    """Use a sheet with no usual title, if the network's columns hold its keys. Return whether it was."""
    used, of_groups = False, []
    for reference in references(topology, table, () if "from" in table else ("name",)):
        if reference.role in ("type", "name"):
            used |= inherit(reference)
            continue
        if reference.role is None:
            topology.notes.append(_guess_groups(reference))
        reference.use_for_groups()
        of_groups.append(reference)
    if of_groups:
        table.roles = {**match_columns(table.header, roles.GROUP), "group": [of_groups[0].key]}
        _make_catalogue(table)
        topology.group_tables.append(table)
    elif not used and not topology.node_tables and _lists_the_nodes(topology, table):
        table.roles = {**match_columns(table.header, roles.NODE), "node": [0]}
        add_node_table(topology, table, choices)
        note = f"the sheet {quoted(table.sheet)} was read as the nodes"
        topology.notes.append(Guess(f"{note}. If it is not, give {option('ignore', table.sheet)}"))
    else:
        return used
    return True


def _guess_groups(reference: Reference) -> Guess:
    """Where both tables give probabilities, the keys name shared risks. Otherwise nothing tells."""
    members, prefix, column, other, _ = reference
    cause = f"{members.title(column)} holds the keys of the sheet {quoted(other.sheet)}"
    as_types = f"If each row only takes its values from there, give {reference.choosing('type')}"
    if says_how_likely(other) and (prefix or says_how_likely(members)):
        return Guess(f"{cause}, which were read as risk groups. {as_types}")
    advice = [f"If rows with one key fail together, give {reference.choosing('risk_groups')}"]
    advice += [as_types] if says_how_likely(other) else []
    raise members.header_error(
        ". ".join([cause, *advice, f"If it does not matter, give {members.ignoring(column)}"])
    )


def _make_catalogue(table: Table) -> None:
    """Where the links name their ducts, some ducts may be spare, and a duct's ends need not be a link's."""
    table.spare_rows = True
    for role in ("group_from", "group_to"):
        table.roles.pop(role, None)


def _lists_the_nodes(topology: Topology, table: Table) -> bool:
    """Whether a sheet gives the probabilities of most nodes. Numbers as its keys may count anything."""
    names = table.texts(0)
    if "to" in table or len(set(names)) < len(names) or not any(map(is_name, names)):
        return False
    shared = set(names).intersection(topology.nodes)
    return says_how_likely(table) and 2 * len(shared) > max(len(names), len(topology.nodes))


def _report_unread(topology: Topology, unread: TableFile, tables: list[Table]) -> None:
    """Sheets with two ends were weighed with the links, and a second sheet of nodes may be an old one."""
    for table in tables:
        if "closed" in table.header and "False" in table.texts(table.header.index("closed")):  # pandapower's
            raise table.header_error(
                "this sheet has open switches, which are not read. Take their links out of service, "
                f"and pass it over with {option('ignore', table.sheet)}"
            )
    doubtful = [table for table in tables if says_how_likely(table) and "to" not in table]
    for table in doubtful:
        if not topology.node_tables or set(table.texts(0)).isdisjoint(topology.nodes):
            raise table.header_error(
                "this sheet says how likely something fails, but nothing refers to it. "
                f"Read it with {flag('node-sheet', table.sheet)} or {flag('group-sheet', table.sheet)}, "
                f"or pass it over with {option('ignore', table.sheet)}"
            )
    note = f"sheets not read: {quoted_list([sheet.title for sheet in unread.sheets])}."
    if doubtful:
        advice = (
            f"To take the nodes from {quoted(doubtful[0].sheet)}, "
            f"give {option('node-sheet', doubtful[0].sheet)}"
        )
        topology.notes.append(Guess(f"{note} {advice}"))
    elif unread.sheets:
        topology.notes.append(f"{note} Links, nodes and groups have --sheet, --node-sheet and --group-sheet")


def _plain(title: str) -> str:
    return split_header(title)[0] or title
