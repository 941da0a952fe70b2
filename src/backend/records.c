#include "backend/records.h"

#include "backend/backend.h"

void dk_record_chunk(const dk_statistics *statistics, const dk_chunk_tally *tally, double *record)
{
    for (size_t entry = 0; entry < DK_RECORD_MEANS + statistics->features; entry++)
        dk_chunk_mean(statistics, tally, entry, record);
    for (size_t pair = 0; pair < statistics->pairs; pair++)
        dk_chunk_pair(statistics, tally, pair, record);
}

void dk_record_series(const dk_statistics *statistics, const dk_chunk_tally *tally, size_t time, double *record)
{
    for (size_t entry = 0; entry < statistics->observables * DK_SERIES_TERMS; entry++)
        dk_chunk_series(statistics, tally, time, entry, record);
}

void dk_record_spectrum(const dk_statistics *statistics, const dk_chunk_tally *spectra, double *record)
{
    for (size_t wave = 0; wave < statistics->waves; wave++)
        dk_chunk_spectrum(statistics, spectra, wave, record);
}

void dk_record_merge(const dk_statistics *statistics, double *into, double into_paths, const double *from,
                     double from_paths)
{
    for (size_t sum = 0; sum < statistics->pairs + dk_plain_values(statistics); sum++)
        dk_merge_sum(statistics, sum, into, into_paths, from, from_paths);
    for (size_t entry = 0; entry < dk_record_means(statistics); entry++)
        dk_merge_mean(entry, into, into_paths, from, from_paths);
}

void dk_record_tree(const dk_statistics *statistics, uint64_t batch_first, uint64_t first_path, size_t paths,
                    double *records)
{
    const size_t size = dk_record_size(statistics), count = paths / DK_CHUNK;
    records += (first_path - batch_first) / DK_CHUNK * size;
    for (int level = 0; (size_t)2 << level <= count; level++) {
        size_t offset;
        const size_t merges = dk_level_merges(first_path / DK_CHUNK, count, level, &offset), half = (size_t)1 << level;
        const double each = (double)(half * DK_CHUNK);
        for (size_t k = 0; k < merges; k++) {
            double *into = records + (offset + 2 * k * half) * size;
            dk_record_merge(statistics, into, each, into + half * size, each);
        }
    }
}
