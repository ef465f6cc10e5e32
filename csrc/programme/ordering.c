/* Approximate minimum degree (Amestoy, Davis and Duff, SIAM Journal on Matrix Analysis 17(4), 1996).
 *
 * Eliminating a variable joins its neighbours in a clique. The clique is kept as an element, the list
 * of its variables, so a variable's neighbours are its own and those of its elements. Variables with
 * the same neighbours are merged, and the one that is left has their number as its weight. */
#include <math.h>
#include <string.h>

#include "ldl.h"

typedef struct {
    int *list, length, elements; /* a variable lists its elements first, and then its own neighbours */
    int weight;                  /* 0 once it is merged, eliminated or set aside */
    int degree;                  /* of an element: the weight of its variables, or 0 once it is absorbed */
    int before, after;           /* among the variables of its degree */
    int follower, last;          /* the chain of the variables merged into it */
    int seen, outside;           /* the last pivot that met it; an element's weight outside that clique */
    int same_hash;
    unsigned hash;
    size_t mark;
} node;

typedef struct {
    node *nodes;
    int size, least, placed;
    int *by_degree, *by_hash, *order;
    size_t mark;
} graph;

static void enlist(graph *g, int i)
{
    node *v = g->nodes + i;
    v->before = -1;
    v->after = g->by_degree[v->degree];
    if (v->after >= 0) g->nodes[v->after].before = i;
    g->by_degree[v->degree] = i;
    if (v->degree < g->least) g->least = v->degree;
}

static void delist(graph *g, int i)
{
    const node *v = g->nodes + i;
    *(v->before < 0 ? &g->by_degree[v->degree] : &g->nodes[v->before].after) = v->after;
    if (v->after >= 0) g->nodes[v->after].before = v->before;
}

static void place(graph *g, int i)
{
    g->nodes[i].weight = 0;
    for (; i >= 0; i = g->nodes[i].follower) g->order[g->placed++] = i;
}

/* Add to the clique of pivot p those of these variables that it lacks. */
static int gather(graph *g, int p, const int *variables, int count, int *clique, int length)
{
    for (int k = 0; k < count; k++) {
        node *v = g->nodes + variables[k];
        if (!v->weight || v->seen == p) continue;
        v->seen = p;
        delist(g, variables[k]);
        clique[length++] = variables[k];
    }
    return length;
}

/* Drop from a variable's list what the new element p covers, and add p, for which that makes room.
 * Returns a bound on the weight of its neighbours outside p. */
static int prune(graph *g, node *v, int p)
{
    int kept = 0;
    long long degree = 0;
    for (int k = 0; k < v->elements; k++) {
        node *e = g->nodes + v->list[k];
        if (!e->outside) e->degree = 0;
        if (!e->degree) continue;
        degree += e->outside;
        v->list[kept++] = v->list[k];
    }
    const int elements = kept;
    for (int k = v->elements; k < v->length; k++) {
        const node *u = g->nodes + v->list[k];
        if (!u->weight || u->seen == p) continue;
        degree += u->weight;
        v->list[kept++] = v->list[k];
    }
    v->list[kept] = v->list[elements];
    v->list[elements] = p;
    v->elements = elements + 1;
    v->length = kept + 1;
    v->hash = 0;
    for (int k = 0; k < v->length; k++) v->hash += (unsigned)v->list[k];
    return degree < g->size ? (int)degree : g->size;
}

/* Merge the variables with equal lists, in a chain of those with one hash. */
static void merge_twins(graph *g, int first)
{
    node *nodes = g->nodes;
    for (int i = first; i >= 0 && nodes[i].same_hash >= 0; i = nodes[i].same_hash) {
        node *v = nodes + i;
        if (!v->weight) continue;
        g->mark++;
        for (int k = 0; k < v->length; k++) nodes[v->list[k]].mark = g->mark;
        for (int j = v->same_hash; j >= 0; j = nodes[j].same_hash) {
            node *u = nodes + j;
            if (!u->weight || u->hash != v->hash || u->length != v->length) continue;
            int k = 0;
            while (k < u->length && nodes[u->list[k]].mark == g->mark) k++;
            if (k < u->length) continue;
            v->weight += u->weight;
            u->weight = 0;
            nodes[v->last].follower = j;
            v->last = u->last;
        }
    }
}

/* Turn variable p into an element, whose list is written to `clique`. */
static void eliminate(graph *g, int p, int *clique)
{
    node *nodes = g->nodes, *pivot = nodes + p;
    delist(g, p);
    place(g, p);
    int length = gather(g, p, pivot->list + pivot->elements, pivot->length - pivot->elements, clique, 0);
    for (int k = 0; k < pivot->elements; k++) {
        node *e = nodes + pivot->list[k];
        if (e->degree) length = gather(g, p, e->list, e->length, clique, length);
        e->degree = 0;
    }
    for (int c = 0; c < length; c++) {
        const node *v = nodes + clique[c];
        for (int k = 0; k < v->elements; k++) {
            node *e = nodes + v->list[k];
            if (e->seen != p) e->seen = p, e->outside = e->degree;
            e->outside -= v->weight;
        }
    }
    int weight = 0;
    for (int c = 0; c < length; c++) {
        node *v = nodes + clique[c];
        const int outside = prune(g, v, p);
        if (!outside) { /* it has no neighbour but the clique, so it adds no fill */
            place(g, clique[c]);
            continue;
        }
        if (outside < v->degree) v->degree = outside;
        weight += v->weight;
        v->same_hash = g->by_hash[v->hash % g->size];
        g->by_hash[v->hash % g->size] = clique[c];
    }
    for (int c = 0; c < length; c++) {
        int *chain = g->by_hash + nodes[clique[c]].hash % g->size;
        merge_twins(g, *chain);
        *chain = -1;
    }
    pivot->list = clique;
    pivot->length = 0;
    pivot->degree = weight;
    for (int c = 0; c < length; c++) {
        node *v = nodes + clique[c];
        if (!v->weight) continue;
        const int bound = v->degree + weight, left = g->size - g->placed;
        v->degree = (bound < left ? bound : left) - v->weight;
        enlist(g, clique[c]);
        clique[pivot->length++] = clique[c];
    }
}

int ps_minimum_degree(int size, const ps_sparse *edges, double most_work, int *order)
{
    ps_arena arena = {0};
    graph g = {.size = size, .order = order};
    g.nodes = ZEROS(&arena, node, size);
    g.by_degree = ZEROS(&arena, int, size + 1);
    g.by_hash = ZEROS(&arena, int, size);
    int *lists = ZEROS(&arena, int, edges->start[size]);
    if (arena.failed) return arena_free(&arena), PS_NO_MEMORY;
    memcpy(lists, edges->index, sizeof(int) * edges->start[size]);
    memset(g.by_degree, -1, sizeof(int) * (size + 1));
    memset(g.by_hash, -1, sizeof(int) * size);

    /* A nearly full row would be read at every step. It goes last, where it would end up anyway. */
    const double crowded = 16 + 10 * sqrt(size);
    int sparse = size;
    for (int i = size - 1; i >= 0; i--) {
        const int length = edges->start[i + 1] - edges->start[i];
        g.nodes[i] = (node){.list = lists + edges->start[i], .length = length, .degree = length,
                            .weight = length <= crowded, .follower = -1, .last = i, .seen = -1};
        if (g.nodes[i].weight) enlist(&g, i);
        else order[--sparse] = i;
    }

    int *room = NULL;
    size_t spare = 0;
    double work = 0;
    while (g.placed < sparse && work <= most_work) {
        if (spare < (size_t)size && !(room = ZEROS(&arena, int, spare = 4 * (size_t)size))) break;
        while (g.by_degree[g.least] < 0) g.least++;
        const int p = g.by_degree[g.least], before = g.placed;
        eliminate(&g, p, room);
        room += g.nodes[p].length;
        spare -= g.nodes[p].length;
        work += 0.5 * (g.placed - before) * g.nodes[p].degree * g.nodes[p].degree;
    }
    arena_free(&arena);
    return arena.failed ? PS_NO_MEMORY : g.placed < sparse ? PS_TOO_DENSE : PS_DONE;
}
