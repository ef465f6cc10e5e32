/* Gradients and Hessians, a row at a time. A component is a combination of neighbouring rows
 * followed by a stencil along the row. */
#pragma once

#include "common.h"

typedef struct {
    int count;
    int64_t index[4];
    real weight[4];
} stencil;

/* Without wrapping, a neighbour past the end is the last sample itself, which makes the first
 * difference zero there and the second difference -D'D. */
static stencil axis_stencil(int order, int64_t i, int64_t n, int periodic)
{
    const int64_t before = i > 0 ? i - 1 : periodic ? n - 1 : 0, after = i < n - 1 ? i + 1 : periodic ? 0 : i;
    if (order == 0)
        return (stencil){1, {i}, {1}};
    if (order == 1)
        return after == i ? (stencil){1, {i}, {0}} : (stencil){2, {i, after}, {-1, 1}};
    return (stencil){3, {before, i, after}, {1, -2, 1}};
}

/* The offsets and weights of the rows that a component reads for row `row` of a volume. */
static stencil row_stencil(const ps_differences *d, int component, int64_t row)
{
    const int *order = d->order[component];
    const stencil planes = axis_stencil(order[0], row / d->shape[1], d->shape[0], d->periodic);
    const stencil rows = axis_stencil(order[1], row % d->shape[1], d->shape[1], d->periodic);
    stencil s = {0};
    for (int p = 0; p < planes.count; p++) {
        for (int r = 0; r < rows.count; r++, s.count++) {
            s.index[s.count] = (planes.index[p] * d->shape[1] + rows.index[r]) * d->shape[2];
            s.weight[s.count] = planes.weight[p] * rows.weight[r];
        }
    }
    return s;
}

static void along_row(real *restrict out, const real *restrict x, int64_t n, int order, int periodic,
                      real scale)
{
    const real after = x[periodic ? 0 : n - 1], before = x[periodic ? n - 1 : 0];
    if (order == 1) {
        for (int64_t j = 0; j < n - 1; j++)
            out[j] = scale * (x[j + 1] - x[j]);
        out[n - 1] = scale * (after - x[n - 1]);
    } else {
        for (int64_t j = 1; j < n - 1; j++)
            out[j] = scale * ((x[j + 1] - x[j]) - (x[j] - x[j - 1]));
        out[0] = n > 1 ? scale * ((x[1] - x[0]) - (x[0] - before)) : 0;
        out[n - 1] = n > 1 ? scale * ((after - x[n - 1]) - (x[n - 1] - x[n - 2])) : 0;
    }
}

static void along_row_adjoint(real *restrict out, const real *restrict y, int64_t n, int order, int periodic)
{
    if (order == 2) {
        along_row(out, y, n, order, periodic, 1);
        return;
    }
    const real last = periodic ? y[n - 1] : 0;
    for (int64_t j = 1; j < n - 1; j++)
        out[j] = y[j - 1] - y[j];
    out[0] = n > 1 ? last - y[0] : 0;
    out[n - 1] = n > 1 ? y[n - 2] - last : 0;
}

static void combine_rows(real *restrict out, const real *x, const stencil *s, int64_t n, real scale)
{
    const real *a = x + s->index[0], *b = x + s->index[1], *c = x + s->index[2], *d = x + s->index[3];
    const real *w = s->weight;
    if (s->count <= 2) { /* the unused entries of a stencil are zero */
        for (int64_t j = 0; j < n; j++)
            out[j] = scale * (w[0] * a[j] + w[1] * b[j]);
    } else {
        for (int64_t j = 0; j < n; j++)
            out[j] = scale * (w[0] * a[j] + w[1] * b[j] + w[2] * c[j] + w[3] * d[j]);
    }
}

/* One row of one component of the volume x. */
static void difference_row(const ps_differences *d, int component, int64_t row, const real *x, real *out,
                           real *spare)
{
    const int64_t n = d->shape[2];
    const int *order = d->order[component];
    const stencil s = row_stencil(d, component, row);
    if (order[2] == 0) {
        combine_rows(out, x, &s, n, d->scale[component]);
    } else if (order[0] + order[1] == 0) {
        along_row(out, x + s.index[0], n, order[2], d->periodic, d->scale[component]);
    } else {
        combine_rows(spare, x, &s, n, 1);
        along_row(out, spare, n, order[2], d->periodic, d->scale[component]);
    }
}

/* Add the adjoint of that to the volume `out`. */
static void scatter_row(const ps_differences *d, int component, int64_t row, const real *y, real *out,
                        real *spare)
{
    const int64_t n = d->shape[2];
    const stencil s = row_stencil(d, component, row);
    if (d->order[component][2]) {
        along_row_adjoint(spare, y, n, d->order[component][2], d->periodic);
        y = spare;
    }
    for (int k = 0; k < s.count; k++) {
        const real weight = s.weight[k] * d->scale[component];
        real *target = out + s.index[k];
        SIMD for (int64_t j = 0; j < n; j++)
            target[j] += weight * y[j];
    }
}

/* Work that scatters into neighbouring rows is cut into slabs, two or more planes thick (or rows, in
 * an image). Even slabs run together and then odd ones, so no two threads write to one row. */
typedef struct {
    piece run;
    const void *job;
    int64_t layers, rows_per_layer, slabs, parity;
} slab_job;

static void slab_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const slab_job *s = job;
    for (int64_t slab = 2 * first + s->parity; slab < 2 * last; slab += 2)
        s->run(s->job, s->layers * slab / s->slabs * s->rows_per_layer,
               s->layers * (slab + 1) / s->slabs * s->rows_per_layer, scratch, sums);
}

static int spread_slabs(piece run, const void *job, const ps_differences *d, int64_t scratch, double *sums)
{
    const int64_t rows = d->shape[0] * d->shape[1], layers = d->shape[0] > 1 ? d->shape[0] : d->shape[1];
    const int64_t pairs = least(least(layers / 4, rows * d->shape[2] / (GRAIN / 2)), 32);
    if (pairs < 2)
        return spread(run, job, rows, rows, scratch, sums);
    for (int parity = 0; parity < 2; parity++)
        if (spread(slab_piece, &(slab_job){run, job, layers, rows / layers, 2 * pairs, parity}, pairs, 1,
                   scratch, sums))
            return -1;
    return 0;
}

static inline int64_t volume_size(const ps_differences *d) { return d->shape[0] * d->shape[1] * d->shape[2]; }

typedef struct {
    const ps_differences *d;
    const real *in;
    real *out;
} differences_job;

static void differences_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const differences_job *j = job;
    const int64_t size = volume_size(j->d), channels = j->d->channels;
    for (int64_t row = first; row < last; row++)
        for (int64_t k = 0; k < j->d->components * channels; k++)
            difference_row(j->d, k / channels, row, j->in + k % channels * size,
                           j->out + k * size + row * j->d->shape[2], scratch);
}

static int differences(const ps_differences *d, const void *x, void *out)
{
    return spread(differences_piece, &(differences_job){d, x, out}, d->shape[0] * d->shape[1],
                  GRAIN / d->shape[2], d->shape[2], NULL);
}

static void adjoint_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const differences_job *j = job;
    const int64_t size = volume_size(j->d), channels = j->d->channels;
    for (int64_t row = first; row < last; row++)
        for (int64_t k = 0; k < j->d->components * channels; k++)
            scatter_row(j->d, k / channels, row, j->in + k * size + row * j->d->shape[2],
                        j->out + k % channels * size, scratch);
}

static int differences_adjoint(const ps_differences *d, const void *y, void *out)
{
    return spread_slabs(adjoint_piece, &(differences_job){d, y, out}, d, d->shape[2], NULL);
}
