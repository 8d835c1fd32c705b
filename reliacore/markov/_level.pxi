# Gauss-Seidel sweeps, and the multilevel aggregation of Horton and Leutenegger. Both only add, multiply
# and divide, so a rare state is found as accurately as a likely one.

# A state is paired only along a flow that is at least this share of the largest flow into it.
cdef double STRONG_SHARE = 0.5

cdef enum:
    NOBODY = -1
    POLL_MASK = 0x3FFF


cdef struct Edge:
    double digits  # the rate, as in a Wide
    int scale
    int source


cdef inline Wide flow_of(const Edge* edge, const Wide* weights) noexcept nogil:
    return wide(weights[edge.source].digits * edge.digits, weights[edge.source].scale + edge.scale)


cdef inline double ratio(Wide a, Wide b) noexcept nogil:
    """a / b as a double, which may overflow or underflow."""
    return rescaled(a.digits / b.digits, a.scale - b.scale)


cdef inline double rescaled(double digits, int units) noexcept nogil:
    return digits if units == 0 else ldexp(digits, UNIT_BITS * max(min(units, 16), -16))


@cython.final
@cython.no_gc_clear
cdef class Level:
    """An irreducible chain, with weights that approach its stationary ones."""

    cdef Budget budget
    cdef int size
    cdef Buffer[int] starts
    cdef Buffer[Edge] edges  # by target
    cdef Buffer[Wide] stays  # 1 over the rate at which each state is left
    cdef Buffer[Wide] weights
    cdef Buffer[Wide] marked  # the weights at the last `mark`
    cdef Level coarse  # the chain of this one's groups
    cdef Buffer[int] groups
    cdef Buffer[int] coarse_edges  # for each edge; NOBODY within a group

    def __init__(self, int size, Budget budget):
        self.budget = budget
        self.size = size
        self.starts.resize(&budget.ledger, size + 1)
        self.stays.resize(&budget.ledger, size)
        self.weights.resize(&budget.ledger, size)

    def load(self, entering, const int[::1] order):
        """Take rates stored by column. Every state of `order` but the first must follow one that feeds it."""
        cdef const int[::1] starts = entering.indptr, sources = entering.indices
        cdef const double[::1] rates = entering.data
        cdef Buffer[int] places
        cdef int place, entry, count = 0
        cdef Wide rate
        with nogil:
            places.resize(&self.budget.ledger, self.size)
            self.edges.resize(&self.budget.ledger, starts[self.size])
            for place in range(self.size):
                places.data[order[place]] = place
            for place in range(self.size):
                self.poll(place)
                self.starts.data[place] = count
                self.weights.data[place] = zero()
                for entry in range(starts[order[place]], starts[order[place] + 1]):
                    rate = wide(rates[entry], 0)
                    self.edges.data[count] = Edge(rate.digits, rate.scale, places.data[sources[entry]])
                    count += 1
            self.starts.data[self.size] = count
            self.find_stays()
            self.weights.data[0] = wide(1, 0)
            self.sweep(1)

    def regroup(self):
        """Build every coarser level anew, along the flows of the present weights."""
        cdef Level level = self
        self.coarse = None
        while level.size > 2:
            level.coarse = Level(level.pair_states(), self.budget)
            with nogil:
                level.connect_groups()
                level.restrict()
            level = level.coarse

    def cycle(self):
        """Sweep, correct the weight of each group from the coarser levels, and sweep again."""
        with nogil:
            self.visit()

    def mark(self):
        """Remember the weights."""
        self.marked.resize(&self.budget.ledger, self.size)
        memcpy(self.marked.data, self.weights.data, self.size * sizeof(Wide))

    def growth(self):
        """Return each weight over its marked value."""
        factors = np.empty(self.size)
        cdef double[::1] view = factors
        cdef int state
        for state in range(self.size):
            view[state] = ratio(self.weights.data[state], self.marked.data[state])
        return factors

    def grow(self, const double[::1] factors):
        """Set each weight to its marked value times a finite factor above 0."""
        cdef int state
        for state in range(self.size):
            self.weights.data[state] = times(self.marked.data[state], wide(factors[state], 0))

    cdef inline int poll(self, count_t step) except -1 nogil:
        return self.budget.poll() if step & POLL_MASK == POLL_MASK else 0

    cdef int find_stays(self) except -1 nogil:
        cdef int state
        cdef count_t index
        cdef Edge edge
        for state in range(self.size):
            self.stays.data[state] = zero()
        for index in range(<count_t>self.edges.size):
            self.poll(index)
            edge = self.edges.data[index]
            add(&self.stays.data[edge.source], edge.digits, edge.scale)
        for state in range(self.size):
            self.stays.data[state] = over(wide(1, 0), normal(self.stays.data[state]))
        return 0

    cdef int sweep(self, int first) except -1 nogil:
        cdef int state
        for state in range(first, self.size):
            self.poll(state)
            self.balance(state)
        return 0

    cdef inline void balance(self, int state) noexcept nogil:
        """Give a state the weight at which as much flows out as flows in."""
        cdef Wide* weights = self.weights.data
        cdef const Edge* edge = self.edges.data + self.starts.data[state]
        cdef const Edge* end = self.edges.data + self.starts.data[state + 1]
        cdef Wide source = weights[edge.source]
        cdef Wide inflow = Wide(source.digits * edge.digits, source.scale + edge.scale)
        edge += 1
        while edge != end:
            source = weights[edge.source]
            add(&inflow, source.digits * edge.digits, source.scale + edge.scale)
            edge += 1
        weights[state] = times(inflow, self.stays.data[state])

    cdef int visit(self) except -1 nogil:
        # Each coarser level gets one visit. Two are quicker on diffusions, but can diverge under drift.
        cdef int state
        self.budget.poll()
        self.sweep(0)
        if self.coarse is not None and self.coarse.size > 1:
            self.restrict()
            self.coarse.visit()
            for state in range(self.size):
                self.weights.data[state] = times(
                    self.weights.data[state], self.coarse.weights.data[self.groups.data[state]]
                )
        for state in range(self.size - 1, -1, -1):
            self.poll(state)
            self.balance(state)
        return self.sweep(0)

    cdef int restrict(self) except -1 nogil:
        """Make the flows between groups the rates of the coarse chain, whose weights then start at 1."""
        cdef count_t index
        cdef Edge* target
        cdef Wide total, flow
        for index in range(<count_t>self.coarse.edges.size):
            self.coarse.edges.data[index].digits = 0
            self.coarse.edges.data[index].scale = ZERO_SCALE
        for index in range(<count_t>self.edges.size):
            self.poll(index)
            if self.coarse_edges.data[index] != NOBODY:
                target = &self.coarse.edges.data[self.coarse_edges.data[index]]
                flow = flow_of(&self.edges.data[index], self.weights.data)
                total = Wide(target.digits, target.scale)
                add(&total, flow.digits, flow.scale)
                total = normal(total)
                target.digits, target.scale = total.digits, total.scale
        for index in range(self.coarse.size):
            self.coarse.weights.data[index] = wide(1, 0)
        return self.coarse.find_stays() if self.coarse.size > 1 else 0

    cdef int pair_states(self) except -1:
        """Group each state with one that feeds it strongly. Return the number of groups."""
        cdef Buffer[int] leaders
        cdef int state, partner, count = 0
        with nogil:
            leaders.resize(&self.budget.ledger, self.size)
            self.groups.resize(&self.budget.ledger, self.size)
            for state in range(self.size):
                leaders.data[state] = self.groups.data[state] = NOBODY
            for state in range(self.size):
                self.poll(state)
                if leaders.data[state] == NOBODY:
                    partner = self.feeder(state, leaders.data)
                    if partner != NOBODY:
                        leaders.data[state] = leaders.data[partner] = partner
            for state in range(self.size):
                self.poll(state)
                partner = leaders.data[state]
                if partner == NOBODY:  # all its strong feeders are taken: join the strongest
                    partner = leaders.data[self.feeder(state, NULL)]
                if self.groups.data[partner] == NOBODY:
                    self.groups.data[partner] = count
                    count += 1
                self.groups.data[state] = self.groups.data[partner]
        return count

    cdef int feeder(self, int state, const int* leaders) noexcept nogil:
        """The strongest source of flow. With `leaders`, the strongest free one, if that is strong."""
        cdef Wide largest = zero(), best = zero(), flow
        cdef int index, source, chosen = NOBODY
        for index in range(self.starts.data[state], self.starts.data[state + 1]):
            flow = flow_of(&self.edges.data[index], self.weights.data)
            source = self.edges.data[index].source
            if exceeds(flow, largest):
                largest = flow
            if exceeds(flow, best) and (leaders == NULL or leaders[source] == NOBODY):
                best, chosen = flow, source
        return chosen if ratio(best, largest) >= STRONG_SHARE else NOBODY

    cdef int connect_groups(self) except -1 nogil:
        """Give the coarse chain one edge for each pair of groups that an edge joins."""
        cdef Ledger* ledger = &self.budget.ledger
        cdef Buffer[int] first_member, next_member, latest_edge
        cdef int group, state, index, source
        first_member.resize(ledger, self.coarse.size)
        latest_edge.resize(ledger, self.coarse.size)
        next_member.resize(ledger, self.size)
        self.coarse_edges.resize(ledger, self.edges.size)
        for group in range(self.coarse.size):
            first_member.data[group] = latest_edge.data[group] = NOBODY
        for state in range(self.size):
            next_member.data[state] = first_member.data[self.groups.data[state]]
            first_member.data[self.groups.data[state]] = state
        for group in range(self.coarse.size):
            self.coarse.starts.data[group] = <int>self.coarse.edges.size
            state = first_member.data[group]
            while state != NOBODY:
                self.poll(state)
                for index in range(self.starts.data[state], self.starts.data[state + 1]):
                    source = self.groups.data[self.edges.data[index].source]
                    if source != group and latest_edge.data[source] < self.coarse.starts.data[group]:
                        latest_edge.data[source] = <int>self.coarse.edges.size
                        self.coarse.edges.push(ledger, Edge(0.0, ZERO_SCALE, source))
                    self.coarse_edges.data[index] = NOBODY if source == group else latest_edge.data[source]
                state = next_member.data[state]
        self.coarse.starts.data[self.coarse.size] = <int>self.coarse.edges.size
        return 0


cdef inline bint exceeds(Wide a, Wide b) noexcept nogil:
    return a.digits > b.digits if a.scale == b.scale else a.scale > b.scale
