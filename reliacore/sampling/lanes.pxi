# 64 states of the network at once. A state is one word per part: bit i is set if it is down in lane i.
cimport cython
from libc.math cimport log, log1p
from libc.string cimport memcpy, memset

from reliacore._core.budget cimport Budget
from reliacore._core.platform cimport highest_bit, lowest_bit
from reliacore._core.random cimport Random, mix, random_unit, random_word
from reliacore._core.types cimport count_t, word_t


cdef word_t ALL_LANES = ~(<word_t>0)
cdef double RARE = 1.0 / 128  # below this, jumping from one set bit to the next beats deciding each


cdef struct Coin:
    word_t threshold  # the chance of the rarer side in 64 binary digits, or 0 to use `hazard`
    double hazard
    word_t flip  # all set if the rarer side is a clear bit


cdef inline Coin make_coin(double set_chance, double clear_chance) noexcept nogil:
    cdef double rarer = min(set_chance, clear_chance)
    cdef word_t flip = ALL_LANES if clear_chance < set_chance else 0
    if rarer < RARE:
        return Coin(0, -log1p(-rarer), flip)
    return Coin(<word_t>(rarer * 18446744073709551616.0), 0, flip)


cdef inline double exponential(Random* random) noexcept nogil:
    return -log(1 - random_unit(random))


cdef void toss(const Coin* coins, int count, Random* stream, word_t* words) noexcept nogil:
    """Toss each coin 64 times."""
    cdef Random random = stream[0]  # a copy can stay in registers
    cdef double wait = exponential(&random)
    cdef double hazard
    cdef word_t word, digits, digit, tied, drawn
    cdef int index, lane, _
    for index in range(count):
        word = 0
        digits = coins[index].threshold
        if digits:
            # Compares 64 uniform numbers with the threshold, digit by digit, until none is tied.
            tied = ALL_LANES
            while tied and digits:
                for _ in range(4):
                    digit = 0 - (digits >> 63)
                    drawn = random_word(&random)
                    word |= tied & digit & ~drawn
                    tied &= ~(drawn ^ digit)
                    digits <<= 1
        else:
            hazard = coins[index].hazard
            lane = 0
            while wait < (64 - lane) * hazard:
                lane = min(lane + <int>(wait / hazard), 63)
                word |= (<word_t>1) << lane
                lane += 1
                wait = exponential(&random)
            wait -= (64 - lane) * hazard
        words[index] = word ^ coins[index].flip
    stream[0] = random


cdef inline word_t first_lanes(count_t count) noexcept nogil:
    return ALL_LANES if count >= 64 else ((<word_t>1) << count) - 1


@cython.no_gc
cdef class Lanes(Worker):
    """Decides 64 states with one search. `cuts` are the listed cuts, of which there may be none."""

    cdef const int* group_start
    cdef const int* group_elements
    cdef int cut_count
    cdef const int* cut_start
    cdef const int* cut_parts
    cdef Coin* coins
    cdef word_t* drawn
    cdef word_t* blocked
    cdef word_t* reached
    cdef word_t* fresh  # lanes that reached a vertex since it was last expanded
    cdef word_t* pending  # a bit for each vertex with fresh lanes

    def __init__(self, Budget budget, system, cuts):
        Worker.__init__(self, budget, system)
        self.group_start = self.integers(system.group_start)
        self.group_elements = self.integers(system.group_elements)
        self.cut_count = len(cuts.weights)
        self.cut_start = self.integers(cuts.start)
        self.cut_parts = self.integers(cuts.parts)
        self.coins = <Coin*>self.zeros(self.part_count, sizeof(Coin))
        self.drawn = self.words(self.part_count)
        self.blocked = self.words(self.element_count)
        self.reached = self.words(self.vertex_count)
        self.fresh = self.words(self.vertex_count)
        self.pending = self.words(self.vertex_count // 64 + 1)

    cdef word_t* words(self, count_t count) except? NULL:
        return <word_t*>self.zeros(count, sizeof(word_t))

    cdef int set_coins(self, p, q) except -1:
        cdef const double* up = self.numbers(p)
        cdef const double* down = self.numbers(q)
        for part in range(self.part_count):
            self.coins[part] = make_coin(down[part], up[part])
        return 0

    @cython.final
    cdef inline void draw(self, Random* random) noexcept nogil:
        toss(self.coins, self.part_count, random, self.drawn)
        self.spend(2 * self.part_count + 1)

    @cython.final
    cdef inline void forget(self) noexcept nogil:
        memset(self.reached, 0, self.vertex_count * sizeof(word_t))

    @cython.final
    cdef inline void enter(self, int vertex, word_t lanes) noexcept nogil:
        self.reached[vertex] = self.fresh[vertex] = lanes
        self.pending[vertex >> 6] |= (<word_t>1) << (vertex & 63)

    @cython.final
    cdef const word_t* with_groups(self, const word_t* down) noexcept nogil:
        """The lanes in which each element is down, by itself or through a risk group."""
        cdef int group, member
        if self.part_count == self.element_count:
            return down
        memcpy(self.blocked, down, self.element_count * sizeof(word_t))
        for group in range(self.part_count - self.element_count):
            if down[self.element_count + group]:
                for member in range(self.group_start[group], self.group_start[group + 1]):
                    self.blocked[self.group_elements[member]] |= down[self.element_count + group]
        return self.blocked

    @cython.final
    cdef void spread(self, Arcs arcs, const word_t* down, word_t* examined, word_t shuffle) noexcept nogil:
        """Extend `reached` from the entered vertices, in sweeps up and down the vertex numbers.

        `examined`, unless NULL, gains the elements that each lane looked at. What a lane looks at
        never depends on the other lanes. A `shuffle` other than 0 puts off vertices at random.
        """
        cdef const word_t* blocked = self.with_groups(down)
        cdef word_t* reached = self.reached
        cdef word_t* fresh = self.fresh
        cdef word_t* pending = self.pending
        cdef int blocks = self.vertex_count // 64 + 1
        cdef int step, block, bit, vertex, arc, end
        cdef count_t steps
        cdef word_t ahead, lanes, asked, gained
        cdef bint upward = True, busy = True
        while busy:
            busy = False
            steps = blocks
            for step in range(blocks):
                block = step if upward else blocks - 1 - step
                if not pending[block]:
                    continue
                busy = True
                ahead = mix(shuffle + block) if shuffle else ALL_LANES
                while pending[block] & ahead:
                    if upward:
                        bit = lowest_bit(pending[block] & ahead)
                        ahead &= (~(<word_t>1)) << bit
                    else:
                        bit = highest_bit(pending[block] & ahead)
                        ahead &= ((<word_t>1) << bit) - 1
                    pending[block] ^= (<word_t>1) << bit
                    vertex = 64 * block + bit
                    lanes = fresh[vertex]
                    fresh[vertex] = 0
                    steps += arcs.start[vertex + 1] - arcs.start[vertex]
                    for arc in range(arcs.start[vertex], arcs.start[vertex + 1]):
                        end = arcs.ends[arc]
                        asked = lanes & ~reached[end]
                        if examined != NULL:
                            examined[arcs.elements[arc]] |= asked
                        gained = asked & ~blocked[arcs.elements[arc]]
                        reached[end] |= gained
                        fresh[end] |= gained
                        pending[end >> 6] |= (<word_t>(gained != 0)) << (end & 63)
            upward = not upward
            if shuffle:
                shuffle = mix(shuffle) | 1
            if self.spend(steps):
                return

    @cython.final
    cdef word_t working(self, const word_t* down, word_t* examined) noexcept nogil:
        """The lanes in which the root reaches every terminal."""
        cdef word_t lanes = ALL_LANES
        cdef int index
        self.forget()
        self.enter(0, ALL_LANES)
        self.spread(self.forward, down, examined, 0)
        for index in range(self.terminal_count):
            lanes &= self.reached[self.terminals[index]]
        return lanes

    @cython.final
    cdef inline word_t cut_down(self, int cut, const word_t* down, word_t lanes) noexcept nogil:
        """Those of `lanes` in which the whole of a listed cut is down."""
        cdef int index
        for index in range(self.cut_start[cut], self.cut_start[cut + 1]):
            lanes &= down[self.cut_parts[index]]
            if not lanes:
                break
        return lanes

    @cython.final
    cdef word_t unlisted(self, const word_t* down, word_t lanes) noexcept nogil:
        """Those of `lanes` in which no listed cut is down."""
        cdef int cut = 0
        while lanes and cut < self.cut_count:
            lanes ^= self.cut_down(cut, down, lanes)
            cut += 1
        self.spend(cut)
        return lanes
