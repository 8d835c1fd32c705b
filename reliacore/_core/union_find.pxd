# Disjoint sets in an array that the caller owns. A root holds minus the size of its set.
from reliacore._core.types cimport node_t


cdef inline void reset_sets(node_t* parent, node_t count) noexcept nogil:
    cdef node_t node
    for node in range(count):
        parent[node] = -1


cdef inline node_t find_set(node_t* parent, node_t node) noexcept nogil:
    while parent[node] >= 0:
        if parent[parent[node]] >= 0:
            parent[node] = parent[parent[node]]
        node = parent[node]
    return node


cdef inline bint unite_sets(node_t* parent, node_t a, node_t b) noexcept nogil:
    """Return whether the two were apart."""
    a = find_set(parent, a)
    b = find_set(parent, b)
    if a == b:
        return False
    if parent[a] > parent[b]:
        a, b = b, a
    parent[a] += parent[b]
    parent[b] = a
    return True
