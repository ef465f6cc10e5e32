/* Steps on a sum of lengths of differences, such as total variation: ADMM's split, and the dual half of a
 * primal-dual step. The differences of a row exist only in the cache, between K and its adjoint. */
#pragma once

#include "differences.h"
#include "split.h"

/* Square roots and divisions take long, so each has a loop to itself, over this many samples, and those
 * loops fetch the next row meanwhile. */
enum { CHUNK = 16 * LANES };

typedef struct {
    const ps_differences *d;
    const ps_split *split;
    const ps_dual_step *dual;
    const real *x;
    real *field, *out;
} variation_job;

/* One row of the entries that share a length. Member m is `m * step` rows after the first. */
typedef struct {
    int64_t step, members;
    int64_t offset, stride; /* of the first member in a field, and from one member to the next */
    int64_t ahead;          /* the place in x and in `out` that the next row is first to touch */
    real *kx;
    const int64_t *counted; /* how many columns of each entry lie in the frame */
} group;

/* Rows of the scratch start on cache lines, an odd number apart, so that they do not compete for sets. */
static inline int64_t row_pitch(const ps_differences *d) { return (ceil_div(d->shape[2], LINE) | 1) * LINE; }

static inline int64_t group_count(const ps_differences *d)
{
    return (d->joins_components ? 1 : d->components) * (d->joins_channels ? 1 : d->channels);
}

static group group_of(const ps_differences *d, int64_t index, int64_t row, real *kx, const int64_t *counted)
{
    const int64_t n = d->shape[2], size = volume_size(d);
    const int64_t first = d->joins_channels ? index * d->channels : index;
    const int64_t step = d->joins_channels ? 1 : d->channels;
    const int64_t ahead = first % d->channels * size + (row + 1 + (d->shape[0] > 1 ? d->shape[1] : 1)) * n;
    return (group){step, d->components * d->channels / group_count(d), first * size + row * n,
                   step * size, ahead, kx + first * row_pitch(d), counted + first};
}

/* v, with zeros in the lanes from `count` on. */
INLINE vec first_lanes(vec v, int64_t count)
{
    for (int64_t l = most(count, 0); l < LANES; l++)
        v[l] = 0;
    return v;
}

/* Columns first <= j < last of a group. Unless at an `edge`, they are whole vectors inside the frame. */
#define EACH_COLUMN(...)                                                                                     \
    for (int64_t j = first; j < last; j += LANES) {                                                          \
        const int lanes = edge ? least(LANES, last - j) : LANES;                                             \
        __VA_ARGS__                                                                                          \
    }
#define EACH_MEMBER for (int64_t m = 0; m < members; m++)

/* The prox takes from s the share u that lies within the threshold. Outside the frame it takes nothing. */
INLINE void split_columns(const variation_job *job, const group *g, int64_t first, int64_t last,
                          int64_t members, int edge, vec *squares)
{
    const real threshold = job->split->threshold, relaxation = job->split->relaxation;
    const real carry = job->split->carry, penalty = job->split->penalty;
    const int64_t n = job->d->shape[2], stride = g->stride, pitch = g->step * row_pitch(job->d);
    const real *next_x = job->x + g->ahead, *next_out = job->out + g->ahead;
    real *const field = job->field + g->offset, *const rows = g->kx;
    vec before[CHUNK / LANES], after[CHUNK / LANES];
#define COUNTED(v) first_lanes(v, edge ? g->counted[m * g->step] - j : LANES)
#define AT(shares) shares[(j - first) / LANES]
    EACH_COLUMN({
        vec squared = {0};
        EACH_MEMBER {
            const vec s = COUNTED(GET(field + m * stride));
            squared += s * s;
            prefetch(field + m * stride + n + j);
        }
        AT(before) = share_within(squared, threshold);
    })
    EACH_COLUMN({
        vec squared = {0};
        EACH_MEMBER {
            const vec s = GET(field + m * stride), previous = s - AT(before) * s;
            const vec total = COUNTED(s + relaxation * (GET(rows + m * pitch) - previous));
            squared += total * total;
        }
        AT(after) = share_within(squared, threshold);
        prefetch(next_x + j), prefetch(next_out + j);
    })
    EACH_COLUMN({
        EACH_MEMBER {
            real *s = field + m * stride, *kx = rows + m * pitch, *sent = kx;
            const vec previous = GET(s) - COUNTED(AT(before) * GET(s));
            const vec total = GET(s) + relaxation * (GET(kx) - previous);
            const vec z = total - COUNTED(AT(after) * total);
            UPDATE_DUAL(total, z, previous);
        }
    })
}

/* `kx` holds the rows of K x, and then those of K previous, which become the rows of the new y. */
INLINE void dual_columns(const variation_job *job, const group *g, int64_t first, int64_t last,
                         int64_t members, int edge, vec *squares)
{
    const real step = job->dual->step, reciprocal = 1 / job->dual->step, radius = job->dual->radius;
    const int64_t n = job->d->shape[2], stride = g->stride, pitch = g->step * row_pitch(job->d);
    const real *y = (const real *)job->dual->y + g->offset, *now = g->kx, *previous = job->dual->previous;
    const real *next[] = {job->x + g->ahead, previous + g->ahead, job->out + g->ahead};
    real *field = job->field + g->offset;
    real *before = g->kx + job->d->components * job->d->channels * row_pitch(job->d);
    vec shares[CHUNK / LANES];
    EACH_COLUMN({
        vec squared = {0};
        EACH_MEMBER {
            const vec image = GET(now + m * pitch), change = image - GET(before + m * pitch);
            const vec moved = GET(y + m * stride) + step * (image + change);
            squared += moved * moved, squares[1] += image * image;
            prefetch(y + m * stride + n + j), prefetch(field + m * stride + n + j);
            PUT(before + m * pitch, moved);
        }
        AT(shares) = share_within(squared, radius);
    })
    EACH_COLUMN({
        EACH_MEMBER { /* (z - y) / step - change = K x - (moved - z) / step */
            const vec moved = GET(before + m * pitch), z = AT(shares) * moved;
            const vec mismatch = GET(now + m * pitch) - reciprocal * (moved - z);
            squares[0] += mismatch * mismatch, squares[2] += z * z;
            PUT(field + m * stride, z);
            PUT(before + m * pitch, z);
        }
        prefetch(next[0] + j), prefetch(next[1] + j), prefetch(next[2] + j);
    })
}

INLINE void update_group(const variation_job *job, const group *g, int64_t inside, double *sums, int dual)
{
    const int64_t n = job->d->shape[2];
    vec squares[PS_SUMS] = {0};
#define COLUMNS(...) (dual ? dual_columns(job, g, __VA_ARGS__) : split_columns(job, g, __VA_ARGS__))
    for (int64_t first = 0; first < inside; first += CHUNK) {
        const int64_t last = least(first + CHUNK, inside);
        if (g->members == 2)
            COLUMNS(first, last, 2, 0, squares);
        else if (g->members == 3)
            COLUMNS(first, last, 3, 0, squares);
        else
            COLUMNS(first, last, g->members, 0, squares);
    }
    for (int64_t first = inside; first < n; first += CHUNK)
        COLUMNS(first, least(first + CHUNK, n), g->members, 1, squares);
#undef COLUMNS
    add_sums(sums, squares);
}

/* A first difference that would leave the frame is outside it. */
static int64_t counted_columns(const ps_differences *d, int component, int64_t row)
{
    const int64_t place[2] = {row / d->shape[1], row % d->shape[1]};
    if (!d->frame[2])
        return d->shape[2];
    for (int axis = 0; axis < 2; axis++)
        if (place[axis] >= d->frame[axis] - (d->order[component][axis] == 1))
            return 0;
    return d->frame[2] - (d->order[component][2] == 1);
}

static void variation_piece(const void *variation, int64_t first, int64_t last, void *scratch, double *sums)
{
    const variation_job *job = variation;
    const ps_differences *d = job->d;
    const int64_t n = d->shape[2], pitch = row_pitch(d), size = volume_size(d), channels = d->channels;
    const int64_t count = d->components * channels;
    int64_t *counted = scratch;
    real *kx = (real *)(counted + round_up(count, 8)), *sent = kx + (job->dual ? count * pitch : 0);
    real *spare = sent + count * pitch;
    for (int64_t row = first; row < last; row++) {
        int64_t inside = n;
        for (int64_t k = 0; k < count; k++) {
            const int64_t channel = k % channels * size;
            difference_row(d, k / channels, row, job->x + channel, kx + k * pitch, spare);
            if (job->dual)
                difference_row(d, k / channels, row, (const real *)job->dual->previous + channel,
                               sent + k * pitch, spare);
            inside = least(inside, counted[k] = counted_columns(d, k / channels, row));
        }
        for (int64_t index = 0; index < group_count(d); index++) {
            const group g = group_of(d, index, row, kx, counted);
            if (job->dual)
                update_group(job, &g, inside / LANES * LANES, sums, 1);
            else
                update_group(job, &g, inside / LANES * LANES, sums, 0);
        }
        for (int64_t k = 0; k < count; k++)
            scatter_row(d, k / channels, row, sent + k * pitch, job->out + k % channels * size, spare);
    }
}

static int spread_variation(const variation_job *job, double *sums)
{
    const int64_t count = job->d->components * job->d->channels;
    memset(sums, 0, PS_SUMS * sizeof *sums);
    return spread_slabs(variation_piece, job, job->d,
                        2 * round_up(count, 8) + (1 + (job->dual ? 2 : 1) * count) * row_pitch(job->d), sums);
}

static int split_differences(const ps_differences *d, const ps_split *split, const void *x, void *s,
                             void *out, double *sums)
{
    return spread_variation(&(variation_job){d, split, NULL, x, s, out}, sums);
}

static int dual_differences(const ps_differences *d, const ps_dual_step *step, double *sums)
{
    return spread_variation(&(variation_job){d, NULL, step, step->x, step->new_y, step->out}, sums);
}
