"""Puts into words how a file was read."""

from collections.abc import Mapping
from typing import Any
from unicodedata import normalize

import numpy as np

from reliacore.io.text import quoted
from reliacore.network.model import Network


def network_counts(network: Network) -> dict[str, Any]:
    """Count what a user can check against their own idea of the network."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    size = len(network.nodes)
    tails, heads = network._tails.astype(np.int64), network._heads.astype(np.int64)
    if not network.directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    proper = np.sort((tails * size + heads)[tails != heads])
    adjacency = coo_matrix((np.ones(len(tails)), (network._tails, network._heads)), shape=(size, size))
    return {
        "nodes": size,
        "links": len(tails),
        "directed": network.directed,
        "parallel_links": int(np.count_nonzero(proper[1:] == proper[:-1])),
        "self_loops": len(tails) - len(proper),
        "components": int(connected_components(adjacency, directed=False)[0]),
        "failing_nodes": int(np.count_nonzero(network.node_q)),
        "risk_groups": len(network.risk_groups),
    }


def network_notes(network: Network) -> list[str]:
    """Point out names that were probably meant to be one node."""
    first: dict[str, str] = {}
    for node in network.nodes:
        if (
            isinstance(node, str)
            and (twin := first.setdefault("".join(normalize("NFKC", node).casefold().split()), node)) != node
        ):
            return [f"{quoted(twin)} and {quoted(node)} differ only in case or spaces, and are two nodes"]
    return []


def reading_fields(reading: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return a label and a text for each entry of a reading, and one line for each note."""
    fields = []
    for key, value in reading.items():
        label = key.replace("_", " ")
        if key == "notes":
            fields += [("note", note) for note in value]
        elif not value and key in ("columns", "directed", "self_loops", "failing_nodes", "risk_groups"):
            continue
        elif isinstance(value, Mapping):
            fields.append((label, ", ".join(f"{role}={name}" for role, name in value.items())))
        elif isinstance(value, list):
            fields.append((label, ", ".join(value[:20]) + ", ..." * (len(value) > 20)))
        elif isinstance(value, bool):
            fields.append((label, "yes" if value else "no"))
        else:
            fields.append((label, f"{value:,}" if isinstance(value, int) else str(value)))
    return fields
