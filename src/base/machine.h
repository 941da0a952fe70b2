/* What this process may use: time, memory and cores. */
#pragma once

#include <stddef.h>

enum { DK_MAX_THREADS = 1024 };

/* Seconds on a monotonic clock. */
double dk_now(void);
/* Bytes: the least of physical memory, the control group's limit and the address-space limit. */
size_t dk_memory_limit(void);
/* A hint, for memory that will be swept again and again. */
void dk_prefer_huge_pages(void *data, size_t bytes);
/* The least of the affinity mask, the control group's quota and OMP_NUM_THREADS. */
size_t dk_usable_cores(void);

/* The same for one of several processes that share this machine. */
size_t dk_shared_cores(size_t processes);

/* Runs every item once, on up to `threads` threads. `worker` < threads names the thread, and 0 is the caller's.
 * Where a thread cannot be started, the others do its share. */
typedef void (*dk_task)(void *context, size_t item, size_t worker);
void dk_parallel_for(size_t threads, size_t items, dk_task task, void *context);
