"""What DataFrames have and files lack: an index, and names that are not text."""

from collections.abc import Hashable
from typing import Any

from reliacore._core.errors import InputError
from reliacore.io.assembly import roles
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.topology import Topology
from reliacore.io.tables.find import TableFile
from reliacore.io.tables.frames import add_column, frame_table, original_names
from reliacore.io.tables.headers import match_columns
from reliacore.io.text.notes import Guess
from reliacore.network.other_forms import is_labelled_matrix

# By keyword: the usual names of its columns, and the role that an index without a name may play.
FRAME_KEYWORDS: dict[str, tuple[Any, str]] = {
    "links": (roles.LINK_TABLE, "name"),
    "nodes": (roles.NODE, "node"),
    "risk_groups": (roles.GROUP, "group"),
    "devices": (roles.DEVICE, ""),
    "link_types": (roles.LINK_TYPE, "type"),
    "services": (roles.SERVICE, "service"),
}


def open_frame(frame: Any, keyword: str, choices: Choices) -> TableFile:
    """Return a frame as an opened file, with its index as the column of names where it lacks one."""
    usual, key = FRAME_KEYWORDS[keyword]
    has_keys = keyword != "nodes" or "node" in match_columns(list(map(str, frame.columns)), usual)
    if has_keys and frame.index.dtype.kind in "iu" and frame.index.name is None:
        frame = frame.dropna(how="all")  # as blank rows of a sheet are skipped
    table, index = frame_table(frame, keyword), frame.index
    found = match_columns(table.header, usual, choices.among(usual))
    is_unnamed = not any(index.names) and table.header_line is not None
    if keyword == "links" and not {"from", "to"} & found.keys():
        if is_labelled_matrix(frame):
            raise InputError(
                "links is a matrix, with a row and a column for each node: use Network.from_matrix"
            )
        if is_unnamed and index.nlevels == 2:
            add_column(table, "from", index.get_level_values(0))
            add_column(table, "to", index.get_level_values(1))
    elif key and key not in found and is_unnamed:
        if index.dtype.kind not in "iu":
            if keyword != "links" or index.inferred_type == "string":
                add_column(table, key, index)
        elif keyword == "nodes":
            others = set(range(len(table.header))).difference(*found.values())
            if "label" not in found and others:
                note = "nodes has no column named 'node' or 'id', so its index was read as the nodes"
                advice = f"If a column names them, give it as in {table.choosing('node', min(others))}"
                table.notes.append(Guess(f"{note}. {advice}. If not, give the index the name 'node'"))
            add_column(table, key, index)
    return TableFile(keyword, [], ignored=choices.ignored, table=table)


def restore_names(topology: Topology) -> None:
    """The tables were joined by their texts. Give the nodes back their own values, such as 7 for "7"."""
    names: dict[Hashable, Hashable] = {}
    tables = [*topology.links.tables, *(table for table, _ in topology.node_tables)]
    for table in tables:
        for role in ("from", "to", "node", "label"):
            if role in table:
                names = original_names(table, table.index(role)) | names
    if names:
        topology.nodes = [names.get(node, node) for node in topology.nodes]
        topology.node_tables = [
            (table, [names.get(node, node) for node in listed]) for table, listed in topology.node_tables
        ]
