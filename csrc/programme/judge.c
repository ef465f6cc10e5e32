/* The residual: each condition of optimality beside its own terms, and the duality gap.
 *
 *     row i:         the distance of a_i'x from the subdifferential of g_i* at y_i,  beside |a_i|'|x|
 *     coordinate j:  (Px + q + A'y)_j,                                 beside (|P||x| + |q| + |A'||y|)_j
 *     gap:           the sum of what each of those errors costs,       beside the objective
 *
 * The first two are backward errors in the sense of Oettli and Prager (Numerische Mathematik 6, 1964), which
 * no change of units alters. */
#include <string.h>

#include "programme.h"

/* Terms may cancel, as they do after a shift of the origin, so an error is set beside this share of them. */
static const double SHARE = 1e-3;
/* What a sum may be wrong by, beside its terms. */
static const double ROUNDING = 8 * DBL_EPSILON;
/* The usual size of a term is the largest. It is at least this share of the largest so far, as the solution
 * may be zero, */
static const double VANISHED = 1e-12;
/* and at most this multiple of the data, as one huge coordinate must not excuse the rest. */
static const double HUGE_TERM = 1e4;
/* Above this residual, the newest point is a better guess than the least one. */
static const double MEANINGFUL = 0.5;

int ps_judge_start(ps_solver *s)
{
    const int size = s->data.n + s->data.m;
    s->judge.point = ZEROS(&s->arena, double, s->data.n);
    s->judge.sum = ZEROS(&s->arena, double, size);
    s->judge.size = ZEROS(&s->arena, double, size);
    s->best = (ps_answer){INFINITY, ZEROS(&s->arena, double, size)};
    s->nearby = (ps_answer){INFINITY, ZEROS(&s->arena, double, size)};
    s->ray = ZEROS(&s->arena, double, size);
    return s->arena.failed ? PS_NO_MEMORY : PS_DONE;
}

/* The nearest point to v of the subdifferential of g* at y. */
static inline double matching(const ps_row *g, double y, double v)
{
    const double low = y <= -g->cap ? -INFINITY : (y > 0 ? g->upper : g->lower) + g->softness * y;
    const double high = y >= g->cap ? INFINITY : (y < 0 ? g->lower : g->upper) + g->softness * y;
    return clip(v, low, high);
}

static inline double loss(const ps_row *g, double v)
{
    const double distance = fabs(v - clip(v, g->lower, g->upper));
    const double y = g->softness ? smaller(distance / g->softness, g->cap) : g->cap;
    return y * (distance - g->softness * y / 2);
}

/* The iterate, moved so that it meets its bounds exactly, and is exactly zero where a norm holds it there. */
static void snap(const ps_solver *s, double *x)
{
    const ps_sparse A = s->data.A;
    memcpy(x, s->x, sizeof(double) * s->data.n);
    for (int bounds = 0; bounds < 2; bounds++)
        for (int i = 0; i < s->data.m; i++) {
            const ps_row *g = s->data.rows + i;
            if (row_length(&A, i) != 1 || g->softness || (bounds && !is_constraint(g))) continue;
            const double a = A.value[A.start[i]], v = a * x[A.index[A.start[i]]];
            const double z = bounds ? clip(v, g->lower, g->upper) : matching(g, s->y[i], v);
            if (z != v) x[A.index[A.start[i]]] = z / a;
        }
}

static inline double beside(double error, double size)
{
    return error > 0 ? error / (error + SHARE * size) : 0;
}

ps_forms ps_products(const ps_programme *p, const double *x, const double *y, double *sum, double *size)
{
    ps_forms forms = {0};
    for (int j = 0; j < p->n; j++) {
        sum[j] = row_dot_with_terms(&p->P, j, x, size + j);
        forms.quadratic += x[j] * sum[j] / 2;
        forms.terms += fabs(x[j]) * size[j] / 2;
        forms.linear += x[j] * p->q[j];
        sum[j] += p->q[j];
        size[j] += fabs(p->q[j]);
    }
    for (int i = 0; i < p->m; i++) {
        sum[p->n + i] = row_dot_with_terms(&p->A, i, x, size + p->n + i);
        size[p->n + i] += fabs(p->rows[i].softness * y[i]);
        add_row_with_terms(&p->A, i, y[i], sum, size);
    }
    return forms;
}

/* The errors, as far as changing the data by the share `leeway` would not explain them. */
static ps_errors measure(const ps_solver *s, ps_forms forms, double leeway)
{
    const ps_programme *p = &s->data;
    const double *x = s->judge.point, *sum = s->judge.sum, *size = s->judge.size;
    const double usual_x = s->judge.usual_x, usual_slope = s->judge.usual_slope, noise = ROUNDING + leeway;
    double primal = 0, dual = 0, gap = 0, objective = forms.quadratic + forms.linear, unmet = 0, widest = 0;
    for (int j = 0; j < p->n; j++) {
        /* x cannot move by less than its rounding, which leaves sigma times that. */
        const double error =
            fabs(sum[j]) - noise * (size[j] + usual_slope) - ROUNDING * s->system.sigma[j] * usual_x;
        if (error <= 0) continue;
        dual = larger(dual, beside(error, size[j] + PS_FLOOR * usual_slope));
        gap += error * fabs(x[j]);
    }
    for (int i = 0; i < p->m; i++) {
        const ps_row *g = p->rows + i;
        const int hard = is_constraint(g);
        const double image = sum[p->n + i], terms = size[p->n + i], scale = s->scale[p->n + i];
        const double error = fabs(image - matching(g, s->y[i], image)) - noise * (terms + usual_x);
        if (hard) widest = larger(widest, fabs(image) / scale);
        else objective += loss(g, image);
        if (error <= 0) continue;
        primal = larger(primal, beside(error, terms + PS_FLOOR * usual_x));
        gap += error * (hard ? fabs(s->y[i]) : smaller(2 * g->cap, error / g->softness));
        if (hard && terms > PS_FLOOR * usual_x) unmet = larger(unmet, error / scale);
    }
    /* In the given units too, and however their terms cancel, constraints are met beside the largest. */
    primal = larger(primal, beside(unmet, 100 * widest));
    /* Far enough along the null space of P, rounding would excuse any slope. */
    const int drowned = forms.linear < 0 && noise * forms.terms > 1e-2 * (fabs(forms.quadratic) - forms.linear);
    if (drowned && largest(x, p->n) > HUGE_TERM * p->unit) dual = 1;
    if (!isfinite(objective + gap)) return (ps_errors){1, 1, 1};
    return (ps_errors){primal, dual, beside(gap, fabs(objective))};
}

static void offer(const ps_solver *s, ps_answer *answer, ps_errors errors)
{
    const double residual = larger(larger(errors.primal, errors.dual), errors.gap);
    if (residual > answer->residual && answer->residual < MEANINGFUL) return;
    answer->residual = residual;
    memcpy(answer->point, s->judge.point, sizeof(double) * s->data.n);
    memcpy(answer->point + s->data.n, s->y, sizeof(double) * s->data.m);
}

/* Whether the precision of the data can hold x. */
static int fits(const ps_solver *s, const double *x)
{
    const double most = s->data.epsilon > DBL_EPSILON ? FLT_MAX : DBL_MAX;
    int fitting = 1;
    for (int j = 0; j < s->data.n; j++) fitting &= fabs(x[j]) * s->scale[j] <= most;
    return fitting;
}

void ps_judge(ps_solver *s)
{
    const ps_programme *p = &s->data;
    snap(s, s->judge.point);
    const ps_forms forms = ps_products(p, s->judge.point, s->y, s->judge.sum, s->judge.size);
    const double extent = largest(s->judge.point, p->n), slope = largest(s->judge.size, p->n);
    if (!isfinite(forms.terms + slope) || !fits(s, s->judge.point)) return;
    s->judge.peak_x = larger(s->judge.peak_x, largest(s->x, p->n));
    s->judge.peak_slope = larger(s->judge.peak_slope, slope);
    s->judge.usual_x = smaller(extent + VANISHED * s->judge.peak_x, HUGE_TERM * p->unit);
    s->judge.usual_slope = smaller(slope + VANISHED * s->judge.peak_slope, HUGE_TERM * p->unit);
    offer(s, &s->best, s->judge.errors = measure(s, forms, 0));
    if (p->epsilon > DBL_EPSILON && s->nearby.residual > 10 * p->epsilon)
        offer(s, &s->nearby, measure(s, forms, 2 * p->epsilon));
}
