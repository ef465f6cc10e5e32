/* Complex FFTs in place, one in each lane, so that no butterfly needs a shuffle.
 *
 * The way out decimates in frequency (Gentleman and Sande) and the way back in time (Cooley and Tukey).
 * Nothing is reordered between them: frequency k stands at position[k]. Neither way is normalised. */
#pragma once

#include "common.h"

typedef struct {
    vec re, im;
} cvec;

INLINE cvec plus(cvec a, cvec b) { return (cvec){a.re + b.re, a.im + b.im}; }
INLINE cvec minus(cvec a, cvec b) { return (cvec){a.re - b.re, a.im - b.im}; }
INLINE cvec plus_i(cvec a, cvec b) { return (cvec){a.re - b.im, a.im + b.re}; }  /* a + ib */
INLINE cvec minus_i(cvec a, cvec b) { return (cvec){a.re + b.im, a.im - b.re}; } /* a - ib */
INLINE cvec scaled(real c, cvec a) { return (cvec){c * a.re, c * a.im}; }

/* a w, or a times the conjugate of w. */
INLINE cvec rotated(cvec a, const real *w, int conjugate)
{
    const real c = w[0], s = w[1];
    return conjugate ? (cvec){c * a.re + s * a.im, c * a.im - s * a.re}
                     : (cvec){c * a.re - s * a.im, c * a.im + s * a.re};
}

/* Member by member: a compiler may copy a whole struct in pieces narrower than a vector. */
INLINE cvec get(const cvec *p) { return (cvec){p->re, p->im}; }
INLINE void put(cvec *p, cvec a) { p->re = a.re, p->im = a.im; }

enum { MAX_RADIX = 8 };

/* cos and sin of 2πk/p, at [p / 2 - 1][k - 1], for the odd radices p. */
static const double ROOTS[3][3][2] = {
    {{-0.5, 0.86602540378443864676}},
    {{0.30901699437494742410, 0.95105651629515357212}, {-0.80901699437494742410, 0.58778525229247312917}},
    {{0.62348980185873353053, 0.78183148246802980871},
     {-0.22252093395631440429, 0.97492791218182360702},
     {-0.90096886790241912624, 0.43388373911755812048}},
};

INLINE void dft4(cvec *a, cvec *b, cvec *c, cvec *d)
{
    const cvec p = plus(*a, *c), q = minus(*a, *c), r = plus(*b, *d), s = minus(*b, *d);
    *a = plus(p, r), *b = minus_i(q, s), *c = minus(p, r), *d = plus_i(q, s);
}

/* The DFT of p points, for a constant p. */
INLINE void dft(cvec *a, int p)
{
    if (p == 2) {
        const cvec first = a[0];
        a[0] = plus(first, a[1]), a[1] = minus(first, a[1]);
    } else if (p == 4) {
        dft4(a, a + 1, a + 2, a + 3);
    } else if (p == 8) {
        const real root = 0.70710678118654752440;
        dft4(a, a + 2, a + 4, a + 6), dft4(a + 1, a + 3, a + 5, a + 7);
        const cvec e0 = a[0], e1 = a[2], e2 = a[4], e3 = a[6], o0 = a[1], o2 = a[5];
        const cvec o1 = scaled(root, minus_i(a[3], a[3])), o3 = scaled(-root, plus_i(a[7], a[7]));
        a[0] = plus(e0, o0), a[1] = plus(e1, o1), a[2] = minus_i(e2, o2), a[3] = plus(e3, o3);
        a[4] = minus(e0, o0), a[5] = minus(e1, o1), a[6] = plus_i(e2, o2), a[7] = minus(e3, o3);
    } else {
        /* The points q and p - q share a cosine, and have opposite sines. The cosines sum to -1/2, so the
         * first point can be taken from the others beforehand: a constant then leaks no rounding. */
        const cvec first = a[0];
        cvec sums[3], differences[3];
        UNROLL for (int q = 1; q <= p / 2; q++) {
            const cvec sum = plus(a[q], a[p - q]);
            sums[q - 1] = minus(sum, scaled(2, first)), differences[q - 1] = minus(a[q], a[p - q]);
            a[0] = plus(a[0], sum);
        }
        UNROLL for (int k = 1; k <= p / 2; k++) {
            cvec even, odd;
            UNROLL for (int q = 1; q <= p / 2; q++) {
                const int turn = k * q % p, mirrored = turn > p / 2;
                const double *root = ROOTS[p / 2 - 1][(mirrored ? p - turn : turn) - 1];
                const cvec cosine = scaled(root[0], sums[q - 1]);
                const cvec sine = scaled(mirrored ? -root[1] : root[1], differences[q - 1]);
                even = q == 1 ? cosine : plus(even, cosine), odd = q == 1 ? sine : plus(odd, sine);
            }
            a[k] = minus_i(even, odd), a[p - k] = plus_i(even, odd);
        }
    }
}

/* The p points at stride m. The inverse DFT is the DFT with its outputs in reverse order. */
INLINE void butterfly(cvec *x, int64_t m, const real *twiddles, int p, int back)
{
    cvec a[MAX_RADIX];
    UNROLL for (int q = 0; q < p; q++)
        a[q] = back && twiddles && q ? rotated(get(x + q * m), twiddles + 2 * (q - 1), 1) : get(x + q * m);
    dft(a, p);
    UNROLL for (int q = 0; q < p; q++) {
        if (back)
            put(x + q * m, a[(p - q) % p]);
        else
            put(x + q * m, twiddles && q ? rotated(a[q], twiddles + 2 * (q - 1), 0) : a[q]);
    }
}

/* Memory that is wanted next. The butterflies ask for it a line at a time, so that it arrives meanwhile. */
typedef struct {
    const real *next, *end;
} lookahead;

INLINE void butterflies(cvec *x, int64_t count, int64_t m, const real *twiddles, lookahead *wanted, int p,
                        int back)
{
    const real *next = wanted->next, *const end = wanted->end;
    for (cvec *block = x; block < x + count; block += p * m) {
        butterfly(block, m, NULL, p, back);
        for (int64_t j = 1; j < m; j++) {
            if (next < end)
                prefetch(next), next += LINE;
            butterfly(block + j, m, twiddles + 2 * (p - 1) * j, p, back);
        }
    }
    wanted->next = next;
}

/* One stage of radix p on `count` points, in blocks of p m. */
static void stage(cvec *x, int64_t count, int p, int64_t m, const real *twiddles, lookahead *wanted, int back)
{
#define RADIX(p)                                                                                             \
    case p:                                                                                                  \
        if (back)                                                                                            \
            butterflies(x, count, m, twiddles, wanted, p, 1);                                                \
        else                                                                                                 \
            butterflies(x, count, m, twiddles, wanted, p, 0);                                                \
        break;
    switch (p) {
        RADIX(2) RADIX(3) RADIX(4) RADIX(5) RADIX(7) RADIX(8)
    }
}

/* The points that stay in the first cache beside their twiddles. Longer blocks are finished one by one. */
enum { CACHED_POINTS = 24 * 1024 / sizeof(cvec) };

/* The stages from `radix` on, for `count` points in blocks of n. */
static void stages(cvec *x, int64_t count, int64_t n, const int64_t *radix, const real *twiddles,
                   lookahead *wanted, int back)
{
    if (n == 1)
        return;
    const int64_t m = n / *radix, part = n > CACHED_POINTS ? m * most(CACHED_POINTS / m, 1) : count;
    if (!back)
        stage(x, count, *radix, m, twiddles, wanted, back);
    for (int64_t done = 0; done < count; done += part)
        stages(x + done, least(part, count - done), m, radix + 1, twiddles + 2 * (n - m), wanted, back);
    if (back)
        stage(x, count, *radix, m, twiddles, wanted, back);
}

static inline void fft(const ps_axis *axis, cvec *x, lookahead *wanted, int back)
{
    stages(x, axis->length, axis->length, axis->radices, axis->twiddles, wanted, back);
}
