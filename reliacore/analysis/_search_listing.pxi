# What the lazy searches for cuts and for paths share.
cimport cython
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget
from reliacore._core.platform cimport now
from reliacore._core.types cimport flag_t, node_t
from reliacore.network.graph cimport Lists, group_by


cdef double BATCH_SECONDS = 0.002


@cython.no_gc_clear  # the budget must outlive the buffers that it accounts for
cdef class Listing:
    """Lists sets of parts in a graph of arcs, whose last node is the root. See `arcs.Arcs`."""

    cdef Budget budget
    cdef double paused_at
    cdef node_t root
    cdef vector[node_t] tails
    cdef vector[node_t] heads
    cdef vector[int] parts
    cdef vector[flag_t] terminal
    cdef Lists leaving
    cdef vector[node_t] order  # the nodes that the root reaches, nearest first
    cdef vector[node_t] terminals  # nearest first, then those out of reach
    cdef bint solvable  # whether the root reaches every terminal
    cdef vector[int] found

    def __init__(self, arcs, Budget budget):
        cdef vector[flag_t] seen
        cdef size_t done = 0
        cdef node_t node, head
        cdef int slot
        self.budget = budget
        self.paused_at = now()
        self.tails = arcs.tails.tolist()
        self.heads = arcs.heads.tolist()
        self.parts = arcs.parts.tolist()
        self.terminal = arcs.terminal.tolist()
        self.root = <node_t>self.terminal.size() - 1
        group_by(self.root + 1, self.tails, NULL, self.leaving)
        seen.resize(self.root + 1)
        self.order.push_back(self.root)
        while done < self.order.size():
            node = self.order[done]
            done += 1
            if self.terminal[node]:
                self.terminals.push_back(node)
            for slot in range(self.leaving.start[node], self.leaving.start[node + 1]):
                head = self.heads[self.leaving.items[slot]]
                if not seen[head]:
                    seen[head] = True
                    self.order.push_back(head)
        self.solvable = True
        for node in range(self.root):
            if self.terminal[node] and not seen[node]:
                self.terminals.push_back(node)
                self.solvable = False

    cdef int find_next(self) except -1 nogil:
        """Put the parts of the next set in `found` and return 1, or return 0 if none is left."""
        return 0

    def take(self, size_t most):
        """Return up to `most` more sets, as sorted tuples. An empty list ends the listing."""
        cdef vector[int] members
        cdef vector[size_t] ends
        cdef size_t start = 0, end, index
        cdef double resumed_at = now()
        self.budget.deadline += resumed_at - self.paused_at  # the caller's own time is not ours
        with nogil:
            while ends.size() < most and self.find_next():
                sort(self.found.begin(), self.found.end())
                members.insert(members.end(), self.found.begin(), self.found.end())
                ends.push_back(members.size())
                if ends.size() % 8 == 1 and now() > resumed_at + BATCH_SECONDS:
                    break
        sets = []
        for end in ends:
            sets.append(tuple([members[index] for index in range(start, end)]))
            start = end
        self.paused_at = now()
        return sets
