"""Stationary weights by iteration, and the proof of their accuracy."""

cimport cython
from libc.math cimport INFINITY, expm1, fabs, fma, ldexp
from libc.stdint cimport INT64_MIN, int64_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.atomic cimport atomic

from reliacore._core.budget cimport Budget
from reliacore._core.buffer cimport Buffer, Ledger
from reliacore._core.platform cimport prefetch, yield_core
from reliacore._core.team cimport Team, run_team
from reliacore._core.types cimport count_t
from reliacore._core.union_find cimport reset_sets, unite_sets
from reliacore.markov.wide cimport UNIT_BITS, ZERO_SCALE, Wide, add, normal, over, split, times, wide, zero

import numpy as np

include "_level.pxi"
include "_sweeps.pxi"
include "_proof.pxi"
