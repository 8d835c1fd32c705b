# States of any undirected block, in two words: which slots are connected, which parts hold a terminal,
# and which guards are down. The functions are described in connected_states.pxd.
from reliacore._core.platform cimport lowest_bit
from reliacore._core.types cimport word_t
from reliacore.exact.frontier.partitions cimport (
    all_apart, companions_of, first_slot, followers_of, leader_of, merge_parts, restricted, scramble, split_off,
)

# The bits of `flags`. In a closed or failed state the slots no longer matter, but the guards do.
cdef enum:
    MARKS = 0xFFFF  # on the leader of each part that holds a terminal
    CLOSED = 0x10000  # a part with terminals has left the table; the block works unless another turns up
    FAILED = 0x20000
    GUARD_SHIFT = 18


cdef struct State:
    word_t partition
    word_t flags


cdef inline State blank_state() noexcept nogil:
    return State(all_apart(), 0)


cdef inline State failed_state() noexcept nogil:
    return State(0, FAILED)


cdef inline State decided(State state, word_t outcome) noexcept nogil:
    """All slots form one unmarked part, which no link changes."""
    return State(0, state.flags >> GUARD_SHIFT << GUARD_SHIFT | outcome)


cdef inline bint same(State a, State b) noexcept nogil:
    return (a.partition ^ b.partition) | (a.flags ^ b.flags) == 0


cdef inline word_t hash_of(State state) noexcept nogil:
    return scramble(state.partition + state.flags * 0xC2B2AE3D27D4EB4FULL)


cdef inline word_t hash_on(State state, word_t slots) noexcept nogil:
    return hash_of(State(restricted(state.partition, slots), guards_down(state) & slots))


cdef inline word_t guards_down(State state) noexcept nogil:
    return state.flags >> GUARD_SHIFT


cdef inline State with_guards_down(State state, word_t guards) noexcept nogil:
    return State(state.partition, state.flags & (MARKS | CLOSED | FAILED) | guards << GUARD_SHIFT)


cdef inline State add_terminal(State state, int slot) noexcept nogil:
    if state.flags & (CLOSED | FAILED):
        return decided(state, FAILED)
    return State(state.partition, state.flags | <word_t>1 << leader_of(state.partition, slot))


cdef inline State add_source(State state, int _slot) noexcept nogil:
    return state


cdef inline word_t move_mark(word_t flags, word_t old_leader, word_t new_leader) noexcept nogil:
    cdef word_t mark = (flags >> old_leader) & 1
    return flags ^ mark << old_leader | mark << new_leader


cdef inline State connect(State state, int tail, int head) noexcept nogil:
    cdef word_t a = leader_of(state.partition, tail), b = leader_of(state.partition, head)
    return State(merge_parts(state.partition, a, b), move_mark(state.flags, max(a, b), min(a, b)))


cdef inline State detach(State state, int slot, word_t companions) noexcept nogil:
    cdef word_t flags = move_mark(state.flags, leader_of(state.partition, slot), first_slot(companions))
    return State(split_off(state.partition, slot, companions), flags)


cdef inline State forget(State state, int slot, bint _last) noexcept nogil:
    if state.flags & (CLOSED | FAILED):
        return state
    cdef word_t companions = companions_of(state.partition, slot), own = <word_t>1 << slot
    if companions:
        return detach(state, slot, companions)
    if state.flags & own:
        return decided(state, CLOSED if state.flags & MARKS == own else FAILED)
    return state


cdef inline State combine(State state, State other) noexcept nogil:
    cdef word_t either = state.flags | other.flags, followers, marks
    cdef int slot
    if either & (CLOSED | FAILED):
        if either & (MARKS | FAILED) or state.flags & other.flags & CLOSED:
            return decided(State(0, either), FAILED)
        return decided(State(0, either), CLOSED)
    state.flags |= other.flags & ~<word_t>MARKS
    followers = followers_of(other.partition)
    while followers:
        slot = lowest_bit(followers) >> 2
        followers &= followers - 1
        state = connect(state, slot, <int>leader_of(other.partition, slot))
    marks = other.flags & MARKS
    while marks:
        state.flags |= <word_t>1 << leader_of(state.partition, lowest_bit(marks))
        marks &= marks - 1
    return state


cdef inline State peel(State* state, int slot) noexcept nogil:
    if state.flags & (CLOSED | FAILED):
        return failed_state() if state.flags & FAILED else blank_state()
    cdef word_t companions = companions_of(state.partition, slot), mark = state.flags & <word_t>1 << slot
    if companions:
        state[0] = detach(state[0], slot, companions)
        return connect(blank_state(), slot, <int>first_slot(companions))
    state.flags ^= mark
    return State(all_apart(), mark)


cdef inline int verdict(State state) noexcept nogil:
    return state.flags & CLOSED != 0
