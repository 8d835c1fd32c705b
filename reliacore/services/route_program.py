"""The best pair of routes as an integer program, for the few pairs that the quick search leaves open."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from reliacore._core.budget import Budget
from reliacore._core.executors import on_own_thread
from reliacore._graph.routes import Router
from reliacore.network.question import Question

_FIRST_SECONDS = 1.0  # the solver cannot be stopped, so it gets ever longer turns
_OUT_OF_TIME = 1


def best_pair(
    router: Router, question: Question, source: int, target: int, budget: Budget
) -> list[list[int]]:
    """Return the links of the shortest pair among those that share the fewest parts.

    Each route has a flag for each arc, and then one for each part that it needs. A part costs a penalty if
    both need it.
    """
    tails, heads, links, lengths, starts, needs = router.arc_arrays()
    arcs, needing = np.arange(len(tails)), np.repeat(np.arange(len(tails)), np.diff(starts))
    first_group = len(question.tails) + question.node_count
    parts = first_group + len(question.groups.q)

    def matrix(rows: ArrayLike, columns: ArrayLike, *shape: Any) -> Any:
        return sparse.csr_array((np.ones(np.size(rows)), (rows, columns)), shape=shape)

    balance = matrix(tails, arcs, question.node_count, len(arcs)) - matrix(
        heads, arcs, question.node_count, len(arcs)
    )
    supply = np.zeros(question.node_count)
    supply[source], supply[target] = 1, -1
    # A route enters a node or takes a link at most once, so those arcs add up. A group it may meet often.
    _, row = np.unique(
        np.where(needs < first_group, needs, parts + np.arange(len(needs))), return_inverse=True
    )
    count = row.max() + 1
    taken, needed = matrix(row, needing, count, len(arcs)), matrix(row, needs, count, parts).sign()
    one: Any = sparse.identity(parts)
    rows: Any = sparse.bmat(
        [
            [balance, None, None, None, None],
            [None, balance, None, None, None],
            [taken, None, -needed, None, None],
            [None, taken, None, -needed, None],
            [None, None, one, one, -one],
        ]
    )
    low = np.concatenate([supply, supply, np.full(2 * count + parts, -np.inf)])
    high = np.concatenate([supply, supply, np.zeros(2 * count), np.ones(parts)])
    penalties = np.full(parts, math.fsum(lengths) * 2 + 1)
    groups = question.groups
    holding_source = np.repeat(np.arange(len(groups.q)), np.diff(groups.node_start))[groups.nodes == source]
    penalties[[len(question.tails) + target, *(first_group + holding_source)]] = 0
    costs = np.concatenate([lengths, lengths, np.zeros(2 * parts), penalties])
    most = np.ones(len(costs))
    most[: 2 * len(arcs)] = np.tile((heads != source) & (tails != target), 2)
    solve = partial(
        milp,
        costs,
        integrality=np.ones(len(costs), dtype=int),
        bounds=Bounds(0, most),
        constraints=LinearConstraint(rows, low, high),
    )
    seconds = _FIRST_SECONDS
    while (found := _turn(solve, seconds, budget)).status:
        budget.check()
        if found.status != _OUT_OF_TIME:
            raise budget.dead_end(f"no pair of routes could be chosen: {found.message}")
        seconds *= 2
    pair = []
    for flags in found.x[: 2 * len(arcs)].reshape(2, -1) > 0.5:
        leaving = dict(zip(tails[flags].tolist(), arcs[flags].tolist(), strict=True))
        route, node = [], source
        while node != target:
            route.append(int(links[leaving[node]]))
            node = int(heads[leaving[node]])
        pair.append(route)
    return pair


def _turn(solve: Callable[..., Any], seconds: float, budget: Budget) -> Any:
    options = {"mip_rel_gap": 0, "time_limit": min(seconds, max(budget.remaining, 0))}
    return on_own_thread(partial(solve, options=options), budget)
