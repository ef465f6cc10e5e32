/* The run-time choice among the tables that loops/table.c is compiled into. */
#include "loops.h"

extern const ps_loops ps_baseline_float, ps_baseline_double;
extern const ps_loops ps_avx2_float, ps_avx2_double, ps_avx512_float, ps_avx512_double;

static const ps_loops *const TABLES[][2] = {
    {&ps_baseline_float, &ps_baseline_double},
#ifdef PS_HAVE_AVX2
    {&ps_avx2_float, &ps_avx2_double},
#endif
#ifdef PS_HAVE_AVX512
    {&ps_avx512_float, &ps_avx512_double},
#endif
};

static _Atomic int current = 0;

int ps_best_level(void)
{
    int level = 0;
#ifdef PS_HAVE_AVX2
    level += __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
#if defined(PS_EMULATE_AVX512)
    level += level;
#elif defined(PS_HAVE_AVX512)
    level += level && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
             __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
#endif
    return level;
}

int ps_level(void) { return current; }

void ps_set_level(int level) { current = level > 0 && level <= ps_best_level() ? level : 0; }

const ps_loops *ps_loops_for(int itemsize) { return TABLES[current][itemsize == sizeof(double)]; }
