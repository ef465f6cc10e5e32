/* The run-time choice among the tables that loops/table.c is compiled into. */
#include "loops.h"

extern const ps_loops ps_baseline_float, ps_baseline_double, ps_avx2_float, ps_avx2_double;

static const ps_loops *const TABLES[][2] = {
    {&ps_baseline_float, &ps_baseline_double},
#ifdef PS_HAVE_AVX2
    {&ps_avx2_float, &ps_avx2_double},
#endif
};

static _Atomic int current = 0;

int ps_best_level(void)
{
#ifdef PS_HAVE_AVX2
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return 0;
#endif
}

int ps_level(void) { return current; }

void ps_set_level(int level) { current = level > 0 ? ps_best_level() : 0; }

const ps_loops *ps_loops_for(int itemsize) { return TABLES[current][itemsize == sizeof(double)]; }
