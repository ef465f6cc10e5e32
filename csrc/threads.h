/* A small thread pool that survives fork and needs no OpenMP. */
#ifndef PROXSPLIT_THREADS_H
#define PROXSPLIT_THREADS_H

#include <stddef.h>
#include <stdint.h>

enum { PS_MAX_THREADS = 64 };

typedef void (*ps_task)(const void *job, int64_t index, void *scratch);

/* Run task(job, i, scratch) for 0 <= i < count, with denormals flushed to zero. Each thread has
 * scratch_bytes of its own. Returns -1 if those cannot be had, else 0.
 *
 * Kernels cut their work by its size alone, so results do not depend on the number of threads. */
int ps_parallel(ps_task task, const void *job, int64_t count, size_t scratch_bytes);

int ps_threads(void);
void ps_set_threads(int count);

#endif
