# Random streams: xoshiro256++ (Blackman and Vigna), seeded through SplitMix64.
from libc.stdint cimport uint32_t, uint64_t


cdef struct Random:
    uint64_t a
    uint64_t b
    uint64_t c
    uint64_t d


cdef inline uint64_t mix(uint64_t word) noexcept nogil:
    """Scramble a word, one to one. Also a good hash."""
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL
    return word ^ (word >> 31)


cdef inline Random random_stream(uint64_t seed, uint64_t stream) noexcept nogil:
    """Start one of the independent streams of a seed."""
    cdef uint64_t step = 0x9E3779B97F4A7C15ULL
    cdef uint64_t first = mix(seed + step)
    cdef uint64_t second = mix(first + (stream + 1) * step)
    return Random(mix(second + step), second, mix(first ^ second), mix(second - step))


cdef inline uint64_t random_word(Random* state) noexcept nogil:
    cdef uint64_t total = state.a + state.d
    cdef uint64_t result = ((total << 23) | (total >> 41)) + state.a
    cdef uint64_t shifted = state.b << 17
    state.c ^= state.a
    state.d ^= state.b
    state.b ^= state.c
    state.a ^= state.d
    state.c ^= shifted
    state.d = (state.d << 45) | (state.d >> 19)
    return result


cdef inline double random_unit(Random* state) noexcept nogil:
    """A multiple of 2**-53 in [0, 1)."""
    return <double><long long>(random_word(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline uint32_t random_below(Random* state, uint32_t bound) noexcept nogil:
    """An integer in [0, bound), biased by less than bound / 2**32: for searches, not for estimators."""
    return <uint32_t>(((random_word(state) >> 32) * bound) >> 32)
