/* Direct correlation. A tile is gathered with its margin, whatever the boundary, and then filtered
 * with the sums held in registers. Taps that are zero cost nothing. */
#pragma once

#include "common.h"

enum { FILTER_BLOCK = 8 * LANES, GROUP = 2, TILE_ROWS = 16 * GROUP, TILE_COLUMNS = 1024 / sizeof(real) };

/* Loads limit the speed, so each sample that is loaded may serve a group of output rows. */
typedef struct {
    int64_t offset;
    real values[GROUP];
} tap;

typedef struct {
    const ps_filter *f;
    const tap *taps;
    const int64_t *first_tap; /* of each plane of taps */
    int64_t group, stride, down, across;
} filter_job;

static void gather_row(real *out, int64_t size, const real *in, const int64_t *source, int64_t count)
{
    /* A source moves by at most one place a sample, except where it wraps back. */
    if (in && source[0] >= 0 && source[count - 1] - source[0] == count - 1) {
        memcpy(out, in + source[0], count * sizeof(real));
    } else {
        for (int64_t j = 0; j < count; j++)
            out[j] = in && source[j] >= 0 ? in[source[j]] : 0;
    }
    memset(out + count, 0, (size - count) * sizeof(real));
}

/* Add to `rows` rows of sums, `vectors` vectors at a time. Both are constants where this is inlined. */
INLINE void add_taps(real *out, const real *in, int64_t width, const tap *first, const tap *last, int rows,
                     int vectors)
{
    for (int64_t j = 0; j < width; j += vectors * LANES) {
        vec sums[GROUP][8];
        UNROLL for (int r = 0; r < rows; r++)
            UNROLL for (int v = 0; v < vectors; v++)
                sums[r][v] = load(out + r * TILE_COLUMNS + j + v * LANES);
        for (const tap *t = first; t < last; t++) {
            UNROLL for (int v = 0; v < vectors; v++) {
                const vec x = load(in + t->offset + j + v * LANES);
                UNROLL for (int r = 0; r < rows; r++)
                    sums[r][v] += t->values[r] * x;
            }
        }
        UNROLL for (int r = 0; r < rows; r++)
            UNROLL for (int v = 0; v < vectors; v++)
                store(out + r * TILE_COLUMNS + j + v * LANES, sums[r][v]);
    }
}

static void filter_tile(const filter_job *job, int64_t plane, int64_t top, int64_t left, real *scratch)
{
    const ps_filter *f = job->f;
    const int64_t rows = least(TILE_ROWS, f->out_shape[1] - top);
    const int64_t width = least(TILE_COLUMNS, f->out_shape[2] - left);
    const int64_t rounded = round_up(rows, job->group), margin = f->tap_shape[1] - 1;
    real *sums = memset(scratch, 0, rounded * TILE_COLUMNS * sizeof(real));
    real *tile = scratch + TILE_ROWS * TILE_COLUMNS;

    for (int64_t k = 0; k < f->tap_shape[0]; k++) {
        const tap *first = job->taps + job->first_tap[k], *last = job->taps + job->first_tap[k + 1];
        const int64_t p = f->source[0][plane + k];
        if (p < 0 || first == last)
            continue;
        for (int64_t i = 0; i < rounded + margin; i++) {
            const int64_t r = i < rows + margin ? f->source[1][top + i] : -1;
            const real *in = r < 0 ? NULL : (const real *)f->in + (p * f->in_shape[1] + r) * f->in_shape[2];
            gather_row(tile + i * job->stride, job->stride, in, f->source[2] + left,
                       width + f->tap_shape[2] - 1);
        }
        for (int64_t i = 0; i < rows; i += job->group) {
            if (job->group == GROUP)
                add_taps(sums + i * TILE_COLUMNS, tile + i * job->stride, width, first, last, GROUP, 4);
            else
                add_taps(sums + i * TILE_COLUMNS, tile + i * job->stride, width, first, last, 1, 8);
        }
    }
    real *out = (real *)f->out + (plane * f->out_shape[1] + top) * f->out_shape[2] + left;
    for (int64_t i = 0; i < rows; i++)
        memcpy(out + i * f->out_shape[2], sums + i * TILE_COLUMNS, width * sizeof(real));
}

static void filter_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const filter_job *j = job;
    for (int64_t t = first; t < last; t++)
        filter_tile(j, t / j->across / j->down, t / j->across % j->down * TILE_ROWS,
                    t % j->across * TILE_COLUMNS, scratch);
}

/* List the samples that matter to a group of output rows, and return how many there are. */
static int64_t list_taps(const ps_filter *f, int group, int64_t stride, tap *taps, int64_t *first_tap)
{
    const int64_t rows = f->tap_shape[1], columns = f->tap_shape[2];
    int64_t count = first_tap[0] = 0;
    for (int64_t k = 0; k < f->tap_shape[0]; first_tap[++k] = count) {
        const real *plane = (const real *)f->taps + k * rows * columns;
        for (int64_t i = 0; i < rows + group - 1; i++) {
            for (int64_t j = 0; j < columns; j++) {
                int matters = 0;
                taps[count].offset = i * stride + j;
                for (int r = 0; r < group; r++) {
                    taps[count].values[r] = i >= r && i - r < rows ? plane[(i - r) * columns + j] : 0;
                    matters |= taps[count].values[r] != 0;
                }
                count += matters;
            }
        }
    }
    return count;
}

static int filter(const ps_filter *f)
{
    const int64_t planes = f->tap_shape[0], rows = f->tap_shape[1], columns = f->tap_shape[2];
    const int64_t widest = round_up(least(TILE_COLUMNS, f->out_shape[2]), FILTER_BLOCK);
    const int64_t stride = widest + round_up(columns, LANES);
    tap *taps = malloc(planes * (rows + GROUP) * columns * sizeof *taps);
    int64_t *first_tap = malloc((planes + 1) * sizeof *first_tap);
    int status = -1;
    if (taps && first_tap) {
        /* A group spares loads but multiplies by some zeros, too many for a flat or scattered filter. */
        const int64_t alone = list_taps(f, 1, stride, taps, first_tap);
        const int group = 2 * list_taps(f, GROUP, stride, taps, first_tap) < 3 * alone ? GROUP : 1;
        if (group == 1)
            list_taps(f, 1, stride, taps, first_tap);
        const filter_job job = {f, taps, first_tap, group, stride, ceil_div(f->out_shape[1], TILE_ROWS),
                                ceil_div(f->out_shape[2], TILE_COLUMNS)};
        status = spread(filter_piece, &job, f->out_shape[0] * job.down * job.across, 2,
                        TILE_ROWS * TILE_COLUMNS + (TILE_ROWS + rows) * stride, NULL);
    }
    free(taps);
    free(first_tap);
    return status;
}
