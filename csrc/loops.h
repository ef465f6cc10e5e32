/* The vector loops, as one table for each precision and instruction set.
 *
 * Arrays are C-contiguous, of the table's precision, and sizes are checked by the Cython callers.
 * Entries that return int give -1 when they run out of memory. */
#ifndef PROXSPLIT_LOOPS_H
#define PROXSPLIT_LOOPS_H

#include <stdint.h>

enum { PS_SUMS = 4, PS_MAX_HAAR_LEVELS = 6, PS_TABLE_PADDING = 32 };

/* Soft thresholds for the coefficients of a two-dimensional Haar transform. */
typedef struct {
    int levels;
    double detail, coarse;
} ps_haar;

/* One pass of separable deblurring: y = a x + b other, where a + b is 1 or 0, and
 * g = (V (x) H) y - target. Without `shrink`, out = g. With it, out = shrink(y - step g), and the
 * sums are |y - out|², |g|², |out|² and <y - out, out - x>.
 *
 * V and H are banded, with indices that wrap around. Entry (i, i + k - radius) stands at
 * table[k][i], and the rows of a table end in PS_TABLE_PADDING zeros. All but `edge` columns at
 * each end of H's table are the same. */
typedef struct {
    int64_t rows, columns, row_radius, column_radius, edge;
    const void *vertical, *horizontal, *x, *other, *target;
    double a, b, step;
    const ps_haar *shrink;
    void *out;
} ps_blur_pass;

/* One step on the dual of total-variation denoising: y = x + inertia (x - previous), g = K(data - K'y),
 * and out = y + step g, with the vector at each pixel projected on a ball. K is the gradient. Fields
 * have the axes (component, channel, row, column), and are zero where K is. The sums are as above. */
typedef struct {
    int64_t channels, rows, columns;
    const void *x, *previous, *data;
    double inertia, step, radius;
    void *out;
} ps_denoise_pass;

/* out[i] = sum over k of taps[k] in[source[i + k]] on three axes. A source of -1 reads zero. */
typedef struct {
    int64_t in_shape[3], tap_shape[3], out_shape[3];
    const int64_t *source[3];
    const void *in, *taps;
    void *out;
} ps_filter;

/* Finite differences of `channels` volumes. Component c is scale[c] times a difference of order
 * order[c][axis] along each axis. Their array has the axes (component, channel, volume). */
typedef struct {
    int64_t channels, shape[3];
    int components, periodic, order[6][3];
    double scale[6];
} ps_differences;

/* One ADMM update of a split z = Kx, stored as s = z + u: s += relaxation (Kx - z), z = prox(s),
 * u = carry (s - z), and penalty (z - u) is sent back through the adjoint of K. The sums are
 * |Kx - z|², |z - previous z|², |z|² and |s - z|². */
typedef struct {
    double relaxation, threshold, carry, penalty;
} ps_split;

/* Half spectra of real rows of a length, as interleaved complex numbers. `transfer` and the real
 * `inverse` repeat every `period` rows. */
typedef struct {
    int64_t rows, period, length;
    void *spectrum, *s;
    const void *target, *transfer, *inverse;
} ps_spectra;

typedef struct {
    int (*all_finite)(const void *x, int64_t n);
    double (*dot)(const void *x, const void *y, int64_t n);
    /* |x - y|²; y may be NULL. */
    double (*squared_distance)(const void *x, const void *y, int64_t n);
    /* out = a x + b y + c z, where z, or y and z, may be NULL. Returns |out|². */
    double (*combine)(void *out, double a, const void *x, double b, const void *y, double c, const void *z,
                      int64_t n);
    /* weights may be NULL. */
    void (*soft_threshold)(void *out, const void *x, double threshold, const void *weights, int64_t n);
    /* The sum and the number of the magnitudes above a level. */
    void (*tally_above)(const void *x, double level, int64_t n, double *sums);

    /* y = Ax - shift unless x is NULL, then g = A'y unless g is NULL, in one pass over A. A matrix that
     * nearly fits in the cache is best swept forwards and backwards in turn. */
    int (*sweep)(const void *A, int64_t m, int64_t n, const void *x, const void *shift, void *y, void *g,
                 int backwards);

    int (*filter)(const ps_filter *f);
    int (*haar_shrink)(void *out, const void *x, int64_t rows, int64_t columns, const ps_haar *haar);
    int (*blur_pass)(const ps_blur_pass *pass, double *sums);
    int (*denoise_pass)(const ps_denoise_pass *pass, double *sums);

    int (*differences)(const ps_differences *d, const void *x, void *out);
    /* Adds to out. */
    int (*differences_adjoint)(const ps_differences *d, const void *y, void *out);
    /* The prox shrinks the vector of all components and channels at a point. Adds to out. */
    int (*split_differences)(const ps_differences *d, const ps_split *split, const void *x, void *s,
                             void *out,
                             double *sums);
    /* The prox is that of threshold/2 |z - target|² where keep is set. Kx is replaced by what is sent. */
    void (*split_fit)(const ps_split *split, void *kx, void *s, const void *target, const uint8_t *keep,
                      int64_t n, double *sums);
    /* That fit, kept everywhere, with K = transfer. First the spectrum becomes that of x:
     * inverse (spectrum + K' penalty (z - u)). */
    int (*split_spectrum)(const ps_split *split, const ps_spectra *arrays, double *sums);
    /* The part of an update that follows any prox. What is sent replaces Kx. */
    void (*split_settle)(const ps_split *split, void *kx, void *s, const void *z, const void *previous,
                         int64_t n, double *sums);
} ps_loops;

/* Level 0 is the baseline and level 1 is AVX2 with FMA. */
int ps_best_level(void);
int ps_level(void);
void ps_set_level(int level);
const ps_loops *ps_loops_for(int itemsize);

#endif
