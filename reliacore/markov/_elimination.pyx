"""Stationary weights by multifrontal, subtraction-free elimination."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport INFINITY, ldexp, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget
from reliacore._core.buffer cimport Buffer, Ledger
from reliacore._core.types cimport count_t
from reliacore.markov.wide cimport UNIT_BITS, ZERO_SCALE, Wide, add, normal, over, split, wide, zero

import numpy as np
from scipy.linalg import cython_blas

from reliacore._core.blas import claim_for_scipy

include "_ordering.pxi"
include "_front.pxi"


cdef struct Rows:
    const int* starts
    const int* states
    const double* rates


cdef Rows rows_of(matrix) except *:
    """Borrow the arrays of a SciPy matrix with at least one entry."""
    cdef const int[::1] starts = matrix.indptr, states = matrix.indices
    cdef const double[::1] rates = matrix.data
    return Rows(&starts[0], &states[0], &rates[0])


def eliminate(Plan plan, leaving, entering):
    """Return the stationary weights of an irreducible chain, as fractions and powers of two.

    `leaving` holds its rates by row, and `entering` by column. A plan of one front never reads `entering`.
    """
    cdef Elimination work = Elimination(plan)
    work.leaving = rows_of(leaving)
    work.entering = rows_of(entering)
    fractions, powers = np.empty(plan.size), np.empty(plan.size, np.int64)
    cdef double[::1] fraction_view = fractions
    cdef int64_t[::1] power_view = powers
    cdef int state
    with nogil:
        work.factor()
        work.substitute()
        for state in range(plan.size):
            power_view[state] = split(work.weights.data[state], &fraction_view[state])
    return fractions, powers


@cython.final
@cython.no_gc_clear
cdef class Elimination:
    cdef Plan plan
    cdef Budget budget
    cdef BlockedFront blocked
    cdef Rows leaving
    cdef Rows entering
    cdef Buffer[Wide] matrix  # the front in hand
    cdef Buffer[int] places  # of each state in that front; NOBODY once it has gone
    cdef vector[Buffer[Wide]] borders  # the rates that each front leaves to its parent
    cdef Buffer[int] first_child
    cdef Buffer[int] next_sibling
    cdef Buffer[Wide] columns  # the pivots' columns of every front but the last, row by row
    cdef Buffer[Wide] weights

    def __init__(self, Plan plan):
        self.plan = plan
        self.budget = plan.budget
        self.blocked = BlockedFront(plan.budget)

    cdef int factor(self) except -1 nogil:
        cdef Ledger* ledger = &self.budget.ledger
        cdef int count = <int>self.plan.fronts.size, index, size, pivots
        cdef count_t entries = 0
        cdef Front front
        self.places.resize(ledger, self.plan.size)
        self.first_child.resize(ledger, count)
        self.next_sibling.resize(ledger, count)
        self.borders.resize(count)
        for index in range(count):
            self.first_child.data[index] = NOBODY
        for index in range(count - 1):
            front = self.plan.fronts.data[index]
            self.next_sibling.data[index] = self.first_child.data[front.parent]
            self.first_child.data[front.parent] = index
            entries += <count_t>front.pivots * (2 * front.border + front.pivots + 1) // 2
        self.columns.reserve(ledger, entries)

        for index in range(count):
            front = self.plan.fronts.data[index]
            size = front.pivots + front.border
            pivots = min(front.pivots, size - 1)  # the very last state stays
            self.assemble(index)
            if not (is_blocked(pivots, size) and self.blocked.eliminate(self.matrix.data, size, pivots)):
                eliminate_wide(self.matrix.data, size, pivots, self.budget)
            if front.border:
                self.put_away(index)
            if index % 256 == 0:
                self.budget.poll()
        return 0

    cdef int assemble(self, int index) except -1 nogil:
        """Fill the matrix with the rates into and out of the pivots, and with what the children left."""
        cdef Front front = self.plan.fronts.data[index]
        cdef const int* members = self.plan.members.data + front.first
        cdef int* places = self.places.data
        cdef count_t size = front.pivots + front.border, row, column
        cdef int entry, place, state, child = self.first_child.data[index]
        self.matrix.resize(&self.budget.ledger, size * size)
        cdef Wide* matrix = self.matrix.data
        for row in range(size):
            places[members[row]] = <int>row
        for row in range(size):
            for column in range(size):
                matrix[row * size + column] = zero()
            if row < front.pivots:
                for entry in range(self.leaving.starts[members[row]], self.leaving.starts[members[row] + 1]):
                    place = places[self.leaving.states[entry]]
                    if place != NOBODY:
                        matrix[row * size + place] = wide(self.leaving.rates[entry], 0)
            if row % 64 == 63:
                self.budget.poll()
        for column in range(front.pivots if front.border else 0):
            state = members[column]
            for entry in range(self.entering.starts[state], self.entering.starts[state + 1]):
                place = places[self.entering.states[entry]]
                if place >= front.pivots:
                    matrix[place * size + column] = wide(self.entering.rates[entry], 0)
        while child != NOBODY:
            self.absorb(child, size)
            child = self.next_sibling.data[child]
        for row in range(front.pivots):
            places[members[row]] = NOBODY
        return 0

    cdef int absorb(self, int child, count_t size) except -1 nogil:
        cdef Front front = self.plan.fronts.data[child]
        cdef const int* border = self.plan.members.data + front.first + front.pivots
        cdef const Wide* rate = self.borders[child].data
        cdef Wide* target
        cdef int row, column
        for row in range(front.border):
            target = self.matrix.data + self.places.data[border[row]] * size
            for column in range(front.border):
                add(&target[self.places.data[border[column]]], rate.digits, rate.scale)
                rate += 1
            if row % 64 == 63:
                self.budget.poll()
        self.borders[child].release()
        return 0

    cdef int put_away(self, int index) except -1 nogil:
        cdef Front front = self.plan.fronts.data[index]
        cdef count_t size = front.pivots + front.border, row, column, length
        self.borders[index].resize(&self.budget.ledger, <count_t>front.border * front.border)
        cdef Wide* left = self.borders[index].data
        for row in range(size):
            length = min(row + 1, <count_t>front.pivots)
            memcpy(
                &self.columns.data[self.columns.size], &self.matrix.data[row * size], length * sizeof(Wide)
            )
            self.columns.size += length
            if row >= front.pivots:
                for column in range(front.pivots, size):
                    left[0] = normal(self.matrix.data[row * size + column])
                    left += 1
            if row % 64 == 63:
                self.budget.poll()
        return 0

    cdef int substitute(self) except -1 nogil:
        """Bring the states back, last first. Each weight is the flow into its state over its pivot."""
        cdef int last = <int>self.plan.fronts.size - 1, index, row, column, state
        cdef const Wide* rates = self.columns.data + self.columns.size
        cdef const Wide* line
        cdef const int* members
        cdef Front front
        cdef Wide weight
        self.weights.resize(&self.budget.ledger, self.plan.size)
        cdef Wide* weights = self.weights.data
        for state in range(self.plan.size):
            weights[state] = zero()
        for index in range(last, -1, -1):
            front = self.plan.fronts.data[index]
            members = self.plan.members.data + front.first
            for row in range(front.pivots + front.border - 1, -1, -1):
                if index == last:
                    line = self.matrix.data + <count_t>row * front.pivots
                else:
                    rates -= min(row + 1, front.pivots)
                    line = rates
                state = members[row]
                if index == last and row == front.pivots - 1:
                    weights[state] = wide(1, 0)
                elif row < front.pivots:
                    weights[state] = over(normal(weights[state]), line[row])
                weight = weights[state]
                for column in range(min(row, front.pivots)):
                    add(
                        &weights[members[column]],
                        weight.digits * line[column].digits,
                        weight.scale + line[column].scale,
                    )
                if (index + row) % 256 == 0:
                    self.budget.poll()
        return 0
