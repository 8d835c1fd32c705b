"""Evaluates and differentiates the circuits that the exact engine records."""

include "_circuit_terms.pxi"
include "_circuit_scenarios.pxi"
include "_circuit_arrange.pxi"
include "_circuit_run.pxi"
include "_circuit_words.pxi"
include "_circuit_precise.pxi"
include "_circuit_polynomial.pxi"
