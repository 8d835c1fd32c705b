# A Question in C++ containers, for kernels that run and build graphs without the GIL.
from libcpp.vector cimport vector

from reliacore._core.types cimport Chance, flag_t, link_t, node_t


# Lists of integers: list i is items[start[i]:start[i + 1]]. With no lists, `start` may be empty.
cdef cppclass Lists:
    vector[int] start
    vector[int] items


cdef cppclass Graph:
    node_t node_count
    bint directed
    vector[node_t] tails
    vector[node_t] heads
    vector[Chance] links
    vector[Chance] nodes
    vector[Chance] groups
    Lists group_links
    Lists group_nodes
    vector[flag_t] terminal
    vector[flag_t] source  # empty if the question has no sources


cdef int load_graph(object question, Graph& graph) except -1
cdef object as_question(const Graph& graph)

# Sorts `values` into `count` lists by `keys`, keeping their order. NULL values stand for 0, 1, 2, ...
cdef int group_by(int count, const vector[int]& keys, const int* values, Lists& lists) except -1 nogil

# For each node, the links at it, in order. Self-loops are left out. Directions are ignored.
cdef int incident_links(const Graph& graph, Lists& incident) except -1 nogil

# For each of `count` members, the lists that hold it.
cdef int invert_lists(int count, const Lists& lists, Lists& holders) except -1 nogil


cdef inline node_t far_end(const Graph& graph, link_t link, node_t node) noexcept nogil:
    return graph.tails[link] ^ graph.heads[link] ^ node
