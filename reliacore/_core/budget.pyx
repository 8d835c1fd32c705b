"""The time and memory that one call may use, with Ctrl-C and progress."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from reliacore._core.buffer cimport free_discarded
from reliacore._core.platform cimport now

from reliacore._core.arguments import positive_number
from reliacore._core.errors import InputError, LimitError


cdef extern from "pythread.h" nogil:
    unsigned long PyThread_get_thread_ident()
    unsigned long PyThread_start_new_thread(void (*function)(void*) noexcept nogil, void* argument)


cdef double SIGNAL_INTERVAL = 0.02
cdef double REPORT_INTERVAL = 0.1
cdef int64_t UNCHECKED_BYTES = 8 << 20  # calls smaller than this never ask the system what is free
cdef int64_t SLOW_TO_FREE = 64 << 20


cdef int64_t find_limit(void* budget) noexcept with gil:
    try:
        return (<Budget>budget).memory_limit
    except BaseException as error:
        (<Budget>budget).abort(error)
        return 0


@cython.no_gc_clear
cdef class Budget:
    """Limits for one call. Use it as a context manager, in the thread that calls the kernels.

    Leaving the block closes the progress bar and turns a MemoryError into a LimitError.
    `advice` ends the message of every LimitError, and says what to try instead.
    """

    def __init__(self, time_limit=None, memory_limit=None, progress=False, str advice=""):
        self.started = now()
        self.deadline = INFINITY
        if time_limit is not None:
            self.time_limit = positive_number("time_limit", time_limit)
            self.deadline = self.started + self.time_limit
        if memory_limit is not None:
            self.known_memory_limit = int(min(positive_number("memory_limit", memory_limit), 2.0 ** 62))
        self.ledger.limit.store(UNCHECKED_BYTES if memory_limit is None else self.known_memory_limit)
        self.ledger.find_limit = find_limit
        self.ledger.owner = <void*>self
        self.halted.store(0)
        self.owner_thread = PyThread_get_thread_ident()
        self.next_signal_check = self.started + SIGNAL_INTERVAL
        self.next_report = self.started + REPORT_INTERVAL
        self.advice = advice
        if progress is True:
            from reliacore._core.progress import ProgressBar
            self.report = self.bar = ProgressBar()
        elif callable(progress):
            self.report = progress
        elif progress is not False and progress is not None:
            raise InputError(f"progress must be True, False or a function of one number, not {progress!r}")

    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        self.ledger.hurried.store(False)
        cdef void* discarded = self.ledger.take_discarded()
        if discarded != NULL and PyThread_start_new_thread(free_discarded, discarded) == <unsigned long>-1:
            free_discarded(discarded)
        pending, self.error = self.error, None  # the error's traceback refers back to this budget
        try:
            if kind is None and self.next_report > self.started + REPORT_INTERVAL:
                self.report(1.0)
        finally:
            if self.bar is not None:
                self.bar.close()
        if pending is not None and not isinstance(pending, (MemoryError, LimitError)):
            if pending is not error:
                raise pending
        elif isinstance(error, MemoryError):
            raise self.limit_error(
                f"the work needs more memory than the limit ({self.memory_limit / 1e6:,.1f} MB) or the system allows"
            ) from None

    @property
    def memory_limit(self):
        """Bytes allowed: the caller's figure, or half of what is available."""
        if self.known_memory_limit is None:
            from reliacore._core.memory import available_bytes
            self.known_memory_limit = available_bytes() // 2
        return self.known_memory_limit

    def part(self, time_limit, str advice=""):
        """A budget for an attempt that may fail, with its own clock and this one's memory limit and progress."""
        report = False if self.report is None else self.advance
        return Budget(time_limit, self.known_memory_limit, report, advice)

    @property
    def elapsed(self):
        return now() - self.started

    @property
    def remaining(self):
        """Seconds left, never below 0. Infinite without a time limit."""
        return max(self.deadline - now(), 0.0)

    def limit_error(self, str cause):
        return LimitError(f"{cause}. {self.advice}".rstrip())

    def charge(self, size):
        """Count bytes held outside a Buffer. A negative size gives them back."""
        if size < 0:
            self.ledger.refund(-size)
        else:
            self.ledger.charge(min(size, 2 ** 62))

    def advance(self, double fraction):
        """Set the progress from Python, and show it if that is due."""
        self.fraction = fraction
        self.stopped()

    def check(self):
        """Raise if the work must stop, the time limit included."""
        self.poll()

    def out_of_time(self):
        """For work that returns what it has when time ends. Any other reason to stop is raised."""
        cdef bint stopped = self.stopped()
        if self.error is not None:
            raise self.error
        return stopped

    cdef bint stopped(self) noexcept nogil:
        if self.halted.load():
            return True
        cdef double moment = now()
        if PyThread_get_thread_ident() == self.owner_thread and moment >= self.next_signal_check:
            with gil:
                attend(self, moment)
        return moment >= self.deadline or self.halted.load()

    cdef int poll(self) except -1 nogil:
        if not self.stopped():
            return 0
        with gil:
            if self.error is not None:
                raise self.error
            raise self.limit_error(f"the time limit of {self.time_limit:g} s was reached")

    cdef void abort(self, object error) noexcept:
        if self.error is None or (isinstance(self.error, Exception) and not isinstance(error, Exception)):
            self.error = error
        if isinstance(error, KeyboardInterrupt) and self.ledger.used.load() > SLOW_TO_FREE:
            self.ledger.hurried.store(True)
        self.halted.store(1)


cdef void attend(Budget budget, double moment) noexcept:
    """Run signal handlers and the progress callback."""
    try:
        PyErr_CheckSignals()
        if budget.report is not None and moment >= budget.next_report:
            budget.next_report = moment + REPORT_INTERVAL
            budget.report(min(budget.fraction, 1.0))
    except BaseException as error:
        budget.abort(error)
    budget.next_signal_check = now() + SIGNAL_INTERVAL
