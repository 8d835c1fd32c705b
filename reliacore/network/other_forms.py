"""Tells someone who passed a table, a graph, a matrix or a path which function takes it."""

import os
from typing import Any

import numpy as np

from reliacore._core.errors import InputError


def is_frame(value: Any) -> bool:
    """Whether it is a DataFrame of pandas, which need not be installed."""
    return hasattr(value, "iloc") and hasattr(value, "columns")


def is_labelled_matrix(frame: Any) -> bool:
    """Whether a DataFrame has the same names along both sides. pandas' own 0, 1, 2 may be those of links."""
    rows, columns = set(map(str, frame.index[: frame.shape[1] + 1])), set(map(str, frame.columns))
    return rows == columns and len(frame) == len(columns) and columns not in ({"0", "1"}, {"0", "1", "2"})


def constructor_hint(value: Any) -> str:
    """``a DataFrame: use Network.from_pandas``, or the like. Empty for anything else."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    shape: Any = getattr(value, "shape", ())
    if isinstance(value, str | bytes | os.PathLike):
        return f"the name of a file, {os.fsdecode(value)!r:.80}: use read_network"
    if "pandapower" in packages:
        return "a model of pandapower: use Network.from_pandapower"
    if "wntr" in packages:
        return "a model of WNTR: use Network.from_wntr"
    if hasattr(value, "adjacency"):
        return "a NetworkX graph: use Network.from_networkx"
    if hasattr(value, "get_edgelist"):
        return "an igraph graph: use Network.from_igraph"
    if is_frame(value) and not is_labelled_matrix(value):
        return "a DataFrame: use Network.from_pandas"
    if "polars" in packages:
        return "a table of Polars: pass its to_pandas() to Network.from_pandas"
    if isinstance(value, list | tuple) and all(isinstance(row, list | np.ndarray) for row in value):
        shape = (len(value), *{len(row) for row in value})
    if (
        len(shape) == 2
        and shape[0] == shape[1]
        and (shape[0] > 3 or hasattr(value, "tocoo") or is_frame(value))
    ):
        return "a square matrix: use Network.from_matrix"
    return ""


def wrong_form(argument: str, value: Any, needed: str) -> InputError:
    """The error for an `argument` that is not what is `needed`."""
    if hint := constructor_hint(value):
        return InputError(f"{argument} must be {needed}, but is {hint}")
    return InputError(f"{argument} must be {needed}, not a {type(value).__name__}")


def not_a_network(value: Any) -> InputError:
    """The error for a question that was asked of something else."""
    hint = constructor_hint(value) or f"a {type(value).__name__}: build one with Network or read_network"
    return InputError(f"expected a Network, not {hint}")
