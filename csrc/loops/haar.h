/* W' soft(W x) for the two-dimensional Haar transform. L levels act inside blocks of side 2^L, so a
 * band of that many rows goes down and back up without leaving the cache. */
#pragma once

#include "common.h"

enum { STRIP = 4096 / sizeof(real) }; /* the width of a band */

static void analyse_pair(const real *restrict upper, const real *restrict lower, int64_t half, real threshold,
                         real *restrict coarse, real *restrict h, real *restrict v, real *restrict d)
{
    for (int64_t j = 0; j < half; j++) {
        const real a = upper[2 * j] + lower[2 * j], b = upper[2 * j + 1] + lower[2 * j + 1];
        const real c = upper[2 * j] - lower[2 * j], e = upper[2 * j + 1] - lower[2 * j + 1];
        coarse[j] = (a + b) / 2;
        h[j] = soft((c + e) / 2, threshold);
        v[j] = soft((a - b) / 2, threshold);
        d[j] = soft((c - e) / 2, threshold);
    }
}

static void synthesise_pair(real *restrict upper, real *restrict lower, int64_t half,
                            const real *restrict coarse,
                            const real *restrict h, const real *restrict v, const real *restrict d)
{
    for (int64_t j = 0; j < half; j++) {
        const real a = coarse[j] + v[j], b = coarse[j] - v[j], c = h[j] + d[j], e = h[j] - d[j];
        upper[2 * j] = (a + c) / 2;
        upper[2 * j + 1] = (b + e) / 2;
        lower[2 * j] = (a - c) / 2;
        lower[2 * j + 1] = (b - e) / 2;
    }
}

/* `out` may be `in`. The scratch holds 2 rows width reals. */
static void shrink_band(real *out, int64_t out_stride, const real *in, int64_t in_stride, int64_t rows,
                        int64_t width, int levels, const ps_haar *haar, real *scratch)
{
    if (levels == 0) {
        const real threshold = haar->coarse;
        for (int64_t i = 0; i < rows; i++) {
            SIMD for (int64_t j = 0; j < width; j++)
                out[i * out_stride + j] = soft(in[i * in_stride + j], threshold);
        }
        return;
    }
    const int64_t half = width / 2, quarter = rows / 2 * half;
    for (int64_t i = 0; i < rows; i += 2) {
        real *c = scratch + i / 2 * half;
        analyse_pair(in + i * in_stride, in + (i + 1) * in_stride, half, haar->detail, c, c + quarter,
                     c + 2 * quarter, c + 3 * quarter);
    }
    shrink_band(scratch, half, scratch, half, rows / 2, half, levels - 1, haar, scratch + 4 * quarter);
    for (int64_t i = 0; i < rows; i += 2) {
        const real *c = scratch + i / 2 * half;
        synthesise_pair(out + i * out_stride, out + (i + 1) * out_stride, half, c, c + quarter,
                        c + 2 * quarter, c + 3 * quarter);
    }
}

typedef struct {
    real *out;
    const real *x;
    int64_t columns;
    const ps_haar *haar;
} haar_job;

static void haar_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const haar_job *h = job;
    const int64_t side = 1 << h->haar->levels, n = h->columns;
    for (int64_t band = first; band < last; band++)
        for (int64_t left = 0; left < n; left += STRIP)
            shrink_band(h->out + band * side * n + left, n, h->x + band * side * n + left, n, side,
                        least(STRIP, n - left), h->haar->levels, h->haar, scratch);
}

static int haar_shrink(void *out, const void *x, int64_t rows, int64_t columns, const ps_haar *haar)
{
    const int64_t side = 1 << haar->levels;
    return spread(haar_piece, &(haar_job){out, x, columns, haar}, rows / side, GRAIN / (side * columns),
                  2 * side * STRIP, NULL);
}
