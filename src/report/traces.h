/* Writes a case's series and its spectrum, as CSV and as plots, in the case's folder. */
#pragma once

#include "ensemble/traces.h"
#include "store/folder.h"

typedef struct {
    const dk_sampler *sampler;
    const double *record;
    double paths;
    double offset_mass; /* what the observables' offsets are multiplied by */
    size_t case_index;
} dk_trace_source;

/* Each describes what it wrote in `description`. */
dkdg_status dk_write_time_series(dk_scope *scope, dk_folder *folder, const dk_trace_source *source,
                                 dk_node *description);
dkdg_status dk_write_spectrum(dk_scope *scope, dk_folder *folder, const dk_trace_source *source, dk_node *description);
