/* The staged plan: each pass is a launch over (cells, paths), or a library call on the whole batch. */
#pragma once

#include "backend/cuda/device.h"

typedef struct dk_stages dk_stages;

/* Hands the sweeps, the divergence and dense propagators to the libraries. `remainder` is the job with only the passes
 * that are left to kernels, and is the one to place. */
dkdg_status dk_stages_create(dk_scope *scope, const dk_job *job, dk_job *remainder, dk_stages **stages);
/* Ties the libraries to a workspace, for as long as the scope lasts. */
dkdg_status dk_stages_bind(dk_scope *scope, dk_stages *stages, const dk_launch *launch);
/* One step; or, with `check`, the job's trial solve. */
dkdg_status dk_stages_run(dk_scope *scope, const dk_stages *stages, const dk_launch *launch, size_t step, bool check);
