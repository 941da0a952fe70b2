/* The CUDA back end's state. */
#pragma once

#include "backend/cuda/plan.h"

typedef struct {
    dk_scope *scope;
    const dk_job *job; /* the host's */
    const dk_path_kernels *kernels;
    dk_queue queue;
    dk_stepping *stepping;
    dk_launch launch;
    size_t value_bytes;
    float *narrowed; /* on the host, for single precision */
} dk_cuda_engine;

/* Uploads the job, and sizes a batch to the free memory. */
dkdg_status dk_cuda_open(dk_scope *scope, const dk_job *job, dk_engine *engine);
