# Joins a stored table into the current one, and forgets the nodes that only those two shared.
#
# Multiplying every pair of states would waste most of its work. Instead the stored states are sorted
# into a trie by what they say about each forgotten node in turn. Going down one level applies that
# piece to the whole current table and forgets the node, which shrinks the table several times over.
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair

cdef enum:
    TASKS_PER_ROUND = 32  # bounds the memory of results that wait to be merged
    MOVES_BETWEEN_POLLS = 1 << 16


# Trie nodes are listed parents first. Level 0 matches the shared guards; level i forgets step i.
cdef struct Twig:
    State piece
    int level
    size_t first  # the stored states below it
    size_t last
    size_t following  # the next twig that is not below it


cdef struct Task:
    size_t chunk  # of the current table
    size_t first  # of the stored states
    size_t last


cdef cppclass Zipper:
    vector[Shard] levels
    Buffer[Entry] chunk
    double transitions
    double next_poll


cdef cppclass Joiner:
    const Step* step
    vector[Chance] chances  # by level
    Buffer[Entry] stored
    Buffer[Twig] twigs
    Buffer[pair[word_t, size_t]] keys
    Buffer[Entry] spare
    Mail chunks
    vector[Task] tasks
    size_t first_task
    Table results  # one shard for each task of a round
    vector[Zipper] zippers  # by worker


cdef inline State take_piece(const Step* join, int level, State* state) noexcept nogil:
    cdef word_t guards = guards_down(state[0])
    if level == 0:
        state[0] = with_guards_down(state[0], guards & ~join.guards)
        return with_guards_down(blank_state(), guards & join.guards)
    return blank_state() if join[level].slot == NO_SLOT else peel(state, join[level].slot)


cdef int grow_trie(Joiner* joiner, int level, size_t first, size_t last, Budget budget) except -1 nogil:
    cdef Entry* stored = joiner.stored.data
    cdef size_t position, start, twig
    cdef State rest, piece
    if level > joiner.step.forgets:
        return 0
    if level == 0 and joiner.step.guards == 0:
        return grow_trie(joiner, 1, first, last, budget)
    if last - first > 1:
        for position in range(first, last):
            rest = stored[position].state
            joiner.keys.data[position].first = hash_of(take_piece(joiner.step, level, &rest))
            joiner.keys.data[position].second = position
            joiner.spare.data[position] = stored[position]
        sort(joiner.keys.data + first, joiner.keys.data + last)
        for position in range(first, last):
            stored[position] = joiner.spare.data[joiner.keys.data[position].second]
        if last - first > BATCH:
            budget.poll()
    position = first
    while position < last:
        start = position
        piece = take_piece(joiner.step, level, &stored[start].state)
        position += 1
        while position < last:
            rest = stored[position].state
            if not same(take_piece(joiner.step, level, &rest), piece):
                break
            stored[position].state = rest
            position += 1
        twig = joiner.twigs.size
        joiner.twigs.push(&budget.ledger, Twig(piece, level, start, position, 0))
        grow_trie(joiner, level + 1, start, position, budget)
        joiner.twigs.data[twig].following = joiner.twigs.size
    return 0


cdef inline int count_moves(Zipper* zipper, size_t moves, Budget budget) except -1 nogil:
    zipper.transitions += moves + 2
    if zipper.transitions > zipper.next_poll:
        zipper.next_poll = zipper.transitions + MOVES_BETWEEN_POLLS
        budget.poll()
    return 0


cdef int descend(
    const Joiner* joiner, Zipper* zipper, const Twig* twig, const Buffer[Entry]* above, Budget budget
) except -1 nogil:
    cdef Entry moves[BATCH + 1]
    cdef Shard* below = &zipper.levels[twig.level]
    cdef Batch batch = Batch(NULL, 0, joiner.step + twig.level, joiner.chances[twig.level], twig.piece, &moves[0])
    cdef size_t start = 0, position, count
    empty_shard(below)
    build_index(below, above.size // 2, &budget.ledger)
    while start < above.size:
        batch.entries, count = above.data + start, min(above.size - start, <size_t>BATCH)
        start += count
        if twig.level == 0:
            batch.count = 0
            for position in range(count):
                moves[batch.count] = batch.entries[position]
                batch.count += guards_down(moves[batch.count].state) & batch.step.guards == guards_down(twig.piece)
        else:
            batch.count = count
            make_moves(&batch)
        absorb(below, moves, batch.count, &budget.ledger)
        count_moves(zipper, count, budget)
    return 0


cdef inline void make_product_moves(void* argument) noexcept nogil:
    cdef Batch* batch = <Batch*>argument
    cdef const Entry* entries = batch.entries
    cdef Entry* moves = batch.moves
    cdef State targets[BATCH]
    cdef double weight = batch.chance.p
    cdef size_t index, count = batch.count
    for index in range(count):
        targets[index] = entries[index].state
    combine_all(targets, count, batch.piece)
    for index in range(count):
        moves[index] = Entry(targets[index], entries[index].weight * weight)


cdef int multiply(
    Zipper* zipper, const Buffer[Entry]* table, const Entry* others, size_t count, Shard* result, Budget budget
) except -1 nogil:
    cdef Entry moves[BATCH]
    cdef Batch batch
    cdef size_t number, start, made = 0
    for number in range(count):
        batch.piece, batch.chance.p = others[number].state, others[number].weight
        start = 0
        while start < table.size:
            batch.entries, batch.moves = table.data + start, moves + made
            batch.count = min(table.size - start, BATCH - made)
            vectorised(vector_code(), make_product_moves, &batch)
            start += batch.count
            made += batch.count
            if made == BATCH:
                absorb(result, moves, made, &budget.ledger)
                count_moves(zipper, made, budget)
                made = 0
    absorb(result, moves, made, &budget.ledger)
    return count_moves(zipper, made, budget)


cdef int run_task(Joiner* joiner, Zipper* zipper, Task task, Shard* result, Budget budget) except -1 nogil:
    cdef const Buffer[Entry]* box
    cdef const Buffer[Entry]* above
    cdef const Twig* twig
    cdef size_t sender, position, first, number = 0
    cdef int top_level = joiner.step.guards == 0
    zipper.chunk.size = 0
    zipper.chunk.reserve(&budget.ledger, mail_for(&joiner.chunks, task.chunk))
    for sender in range(joiner.chunks.senders):
        box = &joiner.chunks.boxes[sender * joiner.chunks.destinations + task.chunk]
        for position in range(box.size):
            zipper.chunk.data[zipper.chunk.size + position] = box.data[position]
        zipper.chunk.size += box.size
    if joiner.twigs.size == 0:
        return multiply(zipper, &zipper.chunk, joiner.stored.data + task.first, task.last - task.first, result, budget)
    while number < joiner.twigs.size:
        twig = &joiner.twigs.data[number]
        if twig.last <= task.first or twig.first >= task.last:
            number = twig.following
            continue
        above = &zipper.chunk if twig.level == top_level else &zipper.levels[twig.level - 1].entries
        descend(joiner, zipper, twig, above, budget)
        if twig.level == joiner.step.forgets:
            first = max(twig.first, task.first)
            above = &zipper.levels[twig.level].entries
            multiply(zipper, above, joiner.stored.data + first, min(twig.last, task.last) - first, result, budget)
        number += 1
    return 0


cdef int work_on_tasks(void* context, Team* team, int worker, Budget budget) except -1 nogil:
    cdef Joiner* joiner = <Joiner*>context
    cdef size_t number = next_ticket(team)
    cdef Task task
    while number < joiner.results.shards.size():
        task = joiner.tasks[joiner.first_task + number]
        run_task(joiner, &joiner.zippers[worker], task, &joiner.results.shards[number], budget)
        number = next_ticket(team)
    return 0


cdef int split_into_tasks(Joiner* joiner, Table* table, Run* run, Budget budget) except -1 nogil:
    """Empty the table into chunks of states that agree on the slots which the join leaves alone.

    Those are the states most likely to merge. If few chunks come of it, the stored states are split too.
    """
    cdef vector[pair[size_t, size_t]] sizes
    cdef size_t chunk, part, parts = 1, stored = joiner.stored.size
    cdef double pairs = <double>table.size * stored
    cdef double states = max(<double>table.size, min(joiner.step.states, pairs), min(joiner.step.cost, pairs) / 64)
    cdef size_t chunks = shards_for(states / 2, run)
    cdef Pass regroup = Pass(table, NULL, Chance(1, 0), &joiner.chunks, chunks > 1, joiner.step.own_slots, NULL, 0)
    run_pass(regroup, chunks, run, budget)
    for chunk in range(chunks):
        if mail_for(&joiner.chunks, chunk):
            sizes.push_back(pair[size_t, size_t](mail_for(&joiner.chunks, chunk), chunk))
    sort(sizes.begin(), sizes.end())
    joiner.tasks.clear()
    while not sizes.empty():  # the largest first, so that workers end together
        if chunks > 1:
            parts = min(1 + 8 * sizes.back().first // table.size, stored) if 4 * sizes.back().first > table.size else 1
        for part in range(parts):
            joiner.tasks.push_back(Task(sizes.back().second, stored * part // parts, stored * (part + 1) // parts))
        sizes.pop_back()
    return 0


cdef int run_round(Joiner* joiner, size_t count, Run* run, Budget budget) except -1 nogil:
    cdef size_t worker, workers = min(<size_t>run.threads, count)
    joiner.results.shards.resize(count)
    if joiner.zippers.size() < workers:
        joiner.zippers.resize(workers)
    for worker in range(workers):
        joiner.zippers[worker].transitions = 0
        joiner.zippers[worker].next_poll = MOVES_BETWEEN_POLLS
        if <int>joiner.zippers[worker].levels.size() <= joiner.step.forgets:
            joiner.zippers[worker].levels.resize(joiner.step.forgets + 1)
    run_team(work_on_tasks, joiner, <int>workers, budget)
    for worker in range(workers):
        run.transitions += joiner.zippers[worker].transitions
    return 0


cdef int join_tables(Joiner* joiner, Table* table, Run* run, Budget budget) except -1 nogil:
    """`joiner` holds the step, its chances and the stored table."""
    cdef size_t count, shards
    cdef Pass deliver = Pass(&joiner.results, NULL, Chance(1, 0), &table.inbox, False, 0, NULL, 0)
    cdef double done
    joiner.twigs.size = 0
    joiner.keys.resize(&budget.ledger, joiner.stored.size)
    joiner.spare.resize(&budget.ledger, joiner.stored.size)
    grow_trie(joiner, 0, 0, joiner.stored.size, budget)
    settle(table, run, budget)
    split_into_tasks(joiner, table, run, budget)
    run.transitions += 2 * table.size + 8 * joiner.stored.size
    shrink_to_one_shard(table)
    table.size = joiner.first_task = 0
    while joiner.first_task < joiner.tasks.size():
        count = min(joiner.tasks.size() - joiner.first_task, <size_t>TASKS_PER_ROUND)
        run_round(joiner, count, run, budget)
        joiner.first_task += count
        if joiner.tasks.size() == 1:
            table.shards[0].entries.swap(joiner.results.shards[0].entries)
            table.shards[0].index.swap(joiner.results.shards[0].index)
            empty_shard(&joiner.results.shards[0])
        else:
            settle(&joiner.results, run, budget)
            run.transitions += joiner.results.size
            shards = fitting_shards(table, max(table.size, joiner.results.size // 2), run)
            if shards > table.shards.size():
                exchange(table, NULL, Chance(1, 0), shards, run, budget)
                settle(table, run, budget)
            run_pass(deliver, table.shards.size(), run, budget)
        settle(table, run, budget)
        done = joiner.step.cost * joiner.first_task / joiner.tasks.size()
        budget.fraction = (run.planned_done + done) / run.planned_cost
    if joiner.tasks.size() > 1:
        joiner.results.shards.clear()
        joiner.zippers.clear()
    address_mail(&joiner.chunks, 0, 0)
    return 0
