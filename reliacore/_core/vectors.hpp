// Vector code that is chosen at run time, so that one build runs on every processor of its platform.
#pragma once

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define RELIACORE_X86_VECTORS
#endif

namespace reliacore {

// The best code that this processor runs: 0 is portable, 1 is AVX2 with FMA, and 2 is AVX-512.
inline int vector_level() {
#if defined(RELIACORE_X86_VECTORS)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2"))
        return __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") ? 2 : 1;
#endif
    return 0;
}

#if defined(RELIACORE_X86_VECTORS)
template <class Call>
__attribute__((target("avx2,bmi,bmi2"), flatten)) void with_avx2(Call call) { call(); }

template <class Call>
__attribute__((target("avx2,bmi,bmi2,avx512f,avx512vl,avx512dq"), flatten)) void with_avx512(Call call) { call(); }
#endif

template <class Call>
inline void at_level(int level, Call call) {
#if defined(RELIACORE_X86_VECTORS)
    if (level) return level == 2 ? with_avx512(call) : with_avx2(call);
#endif
    call();
}

}  // namespace reliacore

// Inlines `function` once for each level, where the compiler vectorises its loops.
#define RELIACORE_VECTORISED(level, function, argument) reliacore::at_level(level, [&] { function(argument); })
