# Bounds the relative error of every weight, however they were found.
#
# Take a spanning tree of the largest flows. Removing one of its edges cuts the chain in two, and changing
# that edge's rate by some fraction, its defect, balances the flow across the cut. With all these changes
# the weights are exactly stationary. By the Markov chain tree theorem, a stationary weight is a sum of
# products in which no rate appears twice. So the defects' sum bounds the relative error in every state.
# A rare passage between two parts of the chain is an edge of the tree, and cannot hide.

cdef extern from *:
    const double SUM_ROUNDING "0x1p-102"  # of one addition in two doubles
    const double UNDERFLOW "0x1p-1000"

cdef double NEGLIGIBLE_DEFECT = 1e-20
cdef int MOST_PASSES = 64


cdef struct Arc:
    int edge
    int target


cdef struct Branch:
    int child  # the end that is farther from the root
    int parent
    int edge
    bint settled
    int64_t rank  # the power of two of its flow
    double digits  # of its true rate
    double defect


# Flow in less flow out, in two doubles. Both, and their rounding error, count in units of `scale`.
cdef struct Balance:
    double high
    double low
    double error
    int scale


cdef inline void deposit(Balance* balance, double high, double low, int scale) noexcept nogil:
    high = rescaled(high, scale - balance.scale)
    low = rescaled(low, scale - balance.scale)
    cdef double total = balance.high + high, taken = total - balance.high
    balance.error += SUM_ROUNDING * (fabs(balance.high) + fabs(high)) + UNDERFLOW
    low += balance.low + ((balance.high - (total - taken)) + (high - taken))
    balance.high = total + low
    taken = balance.high - total
    balance.low = (total - (balance.high - taken)) + (low - taken)


cdef inline int64_t rank_of(Wide flow) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &flow.digits, sizeof(double))
    return <int64_t>(bits >> 52) - 1023 + <int64_t>flow.scale * UNIT_BITS


@cython.final
@cython.no_gc_clear
cdef class Proof:
    """The weights that a level holds now, and a bound on their error."""

    cdef Level level
    cdef Ledger* ledger
    cdef Buffer[Wide] weights
    cdef Buffer[double] corrections  # the weights proved are weights * (1 + corrections)
    cdef Buffer[Branch] branches  # leaves first
    cdef Buffer[double] first_defects
    cdef int root
    cdef double gain
    cdef readonly double error_bound

    def __init__(self, Level level):
        cdef Buffer[Arc] tree
        self.level = level
        self.ledger = &level.budget.ledger
        with nogil:
            self.weights.resize(self.ledger, level.size)
            self.corrections.resize(self.ledger, level.size)
            memcpy(self.weights.data, level.weights.data, level.size * sizeof(Wide))
            memset(self.corrections.data, 0, level.size * sizeof(double))
            self.span(&tree)
            self.hang(tree.data)
            tree.release()
            self.measure()

    def magnify(self, double gain):
        """Bend the level's rates, so that its stationary weights show the error of these, `gain` times over.

        Rounding alone leaves defects that add up over a million states. Solving the bent chain gives
        the digits beyond a double that remove them.
        """
        cdef int index
        self.gain = gain
        with nogil:
            self.first_defects.resize(self.ledger, self.branches.size)
            for index in range(self.level.size - 1):
                self.first_defects.data[index] = self.branches.data[index].defect
            self.bend(gain - 1)
            self.level.find_stays()

    def correct(self):
        """Read the corrections from the bent level's weights, and bound the error again."""
        cdef const Wide* bent = self.level.weights.data
        cdef Wide common = over(bent[self.root], self.weights.data[self.root])
        cdef int state
        with nogil:
            for state in range(self.level.size):
                self.corrections.data[state] = (
                    ratio(over(bent[state], self.weights.data[state]), common) - 1
                ) / self.gain
            self.bend(0)
            self.measure()
            self.bend(self.gain - 1)

    def restore(self):
        """Undo `magnify`, and give the level these weights again."""
        with nogil:
            self.bend(0)
            self.level.find_stays()
            memcpy(self.level.weights.data, self.weights.data, self.level.size * sizeof(Wide))

    def result(self, const int[::1] order):
        """Return the weights in the chain's own order, as fractions and powers of two."""
        fractions, powers = np.empty(self.level.size), np.empty(self.level.size, np.int64)
        cdef double[::1] fraction_view = fractions
        cdef int64_t[::1] power_view = powers
        cdef int place
        cdef Wide weight
        for place in range(self.level.size):
            weight = self.weights.data[place]
            weight.digits += weight.digits * self.corrections.data[place]
            power_view[order[place]] = split(weight, &fraction_view[order[place]])
        return fractions, powers

    cdef void bend(self, double gain) noexcept nogil:
        cdef int index
        cdef Branch* branch
        for index in range(self.level.size - 1):
            branch = &self.branches.data[index]
            self.level.edges.data[branch.edge].digits = (
                branch.digits + branch.digits * gain * self.first_defects.data[index]
            )

    cdef inline Wide flow(self, int edge) noexcept nogil:
        return flow_of(&self.level.edges.data[edge], self.weights.data)

    cdef int span(self, Buffer[Arc]* tree) except -1 nogil:
        """Find the tree by Kruskal's method, with the flows sorted by rank in one counting pass."""
        cdef int count = <int>self.level.edges.size, edge, state, total = 0
        cdef int64_t top = rank_of(self.flow(0)), bottom = top, rank
        cdef Buffer[int] places, sets
        cdef Buffer[Arc] arcs
        for edge in range(count):
            self.level.poll(edge)
            rank = rank_of(self.flow(edge))
            top, bottom = max(top, rank), min(bottom, rank)
        places.resize(self.ledger, top - bottom + 1)
        memset(places.data, 0, places.size * sizeof(int))
        for edge in range(count):
            self.level.poll(edge)
            places.data[top - rank_of(self.flow(edge))] += 1
        for rank in range(top - bottom + 1):
            places.data[rank], total = total, total + places.data[rank]
        arcs.resize(self.ledger, count)
        for state in range(self.level.size):
            self.level.poll(state)
            for edge in range(self.level.starts.data[state], self.level.starts.data[state + 1]):
                rank = top - rank_of(self.flow(edge))
                arcs.data[places.data[rank]] = Arc(edge, state)
                places.data[rank] += 1
        self.root = arcs.data[0].target
        sets.resize(self.ledger, self.level.size)
        reset_sets(sets.data, self.level.size)
        tree.reserve(self.ledger, self.level.size)
        for edge in range(count):
            self.level.poll(edge)
            state = self.level.edges.data[arcs.data[edge].edge].source
            if unite_sets(sets.data, state, arcs.data[edge].target):
                tree.push(self.ledger, arcs.data[edge])
        return 0

    cdef int hang(self, const Arc* tree) except -1 nogil:
        """List the tree's edges leaves first. A leaf finds its last edge as the XOR of all that it has."""
        cdef const Edge* edges = self.level.edges.data
        cdef Buffer[int] degrees, held
        cdef int size = self.level.size, index, state, child, parent, source
        cdef Arc arc
        cdef int64_t rank
        cdef double digits
        degrees.resize(self.ledger, size)
        held.resize(self.ledger, size)
        self.branches.reserve(self.ledger, size)
        memset(degrees.data, 0, size * sizeof(int))
        memset(held.data, 0, size * sizeof(int))
        for index in range(size - 1):
            self.level.poll(index)
            source = edges[tree[index].edge].source
            degrees.data[source] += 1
            held.data[source] ^= index
            degrees.data[tree[index].target] += 1
            held.data[tree[index].target] ^= index
        for state in range(size):
            child = state
            while degrees.data[child] == 1 and child != self.root:
                self.level.poll(self.branches.size)
                arc = tree[held.data[child]]
                parent = edges[arc.edge].source if child == arc.target else arc.target
                rank, digits = rank_of(self.flow(arc.edge)), edges[arc.edge].digits
                self.branches.push(self.ledger, Branch(child, parent, arc.edge, False, rank, digits, 0))
                degrees.data[child] = 0
                degrees.data[parent] -= 1
                held.data[parent] ^= held.data[child]
                child = parent
        return 0

    cdef int measure(self) except -1 nogil:
        """Find every defect.

        The flow across a cut is the sum of the balances on one side. Where larger flows within that side
        drown it in rounding, it is summed again without them: none of a higher rank crosses the cut.
        """
        cdef Buffer[Balance] balances
        cdef Branch* branch
        cdef Balance* side
        cdef Wide flow
        cdef int index
        cdef int64_t ceiling = INT64_MIN, next_ceiling
        cdef bint leaves_side
        cdef double total = 0, doubt, defect
        balances.resize(self.ledger, self.level.size)
        for index in range(self.level.size - 1):
            self.branches.data[index].settled = False
            ceiling = max(ceiling, self.branches.data[index].rank)
        self.error_bound = INFINITY
        for _ in range(MOST_PASSES):
            self.balance_states(balances.data, ceiling)
            next_ceiling = INT64_MIN
            for index in range(self.level.size - 1):
                self.level.poll(index)
                branch = &self.branches.data[index]
                side = &balances.data[branch.child]
                deposit(&balances.data[branch.parent], side.high, side.low, side.scale)
                balances.data[branch.parent].error += rescaled(
                    side.error, side.scale - balances.data[branch.parent].scale
                )
                if branch.settled:
                    continue
                flow = self.flow(branch.edge)
                doubt = rescaled(side.error / flow.digits, side.scale - flow.scale)
                if not doubt <= NEGLIGIBLE_DEFECT and branch.rank < ceiling:
                    next_ceiling = max(next_ceiling, branch.rank)
                    continue
                defect = rescaled(side.high / flow.digits, side.scale - flow.scale)
                if not fabs(defect) + doubt < 0.5:
                    return 0
                branch.settled = True
                leaves_side = self.level.edges.data[branch.edge].source == branch.child
                branch.defect = -defect if leaves_side else defect
                total += (fabs(defect) + doubt) / (1 - fabs(defect) - doubt)
            if next_ceiling == INT64_MIN:
                self.error_bound = expm1(total)
                return 0
            ceiling = next_ceiling
        return 0

    cdef int balance_states(self, Balance* balances, int64_t ceiling) except -1 nogil:
        """Sum each state's flows of rank `ceiling` or less, from exact products."""
        cdef int state, index, scale, top_scale = <int>(ceiling // UNIT_BITS)
        cdef const Edge* edge
        cdef Wide weight
        cdef double high, low
        for state in range(self.level.size):
            scale = over(self.weights.data[state], self.level.stays.data[state]).scale
            balances[state] = Balance(0, 0, 0, min(scale, top_scale))
        for state in range(self.level.size):
            self.level.poll(state)
            for index in range(self.level.starts.data[state], self.level.starts.data[state + 1]):
                edge = &self.level.edges.data[index]
                weight = self.weights.data[edge.source]
                high, scale = weight.digits * edge.digits, weight.scale + edge.scale
                if rank_of(Wide(high, scale)) <= ceiling:
                    low = fma(weight.digits, edge.digits, -high) + high * self.corrections.data[edge.source]
                    high, low = high + low, low - ((high + low) - high)
                    deposit(&balances[state], high, low, scale)
                    deposit(&balances[edge.source], -high, -low, scale)
        return 0
