/* Over-relaxed ADMM on the split z = Ax, with a penalty for each row and a small proximal term
 * (Stellato, Banjac, Goulart, Bemporad and Boyd, Mathematical Programming Computation 12, 2020):
 *
 *     u = argmin  u'Pu / 2 + q'u + sigma/2 |u - x|² + rho/2 |Au - z + y / rho|²
 *     x = x + relaxation (u - x)
 *     v = z + relaxation (Au - z) + y / rho,   z = prox of g / rho at v,   y = rho (v - z). */
#include <string.h>

#include "programme.h"

/* Beside the common penalty: an equation is always active, and sigma only has to make the system definite. */
static const double EQUATION = 1e3, PROXIMAL = 1e-3;
/* The penalty is first revised after this many steps, and then each time that they have doubled. */
enum { FIRST_REVISION = 5 };

static void set_penalty(ps_solver *s, double penalty)
{
    s->admm.penalty = penalty;
    for (int i = 0; i < s->data.m; i++) {
        const ps_row *g = s->data.rows + i;
        s->admm.weight[i] = g->softness ? 1 / g->softness : is_equation(g) ? EQUATION * penalty : penalty;
    }
    double sigma = PROXIMAL * penalty;
    do { /* P may be indefinite by its rounding */
        for (int j = 0; j < s->data.n; j++) s->admm.sigma[j] = sigma;
    } while (!ps_system_factor(s, s->admm.sigma, s->admm.weight) && isfinite(sigma *= 100));
}

/* The penalty that weighs the recent moves of z and y alike, halfway on a logarithmic scale
 * (Applegate and others, NeurIPS 2021). */
static void adapt(ps_solver *s)
{
    const int n = s->data.n, m = s->data.m;
    double primal = 0, dual = 0, *anchor = s->admm.anchor;
    for (int j = 0; j < n; j++) primal += (s->x[j] - anchor[j]) * (s->x[j] - anchor[j]);
    for (int i = 0; i < m; i++) dual += (s->y[i] - anchor[n + i]) * (s->y[i] - anchor[n + i]);
    memcpy(anchor, s->x, sizeof(double) * (n + m));
    if (!(primal > 0 && dual > 0)) return;
    const double change = clip(sqrt(sqrt(dual / primal) / s->admm.penalty), 1e-2, 1e2);
    if (change > 2 || change < 0.5) set_penalty(s, change * s->admm.penalty);
}

int ps_admm_start(ps_solver *s, double relaxation)
{
    const int n = s->data.n, m = s->data.m;
    s->admm.z = ZEROS(&s->arena, double, m);
    s->admm.weight = ZEROS(&s->arena, double, m);
    s->admm.sigma = ZEROS(&s->arena, double, n);
    s->admm.target = ZEROS(&s->arena, double, n + m);
    s->admm.anchor = ZEROS(&s->arena, double, n + m);
    if (s->arena.failed) return PS_NO_MEMORY;
    s->admm.relaxation = relaxation;
    ps_admm_restart(s);
    return PS_DONE;
}

void ps_admm_restart(ps_solver *s)
{
    const int n = s->data.n, m = s->data.m;
    s->admm.taken = 0;
    s->admm.due = FIRST_REVISION;
    memcpy(s->admm.anchor, s->x, sizeof(double) * (n + m));
    for (int i = 0; i < m; i++) {
        const ps_row *g = s->data.rows + i;
        const double image = row_dot(&s->data.A, i, s->x);
        s->admm.z[i] = is_constraint(g) ? clip(image, g->lower, g->upper) : image;
    }
    set_penalty(s, 1);
}

void ps_admm_step(ps_solver *s)
{
    const int n = s->data.n, m = s->data.m;
    const double relaxation = s->admm.relaxation, *rho = s->admm.weight;
    double *x = s->x, *y = s->y, *z = s->admm.z, *u = s->admm.target;
    if (s->admm.taken++ == s->admm.due) {
        adapt(s);
        s->admm.due *= 2;
    }
    for (int j = 0; j < n; j++) u[j] = s->admm.sigma[j] * x[j] - s->data.q[j];
    for (int i = 0; i < m; i++) u[n + i] = z[i] - y[i] / rho[i];
    ps_system_solve(s, u);
    for (int j = 0; j < n; j++) x[j] += relaxation * (u[j] - x[j]);
    for (int i = 0; i < m; i++) { /* the solve left y + rho (Au - z) */
        const ps_row *g = s->data.rows + i;
        const double step = 1 / rho[i], v = z[i] + step * (y[i] + relaxation * (u[n + i] - y[i]));
        y[i] = clip((v - clip(v, g->lower, g->upper)) / (step + g->softness), -g->cap, g->cap);
        z[i] = v - step * y[i];
    }
}
