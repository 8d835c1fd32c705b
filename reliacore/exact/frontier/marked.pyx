"""The frontier engine on the states of marked_states.pxd."""

from reliacore.exact.frontier.marked_states cimport *

include "_engine.pxi"
