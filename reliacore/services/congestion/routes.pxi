# The services that keep to fixed routes. A route is a list of hops, and a hop a list of *lanes*: the parallel
# arcs that share its traffic. A route that ends where it starts has one lane, which is that node.
cimport cython
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from reliacore._core.buffer cimport Buffer
from reliacore._core.csr cimport CSR, group_by
from reliacore._core.types cimport count_t, flag_t, word_t
from reliacore.services.congestion.state cimport UNUSED, UP, State, add_load, put, put_bit, set_bit, split


@cython.final
cdef class FixedRoutes:
    cdef State* state
    cdef const int[::1] first_route, first_hop, first_lane, elements, ends, at_least
    cdef const int64_t[::1] weights
    cdef const flag_t[::1] loads_all
    cdef CSR lanes_on  # by element
    cdef vector[int] route_of, row_of  # by lane, and by route
    cdef Buffer[int64_t] amount  # by lane
    cdef Buffer[int64_t] in_use  # by route
    # Marks, which hold while they equal the count beside them.
    cdef vector[count_t] touched, spoilt  # by row, and by route
    cdef count_t search
    cdef vector[count_t] reached  # by node
    cdef count_t visit
    cdef vector[int] rows  # those that are touched

    cdef int start(self, traffic, State* state) except -1:
        routes = traffic.routes
        self.state, self.weights, self.at_least = state, traffic.weights, traffic.at_least
        self.first_route, self.first_hop, self.first_lane = routes.first_route, routes.first_hop, routes.lanes.starts
        self.elements, self.ends, self.loads_all = routes.lanes.items, routes.ends, routes.loads_all
        cdef const int[::1] first_tree = traffic.trees_of_rows.starts
        cdef vector[int] keys
        cdef int row, route, lane
        with nogil:
            for row in range(self.weights.shape[0]):
                self.row_of.resize(self.first_route[row + 1], row)
            for route in range(self.ends.shape[0]):
                self.route_of.resize(self.first_lane[self.first_hop[route + 1]], route)
                self.in_use.push(state.ledger, False)
            for lane in range(self.elements.shape[0]):
                keys.push_back(self.elements[lane])
                self.amount.push(state.ledger, UNUSED)
            group_by(state.load.size, keys, NULL, self.lanes_on)
            self.touched.resize(self.weights.shape[0])
            self.spoilt.resize(self.ends.shape[0])
            self.reached.resize(state.load.size)
            for row in range(self.weights.shape[0]):
                if first_tree[row] == first_tree[row + 1]:  # it may have no route either, and is then never up
                    self.choose_routes(row)
                    state.journal.size = 0
        return 0

    cdef int fail(self, vector[int]& elements) except -1 nogil:
        cdef int row
        self.find_rows(elements, False)
        for row in self.rows:
            self.choose_routes(row)
        return 0

    cdef int mark_users(self, vector[int]& arcs, word_t* rows) except -1 nogil:
        """Set the bit of each row that has too few routes in use that avoid the `arcs`."""
        cdef int row, route, served
        self.find_rows(arcs, True)
        for row in self.rows:
            self.visit += 1
            served = 0
            for route in range(self.first_route[row], self.first_route[row + 1]):
                if self.in_use.data[route] and self.spoilt[route] != self.search:
                    served += self.reach(route)
            if served < self.at_least[row]:
                set_bit(rows, row)
        return 0

    cdef int find_rows(self, vector[int]& elements, bint only_in_use) except -1 nogil:
        """List the rows with a lane on one of the `elements`, and mark those routes as spoilt."""
        cdef int element, slot, lane, row
        self.search += 1
        self.rows.clear()
        for element in elements:
            for slot in range(self.lanes_on.indptr[element], self.lanes_on.indptr[element + 1]):
                self.state.work += 3
                lane = self.lanes_on.indices[slot]
                if only_in_use and self.amount.data[lane] == UNUSED:
                    continue
                self.spoilt[self.route_of[lane]] = self.search
                row = self.row_of[self.route_of[lane]]
                if self.touched[row] != self.search:
                    self.touched[row] = self.search
                    self.rows.push_back(row)
        return 0

    cdef inline bint reach(self, int route) noexcept nogil:
        """Whether it is the first in this visit to lead to its target."""
        cdef bint is_new = self.reached[self.ends[route]] != self.visit
        self.reached[self.ends[route]] = self.visit
        return is_new

    cdef inline int lanes_up(self, int hop) noexcept nogil:
        cdef int lane, count = 0
        for lane in range(self.first_lane[hop], self.first_lane[hop + 1]):
            count += self.state.condition.data[self.elements[lane]] == UP
        return count

    cdef inline bint is_whole(self, int route) noexcept nogil:
        cdef int hop
        for hop in range(self.first_hop[route], self.first_hop[route + 1]):
            if not self.lanes_up(hop):
                return False
        return True

    cdef int choose_routes(self, int row) except -1 nogil:
        cdef int route, served = 0
        cdef bint is_whole, is_new, is_used
        self.visit += 1
        for route in range(self.first_route[row], self.first_route[row + 1]):
            self.state.work += 4 + 3 * (self.first_hop[route + 1] - self.first_hop[route])
            is_whole = self.is_whole(route)
            is_new = is_whole and self.reach(route)
            is_used = is_whole if self.loads_all[row] else is_new and served < self.at_least[row]
            served += is_new
            if is_used or self.in_use.data[route]:
                self.load_route(route, self.weights[row] if is_used else UNUSED)
        put_bit(self.state, self.state.cut.data, row, served < self.at_least[row])
        return put_bit(self.state, self.state.unserved.data, row, served < self.at_least[row])

    cdef int load_route(self, int route, int64_t weight) except -1 nogil:
        cdef int hop, lane
        cdef int64_t amount, old
        put(self.state, &self.in_use.data[route], weight != UNUSED)
        for hop in range(self.first_hop[route], self.first_hop[route + 1]):
            for lane in range(self.first_lane[hop], self.first_lane[hop + 1]):
                amount, old = UNUSED, self.amount.data[lane]
                if weight != UNUSED and self.state.condition.data[self.elements[lane]] == UP:
                    amount = split(weight, self.lanes_up(hop))
                if amount != old:
                    add_load(self.state, self.elements[lane], max(amount, <int64_t>0) - max(old, <int64_t>0))
                    put(self.state, &self.amount.data[lane], amount)
        return 0
