from libcpp.atomic cimport atomic

from reliacore._core.buffer cimport Ledger


cdef class Budget:
    cdef Ledger ledger  # pass &budget.ledger to every Buffer
    cdef double fraction  # kernels store their progress here, from 0 to 1
    cdef double started
    cdef double deadline  # on the clock of platform.now; infinite without a time limit
    cdef double next_signal_check
    cdef double next_report
    cdef unsigned long owner_thread
    cdef atomic[int] halted
    cdef object error
    cdef object report
    cdef object bar
    cdef object known_memory_limit
    cdef readonly object time_limit
    cdef public str advice

    # True once the time is up, Ctrl-C was pressed or another worker failed. Any thread may call it.
    # It reads the clock (about 25 ns), so call it every few microseconds to milliseconds of work.
    cdef bint stopped(self) noexcept nogil
    # As `stopped`, but raises: LimitError for the time limit, else what caused the stop.
    cdef int poll(self) except -1 nogil
    # Stops every worker, and keeps the first error for `poll` and `check` to raise.
    cdef void abort(self, object error) noexcept
