/* Linear and quadratic programmes:  minimise  x'Px / 2 + q'x + sum of g_i(a_i'x).
 *
 * Every row has a function of one family, which is simplest by its conjugate:
 *
 *     g*(y) = max(lower y, upper y) + softness y² / 2,   for |y| <= cap.
 *
 * So g is the distance to [lower, upper] under a Huber function. It is a constraint if softness = 0 and
 * cap = inf. With lower = upper, a finite cap makes it an absolute value, and softness a square.
 *
 * The solver equilibrates the data, takes steps of ADMM, and refines their result by the proximal
 * method of multipliers. All of it is in double precision. benchmarks/programmes.py counts the steps, the
 * time and the failures that would show one of the constants in this folder to be wrong. */
#ifndef PROXSPLIT_PROGRAMME_H
#define PROXSPLIT_PROGRAMME_H

#include <float.h>
#include <math.h>

#include "ldl.h"

typedef struct {
    double lower, upper, softness, cap;
} ps_row;

typedef struct {
    int n, m;
    ps_sparse P, A; /* P is symmetric and whole; neither has an entry twice */
    double *q;
    ps_row *rows;
    double epsilon; /* the precision that the data were given in */
    double unit;    /* the usual size of q and the bounds, once they are equilibrated; inf if all are zero */
} ps_programme;

typedef enum { PS_UNDECIDED, PS_INFEASIBLE, PS_UNBOUNDED, PS_STALLED } ps_verdict;

/* A place where the slope of a line search changes. */
typedef struct {
    double at, change;
} ps_kink;

typedef struct {
    double primal, dual, gap;
} ps_errors;

typedef struct {
    double residual, *point; /* x and then y */
} ps_answer;

/* Vectors over the unknowns and then the rows have n + m entries. */
typedef struct {
    ps_arena arena;
    ps_programme data; /* equilibrated */
    double *scale;     /* powers of two: the given x and y are these times ours */
    double *x, *y;     /* the iterate; y follows x in one vector */
    int refines;       /* whether ADMM has handed over */

    struct { /* P + sigma I + A' diag(weight) A, as [P + sigma I, A'; A, -1 / weight] */
        ps_ldl ldl;
        int *node; /* a row's place in it, or -1 for a row so short that it only adds to the diagonal */
        double *curvature, *diagonal, *vector; /* the first is the diagonal of P */
        double *weight, *sigma;
        int lost;
    } system;

    struct {
        double relaxation, penalty;
        double *z, *weight, *sigma, *target, *anchor;
        int taken, due;
    } admm;

    struct {
        double *sigma, *rho;
        double *below, *above, *gain; /* the subproblem; see newton.c */
        double *move, *image;         /* (dx, dy), and A dx */
        double *slope, *gradient;     /* of its quadratic part, and of all of it */
        double *weight;               /* of each row in Newton's matrix */
        double *direction, *bend, *along; /* d, (P + sigma) d and A d */
        ps_kink *kinks;
        double most_rho, least_sigma, damping;
        int inner, outer, open; /* steps on this subproblem; subproblems; whether one is under way */
    } newton;

    double *work[2]; /* two vectors that any step may overwrite */

    struct {
        double *point, *sum, *size; /* the point that was judged, and each condition's terms */
        double usual_x, usual_slope, peak_x, peak_slope;
        ps_errors errors;
    } judge;

    ps_answer best;
    ps_answer nearby; /* the best for any data that round to those given in single precision */
    double record;    /* the residual when it had last halved, */
    int idle;         /* and the changes of penalty since */
    ps_verdict verdict;
    double *ray;  /* the evidence: its x if unbounded, its y if infeasible */
    int descends; /* whether that x is known, so that only feasibility is left to settle */
} ps_solver;

/* The solver keeps a copy of the data. It must be zeroed before, and freed whatever this returns. */
int ps_solver_start(ps_solver *s, const ps_programme *given, const double *x0, double relaxation,
                    double most_work);
void ps_solver_step(ps_solver *s);
double ps_solver_residual(const ps_solver *s); /* of `best` */
void ps_solver_free(ps_solver *s);

/* What follows is shared by the solver's own files. */

int ps_equilibrate(ps_programme *p, double *scale);

int ps_system_start(ps_solver *s, double most_work);
/* Factor, unless these are the values at hand. Returns whether every pivot survived rounding. */
int ps_system_factor(ps_solver *s, const double *sigma, const double *weight);
/* From (r, t) to the (d, w) with (P + sigma) d + A'w = r and w = weight (A d - t), in place. */
void ps_system_solve(const ps_solver *s, double *vector);

int ps_admm_start(ps_solver *s, double relaxation);
void ps_admm_restart(ps_solver *s);
void ps_admm_step(ps_solver *s);

int ps_newton_start(ps_solver *s);
void ps_newton_take_over(ps_solver *s);
/* Returns whether it finished a subproblem, and so moved the iterate by newton.move. */
int ps_newton_step(ps_solver *s);
void ps_newton_adapt(ps_solver *s);
/* The minimiser along newton.direction, from the slope at 0 and the curvature of the quadratic part. */
double ps_line_search(const ps_solver *s, double slope, double smooth, int *crossed);

typedef struct {
    double quadratic, terms, linear; /* x'Px / 2, the same in absolute values, and q'x */
} ps_forms;

/* sum = (Px + q + A'y, Ax), and the same in absolute values. */
ps_forms ps_products(const ps_programme *p, const double *x, const double *y, double *sum, double *size);

/* A condition whose terms all vanish at the solution holds only the rounding of the others, and of the
 * data. So this share of the usual size of a term is added to its own. */
static const double PS_FLOOR = 1e-3;

int ps_judge_start(ps_solver *s);
/* Measure the iterate, and keep it if it is the best. */
void ps_judge(ps_solver *s);
/* Whether this change of y, or of x, leads to a ray, which is then kept. They overwrite it. */
int ps_finds_dual_ray(ps_solver *s, double *dy);
int ps_finds_primal_ray(ps_solver *s, double *dx);

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double clip(double v, double low, double high) { return smaller(larger(v, low), high); }
static inline int is_constraint(const ps_row *g) { return g->softness == 0 && g->cap == INFINITY; }
static inline int is_equation(const ps_row *g) { return is_constraint(g) && g->lower == g->upper; }
static inline int row_length(const ps_sparse *M, int i) { return M->start[i + 1] - M->start[i]; }

static inline double row_dot(const ps_sparse *M, int i, const double *x)
{
    double sum = 0;
    for (int k = M->start[i]; k < M->start[i + 1]; k++) sum += M->value[k] * x[M->index[k]];
    return sum;
}

static inline void add_row(const ps_sparse *M, int i, double share, double *x)
{
    if (share == 0) return;
    for (int k = M->start[i]; k < M->start[i + 1]; k++) x[M->index[k]] += share * M->value[k];
}

static inline double row_dot_with_terms(const ps_sparse *M, int i, const double *x, double *terms)
{
    double sum = 0, size = 0;
    for (int k = M->start[i]; k < M->start[i + 1]; k++) {
        const double term = M->value[k] * x[M->index[k]];
        sum += term, size += fabs(term);
    }
    *terms = size;
    return sum;
}

static inline void add_row_with_terms(const ps_sparse *M, int i, double share, double *x, double *terms)
{
    if (share == 0) return;
    for (int k = M->start[i]; k < M->start[i + 1]; k++) {
        const double term = share * M->value[k];
        x[M->index[k]] += term, terms[M->index[k]] += fabs(term);
    }
}

static inline double largest(const double *v, int count)
{
    double peak = 0;
    for (int k = 0; k < count; k++) peak = larger(fabs(v[k]), peak);
    return peak;
}

#endif
