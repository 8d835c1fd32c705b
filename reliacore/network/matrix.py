"""Tells a square matrix from a list of links, and finds the links in one."""

import warnings
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError, InputWarning
from reliacore.network.other_forms import constructor_hint, is_frame

_PER_LINK = ("p", "q", "mtbf", "mttr", "failures_per_year")


def could_be_matrix(rows: Floats) -> bool:
    """Whether two pairs, or three triples, have the marks of an adjacency matrix."""
    diagonal = rows.diagonal()
    if not np.nan_to_num(diagonal).any():  # but (0, 1) and (2, 0) are plainly links
        return len(rows) == 3 or rows[0, 1] == rows[1, 0] or not (rows > 1).any()
    if len(rows) == 3 and (rows == rows.T).all():
        return True
    fractional_ends = (rows[:, :2] % 1).any()
    return bool(((rows >= 0) & (rows <= 1)).all() and (fractional_ends or (diagonal == 1).all()))


def refuse_matrix(links: Any) -> None:
    """Refuse as `links` what may be an adjacency matrix. A list of tuples never is one."""
    if isinstance(links, list):
        square = len(links) == 3 and all(
            isinstance(row, list | np.ndarray) and len(row) == 3 for row in links
        )
    else:
        shape: Any = getattr(links, "shape", ())
        square = len(shape) == 2 and shape[0] == shape[1] > 1
    if not square or hasattr(links, "columns") or len(links) > 3:
        return  # these cannot pass for links
    rows = np.array(links, dtype=object)
    if all(isinstance(entry, int | float | np.number) for entry in rows.flat) and could_be_matrix(
        rows.astype(np.float64)
    ):
        raise InputError(
            f"links could be an adjacency matrix, or {len(rows)} links. "
            "Use Network.from_matrix for a matrix, and a list of tuples for links"
        )


def matrix_arguments(matrix: Any, options: dict[str, Any]) -> tuple[list[tuple[Any, Any]], dict[str, Any]]:
    """Return the links of `matrix`, and `options` with a value per link in place of each matrix."""
    given = {name: options[name] for name in _PER_LINK if options.get(name) is not None}
    if matrix is None:
        matrix = next((value for value in given.values() if np.ndim(value) == 2), None)
    elif not given:
        given = {"p": matrix}
    labels = matrix.columns.tolist() if is_frame(matrix) else None
    entries = _sparse("the matrix", matrix, labels)
    size = entries.shape[0]
    nodes = (labels or list(range(size))) if options.get("nodes") is None else list(options["nodes"])
    if len(nodes) != size:
        raise InputError(f"nodes has {len(nodes)} names, but the matrix has {size} rows")
    if labels and nodes != labels and set(nodes) == set(labels):  # a new order, and no new names
        labels, entries = nodes, _sparse("the matrix", matrix, nodes)
    for node, entry in zip(nodes, entries.diagonal().tolist(), strict=True):
        if entry not in (0, 1):
            advice = "Give the nodes' own probabilities as node_p"
            raise InputError(f"the diagonal must hold 0 or 1, not {entry:g} for node {node!r}. {advice}")
    tails, heads = entries.nonzero()
    directed = options.get("directed")
    both_halves = (tails < heads).any() and (tails > heads).any()
    if directed is None and not both_halves and (tails != heads).any():
        note = "half of the matrix is empty, and its links were taken as two-way. Say directed=False or True"
        warnings.warn(note, InputWarning, stacklevel=3)
    keep = tails < heads if both_halves and not directed else tails != heads
    tails, heads = tails[keep], heads[keep]
    given |= {name: options[name] for name in ("lengths", "capacities") if name in options}
    tables = {
        name: _sparse(name, value, labels or _labels_among(given, nodes))
        for name, value in given.items()
        if np.ndim(value) == 2
    }
    for name, table in {"the matrix": entries, **tables}.items():
        if table.shape != entries.shape:
            raise InputError(f"{name} has shape {table.shape}, but {entries.shape} is needed")
        if both_halves and not directed:
            _refuse_asymmetry(name, table, nodes)
    values: dict[str, Any] = {
        name: np.ravel(table[tails, heads]) if len(tails) else [] for name, table in tables.items()
    }
    links = [(nodes[tail], nodes[head]) for tail, head in zip(tails.tolist(), heads.tolist(), strict=True)]
    return links, {**options, **values, "nodes": nodes, "directed": False if directed is None else directed}


def _sparse(name: str, matrix: Any, labels: list[Any] | None) -> Any:
    """A square matrix in CSR form, with 0 for gaps. A DataFrame is put in the order of `labels`."""
    from scipy.sparse import csr_array, issparse

    try:
        numbers: Any = matrix.astype(object).where(matrix.notna(), 0) if is_frame(matrix) else matrix
        if np.iscomplexobj(numbers):
            raise TypeError
        if not issparse(numbers):
            numbers = np.ma.filled(np.ma.asarray(numbers, dtype=np.float64), 0)
        entries: Any = csr_array(numbers, dtype=np.float64, copy=True)
    except (TypeError, ValueError):
        hint = constructor_hint(matrix)
        other = hint if hint and "from_matrix" not in hint else f"{matrix!r:.60}"
        raise InputError(f"{name} must be a square array of numbers, not {other}") from None
    if entries.shape != (entries.shape[0],) * 2:
        raise InputError(f"{name} must be square, not of shape {entries.shape}")
    if labels and is_frame(matrix) and len(labels) == len(matrix):
        rows, columns = (_order(name, side, labels) for side in (matrix.index, matrix.columns))
        entries = entries[rows][:, columns]
    entries.sum_duplicates()
    entries.sort_indices()
    entries.data[np.isnan(entries.data)] = 0
    return entries


def _labels_among(given: dict[str, Any], nodes: list[Any]) -> list[Any]:
    """The order for DataFrames beside a plain matrix: that of `nodes` if it fits, or else the first one's."""
    labels = next((value.columns.tolist() for value in given.values() if is_frame(value)), nodes)
    return nodes if set(labels) == set(nodes) else labels


def _order(name: str, side: Any, labels: list[Any]) -> list[int]:
    """Where each of `labels` stands among the rows or the columns. pandas' own 0, 1, 2 name nothing."""
    places = {str(label): place for place, label in enumerate(side)}
    if len(places) < len(side):
        raise InputError(f"{name} names a node twice")
    if places.keys() == set(map(str, labels)):
        return [places[str(label)] for label in labels]
    if list(places) != list(map(str, range(len(labels)))):
        odd = min(places.keys() ^ set(map(str, labels)))
        raise InputError(
            f"the rows and the columns of {name} must name the same nodes, but differ in {odd!r}"
        )
    return list(range(len(labels)))


def _refuse_asymmetry(name: str, table: Any, nodes: list[Any]) -> None:
    rows, columns = (table != table.T).nonzero()
    if len(rows):
        row, column = rows[0], columns[0]
        raise InputError(
            f"{name} is not symmetric: it has {table[row, column]} from {nodes[row]!r} to {nodes[column]!r}, "
            f"and {table[column, row]} back. Give directed=True if each entry leads one way"
        )
