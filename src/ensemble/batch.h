/* What comes back from a batch of paths, in one block that can travel between processes. */
#pragma once

#include "ensemble/sampler.h"

typedef struct {
    dk_scope *scope;
    uint64_t first_path;
    size_t paths, snapshot_paths;
    size_t size;       /* of the block, which begins at `records` */
    double *records;   /* as dk_sums_add takes them */
    double *samples;   /* [path][observable] of (rho, phi), or NULL if they are not wanted */
    double *snapshots; /* [path][field time][dof] */
} dk_batch;

/* Sizes the batch's block for these paths. The batch starts with only its scope set, and can be used again. */
dkdg_status dk_batch_prepare(dk_batch *batch, const dk_sampler *sampler, uint64_t first_path, size_t paths,
                             bool samples);
/* Fills the block, from a run that had these paths among its own. */
dkdg_status dk_batch_read(dk_batch *batch, const dk_sampler *sampler);
/* Runs just these paths, and reads them. */
dkdg_status dk_batch_run(dk_batch *batch, const dk_sampler *sampler, const dk_meter *meter);
