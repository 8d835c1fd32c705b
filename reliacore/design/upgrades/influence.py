"""What a new link can do to each kind of service."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from reliacore._core.arrays import Floats
from reliacore.design.upgrades.offers import Mask
from reliacore.network.model import Network
from reliacore.services.demands import Demand, routing_lengths

MOST_QUORUMS = 20  # sets of targets whose loss ends a quorum. The cuts of no more are listed


class Influence(NamedTuple):
    """By row."""

    relevant: Mask  # by row and candidate: whether building it can ever change the row
    monotone: Mask  # no link can hurt it. One can where it draws a fixed route, or traffic, onto itself
    by_cuts: Mask  # it is down just when a cut is, so its likeliest cuts give nearly its value
    by_route: Mask  # it keeps to the shortest route to its one target, or to the shortest pair


def influence(whole: Network, usable: Mask, demands: Sequence[Demand], congestion: bool) -> Influence:
    """The last links of `whole` are the candidates, and `usable` flags those that may be built."""
    relevant = np.tile(usable, (len(demands), 1))
    monotone, by_cuts, by_route = np.zeros((3, len(demands)), dtype=bool)
    new = slice(len(whole.links) - len(usable), len(whole.links))
    ends = list(zip(whole._tails[new].tolist(), whole._heads[new].tolist(), strict=True))
    for row, demand in enumerate(() if congestion else demands):
        if demand.routes is not None:
            steps = {step for route in demand.routes for step in pairwise(route.nodes)}
            relevant[row] &= np.array([pair in steps or pair[::-1] in steps for pair in ends], dtype=bool)
            monotone[row] = demand.max_length == math.inf  # a step is as long as its longest link
        elif demand.protection != "reroute":
            by_route[row] = len(demand.targets) == 1
        else:
            quorums = math.comb(len(demand.targets), demand.at_least - 1)
            monotone[row], by_cuts[row] = True, not demand.is_limited and quorums <= MOST_QUORUMS
            if demand.max_length < math.inf:
                relevant[row] &= (
                    _shortest_through(whole, routing_lengths(whole), demand)[new] <= demand.max_length
                )
            if demand.max_hops < math.inf:
                relevant[row] &= _shortest_through(whole, np.ones(new.stop), demand)[new] <= demand.max_hops
    return Influence(relevant, monotone, by_cuts, by_route)


def _shortest_through(net: Network, lengths: Floats, demand: Demand) -> Floats:
    """By link, a length that no path through it from the source to a target is below."""
    tails, heads, size = net._tails, net._heads, len(net.nodes)
    order = np.argsort(lengths, kind="stable")
    firsts = order[np.unique((tails.astype(np.int64) * size + heads)[order], return_index=True)[1]]
    graph = csr_array((lengths[firsts], (tails[firsts], heads[firsts])), shape=(size, size))
    near, far = (
        dijkstra(graph, directed=False, indices=list(nodes), min_only=True)
        for nodes in ([demand.source], demand.targets)
    )
    through: Floats = np.minimum(near[tails] + far[heads], near[heads] + far[tails]) + lengths
    return through * (1 - 1e-12)  # for rounding
