# Samples failed states, and credits each part whose repair alone would end the failure.
cimport cython
from libcpp.vector cimport vector

from reliacore._core.random cimport Random, random_stream, random_unit
from reliacore._core.types cimport count_t, flag_t, word_t
from reliacore.network.graph cimport Lists, group_by

import numpy as np


cdef double RAREST_DRAW = 2.0 ** -26


cdef inline bint happens(Random* random, double chance) noexcept nogil:
    """Keeps the relative precision of a small chance, by drawing again."""
    while 0 < chance < RAREST_DRAW:
        if random_unit(random) >= RAREST_DRAW:
            return False
        chance /= RAREST_DRAW
    return random_unit(random) < chance


@cython.final
@cython.no_gc_clear
cdef class PivotSampler(CaseInHand):
    """A stratum forces some parts down and draws the others. Every part is held as a group of arcs."""

    cdef vector[double] q
    cdef Lists forced
    cdef vector[count_t] trials  # by stratum, in one round
    cdef vector[double] densities  # its trials, over the chance that its possible parts are down
    cdef vector[int] impossible  # the one part of it that cannot fail, or -1
    cdef Lists by_first_part  # strata; one that forces nothing comes after the last part
    cdef vector[flag_t] failed
    cdef vector[flag_t] pivotal

    def __init__(self, arcs, arcs_of_parts, q, strata, budget):
        """`strata` holds (parts, trials, density, impossible part)."""
        cdef vector[int] first_parts
        cdef int part
        groups = [(0, number, members) for number, members in enumerate(arcs_of_parts)]
        CaseInHand.__init__(self, arcs, [0] * len(arcs.tails), groups, budget)
        self.q = q
        self.forced.start.push_back(0)
        for parts, trials, density, impossible in strata:
            for part in parts:
                self.forced.items.push_back(part)
            self.forced.start.push_back(<int>self.forced.items.size())
            self.trials.push_back(trials)
            self.densities.push_back(density)
            self.impossible.push_back(impossible)
            first_parts.push_back(parts[0] if parts else len(q))
        group_by(len(q) + 1, first_parts, NULL, self.by_first_part)
        self.failed.resize(len(q))
        self.pivotal.resize(len(q))

    def run_round(self, word_t seed, word_t number):
        """Return one unbiased estimate of Q, and rows by part.

        The rows are the Birnbaum value, Q with the part perfect, and the most one trial added to the first.
        """
        rows = np.zeros((3, self.q.size()))
        cdef double[:, ::1] sums = rows
        cdef Random random = random_stream(seed, number)
        cdef double total = 0
        cdef int stratum, part
        with nogil:
            for stratum in range(<int>self.trials.size()):
                for _ in range(self.trials[stratum]):
                    self.draw(stratum, &random)
                    total += self.credit(self.impossible[stratum], &sums[0, 0], &sums[1, 0], &sums[2, 0])
                    for part in self.failed_groups:
                        self.shift_group(part, -1)
                        self.failed[part] = self.pivotal[part] = False
                    self.budget.poll()
        return total, rows

    cdef int draw(self, int stratum, Random* random) except -1 nogil:
        cdef int part, slot
        self.failed_groups.clear()
        for slot in range(self.forced.start[stratum], self.forced.start[stratum + 1]):
            self.failed[self.forced.items[slot]] = True
        for part in range(<int>self.q.size()):
            if self.failed[part] or (self.q[part] > 0 and happens(random, self.q[part])):
                self.failed[part] = True
                self.failed_groups.push_back(part)
                self.shift_group(part, 1)
        return 0

    cdef double density_from(self, int part, int impossible) noexcept nogil:
        """Sum over the strata that start with `part` and could have drawn this state."""
        cdef double density = 0
        cdef int place, stratum, slot
        for place in range(self.by_first_part.start[part], self.by_first_part.start[part + 1]):
            stratum = self.by_first_part.items[place]
            slot = self.forced.start[stratum]
            while slot < self.forced.start[stratum + 1] and self.failed[self.forced.items[slot]]:
                slot += 1
            if slot == self.forced.start[stratum + 1] and self.impossible[stratum] == impossible:
                density += self.densities[stratum]
        return density

    cdef double credit(self, int impossible, double* birnbaum, double* perfect, double* most) except -1 nogil:
        """Add the state in hand to the sums, and return what it adds to Q."""
        cdef int part, count = <int>self.q.size()
        cdef double density, weight, share
        self.flood_from_root()
        if not self.missing:
            return 0
        density = self.density_from(count, impossible)
        for part in self.failed_groups:
            density += self.density_from(part, impossible)
        weight = 1 / density
        for part in self.failed_groups:
            if (impossible < 0 or part == impossible) and self.group_needed(part):
                self.pivotal[part] = True
                share = weight if part == impossible else weight / self.q[part]
                birnbaum[part] += share
                most[part] = max(most[part], share)
        if impossible >= 0:  # such a state says nothing about the other parts
            return 0
        for part in range(count):
            perfect[part] += 0 if self.pivotal[part] else weight
        return weight
