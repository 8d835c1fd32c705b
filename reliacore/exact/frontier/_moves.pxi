# What one step does to a batch of states. Weight that changes state becomes a move. A link leaves
# the other share where it is, so the table is updated in place and only the moves are looked up.
from reliacore._core.types cimport Chance
from reliacore.exact.planning.plan cimport (
    ADD_GUARD, ADD_LINK, ADD_SOURCE, ADD_TERMINAL, FORGET, NO_SLOT, REPLACE, Step,
)


cdef inline bint keeps_states(const Step* step, Chance chance) noexcept nogil:
    """Whether the step leaves weight on the states that it starts from."""
    return step != NULL and (
        step.action == ADD_GUARD or step.action == REPLACE or (step.action == ADD_LINK and chance.q > 0)
    )


cdef inline State after_link(const State* state, const Step* step) noexcept nogil:
    return state[0] if guards_down(state[0]) & step.guards else connect(state[0], step.slot, step.other_slot)


cdef inline State after_forgetting(State state, const Step* step) noexcept nogil:
    state = with_guards_down(state, guards_down(state) & ~step.guards)
    return state if step.slot == NO_SLOT else forget(state, step.slot, step.last)


cdef inline double guard_weight(const State* state, const Step* step, Chance chance) noexcept nogil:
    return chance.q if guards_down(state[0]) & step.guards else chance.p


cdef inline State after_arrival(const State* state, const Step* step) noexcept nogil:
    if step.action == ADD_GUARD:
        return with_guards_down(state[0], guards_down(state[0]) | step.guards)
    return add_source(state[0], step.slot) if step.action == ADD_SOURCE else add_terminal(state[0], step.slot)


cdef size_t make_moves(Entry* entries, size_t count, Step step, Chance chance, Entry* moves) noexcept nogil:
    """Write at most count + 1 moves, and return their number.

    Many states fail at once, and would all land in one shard, so they go as a single move.
    """
    cdef size_t position, made = 0
    cdef bint differs, fails
    cdef double weight
    cdef double lost[2]
    cdef double stays[2]
    cdef double is_lost[2]
    cdef State target
    lost[0], stays[0], is_lost[0], is_lost[1] = 0, 1, 0, 1
    if step.action == ADD_LINK and chance.q > 0:
        stays[1] = chance.q
        for position in range(count):
            moves[made].state = target = after_link(&entries[position].state, &step)
            moves[made].weight = entries[position].weight * chance.p
            differs = not same(target, entries[position].state)
            entries[position].weight *= stays[differs]
            made += differs
    elif step.action == ADD_LINK:
        for made in range(count):
            moves[made] = Entry(after_link(&entries[made].state, &step), entries[made].weight)
        made = count
    elif step.action == REPLACE:
        stays[1] = chance.p
        for position in range(count if chance.q > 0 else 0):
            moves[made].state = target = forget(entries[position].state, step.slot, False)
            moves[made].weight = weight = entries[position].weight * chance.q
            differs = not same(target, entries[position].state)
            fails = same(target, failed_state())
            entries[position].weight *= stays[differs]
            lost[0] += weight * is_lost[differs & fails]
            made += differs & (not fails)
    elif step.action == FORGET:
        for position in range(count):
            moves[made].state = target = after_forgetting(entries[position].state, &step)
            moves[made].weight = weight = entries[position].weight * guard_weight(&entries[position].state, &step, chance)
            fails = same(target, failed_state())
            lost[0] += weight * is_lost[fails]
            made += not fails
    else:
        for made in range(count):
            moves[made] = Entry(after_arrival(&entries[made].state, &step), entries[made].weight)
        made = count
    moves[made] = Entry(failed_state(), lost[0])
    return made + (lost[0] > 0)
