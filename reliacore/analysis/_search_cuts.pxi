# Minimal cuts in rising order of weight, by Lawler's partitioning.
#
# A case is a family of cuts: those with given failed risk groups and a given first terminal to be cut
# off, that hold some arcs and spare others. A maximum flow finds the lightest cut of a case. Every other
# minimal cut of the case spares one of that cut's arcs, and the first arc spared names a smaller case.
cimport cython
from libcpp.algorithm cimport pop_heap, push_heap
from libcpp.pair cimport pair

from reliacore._core.buffer cimport Buffer
from reliacore._core.types cimport count_t, node_t


ctypedef pair[weight_t, count_t] Queued  # minus the least weight in a case, and the case


cdef enum Choice:
    FAILED_GROUP  # `item` joins the failed groups of the parent; -1 in the first case
    ANY_TERMINAL  # no further group fails
    FIRST_TERMINAL  # `item` is the place of the first terminal that is cut off
    SPARED_ARC  # of the parent's arcs, the one at place `item` is spared and those before it are held


cdef struct Case:
    count_t parent
    count_t first_arc  # in `stored`: the arcs of its lightest cut, apart from those that it must hold
    int arc_count
    int item
    Choice choice


@cython.final
@cython.no_gc_clear
cdef class CutListing(CaseInHand):
    cdef weight_t limit
    cdef Buffer[Case] cases
    cdef Buffer[int] stored
    cdef Buffer[Queued] heap

    def __init__(self, arcs, weights, groups, limit, budget):
        CaseInHand.__init__(self, arcs, weights, groups, budget)
        self.limit = min(limit, HEAVIEST)
        self.add_case(0, -1, FAILED_GROUP, -1)

    cdef int find_next(self) except -1 nogil:
        cdef count_t index
        cdef weight_t weight
        cdef bint solved
        while self.heap.size:
            self.budget.poll()
            pop_heap(self.heap.data, self.heap.data + self.heap.size)
            self.heap.size -= 1
            weight, index = -self.heap.data[self.heap.size].first, self.heap.data[self.heap.size].second
            self.take_up(index)
            solved = False
            if self.cases.data[index].choice == FAILED_GROUP:
                solved = self.split_by_groups(index, weight)
            elif self.cases.data[index].choice == ANY_TERMINAL:
                self.split_by_terminals(index)
            else:
                solved = self.split_by_arcs(index)
            self.put_down()
            if solved:
                return 1
        return 0

    cdef int add_case(self, weight_t weight, count_t parent, Choice choice, int item) except -1 nogil:
        if weight <= self.limit:
            self.heap.push(&self.budget.ledger, Queued(-weight, <count_t>self.cases.size))
            push_heap(self.heap.data, self.heap.data + self.heap.size)
            self.cases.push(&self.budget.ledger, Case(parent, self.stored.size, 0, item, choice))
        return 0

    cdef int add_with_cut(self, count_t parent, Choice choice, int item) except -1 nogil:
        """Queue the case in hand with its lightest cut, unless that is too heavy."""
        cdef weight_t weight = self.lightest_cut(self.limit)
        cdef int index, slot, half
        cdef node_t node
        if weight > self.limit:
            return 0
        self.add_case(weight, parent, choice, item)
        for index in range(self.queued):
            node = self.queue[index]
            for slot in range(self.entering.start[node], self.entering.start[node + 1]):
                half = self.entering.items[slot]
                if half % 2 == 0 and not self.down[half >> 1] and not self.reached(self.half_tails[half]):
                    self.stored.push(&self.budget.ledger, half >> 1)
                    self.cases.data[self.cases.size - 1].arc_count += 1
        return 0

    cdef int split_by_groups(self, count_t index, weight_t weight) except -1 nogil:
        """Return whether the failed groups alone are a minimal cut."""
        cdef int group = self.cases.data[index].item, terminal
        cdef bint more = group + 1 < <int>self.group_weights.size()
        cdef weight_t lightest = self.limit + 1
        if more and group >= 0:
            self.add_case(
                weight - self.group_weights[group] + self.group_weights[group + 1],
                self.cases.data[index].parent, FAILED_GROUP, group + 1,
            )
        self.flood_from_root()
        if self.missing:
            return self.report_if_minimal()
        if more:
            self.add_case(weight + self.group_weights[group + 1], index, FAILED_GROUP, group + 1)
        if group < 0:
            return self.split_by_terminals(index)
        for terminal in range(<int>self.terminals.size()):  # most sets of groups never need their cases
            self.first_terminal = terminal
            lightest = min(lightest, self.lightest_cut(lightest - 1))
        return self.add_case(lightest, index, ANY_TERMINAL, 0)

    cdef int split_by_terminals(self, count_t index) except -1 nogil:
        cdef int terminal
        for terminal in range(<int>self.terminals.size()):
            self.first_terminal = terminal
            self.add_with_cut(index, FIRST_TERMINAL, terminal)
        return 0

    cdef int split_by_arcs(self, count_t index) except -1 nogil:
        """Return whether the lightest cut of the case in hand is one of its minimal cuts."""
        cdef count_t first = self.cases.data[index].first_arc
        cdef int* arcs = self.stored.data + first
        cdef int position, arc, kept = 0, count = self.cases.data[index].arc_count
        cdef bint solved
        for position in range(count):
            self.down[arcs[position]] += 1
        self.flood_from_root()
        for position in range(count):
            arc = arcs[position]
            if self.needed(&arc, 1):
                arcs[kept] = arc
                kept += 1
            else:
                self.down[arc] -= 1
                self.spread_over(&arc, 1)
        solved = self.first_cut_off() == self.first_terminal and self.report_if_minimal()
        for position in range(kept):
            self.down[arcs[position]] -= 1
            self.found.push_back(self.parts[arcs[position]])
        if not solved and not self.may_hold_minimal_cut():
            return 0
        for position in range(kept):
            arc = self.stored.data[first + position]
            self.spare(arc)
            self.add_with_cut(index, SPARED_ARC, position)
            self.room[2 * arc] = self.weights[arc]
            self.spared.pop_back()
            self.hold(arc)
        return solved

    cdef int hold(self, int arc) except -1 nogil:
        self.held.push_back(arc)
        self.down[arc] += 1
        self.feeds[self.tails[arc]] += 1
        return 0

    cdef int spare(self, int arc) except -1 nogil:
        self.spared.push_back(arc)
        self.room[2 * arc] = UNBREAKABLE
        return 0

    cdef int take_up(self, count_t index) except -1 nogil:
        """Apply the choices that lead to a case."""
        cdef Case* link
        cdef const int* arcs
        cdef int position
        while index >= 0:
            link = self.cases.data + index
            if link.choice == SPARED_ARC:
                arcs = self.stored.data + self.cases.data[link.parent].first_arc
                self.spare(arcs[link.item])
                for position in range(link.item):
                    self.hold(arcs[position])
            elif link.choice == FIRST_TERMINAL:
                self.first_terminal = link.item
            elif link.choice == FAILED_GROUP and link.item >= 0:
                self.failed_groups.push_back(link.item)
                self.shift_group(link.item, 1)
            index = link.parent
        return 0

    cdef void put_down(self) noexcept nogil:
        cdef int arc, group
        for arc in self.spared:
            self.room[2 * arc] = self.weights[arc]
        for arc in self.held:
            self.down[arc] -= 1
            self.feeds[self.tails[arc]] -= 1
        for group in self.failed_groups:
            self.shift_group(group, -1)
        self.spared.clear()
        self.held.clear()
        self.failed_groups.clear()
