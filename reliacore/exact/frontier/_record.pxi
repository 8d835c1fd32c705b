# Runs a plan on registers instead of numbers, and so writes it down as a circuit.
# The weight of an entry is then the number of its register.
from reliacore.exact.planning.plan cimport JOIN, STORE, Plan
from reliacore.network.circuit cimport ONE, ZERO, Circuit, Event, add_term, new_register, register_id
from reliacore.network.reduce cimport Block

cdef enum:
    BYTES_PER_TERM = 64  # with its register, the slack of growing vectors, and the copy handed to Python
    MAX_REGISTERS = 1 << 30


cdef cppclass Recorder:
    Circuit* circuit
    Shard current
    Shard next
    register_id first_own  # registers from here on belong to `next`, and may still be added to
    size_t uncharged


cdef int record_move(Recorder* recorder, State state, double weight, register_id factor, Budget budget) except -1 nogil:
    if factor == ZERO:
        return 0
    cdef Shard* shard = &recorder.next
    make_room(shard, 1, &budget.ledger)
    cdef size_t mask = shard.index.size - 1, place = (hash_of(state) >> INDEX_SHIFT) & mask
    cdef Entry* entry = locate(shard.entries.data, &shard.entries.size, shard.index.data, mask, place, &state)
    cdef register_id known = <register_id>entry.weight, source = <register_id>weight
    if known == ZERO and (factor == ONE or source == ONE):
        entry.weight = source if factor == ONE else factor  # shared, until something is added to it
    else:
        if known < recorder.first_own:
            entry.weight = new_register(recorder.circuit[0], 0.0)
            add_term(recorder.circuit[0], <register_id>entry.weight, known, ONE)
        add_term(recorder.circuit[0], <register_id>entry.weight, source, factor)
    recorder.uncharged += 1
    if recorder.uncharged == 1024:
        recorder.uncharged = 0
        budget.ledger.charge(1024 * BYTES_PER_TERM)
        budget.poll()
        if recorder.circuit.values.size() > MAX_REGISTERS:
            with gil:
                raise MemoryError
    return 0


cdef void end_layer(Recorder* recorder) noexcept nogil:
    recorder.current.entries.swap(recorder.next.entries)
    empty_shard(&recorder.next)
    recorder.first_own = <register_id>recorder.circuit.values.size()


cdef int record_step(Recorder* recorder, const Block& block, const Step* step, Budget budget) except -1 nogil:
    cdef Event event = Event(ONE, ZERO)
    cdef Entry entry
    cdef State target
    cdef size_t position
    if step.action == ADD_LINK or step.action == REPLACE:
        event = block.links[step.subject]
    elif step.action == FORGET and step.guards:
        if step.subject < block.graph.node_count:
            event = block.nodes[step.subject]
        else:
            event = block.groups[step.subject - block.graph.node_count]
    if step.action == REPLACE:
        event = Event(event.q, event.p)  # here it is failure that changes the state
    for position in range(recorder.current.entries.size):
        entry = recorder.current.entries.data[position]
        if step.action == FORGET:
            target = after_forgetting(entry.state, step)
            record_move(recorder, target, entry.weight, event.q if guards_down(entry.state) & step.guards else event.p, budget)
        elif step.action == ADD_LINK or step.action == REPLACE:
            target = after_link(&entry.state, step) if step.action == ADD_LINK else forget(entry.state, step.slot, False)
            if same(target, entry.state):
                record_move(recorder, target, entry.weight, block.link_masses[step.subject], budget)
            else:
                record_move(recorder, entry.state, entry.weight, event.q, budget)
                record_move(recorder, target, entry.weight, event.p, budget)
        else:
            if step.action == ADD_GUARD:
                record_move(recorder, entry.state, entry.weight, ONE, budget)
            record_move(recorder, after_arrival(&entry.state, step), entry.weight, ONE, budget)
    end_layer(recorder)
    return 0


cdef int record_join(
    Recorder* recorder, const Block& block, const Step* join, const Buffer[Entry]* stored, Budget budget
) except -1 nogil:
    cdef size_t number, position
    cdef Entry entry, other
    cdef State target
    cdef Step step
    cdef int level
    for number in range(stored.size):
        other = stored.data[number]
        budget.poll()
        for position in range(recorder.current.entries.size):
            entry = recorder.current.entries.data[position]
            if (guards_down(entry.state) ^ guards_down(other.state)) & join.guards:
                continue
            target = combine(entry.state, other.state)
            for level in range(1, join.forgets + 1):
                if join[level].slot != NO_SLOT:
                    target = forget(target, join[level].slot, join[level].last)
            record_move(recorder, target, entry.weight, <register_id>other.weight, budget)
    end_layer(recorder)
    for level in range(1, join.forgets + 1):  # a term has two factors, so guards take a layer each
        step = join[level]
        step.slot = NO_SLOT
        if step.guards:
            record_step(recorder, block, &step, budget)
    return 0


cdef int record_plan(const Block& block, const Plan& plan, Circuit& circuit, Budget budget, Event* outcome) except -1 nogil:
    """Return whether every state could be held. `outcome` leaves out the block's `intact.q`."""
    cdef Recorder recorder
    cdef vector[Buffer[Entry]] stored
    cdef const Step* step
    cdef size_t position = 0
    cdef Entry entry
    recorder.circuit = &circuit
    recorder.uncharged = 0
    stored.resize(plan.joins + 1)
    while position < plan.steps.size():
        step = &plan.steps[position]
        position += 1
        if recorder.current.entries.size == 0:
            recorder.current.entries.push(&budget.ledger, Entry(blank_state(), ONE))
            recorder.first_own = <register_id>circuit.values.size()
        if step.action == STORE:
            stored[step.subject].swap(recorder.current.entries)
        elif step.action == JOIN:
            record_join(&recorder, block, step, &stored[step.subject], budget)
            stored[step.subject].release()
            position += step.forgets
        else:
            record_step(&recorder, block, step, budget)

    outcome[0] = Event(ZERO, ZERO)
    for position in range(stored.back().size):
        entry = stored.back().data[position]
        if verdict(entry.state) < 0:
            return False
        # All slots and guards are forgotten by now, so one state works and one fails.
        if verdict(entry.state):
            outcome.p = <register_id>entry.weight
        else:
            outcome.q = <register_id>entry.weight
    return True
