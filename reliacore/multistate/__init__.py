"""Systems whose units have several modes: likely states, expected performance, flow reliability."""

from reliacore.multistate.states import States, most_probable_states, stream_states

__all__ = ["States", "most_probable_states", "stream_states"]
