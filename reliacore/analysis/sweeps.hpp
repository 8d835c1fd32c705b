// The inner loops of circuits, in the widest vectors that the processor has. Every width rounds alike.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "vectors.hpp"

#if defined(__GNUC__)
#define RELIACORE_INLINE inline __attribute__((always_inline))
#else
#define RELIACORE_INLINE inline
#endif

namespace reliacore {

constexpr int LANES = 8;  // scenarios that run together; with more, gradients fall out of the cache

// Runs `count` sums, each coded as its target and `length` pairs of factors. A slot holds K vectors.
template <class Vector, size_t K>
RELIACORE_INLINE const uint32_t* sum_run(const uint32_t* code, size_t count, size_t length, Vector* values) {
    for (; count; --count, code += 1 + 2 * length) {
        Vector sum[K];
        const Vector *a = values + code[1] * K, *b = values + code[2] * K;
        for (size_t k = 0; k < K; ++k) sum[k] = a[k] * b[k];
        for (size_t term = 1; term < length; ++term) {
            a = values + code[1 + 2 * term] * K, b = values + code[2 + 2 * term] * K;
            for (size_t k = 0; k < K; ++k) sum[k] += a[k] * b[k];
        }
        Vector* target = values + code[0] * K;
        for (size_t k = 0; k < K; ++k) target[k] = sum[k];
    }
    return code;
}

// A program is runs of equally long sums, each run headed by that length and its number of sums.
template <class Vector, size_t K>
RELIACORE_INLINE void sum_products(const uint32_t* code, const uint32_t* end, double* slots) {
    Vector* values = reinterpret_cast<Vector*>(slots);
    while (code != end) {
        switch (code[0]) {  // the common lengths are unrolled
        case 1: code = sum_run<Vector, K>(code + 2, code[1], 1, values); break;
        case 2: code = sum_run<Vector, K>(code + 2, code[1], 2, values); break;
        case 3: code = sum_run<Vector, K>(code + 2, code[1], 3, values); break;
        case 4: code = sum_run<Vector, K>(code + 2, code[1], 4, values); break;
        default: code = sum_run<Vector, K>(code + 2, code[1], code[0], values);
        }
    }
}

// The exact error of the rounded product of a and b (Dekker's, without a fused multiply-add).
template <bool FUSED>
RELIACORE_INLINE double product_error(double a, double b, double product) {
    if (FUSED) return std::fma(a, b, -product);
    double a_high = a * 134217729.0, b_high = b * 134217729.0;
    a_high -= a_high - a, b_high -= b_high - b;
    double a_low = a - a_high, b_low = b - b_high;
    return ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low;
}

// sum += a * b in double-double, for numbers of one sign. Each is W high parts, then W low parts.
template <size_t W, bool FUSED>
RELIACORE_INLINE void add_twofold(double* __restrict sum, const double* __restrict a, const double* __restrict b) {
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC unroll 1  // unrolled, it would not be vectorised
#endif
    for (size_t k = 0; k < W; ++k) {
        double product = a[k] * b[k], high = sum[k] + product, added = high - sum[k];
        double low = product_error<FUSED>(a[k], b[k], product) + (a[k] * b[W + k] + a[W + k] * b[k]);
        low = (low + sum[W + k]) + ((sum[k] - (high - added)) + (product - added));
        sum[k] = high + low;
        sum[W + k] = low - (sum[k] - high);
    }
}

// Runs terms (target, a, b) forwards or, given adjoints, backwards. Registers 0 and 1 are constants.
template <size_t W, bool FUSED>
RELIACORE_INLINE void sweep_terms(const int* first, const int* end, double* values, double* adjoints) {
    constexpr size_t SIZE = 2 * W;
    if (!adjoints) {
        for (const int* term = first; term != end; term += 3)
            add_twofold<W, FUSED>(values + term[0] * SIZE, values + term[1] * SIZE, values + term[2] * SIZE);
        return;
    }
    for (const int* term = end; term != first;) {
        term -= 3;
        const double* seed = adjoints + term[0] * SIZE;
        if (term[1] > 1) add_twofold<W, FUSED>(adjoints + term[1] * SIZE, seed, values + term[2] * SIZE);
        if (term[2] > 1) add_twofold<W, FUSED>(adjoints + term[2] * SIZE, seed, values + term[1] * SIZE);
    }
}

template <bool FUSED>
RELIACORE_INLINE void sweep_lanes(const int* first, const int* end, double* values, double* adjoints, int width) {
    if (width == 1) return sweep_terms<1, FUSED>(first, end, values, adjoints);
    sweep_terms<LANES, FUSED>(first, end, values, adjoints);
}

#if defined(__GNUC__)
typedef double Narrow __attribute__((vector_size(16), may_alias));
#else
typedef double Narrow;
#endif

#if defined(RELIACORE_X86_VECTORS)
typedef double Wide __attribute__((vector_size(32), may_alias));
typedef double Widest __attribute__((vector_size(64), may_alias));

__attribute__((target("avx2"))) inline void sums_avx2(const uint32_t* code, const uint32_t* end, double* slots) {
    sum_products<Wide, LANES / 4>(code, end, slots);
}
__attribute__((target("avx512f"))) inline void sums_avx512(const uint32_t* code, const uint32_t* end, double* slots) {
    sum_products<Widest, LANES / 8>(code, end, slots);
}
__attribute__((target("avx2,fma"))) inline void twofold_avx2(
    const int* first, const int* end, double* values, double* adjoints, int width) {
    sweep_lanes<true>(first, end, values, adjoints, width);
}
__attribute__((target("avx512f,fma"))) inline void twofold_avx512(
    const int* first, const int* end, double* values, double* adjoints) {
    sweep_terms<LANES, true>(first, end, values, adjoints);
}
#endif

// `width` is 1 or LANES, and `slots` is aligned to 64 bytes.
inline void run_sums(const uint32_t* code, const uint32_t* end, double* slots, int width, int level) {
    if (width == 1) return sum_products<double, 1>(code, end, slots);
#if defined(RELIACORE_X86_VECTORS)
    if (level) return (level == 2 ? sums_avx512 : sums_avx2)(code, end, slots);
#endif
    sum_products<Narrow, LANES * sizeof(double) / sizeof(Narrow)>(code, end, slots);
}

// `width` is 1 or LANES.
inline void run_twofold(const int* first, const int* end, double* values, double* adjoints, int width, int level) {
#if defined(RELIACORE_X86_VECTORS)
    if (level == 2 && width > 1) return twofold_avx512(first, end, values, adjoints);
    if (level) return twofold_avx2(first, end, values, adjoints, width);
#endif
#if defined(FP_FAST_FMA)
    sweep_lanes<true>(first, end, values, adjoints, width);
#else
    sweep_lanes<false>(first, end, values, adjoints, width);
#endif
}

inline uint64_t high_product(uint64_t a, uint64_t b) {
#if defined(__SIZEOF_INT128__)
    return uint64_t((static_cast<unsigned __int128>(a) * b) >> 64);
#else
    uint64_t a_low = uint32_t(a), b_low = uint32_t(b);
    uint64_t middle = (a >> 32) * b_low + ((a_low * b_low) >> 32);
    return (a >> 32) * (b >> 32) + (middle >> 32) + ((a_low * (b >> 32) + uint32_t(middle)) >> 32);
#endif
}

}  // namespace reliacore
