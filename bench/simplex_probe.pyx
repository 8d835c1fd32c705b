"""Records the linear programs that the prover solves, by standing in for the methods of its simplex.

Other modules call a `cdef` method through its class's table of pointers, so no kernel needs a hook for this.
"""

from libcpp.vector cimport vector

from reliacore.design._proof.simplex cimport Coefficient, Simplex

from time import thread_time

ctypedef int (*Start)(Simplex, const vector[double]&) except -1 nogil
ctypedef int (*SetRow)(Simplex, int, const vector[Coefficient]&, double) except -1 nogil
ctypedef double (*Solve)(Simplex, double, double) except? -1 nogil

cdef extern from *:
    """
    #include <utility>
    #define SWAP_METHODS(simplex, other_start, other_set_row, other_solve) \
        std::swap((simplex)->__pyx_vtab->start, other_start); \
        std::swap((simplex)->__pyx_vtab->set_row, other_set_row); \
        std::swap((simplex)->__pyx_vtab->solve, other_solve)
    """
    void swap_methods "SWAP_METHODS"(Simplex simplex, Start start, SetRow set_row, Solve solve)

# While a recording runs, these are the real methods. Otherwise they are the stand-ins.
cdef Start other_start = start
cdef SetRow other_set_row = set_row
cdef Solve other_solve = solve
cdef object listener


def record(call, to):
    """Run `call`, and tell `to` of each call of the simplex, with the CPU seconds that it took."""
    global listener
    cdef Simplex simplex = Simplex(None)
    listener = to
    swap_methods(simplex, other_start, other_set_row, other_solve)
    try:
        return call()
    finally:
        swap_methods(simplex, other_start, other_set_row, other_solve)


cdef int start(Simplex self, const vector[double]& cost) except -1 nogil:
    with gil:
        started = thread_time()
        other_start(self, cost)
        listener.start(thread_time() - started, cost)
    return 0


cdef int set_row(Simplex self, int row, const vector[Coefficient]& terms, double low) except -1 nogil:
    with gil:
        started = thread_time()
        other_set_row(self, row, terms, low)
        listener.set_row(thread_time() - started, row, terms)
    return 0


cdef double solve(Simplex self, double enough, double most_work) except? -1 nogil:
    cdef double bound
    with gil:
        started = thread_time()
        bound = other_solve(self, enough, most_work)
        listener.solve(thread_time() - started, self.low, self.high, enough, bound)
    return bound
