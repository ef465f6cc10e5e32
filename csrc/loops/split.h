/* Fused ADMM updates of one split; see ps_split. */
#pragma once

#include "differences.h"

/* The part that every update ends in, for element j, given the new sum `total` = z + u. */
#define SETTLE(total, z, previous)                                                                           \
    do {                                                                                                     \
        const real u_ = (total) - (z), gap_ = kx[j] - (z), move_ = (z) - (previous);                         \
        gaps += gap_ * gap_;                                                                                 \
        moves += move_ * move_;                                                                              \
        primal += (z) * (z);                                                                                 \
        dual += u_ * u_;                                                                                     \
        s[j] = (z) + carry * u_;                                                                             \
        kx[j] = penalty * ((z) - carry * u_);                                                                \
    } while (0)

static inline void add_sums(double *sums, real gaps, real moves, real primal, real dual)
{
    sums[0] += gaps;
    sums[1] += moves;
    sums[2] += primal;
    sums[3] += dual;
}

typedef struct {
    const ps_split *split;
    real *kx, *s;
    const real *first, *second;
    const uint8_t *keep;
} pointwise_job;

static void settle_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const pointwise_job *p = job;
    const real carry = p->split->carry, penalty = p->split->penalty, *z = p->first, *previous = p->second;
    real *kx = p->kx, *s = p->s, gaps = 0, moves = 0, primal = 0, dual = 0;
    SIMD_SUM(gaps, moves, primal, dual) for (int64_t j = first; j < last; j++) {
        const real zj = z[j];
        SETTLE(s[j], zj, previous[j]);
    }
    add_sums(sums, gaps, moves, primal, dual);
}

static void split_settle(const ps_split *split, void *kx, void *s, const void *z, const void *previous, int64_t n,
                         double *sums)
{
    memset(sums, 0, PS_SUMS * sizeof *sums);
    spread(settle_piece, &(pointwise_job){split, kx, s, z, previous, NULL}, n, GRAIN, 0, sums);
}

static void fit_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const pointwise_job *p = job;
    const real carry = p->split->carry, penalty = p->split->penalty, relaxation = p->split->relaxation;
    const real pull = p->split->threshold / (1 + p->split->threshold), *target = p->first;
    const uint8_t *keep = p->keep;
    real *kx = p->kx, *s = p->s, gaps = 0, moves = 0, primal = 0, dual = 0;
    SIMD_SUM(gaps, moves, primal, dual) for (int64_t j = first; j < last; j++) {
        const real share = pull * keep[j], previous = s[j] + share * (target[j] - s[j]);
        const real total = s[j] + relaxation * (kx[j] - previous), z = total + share * (target[j] - total);
        SETTLE(total, z, previous);
    }
    add_sums(sums, gaps, moves, primal, dual);
}

static void split_fit(const ps_split *split, void *kx, void *s, const void *target, const uint8_t *keep, int64_t n,
                      double *sums)
{
    memset(sums, 0, PS_SUMS * sizeof *sums);
    spread(fit_piece, &(pointwise_job){split, kx, s, target, NULL, keep}, n, GRAIN, 0, sums);
}

/* Squared lengths become the share of each vector that the prox keeps. */
static void shrink_factors(real *lengths, int64_t n, const ps_split *split)
{
    const real threshold = split->threshold, corner = split->threshold + split->knee;
    SIMD for (int64_t j = 0; j < n; j++) {
        const real length = sqrt(lengths[j]), divisor = length > corner ? length : corner;
        lengths[j] = divisor > 0 ? 1 - threshold / divisor : 1;
    }
}

typedef struct {
    const ps_differences *d;
    const ps_split *split;
    const real *x;
    real *s, *out;
} split_job;

static void split_row(const split_job *job, int64_t row, real *scratch, double *sums)
{
    const ps_differences *d = job->d;
    const int64_t n = d->shape[2], size = volume_size(d), channels = d->channels, count = d->components * channels;
    const real carry = job->split->carry, penalty = job->split->penalty, relaxation = job->split->relaxation;
    real *before = scratch, *after = scratch + n, *spare = scratch + 2 * n, *rows = scratch + 3 * n;

    memset(scratch, 0, 2 * n * sizeof(real));
    for (int64_t k = 0; k < count; k++) {
        const real *s = job->s + k * size + row * n;
        SIMD for (int64_t j = 0; j < n; j++)
            before[j] += s[j] * s[j];
    }
    shrink_factors(before, n, job->split);

    for (int64_t k = 0; k < count; k++) {
        const real *s = job->s + k * size + row * n, *kx = rows + k * n;
        difference_row(d, k / channels, row, job->x + k % channels * size, rows + k * n, spare);
        SIMD for (int64_t j = 0; j < n; j++) {
            const real total = s[j] + relaxation * (kx[j] - before[j] * s[j]);
            after[j] += total * total;
        }
    }
    shrink_factors(after, n, job->split);

    for (int64_t k = 0; k < count; k++) {
        real *s = job->s + k * size + row * n, *kx = rows + k * n, gaps = 0, moves = 0, primal = 0, dual = 0;
        SIMD_SUM(gaps, moves, primal, dual) for (int64_t j = 0; j < n; j++) {
            const real previous = before[j] * s[j], total = s[j] + relaxation * (kx[j] - previous);
            const real z = after[j] * total;
            SETTLE(total, z, previous);
        }
        add_sums(sums, gaps, moves, primal, dual);
        scatter_row(d, k / channels, row, kx, job->out + k % channels * size, spare);
    }
}

static void split_piece(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    for (int64_t row = first; row < last; row++)
        split_row(job, row, scratch, sums);
}

static int split_differences(const ps_differences *d, const ps_split *split, const void *x, void *s, void *out,
                             double *sums)
{
    memset(sums, 0, PS_SUMS * sizeof *sums);
    return spread_slabs(split_piece, &(split_job){d, split, x, s, out}, d,
                        (3 + d->components * d->channels) * d->shape[2], sums);
}
