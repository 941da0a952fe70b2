/* Whole records on the host, from the entry-wise kernels. */
#pragma once

#include "kernels/statistics.h"

/* Everything but the field values. */
void dk_record_chunk(const dk_statistics *statistics, const dk_chunk_tally *tally, double *record);
void dk_record_series(const dk_statistics *statistics, const dk_chunk_tally *tally, size_t time, double *record);
void dk_record_spectrum(const dk_statistics *statistics, const dk_chunk_tally *spectra, double *record);
void dk_record_merge(const dk_statistics *statistics, double *into, double into_paths, const double *from,
                     double from_paths);
/* Merges the full chunks among some paths of a batch in place, as far up the tree as they reach. */
void dk_record_tree(const dk_statistics *statistics, uint64_t batch_first, uint64_t first_path, size_t paths,
                    double *records);
