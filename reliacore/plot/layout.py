"""Where nodes and links go on a map. Plots and the report share it, and it needs no matplotlib."""

import math
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore.network.model import Network

# The numbers in this module affect only the look of a map and the time to draw it.
_MOST_TIERS = 5
_PIVOTS = 30  # nodes from which distances are measured for the first layout
_DENSE_NODES = 1000  # up to here, a free layout is refined with the distances of all pairs
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def has_coordinates(network: Network) -> bool:
    """Whether enough nodes have positions for the rest to be placed among them."""
    return 2 * len(network.positions) >= len(network.nodes) and len(set(network.positions.values())) > 1


def node_points(network: Network) -> tuple[Floats, float]:
    """Return an (x, y) for each node, and how much longer a unit of y should be drawn than one of x."""
    if not has_coordinates(network):
        tiered = _tiered_layout(network)
        return _free_layout(network) if tiered is None else tiered, 1.0
    points = np.array([network.positions.get(node, (np.nan, np.nan)) for node in network.nodes])
    points = np.clip(points, -1e150, 1e150)  # so that squares stay finite
    known = ~np.isnan(points[:, 0])
    x, y = points[known].T
    on_globe = abs(x).max() <= 360 and abs(y).max() <= 90
    aspect = 1 / math.cos(math.radians(min(abs(y.min() + y.max()) / 2, 70))) if on_globe else 1.0
    if not known.all():
        _place_among_neighbours(network, points, known)
    return points, aspect


def link_curves(network: Network, points: Floats) -> Floats:
    """Return the start, control point and end of each link. Links between the same nodes fan out."""
    low, high = np.minimum(network._tails, network._heads), np.maximum(network._tails, network._heads)
    _, bundle, sizes = np.unique(low.astype(np.int64) << 32 | high, return_inverse=True, return_counts=True)
    place = np.empty(len(low))
    place[np.argsort(bundle, kind="stable")] = np.arange(len(low)) - np.repeat(sizes.cumsum() - sizes, sizes)
    bend = (place - (sizes[bundle] - 1) / 2) * np.minimum(0.2, 0.6 / sizes[bundle])
    across = (points[high] - points[low])[:, ::-1] * [-1, 1]
    control = (points[low] + points[high]) / 2 + across * bend[:, None]
    return np.stack([points[network._tails], control, points[network._heads]], axis=1)


def along(curves: Floats, share: float) -> Floats:
    """The point at `share` of the way along each curve."""
    points: Floats = np.array([(1 - share) ** 2, 2 * share * (1 - share), share**2]) @ curves
    return points


def _adjacency(network: Network) -> Any:
    from scipy.sparse import coo_array

    size = len(network.nodes)
    matrix = coo_array((np.ones(len(network.links)), (network._tails, network._heads)), shape=(size, size))
    return (matrix + matrix.T).tocsr()


def _spiral(count: int) -> Floats:
    """Offsets of about unit length, in directions that do not repeat."""
    angles = _GOLDEN_ANGLE * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _place_among_neighbours(network: Network, points: Floats, known: Any) -> None:
    """Put each node without a position at the mean of its neighbours, a little to the side."""
    low, high = points[known].min(axis=0), points[known].max(axis=0)
    neighbours = _adjacency(network)[~known]
    degree = neighbours.sum(axis=1).reshape(-1, 1)
    points[~known] = (low + high) / 2
    for _ in range(100):
        points[~known] = np.where(degree > 0, neighbours @ points / np.maximum(degree, 1), low)
    side = np.where(degree > 1, 0.1, 0.5) * (high - low).max() / math.sqrt(max(len(points), 50))
    points[~known] += side * _spiral(len(degree))


def _tiered_layout(network: Network) -> Floats | None:
    """Rows for a fabric such as a fat-tree, whose links all join neighbouring tiers. None for any other.

    The lowest tier is the nodes with far fewer links than any of their neighbours: hosts, or edge switches.
    """
    from scipy.sparse.csgraph import connected_components, dijkstra

    adjacency, tails, heads = _adjacency(network), network._tails, network._heads
    degree = np.diff(adjacency.indptr)
    least = np.full(len(degree), np.inf)
    np.minimum.at(least, np.append(tails, heads), degree[np.append(heads, tails)])
    lowest = np.flatnonzero(degree <= 0.6 * least)
    if 4 * len(lowest) < len(degree) or degree.sum() < 2 * len(degree):
        return None
    tier = dijkstra(adjacency, unweighted=True, indices=lowest, min_only=True)
    if not 0 < tier.max() < _MOST_TIERS or (tier[tails] == tier[heads]).any():
        return None
    top, points = int(tier.max()), np.empty((len(tier), 2))
    # What stays joined without the tiers above stands together: a rack within its pod, and so on.
    nested = [
        connected_components(adjacency.multiply(tier <= last).multiply((tier <= last)[:, None]) > 0)[1]
        for last in range(top)
    ]
    order = np.lexsort(nested)
    for row in range(top + 1):
        nodes = order[tier[order] == row]
        points[nodes, 0], points[nodes, 1] = (np.arange(len(nodes)) + 0.5) / len(nodes), 0.5 * row / top
    return points


def _free_layout(network: Network) -> Floats:
    """Distances on the page follow hop counts: pivot MDS (Brandes and Pich), then stress majorisation."""
    from scipy.sparse.csgraph import shortest_path

    size, adjacency = len(network.nodes), _adjacency(network)

    def hops(origins: Any) -> Floats:
        distances: Floats = shortest_path(adjacency, method="D", unweighted=True, indices=origins)
        apart = np.isinf(distances)
        return np.where(apart, distances[~apart].max() + 2, distances)

    squares = hops(np.linspace(0, size - 1, min(size, _PIVOTS)).astype(int)).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    points = 0.05 * _spiral(size)
    if size > 2:
        axes, scales, _ = np.linalg.svd(centred, full_matrices=False)
        points += axes[:, :2] * np.sqrt(scales[:2] / 2 * math.sqrt(size / squares.shape[1]))
    if 1 < size <= _DENSE_NODES:
        wanted = hops(np.arange(size))
        np.fill_diagonal(wanted, np.inf)
        reach, weights = 1 / wanted, 1 / wanted**2
        total = weights.sum(axis=1)[:, None]
        for _ in range(min(300, 30_000 // size)):
            dx, dy = (axis[:, None] - axis for axis in points.T)
            push = reach / np.sqrt(dx * dx + dy * dy + 1e-12)
            target = (weights @ points + push.sum(axis=1)[:, None] * points - push @ points) / total
            points += 0.8 * (target - points)  # damped, as all nodes move at once
    return points
