"""Gives each kind of service to its engine."""

from collections.abc import Sequence

from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore.network.model import Network
from reliacore.network.question import Question
from reliacore.services.batches import all_pairs, of_services
from reliacore.services.connectivity import Connectivity
from reliacore.services.demands import Demand
from reliacore.services.engine import Engine


def engine_for(net: Network, question: Question, demands: Sequence[Demand] | None, budget: Budget) -> Engine:
    """None stands for all pairs."""
    if demands is None:
        return Connectivity(all_pairs(question))
    if any(each != Demand(each.source, each.targets) for each in demands):
        raise InputError("only services that any path serves are supported")
    return Connectivity(of_services(question, [(each.source, frozenset(each.targets)) for each in demands]))
