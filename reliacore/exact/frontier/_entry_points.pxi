# What each build of the engine offers.
from reliacore._core.budget cimport Budget
from reliacore.exact.frontier.run cimport Recording, Run
from reliacore.exact.planning.plan cimport Plan
from reliacore.network.circuit cimport Event
from reliacore.network.graph cimport Graph
from reliacore.network.reduce cimport Block


cdef int run_plan(const Graph& graph, const Plan& plan, Run* run, Budget budget) except -1 nogil
cdef int record_plan(
    const Block& block, const Plan& plan, Recording* out, Budget budget, Event* outcome
) except -1 nogil
