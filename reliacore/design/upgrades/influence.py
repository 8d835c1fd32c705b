"""What a new link can do to each kind of service."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reliacore.design.upgrades.offers import Mask
from reliacore.network.model import Network
from reliacore.services.demands import Demand

MOST_QUORUMS = 20  # sets of targets whose loss ends a quorum. The cuts of no more are listed


class Influence(NamedTuple):
    """By row."""

    relevant: Mask  # by row and candidate: whether building it can ever change the row
    monotone: Mask  # no link can hurt it. One can where it draws a fixed route, or traffic, onto itself
    by_cuts: Mask  # it is down just when a cut is, so its likeliest cuts give nearly its value


def influence(whole: Network, usable: Mask, demands: Sequence[Demand], congestion: bool) -> Influence:
    """The last links of `whole` are the candidates, and `usable` flags those that may be built."""
    relevant = np.tile(usable, (len(demands), 1))
    monotone, by_cuts = np.zeros((2, len(demands)), dtype=bool)
    first = len(whole.links) - len(usable)
    ends = list(zip(whole._tails[first:].tolist(), whole._heads[first:].tolist(), strict=True))
    for row, demand in enumerate(() if congestion else demands):
        if demand.routes is not None:
            steps = {step for route in demand.routes for step in pairwise(route.nodes)}
            relevant[row] &= np.array([pair in steps or pair[::-1] in steps for pair in ends], dtype=bool)
            monotone[row] = True
        elif demand.protection == "reroute":
            quorums = math.comb(len(demand.targets), demand.at_least - 1)
            monotone[row], by_cuts[row] = True, not demand.is_limited and quorums <= MOST_QUORUMS
    return Influence(relevant, monotone, by_cuts)
