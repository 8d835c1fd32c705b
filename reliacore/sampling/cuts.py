"""The most probable cuts of a system."""

import math
from collections.abc import Collection
from itertools import chain
from typing import NamedTuple

import numpy as np

from reliacore._core.arrays import Floats, Indices
from reliacore._core.budget import Budget
from reliacore.sampling.kernels import CutSearch
from reliacore.sampling.system import System

SEARCH_TIME_SHARE = 0.25  # of the time that is left


class Cuts(NamedTuple):
    """Cuts, lightest first: cut i is ``parts[start[i]:start[i + 1]]``, down with chance exp(-weight)."""

    start: Indices
    parts: Indices
    weights: Floats
    total: float  # the sum of their probabilities
    floor: float  # no minimal cut that is left out weighs less


def pack_cuts(cuts: Collection[tuple[int, ...]], weights: Floats, floor: float) -> Cuts:
    sizes = np.fromiter(map(len, cuts), dtype=np.int32, count=len(cuts))
    parts = np.fromiter(chain.from_iterable(cuts), dtype=np.int32)
    owners = np.repeat(np.arange(len(cuts)), sizes)
    sums = np.bincount(owners, weights[parts], minlength=len(cuts)).astype(np.float64)
    order = np.argsort(sums, kind="stable")
    # Within a cut the least likely part comes first, so that a test of the cut ends soon.
    parts = parts[np.lexsort((-weights[parts], owners, sums[owners]))]
    start = np.concatenate([[0], np.cumsum(sizes[order])]).astype(np.int32)
    return Cuts(start, parts, sums[order], float(np.exp(-sums).sum()), floor)


NO_CUTS = pack_cuts([], np.zeros(0), 0.0)


def lightest_cut(system: System, weights: Floats, budget: Budget, steps: float) -> Cuts:
    """Return a light cut, if `steps` of search find one of finite weight. Without risk groups, a lightest."""
    search = CutSearch(budget, system, weights)
    search.allow(steps + 50 * system.size, SEARCH_TIME_SHARE * budget.remaining)
    found = search.list_cuts(math.inf, system.size)
    return pack_cuts(found, weights, 0.0 if search.halted else search.floor)
