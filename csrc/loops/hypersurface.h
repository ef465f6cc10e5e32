/* The hypersurface potential of the Hessian H, with its gradient, in one pass:
 *
 *     value = sum of w (r - delta),   gradient = H'(w Hx / r),   r = sqrt(delta² + |Hx|²),
 *
 * where |Hx| is the length, at one point, of all components and channels. Hx exists a row at a time.
 * The weight w is a product of three tapers, one along each axis, which are stored one after the other.
 *
 * The boundaries are those of differences.h: without wrapping, a sample is its own neighbour at the end. */
#pragma once

#include "differences.h"

enum { ZZ, YY, XX, ZY, ZX, YX, COMPONENTS };

typedef struct {
    const ps_differences *d;
    const real *x, *tapers;
    real *gradient;
    real delta, scale[COMPONENTS]; /* zero for a component that the Hessian lacks */
} hypersurface_job;

/* The offsets of a row and of the five that its second differences read. */
typedef struct {
    int64_t here, below, above, up, down, above_down;
} row_neighbours;

static inline int64_t step_back(int64_t i, int64_t n, int wraps) { return i ? i - 1 : wraps ? n - 1 : 0; }
static inline int64_t step_on(int64_t i, int64_t n, int wraps) { return i < n - 1 ? i + 1 : wraps ? 0 : i; }

static inline row_neighbours neighbours_of(const ps_differences *d, int64_t z, int64_t y)
{
    const int64_t n = d->shape[2], plane = d->shape[1] * n;
    const int64_t below = step_back(z, d->shape[0], d->periodic);
    const int64_t above = step_on(z, d->shape[0], d->periodic);
    const int64_t up = step_back(y, d->shape[1], d->periodic), down = step_on(y, d->shape[1], d->periodic);
    return (row_neighbours){z * plane + y * n,  below * plane + y * n, above * plane + y * n,
                            z * plane + up * n, z * plane + down * n,  above * plane + down * n};
}

/* The components of one row of a channel, each n long, with their squares added to `squares`. */
INLINE void hessian_row(const hypersurface_job *h, const real *x, row_neighbours at, real *restrict out,
                        real *restrict squares, real *restrict lines)
{
    const int64_t n = h->d->shape[2];
    const int64_t first = step_back(0, n, h->d->periodic), last = step_on(n - 1, n, h->d->periodic);
    const real *s = h->scale, *here = x + at.here, *below = x + at.below, *above = x + at.above;
    const real *up = x + at.up, *down = x + at.down, *above_down = x + at.above_down;
    const real zz = s[ZZ], yy = s[YY], xx = s[XX], zy = s[ZY], zx = s[ZX], yx = s[YX];
    real *row = lines + 1, *dz = row + n + 1, *dy = dz + n + 1; /* with room for a neighbour at the ends */
    SIMD for (int64_t j = 0; j < n; j++) {
        row[j] = here[j], dz[j] = above[j] - here[j], dy[j] = down[j] - here[j];
        out[ZZ * n + j] = zz * (dz[j] - (here[j] - below[j]));
        out[YY * n + j] = yy * (dy[j] - (here[j] - up[j]));
        out[ZY * n + j] = zy * ((above_down[j] - above[j]) - dy[j]);
    }
    row[-1] = row[first], row[n] = row[last], dz[n] = dz[last], dy[n] = dy[last];
    SIMD for (int64_t j = 0; j < n; j++) {
        const real a = xx * ((row[j + 1] - row[j]) - (row[j] - row[j - 1]));
        const real b = zx * (dz[j + 1] - dz[j]), c = yx * (dy[j + 1] - dy[j]);
        const real p = out[ZZ * n + j], q = out[YY * n + j], r = out[ZY * n + j];
        out[XX * n + j] = a, out[ZX * n + j] = b, out[YX * n + j] = c;
        squares[j] += a * a + b * b + c * c + p * p + q * q + r * r;
    }
}

INLINE void add_to_row(real *restrict target, const real *restrict row, int64_t n)
{
    SIMD for (int64_t j = 0; j < n; j++)
        target[j] += row[j];
}

/* Add the adjoint at `factors` times those components, which are overwritten, to the channel g. */
INLINE void hessian_row_adjoint(const hypersurface_job *h, real *g, row_neighbours at, real *restrict parts,
                                const real *restrict factors, real *restrict lines)
{
    const int64_t n = h->d->shape[2];
    const int64_t first = step_back(0, n, h->d->periodic), last = step_on(n - 1, n, h->d->periodic);
    const real *s = h->scale, zz = s[ZZ], yy = s[YY], xx = s[XX], zy = s[ZY], zx = s[ZX], yx = s[YX];
    real *row = lines + 1, *dz = row + n + 2, *dy = dz + n + 1;
    SIMD for (int64_t j = 0; j < n; j++) {
        row[j] = xx * factors[j] * parts[XX * n + j];
        dz[j] = zx * factors[j] * parts[ZX * n + j], dy[j] = yx * factors[j] * parts[YX * n + j];
    }
    /* Without wrapping the last first difference is zero, as is the one before the first. */
    row[-1] = row[first], row[n] = row[last], dz[-1] = dz[n - 1], dy[-1] = dy[n - 1];
    real *here = parts + XX * n, *above = parts + ZX * n, *down = parts + YX * n;
    SIMD for (int64_t j = 0; j < n; j++) {
        const real p = zz * factors[j] * parts[ZZ * n + j], q = yy * factors[j] * parts[YY * n + j];
        const real r = zy * factors[j] * parts[ZY * n + j], b = dz[j - 1] - dz[j], c = dy[j - 1] - dy[j];
        parts[ZZ * n + j] = p, parts[YY * n + j] = q, parts[ZY * n + j] = r;
        here[j] = (row[j + 1] - row[j]) - (row[j] - row[j - 1]) - 2 * (p + q) + r - b - c;
        above[j] = p - r + b, down[j] = q - r + c;
    }
    /* One at a time, since at a border some of these rows are the same. */
    add_to_row(g + at.here, here, n), add_to_row(g + at.up, parts + YY * n, n);
    add_to_row(g + at.down, down, n);
    if (zz != 0) {
        add_to_row(g + at.below, parts + ZZ * n, n), add_to_row(g + at.above, above, n);
        add_to_row(g + at.above_down, parts + ZY * n, n);
    }
}

static void hypersurface_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const hypersurface_job *h = job;
    const ps_differences *d = h->d;
    const int64_t n = d->shape[2], size = volume_size(d);
    const real delta = h->delta, *along = h->tapers + d->shape[0] + d->shape[1];
    real *factors = scratch, *heights = factors + n, *lines = heights + n, *parts = lines + 3 * (n + 2);
    for (int64_t row = first; row < last; row++) {
        const int64_t z = row / d->shape[1], y = row % d->shape[1];
        const row_neighbours at = neighbours_of(d, z, y);
        const real across = h->tapers[z] * h->tapers[d->shape[0] + y];
        memset(factors, 0, n * sizeof(real));
        for (int64_t c = 0; c < d->channels; c++)
            hessian_row(h, h->x + c * size, at, parts + c * COMPONENTS * n, factors, lines);
        SIMD for (int64_t j = 0; j < n; j++) {
            const real r = sqrt(delta * delta + factors[j]);
            heights[j] = along[j] * factors[j] / (r + delta); /* r - delta, without cancellation */
            factors[j] = across * along[j] / r;
        }
        vec values = {0};
        EACH_VECTOR(0, n, { values += GET(heights); });
        sums[0] += across * sum_lanes(values);
        for (int64_t c = 0; c < d->channels; c++)
            hessian_row_adjoint(h, h->gradient + c * size, at, parts + c * COMPONENTS * n, factors, lines);
    }
}

static int hypersurface(const ps_differences *d, double delta, const void *tapers, const void *x,
                        void *gradient, double *sums)
{
    hypersurface_job job = {d, x, tapers, gradient, delta, {0}};
    for (int c = 0; c < d->components; c++) {
        const int *o = d->order[c];
        const int slot = o[0] == 2 ? ZZ : o[1] == 2 ? YY : o[2] == 2 ? XX : !o[2] ? ZY : !o[1] ? ZX : YX;
        job.scale[slot] = d->scale[c];
    }
    memset(sums, 0, PS_SUMS * sizeof *sums);
    const int64_t scratch = (5 + COMPONENTS * d->channels) * (d->shape[2] + 2);
    return spread_slabs(hypersurface_piece, &job, d, scratch, sums);
}
