"""The compiled side of sampling: one worker class per kind of trial, and the search for likely cuts."""

include "worker.pxi"
include "lanes.pxi"
include "states.pxi"
include "splitting.pxi"
include "sequential.pxi"
include "cut_search.pxi"
