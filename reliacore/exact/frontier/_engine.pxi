# Runs the steps of a plan. The module that includes this file supplies State and its functions.
from reliacore.exact.planning.plan cimport JOIN, STORE, Plan
from reliacore.network.graph cimport Graph

include "_shard.pxi"
include "_moves.pxi"
include "_table.pxi"
include "_join.pxi"
include "_record.pxi"

cdef double FORECAST_AFTER = 2e7  # transitions; fewer say too little about the rest


cdef inline Chance chance_for(const Graph& graph, const Step* step) noexcept nogil:
    if step.action == ADD_LINK or step.action == REPLACE:
        return graph.links[step.subject]
    if step.action != FORGET or not step.guards:
        return Chance(1, 0)
    return graph.nodes[step.subject] if step.slot != NO_SLOT else graph.groups[step.subject - graph.node_count]


cdef int start_chain(Table* table, Budget budget) except -1 nogil:
    cdef Entry first = Entry(blank_state(), 1)
    shrink_to_one_shard(table)
    empty_shard(&table.shards[0])
    table.size = 1
    return absorb(&table.shards[0], &first, 1, &budget.ledger)


cdef int store_table(Table* table, Buffer[Entry]* stored, Run* run, Budget budget) except -1 nogil:
    cdef size_t number, position
    settle(table, run, budget)
    stored.reserve(&budget.ledger, table.size)
    for number in range(table.shards.size()):
        for position in range(table.shards[number].entries.size):
            stored.data[stored.size + position] = table.shards[number].entries.data[position]
        stored.size += table.shards[number].entries.size
    return start_chain(table, budget)


cdef int run_plan(const Graph& graph, const Plan& plan, Run* run, Budget budget) except -1 nogil:
    cdef Table table
    cdef Joiner joiner
    cdef vector[Buffer[Entry]] stored
    cdef const Step* step
    cdef size_t position = 0
    cdef int level
    cdef double next_poll = run.transitions + STATES_BETWEEN_POLLS
    open_table(&table)
    open_table(&joiner.results)
    joiner.chunks.senders = joiner.chunks.destinations = 0
    stored.resize(plan.joins + 1)
    start_chain(&table, budget)
    while position < plan.steps.size():
        step = &plan.steps[position]
        position += 1
        if step.action == STORE:
            store_table(&table, &stored[step.subject], run, budget)
        elif step.action == JOIN:
            joiner.step = step
            joiner.stored.release()
            joiner.stored.swap(stored[step.subject])
            joiner.chances.clear()
            for level in range(step.forgets + 1):
                joiner.chances.push_back(chance_for(graph, step + level))
            join_tables(&joiner, &table, run, budget)
            position += step.forgets
        else:
            advance(&table, step, chance_for(graph, step), run, budget)
        run.planned_done += step.cost
        next_poll -= 16
        if run.transitions > next_poll:
            next_poll = run.transitions + STATES_BETWEEN_POLLS
            budget.fraction = run.planned_done / run.planned_cost
            budget.poll()
            if run.transitions > FORECAST_AFTER and run.transitions > run.max_cost * budget.fraction:
                run.gave_up = True
                return 0

    cdef Entry* entry
    run.outcome = Chance(0, 0)
    for position in range(stored.back().size):
        entry = &stored.back().data[position]
        run.gave_up |= verdict(entry.state) < 0
        if verdict(entry.state):
            run.outcome.p += entry.weight
        else:
            run.outcome.q += entry.weight
    return 0
