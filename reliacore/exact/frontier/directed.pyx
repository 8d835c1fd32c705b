"""The frontier engine on the states of directed_states.pxd."""

from reliacore.exact.frontier.directed_states cimport *

include "_engine.pxi"
