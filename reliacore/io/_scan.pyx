"""The loops of reading that run once for each character or cell.

A cell stays a span of the file's text, and only distinct names become objects: making and walking
millions of strings costs several times more than the parsing.
"""

from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_New, PyTuple_SET_ITEM
from libc.math cimport NAN
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector
cimport cython

from reliacore._core.platform cimport prefetch
from reliacore._core.types cimport node_t

import os

import numpy as np

from reliacore._core.errors import InputError


cdef extern from "Python.h":
    int PyUnicode_KIND(object text)
    void* PyUnicode_DATA(object text)
    Py_UCS4 PyUnicode_READ(int kind, void* data, Py_ssize_t index)
    str PyUnicode_Substring(object text, Py_ssize_t start, Py_ssize_t stop)
    bint Py_UNICODE_ISSPACE(Py_UCS4 character)
    void PyObject_GC_UnTrack(void* container)


cdef enum:
    ROWS_PER_POLL = 4096
    LONGEST_TEXT = 1 << 30

cdef struct Span:
    uint32_t start
    uint32_t stop


class ScanError(Exception):
    """A fault in a file. Its arguments are the line and the cause."""


@cython.final
cdef class Cursor:
    """A place in a text. NUL stands for its end, so only a text without one can be stepped through."""

    cdef str text
    cdef int kind
    cdef void* data
    cdef Py_ssize_t size, position, line

    def __cinit__(self, str text not None):
        self.text, self.size, self.line = text, checked_length(len(text)), 1
        self.kind, self.data = PyUnicode_KIND(text), PyUnicode_DATA(text)

    cdef inline Py_UCS4 at(self, Py_ssize_t position) noexcept:
        return PyUnicode_READ(self.kind, self.data, position) if position < self.size else 0

    cdef inline Py_UCS4 peek(self) noexcept:
        return self.at(self.position)

    cdef inline void step(self) noexcept:
        self.line += self.peek() == "\n"
        self.position += 1

    cdef inline void skip_to(self, Py_UCS4 wanted) noexcept:
        while self.peek() != wanted and self.peek() != 0:
            self.step()

    cdef inline Span trimmed(self, Py_ssize_t start, Py_ssize_t stop) noexcept:
        while start < stop and Py_UNICODE_ISSPACE(self.at(start)):
            start += 1
        while start < stop and Py_UNICODE_ISSPACE(self.at(stop - 1)):
            stop -= 1
        return Span(<uint32_t>start, <uint32_t>stop)

    cdef inline str piece(self, Span span):
        return PyUnicode_Substring(self.text, span.start, span.stop)


cdef Py_ssize_t checked_length(Py_ssize_t length) except -1:
    if length > LONGEST_TEXT:
        raise InputError(f"a column is over the limit of {<int>LONGEST_TEXT:,} characters")
    return length


cdef inline bint same_text(Cursor one, Span first, Cursor other, Span second) noexcept:
    cdef uint32_t index
    if first.stop - first.start != second.stop - second.start:
        return False
    for index in range(first.stop - first.start):
        if one.at(first.start + index) != other.at(second.start + index):
            return False
    return True


@cython.final
cdef class Cells:
    """A column: a sequence of strings that are made only when asked for."""

    cdef Cursor source
    cdef vector[Span] spans
    cdef dict rewritten  # by row, the cells that differ from their span, until `settled` is called

    def __cinit__(self, Cursor source not None):
        self.source, self.rewritten = source, {}

    def __len__(self):
        return self.spans.size()

    def __getitem__(self, Py_ssize_t row):
        if not 0 <= row < <Py_ssize_t>self.spans.size():
            raise IndexError(row)
        return self.source.piece(self.spans[row])

    def __contains__(self, str text):
        return self.find(text) >= 0

    def tolist(self):
        return [self.source.piece(self.spans[row]) for row in range(self.spans.size())]

    def find(self, str text not None):
        """The first row that holds `text`, or -1."""
        cdef Cursor wanted = Cursor(text)
        cdef size_t row
        for row in range(self.spans.size()):
            if same_text(self.source, self.spans[row], wanted, Span(0, <uint32_t>wanted.size)):
                return row
        return -1

    def rows_starting_without(self, str characters not None):
        """The filled rows whose first character is none of `characters`."""
        cdef size_t row
        return [
            row
            for row in range(self.spans.size())
            if self.spans[row].stop > self.spans[row].start
            and self.source.at(self.spans[row].start) not in characters
        ]

    cdef Cells settled(self):
        if not self.rewritten:
            return self
        texts = self.tolist()
        for row, text in self.rewritten.items():
            texts[row] = text
        return as_cells(texts)


def as_cells(texts):
    """Return a list of strings as `Cells`, and `Cells` as they are."""
    if isinstance(texts, Cells):
        return texts
    cdef vector[Span] spans
    cdef Py_ssize_t start, stop = 0
    cdef str text
    for text in texts:
        start, stop = stop, checked_length(stop + len(text))
        spans.push_back(Span(<uint32_t>start, <uint32_t>stop))
    cdef Cells cells = Cells(Cursor("".join(texts)))
    cells.spans.swap(spans)
    return cells


include "_scan_rows.pxi"
include "_scan_gml.pxi"
include "_scan_names.pxi"
include "_scan_numbers.pxi"
include "_scan_plain.pxi"
