/* W' soft(W x) for the two-dimensional Haar transform. L levels act inside blocks of side 2^L, so a
 * band of that many rows goes down and back up without leaving the cache. */
#pragma once

#include "shuffle.h"

enum { HAAR_WIDTH = 1024 / sizeof(real) }; /* of a band, so that three levels stay in the first cache */

/* The even or odd samples of two vectors are cheapest to gather cell by cell, which mixes their order. That
 * does the details no harm. Only the approximation, whose neighbours pair up next, is put back in order. */
#define EVEN_IN_CELLS(l) (l / CELL * CELL + 2 * l % CELL + l % CELL / (CELL / 2) * LANES)
#define ODD_IN_CELLS(l) (EVEN_IN_CELLS(l) + 1)
#define MIXED(l) (EVEN_IN_CELLS(l) / 2)
#define IN_ORDER(l) (l % (LANES / 2) / (CELL / 2) * CELL + l / (LANES / 2) * (CELL / 2) + l % (CELL / 2))

/* The orthonormal transform of a block of 2 × 2, which is its own inverse. */
#define HAAR(type, out, p, q, r, s)                                                                          \
    const type a_ = p + q, b_ = p - q, c_ = r + s, d_ = r - s;                                               \
    const type out[4] = {(a_ + c_) / 2, (a_ - c_) / 2, (b_ + d_) / 2, (b_ - d_) / 2}

/* The four bands are `stride` apart, with the approximation first. */
static inline void analyse_pair(const real *upper, const real *lower, int64_t half, real threshold,
                                real *bands, int64_t stride)
{
    int64_t j = 0;
    for (; j + LANES <= half; j += LANES) {
        const vec u[2] = {load(upper + 2 * j), load(upper + 2 * j + LANES)};
        const vec l[2] = {load(lower + 2 * j), load(lower + 2 * j + LANES)};
        HAAR(vec, c, SHUFFLE(u[0], u[1], EVEN_IN_CELLS), SHUFFLE(u[0], u[1], ODD_IN_CELLS),
             SHUFFLE(l[0], l[1], EVEN_IN_CELLS), SHUFFLE(l[0], l[1], ODD_IN_CELLS));
        store(bands + j, SHUFFLE(c[0], c[0], IN_ORDER));
        UNROLL for (int k = 1; k < 4; k++)
            store(bands + k * stride + j, soft_lanes(c[k], threshold));
    }
    for (; j < half; j++) {
        HAAR(real, c, upper[2 * j], upper[2 * j + 1], lower[2 * j], lower[2 * j + 1]);
        for (int k = 0; k < 4; k++)
            bands[k * stride + j] = k ? soft(c[k], threshold) : c[k];
    }
}

static inline void synthesise_pair(real *upper, real *lower, int64_t half, const real *bands, int64_t stride)
{
    int64_t j = 0;
    for (; j + LANES <= half; j += LANES) {
        const real *c = bands + j;
        HAAR(vec, x, SHUFFLE(load(c), load(c), MIXED), load(c + 2 * stride), load(c + stride),
             load(c + 3 * stride));
        store(upper + 2 * j, SHUFFLE(x[0], x[2], ZIP_LOW_IN_CELLS));
        store(upper + 2 * j + LANES, SHUFFLE(x[0], x[2], ZIP_HIGH_IN_CELLS));
        store(lower + 2 * j, SHUFFLE(x[1], x[3], ZIP_LOW_IN_CELLS));
        store(lower + 2 * j + LANES, SHUFFLE(x[1], x[3], ZIP_HIGH_IN_CELLS));
    }
    for (; j < half; j++) {
        HAAR(real, x, bands[j], bands[2 * stride + j], bands[stride + j], bands[3 * stride + j]);
        upper[2 * j] = x[0], upper[2 * j + 1] = x[2], lower[2 * j] = x[1], lower[2 * j + 1] = x[3];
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
    for (int64_t i = 0; i < rows; i += 2)
        analyse_pair(in + i * in_stride, in + (i + 1) * in_stride, half, haar->detail, scratch + i / 2 * half,
                     quarter);
    shrink_band(scratch, half, scratch, half, rows / 2, half, levels - 1, haar, scratch + 4 * quarter);
    for (int64_t i = 0; i < rows; i += 2)
        synthesise_pair(out + i * out_stride, out + (i + 1) * out_stride, half, scratch + i / 2 * half,
                        quarter);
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
        for (int64_t left = 0; left < n; left += HAAR_WIDTH)
            shrink_band(h->out + band * side * n + left, n, h->x + band * side * n + left, n, side,
                        least(HAAR_WIDTH, n - left), h->haar->levels, h->haar, scratch);
}

static int haar_shrink(void *out, const void *x, int64_t rows, int64_t columns, const ps_haar *haar)
{
    const int64_t side = 1 << haar->levels;
    return spread(haar_piece, &(haar_job){out, x, columns, haar}, rows / side, GRAIN / (side * columns),
                  2 * side * HAAR_WIDTH, NULL);
}
