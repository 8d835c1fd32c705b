# The paths and cuts that searches have found. Most cases are settled by one of them, ten times as fast as by a search.
#
# Both are lists of parts. A store that is full starts afresh, since the newest suit the next cases best.
from libc.string cimport memset
from libcpp.vector cimport vector

from reliacore._core.buffer cimport Buffer, Ledger
from reliacore._core.platform cimport lowest_bit
from reliacore._core.types cimport flag_t, word_t
from reliacore.exact.short_paths.search cimport DOWN

cdef enum:
    PATH_WORDS = 16  # a set of paths has a bit for each
    MOST_PATHS = 64 * PATH_WORDS
    MOST_CUT_ENTRIES = 1 << 15
    CUTS_TRIED = 64


cdef cppclass KnownPaths:
    Buffer[int] parts
    vector[int] starts  # of each path in `parts`, and then their end
    Buffer[word_t] users  # for each part, the set of paths that need it
    Buffer[word_t] whole  # for each depth of the search, the set of paths with no failed part


cdef cppclass KnownCuts:
    Buffer[int] entries  # a cut is its parts and then -1
    Buffer[int] chains  # pairs of a cut's place in `entries` and the place of the next pair
    vector[int] newest  # by part: the first pair in the chain of the cuts that hold it, or -1


cdef inline int start_paths(KnownPaths& known, int part_count, int depths, Ledger* ledger) except -1 nogil:
    known.users.resize(ledger, <size_t>part_count * PATH_WORDS)
    known.whole.resize(ledger, depths * PATH_WORDS)
    memset(known.users.data, 0, known.users.size * sizeof(word_t))
    memset(known.whole.data, 0, PATH_WORDS * sizeof(word_t))
    known.parts.size = 0
    known.starts.assign(1, 0)
    return 0


cdef inline int add_path(KnownPaths& known, const vector[int]& parts, int depth, Ledger* ledger) except -1 nogil:
    """Return its number. It is whole at this depth and all above."""
    cdef size_t index
    if known.starts.size() > MOST_PATHS:
        for index in range(known.parts.size):
            memset(&known.users.data[<size_t>known.parts.data[index] * PATH_WORDS], 0, PATH_WORDS * sizeof(word_t))
        memset(known.whole.data, 0, (depth + 1) * PATH_WORDS * sizeof(word_t))
        known.parts.size = 0
        known.starts.resize(1)
    cdef int path = <int>known.starts.size() - 1
    cdef word_t bit = <word_t>1 << 63 - path % 64  # so that the lowest bit is the newest
    for index in range(parts.size()):
        known.parts.push(ledger, parts[index])
        known.users.data[<size_t>parts[index] * PATH_WORDS + path // 64] |= bit
    known.starts.push_back(known.parts.size)
    for index in range(<size_t>depth + 1):
        known.whole.data[index * PATH_WORDS + path // 64] |= bit
    return path


cdef inline void fail_part(KnownPaths& known, int part, int depth) noexcept nogil:
    """Make the set of whole paths at `depth` from the one above."""
    cdef word_t* whole = &known.whole.data[depth * PATH_WORDS]
    cdef const word_t* users = &known.users.data[<size_t>part * PATH_WORDS]
    cdef int word
    for word in range(<int>PATH_WORDS):
        whole[word] = whole[word - <int>PATH_WORDS] & ~users[word]


cdef inline int safest_path(
    const KnownPaths& known, int depth, const double* risks, double enough, int tries
) noexcept nogil:
    """Return the least risky of the newest whole paths, or the first whose risk is low `enough`, or else -1."""
    cdef int word, path, index, best = -1, tried = 0
    cdef word_t whole
    cdef double risk, least = 0
    for word in range((<int>known.starts.size() - 2) // 64, -1, -1):
        whole = known.whole.data[depth * PATH_WORDS + word]
        while whole:
            path = 64 * word + 63 - lowest_bit(whole)
            whole &= whole - 1
            risk = 0
            for index in range(known.starts[path], known.starts[path + 1]):
                risk += risks[known.parts.data[index]]
            if best < 0 or risk < least:
                best, least = path, risk
            tried += 1
            if least < enough or tried == tries:
                return best
    return best


cdef inline int start_cuts(KnownCuts& known, int part_count) except -1 nogil:
    known.entries.size = known.chains.size = 0
    known.newest.assign(part_count, -1)
    return 0


cdef inline int add_cut(KnownCuts& known, const vector[int]& parts, Ledger* ledger) except -1 nogil:
    cdef size_t index
    if known.entries.size > MOST_CUT_ENTRIES:
        start_cuts(known, known.newest.size())
    cdef int place = known.entries.size
    for index in range(parts.size()):
        known.entries.push(ledger, parts[index])
        known.chains.push(ledger, place)
        known.chains.push(ledger, known.newest[parts[index]])
        known.newest[parts[index]] = <int>known.chains.size - 2
    known.entries.push(ledger, -1)
    return 0


cdef inline bint completes_cut(KnownCuts& known, int part, const flag_t* state) noexcept nogil:
    """Whether a known cut with this part is all down. It then moves to the front of the part's chain."""
    cdef int* link = &known.newest[part]
    cdef const int* member
    cdef int pair, _
    for _ in range(<int>CUTS_TRIED):
        pair = link[0]
        if pair < 0:
            break
        member = &known.entries.data[known.chains.data[pair]]
        while member[0] >= 0 and state[member[0]] == DOWN:
            member += 1
        if member[0] < 0:
            link[0] = known.chains.data[pair + 1]
            known.chains.data[pair + 1], known.newest[part] = known.newest[part], pair
            return True
        link = &known.chains.data[pair + 1]
    return False
