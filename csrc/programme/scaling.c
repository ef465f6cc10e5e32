/* Equilibration: one symmetric scaling of
 *
 *     [ P   A'        q ]
 *     [ A  -softness  b ]
 *     [ q'  b'        0 ],   where b stands for the bounds.
 *
 * First the logarithms of the entries are made least in the sense of squares (Curtis and Reid, IMA Journal
 * of Applied Mathematics 10(1), 1972). That has one answer whatever the units of the rows, the unknowns
 * and the objective were. It is reweighted, so that tiny entries do not decide it. Then the largest
 * entry of each row and column is brought to 1 (Ruiz, 2001). */
#include <string.h>

#include "programme.h"

/* The equation  sign e[a] + e[b] + size = 0  on the exponents e, and its weight. */
typedef struct {
    int a, b;
    int in_matrix;
    float sign, size, importance, weight;
} equation;

/* The weight of a bound that zero meets, since the solution may be far from it. */
static const double LOOSE = 0.2;
/* A bound from here on stands for infinity, and a datum below this share of the largest for zero. */
static const double NO_BOUND = 1e19, NOISE = 1e-14;
/* In factors of two: the misfit from which an entry is an outlier, and the accuracy of a fit. */
static const double OUTLIER = 3, ACCURACY = 0.02;
enum { FITS = 4, FIT_STEPS = 50, RUIZ_SWEEPS = 8 };

static equation *note(equation *e, int a, int b, double sign, double value, double weight)
{
    if (value != 0 && isfinite(value)) *e++ = (equation){a, b, 0, sign, log2(fabs(value)), weight, weight};
    return e;
}

/* The bound nearest to zero, other than zero itself; 0 if there is none. */
static double telling_bound(const ps_row *g)
{
    const double bound = smaller(g->lower ? fabs(g->lower) : INFINITY, g->upper ? fabs(g->upper) : INFINITY);
    return bound < NO_BOUND ? bound : 0;
}

static equation *list_equations(const ps_programme *p, equation *e)
{
    const int last = p->n + p->m;
    const double least_slope = NOISE * largest(p->q, p->n);
    double least_bound = 0;
    for (int i = 0; i < p->m; i++) least_bound = larger(least_bound, NOISE * fabs(telling_bound(p->rows + i)));
    for (int j = 0; j < p->n; j++) {
        if (fabs(p->q[j]) > least_slope) e = note(e, j, last, 1, p->q[j], 1);
        for (int k = p->P.start[j]; k < p->P.start[j + 1]; k++)
            if (p->P.index[k] == j) e = note(e, j, j, 1, p->P.value[k], 1);
    }
    for (int i = 0; i < p->m; i++) {
        const ps_row *g = p->rows + i;
        const int row = p->n + i;
        for (int k = p->A.start[i]; k < p->A.start[i + 1]; k++)
            *e++ = (equation){row, p->A.index[k], 1, 1, log2(fabs(p->A.value[k])), 1, 1};
        if (fabs(telling_bound(g)) > least_bound)
            e = note(e, row, last, 1, telling_bound(g), clip(0, g->lower, g->upper) ? 1 : LOOSE);
        e = note(e, row, row, 1, g->softness, 1);
        e = note(e, row, last, -1, g->cap, 1);
    }
    return e;
}

static inline double misfit(const equation *e, const double *exponent)
{
    return e->sign * exponent[e->a] + exponent[e->b] + e->size;
}

/* Outliers count for less, but for the large entries of A, which count for more. Returns whether any
 * is far out. */
static int reweigh(equation *first, const equation *stop, const double *exponent)
{
    int outliers = 0;
    for (equation *e = first; e < stop; e++) {
        const double excess = misfit(e, exponent) / OUTLIER, factor = larger(excess * excess, 1);
        e->weight = e->in_matrix && excess > 1 ? excess : e->importance / factor;
        outliers |= factor > 2;
    }
    return outliers;
}

/* Conjugate gradients on the normal equations, preconditioned by their diagonal. */
static void fit(const equation *first, const equation *stop, int size, double *exponent, double *work)
{
    double *residual = work, *direction = work + size, *image = work + 2 * size, *diagonal = work + 3 * size;
    memset(work, 0, sizeof(double) * 4 * size);
    for (const equation *e = first; e < stop; e++) {
        residual[e->a] -= e->weight * misfit(e, exponent) * e->sign;
        residual[e->b] -= e->weight * misfit(e, exponent);
        diagonal[e->a] += e->weight;
        diagonal[e->b] += e->weight;
    }
    for (int k = 0; k < size; k++) diagonal[k] = diagonal[k] ? 1 / diagonal[k] : 0;
    double before = INFINITY;
    for (int step = 0; step < FIT_STEPS; step++) {
        double now = 0, worst = 0, curvature = 0;
        for (int k = 0; k < size; k++) {
            now += residual[k] * residual[k] * diagonal[k];
            worst = larger(worst, fabs(residual[k]) * diagonal[k]);
        }
        if (worst < ACCURACY) return;
        for (int k = 0; k < size; k++) direction[k] = residual[k] * diagonal[k] + now / before * direction[k];
        memset(image, 0, sizeof(double) * size);
        for (const equation *e = first; e < stop; e++) {
            const double change = e->sign * direction[e->a] + direction[e->b];
            image[e->a] += e->weight * change * e->sign;
            image[e->b] += e->weight * change;
            curvature += e->weight * change * change;
        }
        for (int k = 0; k < size; k++) {
            exponent[k] += now / curvature * direction[k];
            residual[k] -= now / curvature * image[k];
        }
        before = now;
    }
}

/* A row of one entry can be scaled to suit any column, so it has no say in the column's scale. */
static void even_out(const ps_programme *p, double *scale, double *peak)
{
    const int n = p->n;
    memset(peak, 0, sizeof(double) * (n + p->m));
    for (int j = 0; j < n; j++)
        for (int k = p->P.start[j]; k < p->P.start[j + 1]; k++)
            peak[j] = larger(peak[j], fabs(p->P.value[k]) * scale[j] * scale[p->P.index[k]]);
    for (int i = 0; i < p->m; i++) {
        if (row_length(&p->A, i) < 2) continue;
        for (int k = p->A.start[i]; k < p->A.start[i + 1]; k++) {
            const int j = p->A.index[k];
            const double entry = fabs(p->A.value[k]) * scale[n + i] * scale[j];
            peak[j] = larger(peak[j], entry);
            peak[n + i] = larger(peak[n + i], entry);
        }
    }
    for (int k = 0; k < n + p->m; k++)
        if (peak[k] > 0) scale[k] /= sqrt(peak[k]);
}

static double power_of_two(double v) { return exp2(clip(round(log2(v)), -500, 500)); }

static void apply(ps_programme *p, double *scale)
{
    const int n = p->n;
    for (int j = 0; j < n; j++) p->q[j] *= scale[j] = power_of_two(scale[j]);
    for (int j = 0; j < n; j++)
        for (int k = p->P.start[j]; k < p->P.start[j + 1]; k++)
            p->P.value[k] *= scale[j] * scale[p->P.index[k]];
    for (int i = 0; i < p->m; i++) {
        const int first = p->A.start[i];
        if (row_length(&p->A, i) == 1) scale[n + i] = 1 / fabs(p->A.value[first] * scale[p->A.index[first]]);
        const double r = scale[n + i] = power_of_two(scale[n + i]);
        for (int k = first; k < p->A.start[i + 1]; k++) p->A.value[k] *= r * scale[p->A.index[k]];
        const ps_row g = p->rows[i];
        p->rows[i] = (ps_row){g.lower * r, g.upper * r, g.softness * r * r, g.cap / r};
    }
}

int ps_equilibrate(ps_programme *p, double *scale)
{
    const int size = p->n + p->m + 1;
    ps_arena arena = {0};
    equation *equations = ZEROS(&arena, equation, p->A.start[p->m] + 3 * (size_t)size);
    double *exponent = ZEROS(&arena, double, size), *work = ZEROS(&arena, double, 4 * (size_t)size);
    if (!arena.failed) {
        const equation *stop = list_equations(p, equations);
        int round = 0;
        do fit(equations, stop, size, exponent, work);
        while (++round < FITS && reweigh(equations, stop, exponent));
        /* The last exponent scales x and y alike, to which every step is indifferent. */
        for (int k = 0; k < size - 1; k++) scale[k] = exp2(exponent[k]);
        p->unit = INFINITY;
        for (const equation *e = equations; e < stop; e++)
            if (e->b == size - 1) p->unit = exp2(-exponent[e->b]);
        for (int sweep = 0; sweep < RUIZ_SWEEPS; sweep++) even_out(p, scale, work);
        apply(p, scale);
    }
    arena_free(&arena);
    return arena.failed ? PS_NO_MEMORY : PS_DONE;
}
