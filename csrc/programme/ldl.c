/* A left-looking factorisation in which whole supernodes update one column at a time
 * (Ng and Peyton, SIAM Journal on Scientific Computing 14(5), 1993). */
#include "ldl.h"

#include <limits.h>
#include <math.h>
#include <string.h>

/* Row i of L is what the entries of row i of K reach by climbing the elimination tree, which the first
 * walk builds as it goes. Each column that is met advances its cursor, and records i if there is room. */
static void walk_rows(const ps_ldl *f, const ps_sparse *entries, const int *place, int *parent, int *seen,
                      int *cursor, int *rows)
{
    for (int i = 0; i < f->size; i++) {
        seen[i] = i;
        for (int k = entries->start[f->order[i]]; k < entries->start[f->order[i] + 1]; k++)
            for (int j = place[entries->index[k]]; j < i && seen[j] != i; j = parent[j]) {
                if (!parent[j]) parent[j] = i;
                if (rows) rows[cursor[j]] = i;
                cursor[j]++;
                seen[j] = i;
            }
    }
}

int ps_ldl_analyse(ps_ldl *f, ps_arena *arena, int size, const ps_sparse *entries, double most_work)
{
    f->size = size;
    f->order = ZEROS(arena, int, size);
    f->end = ZEROS(arena, int, size);
    f->waiting = ZEROS(arena, int, size);
    f->next = ZEROS(arena, int, size);
    f->reached = ZEROS(arena, int, size);
    f->inverse = ZEROS(arena, double, size);
    f->column = ZEROS(arena, double, size);
    f->sum = ZEROS(arena, double, size);
    f->matrix.start = ZEROS(arena, int, size + 1);
    f->matrix.index = ZEROS(arena, int, entries->start[size] / 2);
    f->matrix.value = ZEROS(arena, double, entries->start[size] / 2);
    f->factor.start = ZEROS(arena, int, size + 1);
    int *parent = ZEROS(arena, int, size);
    if (arena->failed) return PS_NO_MEMORY;
    const int status = ps_minimum_degree(size, entries, most_work, f->order);
    if (status) return status;

    int *place = f->waiting, *seen = f->next, *count = f->reached, *start = f->factor.start;
    for (int j = 0; j < size; j++) place[f->order[j]] = j;
    for (int j = 0, filled = 0; j < size; f->matrix.start[++j] = filled)
        for (int k = entries->start[f->order[j]]; k < entries->start[f->order[j] + 1]; k++)
            if (place[entries->index[k]] > j) {
                f->matrix.index[filled] = place[entries->index[k]];
                f->matrix.value[filled++] = entries->value[k];
            }

    walk_rows(f, entries, place, parent, seen, count, NULL);
    for (int j = 0; j < size; j++) {
        f->work += 0.5 * count[j] * (count[j] + 1.0);
        if (f->work > most_work || count[j] > INT_MAX - start[j]) return PS_TOO_DENSE;
        start[j + 1] = start[j] + count[j];
    }
    for (int j = size - 1; j >= 0; j--)
        f->end[j] = parent[j] == j + 1 && count[j] == count[j + 1] + 1 ? f->end[j + 1] : j + 1;
    f->factor.index = ZEROS(arena, int, start[size]);
    f->factor.value = ZEROS(arena, double, start[size]);
    if (arena->failed) return PS_NO_MEMORY;
    memcpy(count, start, sizeof(int) * size);
    walk_rows(f, entries, place, parent, seen, count, f->factor.index);
    return PS_DONE;
}

/* Take from the column at hand what columns first <= k < stop of one supernode add to it. Their last
 * `length` entries are in the same rows, and the first of those is the column's own. */
static inline void update(const ps_ldl *f, int first, int stop, int length)
{
    const int *ends = f->factor.start + 1, *rows = f->factor.index + ends[first] - length;
    double *restrict column = f->column, *restrict sum = f->sum;
    const double *held[4];
    double share[4];
    int count = 0, summed = 0;
    for (int k = first; k < stop; k++) {
        held[count] = f->factor.value + ends[k] - length;
        share[count] = held[count][0] * f->inverse[k];
        if (share[count] == 0 || ++count < 4) continue;
        if (!summed) memset(sum, 0, sizeof(double) * length);
        const double *a = held[0], *b = held[1], *c = held[2], *d = held[3];
        for (int i = 0; i < length; i++)
            sum[i] += (share[0] * a[i] + share[1] * b[i]) + (share[2] * c[i] + share[3] * d[i]);
        count = 0, summed = 1;
    }
    if (!summed) {
        while (count--)
            for (int i = 0; i < length; i++) column[rows[i]] -= share[count] * held[count][i];
        return;
    }
    while (count--)
        for (int i = 0; i < length; i++) sum[i] += share[count] * held[count][i];
    for (int i = 0; i < length; i++) column[rows[i]] -= sum[i];
}

/* Queue a supernode for the column that its `length` last rows begin with. */
static inline void enqueue(ps_ldl *f, int first, int length)
{
    if (!length) return;
    const int row = f->factor.index[f->factor.start[first + 1] - length];
    f->reached[first] = length;
    f->next[first] = f->waiting[row];
    f->waiting[row] = first;
}

int ps_ldl_factor(ps_ldl *f, const double *diagonal)
{
    const ps_sparse K = f->matrix, L = f->factor;
    double *column = f->column;
    int lost = 0;
    memset(f->waiting, -1, sizeof(int) * f->size);
    memset(column, 0, sizeof(double) * f->size);
    for (int j = 0, first = 0, alive = 0; j < f->size; j++) {
        const double entry = diagonal[f->order[j]];
        const int present = isfinite(entry), length = L.start[j + 1] - L.start[j];
        for (int s = f->waiting[j], next; s >= 0; s = next) {
            next = f->next[s];
            if (present) update(f, s, f->end[s], f->reached[s]);
            enqueue(f, s, f->reached[s] - 1);
        }
        f->inverse[j] = 0;
        if (present) {
            if (first < j) update(f, first, j, length + 1);
            for (int k = K.start[j]; k < K.start[j + 1]; k++) column[K.index[k]] += K.value[k];
            for (int k = L.start[j]; k < L.start[j + 1]; k++) {
                L.value[k] = column[L.index[k]];
                column[L.index[k]] = 0;
            }
            const double pivot = entry + column[j];
            if (pivot * entry > 0) f->inverse[j] = 1 / pivot, alive = 1;
            else lost++;
        }
        if (f->end[j] == j + 1) {
            if (alive) enqueue(f, first, length);
            first = j + 1, alive = 0;
        }
    }
    return lost;
}

void ps_ldl_solve(const ps_ldl *f, double *x)
{
    const ps_sparse L = f->factor;
    double *restrict u = f->sum;
    for (int j = 0; j < f->size; j++) u[j] = x[f->order[j]];
    for (int j = 0; j < f->size; j++) {
        const double share = u[j] * f->inverse[j];
        if (share == 0) continue;
        for (int k = L.start[j]; k < L.start[j + 1]; k++) u[L.index[k]] -= share * L.value[k];
    }
    for (int j = f->size - 1; j >= 0; j--) {
        double known = 0;
        if (f->inverse[j] != 0) {
#pragma omp simd reduction(+ : known)
            for (int k = L.start[j]; k < L.start[j + 1]; k++) known += L.value[k] * u[L.index[k]];
        }
        x[f->order[j]] = u[j] = (u[j] - known) * f->inverse[j];
    }
}
