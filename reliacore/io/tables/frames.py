"""Turns a DataFrame of pandas into a table of text cells, so that it is read just as a file is."""

from collections.abc import Hashable
from datetime import timedelta
from typing import Any

import numpy as np

from reliacore._core.errors import InputError
from reliacore.io.tables.table import NO_LINE, Table, check_cell_count
from reliacore.io.text.decoding import plain_characters

_HOUR = np.timedelta64(1, "h")
_EXACT_FLOATS = 2**53  # below this, a float holds every whole number


def frame_table(frame: Any, name: str) -> Table:
    """Return the columns, after the levels of the index that have names. Other levels are left out."""
    is_bare = list(frame.columns) == list(range(frame.shape[1]))  # as pandas numbers columns with no names
    columns = [
        ("" if is_bare else _title(label), frame.iloc[:, index]) for index, label in enumerate(frame.columns)
    ]
    for level, label in reversed(list(enumerate(frame.index.names))):
        if label is not None and label not in frame.columns and not is_bare:
            columns.insert(0, (_title(label), frame.index.get_level_values(level)))
    check_cell_count(name, len(columns) * len(frame))
    if not len(frame) or not columns:
        raise InputError(f"{name} has no {'columns' if len(frame) else 'rows'}")
    by_label = frame.index.dtype.kind in "iu" and frame.index.is_unique  # as `loc` finds a row, or `iloc`
    table = Table(name, [], [], frame.index.tolist() if by_label else range(len(frame)), form="DataFrame")
    table.line_word, table.header_line = "row" if by_label else "position", None if is_bare else NO_LINE
    for title, column in columns:
        add_column(table, title, column)
    return table


def add_column(table: Table, title: str, column: Any) -> None:
    """Append a Series or an Index."""
    if hasattr(column, "to_flat_index"):
        column = column.to_flat_index()
    if column.dtype.name == "category":
        column = column.astype(object)
    index, kind = len(table.stored), column.dtype.kind
    values = column.tolist()
    if kind == "f" and getattr(column.dtype, "itemsize", 8) < 8:  # 0.999 is meant, not 0.9990000128746033
        values = (
            column.to_numpy(f"f{column.dtype.itemsize}", na_value=np.nan).astype(str).astype(float).tolist()
        )
    texts = list(map(str if kind in "iu" else _text, values))
    for row in np.flatnonzero(column.isna()).tolist():
        texts[row] = ""
    if kind in "fiu":
        table.number_columns.add(index)
    else:
        pairs = zip(texts, values, strict=True)
        table.known_numbers[index] = {
            text for text, value in pairs if "." in text and not isinstance(value, str)
        }
    table.header.append(title)
    table.stored.append(texts)
    table.originals[index] = values


def original_names(table: Table, column: int) -> dict[Hashable, Hashable]:
    """By its text, each name in a column that is no string, such as 7 or (0, 1)."""
    names: dict[Hashable, Hashable] = {}
    values = table.originals.get(column, [])
    for row, (text, value) in enumerate(zip(table.texts(column), values, strict=False)):
        if text and text not in names and not isinstance(value, str):
            if isinstance(value, float) and abs(value) >= _EXACT_FLOATS:
                cause = f"{text} in {table.title(column)} is a float, and too large to have kept its digits"
                raise table.error(row, f"{cause}. Keep such names as integers or as text")
            if not isinstance(value, Hashable):
                raise table.error(
                    row, f"a {type(value).__name__} in {table.title(column)} cannot name a node"
                )
            names[text] = _plain(value)
    return names


def _title(label: object) -> str:
    """The levels of a header such as ("MTBF", "h") are joined."""
    parts = [str(part) for part in (label if isinstance(label, tuple) else [label]) if part is not None]
    return plain_characters(" ".join(" ".join(it for it in parts if not it.startswith("Unnamed: ")).split()))


def _plain(value: Any) -> Any:
    """One gap turns a column of whole numbers into floats, so 7.0 stands for 7."""
    if type(value) is int:
        return value
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_FLOATS
        else value
    )


def _text(value: Any) -> str:
    if type(value) is float:
        return repr(value).removesuffix(".0")
    if isinstance(value, str):
        return plain_characters(value).strip()
    if isinstance(value, timedelta | np.timedelta64):
        return f"{value / (timedelta(hours=1) if isinstance(value, timedelta) else _HOUR):.17g} h"
    if isinstance(value, set | frozenset):
        return "; ".join(sorted(map(_text, value)))
    if isinstance(value, list | np.ndarray):
        return "; ".join(map(_text, value))
    return str(_plain(value))
