/* A'(Ax - b) in one pass over A: a few rows are multiplied by x and then, still in cache, added to g. */
#pragma once

#include "common.h"

enum { ROW_GROUP = 4, MAX_ROW_BANDS = 16, CACHED = 1 << 19 };

typedef struct {
    const real *A, *x, *shift;
    real *y, *partial;
    int64_t m, n, bands;
    int backwards;
} sweep_job;

static inline void dot_rows(const real *A, int rows, int64_t n, const real *x, real *y)
{
    vec sums[ROW_GROUP][2] = {0};
    int64_t j = 0;
    for (; j + 2 * LANES <= n; j += 2 * LANES) {
        UNROLL for (int r = 0; r < rows; r++) {
            sums[r][0] += load(A + r * n + j) * load(x + j);
            sums[r][1] += load(A + r * n + j + LANES) * load(x + j + LANES);
        }
    }
    UNROLL for (int r = 0; r < rows; r++) {
        real sum = sum_lanes(sums[r][0] + sums[r][1]);
        for (int64_t k = j; k < n; k++)
            sum += A[r * n + k] * x[k];
        y[r] = sum;
    }
}

/* Meanwhile the rows at `next` are fetched. */
static inline void add_rows(const real *A, int rows, int64_t n, const real *y, real *g, const real *next)
{
    real weights[ROW_GROUP];
    memcpy(weights, y, rows * sizeof(real));
    int64_t j = 0;
    for (; j + 2 * LANES <= n; j += 2 * LANES) {
        vec first = load(g + j), second = load(g + j + LANES);
        UNROLL for (int r = 0; r < rows; r++) {
            first += weights[r] * load(A + r * n + j);
            second += weights[r] * load(A + r * n + j + LANES);
            if (next)
                prefetch(next + r * n + j);
        }
        store(g + j, first);
        store(g + j + LANES, second);
    }
    for (; j < n; j++)
        for (int r = 0; r < rows; r++)
            g[j] += weights[r] * A[r * n + j];
}

static inline __attribute__((always_inline)) void sweep_rows(const sweep_job *s, int64_t i, int rows, real *g)
{
    if (s->x)
        dot_rows(s->A + i * s->n, rows, s->n, s->x, s->y + i);
    for (int r = 0; s->shift && r < rows; r++)
        s->y[i + r] -= s->shift[i + r];
    if (g && s->x && s->m * s->n > CACHED && i + 2 * rows <= s->m)
        add_rows(s->A + i * s->n, rows, s->n, s->y + i, g, s->A + (i + rows) * s->n);
    else if (g)
        add_rows(s->A + i * s->n, rows, s->n, s->y + i, g, NULL);
}

static void sweep_band(const void *job, int64_t band, void *scratch)
{
    const sweep_job *s = job;
    const int64_t first = s->m * band / s->bands, last = s->m * (band + 1) / s->bands;
    const int64_t groups = (last - first) / ROW_GROUP;
    real *g = s->partial ? memset(s->partial + band * s->n, 0, s->n * sizeof(real)) : NULL;
    for (int64_t k = 0; k < groups; k++)
        sweep_rows(s, first + (s->backwards ? groups - 1 - k : k) * ROW_GROUP, ROW_GROUP, g);
    for (int64_t i = first + groups * ROW_GROUP; i < last; i++)
        sweep_rows(s, i, 1, g);
}

static int sweep(const void *A, int64_t m, int64_t n, const void *x, const void *shift, void *y, void *g,
                 int backwards)
{
    const int64_t bands = most(1, least(least(m * n / (2 * GRAIN), m / 16), MAX_ROW_BANDS));
    sweep_job job = {A, x, shift, y, g, m, n, bands, backwards && m * n <= CACHED};
    if (g && bands > 1 && !(job.partial = malloc(bands * n * sizeof(real))))
        return -1;
    ps_parallel(sweep_band, &job, bands, 0);
    if (job.partial != g) {
        real *total = memcpy(g, job.partial, n * sizeof(real));
        for (int64_t band = 1; band < bands; band++) {
            SIMD for (int64_t j = 0; j < n; j++)
                total[j] += job.partial[band * n + j];
        }
        free(job.partial);
    }
    return 0;
}
