/* The proximal method of multipliers (Rockafellar, Mathematics of Operations Research 1(2), 1976), with
 * semismooth Newton steps and an exact line search on its subproblems (Hermans, Themelis and Patrinos,
 * Mathematical Programming Computation 14, 2022).
 *
 * ADMM takes one pass at the augmented Lagrangian before it moves y. This minimises it, and so can use
 * penalties that are a million times larger. A subproblem is written in the moves dx and dy from the
 * iterate, which keeps rho from magnifying the rounding of Ax:
 *
 *     0 = base + (P + sigma) dx + A'dy,       base = Px + q + A'y,
 *     dy = clip(-y, gain (A dx - above), gain (A dx - below)),  and then so that |y + dy| <= cap,
 *
 * where gain = 1 / (1 / rho + softness), and above and below are the bounds, less Ax - softness y. */
#include <string.h>

#include "programme.h"

/* The most of Newton's steps between two returns to the caller, and on one subproblem. */
enum { STEPS_AT_ONCE = 10, MOST_STEPS = 1000 };
/* The first penalties, and how far they may ever go, beside that of ADMM. */
static const double FIRST_SIGMA = 1e-2, FIRST_RHO = 10, FIRST_EQUATION = 100, RANGE = 1e14;
/* The first subproblems only have to find the way, so their squared relative error may be large. */
static const double FIRST_ERROR = 1e3, ERROR_DECAY = 0.8, LAST_ERROR = 0.25;
/* The share of the last decrease at which a row that is about to act is priced in Newton's matrix. */
static const double DAMPING = 1e-3;
/* A direction is refined until it is this accurate, and is given up if it stays this wrong. */
static const double ACCURATE = 1e-6, USELESS = 0.5;
enum { REFINEMENTS = 3 };
/* One side's penalties rest while its error is this many times smaller than the other's. */
static const double BALANCE = 5;
/* The limits of the penalties close in by the first factor when a solve fails, and reopen by the second. */
static const double RETREAT = 4, ADVANCE = 2;

/* The most that a penalty changes after a subproblem: more, if that took few steps. */
static double growth_after(int steps) { return steps <= 3 ? 30 : steps <= 20 ? 12 : 6; }

int ps_newton_start(ps_solver *s)
{
    const int n = s->data.n, m = s->data.m;
    ps_arena *arena = &s->arena;
    s->newton.sigma = ZEROS(arena, double, n);
    s->newton.slope = ZEROS(arena, double, n);
    s->newton.gradient = ZEROS(arena, double, n);
    s->newton.bend = ZEROS(arena, double, n);
    s->newton.rho = ZEROS(arena, double, m);
    s->newton.below = ZEROS(arena, double, m);
    s->newton.above = ZEROS(arena, double, m);
    s->newton.gain = ZEROS(arena, double, m);
    s->newton.image = ZEROS(arena, double, m);
    s->newton.weight = ZEROS(arena, double, m);
    s->newton.along = ZEROS(arena, double, m);
    s->newton.move = ZEROS(arena, double, n + m);
    s->newton.direction = ZEROS(arena, double, n + m);
    s->newton.kinks = ZEROS(arena, ps_kink, 4 * (size_t)m);
    return arena->failed ? PS_NO_MEMORY : PS_DONE;
}

void ps_newton_take_over(ps_solver *s)
{
    for (int j = 0; j < s->data.n; j++) s->newton.sigma[j] = FIRST_SIGMA * s->admm.penalty;
    for (int i = 0; i < s->data.m; i++)
        s->newton.rho[i] = (is_equation(s->data.rows + i) ? FIRST_EQUATION : FIRST_RHO) * s->admm.penalty;
    s->newton.most_rho = INFINITY;
    s->newton.least_sigma = 0;
    s->newton.outer = s->newton.open = 0;
}

/* What is left of a sum may be only its rounding, which large penalties would chase a long way. */
static inline double significant(double sum, double terms)
{
    return fabs(sum) <= 2 * DBL_EPSILON * terms ? 0 : sum;
}

static void open_subproblem(ps_solver *s)
{
    const ps_programme *p = &s->data;
    double *sum = s->work[0], *size = s->work[1];
    ps_products(p, s->x, s->y, sum, size);
    for (int j = 0; j < p->n; j++) s->newton.slope[j] = significant(sum[j], size[j]);
    for (int i = 0; i < p->m; i++) {
        const ps_row *g = p->rows + i;
        const double image = sum[p->n + i] - g->softness * s->y[i];
        s->newton.below[i] = significant(g->lower - image, size[p->n + i]);
        s->newton.above[i] = significant(g->upper - image, size[p->n + i]);
        s->newton.gain[i] = 1 / (1 / s->newton.rho[i] + g->softness);
    }
    memset(s->newton.move, 0, sizeof(double) * p->n);
    memset(s->newton.image, 0, sizeof(double) * p->m);
    s->newton.inner = 0;
    s->newton.damping = 0;
    s->newton.open = 1;
}

/* Bring dy, the weights and the gradient up to date with dx. Returns whether the subproblem is solved
 * well enough: its error is small beside the move (Solodov and Svaiter, Set-Valued Analysis 7, 1999).
 *
 * A row's weight is the derivative of its dy. Where that is 0 Newton's step ignores the row, and the search
 * may run into it at once. After such a step the matrix is damped: the nearer the row, the more. */
static int evaluate(ps_solver *s)
{
    const ps_programme *p = &s->data;
    double *dx = s->newton.move, *dy = dx + p->n, *gradient = s->newton.gradient, moved = 0, error = 0;
    memcpy(gradient, s->newton.slope, sizeof(double) * p->n);
    for (int i = 0; i < p->m; i++) {
        const double gain = s->newton.gain[i], image = s->newton.image[i], y = s->y[i], cap = p->rows[i].cap;
        const double least = gain * (image - s->newton.above[i]), most = gain * (image - s->newton.below[i]);
        const double free = clip(-y, least, most);
        dy[i] = clip(free, -cap - y, cap - y);
        s->newton.weight[i] = dy[i] == free && (least >= -y || most <= -y) ? gain : 0;
        if (!s->newton.weight[i] && s->newton.damping) {
            const double slack = (dy[i] != free ? fabs(dy[i] - free) : smaller(-y - least, most + y)) / gain;
            s->newton.weight[i] = smaller(s->newton.damping / (slack * slack), gain);
        }
        add_row(&p->A, i, dy[i], gradient);
        moved += dy[i] * dy[i] / s->newton.rho[i];
    }
    for (int j = 0; j < p->n; j++) {
        moved += s->newton.sigma[j] * dx[j] * dx[j];
        error += gradient[j] * gradient[j] / s->newton.sigma[j];
    }
    return error <= larger(FIRST_ERROR * pow(ERROR_DECAY, s->newton.outer), LAST_ERROR) * moved;
}

/* Along a direction d: the slope, the curvature of the quadratic part, and how far the whole curvature is
 * from -slope, which it equals if d solves Newton's equation. */
typedef struct {
    double slope, smooth, miss;
} line;

static line follow_direction(ps_solver *s)
{
    const ps_programme *p = &s->data;
    const double *d = s->newton.direction;
    double slope = 0, smooth = 0, rows = 0;
    for (int j = 0; j < p->n; j++) {
        s->newton.bend[j] = row_dot(&p->P, j, d) + s->newton.sigma[j] * d[j];
        smooth += s->newton.bend[j] * d[j];
        slope += s->newton.gradient[j] * d[j];
    }
    for (int i = 0; i < p->m; i++) {
        const double along = s->newton.along[i] = row_dot(&p->A, i, d);
        rows += s->newton.weight[i] * along * along;
    }
    const double whole = smooth + rows;
    return (line){slope, smooth, smooth < 0 ? INFINITY : whole == 0 ? 0 : fabs(1 + slope / whole)};
}

/* Newton's direction, with iterative refinement. */
static line find_direction(ps_solver *s)
{
    const ps_programme *p = &s->data;
    const int n = p->n, m = p->m;
    const double *weight = s->newton.weight, *dy = s->newton.move + n;
    double *d = s->newton.direction, *right = s->work[0], *fix = s->work[1];
    if (!ps_system_factor(s, s->newton.sigma, weight)) return (line){.miss = INFINITY};
    /* An active row's dy is large, so it stays on its own row, where the weight divides it. */
    for (int j = 0; j < n; j++) right[j] = -s->newton.slope[j];
    for (int i = 0; i < m; i++) {
        right[n + i] = weight[i] ? -dy[i] / weight[i] : 0;
        if (!weight[i]) add_row(&p->A, i, -dy[i], right);
    }
    memcpy(d, right, sizeof(double) * (n + m));
    ps_system_solve(s, d);
    for (int round = 0;; round++) {
        const line found = follow_direction(s);
        if (found.miss < ACCURATE || round == REFINEMENTS) return found;
        for (int j = 0; j < n; j++) fix[j] = right[j] - s->newton.bend[j];
        for (int i = 0; i < m; i++) {
            fix[n + i] = weight[i] ? right[n + i] - s->newton.along[i] + d[n + i] / weight[i] : 0;
            add_row(&p->A, i, -d[n + i], fix);
        }
        ps_system_solve(s, fix);
        for (int k = 0; k < n + m; k++) d[k] += fix[k];
    }
}

static void close_subproblem(ps_solver *s)
{
    const int n = s->data.n;
    for (int j = 0; j < n; j++) s->x[j] += s->newton.move[j];
    for (int i = 0; i < s->data.m; i++) {
        const double cap = s->data.rows[i].cap, y = s->y[i], dy = s->newton.move[n + i];
        s->y[i] = dy == cap - y ? cap : dy == -cap - y ? -cap : y + dy;
    }
    s->newton.open = 0;
    s->newton.outer++;
}

/* A subproblem leaves |dy| / rho of each row unmet, and sigma |dx| of each coordinate's slope. Each
 * penalty changes by the root of its share of the worst. */
void ps_newton_adapt(ps_solver *s)
{
    const int n = s->data.n, m = s->data.m;
    const ps_errors errors = s->judge.errors;
    const double *dx = s->newton.move, *dy = dx + n, growth = growth_after(s->newton.inner);
    double *rho = s->newton.rho, *sigma = s->newton.sigma, unmet = 0, slope = 0;
    for (int j = 0; j < n; j++) slope = larger(slope, fabs(dx[j]) * sigma[j]);
    for (int i = 0; i < m; i++) unmet = larger(unmet, fabs(dy[i]) / rho[i]);
    const double primal = unmet * largest(s->judge.size, n), dual = slope * largest(s->judge.size + n, m);
    if (unmet > 0 && (errors.primal || errors.gap) && !(errors.dual && dual > BALANCE * primal)) {
        s->newton.most_rho = smaller(ADVANCE * s->newton.most_rho, RANGE * s->admm.penalty);
        for (int i = 0; i < m; i++)
            rho[i] = clip(rho[i] * growth * sqrt(fabs(dy[i]) / rho[i] / unmet), rho[i], s->newton.most_rho);
    }
    if (slope > 0 && (errors.dual || errors.gap) && !(errors.primal && primal > BALANCE * dual)) {
        s->newton.least_sigma = larger(s->newton.least_sigma / ADVANCE, s->admm.penalty / RANGE);
        for (int j = 0; j < n; j++) {
            const double factor = larger(growth * sqrt(fabs(dx[j]) * sigma[j] / slope), 1);
            sigma[j] = larger(sigma[j] / factor, s->newton.least_sigma);
        }
    }
}

/* The system was too ill-conditioned to solve, so the extreme penalties give way. dx is kept. */
static void retreat(ps_solver *s)
{
    double *rho = s->newton.rho, *sigma = s->newton.sigma, least = INFINITY;
    for (int j = 0; j < s->data.n; j++) least = smaller(least, sigma[j]);
    s->newton.least_sigma = least *= RETREAT;
    s->newton.most_rho = larger(largest(rho, s->data.m) / RETREAT, s->admm.penalty);
    s->idle++;
    for (int j = 0; j < s->data.n; j++) {
        s->newton.slope[j] += larger(least - sigma[j], 0) * s->newton.move[j];
        sigma[j] = larger(sigma[j], least);
    }
    for (int i = 0; i < s->data.m; i++) {
        rho[i] = smaller(rho[i], s->newton.most_rho);
        s->newton.gain[i] = 1 / (1 / rho[i] + s->data.rows[i].softness);
    }
    evaluate(s);
}

int ps_newton_step(ps_solver *s)
{
    const int n = s->data.n, m = s->data.m;
    if (!s->newton.open) {
        open_subproblem(s);
        evaluate(s);
    }
    for (int k = 0; k < STEPS_AT_ONCE; k++) {
        const line found = find_direction(s);
        if (!(found.miss < USELESS)) {
            retreat(s);
            return 0;
        }
        int crossed = 0;
        const double t = found.slope < 0 ? ps_line_search(s, found.slope, found.smooth, &crossed) : 0;
        for (int j = 0; j < n; j++) {
            s->newton.move[j] += t * s->newton.direction[j];
            s->newton.slope[j] += t * s->newton.bend[j];
        }
        for (int i = 0; i < m; i++) s->newton.image[i] += t * s->newton.along[i];
        s->newton.inner++;
        const int exact = !s->newton.damping && !crossed && fabs(t - 1) < 1e-3;
        s->newton.damping = crossed && t < 0.5 ? -DAMPING * found.slope * t : 0;
        if (evaluate(s) || exact || t == 0 || s->newton.inner == MOST_STEPS) {
            close_subproblem(s);
            return 1;
        }
    }
    return 0;
}
