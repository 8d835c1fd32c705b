# Plans an elimination: which states go together, in what order, and at what cost.
#
# This is minimum degree on the quotient graph, with the approximate degrees of Amestoy, Davis and
# Duff. A front is a dense matrix over its pivots and their neighbours, which are its border.

# Rough nanoseconds. They only rank the methods.
cdef double COST_PER_ENTRY = 10.0
cdef double COST_PER_WIDE_UPDATE = 2.0
cdef double COST_PER_BLOCKED_UPDATE = 0.1
cdef double COST_PER_VISIT = 3.0
cdef double MOST_SAVED_BY_MERGING = 3.0
# Once every state neighbours this share of the others, one blocked front is cheaper than many.
cdef double DENSE_SHARE = 0.15

cdef enum:
    NOBODY = -1
    # Smaller fronts do not repay the conversion to doubles.
    BLOCKED_PIVOTS = 4
    BLOCKED_SIZE = 24
    # What a state is.
    WAITING = 0
    HUB = 1  # has so many neighbours that it is left for the last front, and its list is never read
    GONE = 2


cdef struct Front:
    count_t first  # where its states start in Plan.members: pivots, then border
    int pivots
    int border
    int parent  # the front that takes over the rates within its border


cdef struct Vertex:
    count_t first  # where its list starts: fronts, then states. The list never grows.
    int fronts
    int states
    int degree
    int previous  # among the states of equal degree
    int following
    int seen_in  # the last front that it was a member of
    int role


cdef struct Overlap:
    int seen_in
    int outside  # how much of an older front's border is not in front `seen_in`


cdef inline bint is_blocked(double pivots, double size) noexcept nogil:
    return pivots >= BLOCKED_PIVOTS and size >= BLOCKED_SIZE


cdef inline double front_cost(double pivots, double border) noexcept nogil:
    cdef double size = pivots + border, updates = (size * size * size - border * border * border) / 3
    cdef double update = COST_PER_BLOCKED_UPDATE if is_blocked(pivots, size) else COST_PER_WIDE_UPDATE
    return COST_PER_ENTRY * size * (size + pivots) + update * updates


@cython.final
@cython.no_gc_clear
cdef class Plan:
    """An order of elimination. Until `reorder` is called, all states form one front."""

    cdef Budget budget
    cdef Buffer[Front] fronts
    cdef Buffer[int] members
    cdef int size
    cdef readonly double cost  # rough nanoseconds; infinite if planning gave up

    def __init__(self, int size, Budget budget):
        self.size = size
        self.budget = budget
        self.members.resize(&budget.ledger, size)
        cdef int state
        for state in range(size):
            self.members.data[state] = state
        self.close_front(0, size)

    def reorder(self, const int[::1] starts, const int[::1] neighbours, double cost_limit):
        """Plan for a symmetric pattern with no diagonal, and give up if it cannot meet `cost_limit`."""
        self.fronts.size = self.members.size = 0
        self.cost = 0
        cdef MinimumDegree search = MinimumDegree(self)
        with nogil:
            search.load(&starts[0], &neighbours[0])
            search.run(MOST_SAVED_BY_MERGING * cost_limit)
            if self.cost < INFINITY:
                self.merge_fronts()

    cdef int close_front(self, count_t first, int pivots) except -1 nogil:
        """Make a front of the members from `first` on."""
        cdef int border = <int>(<count_t>self.members.size - first) - pivots
        self.fronts.push(&self.budget.ledger, Front(first, pivots, border, NOBODY))
        self.cost += front_cost(pivots, border)
        return 0

    cdef int merge_fronts(self) except -1 nogil:
        """Move a front's pivots into its parent, where the extra zeros cost less than handing a border on."""
        cdef Ledger* ledger = &self.budget.ledger
        cdef int count = <int>self.fronts.size, index, pivots, home
        cdef Buffer[Front] old
        cdef Buffer[int] old_members, totals, homes, filled
        cdef Front front, parent
        old.swap(self.fronts)
        old_members.swap(self.members)
        totals.resize(ledger, count)  # of pivots; 0 for a front that has moved
        homes.resize(ledger, count)
        for index in range(count):
            totals.data[index] = old.data[index].pivots
        for index in range(count - 1):
            front = old.data[index]
            parent, pivots = old.data[front.parent], totals.data[front.parent]
            if front_cost(pivots + totals.data[index], parent.border) < (
                front_cost(pivots, parent.border) + front_cost(totals.data[index], front.border)
            ):
                totals.data[front.parent] += totals.data[index]
                totals.data[index] = 0
        self.budget.poll()
        self.cost = 0
        self.members.reserve(ledger, old_members.size)
        for index in range(count):
            front, pivots = old.data[index], totals.data[index]
            if pivots:
                homes.data[index] = <int>self.fronts.size
                filled.push(ledger, pivots)
                self.members.size += pivots + front.border
                memcpy(
                    self.members.data + self.members.size - front.border,
                    old_members.data + front.first + front.pivots,
                    front.border * sizeof(int),
                )
                self.close_front(self.members.size - pivots - front.border, pivots)
        self.budget.poll()
        for index in range(count - 1, -1, -1):
            front = old.data[index]
            if not totals.data[index]:
                homes.data[index] = homes.data[front.parent]
            elif front.parent != NOBODY:
                self.fronts.data[homes.data[index]].parent = homes.data[front.parent]
            home = homes.data[index]
            filled.data[home] -= front.pivots
            memcpy(
                self.members.data + self.fronts.data[home].first + filled.data[home],
                old_members.data + front.first,
                front.pivots * sizeof(int),
            )
        return self.budget.poll()


@cython.final
@cython.no_gc_clear
cdef class MinimumDegree:
    cdef Plan plan
    cdef Ledger* ledger
    cdef Buffer[Vertex] vertices
    cdef Buffer[int] lists
    cdef Buffer[int] by_degree  # the first state of each degree
    cdef Buffer[Overlap] overlaps
    cdef int lowest  # no state has a lower degree
    cdef int remaining

    def __init__(self, Plan plan):
        self.plan = plan
        self.ledger = &plan.budget.ledger

    cdef int load(self, const int* starts, const int* neighbours) except -1 nogil:
        cdef int size = self.plan.size, state, degree
        self.vertices.resize(self.ledger, size)
        self.by_degree.resize(self.ledger, size)
        self.lists.resize(self.ledger, starts[size])
        memcpy(self.lists.data, neighbours, starts[size] * sizeof(int))
        for state in range(size):
            self.by_degree.data[state] = NOBODY
        self.lowest = self.remaining = size
        for state in range(size):
            degree = starts[state + 1] - starts[state]
            self.vertices.data[state] = Vertex(starts[state], 0, degree, degree, NOBODY, NOBODY, NOBODY, HUB)
            if degree <= 10 * sqrt(size):
                self.vertices.data[state].role = WAITING
                self.enlist(state)
        return 0

    cdef int run(self, double cost_limit) except -1 nogil:
        cdef double polled_at = 0
        while self.remaining:
            while self.lowest < self.remaining and self.by_degree.data[self.lowest] == NOBODY:
                self.lowest += 1
            if self.lowest >= DENSE_SHARE * self.remaining:
                self.take_the_rest()
            else:
                self.eliminate(self.by_degree.data[self.lowest])
            if self.plan.cost > cost_limit:
                self.plan.cost = INFINITY
                break
            if self.plan.cost > polled_at + 1e5:
                polled_at = self.plan.cost
                self.plan.budget.poll()
        return 0

    cdef int take_the_rest(self) except -1 nogil:
        cdef count_t first = self.plan.members.size
        cdef int state, older, last = <int>self.plan.fronts.size
        for state in range(self.plan.size):
            if self.vertices.data[state].role != GONE:
                self.plan.members.push(self.ledger, state)
        for older in range(last):
            if self.plan.fronts.data[older].parent == NOBODY:
                self.plan.fronts.data[older].parent = last
        self.plan.close_front(first, self.remaining)
        self.remaining = 0
        return 0

    cdef int eliminate(self, int pivot) except -1 nogil:
        cdef int front = <int>self.plan.fronts.size, pivots = 1, place, state
        cdef count_t first = self.plan.members.size
        self.gather(pivot, front)
        cdef int* members = self.plan.members.data + first
        cdef int size = <int>(<count_t>self.plan.members.size - first)
        cdef Vertex* vertex
        self.vertices.data[pivot].role = GONE
        self.overlaps.push(self.ledger, Overlap(NOBODY, 0))
        for place in range(1, size):
            self.count_overlaps(&self.vertices.data[members[place]], front)
        for place in range(1, size):
            state = members[place]
            vertex = &self.vertices.data[state]
            if vertex.role == WAITING and not self.prune(vertex, front):
                vertex.role = GONE  # all its neighbours are here, so it goes at no extra fill
                members[place] = members[pivots]
                members[pivots] = state
                pivots += 1
        self.remaining -= pivots
        for place in range(pivots, size):
            vertex = &self.vertices.data[members[place]]
            if vertex.role == WAITING:
                vertex.degree = min(vertex.degree + size - pivots, self.remaining) - 1
                self.enlist(members[place])
        return self.plan.close_front(first, pivots)

    cdef int gather(self, int pivot, int front) except -1 nogil:
        """List the pivot and its neighbours, and take over the fronts that it borders."""
        cdef Vertex* vertex = &self.vertices.data[pivot]
        cdef int* entries = self.lists.data + vertex.first
        cdef int entry, place
        cdef Front* older
        self.admit(pivot, front)
        for entry in range(vertex.fronts):
            older = &self.plan.fronts.data[entries[entry]]
            if older.parent == NOBODY:
                older.parent = front
                for place in range(older.pivots, older.pivots + older.border):
                    self.admit(self.plan.members.data[older.first + place], front)
        for entry in range(vertex.fronts, vertex.fronts + vertex.states):
            self.admit(entries[entry], front)
        return 0

    cdef inline int admit(self, int state, int front) except -1 nogil:
        cdef Vertex* vertex = &self.vertices.data[state]
        if vertex.seen_in != front:
            vertex.seen_in = front
            self.plan.members.push(self.ledger, state)
            if vertex.role == WAITING:
                self.delist(vertex)
        return 0

    cdef inline void count_overlaps(self, const Vertex* vertex, int front) noexcept nogil:
        cdef int entry, older
        for entry in range(vertex.fronts):
            older = self.lists.data[vertex.first + entry]
            if self.overlaps.data[older].seen_in != front:
                self.overlaps.data[older] = Overlap(front, self.plan.fronts.data[older].border)
            self.overlaps.data[older].outside -= 1

    cdef inline bint prune(self, Vertex* vertex, int front) noexcept nogil:
        """Replace all that the new front covers by that front. Return whether any neighbour is outside it.

        The degree is left as a bound on the number of those neighbours.
        """
        cdef int* entries = self.lists.data + vertex.first
        cdef int entry, item, kept = 0, kept_fronts
        cdef count_t outside = 0
        self.plan.cost += COST_PER_VISIT * (vertex.fronts + vertex.states)
        for entry in range(vertex.fronts):
            item = entries[entry]
            if self.plan.fronts.data[item].parent != NOBODY:
                continue
            if self.overlaps.data[item].outside == 0:
                self.plan.fronts.data[item].parent = front
            else:
                outside += self.overlaps.data[item].outside
                entries[kept] = item
                kept += 1
        kept_fronts = kept
        for entry in range(vertex.fronts, vertex.fronts + vertex.states):
            item = entries[entry]
            if self.vertices.data[item].seen_in != front:
                outside += 1
                entries[kept] = item
                kept += 1
        entries[kept] = entries[kept_fronts]  # there is room: the pivot, or a front of it, has left
        entries[kept_fronts] = front
        vertex.fronts = kept_fronts + 1
        vertex.states = kept - kept_fronts
        vertex.degree = <int>min(outside, <count_t>vertex.degree)
        return outside > 0

    cdef inline void enlist(self, int state) noexcept nogil:
        cdef Vertex* vertex = &self.vertices.data[state]
        vertex.previous = NOBODY
        vertex.following = self.by_degree.data[vertex.degree]
        if vertex.following != NOBODY:
            self.vertices.data[vertex.following].previous = state
        self.by_degree.data[vertex.degree] = state
        self.lowest = min(self.lowest, vertex.degree)

    cdef inline void delist(self, const Vertex* vertex) noexcept nogil:
        if vertex.following != NOBODY:
            self.vertices.data[vertex.following].previous = vertex.previous
        if vertex.previous != NOBODY:
            self.vertices.data[vertex.previous].following = vertex.following
        else:
            self.by_degree.data[vertex.degree] = vertex.following
