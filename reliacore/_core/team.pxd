# Threads that live for one call. With no pool and no OpenMP, a forked child can use them too.
from libcpp.atomic cimport atomic

from reliacore._core.budget cimport Budget
from reliacore._core.types cimport count_t


cdef cppclass Team:
    int size  # may be less than was asked for, if the system refuses a thread
    atomic[count_t] ticket
    atomic[int] arrived
    atomic[int] round

ctypedef int (*Work)(void* context, Team* team, int worker, Budget budget) except -1 nogil

# Runs `work` on up to `threads` threads, the caller's being worker 0, and waits for all of them.
# An error in any worker stops the budget and is raised here. Call it without the GIL.
cdef int run_team(Work work, void* context, int threads, Budget budget) except -1 nogil

# Waits for every worker. If the budget stops meanwhile it raises, as Budget.poll does.
cdef int barrier(Team* team, Budget budget) except -1 nogil


cdef inline count_t next_ticket(Team* team) noexcept nogil:
    """Hand out 0, 1, 2, ..., each to one worker."""
    return team.ticket.fetch_add(1)
