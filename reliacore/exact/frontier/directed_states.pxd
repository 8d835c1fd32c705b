# States of a directed block: which slots the source reaches, which of the others reach each other,
# and what the forgotten terminals still wait for. The functions are described in connected_states.pxd.
from libc.stdint cimport uint16_t
from libc.string cimport memcmp, memcpy, memset

from reliacore._core.platform cimport lowest_bit
from reliacore._core.types cimport word_t
from reliacore.exact.frontier.partitions cimport scramble

cdef enum:
    MAX_NEEDS = 20
    STATE_WORDS = 11
    FAILED = 1
    OVERFLOWED = 2

ctypedef uint16_t Slots


cdef struct State:
    word_t guards
    Slots reaches[16]  # transitive; a slot that the source reaches is in no row and has none
    # Each need is all slots that reach some forgotten terminal; the source must reach one of them.
    # They are sorted, and none is implied by another or by a terminal that still has a slot.
    Slots needs[MAX_NEEDS]
    Slots reached
    Slots terminals  # not yet reached
    uint16_t need_count
    uint16_t outcome


cdef inline State decided(word_t guards, uint16_t outcome) noexcept nogil:
    cdef State state
    memset(&state, 0, sizeof(State))
    state.guards = guards
    state.outcome = outcome
    return state


cdef inline bint vectorises() noexcept nogil:
    return False


cdef inline State blank_state() noexcept nogil:
    return decided(0, 0)


cdef inline State failed_state() noexcept nogil:
    return decided(0, FAILED)


cdef inline bint same(const State& a, const State& b) noexcept nogil:
    return memcmp(&a, &b, sizeof(State)) == 0


cdef inline word_t hash_of(const State& state) noexcept nogil:
    cdef word_t words[STATE_WORDS]
    cdef word_t total = 0, factor = 0xC2B2AE3D27D4EB4FULL
    cdef int index
    memcpy(words, &state, sizeof(State))
    for index in range(STATE_WORDS):
        total += (words[index] ^ words[index] >> 29) * factor
        factor *= 0x9E3779B97F4A7C15ULL
    return scramble(total)


cdef inline word_t hash_on(const State& state, word_t slots) noexcept nogil:
    return scramble((state.guards & slots) << 16 | state.reached & slots)


cdef inline word_t guards_down(const State& state) noexcept nogil:
    return state.guards


cdef inline State with_guards_down(State state, word_t guards) noexcept nogil:
    state.guards = guards
    return state


cdef inline Slots leading_to(const State* state, Slots targets) noexcept nogil:
    cdef int slot
    cdef Slots found = targets
    for slot in range(16):
        found |= (state.reaches[slot] & targets != 0) << slot
    return found


cdef inline void add_need(State* state, Slots need) noexcept nogil:
    cdef int index, kept = 0
    if state.outcome or need & (state.reached | state.terminals):
        return
    for index in range(state.need_count):
        if state.needs[index] & ~need == 0:
            return
    for index in range(state.need_count):
        if need & ~state.needs[index]:
            state.needs[kept] = state.needs[index]
            kept += 1
    if need == 0 or kept == MAX_NEEDS:
        state[0] = decided(state.guards, FAILED if need == 0 else OVERFLOWED)
        return
    for index in range(kept, state.need_count):
        state.needs[index] = 0
    state.need_count = kept + 1
    while kept > 0 and state.needs[kept - 1] > need:
        state.needs[kept] = state.needs[kept - 1]
        kept -= 1
    state.needs[kept] = need


cdef inline void revise_needs(State* state, Slots trigger, Slots gained, Slots lost) noexcept nogil:
    """Needs that hold a slot of `trigger` gain and lose slots. All are then put in order again."""
    cdef Slots old[MAX_NEEDS]
    cdef int index, count = state.need_count
    if count == 0:
        return
    memcpy(old, state.needs, sizeof(old))
    memset(state.needs, 0, sizeof(old))
    state.need_count = 0
    for index in range(count):
        add_need(state, (old[index] | gained) & ~lost if old[index] & trigger else old[index])


cdef inline void drop_slots(State* state, Slots slots) noexcept nogil:
    cdef int slot
    for slot in range(16):
        state.reaches[slot] = 0 if slots >> slot & 1 else state.reaches[slot] & ~slots
    state.terminals &= ~slots


cdef inline void reach(State* state, int slot) noexcept nogil:
    cdef Slots gained = state.reaches[slot] | 1 << slot
    state.reached |= gained
    drop_slots(state, gained)
    revise_needs(state, 0, 0, 0)


cdef inline void add_arc(State* state, int tail, int head) noexcept nogil:
    if state.outcome or (state.reached | state.reaches[tail]) >> head & 1:
        return
    if state.reached >> tail & 1:
        reach(state, head)
        return
    cdef Slots before = leading_to(state, 1 << tail), after = state.reaches[head] | 1 << head
    cdef int slot
    for slot in range(16):
        state.reaches[slot] |= after & ~(1 << slot) if before >> slot & 1 else 0
    revise_needs(state, 1 << head, before, 0)


cdef inline State add_terminal(State state, int slot) noexcept nogil:
    if not state.outcome:
        state.terminals |= 1 << slot
    return state


cdef inline State add_source(State state, int slot) noexcept nogil:
    if not state.outcome:
        state.reached |= 1 << slot
    return state


cdef inline State connect_if(State state, int tail, int head, bint usable) noexcept nogil:
    if usable:
        add_arc(&state, tail, head)
    return state


cdef inline State forget(State state, int slot, bint _last) noexcept nogil:
    cdef Slots own = 1 << slot, before = leading_to(&state, own) ^ own
    cdef bint waits = state.terminals & own != 0
    state.reached &= ~own
    drop_slots(&state, own)
    revise_needs(&state, own, 0, own)
    if waits:
        add_need(&state, before)
    return state


cdef inline State combine(State state, const State& other) noexcept nogil:
    if state.outcome or other.outcome:
        return decided(state.guards | other.guards, FAILED if (state.outcome | other.outcome) & FAILED else OVERFLOWED)
    cdef int slot, index
    cdef word_t heads
    cdef Slots known = state.terminals
    state.guards |= other.guards
    state.terminals |= other.terminals & ~state.reached
    if state.terminals != known:
        revise_needs(&state, 0, 0, 0)
    for slot in range(16):
        if (other.reached & ~state.reached) >> slot & 1:
            reach(&state, slot)
    for slot in range(16):
        heads = other.reaches[slot]
        while heads:
            add_arc(&state, slot, lowest_bit(heads))
            heads &= heads - 1
    for index in range(other.need_count):
        add_need(&state, leading_to(&state, other.needs[index]))
    return state


cdef inline void combine_all(State* states, size_t count, const State& other) noexcept nogil:
    cdef size_t index
    for index in range(count):
        states[index] = combine(states[index], other)


cdef inline State peel(State* state, int slot) noexcept nogil:
    cdef State piece = decided(0, state.outcome)
    cdef Slots own = 1 << slot, need
    cdef int index, count = state.need_count
    piece.reached = state.reached & own
    piece.terminals = state.terminals & own
    for index in range(16):
        piece.reaches[index] = state.reaches[index] if index == slot else state.reaches[index] & own
    state.reached &= ~own
    drop_slots(state, own)
    state.need_count = 0
    for index in range(count):
        need = state.needs[index]
        state.needs[index] = 0
        add_need(&piece if need & own else state, need)
    return piece


cdef inline int verdict(const State& state) noexcept nogil:
    return -1 if state.outcome == OVERFLOWED else state.outcome != FAILED
