/* Reductions, in a fixed order and without atomics: a thread for each entry of each record. */
#include "backend/cuda/thread.h"

#include "kernels/statistics.h"

namespace records
{

DK_INLINE void fold_path(const dk_launch &l, size_t path, size_t)
{
    const size_t size = dk_tally_size(l);
    for (size_t row = l.first; row < l.last; row++) {
        const size_t at = row * l.stride + path;
        const bool highest = l.program.watched && row == dk_watch_row(&l.program);
        double result = l.tally[at];
        for (size_t slot = 1; slot < l.slots; slot++) {
            const double value = l.tally[slot * size + at];
            result = row == DK_TALLY_LOWEST ? fmin(result, value) : highest ? fmax(result, value) : result + value;
        }
        l.tally[at] = result;
    }
}
DK_KERNEL(fold, fold_path)

template <bool pairs> DK_INLINE void chunk_entry(const dk_launch &l, size_t entry, size_t chunk)
{
    const dk_chunk_tally tally = {l.tally + chunk * DK_CHUNK, dk_chunk_paths(l, chunk), l.stride};
    double *record = l.records + chunk * dk_record_size(&l.statistics);
    if (pairs)
        dk_chunk_pair(&l.statistics, &tally, entry, record);
    else
        dk_chunk_mean(&l.statistics, &tally, entry, record);
}
DK_KERNEL(chunk_means, chunk_entry<false>)
DK_KERNEL(chunk_pairs, chunk_entry<true>)

DK_INLINE void series_entry(const dk_launch &l, size_t entry, size_t chunk)
{
    const dk_chunk_tally tally = {l.tally + dk_series_row(&l.program) * l.stride + chunk * DK_CHUNK,
                                  dk_chunk_paths(l, chunk), l.stride};
    dk_chunk_series(&l.statistics, &tally, l.index, entry, l.records + chunk * dk_record_size(&l.statistics));
}
DK_KERNEL(chunk_series, series_entry)

DK_INLINE void spectrum_entry(const dk_launch &l, size_t wave, size_t chunk)
{
    const dk_chunk_tally spectra = {l.spectra + chunk * DK_CHUNK, dk_chunk_paths(l, chunk), l.stride};
    dk_chunk_spectrum(&l.statistics, &spectra, wave, l.records + chunk * dk_record_size(&l.statistics));
}
DK_KERNEL(chunk_spectrum, spectrum_entry)

template <bool sums> DK_INLINE void merge_entry(const dk_launch &l, size_t entry, size_t merge)
{
    const size_t size = dk_record_size(&l.statistics), half = (size_t)1 << l.index;
    const double paths = (double)(half * DK_CHUNK);
    double *into = l.records + (l.first + 2 * half * merge) * size;
    if (sums)
        dk_merge_sum(&l.statistics, entry, into, paths, into + half * size, paths);
    else
        dk_merge_mean(entry, into, paths, into + half * size, paths);
}
DK_KERNEL(merge_sums, merge_entry<true>)
DK_KERNEL(merge_means, merge_entry<false>)

} // namespace records

const dk_record_kernels *dk_reduction_kernels(void)
{
    using namespace records;
    static const dk_record_kernels table = {
        (const void *)fold,        (const void *)chunk_series, (const void *)chunk_spectrum, (const void *)chunk_means,
        (const void *)chunk_pairs, (const void *)merge_sums,   (const void *)merge_means};
    return &table;
}
