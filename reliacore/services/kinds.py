"""Gives each kind of service to its engine."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from reliacore._core.budget import Budget
from reliacore._core.pacing import paced
from reliacore.network.model import Network
from reliacore.network.question import Question
from reliacore.services.batches import all_pairs, of_services, to_all
from reliacore.services.connectivity import Connectivity
from reliacore.services.demands import Demand, routing_lengths
from reliacore.services.engine import Engine, Mixed
from reliacore.services.quorums import MOST_TERMS, Quorums, term_count
from reliacore.services.route_states import RouteStates
from reliacore.services.routing import RouteParts
from reliacore.services.row_by_row import RowByRow
from reliacore.services.short_paths import PathCases

# The quickest come first, as the others get the time that is left over.
_KINDS = ("routes", "all", "any", "quorum", "paths")


def engine_for(net: Network, question: Question, demands: Sequence[Demand] | None, budget: Budget) -> Engine:
    """None stands for all pairs. Demands that are not rerouted must have their routes."""
    if demands is None:
        return Connectivity(all_pairs(question))
    sharing = Counter(each.targets for each in demands)
    needs_lengths = any(each.routes is None and each.max_length < math.inf for each in demands)
    lengths = routing_lengths(net) if needs_lengths else np.zeros(len(question.tails))
    most_hops = question.node_count - 1
    most_length = float(np.sort(lengths)[::-1][:most_hops].sum())

    def kind_of(demand: Demand) -> str:
        if demand.routes is not None:
            return "routes"
        if demand.max_length < most_length or demand.max_hops < most_hops:
            return "paths"
        if demand.at_least == 1:
            return "any"
        terms = term_count(demand)  # each is one pass, for all the rows with these targets
        if demand.at_least == len(demand.targets) and terms > min(sharing[demand.targets], MOST_TERMS):
            return "all"
        return "quorum" if terms <= MOST_TERMS else "paths"

    def engine_of(kind: str, own: list[Demand]) -> Engine:
        if kind == "routes":
            return RowByRow(question, own, partial(RouteStates, RouteParts(question)), is_compiled=False)
        if kind == "paths":
            return RowByRow(question, own, partial(PathCases, question, lengths), is_compiled=True)
        if kind == "all":
            return Connectivity(
                [to_all(question, row, each.source, each.targets) for row, each in enumerate(own)]
            )
        if kind == "any":
            return Connectivity(
                of_services(question, [(each.source, frozenset(each.targets)) for each in own])
            )
        return Quorums.of(question, own, budget)

    rows = defaultdict(list)
    for row, demand in enumerate(paced(demands, budget)):
        rows[kind_of(demand)].append(row)
    engines = [
        (engine_of(kind, [demands[row] for row in rows[kind]]), np.array(rows[kind]))
        for kind in _KINDS
        if kind in rows
    ]
    return engines[0][0] if len(engines) == 1 else Mixed(engines)
