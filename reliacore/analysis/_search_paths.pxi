# Minimal path sets are the trees from the sources whose leaves are all terminals. A tree grows by one
# branch at a time, walked backwards from the next terminal that it lacks, so each arises in one way.
cimport cython
from libcpp.algorithm cimport reverse
from libcpp.deque cimport deque
from libcpp.vector cimport vector

from reliacore._core.types cimport count_t, node_t
from reliacore.network.graph cimport Lists, group_by


cdef enum:
    UNUSED = 0x7FFFFFFF


cdef struct Step:
    node_t node
    int slot  # the next of its entering arcs to try
    int branch  # the place, among the terminals, of the one that this branch started from


@cython.final
@cython.no_gc_clear
cdef class PathListing(Listing):
    cdef Lists entering
    cdef vector[Step] steps
    cdef vector[int] branch_of  # by node: -1 for a source, or UNUSED
    cdef count_t spare  # how many more nodes that are not terminals the size limit allows
    cdef bint trivial
    cdef vector[count_t] seen
    cdef vector[int] distance
    cdef count_t stamp
    cdef count_t turns
    cdef deque[node_t] queue

    def __init__(self, arcs, count_t max_size, budget):
        cdef vector[int] nearest_first, their_heads
        cdef node_t node
        cdef int slot, arc
        Listing.__init__(self, arcs, budget)
        self.branch_of.resize(self.root + 1, UNUSED)
        self.seen.resize(self.root + 1)
        self.distance.resize(self.root + 1)
        for node in self.order:
            for slot in range(self.leaving.start[node], self.leaving.start[node + 1]):
                arc = self.leaving.items[slot]
                nearest_first.push_back(arc)
                their_heads.push_back(self.heads[arc])
                if node == self.root:
                    self.branch_of[self.heads[arc]] = -1
        group_by(self.root + 1, their_heads, nearest_first.data(), self.entering)
        if 2 * self.terminals.size() < self.order.size():  # far terminals meet the size limit soonest
            reverse(self.terminals.begin(), self.terminals.end())
        self.spare = max_size
        for node in self.terminals:
            self.spare -= self.branch_of[node] == UNUSED
        if self.solvable and self.spare >= 0:
            self.trivial = not self.start_branch(0)

    cdef int enter(self, node_t node, int branch) except -1 nogil:
        self.steps.push_back(Step(node, self.entering.start[node], branch))
        self.branch_of[node] = branch
        self.spare -= not self.terminal[node]
        return 0

    cdef int start_branch(self, int first) except -1 nogil:
        """Start from the next terminal that the tree lacks. Return 0 if it has them all."""
        cdef int branch
        for branch in range(first, <int>self.terminals.size()):
            if self.branch_of[self.terminals[branch]] == UNUSED:
                self.enter(self.terminals[branch], branch)
                return 1
        return 0

    cdef int can_join(self, node_t start, int branch) except -1 nogil:
        """Whether the tree reaches `start` within the size limit, by a way that avoids this branch."""
        cdef node_t node, tail
        cdef int slot
        self.stamp += 1
        self.seen[start] = self.stamp
        self.distance[start] = not self.terminal[start]
        self.queue.clear()
        self.queue.push_back(start)
        while not self.queue.empty() and self.distance[self.queue.front()] <= self.spare:
            node = self.queue.front()
            self.queue.pop_front()
            self.turns += 1
            for slot in range(self.entering.start[node], self.entering.start[node + 1]):
                tail = self.tails[self.entering.items[slot]]
                if self.branch_of[tail] < branch:
                    return 1
                if self.branch_of[tail] == UNUSED and self.seen[tail] != self.stamp:
                    self.seen[tail] = self.stamp
                    self.distance[tail] = self.distance[node] + (not self.terminal[tail])
                    if self.terminal[tail]:
                        self.queue.push_front(tail)
                    else:
                        self.queue.push_back(tail)
        return 0

    cdef int find_next(self) except -1 nogil:
        cdef Step step
        cdef node_t tail
        self.found.clear()
        if self.trivial:
            self.trivial = False
            return 1
        while not self.steps.empty():
            self.turns += 1
            if self.turns > 1000:
                self.turns = 0
                self.budget.poll()
            step = self.steps.back()
            if step.slot == self.entering.start[step.node + 1]:
                self.branch_of[step.node] = UNUSED
                self.spare += not self.terminal[step.node]
                self.steps.pop_back()
                continue
            self.steps[self.steps.size() - 1].slot += 1
            tail = self.tails[self.entering.items[step.slot]]
            if self.branch_of[tail] < step.branch:
                if not self.start_branch(step.branch + 1):
                    for step in self.steps:
                        self.found.push_back(self.parts[self.entering.items[step.slot - 1]])
                    return 1
            elif self.branch_of[tail] == UNUSED and self.can_join(tail, step.branch):
                self.enter(tail, step.branch)
        return 0
