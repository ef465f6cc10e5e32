/* A left-looking supernodal factorisation (Ng and Peyton, SIAM Journal on Scientific Computing 14(5), 1993).
 *
 * What is stored is M = L D, so that entry (i, j) loses M_ik M_jk / D_k for each k < j. An unknown that
 * is taken out has 1 / D = 0, and its column is never read. */
#include "ldl.h"

#include <math.h>
#include <string.h>

#include "../loops.h"

/* With fewer columns than this, an update is not worth summing before it is scattered. */
enum { NARROW = 3 };

static inline double *column_end(const ps_ldl *f, int j) { return f->value + f->start[j + 1]; }
static inline int column_length(const ps_ldl *f, int j) { return f->start[j + 1] - f->start[j]; }

/* Take share * values from the column of rows[0], in these rows. */
static inline void subtract(const ps_ldl *f, const int *rows, int length, double share, const double *values)
{
    double *restrict end = column_end(f, rows[0]);
    if (f->from_end[rows[0]] == length)
        for (int i = 0; i < length; i++) end[i - length] -= share * values[i];
    else
        for (int i = 0; i < length; i++) end[-f->from_end[rows[i]]] -= share * values[i];
}

/* Columns first <= k < stop end in these rows. Update by them the columns of the first `targets` rows. */
static inline void update(const ps_ldl *f, int first, int stop, const int *rows, int length, int targets)
{
    if (stop - first < NARROW) {
        for (int k = first; k < stop; k++) {
            const double *column = column_end(f, k) - length;
            for (int t = 0; t < targets && f->inverse[k] != 0; t++)
                if (column[t] != 0 && f->inverse[rows[t]] != 0)
                    subtract(f, rows + t, length - t, column[t] * f->inverse[k], column + t);
        }
        return;
    }
    const int64_t stride = length + PS_PANEL_PADDING;
    for (int t = 0; t < targets;) {
        int chosen[PS_PANEL], width = 0, count = 0;
        for (; t < targets && width < PS_PANEL; t++)
            if (f->inverse[rows[t]] != 0) chosen[width++] = t;
        const void *columns[PS_WIDEST];
        double shares[PS_WIDEST][PS_PANEL];
        for (int k = first; k < stop && width; k++) {
            if (f->inverse[k] == 0) continue;
            const double *column = column_end(f, k) - length;
            for (int c = 0; c < PS_PANEL; c++) shares[count][c] = c < width ? column[chosen[c]] * f->inverse[k] : 0;
            columns[count++] = column + chosen[0];
        }
        if (!count) return;
        ps_loops_for(sizeof(double))->panel(f->sums, stride, columns, shares, count, length - chosen[0]);
        for (int c = 0; c < width; c++)
            subtract(f, rows + chosen[c], length - chosen[c], 1, f->sums + c * stride + chosen[c] - chosen[0]);
    }
}

/* Queue a supernode for the one that its last `left` rows begin in. */
static inline void enqueue(ps_ldl *f, int index, int left)
{
    if (!left) return;
    ps_supernode *s = f->supernodes + index, *target = f->supernodes + f->owner[s->rows_end[-left]];
    s->left = left;
    s->next = target->waiting;
    target->waiting = index;
}

/* Fill a supernode with its part of K. Until its pivots are known, `inverse` tells which columns are in. */
static inline void load(ps_ldl *f, const ps_supernode *s, const double *diagonal)
{
    const ps_sparse K = f->matrix;
    for (int k = column_length(f, s->first); k > 0; k--) f->from_end[s->rows_end[-k]] = k;
    for (int j = s->first; j < s->stop; j++) {
        if (!(f->inverse[j] = isfinite(f->value[f->start[j]] = diagonal[f->order[j]]))) continue;
        for (int k = K.start[j]; k < K.start[j + 1]; k++) column_end(f, j)[-f->from_end[K.index[k]]] = K.value[k];
    }
}

int ps_ldl_factor(ps_ldl *f, const double *diagonal)
{
    int lost = 0;
    memset(f->value, 0, sizeof(double) * f->start[f->size]);
    for (int index = 0; index < f->count; index++) f->supernodes[index].waiting = -1;
    for (int index = 0; index < f->count; index++) {
        const ps_supernode *s = f->supernodes + index;
        load(f, s, diagonal);
        for (int earlier = s->waiting, next; earlier >= 0; earlier = next) {
            const ps_supernode *source = f->supernodes + earlier;
            const int *rows = source->rows_end - source->left;
            int targets = 1;
            while (targets < source->left && rows[targets] < s->stop) targets++;
            update(f, source->first, source->stop, rows, source->left, targets);
            next = source->next;
            enqueue(f, earlier, source->left - targets);
        }
        int alive = 0;
        for (int j = s->first; j < s->stop; j++) { /* a panel of columns, and then each by those before it */
            const int length = column_length(f, j), panel = j - (j - s->first) % PS_PANEL;
            const int *rows = s->rows_end - length;
            if (j > panel)
                for (int k = panel; k < j; k++) update(f, k, k + 1, rows, length, 1);
            else if (j > s->first)
                update(f, s->first, j, rows, length, s->stop - j < PS_PANEL ? s->stop - j : PS_PANEL);
            if (f->inverse[j] == 0) continue;
            const double pivot = f->value[f->start[j]];
            if (pivot * diagonal[f->order[j]] > 0) f->inverse[j] = 1 / pivot, alive = 1;
            else f->inverse[j] = 0, lost++;
        }
        if (alive) enqueue(f, index, column_length(f, s->stop - 1) - 1);
    }
    return lost;
}

/* A supernode of several columns works on a copy of its rows of u, in which they are contiguous. */
static void forward(const ps_ldl *f, const ps_supernode *s, double *restrict u, double *restrict copy)
{
    const int length = column_length(f, s->first), *rows = s->rows_end - length;
    if (s->stop - s->first == 1) {
        const double share = u[s->first] * f->inverse[s->first], *column = f->value + f->start[s->first];
        for (int i = 1; i < length && share != 0; i++) u[rows[i]] -= share * column[i];
        return;
    }
    for (int i = 0; i < length; i++) copy[i] = u[rows[i]];
    for (int j = s->first, k = 0; j < s->stop; j++, k++) {
        const double share = copy[k] * f->inverse[j], *column = column_end(f, j) - length;
        if (share == 0) continue;
        for (int i = k + 1; i < length; i++) copy[i] -= share * column[i];
    }
    for (int i = 0; i < length; i++) u[rows[i]] = copy[i];
}

static void backward(const ps_ldl *f, const ps_supernode *s, double *restrict u, double *restrict copy)
{
    const int length = column_length(f, s->first), *rows = s->rows_end - length;
    for (int i = 0; i < length; i++) copy[i] = u[rows[i]];
    for (int j = s->stop - 1, k = j - s->first; k >= 0; j--, k--) {
        const double *column = column_end(f, j) - length;
        double known[4] = {0};
        int i = f->inverse[j] == 0 ? length : k + 1;
        for (; i + 4 <= length; i += 4)
            for (int lane = 0; lane < 4; lane++) known[lane] += column[i + lane] * copy[i + lane];
        for (; i < length; i++) known[0] += column[i] * copy[i];
        u[j] = copy[k] = (copy[k] - (known[0] + known[2]) - (known[1] + known[3])) * f->inverse[j];
    }
}

void ps_ldl_solve(const ps_ldl *f, double *x)
{
    double *u = f->sums, *copy = f->sums + f->size;
    for (int j = 0; j < f->size; j++) u[j] = x[f->order[j]];
    for (int index = 0; index < f->count; index++) forward(f, f->supernodes + index, u, copy);
    for (int index = f->count - 1; index >= 0; index--) backward(f, f->supernodes + index, u, copy);
    for (int j = 0; j < f->size; j++) x[f->order[j]] = u[j];
}
