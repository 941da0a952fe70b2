/* What this process may use: time, memory and cores. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { DK_MAX_THREADS = 1024 };

/* Seconds on a monotonic clock. */
double dk_now(void);

/* The tightest limits of this process's control groups, of version 1 or 2; infinite where there is none. */
typedef struct {
    double bytes, cores;
} dk_group_limits;

/* `root` is put before /proc and /sys. */
dk_group_limits dk_read_group_limits(const char *root);

/* Bytes, for one of so many processes on this machine: the least of its share of physical memory and of the control
 * group's limit, and what is left of its address space. */
size_t dk_memory_limit(size_t processes);
/* A hint, for memory that will be swept again and again. */
void dk_prefer_huge_pages(void *data, size_t bytes);

/* The least of the affinity mask, the control group's quota and OMP_NUM_THREADS. */
size_t dk_usable_cores(void);

/* Where a process may run. */
typedef struct {
    uint64_t machine;
    uint8_t cores[DK_MAX_THREADS];
} dk_seat;

dk_seat dk_own_seat(void);
/* The cores that fall to one of several processes, when each core is divided among those that may run on it. */
double dk_share_of_cores(size_t count, const dk_seat *seats, size_t own);
/* The threads of a process with this share, which is one of so many in its control group. */
size_t dk_shared_cores(double share, size_t processes);
