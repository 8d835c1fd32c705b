from libcpp.vector cimport vector

from reliacore._core.types cimport flag_t, node_t
from reliacore.network.graph cimport Graph, Lists


# Decides single states of one question. It holds scratch space, so each thread needs its own.
cdef class StateSearch:
    cdef Graph graph
    cdef Lists leaving  # links by the node that they leave
    cdef vector[node_t] leads_to  # beside leaving.items
    cdef vector[node_t] starts
    cdef node_t terminal_count
    cdef vector[flag_t] links_up
    cdef vector[flag_t] waiting  # nodes that work and are not reached yet
    cdef vector[node_t] queue

    # One flag per part, not 0 if it works. NULL means that all nodes work, or that no group has struck.
    cdef bint connected(
        self, const flag_t* links_up, const flag_t* nodes_up, const flag_t* groups_up
    ) noexcept nogil
