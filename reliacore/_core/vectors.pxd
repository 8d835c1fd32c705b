ctypedef void (*Loop)(void* argument) noexcept nogil


cdef extern from "vectors.hpp" nogil:
    int vector_level "reliacore::vector_level"() noexcept
    # `function` must be the name of an inline function, and `level` at most vector_level().
    void vectorised "RELIACORE_VECTORISED"(int level, Loop function, void* argument) noexcept
