/* One level of a periodic wavelet transform, for any filter bank; see ps_wavelet_level.
 *
 * Each output row is made whole: rows are combined down the image, and the result, which is still in the
 * cache, is filtered across. Both are weighted sums of rows, so one loop does all the arithmetic. */
#pragma once

#include "split.h"

/* The terms of one or two weighted sums of rows. */
typedef struct {
    int64_t count;
    const real **rows;
    real *weights[2];
} row_sum;

static inline void add_term(row_sum *sum, const real *row, real first, real second)
{
    sum->rows[sum->count] = row;
    sum->weights[0][sum->count] = first, sum->weights[1][sum->count++] = second;
}

/* An empty sum with room for a term for each tap of both filters. */
#define ROW_SUM(name, w)                                                                                     \
    const real *name##_rows[2 * (w)->length];                                                                \
    real name##_weights[2][2 * (w)->length];                                                                 \
    row_sum name = {0, name##_rows, {name##_weights[0], name##_weights[1]}}

INLINE void sum_vectors(const row_sum *sum, real *const *out, int64_t j, int outputs, int vectors)
{
    vec totals[2][8] = {0};
    for (int64_t k = 0; k < sum->count; k++) {
        UNROLL for (int v = 0; v < vectors; v++) {
            const vec x = load(sum->rows[k] + j + v * LANES);
            UNROLL for (int o = 0; o < outputs; o++)
                totals[o][v] += sum->weights[o][k] * x;
        }
    }
    UNROLL for (int o = 0; o < outputs; o++)
        UNROLL for (int v = 0; v < vectors; v++)
            store(out[o] + j + v * LANES, totals[o][v]);
}

/* Eight totals at a time hide the latency of a multiply-add. The last vector overlaps the one before. */
INLINE void sum_outputs(const row_sum *sum, real *const *out, int64_t n, int outputs)
{
    const int vectors = 8 / outputs;
    int64_t j = 0;
    for (; j + vectors * LANES <= n; j += vectors * LANES)
        sum_vectors(sum, out, j, outputs, vectors);
    for (; j < n && n >= LANES; j += LANES)
        sum_vectors(sum, out, least(j, n - LANES), outputs, 1);
    for (; j < n; j++) {
        for (int o = 0; o < outputs; o++) {
            out[o][j] = 0;
            for (int64_t k = 0; k < sum->count; k++)
                out[o][j] += sum->weights[o][k] * sum->rows[k][j];
        }
    }
}

/* Write the sums to rows that are none of their terms, and empty the list. `second` may be NULL. */
static void finish_sum(row_sum *sum, real *first, real *second, int64_t n)
{
    const row_sum terms = *sum;
    if (second)
        sum_outputs(&terms, (real *[]){first, second}, n, 2);
    else
        sum_outputs(&terms, (real *[]){first}, n, 1);
    sum->count = 0;
}

static void wrap_margins(real *row, int64_t n, int64_t margin)
{
    for (int64_t j = 0; j < margin; j++)
        row[n + j] = row[j], row[-1 - j] = row[n - 1 - j];
}

static void shrink_row(real *row, int64_t n, real threshold)
{
    if (threshold != 0) {
        SIMD for (int64_t j = 0; j < n; j++)
            row[j] = soft(row[j], threshold);
    }
}

/* The scratch holds WAVELET_ROWS rows, each with this margin on both sides. */
enum { WAVELET_ROWS = 6 };

static inline int64_t wavelet_margin(const ps_wavelet_level *w)
{
    return w->dilation ? least(w->dilation * w->length / 2, w->columns) : w->length / 2 + 1;
}

static inline real *scratch_row(const ps_wavelet_level *w, void *scratch, int index)
{
    const int64_t margin = round_up(wavelet_margin(w), LINE);
    return (real *)scratch + index * (round_up(w->columns, LINE) + 2 * margin) + margin;
}

static inline real *image_row(const ps_wavelet_level *w, int64_t plane, int64_t row)
{
    return (real *)w->image + (plane * w->rows + wrap(row, w->rows)) * w->columns;
}

/* Band 2 v + h has passed filter v down the image and filter h across it. */
static inline real *band_row(const ps_wavelet_level *w, int band, int64_t plane, int64_t row)
{
    return (real *)w->bands[band] + plane * w->plane_strides[band] + row * w->row_strides[band];
}

#define LOW(k) ((const real *)w->taps)[k]
#define HIGH(k) ((const real *)w->taps)[w->length + (k)]

/* c[i] = sum over k of taps[k] x[2i + length/2 - k]. Across, that reads the even and odd samples apart. */
static void analyse_rows(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const ps_wavelet_level *w = job;
    const int64_t n = w->columns, half = n / 2, centre = w->length / 2, rows = w->rows >> w->down;
    real *const phases[2] = {scratch_row(w, scratch, 2), scratch_row(w, scratch, 3)};
    ROW_SUM(sum, w);
    for (int64_t index = first; index < last; index++) {
        const int64_t plane = index / rows, i = index % rows;
        real *lines[2] = {image_row(w, plane, i), NULL};
        if (w->down) {
            for (int v = 0; v < 2; v++)
                lines[v] = w->across ? scratch_row(w, scratch, v) : band_row(w, 2 * v, plane, i);
            for (int64_t k = 0; k < w->length; k++)
                add_term(&sum, image_row(w, plane, 2 * i + centre - k), LOW(k), HIGH(k));
            finish_sum(&sum, lines[0], lines[1], n);
        }
        for (int v = 0; w->across && v <= w->down; v++) {
            real *restrict even = phases[0], *restrict odd = phases[1];
            real *low = band_row(w, 2 * v, plane, i), *high = band_row(w, 2 * v + 1, plane, i);
            const real *restrict line = lines[v];
            SIMD for (int64_t j = 0; j < half; j++)
                even[j] = line[2 * j], odd[j] = line[2 * j + 1];
            wrap_margins(even, half, centre), wrap_margins(odd, half, centre);
            for (int64_t k = 0; k < w->length; k++) {
                const int64_t phase = (centre + k) % 2;
                add_term(&sum, (phase ? odd : even) + (centre - k - phase) / 2, LOW(k), HIGH(k));
            }
            finish_sum(&sum, low, high, half);
            shrink_row(low, half, w->thresholds[2 * v]);
            shrink_row(high, half, w->thresholds[2 * v + 1]);
        }
    }
}

/* The adjoint. The samples 2t + 1 - length/2 and the next both come from c[t - q], for q < length/2. */
static void synthesise_rows(const void *job, int64_t first, int64_t last, void *scratch, double *sums)
{
    const ps_wavelet_level *w = job;
    const int64_t n = w->columns, half = n / 2, centre = w->length / 2, rows = w->rows >> w->down;
    ROW_SUM(sum, w);
    for (int64_t index = first; index < last; index++) {
        const int64_t plane = index / rows, t = index % rows, top = w->down ? 2 * t + 1 - centre : t;
        for (int h = 0; h <= w->across; h++) { /* scratch row 2 v + h is part h of image row top + v */
            if (!w->down) {
                memcpy(scratch_row(w, scratch, h), band_row(w, h, plane, t), half * sizeof(real));
                continue;
            }
            for (int64_t q = 0, k = w->length - 1; q < centre; q++, k -= 2) {
                add_term(&sum, band_row(w, h, plane, wrap(t - q, rows)), LOW(k), LOW(k - 1));
                add_term(&sum, band_row(w, 2 + h, plane, wrap(t - q, rows)), HIGH(k), HIGH(k - 1));
            }
            if (w->across)
                finish_sum(&sum, scratch_row(w, scratch, h), scratch_row(w, scratch, 2 + h), half);
            else
                finish_sum(&sum, image_row(w, plane, top), image_row(w, plane, top + 1), n);
        }
        for (int v = 0; w->across && v <= w->down; v++) {
            real *low = scratch_row(w, scratch, 2 * v), *high = scratch_row(w, scratch, 2 * v + 1);
            real *const pair[2] = {scratch_row(w, scratch, 4), scratch_row(w, scratch, 5)};
            wrap_margins(low, half, centre), wrap_margins(high, half, centre);
            for (int64_t q = 0, k = w->length - 1; q < centre; q++, k -= 2) {
                add_term(&sum, low + centre / 2 - q, LOW(k), LOW(k - 1));
                add_term(&sum, high + centre / 2 - q, HIGH(k), HIGH(k - 1));
            }
            finish_sum(&sum, pair[0], pair[1], half);
            /* The first pair starts at sample 0 if length/2 is odd, and at sample 1 if it is even. */
            real *restrict out = image_row(w, plane, top + v);
            pair[1][-1] = pair[1][half - 1];
            const real *even = centre % 2 ? pair[0] : pair[1] - 1, *odd = centre % 2 ? pair[1] : pair[0];
            SIMD for (int64_t j = 0; j < half; j++)
                out[2 * j] = even[j], out[2 * j + 1] = odd[j];
        }
    }
}

/* Undecimated: c[i] = sum over k of taps[k] x[i - delay(k)]. */
static inline int64_t delay(const ps_wavelet_level *w, int64_t k)
{
    return (k - w->length / 2) * w->dilation;
}

static void analyse_undecimated_rows(const void *job, int64_t first, int64_t last, void *scratch,
                                     double *sums)
{
    const ps_wavelet_level *w = job;
    const int64_t n = w->columns;
    ROW_SUM(sum, w);
    for (int64_t index = first; index < last; index++) {
        const int64_t plane = index / w->rows, i = index % w->rows;
        real *lines[2];
        for (int v = 0; v <= w->down; v++)
            lines[v] = w->across ? scratch_row(w, scratch, v) : band_row(w, 2 * v, plane, i);
        if (w->down) {
            for (int64_t k = 0; k < w->length; k++)
                add_term(&sum, image_row(w, plane, i - delay(w, k)), LOW(k), HIGH(k));
            finish_sum(&sum, lines[0], lines[1], n);
        } else {
            memcpy(lines[0], image_row(w, plane, i), n * sizeof(real));
        }
        for (int v = 0; w->across && v <= w->down; v++) {
            real *kx[2];
            for (int h = 0; h < 2; h++)
                kx[h] = w->s[2 * v + h] ? scratch_row(w, scratch, 2 + h) : band_row(w, 2 * v + h, plane, i);
            wrap_margins(lines[v], n, wavelet_margin(w));
            for (int64_t k = 0; k < w->length; k++)
                add_term(&sum, lines[v] - delay(w, k) % n, LOW(k), HIGH(k));
            finish_sum(&sum, kx[0], kx[1], n);
            for (int band = 2 * v; band < 2 * v + 2; band++)
                if (w->s[band])
                    split_soft(&w->split, w->thresholds[band], kx[band % 2], (real *)w->s[band] + index * n,
                               band_row(w, band, plane, i), n, sums);
        }
    }
}

static void synthesise_undecimated_rows(const void *job, int64_t first, int64_t last, void *scratch,
                                        double *sums)
{
    const ps_wavelet_level *w = job;
    const int64_t n = w->columns;
    ROW_SUM(sum, w);
    for (int64_t index = first; index < last; index++) {
        const int64_t plane = index / w->rows, i = index % w->rows;
        real *out = image_row(w, plane, i), *result = w->adds ? scratch_row(w, scratch, 2) : out;
        real *const lines[2] = {w->across ? scratch_row(w, scratch, 0) : result, scratch_row(w, scratch, 1)};
        for (int h = 0; h <= w->across; h++) {
            for (int64_t k = 0; w->down && k < w->length; k++) {
                add_term(&sum, band_row(w, h, plane, wrap(i + delay(w, k), w->rows)), LOW(k), 0);
                add_term(&sum, band_row(w, 2 + h, plane, wrap(i + delay(w, k), w->rows)), HIGH(k), 0);
            }
            if (!w->down)
                add_term(&sum, band_row(w, h, plane, i), 1, 0);
            finish_sum(&sum, lines[h], NULL, n);
        }
        if (w->across) {
            wrap_margins(lines[0], n, wavelet_margin(w)), wrap_margins(lines[1], n, wavelet_margin(w));
            for (int64_t k = 0; k < w->length; k++) {
                add_term(&sum, lines[0] + delay(w, k) % n, LOW(k), 0);
                add_term(&sum, lines[1] + delay(w, k) % n, HIGH(k), 0);
            }
            finish_sum(&sum, result, NULL, n);
        }
        if (w->adds) {
            SIMD for (int64_t j = 0; j < n; j++)
                out[j] += result[j];
        }
    }
}

static int wavelet_level(const ps_wavelet_level *w, int adjoint, double *sums)
{
    const piece run = w->dilation ? (adjoint ? synthesise_undecimated_rows : analyse_undecimated_rows)
                                  : (adjoint ? synthesise_rows : analyse_rows);
    const int64_t row = round_up(w->columns, LINE) + 2 * round_up(wavelet_margin(w), LINE);
    memset(sums, 0, PS_SUMS * sizeof *sums);
    return spread(run, w, w->planes * (w->rows >> (w->down && !w->dilation)), GRAIN / w->columns,
                  WAVELET_ROWS * row, sums);
}
