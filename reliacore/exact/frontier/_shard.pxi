# A hash table of weighted states, small enough for the cache. Entries stay in the order of their
# arrival, so the order of every sum is fixed by the order of the moves.
from libc.stdint cimport uint32_t
from libc.string cimport memset

from reliacore._core.buffer cimport Buffer, Ledger
from reliacore._core.platform cimport prefetch
from reliacore._core.types cimport word_t

cdef enum:
    BATCH = 256  # moves are made and looked up this many at a time
    INDEX_SHIFT = 20  # the top bits of a hash choose the shard, and these the place within it
    CACHED_PLACES = 1 << 15


cdef struct Entry:
    State state
    double weight


cdef cppclass Shard:
    Buffer[Entry] entries
    Buffer[uint32_t] index  # open addressing: 1 + the position of an entry, or 0


cdef inline void empty_shard(Shard* shard) noexcept nogil:
    shard.entries.size = 0
    shard.index.size = 0


cdef inline void release_shard(Shard* shard) noexcept nogil:
    shard.entries.release()
    shard.index.release()


cdef int build_index(Shard* shard, size_t expected, Ledger* ledger) except -1 nogil:
    cdef size_t position, place, places = 16
    if expected >= 1 << 30:
        with gil:
            raise MemoryError
    while places < 4 * expected:  # few collisions mean few mispredicted branches
        places *= 2
    shard.index.reserve(ledger, places)
    shard.index.size = places
    cdef uint32_t* index = shard.index.data
    memset(index, 0, places * sizeof(uint32_t))
    for position in range(shard.entries.size):
        place = (hash_of(shard.entries.data[position].state) >> INDEX_SHIFT) & (places - 1)
        while index[place]:
            place = (place + 1) & (places - 1)
        index[place] = <uint32_t>position + 1
    return 0


cdef inline int make_room(Shard* shard, size_t extra, Ledger* ledger) except -1 nogil:
    cdef size_t wanted = shard.entries.size + extra
    if wanted > shard.entries.capacity:
        shard.entries.reserve(ledger, wanted + wanted // 4 + 16)
    if 5 * wanted > 2 * shard.index.size:
        build_index(shard, wanted, ledger)
    return 0


cdef inline Entry* locate(Entry* entries, size_t* size, uint32_t* index, size_t mask, size_t place, const State* state) noexcept nogil:
    """Find a state, or add it with weight 0. There must be room."""
    cdef uint32_t found = index[place]
    while found:
        if same(entries[found - 1].state, state[0]):
            return &entries[found - 1]
        place = (place + 1) & mask
        found = index[place]
    entries[size[0]].state = state[0]
    entries[size[0]].weight = 0
    size[0] += 1
    index[place] = <uint32_t>size[0]
    return &entries[size[0] - 1]


cdef int absorb(Shard* shard, const Entry* moves, size_t count, Ledger* ledger) except -1 nogil:
    """Add the weight of each move to its state."""
    cdef uint32_t places[BATCH]
    cdef size_t batch, move, mask, size
    cdef Entry* entries
    cdef Entry* entry
    cdef uint32_t* index
    while count:
        batch = min(count, <size_t>BATCH)
        make_room(shard, batch, ledger)
        entries, size, index, mask = shard.entries.data, shard.entries.size, shard.index.data, shard.index.size - 1
        for move in range(batch):
            places[move] = <uint32_t>((hash_of(moves[move].state) >> INDEX_SHIFT) & mask)
            prefetch(&index[places[move]])
        if mask >= CACHED_PLACES:
            for move in range(batch):
                prefetch(&entries[max(index[places[move]], <uint32_t>1) - 1])
        for move in range(batch):
            entry = locate(entries, &size, index, mask, places[move], &moves[move].state)
            entry.weight += moves[move].weight
        shard.entries.size = size
        moves += batch
        count -= batch
    return 0
