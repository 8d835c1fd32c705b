"""Shortest routes, and shortest pairs of routes that share as few parts as they can.

Suurballe's algorithm finds the best pair for links and nodes. Risk groups make the problem NP-hard, so if that pair
shares one, a branch and bound follows: of a part that both routes use, one or the other gives it up, or they share it.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.algorithm cimport reverse
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget, poll_after
from reliacore._core.types cimport count_t, flag_t, node_t
from reliacore._graph.link_arcs cimport LinkArcs, make_link_arcs, search_back
from reliacore._graph.shortest_path cimport Dijkstra, relax, settle_next, start_dijkstra
from reliacore.network.graph cimport Graph, indices_array, load_graph

import numpy as np

cdef double HOP_LENGTH = 1e-10  # of the mean length, for each hop: ties go to fewer hops, and no cycle is free
cdef double TIE = 1e-13  # a pair must be shorter by this share to count as better

cdef enum:
    MOST_DEPTH = 500
    THROUGH_NODE = -2  # a step of Suurballe's search that takes no arc

cdef enum:  # flags of a part. Route r must avoid it if bit r is set.
    SHARED = 4


cdef cppclass Route:
    vector[int] arcs
    double length


@cython.final
@cython.no_gc_clear
cdef class Router:
    """For one network. It holds scratch space, so each thread needs its own."""

    cdef LinkArcs arcs
    cdef vector[double] lengths  # by arc, in units of the mean
    cdef double penalty  # for each shared part: more than any two routes are long
    cdef node_t source
    cdef node_t target
    cdef Dijkstra to_target
    cdef Dijkstra search
    cdef vector[flag_t] flags  # by part
    cdef vector[flag_t] marked  # by part; all 0 between calls
    cdef vector[Route] best  # two
    cdef double best_cost
    cdef count_t work
    cdef count_t most_work
    cdef count_t unpolled
    cdef Budget budget  # the heaps are charged to it

    def __init__(self, question, const double[::1] lengths, Budget budget):
        cdef Graph graph
        cdef double unit = (np.asarray(lengths) / max(len(lengths), 1)).sum() or 1
        cdef int link
        load_graph(question, graph)
        make_link_arcs(graph, self.arcs)
        for link in self.arcs.links:
            self.lengths.push_back(lengths[link] / unit + HOP_LENGTH)
        self.penalty, self.target, self.budget = 2 * len(lengths) + 1, -1, budget
        self.marked.resize(self.arcs.part_count)
        self.best.resize(2)

    def arc_arrays(self):
        """Return the tails, heads, links and lengths of the arcs, and their parts in CSR form."""
        return (
            indices_array(self.arcs.tails), indices_array(self.arcs.heads), indices_array(self.arcs.links),
            self.lengths, indices_array(self.arcs.arc_parts.indptr), indices_array(self.arcs.arc_parts.indices),
        )

    def shortest(self, node_t source, node_t target):
        """Return the links of the shortest route, or None. Calls for the same target share their work."""
        with nogil:
            self.aim(source, target)
        return self.links_of(self.best[0]) if self.best[0].length < INFINITY else None

    def pair(self, node_t source, node_t target, count_t most_work):
        """Return the links of two routes, and whether no pair is better. The target must be in reach."""
        with nogil:
            self.aim(source, target)
            self.work, self.most_work = 0, most_work
            self.suurballe()
            self.keep_groups_apart()
        return self.links_of(self.best[0]), self.links_of(self.best[1]), self.work <= most_work

    cdef list links_of(self, const Route& route):
        cdef size_t hop
        return [self.arcs.links[route.arcs[hop]] for hop in range(route.arcs.size())]

    cdef int aim(self, node_t source, node_t target) except -1 nogil:
        """Put the shortest route first in `best`."""
        cdef node_t node = source
        if target != self.target:
            search_back(self.arcs, self.lengths, vector[node_t](1, target), self.to_target, self.budget)
        self.source, self.target = source, target
        self.best[0].length = self.to_target.distance[source]
        self.best[0].arcs.clear()
        while node != target and self.best[0].length < INFINITY:
            self.best[0].arcs.push_back(self.to_target.predecessor[node])
            node = self.arcs.heads[self.best[0].arcs.back()]
        return self.budget.poll()

    cdef inline double detour(self, int arc) noexcept nogil:
        """What the arc adds to the shortest way to the target. Searching by this is the A* algorithm."""
        cdef const double* left = self.to_target.distance.data()
        return max(self.lengths[arc] + left[self.arcs.heads[arc]] - left[self.arcs.tails[arc]], 0)

    cdef int suurballe(self) except -1 nogil:
        """Send a second unit of flow, which may undo some of the first. Node v has entrance 2v and exit 2v + 1."""
        cdef vector[int] first_into = vector[int](self.arcs.node_count, -1)
        cdef vector[int] flow = vector[int](self.lengths.size(), 0)
        cdef int point, slot, arc
        cdef node_t node
        cdef double here
        for arc in self.best[0].arcs:
            first_into[self.arcs.heads[arc]], flow[arc] = arc, 1
        start_dijkstra(self.search, 2 * self.arcs.node_count)
        relax(self.search, 2 * self.source + (self.source != self.target), 0, -1, self.budget)
        while True:
            point = settle_next(self.search, self.search.distance[2 * self.target])
            if point < 0:
                break
            node, here, arc = point // 2, self.search.distance[point], first_into[point // 2]
            if point % 2 == 0:
                relax(self.search, point + 1, here + self.penalty * (arc >= 0), THROUGH_NODE, self.budget)
                if arc >= 0:
                    relax(self.search, 2 * self.arcs.tails[arc] + 1, here, arc, self.budget)
                continue
            if arc >= 0:
                relax(self.search, point - 1, here, THROUGH_NODE, self.budget)
            for slot in range(self.arcs.outgoing.indptr[node], self.arcs.outgoing.indptr[node + 1]):
                arc = self.arcs.outgoing.indices[slot]
                relax(
                    self.search, 2 * self.arcs.heads[arc], here + self.detour(arc) + self.penalty * flow[arc], arc,
                    self.budget,
                )
        point = 2 * self.target
        while self.search.predecessor[point] != -1:
            arc = self.search.predecessor[point]
            if arc == THROUGH_NODE:
                point ^= 1
            else:
                flow[arc] += -1 if point % 2 else 1
                point = 2 * self.arcs.heads[arc] if point % 2 else 2 * self.arcs.tails[arc] + 1
        for slot in range(2):
            self.follow(flow, self.best[slot])
        return 0

    cdef int follow(self, vector[int]& flow, Route& route) except -1 nogil:
        """Take one route out of the flow."""
        cdef node_t node = self.source
        cdef int slot, arc
        route.arcs.clear()
        route.length = 0
        while node != self.target:
            slot = self.arcs.outgoing.indptr[node]
            while flow[self.arcs.outgoing.indices[slot]] == 0:
                slot += 1
            arc = self.arcs.outgoing.indices[slot]
            flow[arc] -= 1
            route.arcs.push_back(arc)
            route.length += self.lengths[arc]
            node = self.arcs.heads[arc]
        return 0

    cdef int keep_groups_apart(self) except -1 nogil:
        cdef vector[int] conflicts
        cdef Route route
        cdef int part, slot
        cdef bint settled = True
        self.flags.assign(self.arcs.part_count, 0)
        for slot in range(self.arcs.node_parts.indptr[self.source], self.arcs.node_parts.indptr[self.source + 1]):
            self.flags[self.arcs.node_parts.indices[slot]] = SHARED
        self.flags[self.arcs.first_node + self.target] = SHARED
        self.list_conflicts(self.best[0], self.best[1], conflicts)
        if not any_group(conflicts, self.arcs.first_group):
            return 0
        self.best_cost = self.best[0].length + self.best[1].length
        for part in conflicts:  # a part that every route needs is shared for free
            self.route_without(part, 0, route)
            if route.length == INFINITY:
                self.flags[part] = SHARED
            else:
                self.best_cost += self.penalty
                settled &= part < self.arcs.first_group
        if settled:
            self.work = 0
            return 0
        self.route_without(self.arcs.first_node + self.source, 0, route)
        return self.branch(route, route, 0, True, 0)

    cdef int list_conflicts(self, const Route& first, const Route& second, vector[int]& conflicts) except -1 nogil:
        """List the parts that both routes use, but for those that they may share."""
        cdef const Route* route
        cdef int turn, arc, slot, part
        cdef size_t hop
        for turn in range(3):  # mark, collect and clear
            route = &second if turn == 1 else &first
            for hop in range(route.arcs.size()):
                arc = route.arcs[hop]
                for slot in range(self.arcs.arc_parts.indptr[arc], self.arcs.arc_parts.indptr[arc + 1]):
                    part = self.arcs.arc_parts.indices[slot]
                    if turn == 1 and self.marked[part] and not self.flags[part] & SHARED:
                        conflicts.push_back(part)
                    self.marked[part] = turn == 0
        return 0

    cdef int route_without(self, int part, int which, Route& route) except -1 nogil:
        """Find the shortest route that avoids `part`, and all that route number `which` must avoid."""
        cdef node_t node
        cdef int slot, arc, index
        cdef double there
        cdef count_t work = 1
        self.flags[part] ^= 1 << which
        start_dijkstra(self.search, self.arcs.node_count)
        relax(self.search, self.source, 0, -1, self.budget)
        while True:
            node = settle_next(self.search, self.search.distance[self.target])
            if node < 0:
                break
            for slot in range(self.arcs.outgoing.indptr[node], self.arcs.outgoing.indptr[node + 1]):
                arc = self.arcs.outgoing.indices[slot]
                there = self.search.distance[node] + self.detour(arc)
                for index in range(self.arcs.arc_parts.indptr[arc], self.arcs.arc_parts.indptr[arc + 1]):
                    if self.flags[self.arcs.arc_parts.indices[index]] >> which & 1:
                        there = INFINITY
                relax(self.search, self.arcs.heads[arc], there, arc, self.budget)
                work += 1
        self.flags[part] ^= 1 << which
        route.length = self.search.distance[self.target] + self.to_target.distance[self.source]
        route.arcs.clear()
        node = self.target
        while node != self.source and route.length < INFINITY:
            route.arcs.push_back(self.search.predecessor[node])
            node = self.arcs.tails[route.arcs.back()]
        reverse(route.arcs.begin(), route.arcs.end())
        self.work += work
        return poll_after(self.budget, &self.unpolled, work)

    cdef int branch(self, Route& first, Route& second, double paid, bint are_alike, int depth) except -1 nogil:
        """Each route is the shortest that its bans allow. While those `are_alike`, the two may swap."""
        cdef vector[int] conflicts
        cdef Route tried[2]
        cdef Route chosen[2]
        cdef double costs[2]
        cdef double bound = -1, cost = first.length + second.length + paid
        cdef int part, worst = -1, turn, which
        if depth > MOST_DEPTH:
            self.work = self.most_work + 1
        if self.work > self.most_work or not cost < self.best_cost * (1 - TIE):
            return 0
        self.list_conflicts(first, second, conflicts)
        if conflicts.empty():
            self.best[0], self.best[1], self.best_cost = first, second, cost
            return 0
        for part in conflicts:  # the part that costs most to give up leaves the least to search
            self.route_without(part, 0, tried[0])
            if are_alike:
                tried[1].length = INFINITY
            else:
                self.route_without(part, 1, tried[1])
            cost = min(tried[0].length + second.length, first.length + tried[1].length) + paid
            if cost > bound:
                bound, worst, chosen[0], chosen[1] = cost, part, tried[0], tried[1]
            if bound >= self.best_cost:
                break
        costs[0], costs[1] = chosen[0].length + second.length, first.length + chosen[1].length
        for turn in range(2):
            which = turn ^ (costs[1] < costs[0])
            self.flags[worst] ^= 1 << which
            if which == 0:
                self.branch(chosen[0], second, paid, False, depth + 1)
            else:
                self.branch(first, chosen[1], paid, False, depth + 1)
            self.flags[worst] ^= 1 << which
        self.flags[worst] ^= SHARED
        self.branch(first, second, paid + self.penalty, are_alike, depth + 1)
        self.flags[worst] ^= SHARED
        return 0


cdef bint any_group(const vector[int]& parts, int first_group) noexcept nogil:
    cdef size_t index
    for index in range(parts.size()):
        if parts[index] >= first_group:
            return True
    return False
