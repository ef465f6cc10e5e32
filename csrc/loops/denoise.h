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

/* Step and project one row of one channel. `squared` holds the lengths over all channels, or is NULL
 * if this is the only one. */
INLINE void project_row(const ps_denoise_pass *p, int64_t channel, int64_t row, dual_row r, const real *below,
                        const real *squared, double *sums)
{
    const int64_t n = p->columns, half = p->channels * p->rows * n, offset = (channel * p->rows + row) * n;
    const int64_t ahead = row + 2 < p->rows ? 2 * n : 0;
    const real step = p->step, radius = p->radius, *data = (const real *)p->data + offset;
    const real *x = (const real *)p->x + offset, *previous = (const real *)p->previous + offset;
    real *out = (real *)p->out + offset;
    vec squares[PS_SUMS] = {0};
    EACH_VECTOR(0, n, {
        const vec y[2] = {GET(r.down), GET(r.across)};
        const vec g[2] = {GET(below) - GET(r.image), GET(r.image + 1) - GET(r.image)};
        const vec moved[2] = {y[0] + step * g[0], y[1] + step * g[1]};
        vec factors = moved[0] * moved[0] + moved[1] * moved[1];
        if (squared)
            factors = GET(squared);
        factors = share_within(factors, radius);
        UNROLL for (int k = 0; k < 2; k++) {
            const vec z = factors * moved[k], d = y[k] - z;
            squares[0] += d * d;
            squares[1] += g[k] * g[k];
            squares[2] += z * z;
            squares[3] += d * (z - GET(x + k * half));
            PUT(out + k * half, z);
        }
        if (j % LINE == 0) {
            prefetch(x + ahead + j), prefetch(x + half + ahead + j), prefetch(data + ahead + j);
            prefetch(previous + ahead + j), prefetch(previous + half + ahead + j);
        }
    });
    add_sums(sums, squares);
}

static void denoise_piece(const void *job, int64_t first, int64_t last, void *space, double *sums)
{
    const ps_denoise_pass *p = job;
    const int64_t n = p->columns;
    const real step = p->step;
    real *squared = space, *scratch = squared + n;
    for (int64_t c = 0; c < p->channels; c++) {
        fill_dual_row(p, scratch, c, first - 1, 0);
        fill_dual_row(p, scratch, c, first, 1);
    }
    for (int64_t row = first; row < last; row++) {
        const int64_t next = least(row + 1, p->rows - 1);
        for (int64_t c = 0; next > row && c < p->channels; c++)
            fill_dual_row(p, scratch, c, next, 1);
        for (int64_t c = 0; p->channels > 1 && c < p->channels; c++) {
            const dual_row r = dual_row_at(scratch, n, c, row);
            const real *below = dual_row_at(scratch, n, c, next).image;
            SIMD for (int64_t j = 0; j < n; j++) {
                const real a = r.down[j] + step * (below[j] - r.image[j]);
                const real b = r.across[j] + step * (r.image[j + 1] - r.image[j]);
                squared[j] = (c ? squared[j] : 0) + a * a + b * b;
            }
        }
        for (int64_t c = 0; c < p->channels; c++) {
            const dual_row r = dual_row_at(scratch, n, c, row);
            const real *below = dual_row_at(scratch, n, c, next).image;
            if (p->channels == 1)
                project_row(p, c, row, r, below, NULL, sums);
            else
                project_row(p, c, row, r, below, squared, sums);
        }
    }
}

static int denoise_pass(const ps_denoise_pass *p, double *sums)
{
    memset(sums, 0, PS_SUMS * sizeof *sums);
    return spread(denoise_piece, p, p->rows, most(64, GRAIN / p->columns),
                  (1 + 6 * p->channels) * (p->columns + 2), sums);
}
