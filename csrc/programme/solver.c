/* The solver's life: a copy of the data, steps of ADMM, and then their refinement. */
#include <string.h>

#include "programme.h"

/* More steps of ADMM spare few of Newton's, and cost as much. */
enum { ADMM_STEPS = 50 };
/* Judging a step of ADMM costs more than taking it, so that is done less often where it takes long. */
enum { MANY_ENTRIES = 20000, JUDGED_EVERY = 5 };
/* Changes of penalty without progress, after which data in single precision are taken to have no solution
 * as they stand; and after which the solver gives up. */
enum { SHORT_PATIENCE = 20, PATIENCE = 300 };
/* The residual at which a problem counts as feasible. It is well below what a certificate can refute. */
static const double FEASIBLE = 1e-8;
/* ADMM seeks no rays, so it stops before x is so far beyond the data that rounding would hide one. */
static const double RUNAWAY = 1e6;

/* Without zeros, and without the entries of rows whose function is zero. */
static ps_sparse copy_entries(ps_arena *arena, const ps_sparse *M, int count, const ps_row *rows)
{
    ps_sparse copy = {ZEROS(arena, int, count + 1), ZEROS(arena, int, M->start[count]),
                      ZEROS(arena, double, M->start[count])};
    for (int i = 0, filled = 0; i < count && !arena->failed; copy.start[++i] = filled) {
        if (rows && (rows[i].cap == 0 || (rows[i].lower == -INFINITY && rows[i].upper == INFINITY))) continue;
        for (int k = M->start[i]; k < M->start[i + 1]; k++)
            if (M->value[k] != 0) copy.index[filled] = M->index[k], copy.value[filled++] = M->value[k];
    }
    return copy;
}

int ps_solver_start(ps_solver *s, const ps_programme *given, const double *x0, double relaxation,
                    double most_work)
{
    const int n = given->n, m = given->m;
    s->data = *given;
    s->data.P = copy_entries(&s->arena, &given->P, n, NULL);
    s->data.A = copy_entries(&s->arena, &given->A, m, given->rows);
    s->data.q = ZEROS(&s->arena, double, n);
    s->data.rows = ZEROS(&s->arena, ps_row, m);
    s->scale = ZEROS(&s->arena, double, n + m);
    s->x = ZEROS(&s->arena, double, n + m);
    for (int k = 0; k < 2; k++) s->work[k] = ZEROS(&s->arena, double, n + m);
    if (s->arena.failed) return PS_NO_MEMORY;
    s->y = s->x + n;
    s->record = INFINITY;
    memcpy(s->data.q, given->q, sizeof(double) * n);
    memcpy(s->data.rows, given->rows, sizeof(ps_row) * m);
    int status = ps_equilibrate(&s->data, s->scale);
    if (!status) status = ps_system_start(s, most_work);
    if (status) return status;
    for (int j = 0; j < n; j++) s->x[j] = x0[j] / s->scale[j];
    return ps_judge_start(s) || ps_newton_start(s) ? PS_NO_MEMORY : ps_admm_start(s, relaxation);
}

/* A ray along which the objective falls proves nothing unless the constraints can be met. Without q the
 * objective is bounded below, so the solver starts again on that problem. */
static void turn_to_feasibility(ps_solver *s)
{
    s->descends = 1;
    s->refines = s->idle = 0;
    s->judge.peak_x = s->judge.peak_slope = 0;
    s->record = s->best.residual = s->nearby.residual = INFINITY;
    memset(s->data.q, 0, sizeof(double) * s->data.n);
    memset(s->x, 0, sizeof(double) * (s->data.n + s->data.m));
    ps_admm_restart(s);
    ps_judge(s);
}

/* An error that is falling fast is not one that a ray keeps up. */
static void seek_rays(ps_solver *s, ps_errors before)
{
    const ps_errors now = s->judge.errors;
    if (s->verdict) return;
    if (now.primal > before.primal / 4 && ps_finds_dual_ray(s, s->newton.move + s->data.n))
        s->verdict = PS_INFEASIBLE;
    else if (now.dual > before.dual / 4 && !s->descends && ps_finds_primal_ray(s, s->newton.move))
        turn_to_feasibility(s);
}

static void watch_progress(ps_solver *s)
{
    if (s->best.residual <= s->record / 2) s->record = s->best.residual, s->idle = 0;
    if (s->idle > SHORT_PATIENCE && s->nearby.residual < s->best.residual / 2 && s->nearby.residual < 1e-3) {
        s->best.residual = s->nearby.residual;
        memcpy(s->best.point, s->nearby.point, sizeof(double) * (s->data.n + s->data.m));
    }
    if (s->verdict) return;
    if (s->descends && s->best.residual < FEASIBLE) s->verdict = PS_UNBOUNDED;
    else if (s->idle > PATIENCE && s->record > 0) s->verdict = PS_STALLED;
}

void ps_solver_step(ps_solver *s)
{
    if (!s->refines) {
        ps_admm_step(s);
        const int large = s->data.A.start[s->data.m] + s->data.P.start[s->data.n] > MANY_ENTRIES;
        if (!large || s->admm.taken < JUDGED_EVERY || s->admm.taken % JUDGED_EVERY == 0) ps_judge(s);
        s->refines = s->admm.taken == ADMM_STEPS || largest(s->x, s->data.n) > RUNAWAY * s->data.unit;
        if (s->refines) ps_newton_take_over(s);
    } else if (ps_newton_step(s)) {
        const ps_errors before = s->judge.errors;
        s->idle++;
        ps_judge(s);
        ps_newton_adapt(s);
        seek_rays(s, before);
    }
    watch_progress(s);
}

double ps_solver_residual(const ps_solver *s)
{
    return s->descends || s->verdict == PS_INFEASIBLE ? 1 : smaller(s->best.residual, 1);
}

void ps_solver_free(ps_solver *s) { arena_free(&s->arena); }
