from collections.abc import Hashable
from typing import Any

from reliacore._core.arrays import Indices

def number_links(
    rows: list[Any], index: dict[Hashable, int], closed: bool
) -> tuple[tuple[tuple[Hashable, Hashable], ...], Indices, Indices, list[Any] | None]: ...
