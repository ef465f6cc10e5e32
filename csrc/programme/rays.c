/* Certificates. Where there is no solution, the moves of a proximal method tend to a ray that proves it
 * (Banjac, Goulart, Stellato and Boyd, Journal of Optimization Theory and Applications 183, 2019):
 *
 *     infeasible:  A'dy = 0, and the sum of max(lower dy, upper dy) is negative
 *     unbounded:   P dx = 0, no constraint stops dx, and the objective falls along it.
 *
 * A solvable problem can come arbitrarily close to either, so a ray must hold nearly to rounding. */
#include <string.h>

#include "programme.h"

/* An equation of a ray holds to OWN of its own terms, and to ALL of the ray's largest entry. */
static const double OWN = 1e-9, ALL = 1e-13;
/* Its strict inequality holds by this share of its terms, and by more than the data's rounding. */
static const double MARGIN = 1e-9;
/* Entries below such a share of the largest may be what is left of the part of the iterate that converges. */
static const double NEGLIGIBLE[] = {1e-13, 1e-7};

/* A move that is this near to being a ray is polished, so many times. */
static const double NEAR = 1e-4;
enum { POLISHES = 2 };

static inline int vanishes(double sum, double terms, double peak)
{
    return fabs(sum) <= smaller(OWN * terms, ALL * larger(peak, terms));
}

static inline int is_negative(const ps_programme *p, double sum, double terms)
{
    return sum < -larger(MARGIN, 8 * p->epsilon) * terms;
}

static inline double bound_towards(const ps_row *g, double dy) { return dy > 0 ? g->upper : g->lower; }

static int proves_infeasible(ps_solver *s, const double *move, double negligible)
{
    const ps_programme *p = &s->data;
    const ps_sparse A = p->A;
    const double peak = largest(move, p->m);
    double *dy = s->ray + p->n, *sum = s->work[0], *size = s->work[1], support = 0, terms = 0;
    memset(sum, 0, sizeof(double) * p->n);
    memset(size, 0, sizeof(double) * p->n);
    for (int i = 0; i < p->m; i++) {
        const ps_row *g = p->rows + i;
        const int counts = is_constraint(g) && isfinite(bound_towards(g, move[i]));
        dy[i] = counts && fabs(move[i]) > negligible * peak ? move[i] : 0;
        add_row_with_terms(&A, i, dy[i], sum, size);
    }
    for (int i = 0; i < p->m; i++) {
        const ps_row *g = p->rows + i;
        if (row_length(&A, i) == 1 && is_constraint(g)) { /* a bound can take up what its column has left */
            const int j = A.index[A.start[i]];
            const double exact = dy[i] - sum[j] / A.value[A.start[i]];
            if (!vanishes(sum[j], size[j], peak) && (exact == 0 || isfinite(bound_towards(g, exact))))
                dy[i] = exact, sum[j] = 0;
        }
        if (dy[i] == 0) continue;
        support += dy[i] * bound_towards(g, dy[i]);
        terms += fabs(dy[i] * bound_towards(g, dy[i]));
    }
    for (int j = 0; j < p->n; j++) {
        if (!vanishes(sum[j], size[j], peak)) return 0;
        terms += size[j] * fabs(s->x[j]);
    }
    return is_negative(p, support, terms + PS_FLOOR * peak * s->judge.usual_x);
}

static int proves_unbounded(ps_solver *s, const double *move, double negligible)
{
    const ps_programme *p = &s->data;
    const double peak = largest(move, p->n);
    double *dx = s->ray, slope = 0, terms = 0, size;
    for (int j = 0; j < p->n; j++) {
        dx[j] = fabs(move[j]) > negligible * peak ? move[j] : 0;
        slope += p->q[j] * dx[j];
        terms += fabs(p->q[j] * dx[j]);
    }
    if (!is_negative(p, slope, terms)) return 0;
    for (int i = 0; i < p->m; i++) {
        const ps_row *g = p->rows + i;
        const double along = row_dot_with_terms(&p->A, i, dx, &size);
        if (!isfinite(bound_towards(g, along)) || vanishes(along, size, peak)) continue;
        if (g->cap == INFINITY) return 0;
        slope += g->cap * fabs(along);
        terms += g->cap * size;
    }
    for (int j = 0; j < p->n; j++) {
        const double bend = row_dot_with_terms(&p->P, j, dx, &size);
        if (!vanishes(bend, size, 0)) return 0;
    }
    return is_negative(p, slope, terms);
}

/* With the factors at hand, take from dy what A' does not annihilate. Returns whether that was little. */
static int polish_dual(ps_solver *s, double *dy)
{
    const int n = s->data.n, m = s->data.m;
    double *fix = s->work[0];
    memset(fix, 0, sizeof(double) * (n + m));
    for (int i = 0; i < m; i++) add_row(&s->data.A, i, -dy[i], fix);
    if (!(largest(fix, n) < NEAR * largest(dy, m))) return 0;
    ps_system_solve(s, fix);
    for (int i = 0; i < m; i++) dy[i] += fix[n + i];
    return 1;
}

/* Likewise from dx, what P and the active rows do not. */
static int polish_primal(ps_solver *s, double *dx)
{
    const int n = s->data.n, m = s->data.m;
    double *fix = s->work[0];
    for (int j = 0; j < n; j++) fix[j] = -row_dot(&s->data.P, j, dx);
    for (int i = 0; i < m; i++) fix[n + i] = s->system.weight[i] ? -row_dot(&s->data.A, i, dx) : 0;
    if (!(largest(fix + n, m) < NEAR * largest(dx, n))) return 0;
    ps_system_solve(s, fix);
    for (int j = 0; j < n; j++) dx[j] += fix[j];
    return 1;
}

static int finds(ps_solver *s, double *move, int (*proves)(ps_solver *, const double *, double),
                 int (*polish)(ps_solver *, double *))
{
    for (int round = 0; !round || (round <= POLISHES && polish(s, move)); round++)
        for (size_t k = 0; k < sizeof NEGLIGIBLE / sizeof *NEGLIGIBLE; k++)
            if (proves(s, move, NEGLIGIBLE[k])) return 1;
    return 0;
}

int ps_finds_dual_ray(ps_solver *s, double *dy) { return finds(s, dy, proves_infeasible, polish_dual); }
int ps_finds_primal_ray(ps_solver *s, double *dx) { return finds(s, dx, proves_unbounded, polish_primal); }
