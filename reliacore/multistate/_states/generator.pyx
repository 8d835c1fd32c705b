"""Lists the states of independent multi-mode units in falling order of probability."""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from reliacore._core.budget cimport poll_after, poll_is_due
from reliacore._core.sums cimport add_to, value_of
from reliacore.multistate._states.radix_heap cimport (
    DIGITS, LEVELS, Bucket, copy_words, first_chunk, first_chunk_size, pop, push, skip_chunk, start_heap,
    widen_heap, widen_records,
)
from reliacore.multistate._states.rules cimport push_children, subtree_mass, tabulate_masses

import numpy as np

include "expectation.pxi"

RULES = ("gaebler_chen", "shier", "algebraic")  # in the order of TreeRule

# Subtracting listed states from the uncovered mass loses digits as it falls. Once it is this share of
# its last sum, five bits are lost, and it is summed anew.
cdef double RECOUNT_SHARE = 1.0 / 32


cdef class Allocation:
    """Lends NumPy the memory that a Buffer gave up."""

    cdef void* data
    cdef Py_ssize_t size

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.data, self.size, 0, flags)

    def __dealloc__(self):
        free(self.data)


cdef object adopt(void** data, size_t size, dtype):
    """Return an array that owns the memory at `data`, which becomes NULL. Nothing is copied."""
    cdef Allocation owner = Allocation()
    cdef void* trimmed = realloc(data[0], size)
    owner.data = trimmed if trimmed else data[0]
    owner.size = size
    data[0] = NULL
    return np.frombuffer(owner, dtype=dtype)


@cython.final
@cython.no_gc_clear
cdef class StateGenerator:
    """Yields batches until the states cover `coverage`, or leave at most `uncovered`, or run out."""

    def __init__(self, ranking, str rule, Budget budget, double coverage=INFINITY, double uncovered=-1):
        self.ranking = ranking
        self.budget = budget
        self.rule = <TreeRule><int>RULES.index(rule)
        self.goal_coverage = coverage
        self.goal_uncovered = uncovered
        self.top = self.previous = ranking.top
        self.uncovered = self.recounted = 1
        for cost, ratio, tail, unit, rank, can_raise, next_unit in ranking.steps:
            self.steps.push(&budget.ledger, Step(cost, ratio, tail, unit, rank, can_raise, next_unit))
        self.state.steps = self.steps.data
        self.field_bits = ranking.field_bits
        self.fields_per_word = 64 // self.field_bits
        start_heap(&self.heap, &budget.ledger, 2)
        self.lay_out_fields()
        push(&self.heap, 0)[0] = 0

    @property
    def mean_candidates(self):
        # As in Oh's tables, the first two states never count as having been on the heap.
        return self.candidate_total / (self.count - 2) if self.count > 2 else 0.0

    @property
    def exhausted(self):
        return self.heap.size == 0

    def take(self, size_t most):
        """Return the probabilities and the packed words of the next states: at least one, at most `most`."""
        with nogil:
            self.fill(most)
        cdef size_t size = self.probabilities.size
        probabilities = adopt(<void**>&self.probabilities.data, size * sizeof(double), np.float64)
        self.probabilities.release()
        packed = adopt(<void**>&self.packed.data, self.packed.size * sizeof(word_t), np.uint64)
        self.packed.release()
        return probabilities, packed.reshape(size, -1)

    def candidates(self):
        """Return the packed states on the heap. Every state not yet listed descends from exactly one."""
        cdef RadixHeap* heap = &self.heap
        records = np.empty((heap.size, heap.stride), dtype=np.uint64)
        cdef word_t[::1] words = records.reshape(-1)
        cdef size_t done = (heap.end - heap.first) * heap.stride, size
        cdef Bucket rest
        cdef int bucket
        if done:
            memcpy(&words[0], heap.front.data + heap.first * heap.stride, done * sizeof(word_t))
        for bucket in range(LEVELS * DIGITS):
            rest = heap.buckets[bucket]
            while rest.size:
                size = first_chunk_size(&rest) * heap.stride
                memcpy(&words[done], first_chunk(heap, &rest), size * sizeof(word_t))
                done += size
                skip_chunk(heap, &rest)
        return records[:, 1:]

    def reserve(self, size_t count):
        """Claim the least memory that a batch of `count` states needs."""
        self.probabilities.reserve(&self.budget.ledger, count)
        self.packed.reserve(&self.budget.ledger, count)

    cdef int lay_out_fields(self) except -1 nogil:
        cdef int field, count = <int>(self.heap.stride - 1) * self.fields_per_word
        self.fields.resize(&self.budget.ledger, count + 1)
        self.state.fields = self.fields.data
        for field in range(count + 1):
            self.fields.data[field] = BitField(
                0, field // self.fields_per_word, field % self.fields_per_word * self.field_bits
            )
        return 0

    cdef double unpack(self, const word_t* words) noexcept nogil:
        cdef const Step* steps = self.steps.data
        cdef BitField* fields = self.fields.data
        cdef int bits = self.field_bits, length = 0
        cdef size_t index
        cdef word_t word, mask = ((<word_t>1) << bits) - 1
        cdef double ratio = 1
        for index in range(self.heap.stride - 1):
            word = words[index]
            while word:
                fields[length].step = <int>(word & mask)
                ratio *= steps[word & mask].ratio
                length += 1
                word >>= bits
        fields[length].step = 0
        self.state.length = length
        return self.top * ratio

    cdef int fill(self, size_t most) except -1 nogil:
        cdef RadixHeap* heap = &self.heap
        cdef const word_t* record
        cdef word_t* words
        cdef double probability
        cdef count_t unpolled = 0
        self.probabilities.size = self.packed.size = 0
        while self.probabilities.size < most and not self.finished:
            record = pop(heap, self.budget)
            self.state.cost = record[0]
            # States that tie may differ in the last bit of their products, which must not rise.
            probability = self.previous = min(self.unpack(record + 1), self.previous)
            self.probabilities.push(&self.budget.ledger, probability)
            self.packed.resize(&self.budget.ledger, self.packed.size + heap.stride - 1)
            words = self.packed.data + self.packed.size - (heap.stride - 1)
            copy_words(words, record + 1, heap.stride - 1)
            if <size_t>self.state.length == self.fields.size - 1:  # a child may need one more field
                widen_records(self.packed, heap.stride - 1, self.budget)
                widen_heap(heap, self.budget)
                self.lay_out_fields()
                words = self.packed.data + self.packed.size - (heap.stride - 1)
                self.unpack(words)
            self.count += 1
            self.candidate_total += <count_t>heap.size
            self.peak_candidates = max(self.peak_candidates, <count_t>heap.size)
            self.state.words = words
            push_children(heap, &self.state, self.rule)
            self.account_for(probability)
            if poll_is_due(&unpolled, heap.stride):
                if self.sets_progress:
                    self.budget.fraction = max(<double>self.count / most, self.coverage / self.goal_coverage)
                self.budget.poll()
        return 0

    cdef inline int account_for(self, double probability) except -1 nogil:
        add_to(&self.since_recount, probability)
        cdef double listed = value_of(self.since_recount)
        self.uncovered = self.recounted - listed
        if self.uncovered < RECOUNT_SHARE * self.recounted or self.heap.size == 0:
            self.recount()
        self.coverage = listed if self.uncovered > 0.5 else 1 - self.uncovered
        self.finished = (
            self.heap.size == 0
            or self.coverage >= self.goal_coverage
            or self.uncovered <= self.goal_uncovered
        )
        return 0

    cdef int recount(self) except -1 nogil:
        """Sum the uncovered mass: every state not yet listed descends from exactly one candidate."""
        cdef RadixHeap* heap = &self.heap
        cdef Sum total = Sum(0, 0)
        cdef Bucket rest
        cdef int bucket
        tabulate_masses(&self.masses, &self.budget.ledger, self.steps, self.fields.size - 1)
        add_to(&total, self.mass_of(heap.front.data + heap.first * heap.stride, heap.end - heap.first))
        for bucket in range(LEVELS * DIGITS):
            rest = heap.buckets[bucket]
            while rest.size:
                add_to(&total, self.mass_of(first_chunk(heap, &rest), first_chunk_size(&rest)))
                skip_chunk(heap, &rest)
                self.budget.poll()
        self.uncovered = self.recounted = self.top * value_of(total)
        self.since_recount = Sum(0, 0)
        return 0

    cdef double mass_of(self, const word_t* records, size_t count) noexcept nogil:
        cdef double mass = 0
        cdef size_t index
        for index in range(count):
            self.unpack(records + index * self.heap.stride + 1)
            mass += subtree_mass(&self.masses, &self.state, self.rule)
        return mass


cdef inline void store_mode(unsigned char* row, size_t item_size, size_t unit, int mode) noexcept nogil:
    if item_size == 1:
        (<int8_t*>row)[unit] = <int8_t>mode
    elif item_size == 2:
        (<int16_t*>row)[unit] = <int16_t>mode
    elif item_size == 4:
        (<int32_t*>row)[unit] = mode
    else:
        (<int64_t*>row)[unit] = mode


def expand_modes(ranking, const word_t[:, ::1] packed, dtype, Budget budget):
    """Return packed states as an array of (states, units) in the caller's numbering."""
    first_state = ranking.first_modes.astype(dtype)
    budget.charge(packed.shape[0] * first_state.nbytes)
    modes = np.empty((packed.shape[0], len(first_state)), dtype=dtype)
    if not modes.size:
        return modes
    cdef const unsigned char[::1] first_row = first_state.view(np.uint8)
    cdef unsigned char[:, ::1] rows = modes.view(np.uint8)
    cdef const int[::1] step_units = ranking.step_units, step_modes = ranking.step_modes
    cdef int bits = ranking.field_bits
    cdef word_t word, mask = ((<word_t>1) << bits) - 1
    cdef size_t item_size = modes.itemsize
    cdef count_t state, index, unpolled = 0
    with nogil:
        for state in range(packed.shape[0]):
            memcpy(&rows[state, 0], &first_row[0], first_row.shape[0])
            for index in range(packed.shape[1]):
                word = packed[state, index]
                while word:
                    store_mode(&rows[state, 0], item_size, step_units[word & mask], step_modes[word & mask])
                    word >>= bits
            poll_after(budget, &unpolled, first_row.shape[0])
    return modes
