"""Walks over a network: for its cuts, its paths and its pivotal parts, and to decide single states."""

include "_search_listing.pxi"
include "_search_flows.pxi"
include "_search_cuts.pxi"
include "_search_pivots.pxi"
include "_search_paths.pxi"
include "_search_states.pxi"
