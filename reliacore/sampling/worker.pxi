# What every kind of trial shares: scratch memory, the clock, sums of values, and threads.
cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget
from reliacore._core.platform cimport now
from reliacore._core.random cimport Random, random_stream
from reliacore._core.team cimport Team, next_ticket, run_team
from reliacore._core.types cimport count_t, word_t

import numpy as np


cdef count_t STEPS_BETWEEN_CHECKS = 20000
cdef count_t NO_LIMIT = 2 ** 62


# Squares are summed in units of the largest value, so that values near 1e-300 keep their spread.
cdef struct Tally:
    double count
    double total
    double peak
    double squares


cdef inline void merge(Tally* tally, Tally other) noexcept nogil:
    cdef double ratio
    tally.count += other.count
    tally.total += other.total
    if other.peak > tally.peak:
        ratio = tally.peak / other.peak
        tally.squares = tally.squares * ratio * ratio + other.squares
        tally.peak = other.peak
    elif other.peak > 0:
        ratio = other.peak / tally.peak
        tally.squares += other.squares * ratio * ratio


cdef inline void record(Tally* tally, double value) noexcept nogil:
    """Add the value of one trial. Trials are counted by `take_chunks`, so a 0 need not be added."""
    merge(tally, Tally(0, value, value, 1))


# The arcs at vertex v are start[v]:start[v + 1].
cdef struct Arcs:
    const int* start
    const int* ends
    const int* elements


cdef void* address_of(array) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void* address = view.buf
    PyBuffer_Release(&view)
    return address


@cython.no_gc
cdef class Worker:
    """One thread's view of a `System`, and its scratch memory."""

    cdef Budget budget
    cdef list arrays
    cdef count_t charged
    cdef readonly count_t steps  # work done: unlike time, the same in every run
    cdef count_t next_check
    cdef count_t step_limit
    cdef double deadline
    cdef readonly bint halted
    cdef int vertex_count
    cdef int element_count
    cdef int part_count
    cdef int terminal_count
    cdef const int* terminals
    cdef Arcs forward

    def __init__(self, Budget budget, system):
        self.budget = budget
        self.arrays = []
        self.step_limit = NO_LIMIT
        self.deadline = INFINITY
        self.vertex_count = system.vertex_count
        self.element_count = system.element_count
        self.part_count = len(system.q)
        self.terminal_count = len(system.terminals)
        self.terminals = self.integers(system.terminals)
        self.forward = self.view(system.forward)

    def __dealloc__(self):
        if self.budget is not None:
            self.budget.ledger.refund(self.charged)

    def allow(self, double steps, double seconds):
        """Limit the work from now on, within the budget."""
        self.step_limit = self.steps + <count_t>min(steps, <double>NO_LIMIT)
        self.deadline = now() + seconds
        self.next_check = self.steps
        self.halted = False

    cdef void* keep(self, array) except? NULL:
        self.arrays.append(array)
        return address_of(array)

    cdef void* zeros(self, count_t count, count_t item_size) except? NULL:
        cdef count_t words = count * item_size // 8 + 9  # a spare cache line keeps threads apart
        self.budget.ledger.charge(8 * words)
        self.charged += 8 * words
        return self.keep(np.zeros(words, dtype=np.uint64))

    cdef const int* integers(self, values) except? NULL:
        return <const int*>self.keep(np.ascontiguousarray(values, dtype=np.int32))

    cdef const double* numbers(self, values) except? NULL:
        return <const double*>self.keep(np.ascontiguousarray(values, dtype=np.float64))

    cdef Arcs view(self, arcs) except *:
        return Arcs(self.integers(arcs.start), self.integers(arcs.ends), self.integers(arcs.elements))

    @cython.final
    cdef inline bint spend(self, count_t steps) noexcept nogil:
        """Count work, and return whether to give up."""
        self.steps += steps
        if self.steps >= self.next_check and not self.halted:
            self.next_check = self.steps + STEPS_BETWEEN_CHECKS
            self.halted = self.budget.stopped() or self.steps > self.step_limit or now() > self.deadline
        return self.halted

    cdef void sample(self, Random* random, count_t trials, Tally* tally) noexcept nogil:
        """Each kind of trial overrides this. Once `halted` is set, the tally is void."""


cdef struct Chunks:
    void** workers
    Tally* tallies
    word_t seed
    word_t first_stream
    count_t count
    count_t size
    count_t trials


cdef int take_chunks(void* context, Team* team, int worker, Budget budget) except -1 nogil:
    cdef Chunks* chunks = <Chunks*>context
    cdef count_t chunk = next_ticket(team)
    cdef count_t trials
    cdef Random random
    cdef Tally tally
    while chunk < chunks.count:
        trials = min(chunks.size, chunks.trials - chunk * chunks.size)
        random = random_stream(chunks.seed, chunks.first_stream + chunk)
        tally = Tally(trials, 0, 0, 0)
        (<Worker>chunks.workers[worker]).sample(&random, trials, &tally)
        if (<Worker>chunks.workers[worker]).halted:
            break
        chunks.tallies[chunk] = tally
        chunk = next_ticket(team)
    return 0


def run_chunks(list workers, word_t seed, word_t first_stream, count_t size, count_t trials):
    """Run `trials` trials in chunks of `size`, a stream for each chunk and a thread for each worker.

    Returns a tally per chunk, as rows. A chunk that the time limit cut short is a row of zeros.
    """
    cdef count_t count = (trials + size - 1) // size
    cdef Budget budget = (<Worker?>workers[0]).budget
    cdef vector[void*] addresses
    for worker in workers:
        addresses.push_back(<void*><Worker?>worker)
    rows = np.zeros((count, 4))
    cdef Chunks chunks = Chunks(
        addresses.data(), <Tally*>address_of(rows), seed, first_stream, count, size, trials
    )
    with nogil:
        run_team(take_chunks, &chunks, <int>addresses.size(), budget)
    budget.out_of_time()
    return rows


def merged(tally, const double[:, ::1] rows):
    """Add rows to a tally, one by one, so that the sums do not depend on how the rows were grouped."""
    cdef Tally total = Tally(tally[0], tally[1], tally[2], tally[3])
    cdef Py_ssize_t row
    for row in range(rows.shape[0]):
        merge(&total, Tally(rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]))
    return total.count, total.total, total.peak, total.squares


def breadth_first(arcs, seeds):
    """Return each vertex's rank in the search, its distance from `seeds`, and the nearest seed.

    A vertex that is not reached ranks last and has the seed -1.
    """
    cdef const int[::1] start = arcs.start
    cdef const int[::1] ends = arcs.ends
    cdef int count = <int>start.shape[0] - 1
    cdef int done = 0, found = len(seeds), vertex, arc
    order, distances, nearest = np.full((3, count), -1, dtype=np.int32)
    order[:found] = nearest[seeds] = seeds
    distances[seeds] = 0
    cdef int[::1] queue = order, distance = distances, home = nearest
    with nogil:
        while done < found:
            vertex = queue[done]
            done += 1
            for arc in range(start[vertex], start[vertex + 1]):
                if home[ends[arc]] < 0:
                    home[ends[arc]] = home[vertex]
                    distance[ends[arc]] = distance[vertex] + 1
                    queue[found] = ends[arc]
                    found += 1
    order[found:] = np.flatnonzero(nearest < 0)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(count)
    return ranks, distances, nearest
