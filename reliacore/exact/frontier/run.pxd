# What the engine needs beside the plan, and what it reports.
from reliacore._core.buffer cimport Buffer
from reliacore._core.types cimport Chance
from reliacore.network.circuit cimport Term, register_id


cdef struct Run:
    int threads
    int shard_states  # tables are split into shards of about this many states
    double max_cost  # the run gives up once it foresees more transitions than this
    double planned_cost  # of all blocks
    double planned_done
    double transitions
    double peak_states
    bint gave_up
    Chance outcome


cdef cppclass Recording:
    Buffer[Term] terms
    register_id register_count
