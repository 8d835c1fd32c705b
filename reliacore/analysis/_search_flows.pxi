# One family of cuts at a time: its lightest cut, by maximum flow, and the checks that a cut is minimal.
cimport cython
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from reliacore._core.types cimport count_t, node_t
from reliacore.network.graph cimport Lists, group_by


ctypedef int64_t weight_t

cdef weight_t UNBREAKABLE = 1LL << 61
cdef weight_t HEAVIEST = 1LL << 59  # no flow goes beyond this, so no sum overflows
UNBREAKABLE_WEIGHT = UNBREAKABLE


@cython.no_gc_clear
cdef class CaseInHand(Listing):
    cdef vector[weight_t] weights
    cdef vector[weight_t] group_weights  # rising
    cdef vector[int] group_parts
    cdef Lists group_arcs

    # The case in hand.
    cdef vector[int] failed_groups
    cdef vector[int] held
    cdef vector[int] spared
    cdef int first_terminal
    cdef vector[int] down  # by arc: how many causes have failed it
    cdef vector[int] feeds  # by node: how many held arcs leave it
    cdef vector[int] place  # by node: its place among the terminals, -1 for the root, else past the end

    # Flows. Half 2a is arc a, and half 2a + 1 is its reverse.
    cdef Lists entering
    cdef vector[node_t] half_tails
    cdef vector[weight_t] room
    cdef vector[int] used_arcs
    cdef vector[int] way_on  # by node: the half that leads towards a sink

    cdef vector[count_t] seen
    cdef count_t stamp
    cdef readonly count_t effort  # arcs looked at: a clock that runs alike on every machine
    cdef vector[node_t] queue
    cdef node_t queued
    cdef node_t missing  # terminals not reached

    def __init__(self, arcs, weights, groups, budget):
        """`weights` is by arc. `groups` holds (weight, part, arcs), lightest first."""
        cdef vector[node_t] half_heads
        cdef int arc, index
        Listing.__init__(self, arcs, budget)
        self.weights = weights
        self.group_arcs.start.push_back(0)
        for weight, part, members in groups:
            self.group_weights.push_back(weight)
            self.group_parts.push_back(part)
            for arc in members:
                self.group_arcs.items.push_back(arc)
            self.group_arcs.start.push_back(<int>self.group_arcs.items.size())
        for arc in range(<int>self.tails.size()):
            self.half_tails.push_back(self.tails[arc])
            self.half_tails.push_back(self.heads[arc])
            half_heads.push_back(self.heads[arc])
            half_heads.push_back(self.tails[arc])
            self.room.push_back(self.weights[arc])
            self.room.push_back(0)
        group_by(self.root + 1, half_heads, NULL, self.entering)
        self.down.resize(self.tails.size())
        self.feeds.resize(self.root + 1)
        self.way_on.resize(self.root + 1)
        self.seen.resize(self.root + 1)
        self.queue.resize(self.root + 1)
        self.place.resize(self.root + 1, self.root + 1)
        self.place[self.root] = -1
        for index in range(<int>self.terminals.size()):
            self.place[self.terminals[index]] = index

    @cython.final
    cdef inline bint reached(self, node_t node) noexcept nogil:
        return self.seen[node] == self.stamp

    @cython.final
    cdef inline void visit(self, node_t node) noexcept nogil:
        self.seen[node] = self.stamp
        self.queue[self.queued] = node
        self.queued += 1

    @cython.final
    cdef inline void start_walk(self) noexcept nogil:
        self.stamp += 1
        self.queued = 0

    @cython.final
    cdef inline bint is_source(self, node_t node) noexcept nogil:
        """Whether every cut of the case in hand leaves this node on the side of the root."""
        return self.place[node] < self.first_terminal or self.feeds[node] > 0

    cdef void visit_sinks(self) noexcept nogil:
        """Start a walk at the nodes that every cut of the case in hand cuts off."""
        cdef int arc
        self.start_walk()
        self.visit(self.terminals[self.first_terminal])
        for arc in self.held:
            if not self.reached(self.heads[arc]):
                self.visit(self.heads[arc])

    cdef node_t find_way(self) noexcept nogil:
        """Return a source with room for more flow to a sink, or -1.

        The search starts at the sinks, since the side that is cut off is mostly the small one.
        """
        cdef node_t node, tail, done = 0
        cdef int slot, half
        self.visit_sinks()
        for node in range(self.queued):
            self.way_on[self.queue[node]] = -1
        while done < self.queued:
            node = self.queue[done]
            done += 1
            self.effort += self.entering.start[node + 1] - self.entering.start[node]
            for slot in range(self.entering.start[node], self.entering.start[node + 1]):
                half = self.entering.items[slot]
                tail = self.half_tails[half]
                if self.room[half] and not self.reached(tail) and not self.down[half >> 1]:
                    self.way_on[tail] = half
                    if self.is_source(tail):
                        return tail
                    self.visit(tail)
        return -1

    cdef weight_t lightest_cut(self, weight_t limit) except -1 nogil:
        """Return its weight, and leave its far side in the queue; or return some weight above `limit`."""
        cdef weight_t amount, weight = 0
        cdef int arc, group, half
        cdef node_t source
        if self.is_source(self.terminals[self.first_terminal]):
            return UNBREAKABLE
        for group in self.failed_groups:
            weight += self.group_weights[group]
        for arc in self.held:
            weight += self.weights[arc]
            if self.is_source(self.heads[arc]):
                return UNBREAKABLE
        while weight <= limit:
            source = self.find_way()
            if self.queued > 256 or self.stamp % 64 == 0:
                self.budget.poll()
            if source < 0:
                break
            amount = UNBREAKABLE
            half = self.way_on[source]
            while half >= 0:
                amount = min(amount, self.room[half])
                half = self.way_on[self.half_tails[half ^ 1]]
            weight += amount
            half = self.way_on[source]
            while half >= 0:
                if self.room[half | 1] == 0:
                    self.used_arcs.push_back(half >> 1)
                self.room[half] -= amount
                self.room[half ^ 1] += amount
                half = self.way_on[self.half_tails[half ^ 1]]
        for arc in self.used_arcs:
            self.room[2 * arc] += self.room[2 * arc + 1]
            self.room[2 * arc + 1] = 0
        self.used_arcs.clear()
        return weight

    cdef void spread(self, node_t done) noexcept nogil:
        """Follow working arcs from the queued nodes, the first `done` of which were followed before."""
        cdef node_t node
        cdef int slot, arc
        while done < self.queued:
            node = self.queue[done]
            done += 1
            self.missing -= self.terminal[node]
            for slot in range(self.leaving.start[node], self.leaving.start[node + 1]):
                arc = self.leaving.items[slot]
                if not self.reached(self.heads[arc]) and not self.down[arc]:
                    self.visit(self.heads[arc])

    cdef void flood_from_root(self) noexcept nogil:
        self.start_walk()
        self.effort += self.tails.size()
        self.missing = <node_t>self.terminals.size()
        self.visit(self.root)
        self.spread(0)

    cdef void spread_over(self, const int* arcs, int count) noexcept nogil:
        """Continue the flood over arcs that were just repaired."""
        cdef node_t done = self.queued
        cdef int position, arc
        for position in range(count):
            arc = arcs[position]
            if not self.down[arc] and self.reached(self.tails[arc]) and not self.reached(self.heads[arc]):
                self.visit(self.heads[arc])
        self.spread(done)

    cdef int needed(self, const int* arcs, int count) except -1 nogil:
        """Whether one repair of these arcs would make the system work. The flood is left as it was."""
        cdef node_t queued = self.queued, missing = self.missing, index
        cdef int position
        cdef bint works
        for position in range(count):
            self.down[arcs[position]] -= 1
        self.spread_over(arcs, count)
        works = self.missing == 0
        for position in range(count):
            self.down[arcs[position]] += 1
        for index in range(queued, self.queued):
            self.seen[self.queue[index]] = 0
        if self.queued - queued > 256:
            self.budget.poll()
        self.queued, self.missing = queued, missing
        return works

    cdef int group_needed(self, int group) except -1 nogil:
        cdef int start = self.group_arcs.start[group]
        return self.needed(self.group_arcs.items.data() + start, self.group_arcs.start[group + 1] - start)

    cdef void shift_group(self, int group, int change) noexcept nogil:
        cdef int slot
        for slot in range(self.group_arcs.start[group], self.group_arcs.start[group + 1]):
            self.down[self.group_arcs.items[slot]] += change

    cdef int first_cut_off(self) noexcept nogil:
        cdef int terminal = 0
        while self.reached(self.terminals[terminal]):
            terminal += 1
        return terminal

    cdef int report_if_minimal(self) except -1 nogil:
        """Whether the cut needs every held arc and failed group. They go into `found`."""
        cdef int arc, group
        self.found.clear()
        for arc in self.held:
            if not self.needed(&arc, 1):
                return 0
            self.found.push_back(self.parts[arc])
        for group in self.failed_groups:
            if not self.group_needed(group):
                return 0
            self.found.push_back(self.group_parts[group])
        return 1

    cdef bint may_hold_minimal_cut(self) noexcept nogil:
        """The root must reach the sources around the sinks, and the sinks must reach the terminal."""
        cdef node_t node, tail, done
        cdef int arc, slot, half, terminal
        self.visit_sinks()
        done = self.queued
        self.visit(self.root)
        self.spread(done)
        for terminal in range(self.first_terminal):
            if not self.reached(self.terminals[terminal]):
                return False
        for arc in self.held:
            if not self.reached(self.tails[arc]):
                return False
        self.start_walk()
        self.visit(self.terminals[self.first_terminal])
        done = 0
        while done < self.queued:
            node = self.queue[done]
            done += 1
            for slot in range(self.entering.start[node], self.entering.start[node + 1]):
                half = self.entering.items[slot]
                tail = self.half_tails[half]
                if not (half & 1 or self.reached(tail) or self.down[half >> 1] or self.is_source(tail)):
                    self.visit(tail)
        for arc in self.held:
            if not self.reached(self.heads[arc]):
                return False
        return True
