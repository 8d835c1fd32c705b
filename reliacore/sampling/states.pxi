# Trials that draw every part: crude and importance sampling, and the union of the listed cuts.
cimport cython
from libc.math cimport exp

from reliacore._core.budget cimport Budget
from reliacore._core.platform cimport count_bits, lowest_bit
from reliacore._core.random cimport Random, random_unit
from reliacore._core.types cimport count_t, word_t

import numpy as np


@cython.final
@cython.no_gc
cdef class States(Lanes):
    """Scores the states that work, or else those that fail with no listed cut down.

    The score is the likelihood ratio of `bias`, which is 1 if the bias changes nothing.
    """

    cdef bint of_working
    cdef bint weighted
    cdef double log_all_up
    cdef const double* log_odds

    def __init__(self, Budget budget, system, cuts, bias, bint of_working):
        Lanes.__init__(self, budget, system, cuts)
        self.set_coins(bias.p, bias.q)
        self.of_working = of_working
        self.weighted = bias.log_up.any() or bias.log_down.any()
        self.log_all_up = bias.log_up.sum()
        self.log_odds = self.numbers(bias.log_down - bias.log_up)

    cdef void sample(self, Random* random, count_t trials, Tally* tally) noexcept nogil:
        cdef word_t lanes
        cdef double hits = 0
        while trials > 0 and not self.halted:
            self.draw(random)
            lanes = self.working(self.drawn, NULL)
            if self.of_working:
                lanes &= first_lanes(trials)
            else:
                lanes = self.unlisted(self.drawn, ~lanes & first_lanes(trials))
            if not self.weighted:
                hits += count_bits(lanes)
            elif lanes:
                self.weigh(lanes, tally)
            trials -= 64
        if hits:
            merge(tally, Tally(0, hits, 1, hits))

    cdef void weigh(self, word_t lanes, Tally* tally) noexcept nogil:
        cdef double[64] log_ratio
        cdef word_t down
        cdef int part, lane
        for lane in range(64):
            log_ratio[lane] = self.log_all_up
        for part in range(self.part_count):
            down = self.drawn[part] & lanes
            while down:
                log_ratio[lowest_bit(down)] += self.log_odds[part]
                down &= down - 1
        while lanes:
            record(tally, exp(log_ratio[lowest_bit(lanes)]))
            lanes &= lanes - 1


@cython.final
@cython.no_gc
cdef class CutUnion(Lanes):
    """The chance that some listed cut is down (Karp and Luby).

    A trial picks a cut by its probability, takes it down and draws the other parts. It scores the
    sum of all the cuts' probabilities over the number of cuts that are then down.
    """

    cdef const double* cumulative
    cdef double total

    def __init__(self, Budget budget, system, cuts):
        Lanes.__init__(self, budget, system, cuts)
        self.set_coins(system.p, system.q)
        self.cumulative = self.numbers(np.cumsum(np.exp(cuts.weights[0] - cuts.weights)))
        self.total = cuts.total

    cdef int pick(self, Random* random) noexcept nogil:
        cdef int low = 0, high = self.cut_count - 1, middle
        cdef double point = random_unit(random) * self.cumulative[high]
        while low < high:
            middle = (low + high) // 2
            if point < self.cumulative[middle]:
                high = middle
            else:
                low = middle + 1
        return low

    cdef void sample(self, Random* random, count_t trials, Tally* tally) noexcept nogil:
        cdef int[64] cuts_down
        cdef int lane, used, cut, index
        cdef word_t lanes
        while trials > 0 and not self.spend(self.cut_count + 64):
            used = <int>min(trials, 64)
            self.draw(random)
            for lane in range(used):
                cuts_down[lane] = 0
                cut = self.pick(random)
                for index in range(self.cut_start[cut], self.cut_start[cut + 1]):
                    self.drawn[self.cut_parts[index]] |= (<word_t>1) << lane
            for cut in range(self.cut_count):
                lanes = self.cut_down(cut, self.drawn, first_lanes(used))
                while lanes:
                    cuts_down[lowest_bit(lanes)] += 1
                    lanes &= lanes - 1
            for lane in range(used):
                record(tally, self.total / cuts_down[lane])
            trials -= 64
