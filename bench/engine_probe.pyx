"""Times the hash table of the frontier engine, in a build of its own on connected states."""

from libc.stdint cimport uint32_t

from reliacore._core.budget cimport Budget
from reliacore._core.platform cimport now
from reliacore._core.random cimport Random, mix, random_below, random_stream
from reliacore.exact.frontier.connected_states cimport State, hash_of, same, vectorises  # no-cython-lint

include "reliacore/exact/frontier/shard.pxi"


def bare_updates(size_t states, size_t updates):
    """Return the time for one update of a single hash table of this size, its entries, and the mass that it lost."""
    return time_updates(states, updates, Budget())


cdef tuple time_updates(size_t states, size_t updates, Budget budget):
    cdef Shard shard
    cdef Entry moves[BATCH]
    cdef Random random = random_stream(0, 0)
    cdef size_t batch, move, warm_up = 4 * states // BATCH
    cdef double started = now()
    for batch in range(warm_up + updates // BATCH):
        if batch == warm_up:
            started = now()
        for move in range(<size_t>BATCH):
            moves[move] = Entry(mix(random_below(&random, <uint32_t>states)), 1)
        absorb(&shard, moves, BATCH, &budget.ledger)
        budget.poll()
    cdef double seconds = now() - started, mass = 0
    for move in range(shard.entries.size):
        mass += shard.entries.data[move].mass
    return seconds / updates, shard.entries.size, (warm_up + updates // BATCH) * BATCH - mass
