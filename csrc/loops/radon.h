/* Parallel-beam projection by Joseph's method, and its adjoint. See `ps_radon` in loops.h.
 *
 * A pixel at detector position t gives max(0, 1 - |d - t| / |a|) / |a| of its value to detector d. In both
 * directions that is a line resampled with a hat function, so neither has to scatter. */
#pragma once

#include "common.h"

/* Places on a line are fixed-point numbers, whose fraction is as long as a mantissa: that of a double
 * from one vector to the next, and that of a real within one. */
typedef __typeof__(_Generic((real)0, float: (uint32_t)0, double: (uint64_t)0)) fixed_point;
typedef fixed_point fixed_points __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(real))));
enum { LONG_FRACTION = 52, LANE_FRACTION = sizeof(real) == 4 ? 23 : 52 };

/* Zeros at each end of a line that is read, and the lines written for one pass over those. */
enum { LINE_GUARD = 4 * LANES, LINES_AT_ONCE = 8 };

/* At one angle, sample j of the line for row i is read at start + shear i + slope j. */
typedef struct {
    fixed_points offsets; /* of the lanes from the lowest of them, whose place `start` is */
    double start, shear;
    int64_t step; /* LANES slope */
    real weight;
} resampling;

static resampling resampling_at(const double *geometry, int adjoint)
{
    const double t = geometry[0], b = geometry[1], a = geometry[2];
    const double slope = adjoint ? a : 1 / a, lowest = slope < 0 ? slope * (LANES - 1) : 0;
    resampling s = {
        .start = (adjoint ? t : -t / a) + lowest,
        .shear = adjoint ? b : -b / a,
        .step = ldexp(slope * LANES, LONG_FRACTION),
        .weight = 1 / fabs(a),
    };
    for (int l = 0; l < LANES; l++)
        s.offsets[l] = ldexp(fabs(slope) * (slope < 0 ? LANES - 1 - l : l), LANE_FRACTION);
    return s;
}

/* p[k] in each lane, for k < LANES, or for k < 2 LANES if `wide`. */
INLINE vec taps_at(const real *p, fixed_points k, int wide)
{
#if defined(__clang__) || VECTOR_BYTES < 32
    vec v;
    UNROLL for (int l = 0; l < LANES; l++)
        v[l] = p[k[l]];
    return v;
#else
    return wide ? __builtin_shuffle(load(p), load(p + LANES), k) : __builtin_shuffle(load(p), k);
#endif
}

INLINE vec positive_part(vec v) { return (vec)((fixed_points)v & (fixed_points)(v > 0)); }

/* Add the resampled line to `out`. A projection interpolates linearly, with 1 <= |slope| < 1.5. The adjoint
 * has |slope| <= 1, and a hat that reaches that far. `line` has its guards around it. */
INLINE void add_resampled(real *restrict out, int64_t n, const real *restrict line, int64_t length,
                          const resampling *s, int64_t row, int adjoint)
{
    const double start = s->start + s->shear * row;
    if (!(fabs(start) < 2.0 * (n + length + LINE_GUARD)))
        return;
    const fixed_points offsets = s->offsets, one = (fixed_points)((vec){0} + 1);
    const real weight = s->weight, falling = weight * weight;
    const int64_t step = s->step, unit = (int64_t)1 << LONG_FRACTION;
    int64_t first = start, fraction = (start - first) * unit;
    for (int64_t j = 0; j < n; j += LANES, fraction += step) {
        first += fraction >> LONG_FRACTION;
        fraction &= unit - 1;
        if (first < -2 * LANES || first >= length)
            continue;
        const fixed_points places = offsets + (fixed_point)(fraction >> (LONG_FRACTION - LANE_FRACTION));
        const fixed_points k = places >> LANE_FRACTION;
        const vec f = (vec)((places & (((fixed_point)1 << LANE_FRACTION) - 1)) | one) - 1;
        const vec left = taps_at(line + first, k, !adjoint), right = taps_at(line + first + 1, k, !adjoint);
        if (adjoint)
            store(out + j, load(out + j) + positive_part(weight - falling * f) * left +
                               positive_part(weight - falling + falling * f) * right);
        else
            store(out + j, load(out + j) + weight * (left + f * (right - left)));
    }
}

typedef struct {
    const ps_radon *r;
    const resampling *angles;
} radon_job;

static inline int64_t lines_written(const ps_radon *r) { return r->adjoint ? r->rows : r->angles; }
static inline int64_t length_written(const ps_radon *r) { return r->adjoint ? r->columns : r->detectors; }
static inline int64_t length_read(const ps_radon *r) { return r->adjoint ? r->detectors : r->columns; }

static void radon_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const ps_radon *r = ((const radon_job *)job)->r;
    const resampling *angles = ((const radon_job *)job)->angles;
    const int64_t written = lines_written(r), read = r->rows + r->angles - written;
    const int64_t n = length_written(r), length = length_read(r), stride = round_up(n, LANES);
    const int64_t blocks = ceil_div(written, LINES_AT_ONCE);
    real *totals = scratch, *line = totals + LINES_AT_ONCE * stride + LINE_GUARD;
    memset(line - LINE_GUARD, 0, (length + 2 * LINE_GUARD) * sizeof(real));
    for (int64_t item = first; item < last; item++) {
        const int64_t plane = item / blocks, top = item % blocks * LINES_AT_ONCE;
        const int64_t count = least(LINES_AT_ONCE, written - top);
        memset(totals, 0, count * stride * sizeof(real));
        for (int64_t i = 0; i < read; i++) {
            memcpy(line, (const real *)r->source + (plane * read + i) * length, length * sizeof(real));
            for (int64_t k = 0; k < count; k++) {
                if (r->adjoint)
                    add_resampled(totals + k * stride, n, line, length, angles + i, top + k, 1);
                else
                    add_resampled(totals + k * stride, n, line, length, angles + top + k, i, 0);
            }
        }
        for (int64_t k = 0; k < count; k++)
            memcpy((real *)r->out + (plane * written + top + k) * n, totals + k * stride, n * sizeof(real));
    }
}

static int radon(const ps_radon *r)
{
    const int64_t blocks = ceil_div(lines_written(r), LINES_AT_ONCE);
    const int64_t totals = LINES_AT_ONCE * round_up(length_written(r), LANES);
    const int64_t work = ceil_div(r->angles * r->rows * r->columns, blocks);
    resampling *angles = malloc(r->angles * sizeof(resampling));
    if (!angles)
        return -1;
    for (int64_t k = 0; k < r->angles; k++)
        angles[k] = resampling_at(r->geometry + 3 * k, r->adjoint);
    const int status = spread(radon_piece, &(radon_job){r, angles}, r->planes * blocks, GRAIN / work,
                              totals + length_read(r) + 2 * LINE_GUARD, NULL);
    free(angles);
    return status;
}
