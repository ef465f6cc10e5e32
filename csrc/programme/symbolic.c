/* The pattern of the factor, and its supernodes. */
#include <limits.h>
#include <string.h>

#include "../loops.h"
#include "ldl.h"

/* A supernode may store this share of zeros, which buys blocks that are wide enough for the vector loop. */
static const double PADDING = 0.15;

typedef struct {
    const ps_sparse *entries;
    int *order, *place, *parent, *count, *seen; /* a root has the parent 0 */
} tree;

/* Row i of L is what the entries of row i of K reach by climbing the elimination tree, which is built on
 * the way. Each column that is met counts i, and records it if there are lists. */
static void walk_rows(const tree *t, int size, int *const *lists)
{
    memset(t->parent, 0, sizeof(int) * size);
    memset(t->count, 0, sizeof(int) * size);
    for (int i = 0; i < size; i++) t->place[t->order[i]] = i;
    for (int i = 0; i < size; i++) {
        t->seen[i] = i;
        for (int k = t->entries->start[t->order[i]]; k < t->entries->start[t->order[i] + 1]; k++)
            for (int j = t->place[t->entries->index[k]]; j < i && t->seen[j] != i; j = t->parent[j]) {
                if (!t->parent[j]) t->parent[j] = i;
                if (lists) lists[j][t->count[j]] = i;
                t->count[j]++;
                t->seen[j] = i;
            }
    }
}

/* Reorder so that every subtree is a run, which changes no fill. A subtree is given the end of what is
 * left of its parent's run. `place` then tells where each column went. */
static void postorder(const tree *t, int size, int *span, int *free_end)
{
    for (int j = 0; j < size; j++) {
        span[j]++;
        if (t->parent[j]) span[t->parent[j]] += span[j];
    }
    for (int j = size - 1, roots = size; j >= 0; j--) {
        int *end = t->parent[j] ? free_end + t->parent[j] : &roots;
        t->place[j] = free_end[j] = *end - 1;
        t->seen[t->place[j]] = t->order[j];
        *end -= span[j];
    }
    memcpy(t->order, t->seen, sizeof(int) * size);
}

/* Whether the rows of column j, but for j + 1, are among those of that next column. */
static int nests(const tree *t, int *const *lists, int j)
{
    if (t->parent[j] == j + 1) return 1;
    return t->count[j] == t->count[j + 1] && !memcmp(lists[j], lists[j + 1], sizeof(int) * t->count[j]);
}

static int form_supernodes(ps_ldl *f, ps_arena *arena, const tree *t, int *const *lists)
{
    size_t listed = 0;
    for (int first = 0, stop; first < f->size; first = stop) {
        double entries = t->count[first] + 1;
        for (stop = first + 1; stop < f->size && stop - first < PS_WIDEST && nests(t, lists, stop - 1); stop++) {
            const double width = stop + 1 - first, stored = width * (t->count[stop] + (width + 1) / 2);
            if ((entries += t->count[stop] + 1) < (1 - PADDING) * stored) break;
        }
        for (int j = first; j < stop; j++) {
            f->owner[j] = f->count;
            f->start[j + 1] = f->start[j] + stop - j + t->count[stop - 1];
        }
        f->supernodes[f->count++] = (ps_supernode){.first = first, .stop = stop};
        listed += f->start[first + 1] - f->start[first];
    }
    int *rows = ZEROS(arena, int, listed);
    f->value = ZEROS(arena, double, f->start[f->size] + PS_PANEL_PADDING);
    if (arena->failed) return PS_NO_MEMORY;
    for (ps_supernode *s = f->supernodes; s < f->supernodes + f->count; s++) {
        for (int j = s->first; j < s->stop; j++) *rows++ = j;
        memcpy(rows, lists[s->stop - 1], sizeof(int) * t->count[s->stop - 1]);
        s->rows_end = rows += t->count[s->stop - 1];
    }
    return PS_DONE;
}

static int analyse(ps_ldl *f, ps_arena *arena, ps_arena *scratch, const ps_sparse *entries, double most_work)
{
    const int size = f->size;
    int *numbers = ZEROS(scratch, int, 6 * (size_t)size), **lists = ZEROS(scratch, int *, size);
    if (scratch->failed) return PS_NO_MEMORY;
    const tree t = {entries, f->order, numbers, numbers + size, numbers + 2 * size, numbers + 3 * size};
    walk_rows(&t, size, NULL);
    double work = 0, filled = size;
    for (int j = 0; j < size; j++) work += 0.5 * t.count[j] * t.count[j], filled += t.count[j];
    if (work > most_work || filled > INT_MAX / 2) return PS_TOO_DENSE;

    int *room = ZEROS(scratch, int, filled);
    if (scratch->failed) return PS_NO_MEMORY;
    postorder(&t, size, numbers + 4 * size, numbers + 5 * size);
    for (int j = 0; j < size; room += t.count[j++]) lists[t.place[j]] = room;
    walk_rows(&t, size, lists);
    for (int j = 0, kept = 0; j < size; f->matrix.start[++j] = kept)
        for (int k = entries->start[f->order[j]]; k < entries->start[f->order[j] + 1]; k++)
            if (t.place[entries->index[k]] > j) {
                f->matrix.index[kept] = t.place[entries->index[k]];
                f->matrix.value[kept++] = entries->value[k];
            }
    return form_supernodes(f, arena, &t, lists);
}

int ps_ldl_analyse(ps_ldl *f, ps_arena *arena, int size, const ps_sparse *entries, double most_work)
{
    f->size = size;
    f->order = ZEROS(arena, int, size);
    f->matrix.start = ZEROS(arena, int, size + 1);
    f->matrix.index = ZEROS(arena, int, entries->start[size] / 2);
    f->matrix.value = ZEROS(arena, double, entries->start[size] / 2);
    f->supernodes = ZEROS(arena, ps_supernode, size);
    f->owner = ZEROS(arena, int, size);
    f->start = ZEROS(arena, int, size + 1);
    f->inverse = ZEROS(arena, double, size);
    f->from_end = ZEROS(arena, int, size);
    f->sums = ZEROS(arena, double, PS_PANEL * ((size_t)size + PS_PANEL_PADDING));
    ps_arena scratch = {0};
    int status = arena->failed ? PS_NO_MEMORY : ps_minimum_degree(size, entries, most_work, f->order);
    if (!status) status = analyse(f, arena, &scratch, entries, most_work);
    arena_free(&scratch);
    return status;
}
