"""What ``services`` says about protection and routes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore.cli.output import print_table
from reliacore.io.text.notes import counted
from reliacore.report import wording
from reliacore.services.levels import ServiceLevels

_MEANINGS = {
    "reroute": "rerouted over any surviving path",
    "none": "unprotected, on the shortest path",
    "1+1": "with 1+1, on two fixed routes",
    "routes": "on routes of their own",
}


def protection_fields(levels: ServiceLevels) -> list[tuple[str, str]]:
    counts = Counter(levels.protection.tolist())
    kinds = [
        f"{'all' if count == len(levels) else f'{count:,}'} {_MEANINGS[kind]}"
        for kind, count in counts.items()
    ]
    fields = [("protection", "; ".join(kinds))]
    if exposed := sum(map(bool, levels.shared)):
        fields.append(("not fully diverse", f"{counted(exposed, 'service')}, whose routes share a part"))
    if too_long := sum(bool(each.too_long) for each in levels._demands or ()):
        fields.append(("past their limit", f"routes of {counted(too_long, 'service')}, which do not count"))
    return fields


def print_routes(levels: ServiceLevels, rows: Sequence[int], names: Sequence[object]) -> None:
    routed = [row for row in rows if levels.routes[row]]
    if sharing := [
        (names[row], wording.listed(levels.shared[row], "and")) for row in routed if levels.shared[row]
    ]:
        print_table(["service", "shared"], sharing, "Where one failure breaks all of a service's routes")
    lines = [
        ("" if place else names[row], _route_text(route))
        for row in routed
        for place, route in enumerate(levels.routes[row])
    ]
    if lines:
        print_table(["service", "route"], lines, "Their routes, the working one first")


def route_columns(levels: ServiceLevels) -> dict[str, NDArray[Any]]:
    """The fields that hold tuples, as text for a table. `read_services` reads such routes."""
    texts = {
        "routes": (" | ".join(map(_route_text, routes or ())) for routes in levels.routes),
        "route_links": (
            " | ".join(" ".join(map(str, own)) for own in links or ()) for links in levels.route_links
        ),
        "shared": map("; ".join, levels.shared),
    }
    return {name: np.array([text or None for text in column], dtype=object) for name, column in texts.items()}


def _route_text(route: Sequence[object]) -> str:
    return " > ".join(map(str, route))
