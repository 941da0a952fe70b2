#include "base/machine.h"

#include "base/hash.h"

#include <math.h>
#include <sched.h>
#include <stdbool.h>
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

/* Number `index` of a file's first line. Infinite where there is none, or where it is "max" or -1, as for no limit. */
static double read_number(const char *folder, const char *name, int index)
{
    char path[2048], line[128] = "", *at = line;
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return INFINITY;
    long long number = fgets(line, sizeof line, file) ? strtoll(at, &at, 10) : 0;
    fclose(file);
    while (index--)
        number = strtoll(at, &at, 10);
    return number > 0 ? (double)number : INFINITY;
}

/* Version 2 names no controllers. */
static void tighten(dk_group_limits *limits, const char *folder, const char *controllers)
{
    if (!*controllers || strstr(controllers, "memory"))
        limits->bytes =
            fmin(limits->bytes, read_number(folder, *controllers ? "memory.limit_in_bytes" : "memory.max", 0));
    if (*controllers && !strstr(controllers, "cpu"))
        return;
    const double quota = read_number(folder, *controllers ? "cpu.cfs_quota_us" : "cpu.max", 0);
    if (isfinite(quota))
        limits->cores = fmin(
            limits->cores, quota / read_number(folder, *controllers ? "cpu.cfs_period_us" : "cpu.max", !*controllers));
}

dk_group_limits dk_read_group_limits(const char *root)
{
    dk_group_limits limits = {INFINITY, INFINITY};
    char line[512], path[1024];
    snprintf(path, sizeof path, "%s/proc/self/cgroup", root);
    FILE *file = fopen(path, "re");
    if (!file)
        return limits;
    /* Each line is number:controllers:group.  */
    while (fgets(line, sizeof line, file)) {
        char *controllers = strchr(line, ':'), *group = controllers ? strchr(++controllers, ':') : NULL;
        if (!group)
            continue;
        *group++ = '\0';
        group[strcspn(group, "\n")] = '\0';
        /* The group and each of its ancestors. In a container its path may not exist, and its limits are at the top. */
        for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
            *end = '\0';
            snprintf(path, sizeof path, "%s/sys/fs/cgroup/%s%s", root, controllers, group);
            tighten(&limits, path, controllers);
        }
    }
    fclose(file);
    return limits;
}

size_t dk_memory_limit(size_t processes)
{
    const double page = (double)sysconf(_SC_PAGESIZE);
    double limit = fmin((double)sysconf(_SC_PHYS_PAGES) * page, dk_read_group_limits("").bytes) / (double)processes;
    struct rlimit address_space;
    if (getrlimit(RLIMIT_AS, &address_space) == 0 && address_space.rlim_cur != RLIM_INFINITY) {
        const double mapped = page * read_number("/proc/self", "statm", 0);
        limit = fmin(limit, fmax((double)address_space.rlim_cur - (isfinite(mapped) ? mapped : 0), 1 << 20));
    }
    return (size_t)limit;
}

void dk_prefer_huge_pages(void *data, size_t bytes)
{
    const size_t page = (size_t)2 << 20, skipped = (page - (uintptr_t)data % page) % page;
    if (bytes >= skipped + page)
        madvise((char *)data + skipped, (bytes - skipped) / page * page, MADV_HUGEPAGE);
}

dk_seat dk_own_seat(void)
{
    char name[256] = "";
    cpu_set_t mask;
    gethostname(name, sizeof name - 1);
    dk_seat seat = {.machine = dk_hash(DK_HASH_START, name, strlen(name))};
    const bool known = sched_getaffinity(0, sizeof mask, &mask) == 0;
    for (size_t core = 0; core < DK_MAX_THREADS; core++)
        seat.cores[core] = !known || CPU_ISSET(core, &mask);
    return seat;
}

double dk_share_of_cores(size_t count, const dk_seat *seats, size_t own)
{
    size_t users[DK_MAX_THREADS] = {0};
    for (const dk_seat *seat = seats; seat < seats + count; seat++)
        for (size_t core = 0; core < DK_MAX_THREADS && seat->machine == seats[own].machine; core++)
            users[core] += seat->cores[core];
    double share = 0;
    for (size_t core = 0; core < DK_MAX_THREADS; core++)
        share += seats[own].cores[core] ? 1 / (double)users[core] : 0;
    return share;
}

size_t dk_shared_cores(double share, size_t processes)
{
    double cores = fmin(floor(share + 1e-6), floor(ceil(dk_read_group_limits("").cores) / (double)processes));
    const char *requested = getenv("OMP_NUM_THREADS");
    if (requested && strtol(requested, NULL, 10) > 0)
        cores = fmin(cores, (double)strtol(requested, NULL, 10));
    return (size_t)fmax(cores, 1);
}

size_t dk_usable_cores(void)
{
    const dk_seat seat = dk_own_seat();
    return dk_shared_cores(dk_share_of_cores(1, &seat, 0), 1);
}
