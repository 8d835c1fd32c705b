"""Adds up what is down in many states, and what each of their failures has changed.

A row may be down for being *cut*, which the engines without congestion know all about, or for another
reason. So sums come in two kinds: of all that is down, and of what is down but not cut.

Each pair of states that differ in one part is a *step*. It is counted with the state in which that part is
down, by repairing it. A part that is almost never down is *probed* instead: failed in each state where it is up.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcmp, memcpy, memset
from libcpp.algorithm cimport find, lower_bound
from libcpp.vector cimport vector

from reliacore._core.budget cimport poll_after
from reliacore._core.buffer cimport Buffer
from reliacore._core.platform cimport lowest_bit
from reliacore._core.sums cimport Sum, add_to, value_of
from reliacore._core.types cimport count_t, flag_t, word_t
from reliacore.services.congestion.router cimport Router
from reliacore.services.congestion.state cimport State, has_bit, undo_to

import numpy as np


cdef enum:
    ALL = 0
    UNCUT = 1
    PART_SUMS = 6


cdef struct Blame:
    int row
    int part
    double amount


cdef struct Flips:  # of one row in one state: the rates of the steps that change it
    double rate[2]
    bint is_listed


cdef object copy_of(const void* data, size_t count, dtype):
    found = np.empty(count, dtype=dtype)
    cdef flag_t[::1] raw = found.view(np.uint8)
    if count:
        memcpy(&raw[0], data, raw.shape[0])
    return found


@cython.final
@cython.no_gc_clear
cdef class Tally:
    """Its sums lie in one array. See `Sums` in sums.py for what they mean."""

    cdef Router router
    cdef State* state
    cdef size_t rows, words, links, parts
    cdef const double[::1] weights, p, q, frequency
    cdef const flag_t[::1] probed, blamed
    cdef bint takes_steps, counts_outages, finds_causes
    cdef Buffer[Sum] sums
    cdef Sum* mass
    cdef Sum* mean_squares
    cdef Sum* down
    cdef Sum* overload
    cdef Sum* outages
    cdef Sum* outage_squares
    cdef Sum* by_part
    cdef Buffer[Blame] blames
    cdef vector[int] probes
    cdef const word_t[::1] keys  # these three are the memo
    cdef const int[::1] numbers
    cdef const word_t[:, ::1] outcomes
    cdef const word_t* recalled
    cdef Buffer[word_t] new_keys, new_outcomes
    cdef Buffer[int] new_numbers
    cdef size_t room  # for new outcomes, in words
    cdef int part_bits
    cdef count_t unpolled
    # Of the state in hand. An outcome is the bits of the rows that are down, and then of those that are cut.
    cdef double chance
    cdef vector[int] failed, applied, kept, unknown, flipped
    cdef vector[size_t] marks  # the journal's size before each part of `applied`
    cdef vector[word_t] outcome, other
    cdef double mean
    cdef Buffer[Flips] flips

    def __init__(self, Router router, ask, memo, size_t room):
        """It learns outcomes until they fill `room` bytes."""
        self.keys, self.numbers, self.outcomes = memo
        self.room, self.part_bits = room // sizeof(word_t), len(ask.chances.p).bit_length()
        self.router, self.state = router, &router.state
        self.weights, self.p, self.q = ask.weights, ask.chances.p, ask.chances.q
        self.rows, self.words = self.weights.shape[0], router.state.cut.size
        self.links, self.parts = router.capacities.shape[0] // 2, self.p.shape[0]
        self.takes_steps = ask.probed is not None
        self.counts_outages, self.finds_causes = ask.frequency is not None, ask.blamed is not None
        if self.takes_steps:
            self.probed, self.probes = ask.probed.view(np.uint8), np.flatnonzero(ask.probed).tolist()
        if self.counts_outages:
            self.frequency = ask.frequency
            self.flips.resize(self.state.ledger, self.rows)
            memset(self.flips.data, 0, self.rows * sizeof(Flips))
        if self.finds_causes:
            self.blamed = ask.blamed.view(np.uint8)
        self.outcome.resize(2 * self.words)
        self.other.resize(2 * self.words)
        cdef size_t outages = 2 * self.rows * self.counts_outages
        self.sums.resize(self.state.ledger, 3 + 2 * self.rows + self.links + 2 * outages + PART_SUMS * self.parts)
        memset(self.sums.data, 0, self.sums.size * sizeof(Sum))
        self.mass = self.sums.data
        self.mean_squares = self.mass + 1
        self.down = self.mean_squares + 2
        self.overload = self.down + 2 * self.rows
        self.outages = self.overload + self.links
        self.outage_squares = self.outages + outages
        self.by_part = self.outage_squares + outages

    def totals(self):
        """Return the sums, in the order of the fields of `Sums`."""
        found = np.empty(self.sums.size)
        cdef double[::1] values = found
        cdef size_t index
        for index in range(self.sums.size):
            values[index] = value_of(self.sums.data[index])
        ends = [
            self.mean_squares - self.mass, self.down - self.mass, self.overload - self.mass,
            self.outages - self.mass, self.outage_squares - self.mass, self.by_part - self.mass,
        ]
        mass, squares, down, overload, outages, outage_squares, by_part = np.split(found, ends)
        by_part = by_part.reshape(-1, PART_SUMS).T
        return (
            float(mass[0]), squares, down.reshape(2, -1), overload, outages.reshape(2, -1),
            outage_squares.reshape(2, -1), by_part[0], by_part[1], by_part[2:4], by_part[4:],
        )

    def blame(self):
        """Return the downtime that parts cause to rows, as records in which a pair may repeat."""
        return copy_of(self.blames.data, self.blames.size, [("row", np.intc), ("part", np.intc), ("amount", float)])

    def learnt(self):
        """Return the keys of the sorted states, their outcomes' numbers, and those outcomes. See `Memo`."""
        return (
            copy_of(self.new_keys.data, self.new_keys.size, np.uint64),
            copy_of(self.new_numbers.data, self.new_numbers.size, np.intc),
            copy_of(self.new_outcomes.data, self.new_outcomes.size, np.uint64).reshape(-1, 2 * self.words),
        )

    def add(self, const int[:, ::1] states, const double[::1] chances, bint are_sorted):
        """Each state lists its failed parts, with -1 for a gap. Sorted ones share their first failures."""
        cdef Py_ssize_t index, column
        with nogil:
            for index in range(states.shape[0]):
                self.chance = chances[index]
                self.failed.clear()
                for column in range(states.shape[1]):
                    if states[index, column] >= 0:
                        self.failed.push_back(states[index, column])
                if self.recall(-1) != NULL:
                    memcpy(self.outcome.data(), self.recalled, self.outcome.size() * sizeof(word_t))
                    self.router.overloaded.clear()
                elif are_sorted:
                    self.move_on(True)
                    self.read_outcome(self.outcome.data())
                    self.learn()
                else:
                    self.start_afresh()
                    self.router.fail(self.failed.data(), self.failed.size(), True)
                    self.read_outcome(self.outcome.data())
                self.add_outcome()
                if self.takes_steps:
                    self.probe()
                    self.repair()
                    self.add_outages()
                if not self.applied.size():
                    self.start_afresh()
                poll_after(self.router.budget, &self.unpolled, self.words + self.failed.size())
            self.start_afresh()

    cdef inline void start_afresh(self) noexcept nogil:
        self.applied.clear()
        self.marks.clear()
        undo_to(self.state, 0)

    cdef int move_on(self, bint is_last) except -1 nogil:
        """Keep the first failures that this state shares with the last, and add the others one by one."""
        cdef size_t index, shared = 0, most = min(self.failed.size(), self.applied.size())
        while shared < most and self.failed[shared] == self.applied[shared]:
            shared += 1
        if shared < self.applied.size():
            undo_to(self.state, self.marks[shared])
            self.marks.resize(shared)
        for index in range(shared, self.failed.size()):
            self.marks.push_back(self.state.journal.size)
            self.router.fail(&self.failed[index], 1, is_last and index + 1 == self.failed.size())
        self.applied = self.failed
        if is_last and self.applied.size():
            self.applied[self.applied.size() - 1] = -1  # nothing may come on top of it
        return 0

    cdef inline word_t key(self, int without) noexcept nogil:
        """One for the failed parts but one, which no other state has; 0 if they are too many."""
        cdef word_t key = 1
        cdef int part
        for part in self.failed:
            if part == without:
                continue
            if self.parts < 64:
                key |= (<word_t>2) << part
            elif key >> (64 - self.part_bits):
                return 0
            else:
                key = key << self.part_bits | part
        return key

    cdef inline const word_t* recall(self, int without) noexcept nogil:
        """Return the outcome of the failed parts but one, or NULL if the memo lacks it."""
        self.recalled = NULL
        if self.keys.shape[0]:
            self.state.work += 20 + self.words
            self.look_up(self.key(without))
        return self.recalled

    cdef inline void look_up(self, word_t key) noexcept nogil:
        cdef word_t* keys = <word_t*>&self.keys[0]
        cdef Py_ssize_t place = lower_bound(keys, keys + self.keys.shape[0], key) - keys
        if place < self.keys.shape[0] and keys[place] == key:
            self.recalled = &self.outcomes[self.numbers[place], 0]

    cdef int learn(self) except -1 nogil:
        """An outcome is stored again only if it differs from the last."""
        cdef size_t size = self.outcome.size(), end = self.new_outcomes.size
        cdef word_t key = self.key(-1)
        if not key or end + size > self.room:
            return 0
        if not end or memcmp(self.new_outcomes.data + end - size, self.outcome.data(), size * sizeof(word_t)):
            self.new_outcomes.resize(self.state.ledger, end + size)
            memcpy(self.new_outcomes.data + end, self.outcome.data(), size * sizeof(word_t))
        self.new_keys.push(self.state.ledger, key)
        self.new_numbers.push(self.state.ledger, self.new_outcomes.size // size - 1)
        return 0

    cdef int probe(self) except -1 nogil:
        cdef int part
        if not self.probes.size():
            return 0
        if not self.applied.size():
            self.start_afresh()
        self.move_on(False)
        cdef size_t mark = self.state.journal.size
        for part in self.probes:
            if find(self.failed.begin(), self.failed.end(), part) == self.failed.end():
                self.router.fail(&part, 1, True)
                self.read_outcome(self.other.data())
                self.add_step(part, self.chance / self.p[part], self.other.data(), True)
                undo_to(self.state, mark)
        return 0

    cdef int repair(self) except -1 nogil:
        cdef int part
        self.kept.clear()
        self.unknown.clear()
        for part in self.failed:
            if self.probed[part]:
                self.kept.push_back(part)
            elif self.recall(part) != NULL:
                self.add_step(part, self.chance / self.q[part], self.recalled, False)
                self.kept.push_back(part)
            else:
                self.unknown.push_back(part)
        if self.unknown.size():
            self.start_afresh()
            self.router.fail(self.kept.data(), self.kept.size(), self.unknown.size() == 1)
            self.repair_each(self.unknown.data(), self.unknown.size())
        return 0

    cdef int repair_each(self, const int* parts, size_t count) except -1 nogil:
        """Fail all of these but one, for each. Halving takes count * log(count) failures, and no repair."""
        if count == 1:
            self.read_outcome(self.other.data())
            return self.add_step(parts[0], self.chance / self.q[parts[0]], self.other.data(), False)
        cdef size_t mark = self.state.journal.size, half = count // 2
        self.router.fail(parts + half, count - half, half == 1)
        self.repair_each(parts, half)
        undo_to(self.state, mark)
        self.router.fail(parts, half, count - half == 1)
        self.repair_each(parts + half, count - half)
        undo_to(self.state, mark)
        return 0

    cdef inline int read_outcome(self, word_t* outcome) except -1 nogil:
        memcpy(outcome + self.words, self.state.cut.data, self.words * sizeof(word_t))
        return self.router.find_down(outcome)

    cdef int add_outcome(self) except -1 nogil:
        cdef word_t bits
        cdef size_t word, row
        cdef double uncut_mean = 0
        cdef int arc, last = -1
        self.mean = 0
        for word in range(self.words):
            bits = self.outcome[word]
            while bits:
                row = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                self.state.work += 2
                add_to(&self.down[row], self.chance)
                self.mean += self.weights[row]
                if not has_bit(&self.outcome[self.words], row):
                    add_to(&self.down[self.rows + row], self.chance)
                    uncut_mean += self.weights[row]
        for arc in self.router.overloaded:
            if arc // 2 != last:
                last = arc // 2
                add_to(&self.overload[last], self.chance)
        add_to(self.mass, self.chance)
        add_to(&self.mean_squares[ALL], self.chance * self.mean * self.mean)
        add_to(&self.mean_squares[UNCUT], self.chance * uncut_mean * uncut_mean)
        return 0

    cdef int add_step(self, int part, double chance, const word_t* other, bint is_probe) except -1 nogil:
        """`other` is the outcome at the step's other end. `chance` is that of the other parts' conditions."""
        cdef const word_t* before = other
        cdef const word_t* after = self.outcome.data()
        if is_probe:
            before, after = after, before
        cdef word_t bits
        cdef size_t word, row
        cdef int sign, cut_sign, kind
        cdef double rest
        cdef double change[2]
        change[ALL] = change[UNCUT] = 0
        for word in range(self.words):
            bits = (before[word] ^ after[word]) | (before[self.words + word] ^ after[self.words + word])
            while bits:
                row = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                self.state.work += 3
                sign = <int>has_bit(after, row) - <int>has_bit(before, row)
                cut_sign = <int>has_bit(after + self.words, row) - <int>has_bit(before + self.words, row)
                change[ALL] += sign * self.weights[row]
                change[UNCUT] += (sign - cut_sign) * self.weights[row]
                if self.counts_outages and self.frequency[part] != 0:
                    self.flip(row, self.frequency[part] * (chance / self.chance), sign != 0, cut_sign != 0)
                if self.finds_causes and sign and self.blamed[row]:
                    self.state.work += 30  # for sorting it later
                    self.blames.push(self.state.ledger, Blame(row, part, sign * chance * self.q[part]))
        rest = self.mean if is_probe else self.mean - change[ALL]
        if not is_probe and fabs(rest) < 0.01 * self.mean:  # the subtraction has lost digits
            rest = self.mean_of(before)
        cdef Sum* sums = self.by_part + PART_SUMS * part
        add_to(&sums[0], chance)
        add_to(&sums[1], chance * rest)
        for kind in range(2):
            add_to(&sums[2 + kind], chance * change[kind])
            add_to(&sums[4 + kind], chance * change[kind] * (chance / self.chance) * change[kind])
        return 0

    cdef double mean_of(self, const word_t* outcome) noexcept nogil:
        cdef double mean = 0
        cdef size_t word
        cdef word_t bits
        for word in range(self.words):
            bits = outcome[word]
            while bits:
                mean += self.weights[64 * word + lowest_bit(bits)]
                bits &= bits - 1
        return mean

    cdef inline int flip(self, size_t row, double rate, bint changes, bint cut_changes) except -1 nogil:
        """In the long run a step is taken equally often each way, so it starts an outage whichever end is down."""
        cdef Flips* flips = &self.flips.data[row]
        if not flips.is_listed:
            flips.is_listed = True
            self.flipped.push_back(row)
        if changes:
            flips.rate[ALL] += rate
        if changes != cut_changes:
            flips.rate[UNCUT] += rate if changes else -rate
        return 0

    cdef void add_outages(self) noexcept nogil:
        cdef int row, kind
        cdef double rate
        for row in self.flipped:
            for kind in range(2):
                rate = self.flips.data[row].rate[kind]
                add_to(&self.outages[kind * self.rows + row], self.chance * rate)
                add_to(&self.outage_squares[kind * self.rows + row], self.chance * rate * rate)
            memset(&self.flips.data[row], 0, sizeof(Flips))
        self.flipped.clear()
