"""Searches for a cheap plan, with an effort that follows the predicted cost.

A plan is a binary tree over the links (a branch decomposition). Effort is counted, never timed,
so that the plan, and with it the last bit of the result, is the same on every run.
"""

include "_costs.pxi"
include "_tree.pxi"
include "_path.pxi"
include "_elimination.pxi"
include "_annealing.pxi"
include "_steps.pxi"
include "_search.pxi"
