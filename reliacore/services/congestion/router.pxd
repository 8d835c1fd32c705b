cimport cython
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget
from reliacore._core.types cimport count_t, word_t
from reliacore.services.congestion.state cimport State


@cython.final
cdef class Router:
    cdef Budget budget
    cdef State state  # `undo_to` takes failures back
    cdef object trees
    cdef object routes
    cdef const int[::1] first_element, elements  # by part
    cdef const int64_t[::1] capacities  # by arc
    cdef vector[int] failing, failing_arcs, failing_nodes
    cdef vector[int] overloaded  # the arcs that the last `find_down` found so, in ascending order
    cdef count_t polled_work

    # Fails these parts on top of the others, and reroutes. After an error the router is spent.
    # `is_last` saves work, but then only `find_down` is right, until these failures are taken back.
    cdef int fail(self, const int* parts, size_t count, bint is_last) except -1 nogil
    # Writes a bit for each row that is down, in `state.cut.size` words.
    cdef int find_down(self, word_t* rows) except -1 nogil
