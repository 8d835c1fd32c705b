"""Splits all states into disjoint cases, after Dotson and Gobien (1979).

A case says that some parts are up and some down. If no paths within the limits are left, it fails. Otherwise it works
while their free parts do, and has a child for each of those being the first to fail. A child below the threshold is
dropped, and its mass bounds the error. Points of a Poisson process on the dropped mass may be drawn as whole states,
and the number that fail is then a Poisson count of what was missed.
"""

cimport cython
from libc.math cimport INFINITY, log
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget, poll_after
from reliacore._core.buffer cimport Buffer
from reliacore._core.random cimport Random, random_stream, random_unit
from reliacore._core.types cimport count_t, flag_t, node_t, word_t
from reliacore._graph.link_arcs cimport make_link_arcs, search_back
from reliacore._graph.shortest_path cimport Dijkstra
from reliacore.exact.short_paths.listing cimport list_all_paths
from reliacore.exact.short_paths.memory cimport (
    MOST_PATHS, KnownCuts, KnownPaths, add_cut, add_path, completes_cut, fail_part, safest_path, start_cuts,
    start_paths,
)
from reliacore.exact.short_paths.search cimport DOWN, FREE, UP, PathSearch, search
from reliacore.network.graph cimport Graph, load_graph

import numpy as np

cdef enum:
    MOST_DEPTH = 1000  # of failed parts in a case, for the sake of the stack
    PATHS_TRIED = 12  # of the known ones, where the best is not worth more
    CASE_WORK = 4  # beside its parts, in units of an arc of a search

# A case whose children are this far above the threshold has many descendants, so the best path is worth a search.
cdef double WORTH_A_SEARCH = 1e4
cdef double SMALL_RISK = 0.2  # up to here, the sum of the parts' chances of failing is close to the chance of any


cdef struct Child:
    int part
    double mass  # true, of the case just before this part is decided
    double failure  # the chance of it, given the child


cdef struct Failure:
    double kept  # given the case, from the cases below it that are known to fail
    double sampled  # and an estimate of the rest


@cython.final
@cython.no_gc_clear
cdef class ShortPaths:
    """For one source and its targets. It holds scratch space, so each thread needs its own."""

    cdef PathSearch paths
    cdef Dijkstra to_targets
    cdef KnownPaths known_paths
    cdef bint has_many_paths  # or else `known_paths` holds them all
    cdef KnownCuts known_cuts
    cdef Buffer[Child] children  # of the cases from the root to the one in hand
    cdef vector[int] drawn  # the parts that are down in a sample
    cdef vector[int] in_the_way
    cdef Budget budget  # the buffers are charged to it
    # Those of one run.
    cdef const double* p
    cdef const double* q
    cdef const double* guide_p
    cdef const double* guide_q
    cdef double* birnbaum
    cdef double threshold
    cdef double most_work
    cdef double dropped
    cdef double spacing  # the mean mass between two samples
    cdef double to_next_sample
    cdef count_t hits
    cdef Random random

    def __init__(
        self, question, const double[::1] lengths, node_t source, vector[node_t] targets, int needed,
        double max_length, double max_hops, Budget budget,
    ):
        cdef Graph graph
        cdef PathSearch* paths = &self.paths
        cdef int link
        cdef node_t node
        load_graph(question, graph)
        self.budget = budget
        with nogil:
            make_link_arcs(graph, paths.arcs)
            paths.source, paths.needed, paths.hop = source, needed, max_hops < INFINITY
            paths.is_target.resize(graph.node_count)
            for node in targets:
                paths.is_target[node] = True
            for link in paths.arcs.links:
                paths.lengths.push_back(lengths[link] if max_length < INFINITY else 0)
            self.leave_room(paths.lengths, targets, max_length, paths.most_length)
            self.leave_room(vector[double](paths.lengths.size(), 1), targets, max_hops, paths.most_hops)
            paths.newest.resize(graph.node_count, -1)
            paths.state.resize(paths.arcs.part_count)
            paths.risk.resize(paths.arcs.part_count)
            paths.is_found.resize(paths.arcs.part_count)

    cdef int leave_room(
        self, const vector[double]& lengths, const vector[node_t]& targets, double limit, vector[double]& most
    ) except -1 nogil:
        cdef double left
        search_back(self.paths.arcs, lengths, targets, self.to_targets, self.budget)
        for left in self.to_targets.distance:
            most.push_back(limit - left if left < INFINITY else -1)
        return 0

    def works(self, const flag_t[::1] parts_up):
        """Return whether enough targets are reached in one state of the parts."""
        cdef int part
        cdef bint found
        with nogil:
            for part in range(self.paths.arcs.part_count):
                self.decide(part, UP if parts_up[part] else DOWN)
            found = search(self.paths, self.budget)
        return found

    def run(self, chances, guide, double threshold, double most_work, double spacing, word_t seed):
        """Return ``(kept, dropped, hits, birnbaum, work)``, or None if that passes `most_work`.

        `guide` holds a p and a q of at least the `chances`, by which cases are dropped. Each sample that fails is a
        hit, and stands for a mass of `spacing`, which is infinite for no samples. The derivatives count them in.
        """
        cdef const double[::1] p = chances.p, q = chances.q, guide_p = guide.p, guide_q = guide.q
        birnbaum = np.zeros(self.paths.arcs.part_count)
        cdef double[::1] derivatives = birnbaum
        cdef Failure failure
        cdef int part
        self.p, self.q, self.guide_p, self.guide_q = &p[0], &q[0], &guide_p[0], &guide_q[0]
        self.threshold, self.most_work, self.spacing = threshold, most_work, spacing
        self.birnbaum, self.random = &derivatives[0], random_stream(seed, 0)
        self.dropped = self.hits = self.paths.work = self.children.size = 0
        with nogil:
            self.to_next_sample = self.gap()
            for part in range(self.paths.arcs.part_count):
                self.decide(part, UP if guide_q[part] == 0 else DOWN if guide_p[part] == 0 else FREE)
            start_paths(self.known_paths, self.paths.arcs.part_count, MOST_DEPTH + 1, &self.budget.ledger)
            start_cuts(self.known_cuts, self.paths.arcs.part_count)
            if not self.has_many_paths:
                self.has_many_paths = not list_all_paths(self.paths, self.known_paths, &self.budget.ledger)
            self.split(-1, 0, 1, 1, &failure)
        if self.paths.work > most_work:
            return None
        return failure.kept, self.dropped, self.hits, birnbaum, self.paths.work

    cdef inline void decide(self, int part, flag_t state) noexcept nogil:
        self.paths.state[part] = state
        self.paths.risk[part] = self.guide_q[part] if state == FREE else 0

    cdef int whole_path(self, int failed, int depth, double guide_mass) except -2 nogil:
        """Return the number of a known path for the case in which `failed` went down last, or -1 if the case fails."""
        cdef bint matters = depth == 0 or 0 < WORTH_A_SEARCH * self.threshold <= guide_mass * self.guide_q[failed]
        cdef int tries = MOST_PATHS if matters and not self.has_many_paths else PATHS_TRIED
        cdef int path = safest_path(self.known_paths, depth, self.paths.risk.data(), self.threshold / guide_mass, tries)
        if not self.has_many_paths or (path >= 0 and not matters):
            return path
        if path < 0 and depth and completes_cut(self.known_cuts, failed, self.paths.state.data()):
            return -1
        if not search(self.paths, self.budget):
            add_cut(self.known_cuts, self.paths.found, &self.budget.ledger)
            return -1
        self.drawn.clear()
        for path in self.paths.found:
            if self.guide_q[path]:
                self.drawn.push_back(path)
        return add_path(self.known_paths, self.drawn, depth, &self.budget.ledger)

    cdef int split(self, int failed, int depth, double mass, double guide_mass, Failure* failure) except -1 nogil:
        cdef int path = self.whole_path(failed, depth, guide_mass)
        failure[0] = Failure(path < 0, 0)
        if path < 0:
            return 0
        cdef size_t first = self.children.size, index
        cdef int start = self.known_paths.starts[path], count = self.known_paths.starts[path + 1] - start, part, step
        cdef double all_up = 1, later = 0, risk = 0, most_risk = 0
        cdef Failure below
        cdef Child child
        # From both ends inwards: paths part ways least near their ends, so the other children gain most from those.
        for step in range(count):
            part = self.known_paths.parts.data[start + (count - 1 - step // 2 if step % 2 else step // 2)]
            if self.paths.state[part] == FREE:
                self.children.push(&self.budget.ledger, Child(part, 0, 0))
                risk += self.guide_q[part]
                most_risk = max(most_risk, self.guide_q[part])
        self.paths.work += CASE_WORK + count
        poll_after(self.budget, &self.paths.unpolled, CASE_WORK + count)
        if guide_mass * most_risk < self.threshold and risk < SMALL_RISK and self.spacing == INFINITY:
            self.dropped += guide_mass * risk  # all children at once, as in most cases
            self.children.size = first
            return 0
        for index in range(first, self.children.size):
            part = self.children.data[index].part
            self.decide(part, DOWN)
            if guide_mass * self.guide_q[part] < self.threshold or depth == MOST_DEPTH:
                self.dropped += guide_mass * self.guide_q[part]
                below = Failure(0, self.sample(mass * self.q[part]))
            elif self.paths.work <= self.most_work:
                fail_part(self.known_paths, part, depth + 1)
                self.split(part, depth + 1, mass * self.q[part], guide_mass * self.guide_q[part], &below)
            else:
                below = Failure(0, 0)
            self.decide(part, UP)
            self.children.data[index] = Child(part, mass, below.kept + below.sampled)
            failure.kept += all_up * self.q[part] * below.kept
            failure.sampled += all_up * self.q[part] * below.sampled
            all_up *= self.p[part]
            mass *= self.p[part]
            guide_mass *= self.guide_p[part]
        while self.children.size > first:
            self.children.size -= 1
            child = self.children.data[self.children.size]
            self.birnbaum[child.part] += child.mass * (child.failure - later)
            later = self.q[child.part] * child.failure + self.p[child.part] * later
            self.decide(child.part, FREE)
        return 0

    cdef inline double gap(self) noexcept nogil:
        return -self.spacing * log(1 - random_unit(&self.random)) if self.spacing < INFINITY else INFINITY

    cdef inline double sample(self, double mass) except -1 nogil:
        """Return an estimate of the chance that the dropped case in hand fails."""
        cdef count_t hits = 0
        self.to_next_sample -= mass
        while self.to_next_sample < 0 and self.paths.work <= self.most_work:
            hits += self.draw_fails()
            self.to_next_sample += self.gap()
        self.hits += hits
        return hits * self.spacing / mass if hits else 0

    cdef int draw_fails(self) except -1 nogil:
        """Draw the free parts. Of those that are down, the ones whose repair would do count for their derivatives."""
        cdef int part
        self.drawn.clear()
        for part in range(self.paths.arcs.part_count):
            if self.paths.state[part] == FREE and random_unit(&self.random) < self.q[part]:
                self.paths.state[part] = DOWN
                self.drawn.push_back(part)
        self.paths.work += 1 + self.paths.arcs.part_count // 4
        poll_after(self.budget, &self.paths.unpolled, self.paths.arcs.part_count)
        cdef bint fails = not search(self.paths, self.budget)
        if fails:
            self.in_the_way.clear()
            for part in self.drawn:
                if self.paths.is_found[part]:
                    self.in_the_way.push_back(part)
            for part in self.in_the_way:
                self.paths.state[part] = FREE
                self.birnbaum[part] += search(self.paths, self.budget) * self.spacing / self.q[part]
                self.paths.state[part] = DOWN
        for part in self.drawn:
            self.paths.state[part] = FREE
        return fails
