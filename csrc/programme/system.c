/* The linear system of both methods. Its quasi-definite form keeps the sparsity of A. */
#include <string.h>

#include "programme.h"

/* Count an entry in row a or, once there is room, store it. */
static inline void put(ps_sparse *K, int *cursor, int a, int b, double value)
{
    if (K->index) K->index[cursor[a]] = b, K->value[cursor[a]] = value;
    cursor[a]++;
}

static void put_all(ps_solver *s, ps_sparse *K, int *cursor)
{
    const ps_sparse P = s->data.P, A = s->data.A;
    for (int j = 0; j < s->data.n; j++)
        for (int k = P.start[j]; k < P.start[j + 1]; k++) {
            if (P.index[k] == j) s->system.curvature[j] = P.value[k];
            if (P.index[k] >= j) continue;
            put(K, cursor, j, P.index[k], P.value[k]);
            put(K, cursor, P.index[k], j, P.value[k]);
        }
    for (int i = 0; i < s->data.m; i++)
        for (int k = A.start[i], node = s->system.node[i]; node >= 0 && k < A.start[i + 1]; k++) {
            put(K, cursor, node, A.index[k], A.value[k]);
            put(K, cursor, A.index[k], node, A.value[k]);
        }
}

int ps_system_start(ps_solver *s, double most_work)
{
    const int n = s->data.n, m = s->data.m;
    s->system.node = ZEROS(&s->arena, int, m);
    s->system.weight = ZEROS(&s->arena, double, m);
    s->system.sigma = ZEROS(&s->arena, double, n);
    s->system.curvature = ZEROS(&s->arena, double, n);
    s->system.diagonal = ZEROS(&s->arena, double, n + m);
    s->system.vector = ZEROS(&s->arena, double, n + m);
    ps_arena arena = {0};
    ps_sparse K = {.start = ZEROS(&arena, int, n + m + 1)};
    int *cursor = ZEROS(&arena, int, n + m), size = n, status = PS_NO_MEMORY;
    if (!s->arena.failed && !arena.failed) {
        for (int i = 0; i < m; i++) s->system.node[i] = row_length(&s->data.A, i) > 1 ? size++ : -1;
        put_all(s, &K, cursor);
        for (int k = 0; k < size; k++) {
            K.start[k + 1] = K.start[k] + cursor[k];
            cursor[k] = K.start[k];
        }
        K.index = ZEROS(&arena, int, K.start[size]);
        K.value = ZEROS(&arena, double, K.start[size]);
        if (!arena.failed) {
            put_all(s, &K, cursor);
            status = ps_ldl_analyse(&s->system.ldl, &s->arena, size, &K, most_work);
        }
    }
    arena_free(&arena);
    return status;
}

int ps_system_factor(ps_solver *s, const double *sigma, const double *weight)
{
    const int n = s->data.n, m = s->data.m;
    const ps_sparse A = s->data.A;
    double *diagonal = s->system.diagonal;
    if (!memcmp(sigma, s->system.sigma, sizeof(double) * n) &&
        !memcmp(weight, s->system.weight, sizeof(double) * m))
        return !s->system.lost;
    memcpy(s->system.sigma, sigma, sizeof(double) * n);
    memcpy(s->system.weight, weight, sizeof(double) * m);
    for (int j = 0; j < n; j++) diagonal[j] = larger(s->system.curvature[j], 0) + sigma[j];
    for (int i = 0; i < m; i++) {
        const int k = A.start[i];
        if (s->system.node[i] >= 0) diagonal[s->system.node[i]] = weight[i] ? -1 / weight[i] : -INFINITY;
        else if (row_length(&A, i)) diagonal[A.index[k]] += weight[i] * A.value[k] * A.value[k];
    }
    return !(s->system.lost = ps_ldl_factor(&s->system.ldl, diagonal));
}

void ps_system_solve(const ps_solver *s, double *vector)
{
    const int n = s->data.n, m = s->data.m, *node = s->system.node;
    const double *weight = s->system.weight;
    double *u = s->system.vector, *t = vector + n;
    memcpy(u, vector, sizeof(double) * n);
    for (int i = 0; i < m; i++) {
        if (node[i] >= 0) u[node[i]] = t[i];
        else add_row(&s->data.A, i, weight[i] * t[i], u);
    }
    ps_ldl_solve(&s->system.ldl, u);
    memcpy(vector, u, sizeof(double) * n);
    for (int i = 0; i < m; i++)
        t[i] = node[i] >= 0 ? u[node[i]] : weight[i] * (row_dot(&s->data.A, i, u) - t[i]);
}
