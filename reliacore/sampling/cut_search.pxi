# Lists every minimal cut below a weight, where a part weighs -log q: branch and bound on a flow.
#
# Each terminal in turn is the sink, and those before it join the root as sources. A flow in which no
# part carries more than its weight bounds the weight of any cut from below. When the flow is stuck,
# full parts c1, c2, ... form a cut. Every other cut then holds c1 to c(i-1) but not ci, for one i.
# The arcs of a risk group share its capacity: the flow may then stick early, which only prunes less.
cimport cython
from libc.math cimport INFINITY

from reliacore._core.budget cimport Budget
from reliacore._core.buffer cimport Buffer
from reliacore._core.types cimport count_t

import numpy as np


cdef double NO_ROOM = 1e-9
cdef double IN_CUT = -INFINITY  # as the room of a part
cdef double SPARED = INFINITY


cdef struct Change:
    double* cell
    double before
    int arc  # whose flow the cell holds, or -1


cdef struct Branch:
    size_t first_arc  # its cut is `boundary[first_arc:]`, and it takes them off from the end
    size_t changes
    size_t sinks
    size_t chosen
    double flow
    double weight
    int arc  # whose part the branch below spares, or -1
    int group  # that part, or -1 for the arc's own element


cdef struct Visit:
    count_t search
    int arc  # that leads on towards a sink; ~arc if it is followed backwards


@cython.final
@cython.no_gc
cdef class CutSearch(Worker):
    """After `list_cuts`, no minimal cut that was left out weighs less than `floor`, unless `halted`."""

    cdef readonly double floor
    cdef double limit
    cdef bint first_only
    cdef size_t most_cuts
    cdef count_t clock
    cdef const double* weights
    cdef const int* tails
    cdef const int* in_start
    cdef const int* in_arcs
    cdef const int* holder_start
    cdef const int* holders
    cdef double* arc_room
    cdef double* group_room
    cdef double* flows
    cdef double* side  # 1 for a source and -1 for a sink; a double, so that one log can undo it all
    cdef int* uses
    cdef Visit* visits
    cdef int* queue
    cdef int queue_size
    cdef Buffer[Change] changes
    cdef Buffer[Branch] branches
    cdef Buffer[int] boundary
    cdef Buffer[int] sinks
    cdef Buffer[int] chosen
    cdef Buffer[int] found_parts
    cdef Buffer[int] found_ends

    def __init__(self, Budget budget, system, weights):
        Worker.__init__(self, budget, system)
        arcs, group_count = system.forward, self.part_count - self.element_count
        arc_count = len(arcs.ends)
        self.weights = self.numbers(weights)
        self.tails = self.integers(arcs.origins)
        self.in_start = self.integers(system.backward.start)
        self.in_arcs = self.integers(np.argsort(arcs.ends, kind="stable"))
        order = np.argsort(system.group_elements, kind="stable")
        self.holders = self.integers(np.repeat(np.arange(group_count), np.diff(system.group_start))[order])
        self.holder_start = self.integers(
            np.searchsorted(system.group_elements[order], np.arange(self.element_count + 1))
        )
        self.arc_room = <double*>self.keep(weights[arcs.elements])
        self.group_room = <double*>self.keep(weights[self.element_count:].copy())
        self.flows = <double*>self.zeros(arc_count, sizeof(double))
        self.side = <double*>self.zeros(self.vertex_count, sizeof(double))
        self.uses = <int*>self.zeros(group_count, sizeof(int))
        self.visits = <Visit*>self.zeros(self.vertex_count, sizeof(Visit))
        self.queue = <int*>self.zeros(self.vertex_count, sizeof(int))

    def list_cuts(self, double limit, size_t most_cuts):
        """Return cuts as sorted tuples of parts: all minimal ones below `limit`, and perhaps others.

        With an infinite limit, return only the lightest of the terminals' first cuts. Without risk
        groups that is a minimum cut. More than `most_cuts` halt the search.
        """
        cdef int index
        cdef size_t cut
        self.limit = limit
        self.first_only = limit == INFINITY
        self.most_cuts = most_cuts
        self.floor = INFINITY
        self.found_parts.size = self.found_ends.size = 0
        with nogil:
            for index in range(self.vertex_count):
                self.side[index] = index == 0
            for index in range(self.terminal_count):
                if not self.halted:
                    self.separate(self.terminals[index])
        self.budget.out_of_time()
        parts = [self.found_parts.data[cut] for cut in range(self.found_parts.size)]
        ends = [self.found_ends.data[cut] for cut in range(self.found_ends.size)]
        return [tuple(sorted(parts[start:end])) for start, end in zip([0, *ends], ends)]

    cdef int separate(self, int terminal) except -1 nogil:
        cdef Branch* branch
        cdef int arc
        self.sinks.size = self.chosen.size = self.branches.size = self.boundary.size = 0
        self.add_sink(terminal)
        self.open_branch(0, 0)
        while self.branches.size and not self.spend(4):
            branch = &self.branches.data[self.branches.size - 1]
            if branch.arc >= 0:
                self.undo(branch.changes)
                self.sinks.size = branch.sinks
                self.chosen.size = branch.chosen
                self.take(branch)
            elif self.too_heavy(max(branch.flow, branch.weight)):
                self.boundary.size = branch.first_arc
                self.branches.size -= 1
            elif self.boundary.size == branch.first_arc:
                self.keep_cut(branch.weight)
                self.branches.size -= 1
            else:
                self.boundary.size -= 1
                arc = self.boundary.data[self.boundary.size]
                if self.room(arc) != IN_CUT:
                    self.spare(branch, arc)
        self.undo(0)
        self.side[terminal] = 1
        return 0

    cdef inline bint too_heavy(self, double weight) noexcept nogil:
        if weight < self.limit:
            return False
        self.floor = min(self.floor, weight)
        return True

    cdef int keep_cut(self, double weight) except -1 nogil:
        cdef size_t index
        if self.first_only:
            self.limit = weight - NO_ROOM
            self.floor = min(self.floor, weight)
            self.found_parts.size = self.found_ends.size = 0
        for index in range(self.chosen.size):
            self.found_parts.push(&self.budget.ledger, self.chosen.data[index])
        self.found_ends.push(&self.budget.ledger, <int>self.found_parts.size)
        if self.found_ends.size > self.most_cuts or self.found_parts.size > 16 * self.most_cuts:
            self.halted = True
        return 0

    cdef int spare(self, Branch* branch, int arc) except -1 nogil:
        """Open the branch of the cuts without the part that fills `arc`."""
        cdef int element = self.forward.elements[arc], index
        branch.arc = arc
        branch.group = -1
        for index in range(self.holder_start[element], self.holder_start[element + 1]):
            if self.group_room[self.holders[index]] <= NO_ROOM:
                branch.group = self.holders[index]
        branch.changes = self.changes.size
        branch.sinks = self.sinks.size
        branch.chosen = self.chosen.size
        self.change(&self.arc_room[arc] if branch.group < 0 else &self.group_room[branch.group], SPARED)
        if self.first_only:
            self.floor = min(self.floor, branch.flow)
            return 0
        return self.open_branch(branch.flow, branch.weight)

    cdef int take(self, Branch* branch) except -1 nogil:
        """Put the part that was last spared into the cut."""
        cdef int arc = branch.arc
        cdef int part = self.forward.elements[arc] if branch.group < 0 else self.element_count + branch.group
        self.chosen.push(&self.budget.ledger, part)
        branch.weight += self.weights[part]
        branch.arc = -1
        if branch.group < 0:
            # An arc of a minimal cut leads from the sources' side to the sink's.
            self.change(&self.arc_room[arc], IN_CUT)
            self.change(&self.side[self.tails[arc]], 1)
            return self.add_sink(self.forward.ends[arc])
        # A path that meets a group twice fills it at half its weight, so a new flow bounds better.
        self.change(&self.group_room[branch.group], IN_CUT)
        self.drain()
        self.boundary.size = branch.first_arc
        self.branches.size -= 1
        return self.open_branch(branch.weight, branch.weight)

    cdef int drain(self) except -1 nogil:
        cdef size_t index, logged = self.changes.size
        cdef int arc
        self.spend(logged // 4)
        for index in range(logged):
            arc = self.changes.data[index].arc
            if arc >= 0 and self.flows[arc] != 0:
                self.send(arc, -self.flows[arc])
        return 0

    cdef int open_branch(self, double flow, double weight) except -1 nogil:
        cdef int source, index, vertex, position, arc
        while True:
            if self.too_heavy(flow) or self.halted:
                return 0
            source = self.find_path()
            if source < 0:
                break
            flow += self.augment(source)
        self.branches.push(&self.budget.ledger, Branch(self.boundary.size, 0, 0, 0, flow, weight, -1, -1))
        for index in range(self.queue_size):
            vertex = self.queue[index]
            for position in range(self.in_start[vertex], self.in_start[vertex + 1]):
                arc = self.in_arcs[position]
                if self.visits[self.tails[arc]].search != self.clock:
                    self.boundary.push(&self.budget.ledger, arc)
        return 0

    cdef inline double room(self, int arc) noexcept nogil:
        cdef double room = self.arc_room[arc]
        cdef int element, index
        if self.part_count > self.element_count:
            element = self.forward.elements[arc]
            for index in range(self.holder_start[element], self.holder_start[element + 1]):
                room = min(room, self.group_room[self.holders[index]])
        return room

    cdef inline bint visit(self, int vertex, int arc) noexcept nogil:
        """Return whether the vertex is a source."""
        self.visits[vertex] = Visit(self.clock, arc)
        self.queue[self.queue_size] = vertex
        self.queue_size += 1
        return self.side[vertex] > 0

    cdef int find_path(self) noexcept nogil:
        """Search from the sinks for a source that can send more. With none, `queue` is the sinks' side."""
        cdef int done = 0, vertex, position, arc, other
        self.clock += 1
        self.queue_size = 0
        for position in range(<int>self.sinks.size):
            self.visit(self.sinks.data[position], 0)
        while done < self.queue_size:
            vertex = self.queue[done]
            done += 1
            self.spend(1 + self.in_start[vertex + 1] - self.in_start[vertex])
            for arc in range(self.forward.start[vertex], self.forward.start[vertex + 1]):
                if self.flows[arc] > NO_ROOM:
                    other = self.forward.ends[arc]
                    if self.visits[other].search != self.clock and self.visit(other, ~arc):
                        return other
            for position in range(self.in_start[vertex], self.in_start[vertex + 1]):
                arc = self.in_arcs[position]
                other = self.tails[arc]
                if self.visits[other].search != self.clock and self.room(arc) > NO_ROOM:
                    if self.visit(other, arc):
                        return other
        return -1

    cdef inline int onward(self, int arc) noexcept nogil:
        return self.forward.ends[arc] if arc >= 0 else self.tails[~arc]

    cdef double augment(self, int source) except -1 nogil:
        """Send as much as fits along the path that `find_path` found, and return it."""
        cdef double amount = INFINITY
        cdef int vertex = source, arc, element, index, group
        while self.side[vertex] >= 0:
            arc = self.visits[vertex].arc
            vertex = self.onward(arc)
            amount = min(amount, self.arc_room[arc] if arc >= 0 else self.flows[~arc])
            if arc >= 0:
                element = self.forward.elements[arc]
                for index in range(self.holder_start[element], self.holder_start[element + 1]):
                    group = self.holders[index]
                    self.uses[group] += 1
                    amount = min(amount, self.group_room[group] / self.uses[group])
        vertex = source
        while self.side[vertex] >= 0:
            arc = self.visits[vertex].arc
            vertex = self.onward(arc)
            if arc >= 0:
                self.send(arc, amount)
            else:
                self.send(~arc, -amount)
        return amount

    cdef int send(self, int arc, double amount) except -1 nogil:
        """An endless amount leaves the rooms undefined, but its branch is undone at once."""
        cdef int element = self.forward.elements[arc], index, group
        self.change(&self.flows[arc], self.flows[arc] + amount)
        self.changes.data[self.changes.size - 1].arc = arc
        self.change(&self.arc_room[arc], self.arc_room[arc] - amount)
        for index in range(self.holder_start[element], self.holder_start[element + 1]):
            group = self.holders[index]
            self.uses[group] = 0
            self.change(&self.group_room[group], self.group_room[group] - amount)
        return 0

    cdef inline int add_sink(self, int vertex) except -1 nogil:
        if self.side[vertex] == 0:
            self.change(&self.side[vertex], -1)
            self.sinks.push(&self.budget.ledger, vertex)
        return 0

    cdef inline int change(self, double* cell, double value) except -1 nogil:
        self.changes.push(&self.budget.ledger, Change(cell, cell[0], -1))
        cell[0] = value
        return 0

    cdef inline void undo(self, size_t size) noexcept nogil:
        while self.changes.size > size:
            self.changes.size -= 1
            self.changes.data[self.changes.size].cell[0] = self.changes.data[self.changes.size].before
