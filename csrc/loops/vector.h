/* Element-wise maps and reductions. Sums are kept in double, whatever the precision. */
#pragma once

#include "common.h"

typedef struct {
    real *out;
    const real *x, *y, *z;
    double a, b, c;
    int unmeasured;
} operands;

static double reduce(piece run, operands job, int64_t n)
{
    double sums[PS_SUMS] = {0};
    spread(run, &job, n, GRAIN, 0, sums);
    return sums[0];
}

/* Add TERM(i) over a range to `total`, in enough independent chains to hide the latency. */
#define ACCUMULATE(total, first, last, TERM)                                                                 \
    do {                                                                                                     \
        double chains[16] = {0};                                                                             \
        int64_t i_ = first;                                                                                  \
        for (; i_ + 16 <= last; i_ += 16)                                                                    \
            for (int l_ = 0; l_ < 16; l_++)                                                                  \
                chains[l_] += TERM(i_ + l_);                                                                 \
        for (; i_ < last; i_++)                                                                              \
            total += TERM(i_);                                                                               \
        for (int l_ = 0; l_ < 16; l_++)                                                                      \
            total += chains[l_];                                                                             \
    } while (0)

static double sum_products(const real *x, const real *y, int64_t first, int64_t last)
{
    double total = 0;
#define PRODUCT(i) ((double)x[i] * y[i])
    ACCUMULATE(total, first, last, PRODUCT);
    return total;
}

static void finite_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const real *x = ((const operands *)job)->x;
#define ZERO_IF_FINITE(i) (x[i] * 0)
    ACCUMULATE(sums[0], first, last, ZERO_IF_FINITE);
}

static int all_finite(const void *x, int64_t n) { return reduce(finite_piece, (operands){.x = x}, n) == 0; }

static void dot_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const operands *o = job;
    sums[0] = sum_products(o->x, o->y, first, last);
}

static double dot(const void *x, const void *y, int64_t n)
{
    return reduce(dot_piece, (operands){.x = x, .y = y}, n);
}

static void distance_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const real *x = ((const operands *)job)->x, *y = ((const operands *)job)->y;
    double total = 0;
#define SQUARED_DIFFERENCE(i) ((double)(x[i] - y[i]) * (x[i] - y[i]))
    ACCUMULATE(total, first, last, SQUARED_DIFFERENCE);
    sums[0] = total;
}

static double squared_distance(const void *x, const void *y, int64_t n)
{
    return y ? reduce(distance_piece, (operands){.x = x, .y = y}, n) : dot(x, x, n);
}

static void combine_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const operands *o = job;
    const real a = o->a, b = o->b, c = o->c, *x = o->x, *y = o->y, *z = o->z;
    real *out = o->out;
    enum { BLOCK = 512 }; /* summed while it is still in the first cache */
    for (int64_t start = first; start < last; start += BLOCK) {
        const int64_t stop = least(start + BLOCK, last);
        if (z) {
            SIMD for (int64_t i = start; i < stop; i++)
                out[i] = a * x[i] + b * y[i] + c * z[i];
        } else if (y) {
            SIMD for (int64_t i = start; i < stop; i++)
                out[i] = a * x[i] + b * y[i];
        } else {
            SIMD for (int64_t i = start; i < stop; i++)
                out[i] = a * x[i];
        }
        if (!o->unmeasured)
            sums[0] += sum_products(out, out, start, stop);
    }
}

static double combine(void *out, double a, const void *x, double b, const void *y, double c, const void *z,
                      int64_t n)
{
    return reduce(combine_piece, (operands){out, x, y, z, a, b, c}, n);
}

static void combine_unmeasured(void *out, double a, const void *x, double b, const void *y, double c,
                               const void *z, int64_t n)
{
    reduce(combine_piece, (operands){out, x, y, z, a, b, c, 1}, n);
}

static void threshold_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const operands *o = job;
    const real threshold = o->a, *x = o->x, *weights = o->y;
    real *out = o->out;
    if (weights) {
        SIMD for (int64_t i = first; i < last; i++)
            out[i] = soft(x[i], threshold * weights[i]);
    } else {
        SIMD for (int64_t i = first; i < last; i++)
            out[i] = soft(x[i], threshold);
    }
}

static void soft_threshold(void *out, const void *x, double threshold, const void *weights, int64_t n)
{
    reduce(threshold_piece, (operands){.out = out, .x = x, .y = weights, .a = threshold}, n);
}

static void tally_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const real *x = ((const operands *)job)->x;
    const double level = ((const operands *)job)->a;
    enum { BLOCK = 1024 }; /* read twice, the second time from the cache */
#define COUNT(i) (fabs((double)x[i]) > level ? 1.0 : 0.0)
#define MAGNITUDE(i) (fabs((double)x[i]) > level ? fabs((double)x[i]) : 0.0)
    for (int64_t start = first; start < last; start += BLOCK) {
        const int64_t stop = least(start + BLOCK, last);
        ACCUMULATE(sums[0], start, stop, MAGNITUDE);
        ACCUMULATE(sums[1], start, stop, COUNT);
    }
}

static void tally_above(const void *x, double level, int64_t n, double *sums)
{
    memset(sums, 0, PS_SUMS * sizeof *sums);
    spread(tally_piece, &(operands){.x = x, .a = level}, n, GRAIN, 0, sums);
}

/* A short sum of squares is good in the working precision, unless they leave the range of the single one. */
static inline int in_range(real sum) { return sum > 1e-25 && sum < 1e35; }

static void residual_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const ps_primal_step *p = job;
    const int arrays = p->after[2] ? 3 : 2;
    const real factors[3] = {-1 / p->step, 1, 1};
    enum { BLOCK = 512 };
    for (int64_t start = first; start < last; start += BLOCK) {
        const int64_t count = least(BLOCK, last - start);
        const real *before[3] = {0}, *after[3] = {0};
        real left[BLOCK];
        vec squares[PS_SUMS] = {0};
        for (int k = 0; k < arrays; k++)
            before[k] = (const real *)p->before[k] + start, after[k] = (const real *)p->after[k] + start;
        EACH_VECTOR(0, count, {
            vec change = {0};
            UNROLL for (int k = 0; k < 3; k++) {
                if (k < arrays) {
                    change += factors[k] * (GET(after[k]) - GET(before[k]));
                    squares[k] += GET(after[k]) * GET(after[k]);
                }
            }
            squares[3] += change * change;
            PUT(left, change);
        });
        UNROLL for (int k = 0; k < PS_SUMS; k++) {
            const real sum = sum_lanes(squares[k]), *terms = k < 3 ? after[k] : left;
            sums[k] += in_range(sum) || !terms ? sum : sum_products(terms, terms, 0, count);
        }
    }
}

static void primal_residual(const ps_primal_step *step, int64_t n, double *sums)
{
    memset(sums, 0, PS_SUMS * sizeof *sums);
    spread(residual_piece, step, n, GRAIN, 0, sums);
}
