# The interface for other Cython modules, in C or C++. It needs no header and no include path.
#
# Make the objects with the GIL, and call them without. Each holds its own scratch space, so a call
# allocates nothing, and each thread needs an object of its own. An array has one item per link, node
# or risk group, in the network's order. The caller answers for its length.
#
# Compiled callers rely on the order of everything below: add only at the end of a class.


cdef class Evaluator:
    cdef readonly Py_ssize_t link_count
    cdef readonly Py_ssize_t node_count
    cdef readonly Py_ssize_t group_count
    cdef object _state

    # Q from failure probabilities, and R from working ones. An array that is NULL or left out keeps
    # the network's own values. The result is NaN for a value outside [0, 1], and for node
    # probabilities unless the evaluator was made with vary_nodes=True.
    cdef double unreliability(
        self, const double* q, const double* node_q=*, const double* group_q=*
    ) noexcept nogil
    cdef double reliability(
        self, const double* p, const double* node_p=*, const double* group_p=*
    ) noexcept nogil


cdef class StateTest:
    cdef readonly Py_ssize_t link_count
    cdef readonly Py_ssize_t node_count
    cdef readonly Py_ssize_t group_count
    cdef object _state

    # Whether the system works. A flag of 0 means down. Nodes and groups that are NULL or left out are up.
    cdef bint connected(
        self, const unsigned char* links_up, const unsigned char* nodes_up=*, const unsigned char* groups_up=*
    ) noexcept nogil
