from reliacore._core.budget cimport Budget
from reliacore._core.types cimport Chance
from reliacore.network.graph cimport Graph


# R and Q of any graph, by listing disjoint cuts. It leaves the budget's progress alone.
# The time grows nearly as the number of spanning trees does, so reduce a sparse graph first.
cdef int backtrack_graph(const Graph& graph, Budget budget, Chance* out) except -1 nogil
