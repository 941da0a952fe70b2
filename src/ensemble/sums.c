#include "ensemble/sums.h"

#include "backend/records.h"

#include <string.h>

int dk_node_level(uint64_t chunk, uint64_t chunks)
{
    int level = 0;
    while (chunk % (UINT64_C(2) << level) == 0 && UINT64_C(2) << level <= chunks)
        level++;
    return level;
}

size_t dk_record_count(uint64_t first_path, uint64_t paths)
{
    size_t count = paths % DK_CHUNK != 0;
    for (uint64_t chunk = first_path / DK_CHUNK, end = chunk + paths / DK_CHUNK; chunk < end; count++)
        chunk += UINT64_C(1) << dk_node_level(chunk, end - chunk);
    return count;
}

static double paths_at(int level)
{
    return ldexp(DK_CHUNK, level);
}

static dkdg_status push(dk_scope *scope, dk_sums *sums, const double *record)
{
    DK_RESERVE(scope, sums->records, (sums->count + 1) * sums->record_size);
    memcpy(sums->records + sums->count * sums->record_size, record, sums->record_size * sizeof *record);
    return DKDG_OK;
}

dkdg_status dk_sums_add(dk_scope *scope, dk_sums *sums, const dk_statistics *statistics, uint64_t paths,
                        const double *records)
{
    const size_t size = sums->record_size = dk_record_size(statistics);
    sums->tail_paths = 0;
    for (const uint64_t end = sums->next_chunk + paths / DK_CHUNK; sums->next_chunk < end; records += size) {
        int level = dk_node_level(sums->next_chunk, end - sums->next_chunk);
        DK_TRY(push(scope, sums, records));
        sums->next_chunk += UINT64_C(1) << level;
        /* Like a binary counter's carry: a right child joins its left sibling. */
        for (; sums->count && sums->levels[sums->count - 1] == level && sums->next_chunk % (UINT64_C(2) << level) == 0;
             level++) {
            double *left = sums->records + --sums->count * size;
            dk_record_merge(statistics, left, paths_at(level), left + size, paths_at(level));
        }
        sums->levels[sums->count++] = level;
    }
    if (paths % DK_CHUNK)
        DK_TRY(push(scope, sums, records));
    sums->tail_paths = paths % DK_CHUNK;
    return DKDG_OK;
}

void dk_sums_total(const dk_sums *sums, const dk_statistics *statistics, double *record)
{
    double paths = 0;
    for (size_t k = 0; k < sums->count + (sums->tail_paths > 0); k++) {
        const double *node = sums->records + k * sums->record_size;
        const double more = k < sums->count ? paths_at(sums->levels[k]) : (double)sums->tail_paths;
        if (k)
            dk_record_merge(statistics, record, paths, node, more);
        else
            memcpy(record, node, sums->record_size * sizeof *record);
        paths += more;
    }
}
