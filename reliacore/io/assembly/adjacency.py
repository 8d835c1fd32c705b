"""Reads a square table as a network: each filled cell off the diagonal is a link."""

import math

import numpy as np

from reliacore._core.errors import InputError
from reliacore.io.assembly import roles
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.link_plan import LinkRows
from reliacore.io.assembly.topology import Topology
from reliacore.io.tables.matrix import Square, has_names_both_ways, is_name, looks_like_matrix, read_square
from reliacore.io.tables.table import Table
from reliacore.io.text.display import quoted
from reliacore.io.text.notes import Guess, flag, option
from reliacore.io.text.numerals import INFINITY_WORDS, NumeralError, parse_number
from reliacore.io.text.words import is_missing
from reliacore.network.matrix import could_be_matrix

ENTRIES = "entries"  # the name by which the user gives the entries a role


def is_adjacency_matrix(grid: Table) -> bool:
    """Whether a grid is a matrix. A list of links with no header has at most three columns."""
    if len(grid.stored) < 2:
        return False
    if abs(len(grid) - len(grid.stored)) > 1 or any(
        is_name(text) for cells in grid.cells[1:] for text in cells[1:]
    ):
        return False
    if len(grid) == len(grid.stored) == 3 and not any(is_name(cells[0]) for cells in grid.cells):
        entries = np.array([list(map(_value, cells)) for cells in grid.cells]).T
        if not grid.cells[0][0] or (could_be_matrix(entries) and (entries[:, :2] % 1).any()):
            return True
        if could_be_matrix(entries):
            raise grid.error(
                0,
                "this could be a matrix, or three links. For a matrix, name the nodes in a first row. "
                f"For links, give {flag('column', 'from=#1')} {option('column', 'to=#2')}",
            )
        return False
    names_above = all(is_name(cells[0]) for cells in grid.cells)
    return has_names_both_ways(grid) or ((len(grid.stored) > 3 or names_above) and looks_like_matrix(grid))


def from_matrix(grid: Table, choices: Choices) -> Topology:
    """List the entries as a table of links. A symmetric matrix gives each link once."""
    square = read_square(grid, ENTRIES)
    texts = np.array([square.body.texts(column) for column in square.columns], dtype=object).T
    by_text = {text: _value(text) for text in set(texts.flat)}
    values = np.array([by_text[text] for text in texts.flat]).reshape(texts.shape)
    for node, entry in enumerate(values.diagonal().tolist()):
        if entry not in (0, 1):
            raise InputError(
                f"{square.place(node, node)} is on the diagonal of a matrix, so it must be 0, 1 or empty. "
                f"Nodes get their probabilities from {option('nodes', 'FILE')}. If this is a table of links, "
                f"name its ends with {flag('column', 'from=NAME')} {flag('column', 'to=NAME')}"
            )
    filled = (values != 0) & ~np.eye(len(values), dtype=bool)
    both_halves = bool(np.triu(filled).any() and np.tril(filled).any())
    unequal = (values != values.T) & ~np.isnan(values) & ~np.isnan(values.T)
    if both_halves and unequal.any() and choices.directed is None:
        raise _asymmetry(square, *np.argwhere(unequal)[0].tolist())
    if not both_halves and choices.directed is None:
        note = "half of the matrix is empty, and its links were taken as two-way"
        grid.notes.append(Guess(f"{note}. If they lead from row to column, give {option('directed')}"))
    is_symmetric = both_halves and not unequal.any() and not np.isnan(values).any()
    ends = np.array(
        np.nonzero(np.triu(filled) if is_symmetric and not choices.directed else filled), dtype=np.int32
    )
    lines = [square.body.lines[row] for row in ends[0].tolist()]
    table = Table(
        grid.name, [ENTRIES], [texts[ends[0], ends[1]].tolist()], lines, grid.line_word, grid.delimiter
    )
    table.form, table.notes = f"matrix in {grid.form}", grid.notes
    table.known_numbers[0] = set().union(*grid.known_numbers.values())
    table.find({}, choices.among(roles.LINK))
    if not table.roles:
        table.roles["p"] = [0]
    table.unnamed_column = 0
    if not square.names:
        table.notes.append("the matrix has no names, so its nodes are numbered from 0")
    links = LinkRows([table], ends, [], True if both_halves and not is_symmetric else None)
    return Topology(table.form, [str(node) for node in square.nodes], links)


def _value(text: str) -> float:
    """0 for no link, and NaN for a cell that the table of links will judge."""
    if is_missing(text) or text.casefold() in INFINITY_WORDS:
        return 0.0
    try:
        value, unit = parse_number(text)
    except NumeralError:
        return math.nan
    return float(value) / (100 if unit == "%" else 1)


def _asymmetry(square: Square, row: int, column: int) -> InputError:
    there, back = (quoted(square.body.texts(square.left + j)[i]) for i, j in ((row, column), (column, row)))
    return InputError(
        f"{square.place(row, column)}: the matrix is not symmetric, as it has {there} here and {back} in "
        f"the other direction. If each entry leads from its row to its column, give {option('directed')}"
    )
