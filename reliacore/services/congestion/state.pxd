# One state of a network with its traffic. Failures only ever come on top of earlier ones, and every change
# goes through `put`, so that `undo_to` takes the latest failures back without routing anything again.
#
# An *element* is an arc or a node. Link i has the arcs 2i and 2i + 1, and the nodes follow the arcs.
# Traffic is counted in whole units, so a load does not depend on the order of the failures.
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from reliacore._core.buffer cimport Buffer, Ledger
from reliacore._core.types cimport count_t, word_t


cdef enum:
    UP = 0
    FAILING = 1  # it has failed, but its traffic has not left it yet
    DOWN = 2
    UNUSED = -1  # in place of an amount of traffic, since a service with a weight of 0 still has a path


cdef struct Change:
    void* place
    int64_t old


cdef cppclass State:
    Ledger* ledger
    Buffer[Change] journal
    Buffer[int64_t] condition  # by element
    Buffer[int64_t] load  # by element
    Buffer[word_t] cut  # a bit for each row that has no path, or too few whole routes
    Buffer[word_t] unserved  # and for each that is down whatever the loads are, these included
    count_t work  # in about the time that it takes to look at an arc


cdef inline int grow_journal(State* state) except -1 nogil:
    state.journal.reserve(state.ledger, 2 * state.journal.size + 1024)
    return 0


cdef inline int remember(State* state, void* place) except -1 nogil:
    """Call it before changing the eight bytes at `place`."""
    if state.journal.size == state.journal.capacity:
        grow_journal(state)
    cdef Change* change = state.journal.data + state.journal.size
    state.journal.size += 1
    change.place = place
    memcpy(&change.old, place, sizeof(int64_t))
    return 0


cdef inline int put(State* state, int64_t* place, int64_t value) except -1 nogil:
    remember(state, place)
    place[0] = value
    return 0


cdef inline int add_load(State* state, int element, int64_t amount) except -1 nogil:
    return put(state, &state.load.data[element], state.load.data[element] + amount)


cdef inline void undo_to(State* state, size_t size) noexcept nogil:
    """Go back to when the journal had this size."""
    cdef size_t index = state.journal.size
    cdef const Change* changes = state.journal.data
    state.work += (index - size) // 2
    state.journal.size = size
    while index > size:
        index -= 1
        memcpy(changes[index].place, &changes[index].old, sizeof(int64_t))


cdef inline bint has_bit(const word_t* bits, size_t index) noexcept nogil:
    return (bits[index >> 6] >> (index & 63)) & 1


cdef inline void set_bit(word_t* bits, size_t index) noexcept nogil:
    bits[index >> 6] |= (<word_t>1) << (index & 63)


cdef inline int put_bit(State* state, word_t* bits, size_t index, bint value) except -1 nogil:
    if has_bit(bits, index) != value:
        remember(state, &bits[index >> 6])
        bits[index >> 6] ^= (<word_t>1) << (index & 63)
    return 0


cdef inline int64_t split(int64_t amount, int64_t ways) noexcept nogil:
    """Rounding down keeps a load that equals its capacity from passing it. Some traffic stays some."""
    return amount if ways == 1 or amount == 0 else max(amount // ways, <int64_t>1)
