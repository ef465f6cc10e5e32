/* A'(Ax - b) in one pass over A. While a group of rows arrives and is multiplied by x, the group before,
 * which is still in the cache, is added to g. */
#pragma once

#include "common.h"

enum { ROW_GROUP = 4, MAX_ROW_BANDS = 16, CACHED = 1 << 19 };

typedef struct {
    const real *A, *x, *shift;
    real *y, *partial;
    int64_t m, n, bands;
    int backwards;
} sweep_job;

/* Rows of A that wait to be added to g, and their weights. */
typedef struct {
    const real *rows[ROW_GROUP];
    real weights[ROW_GROUP];
    int count;
} backlog;

/* Set y for `dots` rows from row i on, and add `adds` waiting rows to g. Both counts are constants. */
INLINE void dot_and_add(const sweep_job *s, int64_t i, int dots, backlog waiting, int adds, real *g)
{
    const int64_t n = s->n;
    const real *A = s->A + i * n, *x = s->x;
    vec sums[ROW_GROUP] = {0};
    EACH_VECTOR(0, n, {
        UNROLL for (int r = 0; r < dots; r++)
            sums[r] += GET(A + r * n) * GET(x);
        if (adds) {
            vec total = GET(g);
            UNROLL for (int r = 0; r < adds; r++)
                total += waiting.weights[r] * GET(waiting.rows[r]);
            PUT(g, total);
        }
    });
    UNROLL for (int r = 0; r < dots; r++)
        s->y[i + r] = sum_lanes(sums[r]) - (s->shift ? s->shift[i + r] : 0);
}

/* Queue a row unless its weight is zero, as it is for a constraint that holds. */
static inline void enqueue(const sweep_job *s, int64_t i, backlog *waiting, real *g)
{
    if (s->y[i] == 0)
        return;
    if (waiting->count == ROW_GROUP) {
        dot_and_add(s, 0, 0, *waiting, ROW_GROUP, g);
        waiting->count = 0;
    }
    waiting->rows[waiting->count] = s->A + i * s->n;
    waiting->weights[waiting->count++] = s->y[i];
}

static void sweep_band(const void *job, int64_t band, void *scratch)
{
    const sweep_job *s = job;
    const int64_t first = s->m * band / s->bands, last = s->m * (band + 1) / s->bands;
    const int64_t groups = (last - first) / ROW_GROUP;
    real *g = s->partial ? memset(s->partial + band * s->n, 0, s->n * sizeof(real)) : NULL;
    backlog waiting = {0};
    for (int64_t k = 0; k < groups; k++) {
        const int64_t i = first + (s->backwards ? groups - 1 - k : k) * ROW_GROUP;
        if (s->x && waiting.count == ROW_GROUP) {
            dot_and_add(s, i, ROW_GROUP, waiting, ROW_GROUP, g);
            waiting.count = 0;
        } else if (s->x) {
            dot_and_add(s, i, ROW_GROUP, waiting, 0, g);
        }
        for (int r = 0; g && r < ROW_GROUP; r++)
            enqueue(s, i + r, &waiting, g);
    }
    for (int64_t i = first + groups * ROW_GROUP; i < last; i++) {
        if (s->x)
            dot_and_add(s, i, 1, waiting, 0, g);
        if (g)
            enqueue(s, i, &waiting, g);
    }
    for (int r = waiting.count; r && r < ROW_GROUP; r++)
        waiting.rows[r] = waiting.rows[0], waiting.weights[r] = 0;
    if (waiting.count)
        dot_and_add(s, 0, 0, waiting, ROW_GROUP, g);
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
