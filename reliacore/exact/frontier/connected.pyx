"""The frontier engine on the states of connected_states.pxd."""

from reliacore.exact.frontier.connected_states cimport *

include "_engine.pxi"
