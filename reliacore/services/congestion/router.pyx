"""Routes all services through one state after another, and finds the links that they overload."""

from libc.string cimport memcpy, memset

from reliacore._core.budget cimport POLL_INTERVAL
from reliacore.services.congestion.state cimport DOWN, FAILING, UP, put, undo_to

import numpy as np

include "trees.pxi"
include "routes.pxi"


@cython.final
@cython.no_gc_clear
cdef class Router:
    """It starts with every part up."""

    def __init__(self, traffic, Budget budget):
        cdef State* state = &self.state
        cdef size_t elements = len(traffic.tails) + traffic.node_count, words = len(traffic.sources) // 64 + 1
        self.budget, self.capacities = budget, traffic.capacities
        self.first_element, self.elements = traffic.elements_of_parts
        state.ledger = &budget.ledger
        state.condition.resize(state.ledger, elements)
        state.load.resize(state.ledger, elements)
        state.cut.resize(state.ledger, words)
        state.unserved.resize(state.ledger, words)
        memset(state.condition.data, UP, elements * sizeof(int64_t))
        memset(state.load.data, 0, elements * sizeof(int64_t))
        memset(state.cut.data, 0, words * sizeof(word_t))
        memset(state.unserved.data, 0, words * sizeof(word_t))
        self.trees, self.routes = Trees(), FixedRoutes()
        (<Trees>self.trees).start(traffic, state, budget)
        (<FixedRoutes>self.routes).start(traffic, state)
        state.journal.size = 0

    @property
    def work(self):
        return self.state.work

    def loads(self, const int[::1] failed):
        """Return the load on each arc, in the units of the traffic, while just these parts are down."""
        loads = np.zeros(self.capacities.shape[0], dtype=np.int64)
        cdef int64_t[::1] by_arc = loads
        if by_arc.shape[0]:
            with nogil:
                if failed.shape[0]:
                    self.fail(&failed[0], failed.shape[0], False)
                memcpy(&by_arc[0], self.state.load.data, by_arc.shape[0] * sizeof(int64_t))
                undo_to(&self.state, 0)
        return loads

    cdef int fail(self, const int* parts, size_t count, bint is_last) except -1 nogil:
        cdef int64_t* condition = self.state.condition.data
        cdef int part, slot, element, arc_count = self.capacities.shape[0]
        self.failing.clear()
        self.failing_arcs.clear()
        self.failing_nodes.clear()
        for part in parts[:count]:
            for slot in range(self.first_element[part], self.first_element[part + 1]):
                element = self.elements[slot]
                if condition[element] == UP:
                    put(&self.state, &condition[element], FAILING)
                    self.failing.push_back(element)
                    if element < arc_count:
                        self.failing_arcs.push_back(element)
                    else:
                        self.failing_nodes.push_back(element - arc_count)
        self.state.work += 8 + count
        if self.failing.size():
            (<FixedRoutes>self.routes).fail(self.failing)  # first, since the trees look at the loads
            (<Trees>self.trees).fail(self.failing_arcs, self.failing_nodes, is_last)
            for element in self.failing:
                condition[element] = DOWN
            (<Trees>self.trees).choose_all_targets()
        return 0

    cdef int find_down(self, word_t* rows) except -1 nogil:
        cdef const int64_t* load = self.state.load.data
        cdef int arc
        memcpy(rows, self.state.unserved.data, self.state.unserved.size * sizeof(word_t))
        self.overloaded.clear()
        for arc in range(self.capacities.shape[0]):
            if load[arc] > self.capacities[arc]:
                self.overloaded.push_back(arc)
        if self.overloaded.size():
            (<Trees>self.trees).mark_users(self.overloaded, rows)
            (<FixedRoutes>self.routes).mark_users(self.overloaded, rows)
        self.state.work += 8 + self.capacities.shape[0] // 4 + self.state.unserved.size
        if self.state.work > self.polled_work + POLL_INTERVAL:
            self.polled_work = self.state.work
            self.budget.poll()
        return 0
