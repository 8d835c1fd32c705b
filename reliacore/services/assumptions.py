"""What each row assumed about its paths, by name."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.phrases import counted
from reliacore.network.model import Network
from reliacore.network.parts import part_label
from reliacore.network.question import Question
from reliacore.services.demands import Demand
from reliacore.services.routing import RouteParts


class Assumed(NamedTuple):
    """The fields of `ServiceLevels` with these names, for one row."""

    protection: str = "reroute"
    routing: str = "reroute"
    routes: tuple[tuple[Hashable, ...], ...] | None = None
    route_links: tuple[tuple[int, ...], ...] | None = None
    shared: tuple[str, ...] = ()


def assumptions(
    net: Network, question: Question, demands: Sequence[Demand] | None, count: int
) -> dict[str, NDArray[np.object_]]:
    """Return an array for each field of `Assumed`. Without demands, any path serves each of `count` rows."""
    needs = RouteParts(question)

    def assumed(demand: Demand) -> Assumed:
        found = Assumed(demand.protection, ", ".join(_conditions(demand)))
        if demand.routes is None:
            return found
        return found._replace(
            routes=tuple(tuple(net.nodes[node] for node in route.nodes) for route in demand.routes),
            route_links=tuple(tuple(link for hop in route.hops for link in hop) for route in demand.routes),
            shared=tuple(part_label(net, part) for part in needs.shared(demand)),
        )

    rows = [Assumed()] if demands is None else [assumed(demand) for demand in demands]
    return {
        name: np.broadcast_to(np.fromiter((row[place] for row in rows), object, len(rows)), count)
        for place, name in enumerate(Assumed._fields)
    }


def _conditions(demand: Demand) -> list[str]:
    words = [demand.protection]
    if demand.protection == "routes":
        count = len(demand.routes or ()) + demand.too_long
        words = ["own route" if count == 1 else f"{count} own routes"]
    if len(demand.targets) > 1:
        words.append(f"{demand.at_least} of {len(demand.targets)}")
    if demand.max_length < math.inf:
        words.append(f"within {demand.max_length:,.6g} km")
    if demand.max_hops < math.inf:
        words.append(f"within {counted(int(demand.max_hops), 'hop')}")
    if demand.too_long:
        words.append(f"{counted(demand.too_long, 'route')} too long")
    return words
