"""What commands print: strict JSON, or aligned plain text in which any name is only text."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import click
import numpy as np

from reliacore._core.display import aligned, cell_text, printable
from reliacore.io.text.notes import guesses
from reliacore.report.reading import reading_fields


def print_json(document: Mapping[str, Any]) -> None:
    """Print one object. NumPy values become plain ones, and infinity and NaN become null."""
    click.echo(json.dumps(_plain(document), indent=2, allow_nan=False))


def print_fields(fields: Iterable[tuple[str, object]], title: str = "") -> None:
    """Print a label and a value on each line. A title comes after an empty line."""
    _print_aligned([[cell_text(label), cell_text(value)] for label, value in fields], [False, False], title)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Print rows under a header. Floats get 6 digits: pass text for another format."""
    rows = list(rows)
    numeric = [
        all(isinstance(row[index], int | float | np.number | None) for row in rows)
        for index in range(len(header))
    ]
    _print_aligned([[cell_text(cell) for cell in row] for row in (header, *rows)], numeric, title)


def print_reading(reading: Mapping[str, Any]) -> None:
    """Say how a file was read, from ``Table.reading()``. In JSON, put that under ``"input"``.

    The guesses come first, so that they stand beside the answer.
    """
    if assumed := guesses(reading.get("notes", ())):
        print_fields([("-", guess) for guess in assumed], "Assumed: check that this is what the file means")
    print_fields(reading_fields(reading), "How the file was read")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal | Fraction):
        return float(value) if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def _print_aligned(rows: list[list[str]], to_right: list[bool], title: str) -> None:
    heading = ["", click.style(printable(title), bold=True)] if title else []
    click.echo("\n".join([*heading, *aligned(rows, to_right)]))
