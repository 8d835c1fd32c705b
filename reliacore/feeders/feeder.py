"""Checks a network for the study of interruptions, and turns it into flat arrays."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats, Indices
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore._core.tolerances import LARGEST
from reliacore.feeders.points import PointGraph, point_graphs
from reliacore.feeders.zones import Zones
from reliacore.network.assets import DEVICE_KINDS
from reliacore.network.model import Network
from reliacore.network.names import node_numbers
from reliacore.network.other_forms import not_a_network
from reliacore.network.parts import part_times, refuse_parts
from reliacore.network.probabilities import HOURS_PER_YEAR
from reliacore.network.question import Nodes

_BYTES_PER_ELEMENT = 100  # for each point and edge: about the peak of the arrays and kernels together


class Feeder(NamedTuple):
    """Faults are numbered as parts: links, nodes and risk groups."""

    protected: PointGraph  # its zones are what a fault takes out at first
    switched: PointGraph  # its zones stay out until the repair
    protected_zones: Zones
    supplied: NDArray[np.bool_]  # by node: whether a source reaches it with no fault and all ties open
    counted: str  # what the weights are: "customers", "loads" or "nodes"
    rates: Floats  # by fault, a year
    switching_hours: Floats  # by fault: until those who can be are switched back
    waiting_hours: Floats  # by fault: from then until the repair


def lower_feeder(net: Network, sources: Indices, switching_time: float, budget: Budget) -> Feeder:
    """Nodes that have no supply to lose get no weight."""
    budget.charge(_BYTES_PER_ELEMENT * (len(net.nodes) + 3 * len(net.links)))
    rates, repair_hours = _fault_times(net)
    protected, switched = point_graphs(net, sources)
    weights = protected.weights[len(net.links) :]  # the two graphs share them
    counted, weights[:] = net._assets.weights(len(net.nodes), sources)
    zones = Zones(protected, budget)
    supplied = zones.supplied()[len(net.links) :]
    weights[~supplied] = 0
    if not weights.any():
        raise InputError(
            f"the sources reach no {'other nodes' if counted == 'nodes' else counted} even without a fault: "
            "check the sources, the ties and the directions of the links"
        )
    switching = np.minimum(repair_hours, switching_time)
    waiting = np.subtract(repair_hours, switching, out=repair_hours)
    return Feeder(protected, switched, zones, supplied, counted, rates, switching, waiting)


def checked_sources(net: Network, sources: Nodes) -> Indices:
    if not isinstance(net, Network):
        raise not_a_network(net)
    if sources is None:
        net._assets.consult("sources")
    numbers = net._assets.sources if sources is None else node_numbers(net._index, sources, "source")
    if len(numbers) == 0:
        raise InputError("there are no sources: name the nodes that feed the others, here or in the Network")
    return np.unique(np.array(numbers, dtype=np.int32))


def checked_switching_time(hours: object) -> float:
    if isinstance(hours, bool) or not isinstance(hours, Real) or math.isnan(hours) or hours < 0:
        raise InputError(f"switching_time must be a number of hours, 0 or more, not {hours!r}")
    return float(hours)


def has_only_valves(net: Network) -> bool:
    kinds = net._assets.devices.kinds
    return len(kinds) > 0 and bool((kinds == DEVICE_KINDS.index("valve")).all())


def _fault_times(net: Network) -> tuple[Floats, Floats]:
    """Return the faults a year and the hours of repair of each part: both 0 where it never fails."""
    mtbf, mttr = part_times(net)
    fails = np.concatenate(
        [net.q > 0, net.node_q > 0, np.array([group.q > 0 for group in net.risk_groups], bool)]
    )
    fails |= mtbf < np.inf
    fails[net._assets.normally_open] = False  # a fault on an open tie reaches nothing
    mtbf[~fails], mttr[~fails] = np.inf, 0
    advice = "interruptions need failures_per_year or mtbf, and mttr"
    refuse_parts(net, np.isnan(mtbf), f"has a probability but no times: {advice}")
    refuse_parts(net, np.isnan(mttr), f"has no repair time: {advice}")
    refuse_parts(net, np.isinf(mttr), "is never repaired, so its interruptions never end")
    with np.errstate(divide="ignore", over="ignore"):
        rates = np.divide(HOURS_PER_YEAR, mtbf, out=mtbf)
    refuse_parts(net, np.isinf(rates), "is always down: leave it out, or give it an MTBF above 0")
    refuse_parts(net, rates > LARGEST, f"fails more than {LARGEST:g} times a year: check its rate and unit")
    refuse_parts(net, mttr > LARGEST, f"takes more than {LARGEST:g} hours to repair: check its MTTR")
    return rates, mttr
