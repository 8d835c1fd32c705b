"""Sets up a question with congestion, and keeps what its answer says about the links."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats, frozen
from reliacore._core.budget import Budget
from reliacore.network.model import Network
from reliacore.network.parts import part_chances
from reliacore.network.probabilities import HOURS_PER_YEAR
from reliacore.network.question import Question
from reliacore.services.congestion.engine import Congestion
from reliacore.services.congestion.floor import floor_engine
from reliacore.services.congestion.notes import capacity_note, overload_note, overloaded_arcs
from reliacore.services.congestion.router import Router
from reliacore.services.congestion.traffic import known_capacities, traffic_of
from reliacore.services.demands import Demand
from reliacore.services.engine import Engine
from reliacore.services.kinds import engine_for
from reliacore.services.rows import shares_of
from reliacore.services.settings import ROUGH_ERROR, Settings

_BYTES_PER_PAIR = 500  # as a demand, and on its way into arrays


@dataclass(frozen=True, eq=False)
class LinkLoads:
    intact: Floats  # by link and direction, with nothing failed
    overloaded: list[str]  # the directions that are so even then, the worst first
    overload_probability: Floats
    overload_interval: tuple[Floats, Floats]
    outages_interval: tuple[Floats, Floats] | None  # by row, in a year
    notes: list[str]
    is_surveyed: bool  # or else congestion could change nothing
    is_sampled: bool


@dataclass
class LoadStudy:
    engine: Engine
    settings: Settings
    intact: Floats
    overloaded: list[str]
    can_overload: NDArray[np.bool_]
    capacities: Floats

    def found(self) -> LinkLoads:
        """Call it once the engine has solved the rows."""
        engine = self.engine if isinstance(self.engine, Congestion) else None
        value, low, high = frozen(
            np.where(self.can_overload, np.array(engine.overloads if engine else [[0.0]] * 3), 0)
        )
        notes = [
            overload_note(self.overloaded),
            capacity_note(self.capacities),
            *(engine.notes if engine else ()),
        ]
        outages = engine.outages if engine else None
        return LinkLoads(
            frozen(self.intact),
            self.overloaded,
            value,
            (low, high),
            outages and (frozen(outages.low * HOURS_PER_YEAR), frozen(outages.high * HOURS_PER_YEAR)),
            list(filter(None, notes)),
            engine is not None,
            engine is not None and engine.is_sampled,
        )


def study_loads(
    net: Network,
    question: Question,
    demands: Sequence[Demand] | None,
    weights: Floats,
    settings: Settings,
    is_error_asked: bool,
    budget: Budget,
) -> LoadStudy:
    """None stands for all pairs."""
    capacities, chances, listed = known_capacities(net), part_chances(question), demands
    if listed is None:
        budget.charge(len(weights) * _BYTES_PER_PAIR)
        ends = [(node,) for node in range(question.node_count)]
        listed = [Demand(source[0], target) for source, target in combinations(ends, 2)]
    traffic = traffic_of(net, question, listed, weights, capacities)
    amounts = Router(traffic, budget).loads(np.flatnonzero(chances.p == 0).astype(np.int32))
    over = np.flatnonzero(amounts > traffic.capacities)
    over = over[np.argsort(traffic.capacities[over] / amounts[over], kind="stable")]
    intact, can_overload = (amounts.astype(np.float64) * traffic.unit).reshape(-1, 2), traffic.can_overload()
    # The shortest path may have too many hops where a longer one would do.
    hops_matter = len(np.unique(traffic.lengths)) > 1 and any(
        demand.routes is None and demand.max_hops < math.inf for demand in listed
    )
    if can_overload.any() or hops_matter:
        floor = floor_engine(net, question, listed, settings.time_limit, budget)
        engine: Engine = Congestion(traffic, chances, shares_of(weights), floor, is_error_asked)
        settings = settings if is_error_asked else settings._replace(rel_error=ROUGH_ERROR)
    else:
        engine = engine_for(net, question, demands, budget)
    overloaded = overloaded_arcs(net, intact, over.tolist())
    return LoadStudy(engine, settings, intact, overloaded, can_overload, capacities)
