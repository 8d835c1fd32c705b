from reliacore._core.budget cimport Budget
from reliacore._core.types cimport Chance
from reliacore.network.graph cimport Graph


# Exact R and Q of any question: reductions, a plan for each block, and its run. The result does not
# depend on `threads`. Raises LimitError, or MemoryError, for work that does not fit the budget.
cdef int solve_graph(const Graph& graph, int threads, Budget budget, Chance* outcome) except -1 nogil
