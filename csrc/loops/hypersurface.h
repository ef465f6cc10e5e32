/* The hypersurface potential of finite differences, with its gradient, in one pass:
 *
 *     value = sum of w (r - delta),   gradient = K'(w Kx / r),   r = sqrt(delta² + |Kx|²),
 *
 * where |Kx| is the length, at one point, of all components and channels. Kx exists a row at a time.
 * The weight w is a product of three tapers, one along each axis, which are stored one after the other. */
#pragma once

#include "differences.h"

typedef struct {
    const ps_differences *d;
    const real *x, *tapers;
    real *gradient;
    real delta;
} hypersurface_job;

static void hypersurface_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const hypersurface_job *h = job;
    const ps_differences *d = h->d;
    const int64_t n = d->shape[2], size = volume_size(d), count = d->components * d->channels;
    real *restrict spare = scratch, *restrict factors = spare + n, *restrict rows = factors + n;
    const real delta = h->delta;
    for (int64_t row = first; row < last; row++) {
        const real *along = h->tapers + d->shape[0] + d->shape[1];
        const real across = h->tapers[row / d->shape[1]] * h->tapers[d->shape[0] + row % d->shape[1]];
        memset(factors, 0, n * sizeof(real));
        for (int64_t k = 0; k < count; k++) {
            difference_row(d, k / d->channels, row, h->x + k % d->channels * size, rows + k * n, spare);
            for (int64_t j = 0; j < n; j++)
                factors[j] += rows[k * n + j] * rows[k * n + j];
        }
        for (int64_t j = 0; j < n; j++) {
            const real r = sqrt(delta * delta + factors[j]);
            spare[j] = along[j] * factors[j] / (r + delta); /* r - delta, without cancellation */
            factors[j] = across * along[j] / r;
        }
        vec values = {0};
        EACH_VECTOR(0, n, { values += GET(spare); });
        sums[0] += across * sum_lanes(values);
        for (int64_t k = 0; k < count; k++) {
            for (int64_t j = 0; j < n; j++)
                rows[k * n + j] *= factors[j];
            scatter_row(d, k / d->channels, row, rows + k * n, h->gradient + k % d->channels * size, spare);
        }
    }
}

static int hypersurface(const ps_differences *d, double delta, const void *tapers, const void *x,
                        void *gradient, double *sums)
{
    memset(sums, 0, PS_SUMS * sizeof *sums);
    return spread_slabs(hypersurface_piece, &(hypersurface_job){d, x, tapers, gradient, delta}, d,
                        (2 + d->components * d->channels) * d->shape[2], sums);
}
