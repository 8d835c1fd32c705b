"""Reads what could be built: a matrix of costs, or a table of candidate links."""

import math
import os
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError
from reliacore.design.matrix import triangle
from reliacore.io.assembly import roles
from reliacore.io.assembly.chances import (
    KINDS,
    frozen_chances,
    keep_chosen_kind,
    require_every_row,
    table_chances,
)
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.headless import check_layout
from reliacore.io.assembly.lengths import Lengths, length_summary
from reliacore.io.assembly.link_columns import (
    STATUSES,
    in_service,
    one_way_rows,
    refuse_risk_groups,
    require_some,
)
from reliacore.io.assembly.node_names import link_ends, lookalike_notes
from reliacore.io.assembly.opening import open_file
from reliacore.io.assembly.sheets import sheet_named
from reliacore.io.formats.foreign import refuse_foreign_format
from reliacore.io.tables import headers
from reliacore.io.tables.find import TableFile, find_table, header_of, open_table_file
from reliacore.io.tables.matrix import looks_like_matrix, read_square
from reliacore.io.tables.table import Table
from reliacore.io.tables.workbook import is_workbook
from reliacore.io.text.disk import FilePath, file_name, read_bytes
from reliacore.io.text.display import quoted
from reliacore.io.text.notes import Guess
from reliacore.io.text.numerals import KILOMETRES
from reliacore.network.model import Network, with_chances
from reliacore.network.probabilities import Probabilities

COLUMNS = {
    "from": headers.FROM,
    "to": headers.TO,
    "cost": ("cost", "price", "capex", "link cost", "build cost", "construction cost"),
    "length": headers.LENGTH,
    "existing": ("existing", "exists", "built", "installed"),
    **headers.CHANCES,
    **roles.LINK_KIND,
}
_POSITIONAL: tuple[str, ...] = ("from", "to", "cost", "p")
_ADVICE = "Add a column such as 'availability', or give --p, --q, or --mtbf with --mttr"
_FORBID = "To forbid a link, write inf"


class Offers(NamedTuple):
    """Arguments for the design functions, and how the file was read."""

    costs: Floats | list[tuple[Hashable, Hashable, float]]
    chances: dict[str, Any]
    nodes: list[Hashable]
    existing: Network | None
    reading: dict[str, Any]


def read_candidates(
    path: FilePath,
    chances: Mapping[str, Any],
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    **options: Any,
) -> Offers:
    """Read either form. `chances` may have p, q, mtbf and mttr: one value, or the name of a column.

    The `options` are those of `Choices`.
    """
    given = {kind: value for kind, value in chances.items() if not isinstance(value, str | None)}
    columns = {**(columns or {}), **{kind: name for kind, name in chances.items() if isinstance(name, str)}}
    choices = Choices(columns, **options)
    file = choices.open(path)
    if file.text:
        refuse_foreign_format(file.text)
    grid, positional = None, _POSITIONAL
    if not columns:
        try:
            grid = find_table(file, {}, sheet=sheet)
        except InputError:  # a header may still tell which sheet or delimiter is meant
            positional = ()
    if grid is not None and looks_like_matrix(grid):
        return _from_matrix(grid, given)
    table = find_table(
        file, COLUMNS, required=("from", "to"), positional=positional, columns=columns, sheet=sheet
    )
    keep_chosen_kind(table, "", {*given, *columns})
    return _from_table(table, given, choices)


def is_matrix(file: TableFile, sheet: str | None) -> bool:
    try:
        return looks_like_matrix(find_table(file, {}, sheet=sheet))
    except InputError:
        return False


def candidate_sheet(path: FilePath) -> str | None:
    """The title of the sheet of candidates, if the file is a workbook that also has a sheet of links."""
    if (book := _workbook(path)) is None:
        return None
    others = [it for it in book.sheets if not sheet_named(book._replace(sheets=[it]), roles.PLANNING_SHEETS)]
    has_links = any(header_of(sheet, roles.LINK_TABLE, ("from", "to")) for sheet in others)
    return sheet_named(book, roles.CANDIDATE_SHEETS) if has_links else None


def has_services(path: FilePath) -> bool:
    book = _workbook(path)
    return book is not None and sheet_named(book, roles.SERVICE_SHEETS) is not None


def existing_column(
    path: FilePath, columns: Mapping[str, str], sheet: str | None, encoding: str | None
) -> str | None:
    """The name of the column that tells the existing links from the candidates, if the file has one."""
    file = open_file(path, Choices(encoding=encoding), [])
    if "existing" in columns or not isinstance(file, TableFile):
        return columns.get("existing")
    for header in (header_of(each, COLUMNS, ("existing",)) for each in file.titled(sheet)):
        if found := headers.match_columns(header, COLUMNS).get("existing"):
            return header[found[0]]
    return None


def _workbook(path: FilePath) -> TableFile | None:
    """A pipe is left alone, as it can be read only once."""
    if not os.path.isfile(path) or not is_workbook(data := read_bytes(path)):
        return None
    return open_table_file(data, file_name(path))


def _from_table(table: Table, given: Mapping[str, Any], choices: Choices) -> Offers:
    refuse_risk_groups(table, "candidates")
    if choices.directed is None and (one_way_rows(table) == 1).any():
        role = "one_way" if "one_way" in table else "two_way"
        cause = f"{table.title(role)} marks one-way links, but designs are undirected"
        raise table.header_error(f"{cause}. To read them as two-way, give --undirected")
    table, built = usable_rows(table)
    names, links = link_ends([table], choices, table.notes)
    check_layout(table, names, links.ends, widest=len(_POSITIONAL))
    costs = link_costs(table, built, choices.length_unit)
    lengths = Lengths(table, choices.length_unit)
    chances = table_chances(table, "", given, lengths.of)
    if chances.mtbf is not None:
        require_every_row(table, "", chances, _ADVICE)
    links.if_directed = "A design has no --directed, so make the two equal or remove one"
    traits = [costs, built.astype(float), *(array for array in chances if array is not None)]
    rows = links.plan(np.ones(len(table), dtype=bool), lambda: traits, choices).rows
    old, new = rows[built[rows]], rows[~built[rows]]
    if len(repeated := new[1:][new[1:] == new[:-1]]):
        cause = f"{table.title('parallel')} gives several links for one cost. Write a row for each"
        raise table.error(repeated[0], f"{cause}, or give {table.ignoring('parallel')}")

    def among(rows: Any) -> Probabilities:
        return frozen_chances(Probabilities(*(None if it is None else it[rows] for it in chances)))  # type: ignore[arg-type]

    nodes: list[Hashable] = list(names)
    pairs = [(nodes[tail], nodes[head]) for tail, head in links.ends.T.tolist()]
    existing = None
    if len(old):
        existing = with_chances(Network([pairs[row] for row in old], p=1.0, nodes=nodes), links=among(old))
    _, q, mtbf, mttr = among(new)
    timed = mtbf is not None and not np.isnan(mtbf).any() and not {"p", "q"} & table.roles.keys()
    offered = [(pairs[row][0], pairs[row][1], float(costs[row])) for row in new]
    table.notes += lookalike_notes(nodes, choices)
    summary = (
        {} if lengths.used is None and "cost" not in table else length_summary([lengths], lengths.at(rows))
    )
    reading = {**table.reading(), **summary}
    if unused := table.unused_columns():
        reading["unused_columns"] = unused
    return Offers(offered, {"mtbf": mtbf, "mttr": mttr} if timed else {"q": q}, nodes, existing, reading)


def usable_rows(table: Table) -> tuple[Table, NDArray[np.bool_]]:
    """Leave out what was built but is not in service. Return the rest, and which of it is built."""
    built = np.zeros(len(table), dtype=bool)
    if "existing" in table:
        built = table.words("existing", STATUSES, "yes or no") == 1
    elif "in_service" in table and len(set(table.values("in_service"))) > 1:
        raise table.header_error(
            f"{table.title('in_service')} may say which links exist. If so, "
            f"give {table.choosing('existing', 'in_service')}. "
            f"If all are candidates, give {table.ignoring('in_service')}"
        )
    usable = in_service(table, exempt=~built)
    require_some(usable, [table])
    return table.take(np.flatnonzero(usable)), built[usable]


def link_costs(table: Table, built: NDArray[np.bool_], length_unit: str | None) -> Floats:
    role = "length" if "length" in table and "cost" not in table else "cost"
    if role == "cost":
        costs = table.numbers(role, minimum=0, empty=math.nan, infinite=True, any_unit=True)
    else:
        size = KILOMETRES[length_unit] if length_unit and not table.unit(role) else None
        costs = table.numbers(
            role, minimum=0, empty=math.nan, infinite=True, units=KILOMETRES, plain_size=size
        )
        unit = "as written" if table.lacks_units(role) and not size else "in km"
        table.notes.append(f"there is no column of costs, so a link costs its length {unit}")
    if table.header_line is None and not table.chosen:
        note = "the file has no header, so its columns were read as from, to, cost and availability"
        table.notes.append(
            Guess(f"{note}. For others, add a header or choose as in {table.choosing('cost', 2)}")
        )
    if rows := np.flatnonzero(np.isnan(costs) & ~built).tolist():
        raise table.error(rows[0], f"{table.title(role)} is empty. {_FORBID} or remove its row")
    return costs


def _from_matrix(grid: Table, given: Mapping[str, Any]) -> Offers:
    if len(grid.cells) < 2:
        raise grid.error(0, "this is neither a matrix of costs nor a table with from, to and cost")
    square = read_square(grid, "costs")
    body = square.body
    values = np.transpose(
        [
            body.numbers(index, minimum=0, empty=math.nan, infinite=True, any_unit=True)
            for index in square.columns
        ]
    )
    if rows := np.flatnonzero((values.diagonal() > 0) & (values.diagonal() < math.inf)).tolist():
        raise body.error(
            rows[0], f"column {square.columns[rows[0]] + 1} is on the diagonal, so it must be 0 or empty"
        )
    np.fill_diagonal(values, 0)
    for row, column in np.argwhere(np.isnan(values) & np.isnan(values.T))[:1].tolist():
        if text := body.texts(square.columns[column])[row]:
            raise body.error(
                row, f"{quoted(text)} in {body.title(square.columns[column])} is not a number. {_FORBID}"
            )
    size, costs, _ = triangle(values, "the matrix", square.place)
    values = np.zeros((size, size))
    values[np.triu_indices(size, 1)] = costs
    if not any(kind in given for kind in KINDS):
        raise InputError(f"{grid.name} is a matrix of costs: give --p, --q, or --mtbf with --mttr")
    grid.notes.append(
        f"a matrix of costs between {size} nodes" + ("" if square.names else ", numbered from 0")
    )
    return Offers(values + values.T, dict(given), square.nodes, None, grid.reading())
