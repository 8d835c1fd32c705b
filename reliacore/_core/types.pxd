from libc.stdint cimport int64_t, uint8_t, uint64_t

ctypedef int node_t
ctypedef int link_t
ctypedef int64_t count_t
ctypedef uint8_t flag_t
ctypedef uint64_t word_t


# The probabilities that an event holds and that it does not. Neither is derived from the other.
cdef struct Chance:
    double p
    double q


cdef inline Chance both(Chance a, Chance b) noexcept nogil:
    return Chance(a.p * b.p, a.q + a.p * b.q)


cdef inline Chance either(Chance a, Chance b) noexcept nogil:
    return Chance(a.p + a.q * b.p, a.q * b.q)
