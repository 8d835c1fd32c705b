"""Turns the candidates of an upgrade into links with costs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import SizeLimit
from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError
from reliacore.design.matrix import as_number
from reliacore.design.problem import MOST_COST, from_matrix, is_collection, is_matrix, listed_costs
from reliacore.network.changes import links_between
from reliacore.network.model import Network
from reliacore.network.new_links import NewLink, new_links
from reliacore.network.probabilities import one_per_part
from reliacore.network.question import Question
from reliacore.services.demands import Demand

Mask = NDArray[np.bool_]

# Each is worked out alone for all services, and each such choice has a flag for every candidate.
MOST_CANDIDATES = SizeLimit(10_000, "candidates", "Offer only the likely ones, such as the shortest")


class Offers(NamedTuple):
    """The candidates, in the caller's order. An infinite cost forbids one."""

    links: list[NewLink]
    costs: Floats

    @property
    def usable(self) -> Mask:
        return self.costs < math.inf

    @property
    def finite_costs(self) -> Floats:
        return np.where(self.usable, self.costs, 0)


def checked_offers(net: Network, candidates: Any, chances: Mapping[str, Any]) -> Offers:
    """`chances` has the keywords p, q, mtbf and mttr, which serve the candidates that have none."""
    if isinstance(candidates, Iterator):
        candidates = MOST_CANDIDATES.listed(candidates)
    candidates, chances = listed_costs("candidates", candidates, chances)
    if is_matrix(candidates):
        rows_of_matrix = _rows_of_matrix(net, candidates, chances)
        candidates, chances = MOST_CANDIDATES.listed(rows_of_matrix, "the matrix of costs"), {}
    MOST_CANDIDATES.check(len(candidates))
    common = {
        name: one_per_part(name, value, len(candidates))
        for name, value in chances.items()
        if value is not None
    }
    rows, costs = [], []
    for number, row in enumerate(candidates):
        if not isinstance(row, tuple | list) or len(row) not in (3, 4):
            raise InputError(
                f"candidate {number} is {row!r:.60}, but must be (u, v, cost), (u, v, cost, p) "
                "or (u, v, cost, details)"
            )
        place, cost = f"candidate {number} ({row[0]!r} - {row[1]!r})", as_number(row[2])
        if cost is None or not cost >= 0:
            raise InputError(f"{place}: the cost must be 0 or more, not {row[2]!r}")
        if MOST_COST < cost < math.inf:
            raise InputError(f"{place}: a cost of {cost:g} is too large. An infinite one forbids a link")
        own = {} if len(row) == 3 else row[3] if isinstance(row[3], Mapping) else {"p": row[3]}
        shared = {name: value[number] if is_collection(value) else value for name, value in common.items()}
        rows.append((row[0], row[1], {**shared, **own}))
        costs.append(cost + 0.0)  # turns -0.0 into 0.0
    links = new_links(net, rows, "candidate")
    if net._assets.lengths is None:  # routes then count hops, and must do so with the candidates too
        links = [link._replace(length=math.nan) for link in links]
    return Offers(links, np.array(costs, dtype=np.float64))


def require_lengths(net: Network, offers: Offers, demands: Sequence[Demand], congestion: bool) -> None:
    """Refuse a candidate without a length, if the network has lengths and some service goes by them."""
    chooses = (each.routes is None and (congestion or each.protection != "reroute") for each in demands)
    if net._assets.lengths is None or not (any(chooses) or any(it.max_length < math.inf for it in demands)):
        return
    for number, link in enumerate(offers.links):
        if math.isnan(link.length):
            raise InputError(
                f"candidate {number} ({link.tail!r} - {link.head!r}) has no length, which the routes of the "
                "services need. Add a column of lengths, or in Python details such as {'p': 0.9, 'length': 4}"
            )


def without_links(question: Question, links: Any) -> Question:
    """These links become loops, so that all parts keep their numbers."""
    heads = question.heads.copy()
    heads[links] = question.tails[links]
    return question._replace(heads=heads)


def _rows_of_matrix(net: Network, matrix: Any, chances: Mapping[str, Any]) -> Iterator[Sequence[Any]]:
    """As in `minimize_cost`, a matrix does not offer a pair that is linked already."""
    if net.directed:
        raise InputError("a matrix of costs has no directions, so list the candidates as (u, v, cost)")
    index, offers = from_matrix(matrix, chances, None, net)
    nodes = list(index)
    if stray := [node for node in nodes if node not in net._index]:
        raise InputError(
            f"the matrix of costs has {len(nodes)} rows, and {stray[0]!r} is not among the network's "
            f"{len(net.nodes)} nodes. Give a row for each node, or list the candidates as (u, v, cost)"
        )
    _, q, mtbf, mttr = offers.chances
    for at in np.flatnonzero(offers.costs < math.inf).tolist():
        tail, head = nodes[offers.tails[at]], nodes[offers.heads[at]]
        if not links_between(net, net._index[tail], net._index[head]):
            details = {"q": q[at]} if mtbf is None or mttr is None else {"mtbf": mtbf[at], "mttr": mttr[at]}
            yield tail, head, offers.costs[at], details
