"""GML, as the Topology Zoo, NetworkX, igraph and yEd write it.

NetworkX's own reader refuses repeated labels and undeclared parallel links, reorders the links,
and rounds probabilities to doubles before they can be complemented.
"""

import html
import re

from reliacore._core.errors import InputError
from reliacore.io._scan import Cells, ScanError, as_cells, scan_gml
from reliacore.io.columns import MAX_CELLS
from reliacore.io.records import MAX_DEPTH, GraphFile, Records
from reliacore.io.text import Text

_ENTITY = re.compile(r"&#?\w{1,32};")
_START = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE | re.IGNORECASE)


def looks_like_gml(content: str) -> bool:
    """Whether a ``graph [`` opens a line near the start."""
    return bool(_START.search(content, 0, 10_000))


def parse_gml(text: Text) -> GraphFile:
    """Return the one graph of a GML file."""
    try:
        directed, *entries = scan_gml(text.content, MAX_DEPTH, MAX_CELLS, _unescape)
    except ScanError as error:
        raise InputError("{}, line {}: {}".format(text.name, *error.args)) from None
    nodes, links = (Records(lines=lines, columns=columns) for columns, lines in entries)
    if "x" not in nodes.columns:
        nodes.columns = {key.removeprefix("graphics "): cells for key, cells in nodes.columns.items()}

    def required(records: Records, kind: str, key: str) -> Cells:
        cells = records.columns.pop(key, None) or as_cells([""] * len(records.lines))
        if (row := cells.find("")) >= 0:
            raise InputError(f"{text.name}, line {records.lines[row]}: this {kind} has no {key}")
        return cells

    tails, heads = required(links, "edge", "source"), required(links, "edge", "target")
    return GraphFile("GML", directed, required(nodes, "node", "id").tolist(), nodes, tails, heads, links)


def _unescape(string: str) -> str:
    """Only whole entities count, so that ``R&notes`` stays as it is."""
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), string)
