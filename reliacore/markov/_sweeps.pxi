# Many Gauss-Seidel sweeps at the speed of plain doubles. They find the factor by which each weight of
# a level must grow, and those factors need far less range than the weights do.

cdef enum:
    BLOCK = 1024  # states
    WAVE = 4  # sweeps that follow each other through the cache
    MOST_THREADS = 6
    LONGEST_SORTED = 32
    READ_AHEAD = 256  # entries


# States with equally many sources.
cdef struct Run:
    int first  # in Sweeps.targets
    int entry  # in Sweeps.sources
    int length


@cython.final
@cython.no_gc_clear
cdef class Sweeps:
    """Sweeps from the weights that a level holds now. The level itself is left as it is."""

    cdef Level level
    cdef Buffer[int] targets  # the states, in the order in which they are updated
    cdef Buffer[Run] runs
    cdef Buffer[int] first_runs  # of each block
    cdef Buffer[int] sources
    cdef Buffer[double] shares  # each flow, over the flow out of its target
    cdef int lag  # in blocks: further than any state is from its sources
    cdef double* factors
    cdef int waves
    cdef atomic[count_t] progress[MOST_THREADS]  # of each worker, in steps since the first wave began

    def __init__(self, Level level):
        cdef Ledger* ledger = &level.budget.ledger
        cdef int first = 0, end
        self.level = level
        self.lag = 1
        with nogil:
            self.targets.resize(ledger, level.size)
            self.sources.reserve(ledger, level.edges.size + READ_AHEAD)
            self.shares.reserve(ledger, level.edges.size + READ_AHEAD)
            while first < level.size:
                if first % BLOCK == 0:
                    level.budget.poll()
                    self.first_runs.push(ledger, <int>self.runs.size)
                end = self.independent_until(first)
                self.sort_by_length(first, end)
                self.copy_rows(first, end)
                first = end
            self.first_runs.push(ledger, <int>self.runs.size)
            self.runs.push(ledger, Run(level.size, 0, 0))

    def run(self, double[::1] factors, int sweeps, int threads):
        """Improve `factors` in place. They may overflow or underflow, so the caller must check them.

        Each sweep stays `lag` blocks behind the one before it. So the result is that of one sweep after
        another, to the bit, on any number of threads.
        """
        cdef int worker, blocks = <int>self.first_runs.size - 1
        self.factors = &factors[0]
        self.waves = (sweeps + WAVE - 1) // WAVE
        for worker in range(MOST_THREADS):
            self.progress[worker].store(0)
        threads = min(threads, <int>MOST_THREADS, self.waves, blocks // (3 * WAVE * self.lag + 16))
        with nogil:
            run_team(sweep_in_waves, <void*>self, threads, self.level.budget)

    cdef int run_waves(self, int worker, int workers) except -1 nogil:
        cdef int blocks = <int>self.first_runs.size - 1, steps = blocks + (WAVE - 1) * self.lag
        cdef int wave = worker, step, behind, block
        cdef count_t needed
        while wave < self.waves:
            for step in range(steps):
                needed = <count_t>(wave - 1) * steps + min(step + WAVE * self.lag + 1, steps)
                self.level.budget.poll()
                while wave > 0 and self.progress[(wave - 1) % workers].load() < needed:
                    yield_core()
                    self.level.budget.poll()
                for behind in range(WAVE):
                    block = step - behind * self.lag
                    if 0 <= block < blocks:
                        self.sweep_block(self.factors, block)
                self.progress[worker].store(<count_t>wave * steps + step + 1)
            wave += workers
        return 0

    cdef int independent_until(self, int first) noexcept nogil:
        """The first later state that needs a new value from `first` or beyond, or the end of the block."""
        cdef int end = min((first // BLOCK + 1) * BLOCK, self.level.size), state, index
        for state in range(first + 1, end):
            for index in range(self.level.starts.data[state], self.level.starts.data[state + 1]):
                if first <= self.level.edges.data[index].source < state:
                    return state
        return end

    cdef void sort_by_length(self, int first, int end) noexcept nogil:
        """Rows of changing length cost a mispredicted branch each, which is more than their arithmetic."""
        cdef const int* starts = self.level.starts.data
        cdef int[LONGEST_SORTED + 1] places
        cdef int state, length, place = first
        memset(places, 0, sizeof(places))
        for state in range(first, end):
            places[min(starts[state + 1] - starts[state], <int>LONGEST_SORTED)] += 1
        for length in range(LONGEST_SORTED + 1):
            places[length], place = place, place + places[length]
        for state in range(first, end):
            length = min(starts[state + 1] - starts[state], <int>LONGEST_SORTED)
            self.targets.data[places[length]] = state
            places[length] += 1

    cdef int copy_rows(self, int first, int end) except -1 nogil:
        cdef const int* starts = self.level.starts.data
        cdef const Edge* edge
        cdef int place, state, index, length
        cdef Wide outflow
        for place in range(first, end):
            state = self.targets.data[place]
            length = starts[state + 1] - starts[state]
            if place % BLOCK == 0 or length != self.runs.data[self.runs.size - 1].length:
                self.runs.push(&self.level.budget.ledger, Run(place, <int>self.sources.size, length))
            outflow = over(self.level.weights.data[state], self.level.stays.data[state])
            for index in range(starts[state], starts[state + 1]):
                edge = &self.level.edges.data[index]
                self.sources.data[self.sources.size] = edge.source
                self.shares.data[self.sources.size] = ratio(flow_of(edge, self.level.weights.data), outflow)
                self.sources.size += 1
                self.lag = max(self.lag, abs(edge.source - state) // BLOCK + 1)
        return 0

    cdef void sweep_block(self, double* factors, int block) noexcept nogil:
        cdef const Run* run
        cdef int index
        for index in range(self.first_runs.data[block], self.first_runs.data[block + 1]):
            run = &self.runs.data[index]
            # A constant length lets the compiler unroll the row.
            if run.length == 1:
                self.sweep_run(factors, run, 1)
            elif run.length == 2:
                self.sweep_run(factors, run, 2)
            elif run.length == 3:
                self.sweep_run(factors, run, 3)
            elif run.length == 4:
                self.sweep_run(factors, run, 4)
            elif run.length == 5:
                self.sweep_run(factors, run, 5)
            elif run.length == 6:
                self.sweep_run(factors, run, 6)
            else:
                self.sweep_run(factors, run, run.length)

    cdef inline void sweep_run(self, double* factors, const Run* run, int length) noexcept nogil:
        cdef const int* sources = self.sources.data + run.entry
        cdef const double* shares = self.shares.data + run.entry
        cdef int place, index
        cdef double total
        for place in range(run.first, run[1].first):
            prefetch(shares + READ_AHEAD)
            prefetch(sources + READ_AHEAD)
            total = factors[sources[0]] * shares[0]
            for index in range(1, length):
                total += factors[sources[index]] * shares[index]
            factors[self.targets.data[place]] = total
            sources += length
            shares += length


cdef int sweep_in_waves(void* sweeps, Team* team, int worker, Budget budget) except -1 nogil:
    return (<Sweeps>sweeps).run_waves(worker, team.size)
