"""How a ranking of causes appears on a map. Plots and the report share it, and it needs no matplotlib."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from reliacore._core.arrays import Floats
from reliacore.analysis.causes import Cause
from reliacore.network.model import Network
from reliacore.network.parts import KINDS
from reliacore.plot import layout
from reliacore.plot.labels import Label, short_name

# From harmless to critical. Lightness falls all the way, so the order survives grey print.
COLOURS = ("#9fb0c0", "#e6a23c", "#dd5a2a", "#a3123a", "#4d0a3c")

MOST_LEVEL = 3  # parts that share a rank and are still shown one by one
_ALWAYS_NUMBERED, _MOST_NUMBERED = 3, 10


def shares_by_kind(network: Network, causes: Sequence[Cause]) -> list[Floats]:
    """The share of each link, of each node and of each risk group: 0 for those not among the `causes`."""
    shares = [np.zeros(len(getattr(network, kind))) for kind in KINDS]
    for cause in causes:
        shares[KINDS.index(cause.kind)][cause.number] = cause.share
    return shares


def members(network: Network, kind: str, number: int) -> tuple[list[int], list[int]]:
    """The links and the nodes that go down with a part, by their numbers."""
    if kind == "risk_groups":
        group = network.risk_groups[number]
        return list(group.links), [network._index[node] for node in group.nodes]
    return ([number], []) if kind == "links" else ([], [number])


def rank_labels(
    network: Network, causes: Sequence[Cause], points: Floats, curves: Floats, size: float
) -> list[Label]:
    """The rank of each leading cause that few others share, with the name of a node or a risk group."""
    holders, labels = Counter(cause.rank for cause in causes), []
    for cause in causes[:_MOST_NUMBERED]:
        links, nodes = members(network, cause.kind, cause.number)
        spots = np.concatenate([layout.along(curves[links], 0.5), points[nodes]])
        leads = cause.rank <= _ALWAYS_NUMBERED or cause.share >= 0.1 * causes[0].share
        if leads and holders[cause.rank] <= MOST_LEVEL and len(spots):
            text, node = str(cause.rank), nodes[0] if cause.kind == "nodes" else None
            if node is not None:
                text += f" {short_name(network.nodes[node])}"
            elif cause.kind == "risk_groups" and (name := network.risk_groups[cause.number].name):
                text += f" {short_name(name)}"
            middle = spots[np.hypot(*(spots - spots.mean(axis=0)).T).argmin()]
            labels.append(Label(text, middle, size, 0.7 * size, 0.4 * size, node))
    return labels
