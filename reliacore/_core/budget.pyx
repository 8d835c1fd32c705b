"""The time and memory that one call may use, with Ctrl-C and progress."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from reliacore._core.buffer cimport free_discarded
from reliacore._core.platform cimport PyThread_start_new_thread, now

import time
from functools import partial

from reliacore._core.arguments import positive_number
from reliacore._core.errors import InputError, LimitError
from reliacore._core.shares import Share, part_of, size_text, time_limit_text, whole_of


cdef extern from "pythread.h" nogil:
    unsigned long PyThread_get_thread_ident()


cdef double SIGNAL_INTERVAL = 0.02
cdef double REPORT_INTERVAL = 0.1
cdef int64_t UNCHECKED_BYTES = 8 << 20  # calls smaller than this never ask the system what is free
cdef int64_t SLOW_TO_FREE = 64 << 20
cdef double NO_TIME_LEFT = 1e-9  # a time limit must be above 0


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
    `advice` ends the message of every LimitError, and says what to try. `instead` takes its place
    where no higher limit would help.
    """

    def __init__(self, time_limit=None, memory_limit=None, progress=False, str advice="", str instead=""):
        self.started = now()
        self.deadline = self.slice_end = INFINITY
        if time_limit is not None:
            self.time_limit = positive_number("time_limit", time_limit)
            self.deadline = self.started + self.time_limit
        if memory_limit is not None:
            self.known_memory_limit = min(positive_number("memory_limit", memory_limit), 2.0 ** 62)
        self.ledger.limit.store(UNCHECKED_BYTES if memory_limit is None else int(self.known_memory_limit))
        self.ledger.find_limit = find_limit
        self.ledger.owner = <void*>self
        self.halted.store(0)
        self.owner_thread = PyThread_get_thread_ident()
        self.next_signal_check = self.started + SIGNAL_INTERVAL
        self.next_report = self.started + REPORT_INTERVAL
        self.advice, self.instead = advice, instead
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
            raise out_of_memory(self) from None

    @property
    def memory_limit(self):
        """Bytes allowed: the caller's figure, or half of what is available."""
        if self.known_memory_limit is None:
            from reliacore._core.memory import available_bytes
            self.known_memory_limit = part_of(None, available_bytes() // 2)
        return int(self.known_memory_limit)

    def small_memory_limit(self):
        """A limit for a small step, which is known without the millisecond that asking the system takes."""
        return int(min(self.known_memory_limit or UNCHECKED_BYTES, UNCHECKED_BYTES))

    def sub_budget(self, time_limit, memory_limit=None, str advice="", overall_progress=None):
        """A budget for one step of the call, which may run out while this one goes on.

        It has its own clock and count of memory, and by default this one's memory limit. Its progress is
        shown as this one's, after passing through the function `overall_progress` if there is one.
        """
        return Budget(
            None if time_limit is None else part_of(self.time_limit, max(time_limit, NO_TIME_LEFT)),
            self.known_memory_limit if memory_limit is None else part_of(self.known_memory_limit, memory_limit),
            self.report is not None and partial(pass_on_progress, self, overall_progress),
            advice,
            self.instead,
        )

    def time_share(self, double share=1, double least=NO_TIME_LEFT):
        """The `time_limit` for a call that may use this share of the time that is left. None without a limit."""
        return self.time_limit and part_of(self.time_limit, max(share * self.remaining, least))

    def memory_share(self, double share=1):
        """The same for `memory_limit`. Errors of such calls name this budget's limits, and not their shares."""
        size = max(int(share * self.memory_limit), 1)
        return part_of(self.known_memory_limit, size)

    def portable(self, double seconds):
        """Return a function that pickles, and gives another process a budget that ends `seconds` from now."""
        return partial(budget_until, time.time() + seconds, part_of(self.time_limit, seconds), self.memory_share())

    def time_slice(self, double seconds):
        """A context in which `slice_over` turns true after `seconds`: for work that takes turns with other work."""
        return TimeSlice(self, seconds)

    def pause(self):
        """Stop counting time against the limit until `resume`, such as while an iterator's caller works."""
        self.paused_at = now()

    def resume(self):
        self.deadline += now() - self.paused_at

    def run_until_limit(self, work):
        """Call `work`, for a caller that can answer from partial work. Return the LimitError that ended it, or None."""
        try:
            work()
            return None
        except LimitError as error:
            return error.with_traceback(None)
        except MemoryError:
            pass  # answered below, once the traceback has let go of the memory
        return out_of_memory(self)

    @property
    def elapsed(self):
        return now() - self.started

    @property
    def remaining(self):
        """Seconds left, never below 0. Infinite without a time limit."""
        return max(self.deadline - now(), 0.0)

    def limit_error(self, str reason, limit=None):
        return LimitError(f"{reason}. {self.advice}".rstrip(), limit=limit, reason=reason)

    def dead_end(self, str reason):
        """The error for work that no limit would let through, whose advice is only what to do instead."""
        return LimitError(f"{reason}. No higher limit would help. {self.instead}".rstrip(), reason=reason)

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
        return stopped_by(self, self.deadline)

    cdef bint slice_over(self) noexcept nogil:
        return stopped_by(self, min(self.deadline, self.slice_end))

    cdef int poll(self) except -1 nogil:
        if not self.stopped():
            return 0
        with gil:
            if self.error is not None:
                raise self.error
            outcome = "was not enough" if isinstance(self.time_limit, Share) else "was reached"
            raise self.limit_error(f"{time_limit_text(self.time_limit)} {outcome}", "time")

    cdef void abort(self, object error) noexcept:
        if self.error is None or (isinstance(self.error, Exception) and not isinstance(error, Exception)):
            self.error = error
        if isinstance(error, KeyboardInterrupt) and self.ledger.used.load() > SLOW_TO_FREE:
            self.ledger.hurried.store(True)
        self.halted.store(1)


@cython.final
cdef class TimeSlice:
    cdef Budget budget
    cdef double seconds
    cdef double outer_end

    def __init__(self, Budget budget, double seconds):
        self.budget = budget
        self.seconds = seconds

    def __enter__(self):
        self.outer_end = self.budget.slice_end
        self.budget.slice_end = min(self.outer_end, now() + self.seconds)

    def __exit__(self, kind, error, traceback):
        self.budget.slice_end = self.outer_end


def budget_until(double wall_clock_deadline, most_seconds, memory_limit):
    """A task may wait long in a queue, and the wall clock is the only one that machines share."""
    seconds = max(min(most_seconds, wall_clock_deadline - time.time()), NO_TIME_LEFT)
    return Budget(part_of(most_seconds, seconds), memory_limit)


def pass_on_progress(Budget outer, overall_progress, double fraction):
    outer.advance(fraction if overall_progress is None else overall_progress(fraction))
    outer.out_of_time()  # raises what the outer budget has noticed, such as Ctrl-C


cdef object out_of_memory(Budget budget):
    size = whole_of(budget.known_memory_limit)
    limit = "the default limit (half of what is free)" if size is None else f"the limit of {size_text(size)}"
    return budget.limit_error(f"the work needs more memory than {limit} or the system allows", "memory")


cdef inline bint stopped_by(Budget budget, double deadline) noexcept nogil:
    if budget.halted.load():
        return True
    cdef double moment = now()
    if PyThread_get_thread_ident() == budget.owner_thread and moment >= budget.next_signal_check:
        with gil:
            check_signals_and_report(budget, moment)
    return moment >= deadline or budget.halted.load()


cdef void check_signals_and_report(Budget budget, double moment) noexcept:
    try:
        PyErr_CheckSignals()
        if budget.report is not None and moment >= budget.next_report:
            budget.next_report = moment + REPORT_INTERVAL
            budget.report(min(budget.fraction, 1.0))
    except BaseException as error:
        budget.abort(error)
    budget.next_signal_check = now() + SIGNAL_INTERVAL
