/* The sparse factorisation K = L D L' of a quasi-definite matrix whose diagonal alone changes.
 *
 * Such a matrix has one in every symmetric order (Vanderbei, SIAM Journal on Optimization 5(1), 1995),
 * so the order is chosen once, for sparsity, and nothing is pivoted. */
#ifndef PROXSPLIT_LDL_H
#define PROXSPLIT_LDL_H

#include "arena.h"

enum { PS_DONE = 0, PS_NO_MEMORY = -1, PS_TOO_DENSE = 1 };

/* Compressed rows: row i has the entries start[i] <= k < start[i + 1]. */
typedef struct {
    int *start, *index;
    double *value;
} ps_sparse;

/* A supernode is a run of columns of L that share their rows below it. Its columns are stored whole from
 * their diagonals down, so all of them end alike, and a row is found by its distance from the end. */
enum { PS_WIDEST = 32 };

typedef struct {
    int first, stop;   /* its columns */
    int *rows_end;     /* the end of the list of its rows */
    int left, next;    /* while factoring: the rows that it has yet to update; the next in its queue */
    int waiting;       /* the first of those that are to update it */
} ps_supernode;

typedef struct {
    int size, count;
    int *order;       /* the unknown that is eliminated at each place */
    ps_sparse matrix; /* K below its diagonal, by columns, in that order */
    ps_supernode *supernodes;
    int *owner;       /* the supernode of each column */
    int *start;       /* where each column of L D begins in `value` */
    double *value;
    double *inverse;  /* of D */
    int *from_end;    /* work space */
    double *sums;
} ps_ldl;

/* An order of elimination with little fill. The graph is symmetric, and has no loops. */
int ps_minimum_degree(int size, const ps_sparse *edges, double most_work, int *order);

/* Prepare for the matrix with these entries off its diagonal, given on both sides of it. */
int ps_ldl_analyse(ps_ldl *f, ps_arena *arena, int size, const ps_sparse *entries, double most_work);

/* An infinite entry of the diagonal takes its row and column out, and that unknown is zero.
 * Returns how many pivots rounding left without the sign of their entry; those are taken out too. */
int ps_ldl_factor(ps_ldl *f, const double *diagonal);

void ps_ldl_solve(const ps_ldl *f, double *x);

#endif
