/* Allocations that are freed together, and whose failure is checked once after several. */
#ifndef PROXSPLIT_ARENA_H
#define PROXSPLIT_ARENA_H

#include <stddef.h>
#include <stdlib.h>

typedef union ps_block {
    union ps_block *previous;
    max_align_t alignment;
} ps_block;

typedef struct {
    ps_block *last;
    int failed;
} ps_arena;

static inline void *arena_zeros(ps_arena *arena, size_t bytes)
{
    ps_block *block = calloc(1, sizeof(ps_block) + bytes);
    if (!block) {
        arena->failed = 1;
        return NULL;
    }
    block->previous = arena->last;
    arena->last = block;
    return block + 1;
}

static inline void arena_free(ps_arena *arena)
{
    while (arena->last) {
        ps_block *block = arena->last;
        arena->last = block->previous;
        free(block);
    }
}

#define ZEROS(arena, type, count) ((type *)arena_zeros(arena, sizeof(type) * (size_t)(count)))

#endif
