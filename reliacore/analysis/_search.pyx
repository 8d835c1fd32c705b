"""Searches of a network's structure, which ignore how likely each state is."""

include "_search_listing.pxi"
include "_search_flows.pxi"
include "_search_cuts.pxi"
include "_search_paths.pxi"
include "_search_states.pxi"
