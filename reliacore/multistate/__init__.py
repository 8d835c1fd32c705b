"""Systems whose units have several modes: likely states, expected performance, flow reliability."""

from reliacore.multistate.flow import flow_reliability
from reliacore.multistate.measures import Measure, connectivity, demand_met, maximum_flow, path_delay
from reliacore.multistate.performance import Performance, expected_performance
from reliacore.multistate.states import States, most_probable_states, stream_states

__all__ = [
    "Measure",
    "Performance",
    "States",
    "connectivity",
    "demand_met",
    "expected_performance",
    "flow_reliability",
    "maximum_flow",
    "most_probable_states",
    "path_delay",
    "stream_states",
]
