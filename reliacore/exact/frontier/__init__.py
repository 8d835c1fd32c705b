"""Runs a plan: one engine (the ``.pxi`` files), compiled once for each kind of state (``*_states.pxd``)."""
