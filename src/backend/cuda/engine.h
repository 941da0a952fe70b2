/* The CUDA back end's state. */
#pragma once

#include "backend/cuda/staged.h"

typedef struct {
    dk_scope *scope;
    const dk_job *job; /* the host's */
    const dk_path_kernels *kernels;
    const void *fused;
    dk_stages *stages; /* NULL for the fused plan */
    dk_launch launch;
    size_t value_bytes;
    void *mean, *weights; /* the guide, on the device */
    float *narrowed;      /* on the host, for single precision */
} dk_cuda_engine;

/* Uploads the job, sizes a batch to the free memory, and checks one solve. */
dkdg_status dk_cuda_open(dk_scope *scope, const dk_job *job, dk_engine *engine);

/* The threads that a batch's path kernels need. Libraries always work on whole rows, so those must all be valid. */
static inline size_t dk_batch_width(const dk_cuda_engine *e)
{
    return e->stages ? e->launch.stride : dk_round_up(e->launch.paths, DK_CHUNK);
}
