"""What a result keeps of its question, so that it can find the causes when it is first asked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore.network.model import Network
from reliacore.network.question import Question, lower
from reliacore.services.batches import every_node, reversed_links
from reliacore.services.connectivity import Connectivity
from reliacore.services.demands import Demand, Route
from reliacore.services.engine import Engine
from reliacore.services.kinds import engine_for
from reliacore.services.settings import Settings


@dataclass(eq=False)
class Problem:
    """The engine follows from the other fields. So a pickle holds none, and engines are free to change."""

    network: Network
    question: Question
    demands: Sequence[Demand] | None  # None if any path serves each pair, or each node
    is_supply: bool = False
    traffic: Floats | None = None  # with congestion, what each row sends
    built: Engine | None = None

    def engine(self, settings: Settings, budget: Budget) -> Engine:
        if self.built is None:
            self.built = self._new_engine(settings, budget)
        return self.built

    def _new_engine(self, settings: Settings, budget: Budget) -> Engine:
        net, question, demands = self.network, self.question, self.demands
        if self.traffic is not None:
            from reliacore.services.congestion.loads import study_loads  # few calls need its kernels

            return study_loads(net, question, demands, self.traffic, settings, True, budget).engine
        if not self.is_supply:
            return engine_for(net, question, demands, budget)
        if demands is None:
            return Connectivity([every_node(question)])
        # Each node must reach the sources backwards.
        return engine_for(net, reversed_links(question), demands, budget)

    def to_stored(self) -> dict[str, Any]:
        return {
            "network": self.network,
            "sources": np.flatnonzero(self.question.terminal == 0).tolist() if self.is_supply else None,
            "demands": self.demands and [_stored_demand(each) for each in self.demands],
            "traffic": self.traffic,
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Problem":
        net, sources, demands = stored["network"], stored["sources"], stored["demands"]
        question = lower(net, None, net.nodes if sources is None else [net.nodes[node] for node in sources])
        demands = demands and [_restored_demand(each) for each in demands]
        return cls(net, question, demands, sources is not None, stored["traffic"])


def _stored_demand(demand: Demand) -> dict[str, Any]:
    return demand._asdict() | {"routes": demand.routes and [route._asdict() for route in demand.routes]}


def _restored_demand(stored: dict[str, Any]) -> Demand:
    routes = stored["routes"] and tuple(Route(**route) for route in stored["routes"])
    return Demand(**stored)._replace(routes=routes)
