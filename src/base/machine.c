#include "base/machine.h"

#include "base/scope.h"

#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

double dk_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* A limit file holds "max", a number, or a quota and its period. */
static double read_limit(const char *path)
{
    char line[64] = "", *end;
    FILE *file = fopen(path, "re");
    if (!file)
        return INFINITY;
    const bool read = fgets(line, sizeof line, file) != NULL;
    fclose(file);
    const double quota = (double)strtoull(line, &end, 10), period = (double)strtoull(end, NULL, 10);
    return read && quota > 0 ? quota / fmax(period, 1) : INFINITY;
}

/* The tightest limit on this process's cgroup (version 2) and its ancestors. */
static double control_group_limit(const char *name)
{
    char line[512], group[512] = "", path[640];
    FILE *file = fopen("/proc/self/cgroup", "re");
    if (file) {
        while (fgets(line, sizeof line, file))
            if (strncmp(line, "0::", 3) == 0)
                snprintf(group, sizeof group, "%.*s", (int)strcspn(line + 3, "\n"), line + 3);
        fclose(file);
    }
    double limit = INFINITY;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        snprintf(path, sizeof path, "/sys/fs/cgroup%s/%s", group, name);
        limit = fmin(limit, read_limit(path));
    }
    return limit;
}

size_t dk_memory_limit(void)
{
    double limit = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    struct rlimit address_space;
    if (getrlimit(RLIMIT_AS, &address_space) == 0 && address_space.rlim_cur != RLIM_INFINITY)
        limit = fmin(limit, (double)address_space.rlim_cur);
    return (size_t)fmin(limit, control_group_limit("memory.max"));
}

void dk_prefer_huge_pages(void *data, size_t bytes)
{
    const size_t page = (size_t)2 << 20, skipped = (page - (uintptr_t)data % page) % page;
    if (bytes >= skipped + page)
        madvise((char *)data + skipped, (bytes - skipped) / page * page, MADV_HUGEPAGE);
}

size_t dk_usable_cores(void)
{
    cpu_set_t mask;
    double cores = sched_getaffinity(0, sizeof mask, &mask) == 0 ? CPU_COUNT(&mask) : DK_MAX_THREADS;
    cores = fmin(cores, ceil(control_group_limit("cpu.max")));
    const char *requested = getenv("OMP_NUM_THREADS");
    if (requested && strtol(requested, NULL, 10) > 0)
        cores = fmin(cores, (double)strtol(requested, NULL, 10));
    return (size_t)fmin(fmax(cores, 1), DK_MAX_THREADS);
}

size_t dk_shared_cores(size_t processes)
{
    const size_t usable = dk_usable_cores(), share = (size_t)sysconf(_SC_NPROCESSORS_ONLN) / processes;
    return DK_MAX(DK_MIN(usable, share), 1);
}

typedef struct {
    dk_task task;
    void *context;
    size_t items, threads;
    atomic_size_t next_item, next_worker;
} queue;

/* Threads take runs of items, shorter towards the end. Neighbouring items are often neighbours in memory, and a core
 * prefetching into what another is writing slows both. */
static void work(queue *q, size_t worker)
{
    for (size_t seen; (seen = atomic_load(&q->next_item)) < q->items;) {
        const size_t count = 1 + (q->items - seen) / (4 * q->threads), first = atomic_fetch_add(&q->next_item, count);
        for (size_t item = first; item < DK_MIN(first + count, q->items); item++)
            q->task(q->context, item, worker);
    }
}

static void *help(void *argument)
{
    queue *q = argument;
    work(q, 1 + atomic_fetch_add(&q->next_worker, 1));
    return NULL;
}

void dk_parallel_for(size_t threads, size_t items, dk_task task, void *context)
{
    queue q = {.task = task, .context = context, .items = items, .threads = DK_MAX(threads, 1)};
    pthread_t helpers[DK_MAX_THREADS];
    size_t started = 0;
    threads = DK_MIN(threads, items);
    while (started + 1 < threads && started < DK_MAX_THREADS && !pthread_create(&helpers[started], NULL, help, &q))
        started++;
    work(&q, 0);
    while (started)
        pthread_join(helpers[--started], NULL);
}
