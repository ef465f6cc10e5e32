/* A whole projected-gradient step on the dual of total-variation denoising, in one pass over memory.
 * The image that the dual field stands for exists only two rows at a time. */
#pragma once

#include "common.h"

/* One row of one channel: the extrapolated field, and the image that it gives. */
typedef struct {
    real *down, *across, *image;
} dual_row;

static inline dual_row dual_row_at(real *scratch, int64_t n, int64_t channel, int64_t row)
{
    real *base = scratch + (2 * channel + (row & 1)) * 3 * (n + 2);
    return (dual_row){base, base + n + 3, base + 2 * (n + 2)}; /* across[-1] and image[n] exist */
}

static void fill_dual_row(const ps_denoise_pass *p, real *scratch, int64_t channel, int64_t row,
                          int with_image)
{
    const int64_t n = p->columns, offset = (channel * p->rows + row) * n, half = p->channels * p->rows * n;
    const dual_row r = dual_row_at(scratch, n, channel, row);
    if (row < 0) {
        memset(r.down, 0, n * sizeof(real));
        return;
    }
    const real *x = (const real *)p->x + offset, *before = (const real *)p->previous + offset;
    const real inertia = p->inertia;
    SIMD for (int64_t j = 0; j < n; j++) {
        r.down[j] = x[j] + inertia * (x[j] - before[j]);
        r.across[j] = x[half + j] + inertia * (x[half + j] - before[half + j]);
    }
    if (with_image) {
        const real *data = (const real *)p->data + offset;
        const real *above = dual_row_at(scratch, n, channel, row - 1).down;
        r.across[-1] = 0;
        SIMD for (int64_t j = 0; j < n; j++)
            r.image[j] = data[j] + ((r.down[j] - above[j]) + (r.across[j] - r.across[j - 1]));
        r.image[n] = r.image[n - 1];
    }
}

static void denoise_piece(const void *job, int64_t first, int64_t last, void *space, double *sums)
{
    const ps_denoise_pass *p = job;
    const int64_t n = p->columns, half = p->channels * p->rows * n;
    const real step = p->step, radius = p->radius;
    real *factors = space, *scratch = factors + n;
    for (int64_t c = 0; c < p->channels; c++) {
        fill_dual_row(p, scratch, c, first - 1, 0);
        fill_dual_row(p, scratch, c, first, 1);
    }
    for (int64_t row = first; row < last; row++) {
        const int64_t next = least(row + 1, p->rows - 1);
        memset(factors, 0, n * sizeof(real));
        for (int64_t c = 0; c < p->channels; c++) {
            if (next > row)
                fill_dual_row(p, scratch, c, next, 1);
            const dual_row r = dual_row_at(scratch, n, c, row);
            const real *below = dual_row_at(scratch, n, c, next).image;
            SIMD for (int64_t j = 0; j < n; j++) {
                const real a = r.down[j] + step * (below[j] - r.image[j]);
                const real b = r.across[j] + step * (r.image[j + 1] - r.image[j]);
                factors[j] += a * a + b * b;
            }
        }
        SIMD for (int64_t j = 0; j < n; j++) {
            const real length = sqrt(factors[j]);
            factors[j] = length > radius ? radius / length : 1;
        }
        for (int64_t k = 0; k < 2 * p->channels; k++) {
            const int64_t c = k / 2, offset = k % 2 * half + (c * p->rows + row) * n;
            const dual_row r = dual_row_at(scratch, n, c, row);
            const real *y = k % 2 ? r.across : r.down, *x = (const real *)p->x + offset;
            const real *neighbour = k % 2 ? r.image + 1 : dual_row_at(scratch, n, c, next).image;
            real *out = (real *)p->out + offset;
            const int64_t ahead = row + 2 < p->rows ? 2 * n : 0;
            const real *previous = (const real *)p->previous + offset;
            const real *data = (const real *)p->data + (c * p->rows + row) * n;
            vec squares[PS_SUMS] = {0};
            EACH_VECTOR(0, n, {
                const vec g = GET(neighbour) - GET(r.image), z = GET(factors) * (GET(y) + step * g);
                const vec d = GET(y) - z;
                squares[0] += d * d;
                squares[1] += g * g;
                squares[2] += z * z;
                squares[3] += d * (z - GET(x));
                PUT(out, z);
                prefetch(x + ahead + j), prefetch(previous + ahead + j);
                prefetch(data + ahead + j), prefetch(out + ahead / 2 + j);
            });
            add_sums(sums, squares);
        }
    }
}

static int denoise_pass(const ps_denoise_pass *p, double *sums)
{
    memset(sums, 0, PS_SUMS * sizeof *sums);
    return spread(denoise_piece, p, p->rows, most(64, GRAIN / p->columns),
                  (1 + 6 * p->channels) * (p->columns + 2), sums);
}
